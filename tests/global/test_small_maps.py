"""Global p-values that are counted or sampled, and both sides of each limit."""

from functools import cache
from itertools import combinations, permutations
from math import comb

import numpy as np
import pytest
from scipy import stats

import esda_analytic as ea
from cases import ALTERNATIVES, CASE
from esda_analytic._global.tails.counting import MAX_ARRANGEMENTS, MAX_COUNTED_SITES
from esda_analytic._global.tails.sampling import LEAST_APPROXIMATED
from maps import as_csr, example, irregular, lattice, ring_lattice, skewed
from references import assert_close, global_null, permuted_sums, tail_shares

pytestmark = pytest.mark.filterwarnings("ignore:.*without neighbours")

DRAWS = 200_000


@cache
def region(n):
    """The populations and contiguity of so many neighbouring counties of Georgia."""
    frame, graph = example("G_utm.shp")
    near = np.argsort(frame.centroid.distance(frame.centroid[0]).to_numpy())[:n]
    links = graph.sparse.toarray()[near][:, near] * 1.0
    return frame["TotPop90"].to_numpy(float)[near], links


@cache
def orders(n):
    every = np.tile(np.arange(n, dtype=np.int16), (DRAWS, 1))
    return np.random.default_rng(0).permuted(every, axis=1)


