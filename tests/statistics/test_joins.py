"""Join counts, global and local, against esda, direct counts and exact fractions."""

from fractions import Fraction
from itertools import combinations
from math import comb

import esda
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import spatial, stats

import esda_analytic as ea
from cases import ALTERNATIVES
from maps import (
    CONTAINERS,
    as_csr,
    as_w,
    example,
    irregular,
    lattice,
    ring_lattice,
    shuffled_ids,
    with_island,
)
from references import assert_close, tail_shares

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*without neighbours"),
    pytest.mark.filterwarnings("ignore:The alternative hypothesis"),
]

#: Each local test's twin, its arguments, and the focal and the counted sites.
LOCAL = {
    "one": ("Join_Counts_Local", lambda x, _: (x,), lambda x, _: (x, x)),
    "CLC": ("Join_Counts_Local_BV", lambda x, z: (x, z), lambda x, z: (x & z, x & z)),
    "BJC": (
        "Join_Counts_Local_BV",
        lambda x, z: (x, z, "BJC"),
        lambda x, z: (x & ~z, z & ~x),
    ),
    "all": (
        "Join_Counts_Local_MV",
        lambda x, z: ([x, z],),
        lambda x, z: (x & z, x & z),
    ),
}
each_local = pytest.mark.parametrize("kind", LOCAL)


def local(kind, x, z, w, **options):
    name, arguments, _ = LOCAL[kind]
    return getattr(ea, f"{name}_Analytic")(w, **options).fit(*arguments(x, z))


def marks(n, share=0.6, seed=0):
    return np.random.default_rng(seed).random((2, n)) < share


@pytest.fixture(params=["W", "Graph"])
def columbus(request):
    frame, graph = example("columbus.shp")
    x, z = (frame[k] > frame[k].quantile(0.4) for k in ("CRIME", "OPEN"))
    return x.to_numpy(), z.to_numpy(), graph.to_W() if request.param == "W" else graph


def hypergeometric(n, marked, drawn, seen, alternative):
    law = {
        k: Fraction(comb(marked, k) * comb(n - marked, drawn - k), comb(n, drawn))
        for k in range(drawn + 1)
    }
    mean = Fraction(marked * drawn, n)
    lesser = sum(p for k, p in law.items() if k <= seen)
    greater = sum(p for k, p in law.items() if k >= seen)
    return {
        "lesser": lesser,
        "greater": greater,
        "directed": min(lesser, greater),
        "two-sided": min(2 * min(lesser, greater), 1),
        "folded": sum(p for k, p in law.items() if abs(k - mean) >= abs(seen - mean)),
    }[alternative]


@each_local
def test_local_counts_equal_esdas(kind, columbus):
    x, z, w = columbus
    name, arguments, _ = LOCAL[kind]
    ours, theirs = local(kind, x, z, w), getattr(esda, name)(w)
    theirs.fit(*arguments(x, z), permutations=0)
    assert isinstance(ours, type(theirs))
    assert ours.LJC.any()
    for attribute in vars(theirs).keys() - {"w", "connectivity"}:
        np.testing.assert_array_equal(
            getattr(ours, attribute), getattr(theirs, attribute), err_msg=attribute
        )
    np.testing.assert_array_equal(np.isnan(ours.p_sim), theirs.LJC == 0)


@each_local
@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("container", CONTAINERS)
def test_local_p_values_are_hypergeometric(kind, alternative, container):
    links, (x, z) = with_island(irregular(59, 0.15), 7), marks(60)
    links[3] = np.arange(60) != 3
    w = CONTAINERS[container](links, shuffled_ids(60))
    result = local(kind, x, z, w, alternative=alternative)
    focal, counted = LOCAL[kind][2](x, z)
    joins, m = (focal * (links @ counted)).astype(int), links.sum(axis=1).astype(int)
    expected = [
        hypergeometric(59, int(counted.sum() - own), int(k), int(seen), alternative)
        if seen or (marked and k and alternative not in ("directed", "greater"))
        else np.nan
        for marked, own, k, seen in zip(focal, counted, m, joins, strict=True)
    ]
    np.testing.assert_array_equal(result.LJC, joins)
    np.testing.assert_allclose(result.p_sim, np.array(expected, float), 1e-12)


def test_local_p_values_keep_their_digits_far_below_the_usual_floor():
    n, y = 100_000, np.arange(100_000) < 3000
    w = ring_lattice(n, np.r_[-20:0, 1:21])
    result = ea.Join_Counts_Local_Analytic(w).fit(y)
    expected = [hypergeometric(n - 1, 2999, 40, k, "greater") for k in range(20, 41)]
    np.testing.assert_allclose(result.p_sim[:21], np.array(expected, float), 1e-11)


