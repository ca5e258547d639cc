"""The default style of the maps, and the numbers in every figure."""

import copy
import io
import pickle
import re
from itertools import cycle

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import esda_analytic as ea
from esda_analytic._results.figures.legends import choropleth_layer
from maps import as_csr, lattice, ring_lattice
from tracts import CORRECTIONS, result_of, tracts

plt = pytest.importorskip("matplotlib.pyplot")
to_hex = pytest.importorskip("matplotlib.colors").to_hex

FRAME = tracts()[0]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def key_of(ax):
    """Return the count and the colour of each label in a legend."""
    legend = ax.get_legend()
    texts = (text.get_text()[:-1].rsplit(" (", 1) for text in legend.get_texts())
    return {
        label: (int(count.replace(",", "")), to_hex(patch.get_facecolor()))
        for (label, count), patch in zip(texts, legend.legend_handles, strict=True)
    }


def grid(side):
    x, y = np.divmod(np.arange(side * side), side)
    lisa = ea.Moran_Local_Analytic(x + y, as_csr(lattice(side)), method="beta")
    return lisa, gpd.GeoSeries(shapely.box(x, y, x + 1, y + 1))


@pytest.mark.sweep(every=5)
@pytest.mark.parametrize(
    ("correction", "name"),
    list(zip(CORRECTIONS, cycle(["moran", "rate", "bivariate"]))),
)
def test_the_three_panels_have_the_tables_numbers(name, correction):
    lisa = result_of(name, alternative="two-sided")
    table = lisa.to_frame(0.1, correction, details=True)
    scatter, clusters, shades = lisa.plot_combination(
        FRAME, crit_value=0.1, correction=correction
    )
    key, counts = key_of(clusters), table.cluster.value_counts()
    assert {k: n for k, (n, _) in key.items() if n} == counts.to_dict()
    note, rule, *corners = (text.get_text() for text in scatter.texts)
    assert corners == [f"{k} ({counts.get(k, 0)})" for k in list(key)[1:5]]
    assert clusters.get_legend().get_title().get_text().endswith(rule[15:])

    (markers,), kept = scatter.collections, table.dropna(subset="value")
    drawn = np.argsort(markers.get_offsets()[:, 0].data)
    colors = [to_hex(color) for color in markers.get_facecolors()[drawn]]
    assert colors == [key[label][1] for label in kept.sort_values("value").cluster]

    whole = result_of(name, False, alternative="two-sided").to_frame().iloc[0]
    shown = re.fullmatch(r"Moran's I = (\S+), two-sided p [=<] (\S+)", note).groups()
    expected = [whole.statistic, max(whole.p_sim, 1e-12)]
    np.testing.assert_allclose(np.float64(shown), expected, rtol=5e-3)
    fifths = pd.qcut(table.value, 5).value_counts(sort=False).tolist()
    assert [n for n, _ in key_of(shades).values()] == [*fifths, 1]


@pytest.mark.slow
def test_a_scatterplot_names_its_variables_and_has_the_accurate_p_value():
    ax = result_of("bivariate").plot_scatter(correction="fdr")
    assert ax.get_xlabel() == "rent, standardised"
    assert ax.get_ylabel() == "Spatial lag of income"
    y = pd.Series(np.sin(np.arange(49) ** 2) ** 4, name=r"$\no$")
    w = as_csr(lattice(7))
    whole = ea.Moran_Analytic(y, w, method="accurate")
    for cls in (ea.Moran_Analytic, ea.Moran_Local_Analytic):
        ax = cls(y, w, method="beta").plot_scatter()
        note = f"Moran's I = {whole.I:.4g}, one-sided p = {whole.p_sim:.3g}"
        assert ax.texts[0].get_text() == note
        (x0, y0), (x1, y1) = ax.lines[-1].get_xydata()
        assert (y1 - y0) / (x1 - x0) == pytest.approx(whole.I)
    cls(y, w, method="beta").plot_combination(grid(7)[1])[0].figure.canvas.draw()


@pytest.mark.slow
@pytest.mark.parametrize("size", [(7.2, 2.8), (7.2, 1.9), (10, 3.3)])
def test_a_small_scatterplots_text_stays_inside_it_and_off_the_points(size):
    figure, axes = plt.subplots(1, 3, figsize=(15, 5), layout="constrained")
    for ax in axes:
        grid(40)[0].plot_scatter(ax=ax, correction="bonferroni")
    figure.canvas.draw()
    full = [text.get_fontsize() for text in ax.texts]
    figure.set_size_inches(size)
    figure.canvas.draw()
    boxes = [shapely.box(*text.get_window_extent().extents) for text in ax.texts]
    text = shapely.union_all(boxes)
    assert text.area == pytest.approx(sum(shapely.area(boxes)))
    assert shapely.box(*ax.bbox.extents).buffer(1).contains(text)
    points = ax.transData.transform(ax.collections[0].get_offsets())
    assert not text.intersects(shapely.multipoints(points))
    figure.set_size_inches(15, 5)
    figure.canvas.draw()
    assert [text.get_fontsize() for text in ax.texts] == pytest.approx(full)


