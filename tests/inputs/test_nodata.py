"""Declared nodata is missing at every entry point."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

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
    cells = np.where(HOLE, fill, VALUES).astype(dtype)
    return xr.DataArray(cells, dims=("y", "x"), attrs=attrs)


def decoded(array):
    return xr.decode_cf(array.to_dataset(name="a"))["a"]


def from_gdal(array):
    array.encoding["rasterio_dtype"] = "int16"
    return array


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
}
each_declaration = pytest.mark.parametrize("make", DECLARED.values(), ids=DECLARED)


def by_hand(array):
    return np.where(HOLE, np.nan, array.to_numpy().reshape(8, 8).astype(float))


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


@pytest.mark.parametrize("attrs", [{"_FillValue": -9999}, {"valid_min": 0}], ids=str)
@pytest.mark.parametrize("form", ["array", "lazy", "dataset"])
def test_a_screen(attrs, form):
    cells = stored(-9999).values.ravel()
    table = xr.DataArray(np.column_stack([cells, VALUES.ravel()]), attrs=attrs)
    if form == "dataset":
        table = xr.Dataset({k: table[:, k] for k in range(2)})
    table = table.chunk(20) if form == "lazy" else table
    found = ea.screen(table, W, method="beta", nan_policy="omit")
    columns = (np.where(HOLE, np.nan, VALUES), VALUES)
    expected = [CASE["Moran"](y, W, nan_policy="omit").I for y in columns]
    assert_close(found.statistic, expected)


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