@each_local
def test_local_simulations_follow_the_null(kind):
    links, (x, z) = irregular(30, 0.3), marks(30)
    result = local(kind, x, z, as_csr(links), permutations=4000, seed=1)
    focal, counted = LOCAL[kind][2](x, z)
    law = stats.hypergeom(29, counted.sum() - counted, links.sum(axis=1).astype(int))
    np.testing.assert_allclose(result.rjoins.mean(axis=1), focal * law.mean(), atol=0.1)
    assert (result.rjoins % 1 == 0).all()
    assert_close(result.z_sim[focal], ((result.LJC - law.mean()) / law.std())[focal])


def test_permutations_come_from_the_constructor_unless_fit_has_others():
    joins = ea.Join_Counts_Local_Analytic(as_csr(lattice(4)), permutations=5)
    y = marks(16)[0]
    assert joins.fit(y).rjoins.shape == (16, 5)
    assert joins.fit(y, permutations=7).rjoins.shape == (16, 7)
    assert joins.fit(y, permutations=0).rjoins is None


def test_a_marked_site_without_joins_counts_as_a_test():
    y = np.isin(np.arange(100), [11, 12, 21, 22, 5, 47, 70, 88, 93])
    result = ea.Join_Counts_Local_Analytic(as_csr(lattice(10))).fit(y)
    table = result.to_frame(0.5, "bonferroni")
    assert_close(table.p_adjusted, 9 * result.p_sim)
    expected = np.where(result.LJC > 0, "Significant", "Insignificant")
    assert (
        table.cluster.tolist() == result.get_cluster_labels(1).tolist() == [*expected]
    )


def test_marks_that_never_coincide_have_no_joins():
    x = np.arange(16) < 8
    with pytest.warns(ea.InputWarning, match="x & z has the same value"):
        result = local("CLC", x, ~x, as_csr(lattice(4)))
    assert not result.LJC.any()
    assert np.isnan(result.p_sim).all()


def test_an_unknown_case_is_refused():
    with pytest.raises(ValueError, match="case must be one of 'CLC', 'BJC'"):
        ea.Join_Counts_Local_BV_Analytic(as_csr(lattice(4))).fit(*marks(16), "bjc")


@pytest.mark.slow
@given(st.integers(0, 10**6), st.floats(0.2, 0.8))
def test_local_counts_add_up_to_the_global_ones(seed, share):
    y, w = marks(50, share, seed)[0], as_csr(irregular(50, 0.1, seed=seed))
    black, white = (ea.Join_Counts_Local_Analytic(w).fit(v).LJC for v in (y, ~y))
    whole, swapped = (ea.Join_Counts_Analytic(v, w) for v in (y, ~y))
    assert (black.sum() / 2, white.sum() / 2) == (whole.bb, whole.ww)
    assert swapped.bw == whole.bw == whole.J - whole.bb - whole.ww
    assert swapped.p_sim_bw == pytest.approx(whole.p_sim_bw)


def test_global_counts_equal_esdas(columbus):
    y, _, w = columbus
    np.random.seed(0)
    ours, theirs = ea.Join_Counts_Analytic(y, w), esda.Join_Counts(y * 1, w, 99)
    assert [name for name in vars(theirs) if not hasattr(ours, name)] == []
    exact = "J bb ww bw chi2 chi2_p chi2_dof autocorr_pos autocorr_neg y _statistic"
    for name in exact.split():
        assert_close(getattr(ours, name), getattr(theirs, name), name=name)
    for name in ("crosstab", "expected", "adj_list"):
        pd.testing.assert_frame_equal(
            getattr(ours, name), getattr(theirs, name), check_dtype=False
        )
    for found, expected in zip(
        ours.calc(y[::-1]), theirs.calc(y[::-1] * 1), strict=True
    ):
        assert_close(found, expected)
    assert ours.p_sim_bb < 0.01 < 0.99 < ours.p_sim_bw
    assert (theirs.p_sim_bb, theirs.p_sim_bw) == (0.01, 1)
    assert ours.sim_autocorr_chi2 == pytest.approx(theirs.sim_autocorr_chi2, abs=0.05)


