"""The linked views, used with a mouse in a headless browser that has no network."""

import html

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import esda_analytic as ea
from maps import as_csr, lattice, ring_lattice
from tracts import GAP, ISLAND, result_of, tracts

pytest.importorskip("bokeh")
pytest.importorskip("selenium")
browser = pytest.importorskip("browser")

pytestmark = pytest.mark.skipif(
    not (browser.BROWSER and browser.DRIVER),
    reason="The linked views are tested in a browser, and chromium or chromedriver is "
    "not on PATH. On Debian: apt-get install chromium chromium-driver.",
)

FRAME, GRAPH = tracts()
CENTRES = FRAME.centroid.get_coordinates()
MAPS = ["cluster map", "shade map"]
ENTRIES = {
    None: "None",
    "fdr": "FDR (Benjamini-Hochberg)",
    "by": "FDR (Benjamini-Yekutieli)",
    "holm": "Holm",
    "bonferroni": "Bonferroni",
}


@pytest.fixture(scope="module")
def driver():
    with browser.chromium() as started:
        yield started


@pytest.fixture
def show(driver, tmp_path):
    def opened(views):
        views.save(tmp_path / "views.html")
        return browser.Page(driver, tmp_path / "views.html")

    yield opened
    assert driver.execute_script("return navigator.onLine") is False
    assert [entry["message"] for entry in driver.get_log("browser")] == []


def on_map(page, plot, x, y, frame=FRAME):
    """Return the pixel of a place. A map's unit is its longer side."""
    low, high = frame.total_bounds.reshape(2, 2)
    return page.pixel(plot, *(([x, y] - (low + high) / 2) / (high - low).max()))


def within(points, low, high):
    return points.index[((points > [*low]) & (points < [*high])).all(axis=1)].tolist()


def legend(page):
    """Return the count beside each label."""
    entries = (line[3:-1].rsplit(" (", 1) for line in page.text("clusters")[1:])
    return {label: int(count) for label, count in entries if count != "0"}


def assert_selected(page, ids, labels):
    """Check the ids, the counts, and the layer that all three views draw."""
    assert page.ids() == ids
    total, counts = page.text("selection")[0].split(": ")
    assert total == f"{len(ids)} of 145 selected"
    expected = labels[ids].value_counts().items()
    assert set(counts.split(", ")) == {f"{k} {label}" for label, k in expected}
    assert drawn(page, "picked") == sorted(ids)


def drawn(page, layer):
    """Return the ids of the sites in a layer, told by their places."""
    every = zip(page.column("sites", "mx"), page.column("sites", "my"), strict=True)
    ids = dict(zip(every, FRAME.index, strict=True))
    places = zip(page.column(layer, "mx"), page.column(layer, "my"), strict=True)
    return sorted(ids[place] for place in places)


@pytest.mark.slow
@pytest.mark.parametrize("points", [False, True], ids=["polygons", "points"])
def test_a_selection_in_any_view_shows_in_all(show, points):
    lisa = result_of("moran")
    frame = FRAME.set_geometry(FRAME.centroid) if points else FRAME
    page, table = show(lisa.explore_linked(frame)), lisa.to_frame(details=True)
    plain = page.pictures()

    for plot, low, high in zip(MAPS, [(1, 2), (4, 4)], [(4, 6), (11, 9)], strict=True):
        page.drag(*(on_map(page, plot, *corner, frame) for corner in (low, high)))
        assert_selected(page, within(CENTRES, low, high), table.cluster)
    assert GAP in page.ids()
    # Dragging the box brushes.
    page.drag(*(on_map(page, MAPS[1], x, 6, frame) for x in (7, 6, 4)))
    assert_selected(page, within(CENTRES, (1, 4), (8, 9)), table.cluster)
    assert all(a != b for a, b in zip(plain, page.pictures(), strict=True))

    income = FRAME.income
    scores = (table[["value", "lag"]] - income.mean()) / income.std(ddof=0)
    low, high = (0.31, 0.27), (2.5, 1.74)
    page.drag(page.pixel("scatterplot", *low), page.pixel("scatterplot", *high))
    ids = within(scores, low, high)
    assert len(ids) > 20
    assert_selected(page, ids, table.cluster)

    # A click selects one site, Shift adds another, and a click on nothing clears.
    page.drag(on_map(page, MAPS[0], 13.5, 0.5, frame))
    assert_selected(page, [ISLAND], table.cluster)
    page.drag(on_map(page, MAPS[1], 5.5, 5.5, frame), shift=True)
    assert sorted(page.ids()) == [GAP, ISLAND]
    page.drag(on_map(page, MAPS[0], 13, 8, frame))
    assert page.ids() == drawn(page, "picked") == []


