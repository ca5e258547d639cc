"""Multivariate Geary, against esda, whole proximity matrices and permutations."""

from itertools import combinations

import esda
import mpmath as mp
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

import esda_analytic as ea
from brute_force import assert_near_simulation, random_weights, simulate
from cases import ALTERNATIVES, z_scores
from esda_analytic._statistics.multivariate import MAX_KINDS, Distance
from maps import (
    CONTAINERS,
    as_csr,
    counts,
    example,
    irregular,
    ring_lattice,
    shuffled_ids,
    skewed,
    with_island,
)
from references import assert_close, tail_shares

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*without neighbours"),
]

VALUES = {
    "lognormal": lambda rng, shape: rng.lognormal(0, 1.5, shape),
    "counts": lambda rng, shape: rng.poisson(1.5, shape),
    "tenths": lambda rng, shape: rng.normal(7, 1, shape).round(1),
    "zeros": lambda rng, shape: rng.random(shape) * (rng.random(shape[1]) < 0.3),
    "clumps": lambda rng, shape: (
        rng.integers(2, size=shape) + rng.normal(0, 0.02, shape)
    ),
}


def fit(variables, w, **options):
    return ea.Geary_Local_MV_Analytic(w, **options).fit(variables)


def three_tails(variables, w):
    tails = ("lesser", "greater", "folded")
    return np.array([fit(variables, w, alternative=a).p_sim for a in tails])


def distances(variables):
    return sum(np.subtract.outer(*[z_scores(y)] * 2) ** 2 for y in variables)


@pytest.mark.parametrize("seed", [16, 50, 58])
def test_variables_with_the_same_values_keep_their_ties(seed):
    rng = np.random.default_rng(seed)
    y = rng.lognormal(size=12) * (rng.random(12) < 0.4) + (np.arange(12) < 2)
    links = (rng.random((12, 12)) < 0.4) | np.roll(np.eye(12, dtype=bool), -1, axis=1)
    np.fill_diagonal(links, False)
    variables, expected = [np.roll(y, 1), y], []
    for i, row in enumerate(distances(variables)):
        sums = np.sum(list(combinations(np.delete(row, i), links[i].sum())), axis=1)
        shares = tail_shares(row[links[i]].sum(), sums)
        expected.append([shares[tail] for tail in ("lesser", "greater", "folded")])
    assert_close(three_tails(variables, 1.0 * links).T, expected)


@pytest.mark.parametrize("kind", ["W", "Graph"])
def test_it_equals_esdas(kind):
    frame, graph = example("columbus.shp")
    w = graph.to_W() if kind == "W" else graph
    variables = [frame[name].to_numpy() for name in ("CRIME", "INC", "HOVAL")]
    ours, theirs = fit(variables, w), esda.Geary_Local_MV(w, 199).fit(variables)
    for name in ("localG", "variables", "n"):
        assert_close(getattr(ours, name), getattr(theirs, name), name=name)
    assert fit(variables, w, permutations=199).Gs.shape == theirs.Gs.shape
    np.testing.assert_allclose(ours.p_sim, theirs.p_sim, atol=0.2)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("kind", ["lognormal", "counts", "tenths"])
@pytest.mark.parametrize(
    ("k", "container"), [*zip((2, 3, 5, 10), CONTAINERS, strict=True)]
)
def test_a_small_map_equals_enumeration(alternative, kind, k, container):
    values = VALUES[kind](np.random.default_rng(k), (k, 13))
    links = with_island(irregular(12, 0.25), 4)
    w = CONTAINERS[container](links, shuffled_ids(13))
    result, table = fit(values, w, alternative=alternative), []
    for i, row in enumerate(distances(values) / k):
        if m := int(links[i].sum()):
            null = np.mean(list(combinations(np.delete(row, i), m)), axis=1)
            seen = row @ links[i] / m
            p = tail_shares(seen, null)[alternative]
            table.append([seen, null.mean(), null.std(), p])
        else:
            table.append([0, 0, 0, np.nan])
    found = [result.localG, result.EC_sim, result.seC_sim, result.p_sim]
    assert_close(np.transpose(found), table)
    kinds = np.where(result.localG < result.EC_sim, "Positive", "Negative")
    expected = np.where(links.any(axis=1), kinds, "Neighborless")
    assert result.get_cluster_labels(1).tolist() == expected.tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "k", "n"),
    [
        ("lognormal", 2, 400),
        ("lognormal", 10, 1200),
        ("counts", 3, 1200),
        ("tenths", 2, 1600),
        ("zeros", 5, 3600),
        ("clumps", 2, 1200),
    ],
)
def test_larger_maps_match_simulation(kind, k, n):
    rng = np.random.default_rng(5)
    values, m = VALUES[kind](rng, (k, n)), rng.integers(1, 25, 40)
    w, z = random_weights(rng, n, m), stats.zscore(values, axis=1)
    w = sparse.vstack([w[:40], sparse.csr_array((n - 40, n))], format="csr")
    expected = []
    for i in range(40):
        row = ((z - z[:, [i]]) ** 2).sum(axis=0)
        expected.append(simulate(np.delete(row, i), np.ones(m[i]), (w[[i]] @ row)[0]))
    assert_near_simulation(three_tails(values, w)[:, :40], np.transpose(expected))


