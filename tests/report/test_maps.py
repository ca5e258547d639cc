"""Cluster maps and significance maps, read back from what was drawn."""

import copy
import html
import sys

import esda
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal
from libpysal import examples
from libpysal.graph import Graph
from numpy.testing import assert_allclose, assert_array_equal

import esda_analytic as ea
from cases import pairwise, vary
from esda_analytic._results.figures.legends import significance_layer

pytestmark = pytest.mark.sweep(every=5)

matplotlib = pytest.importorskip("matplotlib")
matplotlib.use("agg")
plt = pytest.importorskip("matplotlib.pyplot")
folium = pytest.importorskip("folium")
to_hex = matplotlib.colors.to_hex

MORAN_COLORS = {
    "Insignificant": "#d3d3d3",
    "High-High": "#d7191c",
    "Low-High": "#89cff0",
    "Low-Low": "#2c7bb6",
    "High-Low": "#fdae61",
    "Neighborless": "#8c8c8c",
    "Undefined": "#464646",
}
MAPS = ["plot", "plot_significance", "explore"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def cells():
    """A shuffled, skewed 10-by-10 grid on text ids, with an island and a gap."""
    rng = np.random.default_rng(1)
    x, y = np.append(np.divmod(np.arange(100), 10), [[11], [0]], axis=1)
    values = np.exp((x + y) / 6 + rng.normal(0, 0.3, 101))
    values[[11, 44, 88]] = 25, np.nan, 0.1
    frame = gpd.GeoDataFrame(
        {"value": values, "secret": "not for the page"},
        geometry=shapely.box(x, y, x + 1, y + 1),
        index=pd.Index([f"{k:04}" for k in range(101)], name="code"),
        crs=3857,
    )
    return frame.sample(frac=1, random_state=0).rename_geometry("outline")


def fit(cells, build=ea.Moran_Local_Analytic):
    w = Graph.build_contiguity(cells, rook=False)
    with pytest.warns(ea.InputWarning, match="without neighbours"):
        return build(cells["value"], w, method="beta", nan_policy="omit")


@pytest.fixture(scope="module")
def lisa(cells):
    return fit(cells)


@pytest.fixture(scope="module")
def columbus():
    frame = gpd.read_file(examples.get_path("columbus.shp"))
    w = Graph.build_contiguity(frame, rook=False)
    return frame, ea.Moran_Local_Analytic(frame["CRIME"], w, method="beta")


def painted(ax, frame):
    """Return the colour of the rendered pixel inside each geometry."""
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    inside = frame.representative_point().get_coordinates()
    x, y = ax.transData.transform(inside).astype(int).T
    return [to_hex(color / 255) for color in pixels[y, x]]


def legend_of(ax):
    """Return each entry's text and colour, in order."""
    legend = ax.get_legend()
    return {
        text.get_text(): to_hex(handle.get_facecolor())
        for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True)
    }


def layer_of(page):
    (layer,) = (c for c in page._children.values() if isinstance(c, folium.GeoJson))
    return layer


def properties_of(page):
    return pd.DataFrame([f["properties"] for f in layer_of(page).data["features"]])


def tooltip_of(page):
    (tooltip,) = layer_of(page)._children.values()
    return tooltip.fields


@pytest.mark.parametrize("correction", [None, "fdr"])
@pytest.mark.parametrize("points", [False, True])
def test_each_site_has_its_labels_colour(cells, lisa, points, correction):
    frame = cells.set_geometry(cells.centroid) if points else cells
    ax = lisa.plot(frame, 0.02, correction=correction)
    labels = lisa.get_cluster_labels(0.02, correction=correction)
    assert painted(ax, frame) == [MORAN_COLORS[label] for label in labels]


@pytest.mark.parametrize("crit_value", [0.05, 0])
def test_the_legend_has_counts_in_a_fixed_order(cells, lisa, crit_value):
    labels = lisa.get_cluster_labels(crit_value).tolist()
    assert list(legend_of(lisa.plot(cells, crit_value)).items()) == [
        (f"{name} ({labels.count(name)})", color)
        for name, color in MORAN_COLORS.items()
    ]


@pytest.mark.parametrize(
    "build",
    [
        lambda y, w, **k: ea.Geary_Local_Analytic(w, **k).fit(y),
        lambda y, w, **k: ea.Moran_Local_BV_Analytic(y**2, y, w, **k),
        lambda y, w, **k: ea.Moran_Local_Rate_Analytic(y, y + 50, w, **k),
        ea.G_Local_Analytic,
        ea.Gamma_Local_Analytic,
    ],
    ids=["geary", "bivariate", "rate", "g", "gamma"],
)
def test_every_local_class_draws_its_own_table(cells, build):
    result = fit(cells, build)
    table, ax = result.to_frame(), result.plot(cells)
    key = {text.rsplit(" ", 1)[0]: color for text, color in legend_of(ax).items()}
    assert len(set(key.values())) == len(key)
    assert painted(ax, cells) == table["cluster"].map(key).tolist()
    shown = properties_of(result.explore(cells))
    assert_allclose(shown["statistic"].astype(float), table["statistic"], rtol=5e-4)


