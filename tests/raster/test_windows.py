"""Circles, seams and wide windows."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from esda_analytic import InputWarning, raster_lisa
from esda_analytic._raster import cells, stencil
from grids import SHAPE, assert_same, by_class, check, cuts, da, make, raster, weights

pytestmark = pytest.mark.usefixtures("one_thread")


@pytest.mark.parametrize("radius", [1, 2**0.5, 2, 13**0.5, 5])
def test_circles(radius):
    options = {"method": "beta", "contiguity": "circle", "radius": radius}
    check(make("sentinel"), None, "geary", **options)
    check(make("smooth"), (7, 9), "getisord", star=True, **options)


@pytest.mark.slow
@given(
    chunks=st.none() | st.tuples(cuts(SHAPE[0]), cuts(SHAPE[1])),
    statistic=st.sampled_from(["moran", "geary", "getisord"]),
    contiguity=st.sampled_from(["queen", "rook", "circle"]),
    radius=st.integers(1, 6),
    wrap=st.sampled_from(["x", "y", ("x", "y")]),
)
def test_wrapping_whatever_the_chunks(chunks, statistic, **window):
    check(make("sentinel"), chunks, statistic, method="beta", **window)


@pytest.mark.parametrize("chunks", [None, (13, 34)])
def test_wrapping_across_tiles(monkeypatch, chunks):
    monkeypatch.setitem(cells.SIDE, "exact", 1)
    values = np.tile(make("ties"), (1, 2))
    check(values, chunks, "moran", method="exact", wrap=["y", "x"])


def test_masked_cells_stay_missing_across_the_seam():
    values = make("smooth")
    masked = da.ma.masked_equal(da.from_array(np.nan_to_num(values), 9), 0)
    found = raster_lisa(raster(masked), method="beta", wrap="x")
    assert_same(found, by_class(values, "moran", method="beta", wrap="x"))


def test_a_wrapped_map_may_start_at_any_longitude():
    array = raster(make("smooth")).assign_coords(x=np.arange(17) * 360 / 17)
    found = raster_lisa(array.roll(x=5, roll_coords=True), method="beta", wrap="x")
    assert found.wrap == "x"
    expected = by_class(make("smooth"), "moran", method="beta", wrap="x")
    assert_same(found.sortby("x"), expected)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (np.linspace(-180, 180, 17), r"twice.*isel\({'x': slice\(-1\)}\)"),
        (np.arange(17) * 2 % 17, "not monotonic"),
    ],
)
def test_a_doubtful_ring_of_longitudes(x, message):
    array = raster(make("smooth")).assign_coords(x=x)
    with pytest.warns(InputWarning, match=message):
        raster_lisa(array, method="beta", wrap="x")


def test_the_exact_method_at_the_widest_radius(monkeypatch):
    monkeypatch.setattr(stencil, "_LISTED", 30_000)
    rng = np.random.default_rng(0)
    marks = np.where(rng.random((6, 110)) < 0.3, rng.random((6, 110)) < 0.3, np.nan)
    options = {"contiguity": "circle", "radius": 50}
    found = raster_lisa(
        raster(marks), "getisord", method="exact", alternative="greater", **options
    )
    kept = ~np.isnan(marks.ravel())
    y, w = marks.ravel()[kept], weights(marks.shape, **options)[kept][:, kept] * 1
    expected = stats.hypergeom.sf(w @ y - 1, len(y) - 1, y.sum() - y, w.sum(axis=1))
    assert_allclose(found.p_sim.values.ravel()[kept], expected, atol=1e-9)