@pytest.mark.slow
def test_far_tails_of_merged_rows_equal_those_of_one_variable():
    y = np.exp(np.sin(np.arange(1500) / 9) + skewed(1500) / 20)
    w = ring_lattice(1500, np.r_[-4:0, 1:5])
    one = ea.Geary_Local_Analytic(w, method="exact").fit(y)
    both = fit([y, 5 - 3 * y], w)
    assert (one.p_sim < 1e-6).sum() > 50
    assert_close(both.localG, one.localG)
    np.testing.assert_allclose(both.p_sim, one.p_sim, rtol=0.1)


@pytest.mark.parametrize("others", [0, 1])
@pytest.mark.parametrize("sentinel", [1e4, 1e12, -3.4e38])
def test_one_huge_value(sentinel, others):
    values, links = np.array([skewed(12), counts(12, 1)]), irregular(12, 0.2)
    values[: 2 - others, 5] = sentinel
    with mp.workdps(150):
        row = np.delete(distances(np.frompyfunc(mp.mpf, 1, 1)(values))[5], 5)
        row = np.array((row - row.mean()) / np.ptp(row), float)
    linked = np.delete(links[5], 5) > 0
    null = np.sum(list(combinations(row, linked.sum())), axis=1)
    result = fit(values, as_csr(links))
    assert_close(result.z_sim[5], row[linked].sum() / null.std())
    assert_close(result.p_sim[5], tail_shares(row[linked].sum(), null)["directed"])


def test_a_site_equally_far_from_all_others_has_p_one():
    angles = np.arange(8) * np.pi / 4
    values = np.pad([np.cos(angles), np.sin(angles)], [(0, 0), (0, 1)])
    assert fit(values, as_csr(irregular(9))).p_sim[8] == 1


def test_the_skewness_of_rows():
    values = [skewed(9), counts(9, 1)]
    rows = [np.delete(row, i) for i, row in enumerate(distances(values))]
    assert_close(Distance(values).row_skewness(np.arange(9)), stats.skew(rows, axis=1))


@pytest.mark.slow
@given(st.integers(0, 10**6))
def test_the_order_and_units_of_the_variables_do_not_matter(seed):
    x, y, w = skewed(30, seed), counts(30, seed + 1), as_csr(irregular(30, 0.1))
    first, second = fit([x, y], w), fit([1e9 - y, 1e-150 * x], w)
    assert_close(first.localG, second.localG)
    np.testing.assert_allclose(first.p_sim, second.p_sim, rtol=0.05)


@pytest.mark.slow
def test_threads_change_nothing():
    values, w = skewed((2, 2500)), ring_lattice(2500, np.array([-1, 1, 2]))
    np.testing.assert_array_equal(fit(values, w).p_sim, fit(values, w, n_jobs=2).p_sim)


def test_every_kind_of_table_gives_the_same():
    columns, w = {"a": skewed(16), "b": counts(16, 1)}, as_csr(irregular(16))
    matrix, frame = np.array([*columns.values()]), pd.DataFrame(columns, range(5, 21))
    expected = fit(list(matrix), w).p_sim
    for table in (
        matrix,
        matrix.reshape(2, 4, 4),
        columns,
        frame,
        pl.DataFrame(columns),
    ):
        np.testing.assert_array_equal(fit(table, w).p_sim, expected)
    assert fit(frame, w).to_frame().index.equals(frame.index)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ([], "one or more variables"),
        (skewed(16), r"such as \[x, y\]"),
        (3, "one or more variables"),
        (skewed((16, 2)), r"shape \(16, 2\).*transpose"),
        (skewed((16, 2)).tolist(), "transpose"),
        (pd.DataFrame(skewed((16, 2)), columns=["a", "a"]), "named 'a'"),
        ([skewed(16), skewed(15)], r"variables\[1\] has 15 values"),
    ],
)
def test_other_shapes_are_refused(variables, message):
    with pytest.raises(ValueError, match=message):
        fit(variables, as_csr(irregular(16)))


@pytest.mark.slow
def test_the_limit_is_on_sites_that_differ():
    n = MAX_KINDS + 1
    values, w = skewed((2, n)), ring_lattice(n, np.array([-1, 1]))
    with pytest.raises(ValueError, match="at most 150,000 sites.*150,001.*round"):
        fit(values, w)
    assert np.isfinite(fit(values > 1, w).p_sim).all()