@pytest.mark.slow
def test_a_selection_of_most_of_many_sites_fades_the_others(show):
    x, y = np.divmod(np.arange(4900), 70)
    frame = gpd.GeoSeries(shapely.box(x - 0.5, y - 0.5, x + 0.5, y + 0.5))
    lisa = ea.G_Local_Analytic(x + y, ring_lattice(4900, [-1, 1]), method="beta")
    page = show(lisa.explore_linked(frame, 0.0))
    page.drag(*(on_map(page, MAPS[0], at, at, frame) for at in (-0.5, 59.5)))
    page.wait("model('ids').value")
    assert page.ids() == [str(k) for k in frame.index[(x < 60) & (y < 60)]]
    assert page.column("picked", "cluster") == ["#d3d3d3"] * 3600
    # The maps fade the others in batches, where a square is four corners and a gap.
    assert set(page.column("joined", "cluster")) == {"#f4f4f4"}
    script = "return model('joined').data[arguments[0]].flatMap((a) => Array.from(a))"
    corners = np.array([page.run(script, name) for name in ("xs", "ys")], dtype=float)
    centres = np.nanmean(corners.reshape(2, -1, 5), axis=2) * 70 + 34.5
    found = np.sort([70, 1] @ centres.round())
    np.testing.assert_array_equal(found, np.flatnonzero((x >= 60) | (y >= 60)))
    assert len(page.column("joined", "shade")) < 40


@pytest.mark.slow
def test_the_counts_and_colours_follow_the_controls(show):
    lisa = result_of("moran")
    page = show(lisa.explore_linked(FRAME, 0.03, correction="holm"))
    assert page.text("clusters")[0] == "Moran Cluster, Holm p ≤ 0.03"
    page.drag(on_map(page, MAPS[0], 7, 7), on_map(page, MAPS[0], 12, 12))
    ids, seen = within(CENTRES, (7, 7), (12, 12)), set()
    for level, correction in zip([0.03, 0.1, 0.01, 0.001, 0.05], ENTRIES, strict=True):
        page.choose("level", repr(level))
        page.choose("correction", ENTRIES[correction])
        labels = lisa.to_frame(level, correction).cluster
        assert legend(page) == labels.value_counts().to_dict()
        assert_selected(page, ids, labels)
        seen.add(tuple(legend(page).values()))
    assert len(seen) > 3
    page.tick("neighbors")
    labels = lisa.get_cluster_labels(correction="bonferroni", neighbors=True)
    assert legend(page) == pd.Series(labels).value_counts().to_dict()
    colors = pd.Series(page.column("all", "cluster")).value_counts()
    assert colors["#d7191c"] == (labels == "High-High").sum()
    assert colors["#f2e394"] == (labels == "Neighbor").sum() > 0
    assert page.text("caution") == []


