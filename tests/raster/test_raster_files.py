"""Rasters in files: GeoTIFF and Zarr, there and back; and life without extras."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from esda_analytic import InputWarning, raster_global, raster_lisa

xr = pytest.importorskip("xarray")
rioxarray = pytest.importorskip("rioxarray")
pytest.importorskip("dask.array")
pytest.importorskip("zarr")

OPTIONS = {"method": "beta", "radius": 2}


@pytest.fixture
def scene():
    """Cells with a CRS and nodata. Chunks of 16 leave a last one of a single row."""
    values = np.random.default_rng(0).integers(0, 500, (33, 40), dtype="int16")
    values[:16, :18] = -9999
    coords = {"y": 6e6 - 30 * np.arange(33), "x": 4e5 + 30 * np.arange(40)}
    array = xr.DataArray(values, coords, name="height")
    return array.rio.write_crs(32612).rio.write_nodata(-9999)


@pytest.fixture
def expected(scene):
    bare = xr.DataArray(np.where(scene == -9999, np.nan, scene))
    return raster_lisa(bare, **OPTIONS)


def assert_in_place(array, scene):
    assert array.rio.crs == scene.rio.crs
    assert array.rio.transform() == scene.rio.transform()


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("chunks", [None, 16])
def test_geotiff_to_geotiff(tmp_path, scene, expected, masked, chunks):
    scene.rio.to_raster(tmp_path / "in.tif")
    with rioxarray.open_rasterio(
        tmp_path / "in.tif", chunks=chunks, masked=masked
    ) as array:
        found = raster_lisa(array, **OPTIONS)
        for name in ("p_sim", "cluster"):
            found[name].rio.to_raster(tmp_path / f"{name}.tif", tiled=True, lock=True)
    for name in ("p_sim", "cluster"):
        with rioxarray.open_rasterio(tmp_path / f"{name}.tif") as back:
            assert_in_place(back, scene)
            assert back.dtype == expected[name].dtype
            assert_allclose(back[0], expected[name], rtol=1e-9)
            nodata = back.rio.nodata
            assert np.isnan(nodata) if name == "p_sim" else nodata == 6


def clipped(result):
    left, bottom, right, top = result.rio.bounds()
    corners = [(left, bottom), (right, bottom), (right, top), (left, bottom)]
    return result.rio.clip([{"type": "Polygon", "coordinates": [corners]}])


def padded(result):
    return result.rio.pad_box(*np.add(result.rio.bounds(), [-90, -90, 90, 90]))


def reprojected(result):
    return result.rio.reproject(32614)


@pytest.mark.parametrize("reframe", [clipped, padded, reprojected])
@pytest.mark.parametrize("statistic", ["moran", "getisord"])
def test_cells_that_rioxarray_adds_are_undefined(scene, reframe, statistic):
    lisa = raster_lisa(scene, statistic, **OPTIONS)
    undefined = lisa.cluster.flag_meanings.split().index("Undefined")
    empty = reframe(lisa.p_sim).isnull()
    assert empty.sum() > lisa.p_sim.isnull().sum()
    for cluster in (reframe(lisa.cluster), reframe(lisa).cluster):
        assert (cluster.dtype, cluster.rio.nodata) == (np.int8, undefined)
        assert_array_equal(cluster == undefined, empty)


@pytest.mark.parametrize("names", [("lat", "lon"), ("y", "x"), None], ids=str)
@pytest.mark.parametrize("chunks", [{}, 16], ids=str)
def test_indexes_that_are_not_pandas(scene, expected, names, chunks):
    if not hasattr(getattr(xr, "indexes", None), "NDPointIndex"):
        pytest.skip("This xarray is too old.")
    if names:
        lat, lon = xr.broadcast(scene.y, scene.x)
        array = scene.assign_coords(lat=lat.variable, lon=lon.variable)
        array = array.drop_indexes(["y", "x"])
        if names == ("y", "x"):
            array = array.drop_vars(names).rename(y="i", x="j")
            array = array.rename(lat="y", lon="x")
        array = array.set_xindex(names, xr.indexes.NDPointIndex)
    else:
        steps = xr.indexes.RangeIndex.arange(0, 40, 1, dim="x")
        array = scene.assign_coords(xr.Coordinates.from_xindex(steps))
    stack = array.expand_dims(time=[1, 2]).chunk(chunks)
    dims = array.dims
    for given in (array, stack):
        found = raster_lisa(given, dims=dims, **OPTIONS)
        assert set(found.xindexes) == set(given.xindexes)
        assert_allclose(found.p_sim.values.reshape(-1, 33, 40)[-1], expected.p_sim)
        assert_allclose(
            raster_global(given, dims=dims, **OPTIONS).p_sim,
            raster_global(scene, **OPTIONS).p_sim,
        )


@pytest.mark.parametrize("coordinates", [True, False])
def test_spatial_dimensions_set_by_rioxarray(tmp_path, scene, expected, coordinates):
    array = scene.rio.write_transform().rename(y="row", x="col")
    array = array if coordinates else array.drop_vars(["row", "col"])
    array.rio.set_spatial_dims(x_dim="col", y_dim="row")
    before = array.copy()
    raster_lisa(array, **OPTIONS)["p_sim"].rio.to_raster(tmp_path / "p.tif")
    with rioxarray.open_rasterio(tmp_path / "p.tif") as back:
        assert_in_place(back, scene)
        assert_allclose(back[0], expected["p_sim"], rtol=1e-9)
    xr.testing.assert_identical(array, before)


def test_bands_from_geotiff_to_geotiff(tmp_path, scene, expected):
    bands = xr.concat([scene[::-1].assign_coords(y=scene.y), scene], "band")
    bands.rio.to_raster(tmp_path / "in.tif")
    with rioxarray.open_rasterio(
        tmp_path / "in.tif", chunks={"y": 16, "x": 24}
    ) as array:
        found = raster_lisa(array, **OPTIONS)
        found["cluster"].rio.to_raster(tmp_path / "out.tif", tiled=True, lock=True)
    with rioxarray.open_rasterio(tmp_path / "out.tif") as back:
        assert_in_place(back, scene)
        assert_array_equal(back, [expected.cluster[::-1], expected.cluster])


def test_rioxarray_tells_the_dimensions_of_a_stack(scene, expected):
    array = scene.rename(y="a", x="b").drop_vars(["a", "b"]).expand_dims(c=2, axis=1)
    array.rio.set_spatial_dims(x_dim="b", y_dim="a")
    found = raster_lisa(array, **OPTIONS)
    assert_allclose(found["p_sim"].isel(c=1), expected["p_sim"], rtol=1e-9)


def test_unknown_chunk_sizes(scene):
    cells = scene.chunk(16).data
    with pytest.raises(ValueError, match="raster's Dask chunks.*compute_chunk_sizes"):
        raster_lisa(xr.DataArray(cells[cells[:, -1] > 9], dims=("y", "x")))


@pytest.mark.parametrize("dim", ["x", "y"])
def test_a_coordinate_that_is_not_monotonic(scene, expected, dim):
    rolled = scene.roll({dim: 7}, roll_coords=True)
    with pytest.warns(InputWarning, match=rf"not monotonic.*sortby\('{dim}'\)"):
        raster_lisa(rolled, **OPTIONS)
    found = raster_lisa(rolled.sortby(dim), **OPTIONS).reindex_like(scene)
    assert_allclose(found["p_sim"], expected["p_sim"], rtol=1e-9)


def test_zarr_to_zarr(tmp_path, scene, expected):
    def reopen(name):
        return xr.open_zarr(tmp_path / name, decode_coords="all", consolidated=False)

    scene.chunk(16).to_zarr(tmp_path / "in.zarr", consolidated=False)
    found = raster_lisa(reopen("in.zarr")["height"], **OPTIONS)
    found.to_zarr(tmp_path / "out.zarr", consolidated=False)
    back = reopen("out.zarr")
    for name in expected:
        assert_in_place(back[name], scene)
        assert back[name].dtype == expected[name].dtype
        assert_allclose(back[name], expected[name], rtol=1e-9, atol=1e-12)
    assert back.attrs == expected.attrs
    assert back.cluster.flag_meanings == expected.cluster.flag_meanings
    assert_array_equal(back.cluster.flag_values, expected.cluster.flag_values)


WITHOUT_EXTRAS = """
import sys
sys.modules["xarray"] = sys.modules["dask"] = None
import numpy as np
from libpysal.weights import lat2W
from esda_analytic import raster_lisa, screen
print(len(screen(np.eye(9), lat2W(3, 3), method="beta")))
try:
    raster_lisa(np.eye(9))
except ImportError as error:
    print(error)
"""


@pytest.mark.slow
def test_only_raster_lisa_needs_the_extra():
    output = subprocess.check_output([sys.executable, "-c", WITHOUT_EXTRAS], text=True)
    rows, message = output.splitlines()
    assert rows == "9"
    assert message.endswith('pip install ".[raster]"')