@pytest.mark.slow
def test_a_scatterplots_text_can_be_restyled_or_removed_and_pickled():
    ax = result_of("moran").plot_scatter()
    ax.texts[1].remove()
    ax.texts[0].set_fontsize(9)
    ax = pickle.loads(pickle.dumps(ax))
    ax.figure.canvas.draw()
    assert ax.texts[0].get_fontsize() == 9
    for text in list(ax.texts):
        text.remove()
    ax.figure.savefig(io.BytesIO(), format="pdf", bbox_inches="tight")


def test_a_scatterplot_takes_esdas_arguments_and_leaves_them_alone():
    lisa, (_, ax) = result_of("moran"), plt.subplots()
    given = {"s": np.arange(144.0), "c": "red"}, {"lw": 3, "c": "blue"}
    keywords = copy.deepcopy(given)
    assert lisa.plot_scatter(None, ax, *keywords) is ax
    np.testing.assert_equal(keywords, given)
    (markers,) = ax.collections
    x = markers.get_offsets()[np.argsort(markers.get_sizes()), 0]
    np.testing.assert_array_equal(x, lisa.z[~np.isnan(lisa.z)])
    assert (ax.lines[-1].get_linewidth(), ax.lines[-1].get_color()) == (3, "blue")
    with pytest.raises(ValueError, match="Leave out one"):
        grid(5)[0].plot_scatter(scatter_kwds={"s": 3}, losh_scaling_factor=2)
    with pytest.raises(TypeError, match="corection"):
        lisa.plot_scatter(corection="fdr")


@pytest.mark.parametrize(
    ("keywords", "points"),
    [
        ({"region_column": "people", "mask": ["60", 61], "quadrant": 1}, False),
        ({"attribute": "rent", "scheme": "EqualInterval", "cmap": "Greys"}, False),
        ({"attribute": "secret", "region_column": "people", "mask": [60, 61]}, True),
        ({"attribute": FRAME.rent.to_numpy(), "scheme": None, "quadrant": 3}, True),
    ],
)
@pytest.mark.usefixtures("drawing_deferred")
def test_the_combination_takes_esdas_keywords(keywords, points):
    frame = FRAME.set_geometry(FRAME.centroid) if points else FRAME
    axes = result_of("moran").plot_combination(frame, **keywords)
    assert [ax.axison for ax in axes] == [True, False, False]
    if "mask" in keywords:
        assert len(axes[0].lines[-1].get_xdata()) == FRAME.people.isin([60, 61]).sum()


def test_the_combination_names_a_bad_argument():
    for keywords, message in [
        ({"attribute": "rnet"}, "attribute must name a column"),
        ({"quadrant": 5}, "quadrant must be 1"),
        ({"region_column": "people", "mask": [1]}, "No value of mask"),
        ({"region_column": "poeple", "mask": [1]}, "must name a column"),
    ]:
        with pytest.raises(ValueError, match=message):
            result_of("moran").plot_combination(FRAME, **keywords)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([0, 1, 1, np.nan], {"0": 1, "1": 2, "Undefined": 1}),
        ([0] * 20 + [1, 2, 3, 4, 900], {"0": 20, "1 to 900": 5}),
        ([np.nan], {"Undefined": 1}),
        (1 + np.arange(6) / 1e6, {"1 to 1.000001": 2, "1.000001 to 1.000002": 1}),
    ],
)
def test_a_choropleths_classes_are_distinct(values, expected):
    layer = choropleth_layer(np.array(values, dtype=float), "y")
    assert expected.items() <= layer.counts.items()
    assert sum(layer.counts.values()) == len(values)


@pytest.mark.slow
def test_borders_fade_and_markers_shrink_as_sites_grow_many():
    widths = []
    for side in (20, 40):
        lisa, shapes = grid(side)
        ax = lisa.plot(shapes, figsize=(3, 3))
        assert not ax.axison
        assert {to_hex(c.get_edgecolor()[0]) for c in ax.collections} == {"#ffffff"}
        widths.append(max(max(c.get_linewidth()) for c in ax.collections))
        ax = lisa.plot(shapes.centroid, figsize=(3, 3))
        ax.figure.canvas.draw()
        apart = np.diff(ax.transData.transform([[0, 0], [1, 0]])[:, 0])[0] * 0.72
        assert 0.6 * apart < ax.collections[0].get_sizes()[0] ** 0.5 < apart
    assert widths[0] == pytest.approx(2 * widths[1], rel=0.1)


