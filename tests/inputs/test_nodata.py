"""Declared nodata is missing at every entry point."""

import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import netcdf_file

import esda_analytic as ea
from cases import CASE, CLASSES, each
from maps import as_csr, lattice
from references import assert_close

xr = pytest.importorskip("xarray")
da = pytest.importorskip("dask.array")
pytest.importorskip("rioxarray")

W = as_csr(lattice(8))
HOLE = np.zeros((8, 8), dtype=bool)
HOLE[:3, :3] = True
VALUES = np.random.default_rng(0).integers(1, 100, (8, 8)).astype(np.int16)
VALUES[7, 6:] = 0, 100  # The ends of the valid range.


def stored(fill, dtype=np.int16, **attrs):
    cells = np.where(HOLE, fill, VALUES.astype(int)).astype(dtype)
    return xr.DataArray(cells, dims=("y", "x"), attrs=attrs)


def decoded(array):
    return xr.decode_cf(array.to_dataset(name="a"))["a"]


def from_gdal(array):
    array.encoding["rasterio_dtype"] = "int16"
    return array


def placed(array):
    """Add the coordinate that rioxarray gives whatever it opens."""
    return array.rio.write_transform(array.rio.transform())


def in_netcdf(array):
    """Write the cells as they are, with no _FillValue, and open the file."""
    file = netcdf_file(buffer := io.BytesIO(), "w")
    for dim in array.dims:
        file.createDimension(dim, 8)
        file.createVariable(dim, float, (dim,))[:] = range(8)
    cells = file.createVariable("a", array.dtype, array.dims)
    cells[:] = array.values
    for name, value in array.attrs.items():
        setattr(cells, name, value)
    file.flush()
    return xr.load_dataarray(io.BytesIO(buffer.getvalue()), engine="scipy")


PACKING = {"scale_factor": np.float32(0.1), "add_offset": np.float32(273.15)}
DECLARED = {
    "_FillValue": lambda: stored(-9999, _FillValue=-9999),
    "missing_value": lambda: stored(-9999, float, missing_value=[-1, -9999]),
    "nodata-float32": lambda: stored(-3.4e38, np.float32, nodata=-3.4e38),
    "nodatavals": lambda: stored(255, np.uint8, nodatavals=(255.0,)),
    "set_nodata": lambda: stored(-9999).rio.set_nodata(-9999),
    "set_nodata-band": lambda: stored(-9).expand_dims("band").rio.set_nodata(-9),
    "valid_range": lambda: stored(250 + VALUES % 5, valid_range=[0, 100]),
    "valid_range-text": lambda: stored(-3000, valid_range="0, 100"),
    "valid_min": lambda: stored(-1, valid_min=0),
    "valid_max": lambda: stored(np.inf, float, valid_max=100),
    "range-and-marker": lambda: stored(50.5, float, valid_min=0, _FillValue=50.5),
    "packed": lambda: stored(101, valid_range=[0, 100], **PACKING),
    "unpacked": lambda: decoded(stored(101, valid_range=[0, 100], **PACKING)),
    "unpacked-below": lambda: decoded(stored(-1, valid_min=0, **PACKING)),
    "unpacked-falling": lambda: decoded(
        stored(101, valid_max=100, scale_factor=-0.3, add_offset=50.0)
    ),
    "unpacked-floats": lambda: decoded(
        stored(101, np.float32, valid_range=[0.0, 100.0], **PACKING)
    ),
    "unpacked-by-gdal": lambda: from_gdal(
        decoded(stored(101, valid_range=np.array([0.0, 100.0]), **PACKING))
    ),
    "scaled-limits": lambda: decoded(
        stored(101, valid_range=[273.15, 283.15], **PACKING)
    ),
    "scaled-limits-packed": lambda: stored(-1, valid_range=[273.15, 283.15], **PACKING),
    "unsigned": lambda: decoded(
        stored(-1, np.int8, valid_range=np.int8([0, -6]), _Unsigned="true")
    ),
    "scaled-limits-packed-astype": lambda: stored(
        -1, valid_range=[273.15, 283.15], **PACKING
    ).astype(float),
    "packed-by-gdal-astype": lambda: placed(
        stored(101, valid_range=np.array([0.0, 100.0]), **PACKING)
    ).astype(np.int32),
    "masked-astype": lambda: decoded(
        stored(101, valid_range=np.int16([0, 100]), _FillValue=-1)
    ).astype(float),
    "whole-limits-by-hand": lambda: (
        stored(255, valid_range=[-1, 101]) + np.sin(np.arange(64.0)).reshape(8, 8)
    ).assign_attrs(valid_range=[-1, 101]),
    "unwritten-float": lambda: in_netcdf(stored(9.969209968386869e36, np.float32)),
    "unwritten-double": lambda: in_netcdf(stored(9.969209968386869e36, float)),
    "unwritten-short": lambda: in_netcdf(stored(-32767, missing_value=-1)),
    "unwritten-int": lambda: in_netcdf(stored(-2147483647, np.int32)),
    "unwritten-packed": lambda: in_netcdf(stored(-32767, **PACKING)),
    "unwritten-astype": lambda: in_netcdf(stored(-32767)).astype(float),
    "unwritten-bare": lambda: stored(9.969209968386869e36, np.float32).astype(float),
}
each_declaration = pytest.mark.parametrize("make", DECLARED.values(), ids=DECLARED)


