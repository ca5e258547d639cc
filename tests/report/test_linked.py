"""What explore_linked writes and refuses. test_linked_browser.py uses its page."""

import sys

import geopandas as gpd
import numpy as np
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal

import esda_analytic as ea
from esda_analytic._results.figures.linked.data import read_shapes
from maps import ring_lattice
from pickling import round_trip
from tracts import result_of, tracts

pytest.importorskip("bokeh")


@pytest.mark.slow
def test_the_page_has_only_the_columns_that_are_named(tmp_path):
    frame = tracts()[0]
    for tooltip in (None, ["secret"]):
        views = round_trip(result_of("moran")).explore_linked(frame, tooltip=tooltip)
        views.save(tmp_path / "views.html")
        page = (tmp_path / "views.html").read_text("utf-8")
        assert ("not for the page" in page) == bool(tooltip)
    assert_geodataframe_equal(frame, tracts()[0])


@pytest.mark.slow
def test_a_constant_variable_has_a_page():
    frame, graph = tracts()
    with pytest.warns(ea.InputWarning):
        lisa = ea.Moran_Local_Analytic(np.ones(145), graph)
    assert "is undefined" in lisa.explore_linked(frame)._repr_html_()


def test_bad_arguments_are_named():
    lisa, frame = result_of("moran"), tracts()[0]
    for keywords, message in [
        ({"tooltip": "nmae"}, "tooltip names 'nmae'"),
        ({"correction": "bh"}, "must be one of 'fdr'"),
        ({"crit_value": 5}, "between 0 and 1"),
        ({"neighbors": "yes"}, "True or False"),
    ]:
        with pytest.raises(ValueError, match=message):
            lisa.explore_linked(frame, **keywords)
    with pytest.raises(ValueError, match="144 rows"):
        lisa.explore_linked(frame[1:])
    with pytest.raises(ValueError, match="no geometry to draw"):
        lisa.explore_linked(gpd.GeoSeries([None] * 145))


def test_too_many_sites_are_refused():
    y = np.arange(100_001) % 7
    lisa = ea.Moran_Local_Analytic(y, ring_lattice(len(y), [-1, 1]), method="beta")
    with pytest.raises(ValueError, match="at most 100,000 sites.*plot_combination"):
        lisa.explore_linked(gpd.GeoSeries.from_xy(y, y))


@pytest.mark.slow
def test_too_many_vertices_are_refused_and_the_remedies_work():
    lisa, shapes = result_of("moran"), tracts()[0].geometry
    detailed = shapes.copy()
    detailed.iloc[0] = shapely.segmentize(shapes.iloc[0], 2e-6)
    with pytest.raises(ValueError, match="2,000,000 vertices.*simplify.*represent"):
        lisa.explore_linked(detailed)
    simple = detailed.simplify(0.01, preserve_topology=False)
    for remedy in (simple, detailed.representative_point()):
        assert len(lisa.explore_linked(remedy)._repr_html_()) < 4e6


def test_without_bokeh_the_error_gives_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "bokeh", None)
    with pytest.raises(ImportError, match=r'bokeh.*pip install "\.\[plot\]"'):
        result_of("moran").explore_linked(tracts()[0])


def test_degrees_of_longitude_shrink_towards_the_pole():
    corners = gpd.GeoSeries.from_xy([0, 2], [59.5, 60.5], crs=4326)
    anchors = read_shapes(gpd.GeoDataFrame(geometry=corners)).anchors
    np.testing.assert_allclose(np.ptp(anchors, axis=0), [1, 1], rtol=1e-6)
