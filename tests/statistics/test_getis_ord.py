"""Local G's z-scores, against Ord and Getis's formula and against enumeration."""

import pickle
from itertools import permutations

import numpy as np
import pytest
from scipy import stats

from esda_analytic import G_Local_Analytic, InputWarning
from maps import as_csr, as_w, counts, dense, example, irregular, skewed, with_island
from references import assert_close

STARS = {"G": False, "G*": True, "half": 0.5, "each": np.arange(6) / 2}


@pytest.mark.parametrize("transform", "RB")
@pytest.mark.parametrize("star", STARS.values(), ids=STARS)
def test_the_moments_are_those_of_every_arrangement(transform, star):
    y = counts(6) + 1
    result = G_Local_Analytic(
        y, as_w(irregular(6, 0.2)), transform, star=star, method="beta"
    )
    for i, row in enumerate(dense(result.w)):
        # G* shuffles all the values, and G all but the site's own.
        pool = np.arange(6) if result.star else np.delete(np.arange(6), i)
        shares = np.array(list(permutations(y[pool]))) @ row[pool] / y[pool].sum()
        z = (shares[0] - shares.mean()) / shares.std()
        found = [getattr(result, name)[i] for name in ("EGs", "VGs", "Zs", "p_norm")]
        assert_close(found, [shares.mean(), shares.var(), z, stats.norm.sf(abs(z))])


@pytest.mark.parametrize("transform", "RB")
@pytest.mark.parametrize("standardised", [False, True])
def test_columbus_has_eighteen_hot_and_cold_spots(transform, standardised):
    frame, queen = example("columbus.shp")
    w = queen.transform("r") if standardised else queen
    z = G_Local_Analytic(frame.CRIME, w, transform, star=True, method="beta").Zs
    y, links = frame.CRIME.to_numpy(), dense(queen) + np.eye(49)
    size = links.sum(axis=1)
    spread = y.std() * np.sqrt((49 * size - size**2) / 48)
    assert_close(z, (links @ y - size * y.mean()) / spread)
    assert z[:3].round(2).tolist() == [-1.43, -1.34, -0.77]
    assert (abs(z) > 1.96).sum() == 18


@pytest.mark.parametrize("transform", "RB")
@pytest.mark.parametrize("star", [False, True, 0.5])
def test_an_island_has_no_z_score(transform, star):
    y, w = np.r_[99, skewed(12)], as_csr(with_island(irregular(12), 0))
    with pytest.warns(InputWarning, match="without neighbours"):
        result = G_Local_Analytic(y, w, transform, star=star, method="beta")
    for values in (result.Zs, result.p_norm):
        np.testing.assert_array_equal(np.isnan(values), np.arange(13) == 0)


@pytest.mark.parametrize("diagonal", [0, 1])
def test_a_site_linked_to_all_others_has_no_z_score(diagonal):
    links = irregular(12) + diagonal * np.eye(12)
    links[4] = (np.arange(12) != 4) | diagonal
    w = as_csr(0.7 * links / links.sum(axis=1, keepdims=True))
    z = G_Local_Analytic(skewed(12), w, star=None, method="beta").Zs
    np.testing.assert_array_equal(np.isnan(z), np.arange(12) == 4)


def test_z_scores_in_a_pickle_are_computed_again():
    result = G_Local_Analytic(skewed(12), as_csr(irregular(12)), method="beta")
    right = result.Zs
    result.Zs = right / 3  # As the first release would have stored them.
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).Zs, right)