@pytest.mark.parametrize(
    "keywords", [{}, {"cmap": matplotlib.colors.ListedColormap(list("rgbcm"))}]
)
def test_moran_maps_have_esdas_colours(columbus, keywords):
    frame, result = columbus
    theirs = esda.Moran_Local(result.y, result.w, permutations=0)
    theirs.p_sim = result.p_sim
    expected = painted(theirs.plot(frame, figsize=(14, 14), **keywords), frame)
    assert painted(result.plot(frame, figsize=(14, 14), **keywords), frame) == expected


def test_a_named_ramp_runs_through_the_significance_classes(cells, lisa):
    colors = list(legend_of(lisa.plot_significance(cells, cmap="gray")).values())
    assert colors[:6] == [
        "#d3d3d3",
        "#000000",
        "#404040",
        "#808080",
        "#c0c0c0",
        "#ffffff",
    ]


def test_a_dict_recolours_some_labels(cells, lisa):
    colors = MORAN_COLORS | {"High-High": "#000000"}
    ax = lisa.plot(cells, cmap={"High-High": "black"})
    assert painted(ax, cells) == [colors[c] for c in lisa.get_cluster_labels()]
    with pytest.raises(ValueError, match="cmap must be one of 'Insignificant'"):
        lisa.plot(cells, cmap={"HH": "black"})


def test_categories_order_the_legend_and_hide_no_site(cells, lisa):
    ax = lisa.plot(cells, categories=["Low-Low", "High-High"])
    assert list(legend_of(ax).values())[:3] == ["#2c7bb6", "#d7191c", "#d3d3d3"]
    assert painted(ax, cells) == [MORAN_COLORS[c] for c in lisa.get_cluster_labels()]


@pytest.mark.parametrize("method", MAPS[:2])
def test_axes_and_keywords_pass_through(cells, lisa, method):
    _, (other, ax) = plt.subplots(1, 2)
    options = {"title": "Mine", "loc": "upper left"}
    drawn = getattr(lisa, method)(cells, ax=ax, linewidth=3, legend_kwds=options)
    assert drawn is ax
    assert not other.collections
    assert {c.get_linewidth()[0] for c in ax.collections} == {3}
    assert ax.get_legend().get_title().get_text() == "Mine"
    assert getattr(lisa, method)(cells, legend=False).get_legend() is None


def test_markersize_may_name_a_column_when_a_class_is_empty(cells, lisa):
    points = cells.set_geometry(cells.centroid).assign(area=np.arange(1.0, 102))
    ax = lisa.plot(points, 0, markersize="area")
    sizes = np.concatenate([c.get_sizes() for c in ax.collections])
    assert_array_equal(np.sort(sizes), points["area"])


@pytest.mark.sweep(every=9)
@pairwise(
    vary("figsize", [(6.4, 4.8), (4.5, 8), (12, 3)]),
    vary("stretch", [(1, 1), (6, 1), (1, 6)]),
    vary("method", MAPS[:2]),
)
def test_the_legend_is_inside_the_figure_and_off_the_map(
    cells, lisa, method, stretch, figsize
):
    shapes = cells.scale(*stretch, origin=(0, 0))
    ax = getattr(lisa, method)(shapes, figsize=figsize)
    ax.figure.canvas.draw()
    legend = shapely.box(*ax.get_legend().get_window_extent().extents)
    corners = ax.transData.transform(shapes.total_bounds.reshape(2, 2))
    assert not legend.intersects(shapely.box(*corners.ravel()))
    assert legend.within(shapely.box(*ax.figure.bbox.extents))


def test_plot_combination_shows_our_map(columbus):
    frame, result = columbus
    axes = result.plot_combination(frame, "CRIME", crit_value=0.01)
    assert legend_of(axes[1]) == legend_of(result.plot(frame, 0.01))


@pytest.mark.parametrize("correction", [None, "holm"])
def test_the_significance_map_classes_the_p_values(cells, lisa, correction):
    ax = lisa.plot_significance(cells, correction=correction)
    table = lisa.to_frame(correction=correction)
    names = [
        "p ≤ 0.00001",
        "0.00001 < p ≤ 0.0001",
        "0.0001 < p ≤ 0.001",
        "0.001 < p ≤ 0.01",
        "0.01 < p ≤ 0.05",
        "Insignificant",
    ]
    edges = [0, 1e-5, 1e-4, 1e-3, 0.01, 0.05, 1]
    classes = pd.cut(table["p_adjusted"], edges, labels=names).astype(object)
    classes = classes.where(classes.notna(), table["cluster"]).tolist()
    assert names[0] in classes
    order = [*names[::-1], "Neighborless", "Undefined"]
    legend = legend_of(ax)
    assert list(legend) == [f"{name} ({classes.count(name)})" for name in order]
    key = dict(zip(order, legend.values(), strict=True))
    assert painted(ax, cells) == [key[name] for name in classes]


