"""Stacks of maps, the dimensions that tell them apart, and progress bars."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from esda_analytic import AccuracyWarning, InputWarning, raster_global, raster_lisa
from grids import NUMBERS, assert_same, by_class, da, labels, make, raster, xr

pytestmark = pytest.mark.usefixtures("one_thread")

MAPS = np.array([make(kind) for kind in ("smooth", "sentinel", "ties", "huge")])
in_any_chunks = pytest.mark.parametrize(
    "chunks", [None, ((1, 0, 3), 7, 9), (2, -1, -1)]
)


@in_any_chunks
@pytest.mark.parametrize("statistic", ["geary", "getisord"])
def test_each_step_is_its_own_map(statistic, chunks):
    options = {"method": "beta", "correction": "fdr"}
    found = raster_lisa(raster(MAPS, chunks), statistic, **options).compute()
    for k, values in enumerate(MAPS):
        assert_same(found.isel(time=k), by_class(values, statistic, **options))


def test_the_exact_method_pools_each_map_alone():
    maps = np.array([make("ties"), 3 * make("ties")[::-1] + 1])
    found = raster_lisa(raster(maps, (2, 7, 17)), method="exact").compute()
    for k, values in enumerate(maps):
        assert_same(found.isel(time=k), by_class(values, "moran", method="exact"))


@pytest.mark.parametrize("chunks", [None, {"x": 9, "band": 1}])
def test_any_number_and_order_of_dimensions(chunks):
    array = xr.DataArray(MAPS.reshape(2, 2, 13, 17), dims=("time", "band", "y", "x"))
    array = array.assign_coords(band=["red", "green"]).expand_dims(level=[850])
    array = array.transpose("x", "time", "level", "y", "band")
    array = array.chunk(chunks) if chunks else array
    found = raster_lisa(array, method="beta")
    assert found.p_sim.dims == ("x", "time", "y", "band")
    assert found.p_sim.chunks == array.squeeze().chunks
    assert found.level == 850
    one = found.sel(band="red", time=1).transpose("y", "x")
    assert_same(one, by_class(MAPS[2], "moran", method="beta"))


@pytest.mark.parametrize("chunks", [None, (4, 7, 9)])
def test_blank_maps_are_undefined_with_one_warning(chunks):
    maps = np.full((6, 13, 17), np.nan)
    maps[1], maps[2] = make("smooth"), make("smooth") * 0 + 0.1
    maps[3, 0, :3] = 1, 2, 3
    maps[4, ::2, ::2] = np.arange(63).reshape(7, 9)
    maps[5, :2, :2] = [[1, 2], [3, 4]]
    array = raster(maps, chunks).assign_coords(time=pd.date_range("2020", periods=6))
    named = r"5 of 6 maps \(time=2020-01-01, time=2020-01-03, time=2020-01-04, \.\.\.\)"
    with pytest.warns(InputWarning, match=named) as caught:
        found = raster_lisa(array, method="beta", correction="fdr").compute()
        whole = raster_global(array)
    assert [warning.filename for warning in caught] == [__file__] * 2
    blank = {"time": [0, 2, 3, 4, 5]}
    assert (labels(found.isel(blank)) == "Undefined").all()
    assert found.isel(blank)[[*NUMBERS, "p_adjusted"]].to_dataarray().isnull().all()
    assert whole.to_dataarray().notnull().sum("variable").values.tolist() == [
        0,
        3,
        0,
        0,
        0,
        0,
    ]
    expected = by_class(maps[1], "moran", method="beta", correction="fdr")
    assert_same(found.isel(time=1), expected)


def test_every_other_warning_comes_once():
    maps = np.array([make("smooth") + 5, make("skewed") - 99, make("skewed") - 999])
    maps[:, 0, 0] = 10
    with pytest.warns((InputWarning, AccuracyWarning)) as caught:
        raster_lisa(raster(maps), "getisord")
    starts = ["The raster has 3 cells", "The null distributions", "G is a share"]
    for warning, start in zip(caught, starts, strict=True):
        assert str(warning.message).startswith(start)


@pytest.mark.parametrize("function", [raster_lisa, raster_global])
def test_an_infinite_cell_is_located(function):
    maps = MAPS.copy()
    maps[2, 7, 9] = np.inf
    with pytest.raises(ValueError, match="row 7, column 9 of time=2"):
        function(raster(maps, (1, 7, 9)))


def test_a_stack_is_read_once_and_then_only_where_needed():
    reads = []

    def read(block, block_id=None):
        reads.append(block_id)
        return block

    source = da.from_array(MAPS[[0, 2, 3]], (1, 13, 9))
    array = raster(source.map_blocks(read, meta=np.empty((0, 0, 0))))
    every = list(np.ndindex(3, 1, 2))
    raster_global(array)
    found = raster_lisa(array, method="beta", correction="bonferroni")
    assert sorted(reads) == sorted(2 * every)
    reads.clear()
    found.isel(time=1).compute()
    assert sorted(reads) == every[2:4]


@pytest.mark.parametrize("shape", [(3, 1, 30), (3, 30, 1)])
def test_a_stack_of_single_rows_is_no_map_of_time(shape):
    maps = np.random.default_rng(0).normal(size=shape)
    found = raster_lisa(raster(maps), method="beta")
    for k, values in enumerate(maps):
        assert_same(found.isel(time=k), by_class(values, "moran", method="beta"))


@pytest.mark.parametrize("dims", [("time", "x"), ("y", "band", "time")])
def test_two_long_dimensions_are_a_map_whatever_their_names(dims):
    array = xr.DataArray(MAPS[0][(None,) * (len(dims) - 2)], dims=dims)
    found = raster_lisa(array, method="beta")
    assert_same(found, by_class(MAPS[0], "moran", method="beta"))


@pytest.mark.parametrize(
    ("names", "attrs", "dims"),
    [
        (("Lat", "Lon"), [{}, {}], None),
        (("a", "b"), [{"axis": "Y"}, {"axis": "X"}], None),
        (
            ("a", "b"),
            [{"units": "degrees_north"}, {"standard_name": "longitude"}],
            None,
        ),
        (("a", "b"), [{}, {}], ["b", "a"]),
        (("a", "x"), [{}, {}], ("a", "x")),
    ],
)
def test_what_tells_the_spatial_dimensions(names, attrs, dims):
    coords = {
        name: (name, np.arange(size), marks)
        for name, size, marks in zip(names, MAPS.shape[1:], attrs, strict=True)
    }
    other = "y" if dims else "step"
    array = xr.DataArray(MAPS.swapaxes(0, 1), coords, (names[0], other, names[1]))
    found = raster_lisa(array, method="beta", dims=dims)
    expected = by_class(MAPS[2], "moran", method="beta").p_sim
    assert_allclose(found.p_sim[:, 2].values.ravel(), expected, rtol=1e-9)


@pytest.mark.parametrize("function", [raster_lisa, raster_global])
@pytest.mark.parametrize(("chunks", "total"), [(None, "2/2"), ((1, 7, 9), "8/8")])
def test_the_summary_pass_has_a_bar(bars, function, chunks, total):
    array = raster(MAPS[[0, 2]], chunks)
    function(array, method="beta", progress=False)
    assert bars() == ""
    function(array, method="beta")
    assert "Summary: 100%" in bars()
    assert total in bars()


def test_a_lone_map_in_memory_has_a_bar_over_its_tiles(bars):
    raster_lisa(raster(np.random.default_rng(0).random((300, 300))), method="beta")
    assert bars().count("4/4") >= 2