@pytest.mark.slow
def test_hovering_names_a_site_and_marks_its_neighbours(show):
    lisa = result_of("moran")
    page = show(lisa.explore_linked(FRAME, correction="fdr", tooltip="people"))
    table = lisa.to_frame(correction="fdr", details=True)
    for site, plot in zip(
        ["0066", "0118", "0013"], [*MAPS, "scatterplot"], strict=True
    ):
        row, at = table.loc[site], FRAME.index.get_loc(site)
        if plot in MAPS:
            page.point(on_map(page, plot, *CENTRES.loc[site]))
        else:
            page.point(page.pixel(plot, lisa.z[at], page.column("sites", "y")[at]))
        name, figures = page.text("site")
        assert name == f"{site} (people: {FRAME.people[site]}): {row.cluster}"
        shown = [float(figure.split()[-1]) for figure in figures.split(", ")]
        names = ["value", "lag", *table.columns[:5]]
        np.testing.assert_allclose(shown, row[names].astype(float), rtol=5e-3)
        assert drawn(page, "hovered") == [site]
        assert drawn(page, "around") == sorted(set(GRAPH.neighbors[site]) - {GAP})


@pytest.mark.slow
def test_another_class_has_its_own_counts_and_points(show):
    result = result_of("joins-bv")
    page = show(result.explore_linked(FRAME, 0.1, correction="fdr", neighbors=True))
    labels = result.get_cluster_labels(0.1, correction="fdr", neighbors=True)
    assert legend(page) == pd.Series(labels).value_counts().to_dict()
    table = result.to_frame(details=True)
    points = np.array([page.column("sites", axis) for axis in "xy"], dtype=float)
    np.testing.assert_array_equal(points.T, table[["value", "lag"]])


@pytest.mark.slow
def test_markup_stays_text_and_a_floor_is_no_number(show):
    text = "<img src=x onerror=alert(1)>$$x$$ & {{ 6 * 7 }}</script><!--"
    x, y = np.divmod(np.arange(400), 20)
    ids = pd.Index([f"{text}{k}" for k in range(400)])
    frame = gpd.GeoDataFrame({text: text}, ids, geometry=gpd.points_from_xy(x, y))
    values = pd.Series(np.exp(-((x - 9) ** 2 + (y - 9) ** 2) / 4), ids, name=text)
    with pytest.warns(ea.AccuracyWarning, match="skewed"):
        lisa = ea.Moran_Local_Analytic(values, as_csr(lattice(20)))
    page = show(lisa.explore_linked(frame, tooltip=text))
    page.drag(on_map(page, MAPS[0], 9, 9, frame))
    assert page.ids() == [f"{text}189"]
    name, figures = page.text("site")
    assert name == f"{text}189 ({text}: {text}): High-High"
    assert ", p < 1e-12, " in figures
    assert page.text("shades")[0] == text
    assert text in page.text("title")[0]
    page.choose("correction", "Holm")
    assert "method='accurate'" in page.text("caution")[0]


@pytest.mark.slow
def test_the_notebooks_frame_finds_an_enclave_among_holes_and_parts(driver, tmp_path):
    ring = shapely.box(0, 0, 6, 6) - shapely.box(2, 2, 4, 4)
    parts = shapely.box(6, 0, 8, 2) | shapely.box(6, 4, 8, 6)
    shapes = [shapely.box(2, 2, 4, 4), None, ring, parts, shapely.Polygon()]
    frame = gpd.GeoSeries(shapes, index=["enclave", "none", "ring", "parts", "empty"])
    path = np.eye(5, k=1) + np.eye(5, k=-1)
    lisa = ea.G_Local_Analytic([1, 5, 2, 8, 3], path, method="accurate")
    markup = lisa.explore_linked(frame)._repr_html_()
    assert markup.startswith("<iframe srcdoc=")
    (tmp_path / "frame.html").write_text(html.unescape(markup.split('"')[1]), "utf-8")
    page = browser.Page(driver, tmp_path / "frame.html")
    places = {(3, 3): "enclave", (1, 1): "ring", (7, 5): "parts", (7, 3): "Point at"}
    for place, name in places.items():
        page.point(on_map(page, MAPS[0], *place, frame))
        assert page.text("site")[0].startswith(name)