def direct(y, links):
    """bb, bw and Yates's chi2 of each row of marks."""
    bb, joins = ((y @ links) * y).sum(axis=1) / 2, links.sum() / 2
    out, into = y @ links.sum(axis=1) / 2, y @ links.sum(axis=0) / 2
    excess = np.maximum(abs(bb - out * into / joins) - 0.5, 0)
    chi2 = excess**2 * joins**3 / (out * into * (joins - out) * (joins - into))
    return {"bb": bb, "bw": out + into - 2 * bb, "chi2": chi2}


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("symmetric", [True, False])
def test_global_p_values_equal_enumeration(alternative, symmetric):
    links = with_island(irregular(15, 0.15, symmetric), 9)
    every = np.array([np.isin(range(16), c) for c in combinations(range(16), 4)]) * 1.0
    nulls = direct(every, links)
    nulls["autocorr_neg"], nulls["autocorr_pos"] = nulls["bw"], -nulls["bw"]
    w = as_w(links, shuffled_ids(16))
    for k in np.argsort(nulls["bb"])[[0, 900, 1700, -1]]:
        result = ea.Join_Counts_Analytic(every[k], w, alternative=alternative)
        for name in nulls.keys() - {"chi2"}:
            expected = tail_shares(nulls[name][k], nulls[name])[alternative]
            assert_close(getattr(result, f"p_sim_{name}"), expected, name=name)
        for name in ("bb", "bw", "chi2"):
            assert_close(getattr(result, name), nulls[name][k])
        truth = tail_shares(nulls["chi2"][k], nulls["chi2"])["greater"]
        assert_close(result.p_sim_chi2, truth)
    assert_close(
        [result.mean_bb, result.mean_bw], [nulls[k].mean() for k in ("bb", "bw")]
    )


@pytest.mark.slow
def test_half_of_a_small_lattice_equals_enumeration():
    every = np.array([np.isin(range(16), c) for c in combinations(range(16), 8)]) * 1.0
    nulls = direct(every, lattice(4))
    result = ea.Join_Counts_Analytic(every[-1], as_csr(lattice(4)))
    for name, key, tail in [
        ("bb", "bb", "greater"),
        ("autocorr_pos", "bw", "lesser"),
        ("chi2", "chi2", "greater"),
    ]:
        expected = tail_shares(nulls[key][-1], nulls[key])[tail]
        assert_close(getattr(result, f"p_sim_{name}"), expected, name=name)


@pytest.mark.parametrize("colour", [1, 0])
@pytest.mark.parametrize("n", [30, 600])
def test_chi2_of_two_marks_is_counted_on_any_map(n, colour):
    at = np.random.default_rng(0).random((n, 2))
    ranks = spatial.distance_matrix(at, at).argsort().argsort()
    links, (i, j) = ((ranks > 0) & (ranks <= 6)) * 1.0, np.triu_indices(n, 1)
    joins, into = links.sum() / 2, links.sum(axis=0) / 2
    bb, out, into = (links[i, j] + links[j, i]) / 2, 6.0, into[i] + into[j]
    excess = np.maximum(abs(bb - out * into / joins) - 0.5, 0)
    null = np.divide(excess**2, into * (joins - into), out=0 * bb, where=into > 0)
    for value in np.unique(null)[[-1, -3, -5, 1]]:
        k = np.argmax(null == value)
        y = np.isin(np.arange(n), [i[k], j[k]]) == colour
        p = ea.Join_Counts_Analytic(y, as_csr(links)).p_sim_chi2
        assert_close(p, tail_shares(value, null)["greater"])


@pytest.mark.slow
@pytest.mark.parametrize("black", [8, 30, 50])
@pytest.mark.parametrize("symmetric", [True, False])
def test_global_tails_count_ties(black, symmetric):
    links = irregular(100, 0.02, symmetric)
    y = np.tile(np.arange(100) < black, (40_000, 1)) * 1.0
    y = np.random.default_rng(0).permuted(y, axis=1)
    for name, null in direct(y, links).items():
        for tail in ("greater", "lesser")[: 1 + (name != "chi2")]:
            for k in np.argsort(null if tail == "lesser" else -null)[[2000, 200]]:
                result = ea.Join_Counts_Analytic(y[k], as_csr(links), alternative=tail)
                truth = tail_shares(null[k], null)[tail]
                assert 0.7 < getattr(result, f"p_sim_{name}") / truth < 2


@pytest.mark.slow
def test_global_simulations():
    y, w = marks(36)[0], as_csr(lattice(6))
    result = ea.Join_Counts_Analytic(y, w, 600, seed=0)
    assert result.sim_bb.mean() == pytest.approx(result.mean_bb, abs=0.3)
    assert result.sim_bw.mean() == pytest.approx(result.mean_bw, abs=0.5)
    assert_close(result.sim_autocurr_pos, result.J - result.sim_autocurr_neg)
    assert (result.min_bb, result.max_bw) == (min(result.sim_bb), max(result.sim_bw))
    assert ea.Join_Counts_Analytic(y, w, 0).sim_chi2 is None


def test_an_island_is_listed_on_request_but_is_no_join():
    links, y = with_island(lattice(3), 2), np.arange(10) < 5
    kept, dropped = (ea.Join_Counts_Analytic(y, as_csr(links), 0, k) for k in (0, 1))
    assert kept.bb == dropped.bb == y @ links @ y / 2
    assert kept.adj_list.query("weight == 0").to_numpy().tolist() == [[2, 2, 0]]
    assert len(dropped.adj_list) == len(kept.adj_list) - 1 == links.sum()
