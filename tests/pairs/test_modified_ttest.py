"""modified_ttest against Dutilleul's matrices, and on smooth fields."""

import pickle
import tracemalloc

import geopandas as gpd
import numpy as np
import pytest
from scipy import spatial, stats

import esda_analytic as ea
from esda_analytic import AccuracyWarning, InputWarning
from maps import example
from references import assert_close, dutilleul

pytestmark = pytest.mark.filterwarnings("ignore:The first class of distance")

POINTS = np.random.default_rng(0).random((150, 2))


def fields(count, points=POINTS):
    correlation = np.exp(-spatial.distance.cdist(points, points) / 0.15)
    noise = np.random.default_rng(1).normal(size=(len(points), count))
    return (np.linalg.cholesky(correlation) @ noise).T


PLACES = {
    "scattered": POINTS,
    "far from the origin": 1e7 + 1e3 * POINTS,
    "on a line, with ties": np.arange(150)[:, None] % 27,
    "in space": np.column_stack([POINTS, POINTS.prod(axis=1)]),
}


@pytest.mark.parametrize("classes", [4, 13, 60])
@pytest.mark.parametrize("points", PLACES.values(), ids=PLACES)
def test_equals_dutilleuls_matrices(points, classes):
    x, y = fields(2)
    found = ea.modified_ttest(1e9 + x, np.exp(y), points, classes=classes)
    assert_close(found[:3], dutilleul(x, np.exp(y), points, classes), rtol=1e-6)


@pytest.mark.slow
def test_unrelated_smooth_fields_keep_the_error_rate():
    pairs = fields(1000).reshape(-1, 2, 150)
    assert (
        0.03
        <= np.mean([ea.modified_ttest(*p, POINTS).pvalue <= 0.05 for p in pairs])
        <= 0.09
    )
    assert np.mean([stats.pearsonr(*pair).pvalue <= 0.05 for pair in pairs]) > 0.3


@pytest.mark.filterwarnings("error:The first class of distance")
def test_a_wide_first_class_warns():
    frame, w = example("G_utm.shp")
    x, y, places = frame.PctBlack, frame.PctPov, frame.centroid.get_coordinates()
    right = ea.modified_ttest(x, y, places).effective_n
    places.iloc[0] = 0.0  # As a failed geocode leaves it.
    with pytest.warns(AccuracyWarning, match="first class.*Raise classes"):
        assert ea.modified_ttest(x, y, places).effective_n > 4 * right
    found = ea.modified_ttest(x, y, places, classes=200)
    assert found.effective_n == pytest.approx(right, rel=0.1)
    with pytest.raises(TypeError, match="no weights"):
        ea.modified_ttest(x, y, w)


def test_polygons_give_their_centroids_and_each_tail_its_half():
    frame, _ = example("columbus.shp")
    found = ea.modified_ttest(frame.CRIME, frame.INC, frame)
    places = frame.centroid.get_coordinates()
    assert_close(found[:3], dutilleul(frame.CRIME, frame.INC, places))
    lesser = ea.modified_ttest(frame.CRIME, frame.INC, places, alternative="lesser")
    assert_close(lesser.pvalue, found.pvalue / 2)
    assert pickle.loads(pickle.dumps(found)) == found
    assert f"{found.effective_n:.1f} and p = {found.pvalue:.3g}" in found.report()


def test_missing_values_and_shapes_are_refused_or_omitted():
    (x, y), shapes = fields(2), gpd.GeoSeries.from_xy(*POINTS.T)
    expected = ea.modified_ttest(x[2:], y[2:], POINTS[2:])
    shapes[1] = None
    with pytest.raises(ValueError, match="points is missing.* 1 site"):
        ea.modified_ttest(x, y, shapes)
    x[0] = np.nan
    assert ea.modified_ttest(x, y, shapes, nan_policy="omit") == expected


def test_memory_grows_with_the_sites():
    rng = np.random.default_rng(0)
    ea.modified_ttest(*fields(2), POINTS)
    data = *rng.normal(size=(2, 4000)), rng.random((4000, 2))
    tracemalloc.start()
    found = ea.modified_ttest(*data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500 * 4000
    assert found.effective_n == pytest.approx(4000, rel=0.01)


def test_what_allows_no_test():
    x, y = fields(2)
    with pytest.warns(InputWarning, match="y has the same value"):
        assert np.isnan(ea.modified_ttest(x, 0 * y, POINTS)[:3]).all()
    with pytest.warns(InputWarning, match="degrees"):
        ea.modified_ttest(x, y, gpd.GeoSeries.from_xy(*POINTS.T, crs=4326))
    with pytest.warns(AccuracyWarning, match="effective sample size of 2"):
        halves = np.arange(150) < 75
        assert np.isnan(
            ea.modified_ttest(halves, halves + y / 1e9, halves * 1.0).pvalue
        )
    for points, message in [
        (POINTS[1:], "x has 150 values, but the points have 149"),
        (POINTS.T, r"shape \(2, 150\)"),
        (0 * POINTS, "one place"),
    ]:
        with pytest.raises(ValueError, match=message):
            ea.modified_ttest(x, y, points)