def by_hand(array):
    return np.where(HOLE, np.nan, array.to_numpy().reshape(8, 8).astype(float))


@pytest.mark.sweep(every=5)
@each_declaration
@pytest.mark.parametrize("lazy", [False, True])
def test_a_raster(make, lazy):
    array = make()
    expected = CASE["Moran_Local"](by_hand(array), W, nan_policy="omit")
    if lazy:
        array.data = da.from_array(array.data, 5)
    found = ea.raster_lisa(array, contiguity="rook", method="beta")
    assert_close(found.p_sim.values.ravel(), expected.p_sim)
    assert_array_equal(found.cluster == 6, HOLE)


@each_declaration
def test_a_class(make):
    array = make()
    before = array.copy()
    with pytest.raises(ValueError, match="missing.* 9 sites.*nodata.*'omit'"):
        CASE["Moran"](array, W)
    assert_array_equal(
        CASE["Moran"](array, W, nan_policy="omit").y, by_hand(array).ravel()
    )
    xr.testing.assert_identical(array, before)


@each(CLASSES)
def test_every_class(case):
    array = stored(-9999, _FillValue=-9999)
    found, expected = (case(y, W, nan_policy="omit") for y in (array, by_hand(array)))
    assert_array_equal(case.numbers(found), case.numbers(expected))


@pytest.mark.parametrize(
    ("fill", "attrs"),
    [(-9, {"_FillValue": -9}), (-9, {"valid_min": 0}), (9.969209968386869e36, {})],
    ids=str,
)
@pytest.mark.parametrize("form", ["array", "lazy", "dataset"])
def test_a_screen(fill, attrs, form):
    cells = stored(fill, type(fill)).values.ravel()
    table = xr.DataArray(np.column_stack([cells, VALUES.ravel()]), attrs=attrs)
    if form == "dataset":
        table = xr.Dataset({k: table[:, k] for k in range(2)})
    table = table.chunk(20) if form == "lazy" else table
    found = ea.screen(table, W, method="beta", nan_policy="omit")
    columns = (np.where(HOLE, np.nan, VALUES), VALUES)
    expected = [CASE["Moran"](y, W, nan_policy="omit").I for y in columns]
    assert_close(found.statistic, expected)


def test_the_fill_of_integers_is_data_where_netcdf_did_not_leave_it():
    for array in (
        stored(-32767),
        from_gdal(decoded(stored(65535, np.uint16))),
        in_netcdf(stored(-32767, _FillValue=np.int16(-1))),
        in_netcdf(stored(-127, np.int8)),
    ):
        assert CASE["Moran"](array, W).n == 64


def raster_statistic(array):
    return ea.raster_global(array.chunk(5), contiguity="rook", method="beta").statistic


def class_statistic(array):
    return CASE["Moran"](array, W, nan_policy="omit").I


def screen_statistic(array):
    table = array.stack(site=array.dims).expand_dims("column", 1).chunk(20)
    table = table.reset_index("site", drop=True)
    table.encoding = array.encoding
    return ea.screen(table, W, method="beta", nan_policy="omit").statistic[0]