def ratios(p_value, null, tail):
    """p over the share of permutations, where that is 0.05, 0.01 and 0.001."""
    ranking = np.argsort(null if tail == "lesser" else -null)
    picks = ranking[[DRAWS // 20, DRAWS // 100, DRAWS // 1000]]
    return np.array([p_value(k) / tail_shares(null[k], null)[tail] for k in picks])


def assert_within_noise(found):
    """Allow three standard errors of both samples."""
    assert (abs(found - 1) < [0.06, 0.12, 0.37]).all(), found


@pytest.mark.sweep(every=5)
@pytest.mark.parametrize("n", [9, 16, 26])
@pytest.mark.parametrize("name", ["G", "Moran", "Geary", "Gamma-minimum"])
def test_a_small_real_map_follows_the_permutations(name, n):
    case, (y, links) = CASE[name], region(n)
    weights = case.weights(links)
    null = permuted_sums(case.definition(y, weights), weights, orders(n))
    for tail in ("greater", "lesser"):

        def p_value(k, tail=tail):
            return case(
                y[orders(n)[k]], as_csr(links), "moments", alternative=tail
            ).p_sim

        assert_within_noise(ratios(p_value, null, tail))


@pytest.mark.slow
@pytest.mark.parametrize("n", [LEAST_APPROXIMATED + k for k in (-1, 0, 1)])
def test_the_aim_is_met_where_sampling_ends(n):
    y, links = region(n)
    null = permuted_sums(np.outer(y, y), links, orders(n))

    def p_value(k):
        return CASE["G"](y[orders(n)[k]], as_csr(links), "moments").p_sim

    found = ratios(p_value, null, "greater")
    assert found[0] == pytest.approx(1, abs=0.25)
    assert ((found > 0.5) & (found < 5)).all()


@pytest.mark.parametrize("n", [9, 16])
def test_bivariate_moran_follows_the_permutations(n):
    (y, links), x = region(n), skewed(n)
    null = y[orders(n)] @ (stats.zscore(x) / links.sum(axis=1) @ links)
    for tail in ("greater", "lesser"):

        def p_value(k, tail=tail):
            values = y[orders(n)[k]]
            return ea.Moran_BV_Analytic(
                x, values, as_csr(links), alternative=tail, permute="y"
            ).p_sim

        assert_within_noise(ratios(p_value, null, tail))


@pytest.mark.slow
def test_sampled_chi2_follows_the_permutations():
    links, y = irregular(30, 0.1), (orders(30) < 12) * 1.0
    both, total = ((y @ links) * y).sum(axis=1), links.sum()
    out, into = y @ links.sum(axis=1), y @ links.sum(axis=0)
    excess = np.maximum(abs(both - out * into / total) - 1, 0)
    null = excess**2 / (out * into * (total - out) * (total - into))

    def p_value(k):
        return ea.Join_Counts_Analytic(y[k], as_csr(links)).p_sim_chi2

    assert_within_noise(ratios(p_value, null, "greater"))


@pytest.mark.slow
def test_every_alternative_is_near_enumeration_on_nine_sites():
    case, (y, links) = CASE["Geary"], region(9)
    null = global_null(case, y, case.weights(links))
    for alternative, expected in tail_shares(null[0], null).items():
        p = case(y, as_csr(links), "moments", alternative=alternative).p_sim
        assert p == pytest.approx(expected, abs=0.02), alternative


@pytest.mark.parametrize("name", ["Moran", "G", "Gamma-a"])
def test_tied_values_are_counted_by_their_distinct_arrangements(name):
    case, links = CASE[name], region(10)[1]
    weights, y = case.weights(links), np.repeat([1.0, 2, 7], [4, 3, 3])
    order = np.array(
        [
            np.argsort([*first, *second, *({*range(10)} - {*first, *second})])
            for first in combinations(range(10), 4)
            for second in combinations({*range(10)} - {*first}, 3)
        ]
    )
    null = permuted_sums(case.definition(y, weights), weights, order)
    for k in (77, null.argmin(), null.argmax()):
        for alternative, expected in tail_shares(null[k], null).items():
            result = case(
                y[order[k]], as_csr(links), "moments", alternative=alternative
            )
            assert_close(result.p_sim, expected)


_LAST = max(n for n in range(4, 999) if comb(n, 4) <= MAX_ARRANGEMENTS)


@pytest.mark.parametrize(
    ("n", "marks", "counted"),
    [
        *((_LAST + k, 4, k <= 0) for k in (-1, 0, 1)),
        *((MAX_COUNTED_SITES + k, 2, k <= 0) for k in (-1, 0, 1)),
    ],
)
def test_a_run_of_marks_where_counting_ends(n, marks, counted):
    y, w = np.arange(n) < marks, ring_lattice(n, np.array([-1, 1]))
    ratio = ea.Join_Counts_Analytic(y, w).p_sim_bb / (n / comb(n, marks))
    assert ratio == pytest.approx(1) if counted else 0.5 < ratio < 2


def test_beyond_the_sample_p_is_small_but_no_less_than_one_arrangement():
    y = np.arange(25) < 10
    p = ea.Join_Counts_Analytic(y, as_csr(lattice(5))).p_sim_autocorr_pos
    assert 1 / comb(25, 10) <= p < 1e-5
    assert 0 < CASE["Moran"](np.arange(25), as_csr(lattice(5)), "moments").p_sim < 1e-5


@pytest.mark.parametrize(
    "links", [lattice(5), np.kron(np.eye(5), 1 - np.eye(5)), irregular(25, 0.1)]
)
def test_the_sample_ignores_the_order_of_sites_the_units_and_the_seed(links):
    y, order = skewed(25), np.random.default_rng(0).permutation(25)
    moved = as_csr(links[order][:, order])
    for name in ("Moran", "Geary"):
        before = CASE[name](y, as_csr(links), "moments").p_sim
        assert CASE[name](3 - 7 * y[order], moved, "moments", seed=1).p_sim == before


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_screen_gives_each_column_of_a_small_map_its_own_route(alternative):
    w, rng = as_csr(lattice(5)), np.random.default_rng(0)
    few = [rng.permutation(np.append(v, np.zeros(22))) for v in permutations([1, 1, 3])]
    table = np.column_stack([*few[:2], np.arange(25) < 3, skewed(25), np.arange(25)])
    expected = [
        CASE["Moran"](y, w, "moments", alternative=alternative).p_sim for y in table.T
    ]
    found = ea.screen(table, w, alternative=alternative).p_sim
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_sampled_tails_are_monotone_and_cover_each_other():
    y, rng = np.sort(skewed(25)), np.random.default_rng(3)
    table = np.column_stack(
        [
            y[(pattern + noise * rng.random(25)).argsort().argsort()]
            for pattern in (np.arange(25) / 25, np.arange(25) % 2)
            for noise in np.geomspace(0.05, 20, 30)
        ]
    )
    greater, lesser = (
        ea.screen(table, as_csr(lattice(5)), alternative=tail)
        .sort_values("z_sim")["p_sim"]
        .to_numpy()
        for tail in ("greater", "lesser")
    )
    assert (np.diff(np.log(greater)) <= 1e-9).all()
    assert (np.diff(np.log(lesser)) >= -1e-9).all()
    assert (greater + lesser >= 1 - 1e-9).all()