@pytest.mark.parametrize(
    ("crit_value", "p", "expected"),
    [
        (0.05, 0.05, "0.01 < p ≤ 0.05"),
        (0.05, 0.001, "0.0001 < p ≤ 0.001"),
        (0.05, 1e-300, "p ≤ 0.00001"),
        (0.1, 0.07, "0.05 < p ≤ 0.1"),
        (1.0, 1.0, "0.05 < p ≤ 1"),
        (0.005, 0.005, "0.001 < p ≤ 0.005"),
        (0.005, 0.006, "Insignificant"),
        (5e-8, 1e-9, "p ≤ 5e-08"),
    ],
)
def test_significance_classes_end_at_the_cut_off(crit_value, p, expected):
    layer = significance_layer(np.array([p]), crit_value, None, np.array([False]))
    assert layer.scheme.labels[layer.codes[0]] == expected
    assert len(set(layer.scheme.colors.values())) == len(layer.scheme.labels)


def test_the_legend_names_the_rule(cells, lisa):
    title = lisa.plot(cells, 0.1, correction="fdr").get_legend().get_title()
    assert title.get_text() == "Moran Cluster, FDR p ≤ 0.1"


@pytest.mark.parametrize("points", [False, True])
def test_explore_shows_the_table(cells, lisa, points):
    frame = cells.set_geometry(cells.centroid) if points else cells
    page, table = lisa.explore(frame, correction="fdr"), lisa.to_frame(0.05, "fdr")
    numbers = ["statistic", "p-value", "adjusted p-value"]
    assert tooltip_of(page) == ["code", "Moran Cluster", *numbers]
    shown = properties_of(page)
    assert shown["code"].tolist() == cells.index.tolist()
    assert shown["Moran Cluster"].tolist() == table["cluster"].tolist()
    assert_allclose(
        shown[numbers].astype(float),
        table[["statistic", "p_sim", "p_adjusted"]],
        rtol=5e-4,
    )
    layer = layer_of(page)
    fills = [layer.style_function(f)["fillColor"] for f in layer.data["features"]]
    assert list(map(to_hex, fills)) == table["cluster"].map(MORAN_COLORS).tolist()
    text = page.get_root().render()
    entries = [f"{c} ({(table['cluster'] == c).sum()})</li>" for c in MORAN_COLORS]
    places = [text.index(entry) for entry in entries]
    assert places == sorted(places)
    assert "not for the page" not in text


def test_ids_and_names_stay_text(cells, lisa):
    name = "<b>Queen's & {{ 6 * 7 }} {% if %}</b></script>"
    ids = 2**60 + np.arange(len(cells))
    frame = cells.assign(**{"<i>": name}).set_index(pd.Index(ids))
    page = lisa.explore(frame, tooltip=["id", "<i>"])
    shown = properties_of(page)
    assert tooltip_of(page) == ["id", "&lt;i&gt;"]
    assert shown["id"].tolist() == [str(i) for i in ids]
    assert {html.unescape(text) for text in shown["&lt;i&gt;"]} == {name}
    assert not shown["&lt;i&gt;"].str.contains("[<>{]").any()
    assert "6 * 7" in page.get_root().render()


def test_a_column_called_id_is_not_hidden_by_the_index(cells, lisa):
    frame = cells.rename_axis("id").reset_index()
    shown = properties_of(lisa.explore(frame, tooltip="id"))
    assert shown["id"].tolist() == cells.index.tolist()


@pytest.mark.parametrize("name", ["statistic", "p-value", "Moran Cluster"])
def test_explore_leaves_the_frame_its_own_columns(cells, lisa, name):
    frame = cells.assign(**{name: np.arange(len(cells)) / 4})
    page = lisa.explore(frame, popup=[name])
    shown, plain = properties_of(page), properties_of(lisa.explore(cells))
    assert shown[name].tolist() == frame[name].tolist()
    assert f"{name} (test)" in tooltip_of(lisa.explore(frame))
    pd.testing.assert_series_equal(
        shown[f"{name} (test)"], plain[name], check_names=False
    )


