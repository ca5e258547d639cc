"""A W holds its weights twice: as they are, and as they were before any transform."""

import pickle

import esda
import numpy as np
import pytest
from libpysal.weights import DistanceBand, W

from cases import CASE, CLASSES, each
from esda_analytic import InputWarning, Moran_Analytic, screen
from maps import as_w, dense, irregular, skewed
from references import assert_close

pytestmark = pytest.mark.filterwarnings("ignore::esda_analytic.AccuracyWarning")

N = 7
Y, LINKS = skewed(N), irregular(N)
KERNEL = LINKS * np.random.default_rng(0).uniform(0.1, 1, LINKS.shape)


@each([*CLASSES, CASE["G_Local-star"]])
def test_the_w_of_a_result_gives_that_result_again(case):
    first = case(Y, as_w(KERNEL), None, binarize=False)
    for w in (pickle.loads(pickle.dumps(first)).w, first.w):
        assert_close(
            case.numbers(case(Y, w, None, binarize=False)), case.numbers(first)
        )


@pytest.mark.parametrize("first", "rvdo")
@pytest.mark.parametrize("then", "rvdo")
def test_the_w_of_a_result_can_be_tested_under_another_transformation(first, then):
    y = np.r_[np.nan, Y]
    w = as_w(np.pad(KERNEL, (1, 0), constant_values=0.3) * (1 - np.eye(N + 1)))
    options = {"binarize": False, "nan_policy": "omit"}
    again = Moran_Analytic(y, Moran_Analytic(y, w, first, **options).w, then, **options)
    assert_close(again.I, esda.Moran(Y, as_w(KERNEL), then, permutations=0).I)


def test_the_w_of_a_result_goes_back_to_its_original_weights():
    levels, own = LINKS * Y[:, None], np.diag(Y)
    for result, original in [
        (CASE["Moran"](Y, as_w(levels), transformation="d"), levels),
        (CASE["Moran"](Y, as_w(levels)), LINKS),
        (CASE["G_Local"](Y, as_w(LINKS), star=Y), LINKS + own),
        (CASE["G_Local"](Y, as_w(KERNEL), None, star=Y, binarize=False), KERNEL + own),
    ]:
        result.w.transform = "o"
        assert_close(dense(result.w), original)


@pytest.fixture
def edited():
    """Values, and a row-standardised W with half of its rows then made equal."""
    rng = np.random.default_rng(0)
    xy = rng.random((64, 2))
    w = DistanceBand(xy, 0.3, binary=False)
    w.transform = "r"
    for site, row in list(w.weights.items())[:32]:
        w.weights[site] = [1 / len(row)] * len(row)
    return xy[:, 0] + 0.1 * rng.normal(size=64), w


def test_edits_to_a_transformed_w_count(edited):
    y, w = edited
    ours = Moran_Analytic(y, w, binarize=False).I
    screened = screen(y[:, None], w, binarize=False).statistic[0]
    assert_close([ours, screened], [esda.Moran(y, w, permutations=0).I] * 2)
    assert round(ours, 4) == 0.7664


def test_edits_that_another_transformation_passes_over_are_reported(edited):
    y, w = edited
    with pytest.warns(InputWarning, match=r"edited after.*W\(w.neighbors, w.weights,"):
        Moran_Analytic(y, w, "o", binarize=False)
    rebuilt = W(w.neighbors, w.weights, w.id_order)
    assert round(Moran_Analytic(y, rebuilt, "o", binarize=False).I, 4) == 0.7664


def test_a_numeric_star_is_on_the_scale_of_a_standardised_w():
    w = as_w(KERNEL)
    w.transform = "r"
    ours = CASE["G_Local"](Y, w, None, star=0.5, binarize=False)
    assert_close(ours.Gs, esda.G_Local(Y, w, star=0.5, permutations=0).Gs)


def test_a_binary_transform_is_no_edit():
    w = as_w(KERNEL)
    w.transform = "b"
    found = Moran_Analytic(Y, w, "o", binarize=False)
    assert_close(found.I, esda.Moran(Y, as_w(KERNEL), "o", permutations=0).I)
