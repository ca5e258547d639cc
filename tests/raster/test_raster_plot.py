"""raster_plot, read back from the pixels that it draws."""

import numpy as np
import pytest

from esda_analytic import raster_global, raster_lisa, raster_plot
from esda_analytic._raster import drawing
from grids import LOCAL, fit, labels, make, raster, xr

plt = pytest.importorskip("matplotlib.pyplot")
colors = pytest.importorskip("matplotlib.colors")
gpd = pytest.importorskip("geopandas")

VALUES = make("smooth")
OPTIONS = {"method": "beta", "alternative": "two-sided"}


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


def legend_of(ax):
    legend = ax.get_legend()
    entries = zip(legend.get_texts(), legend.legend_handles, strict=True)
    return legend.get_title().get_text(), [
        (text.get_text(), colors.to_hex(patch.get_facecolor()))
        for text, patch in entries
    ]


def assert_drawn(ax, found, x, y):
    """Check each cell's pixel against the legend, which must hide none of them."""
    ax.figure.canvas.draw()
    image = np.asarray(ax.figure.canvas.buffer_rgba())[::-1] / 255
    places = np.column_stack([axis.ravel() for axis in np.meshgrid(x, y)])
    across, up = ax.transData.transform(places).astype(int).T
    palette = {text.rpartition(" (")[0]: color for text, color in legend_of(ax)[1]}
    expected = [palette[label] for label in labels(found).ravel()]
    assert list(map(colors.to_hex, image[up, across])) == expected


@pytest.mark.parametrize("statistic", LOCAL)
def test_the_legend_is_the_classes(statistic):
    options = {"crit_value": 0.2, "correction": "fdr"}
    found = raster_lisa(raster(VALUES), statistic, **options, **OPTIONS)
    points = gpd.GeoSeries.from_xy(*np.indices(VALUES.shape).reshape(2, -1))
    theirs = fit(LOCAL, VALUES, statistic, **OPTIONS).plot(points, **options)
    ax = raster_plot(found, ax=plt.subplots()[1])
    assert legend_of(ax) == legend_of(theirs)
    assert_drawn(ax, found, range(17), range(13))
    assert ax.yaxis_inverted()


@pytest.mark.parametrize(
    "x",
    [np.roll(30.0 * np.arange(17), 4), np.arange(17.0) ** 1.2],
    ids=["rolled", "uneven"],
)
def test_cells_lie_at_their_coordinates(x):
    y = 500 - np.ptp(x) / 20 * np.arange(13)
    array = raster(VALUES).assign_coords(y=y, x=x).expand_dims(time=2)
    found = raster_lisa(array.T, wrap="x", **OPTIONS).isel(time=[1])
    ax = raster_plot(found, cmap={"Undefined": "gold"})
    assert ("Undefined (28)", "#ffd700") in legend_of(ax)[1]
    assert_drawn(ax, found.squeeze().transpose("y", "x"), x, y)
    assert not ax.yaxis_inverted()


def test_a_large_map_is_thinned_but_counted_whole(monkeypatch):
    found = raster_lisa(raster(VALUES, 9), **OPTIONS)
    whole = legend_of(raster_plot(found))
    monkeypatch.setattr(drawing, "MAX_DRAWN", 7)
    ax = raster_plot(found, ax=plt.subplots()[1])
    assert legend_of(ax) == whole
    assert_drawn(ax, found.thin(y=2, x=3), range(0, 17, 3), range(0, 13, 2))


def test_a_result_from_zarr(tmp_path):
    pytest.importorskip("zarr")
    options = {"correction": "by", "contiguity": "circle", "radius": 1.5, "wrap": "x"}
    found = raster_lisa(raster(VALUES), **options, **OPTIONS)
    found.to_zarr(tmp_path / "lisa.zarr", consolidated=False)
    ax = raster_plot(xr.open_zarr(tmp_path / "lisa.zarr", consolidated=False), size=4)
    assert legend_of(ax)[0] == "Moran Cluster, FDR (BY) p ≤ 0.05"
    assert_drawn(ax, found, range(17), range(13))


def test_refusals():
    stack = raster(np.array([VALUES, VALUES]))
    found = raster_lisa(stack, **OPTIONS)
    with pytest.raises(ValueError, match=r"lisa\.isel\(time=0\)"):
        raster_plot(found)
    with pytest.raises(TypeError, match="whole result"):
        raster_plot(found.cluster)
    with pytest.raises(ValueError, match="lacks the variable cluster"):
        raster_plot(raster_global(stack))


def test_coordinates_that_are_text():
    array = xr.DataArray(VALUES, dims=("y", "x"))
    x, y = (np.arange(size) for size in VALUES.shape[::-1])
    found = raster_lisa(array.assign_coords(x=[f"c{k}" for k in x]), **OPTIONS)
    assert_drawn(raster_plot(found), found, x, y)
