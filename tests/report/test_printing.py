"""A p-value at a floor prints as an upper limit."""

import html

import geopandas as gpd
import numpy as np
import pytest
from libpysal.weights import lat2W

import esda_analytic as ea

W = lat2W(30, 30, rook=False)
Y = np.hypot(*np.divmod(np.arange(900), 30))


@pytest.mark.parametrize("method", ["beta", "accurate"])
def test_a_global_result(method):
    assert ", p_sim < 1e-12 (" in repr(ea.Moran_Analytic(Y, W, method=method))
    noise = ea.Moran_Analytic(np.sin(np.arange(900) ** 2), W, method=method)
    assert f", p_sim={noise.p_sim:.3g} (" in repr(noise)


def test_a_tooltip_has_the_limit_and_a_style_function_the_number():
    folium = pytest.importorskip("folium")
    lisa = ea.Moran_Local_Analytic(Y, W, method="accurate")
    floored = lisa.p_sim <= 1e-12
    assert 0 < floored.sum() < 900
    page = lisa.explore(
        gpd.GeoSeries.from_xy(*np.divmod(np.arange(900), 30)),
        correction="bonferroni",
        style_kwds={"style_function": lambda f: {"fill": f["properties"]["p-value"]}},
    )
    (layer,) = (c for c in page._children.values() if isinstance(c, folium.GeoJson))
    for feature, p in zip(layer.data["features"], lisa.p_sim, strict=True):
        shown = [feature["properties"][k] for k in ("p-value", "adjusted p-value")]
        if p <= 1e-12:
            assert list(map(html.unescape, shown)) == ["< 1e-12", "< 9e-10"]
        else:
            np.testing.assert_allclose(np.float64(shown), [p, min(900 * p, 1)], 1e-3)
        assert layer.style_function(feature)["fill"] == pytest.approx(p, rel=1e-3)