@pytest.mark.slow
def test_no_class_of_crowded_points_has_more_ink_than_its_share():
    n, rng = 20_000, np.random.default_rng(0)
    # Sorted by value, so that drawing in the table's order would favour a class too.
    w, y = ring_lattice(n, [-2, -1, 1, 2]), np.sort(rng.normal(size=n))
    lisa = ea.Moran_Local_Analytic(y, w, method="beta")
    ax = lisa.plot(gpd.GeoSeries.from_xy(*rng.random((2, n))), 0.01, markersize=40)
    ax.figure.canvas.draw()
    (x0, y0), (x1, y1) = ax.transData.transform([[0, 0], [1, 1]]).astype(int)
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1][y0:y1, x0:x1, :3]
    counts, colors = zip(*key_of(ax).values(), strict=True)
    mixture = np.average([list(bytes.fromhex(c[1:])) for c in colors], 0, counts)
    np.testing.assert_allclose(pixels.mean(axis=(0, 1)), mixture, atol=4)


def test_keywords_of_points_stay_with_their_sites():
    points, sizes = FRAME.set_geometry(FRAME.centroid), np.arange(145.0) + 1
    (markers,) = result_of("moran").plot(points, markersize=sizes).collections
    places = markers.get_offsets()[np.argsort(markers.get_sizes())]
    np.testing.assert_array_equal(places, points.get_coordinates())


@pytest.mark.slow
@pytest.mark.parametrize("layout", [None, "constrained"])
@pytest.mark.filterwarnings("error:.*layout")
def test_a_row_of_maps_has_one_scale_and_no_overlap_at_any_size(layout):
    figure, axes = plt.subplots(1, 3, figsize=(11, 4), layout=layout)
    lisa = result_of("moran")
    lisa.plot(FRAME, ax=axes[0], neighbors=True)
    lisa.plot_significance(FRAME, ax=axes[1])
    result_of("g*").plot(FRAME, ax=axes[2])
    assert axes[2].get_legend().get_title().get_text() == "G* Cluster, p ≤ 0.05"
    assert "Neighbor" in key_of(axes[0])
    assert axes[0].get_xlim() == FRAME.plot().get_xlim()
    figure.savefig(io.BytesIO(), format="pdf", bbox_inches="tight")
    for size in [(11, 4), (15, 3.2)]:
        figure.set_size_inches(size)
        figure.canvas.draw()
        parts = [*axes, *(ax.get_legend() for ax in axes)]
        boxes = [shapely.box(*part.get_window_extent().extents) for part in parts]
        assert shapely.union_all(boxes).area == pytest.approx(sum(shapely.area(boxes)))
        assert shapely.box(*figure.bbox.extents).contains(shapely.union_all(boxes))
        assert np.ptp(shapely.area(boxes[:3])) < 0.02 * boxes[0].area


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "layout"), [((12, 4), None), ((7.2, 2.8), "constrained")]
)
def test_small_panels_give_their_maps_more_room_than_their_legends(size, layout):
    figure, axes = plt.subplots(1, 3, figsize=size, layout=layout)
    lisa, shapes = grid(20)
    lisa.plot(shapes, ax=axes[0], neighbors=True)
    lisa.plot_significance(shapes, ax=axes[1])
    lisa.plot(shapes, ax=axes[2])
    figure.canvas.draw()
    legends = [ax.get_legend() for ax in axes]
    tallest = max(legend.get_window_extent().height for legend in legends)
    assert min(ax.bbox.height for ax in axes) > 1.6 * tallest
    assert len({legend.get_texts()[0].get_fontsize() for legend in legends}) == 1


def test_a_legend_clears_the_axes_if_they_are_brought_back():
    ax = result_of("moran").plot(FRAME.scale(4, 1, origin=(0, 0)))
    ax.set_axis_on()
    ax.figure.canvas.draw()
    assert 0 < ax.get_legend().get_window_extent().y1 < ax.xaxis.get_tightbbox().y0


def test_a_map_takes_back_the_room_of_a_removed_legend():
    ax = result_of("moran").plot(FRAME)
    ax.get_legend().remove()
    ax.figure.canvas.draw()
    bare = result_of("moran").plot(FRAME, legend=False)
    np.testing.assert_allclose(ax.bbox.extents, bare.bbox.extents)


def test_explore_has_the_neighbours_and_names_g_star():
    pytest.importorskip("folium")
    hot = result_of("g*")
    page = hot.explore(FRAME, neighbors=True, tooltip="G Cluster").get_root().render()
    count = (hot.get_cluster_labels(neighbors=True) == "Neighbor").sum()
    assert f"Neighbor ({count})" in page
    assert "G* Cluster, p ≤ 0.05" in page


@pytest.mark.usefixtures("drawing_deferred")
def test_the_combination_aligns_a_series_and_marks_a_region_of_text():
    frame, lisa = FRAME.assign(zone=FRAME.people.astype(str)), result_of("moran")
    keywords = {"region_column": "zone", "mask": [60]}
    by_name, by_id = (
        lisa.plot_combination(frame, attribute, **keywords)
        for attribute in ("rent", FRAME.rent.sort_index())
    )
    fills = [axes[2].collections[0].get_facecolors() for axes in (by_name, by_id)]
    np.testing.assert_array_equal(*fills)
    assert len(by_id[0].lines[-1].get_xdata()) == (FRAME.people == 60).sum() > 0