@pytest.mark.parametrize("tooltip", [True, "rank"])
def test_a_style_function_reads_any_column_as_it_is(cells, lisa, tooltip):
    frame = cells.assign(rank=np.arange(len(cells)))
    frame.loc[frame.index[0], "outline"] = None  # It is left off the page.

    def style(feature):
        row = feature["properties"]
        assert row["secret"] and row["Moran Cluster"] and row["code"] == feature["id"]
        return {"weight": row["rank"] + 1, "fill": row["value"] is not None}

    page = lisa.explore(frame, tooltip=tooltip, style_kwds={"style_function": style})
    layer = layer_of(page)
    styles = [layer.style_function(feature) for feature in layer.data["features"]]
    assert [s["weight"] for s in styles] == list(range(2, len(cells) + 1))
    assert [s["fill"] for s in styles] == frame["value"].notna().tolist()[1:]
    assert "not for the page" not in page.get_root().render()


def test_explore_lists_each_level_of_the_index(cells, lisa):
    frame = cells.set_index(pd.date_range("2020", periods=len(cells)), append=True)
    assert tooltip_of(lisa.explore(frame, tooltip=2)) == ["code", "id 1"]


def test_explore_draws_on_a_given_map(cells, lisa):
    page = folium.Map(tiles=None)
    assert lisa.explore(cells, m=page, name="Clusters") is page
    assert layer_of(page).layer_name == "Clusters"


def test_an_unknown_tooltip_field_is_named(cells, lisa):
    with pytest.raises(ValueError, match="tooltip names 'nmae', which is not a data"):
        lisa.explore(cells, tooltip="nmae")


@pytest.mark.parametrize("method", MAPS)
def test_the_callers_arguments_are_unchanged(cells, lisa, method):
    keywords = {"legend_kwds": {"title": "Mine"}}
    if method == "explore":
        keywords = {
            "legend_kwds": {"caption": "Mine"},
            "style_kwds": {"color": "black"},
            "tooltip": ["value"],
        }
    frame, given = cells.copy(), copy.deepcopy(keywords)
    getattr(lisa, method)(frame, **given)
    assert_geodataframe_equal(frame, cells)
    assert given == keywords


@pytest.mark.parametrize("method", MAPS)
def test_a_frame_that_does_not_fit_is_refused(cells, lisa, method):
    draw = getattr(lisa, method)
    with pytest.raises(ValueError, match="100 rows, and the result has 101 sites"):
        draw(cells.dropna())
    with pytest.raises(TypeError, match="active geometry column; got DataFrame"):
        draw(pd.DataFrame(cells))
    with pytest.warns(ea.InputWarning, match="ids in another order"):
        draw(cells.sort_index())


def test_positions_are_not_mistaken_for_ids(columbus):
    frame = columbus[0].sample(frac=1, random_state=0)
    w = Graph.build_contiguity(frame, rook=False).sparse
    result = ea.Moran_Local_Analytic(frame["CRIME"].to_numpy(), w, method="beta")
    assert legend_of(result.plot(frame)) == legend_of(columbus[1].plot(columbus[0]))


@pytest.mark.parametrize(
    ("method", "package"),
    [
        ("plot", "matplotlib"),
        ("plot_significance", "matplotlib"),
        ("explore", "folium"),
    ],
)
def test_a_missing_extra_gives_the_command(cells, lisa, monkeypatch, method, package):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ImportError, match=rf'{package}.*pip install "\.\[plot\]"'):
        getattr(lisa, method)(cells)


@pytest.mark.slow
def test_a_style_by_label_keeps_the_colours(cells, lisa):
    labels = lisa.get_cluster_labels()
    widths = {label: 3 * (label == "High-High") for label in labels}
    ax = lisa.plot(cells, linewidth=widths)
    assert painted(ax, cells) == [MORAN_COLORS[label] for label in labels]
    wide = [len(c.get_paths()) for c in ax.collections if c.get_linewidth()[0] == 3]
    assert wide == [(labels == "High-High").sum()]


def test_a_series_of_sizes_follows_its_points(cells, lisa):
    points = cells.set_geometry(cells.centroid)
    sizes = 1 + points.geometry.x + 20 * points.geometry.y
    (drawn,) = lisa.plot(points, markersize=sizes).collections
    assert_allclose(drawn.get_sizes(), 1 + drawn.get_offsets().data @ [1, 20])


@pytest.mark.filterwarnings("error:.*layout")
def test_a_list_of_colours_and_the_legends_older_keywords(columbus):
    frame, lisa = columbus
    colors = ["#111111", "#222222", "#333333", "#444444", "#555555"]
    keywords = {"ncol": 2, "title_fontproperties": {"size": 17}}
    ax = lisa.plot(frame, cmap=colors, legend_kwds=keywords)
    assert ax.get_subplotspec().get_position(ax.figure).width > 0.9
    ax.figure.tight_layout()
    _, at = np.unique(lisa.get_cluster_labels(), return_inverse=True)
    assert painted(ax, frame) == [colors[k] for k in at]
    legend = ax.get_legend()
    assert legend.get_title().get_fontsize() == 17
    assert len({text.get_window_extent().x0 for text in legend.get_texts()}) == 2