@pytest.mark.sweep(every=5)
@pytest.mark.parametrize("read", [raster_statistic, class_statistic, screen_statistic])
@pytest.mark.parametrize(
    ("limits", "fill", "offset", "fate"),
    [
        (np.int16([0, 100]), -1, -1.05, "ignored"),  # It would mask a few values,
        (np.int16([0, 100]), -1, 273.15, "ignored"),  # or all,
        (np.int16([0, 100]), 250, 0.0, "ignored"),  # or miss the codes.
        ([0, 100], -1, 273.15, "ignored"),
        ("0, 100", 250, 0.0, "applied"),
        (np.array([0.0, 100.0]), 250, 0.0, "applied"),
    ],
    ids=str,
)
def test_a_packed_range_that_lost_its_scale(read, limits, fill, offset, fate):
    packing = {"scale_factor": np.float32(0.1), "add_offset": np.float32(offset)}
    opened = decoded(stored(fill, valid_range=limits, _FillValue=-1, **packing))
    if np.asarray(limits).dtype == float:
        opened = from_gdal(placed(opened))
    expected = class_statistic(by_hand(opened))
    for array in (opened.where(opened < 1e3), opened.astype(float)):
        array.attrs = opened.attrs
        with pytest.warns(ea.InputWarning, match=f"unpacked.*{fate}.*where, astype"):
            found = read(array)
        assert np.isclose(found, expected) == (fill == -1)
        restored = array.copy()
        restored.encoding = opened.encoding
        assert_close(read(restored), expected)
        array.attrs["valid_range"] = [offset - 0.01, offset + 10.01]
        assert_close(read(array), expected)


@pytest.mark.parametrize("dtype", [int, float])
@pytest.mark.parametrize(("offset", "fate"), [(-10.0, "applied"), (300.0, "ignored")])
def test_a_lost_scale_that_left_whole_numbers(offset, fate, dtype):
    opened = decoded(stored(0, valid_range=np.int16([0, 100]), add_offset=offset))
    array = opened.astype(dtype)
    with pytest.warns(ea.InputWarning, match=f"{fate}.*astype.*delete valid_range"):
        class_statistic(array)
    del array.attrs["valid_range"]
    assert_close(class_statistic(array), class_statistic(opened.values))


def test_a_range_that_leaves_no_cell_is_named_as_the_cause():
    array = decoded(stored(0, valid_range=[0, 100], **PACKING)).astype(int)
    with pytest.raises(ValueError, match="has 0 among.*astype.*delete valid_range"):
        ea.raster_lisa(array)
    del array.attrs["valid_range"]
    assert ea.raster_lisa(array, method="beta").p_sim.notnull().all()


def test_an_index_that_is_not_pandas():
    if not hasattr(getattr(xr, "indexes", None), "NDPointIndex"):
        pytest.skip("This xarray is too old.")
    lat, lon = np.indices((8, 8)).reshape(2, -1)
    table = xr.DataArray(
        VALUES.reshape(-1, 1),
        {"lat": ("site", lat), "lon": ("site", lon)},
        ("site", "k"),
    ).set_xindex(["lat", "lon"], xr.indexes.NDPointIndex)
    expected = CASE["Moran"](VALUES, W).I
    assert_close(CASE["Moran"](table, W).I, expected)
    assert_close(ea.screen(table, W).statistic, [expected])


def test_a_masked_dask_array():
    y = da.ma.masked_equal(da.from_array(stored(-9999).values, 4), -9999)
    assert CASE["Moran"](y, W, nan_policy="omit").n == 55


def test_reading_leaves_rioxarray_to_see_later_edits():
    array = stored(-9999)
    assert CASE["Moran"](array, W).n == 64
    array.attrs["_FillValue"] = -9999
    assert array.rio.nodata == -9999


def test_a_files_own_nodata_can_be_withdrawn(tmp_path):
    stored(0).rio.write_crs(3857).rio.write_nodata(0).rio.to_raster(tmp_path / "a.tif")
    with xr.open_dataarray(
        tmp_path / "a.tif", engine="rasterio", mask_and_scale=False
    ) as array:
        assert CASE["Moran"](array, W, nan_policy="omit").n == 54
        assert CASE["Moran"](array.rio.write_nodata(None), W).n == 64


@pytest.mark.filterwarnings("ignore:.*without neighbours")
def test_a_range_that_cuts_through_the_values_gives_a_warning():
    anomaly = xr.DataArray(np.arange(64.0).reshape(8, 8) - 40, attrs={"valid_min": 0})
    message = "outside its declared valid range, 0 to inf.*delete"
    with pytest.warns(ea.InputWarning, match=message):
        ea.raster_lisa(anomaly, method="beta")
    with pytest.warns(ea.InputWarning, match=message):
        CASE["Moran"](anomaly, W, nan_policy="omit")


@pytest.mark.parametrize(
    ("attrs", "message"),
    [
        ({"valid_range": [100, 0]}, "from 100 down to 0"),
        ({"valid_range": [100]}, "not a least and a greatest"),
        ({"valid_min": "low"}, "valid_min.*'low'.*not a number"),
    ],
)
def test_a_range_that_cannot_be_read(attrs, message):
    with pytest.raises(ValueError, match=message):
        ea.raster_lisa(stored(0, **attrs))
