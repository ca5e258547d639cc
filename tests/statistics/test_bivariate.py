"""Global bivariate Moran, against esda, enumeration and permutations."""

from itertools import permutations

import esda
import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from splot import esda as splot

import esda_analytic as ea
from cases import ALTERNATIVES
from maps import (
    CONTAINERS,
    as_csr,
    counts,
    dense,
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
    pytest.mark.filterwarnings("ignore:x and y are correlated"),
]


def statistics(x, rows, links):
    """I for each row of values, on row-standardised links."""
    weights = links / np.maximum(links.sum(axis=1, keepdims=True), 1)
    return stats.zscore(rows, axis=1) @ (weights.T @ stats.zscore(x)) / len(x)


@pytest.fixture(params=["W", "Graph"])
def columbus(request):
    frame, graph = example("columbus.shp")
    return frame, graph.to_W() if request.param == "W" else graph


@pytest.mark.parametrize("transformation", "rbdv")
def test_it_equals_esdas(columbus, transformation):
    frame, w = columbus
    ours = ea.Moran_BV_Analytic(frame.CRIME, frame.INC, w, transformation)
    theirs = esda.Moran_BV(frame.CRIME, frame.INC, w, transformation, 0)
    for name in vars(theirs).keys() - {"w"}:
        assert_close(getattr(ours, name), getattr(theirs, name), name=name)
    assert_close(dense(ours.w), dense(theirs.w))


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("draw", [skewed, counts])
def test_a_small_map_equals_enumeration(alternative, container, draw):
    links, x, y = with_island(irregular(6, 0.2), 2), draw(7, 1), draw(7, 2)
    null = statistics(x, np.array(list(permutations(y))), links)
    w = CONTAINERS[container](links, shuffled_ids(7))
    result = ea.Moran_BV_Analytic(x, y, w, alternative=alternative)
    assert_close([result.I, result.VI_sim], [null[0], null.var()])
    assert result.EI_sim == 0
    assert result.p_sim == pytest.approx(tail_shares(null[0], null)[alternative], 0.01)
    assert_close(result.p_beta, 2 * stats.norm.sf(abs(null[0]) / null.std()))


VALUES = {
    "gaussian": lambda rng: rng.normal(size=200),
    "lognormal": lambda rng: rng.lognormal(0, 1.5, 200),
    "zeros": lambda rng: rng.lognormal(size=200) * (rng.random(200) < 0.3),
    "marks": lambda rng: (rng.permutation(200) < 6) * 1.0,
}


@pytest.mark.sweep(every=10)
@pytest.mark.parametrize("second", VALUES)
@pytest.mark.parametrize("first", VALUES)
def test_both_tails_follow_the_permutations(first, second):
    rng, links = np.random.default_rng(3), irregular(200, 0.015, symmetric=True)
    x = VALUES[first](rng)
    rows = rng.permuted(np.tile(VALUES[second](rng), (30_000, 1)), axis=1)
    null = statistics(x, rows, links)
    for tail, sign in (("greater", -1), ("lesser", 1)):
        ratios = [
            ea.Moran_BV_Analytic(x, rows[k], as_csr(links), alternative=tail).p_sim
            / tail_shares(null[k], null)[tail]
            for k in np.argsort(sign * null)[[1500, 300, 60]]
        ]
        assert min(ratios) >= 0.5
        if tail == "greater":
            assert max(ratios) <= 5
            assert ratios[0] == pytest.approx(1, abs=0.25)


def test_counts_on_a_regular_graph_keep_their_ties():
    n, rng = 600, np.random.default_rng(4)
    x, w = np.arange(n) % 15 == 0, ring_lattice(n, np.array([-1, 1]))
    rows = rng.permuted(
        np.tile(np.repeat([2, 1, 0], [15, 30, 555]), (20_000, 1)), axis=1
    )
    null = rows @ (w.T @ x)
    chosen = np.argsort(null)[-1000]
    p = ea.Moran_BV_Analytic(x, rows[chosen], w, alternative="greater").p_sim
    assert p == pytest.approx(np.mean(null >= null[chosen]), rel=0.1)


@given(st.integers(0, 10**6))
def test_turning_a_variable_over_swaps_the_tails(seed):
    x, y, w = skewed(40, seed), counts(40, seed + 1), as_csr(irregular(40, 0.1))
    upper = ea.Moran_BV_Analytic(x, y, w, alternative="greater").p_sim
    lower = ea.Moran_BV_Analytic(x, y, w, alternative="lesser").p_sim
    turned = ea.Moran_BV_Analytic(3 - x, y, w, alternative="lesser").p_sim
    assert turned == pytest.approx(upper, rel=0.05)
    assert upper + lower >= 0.999


def test_a_pattern_whose_lag_is_zero_everywhere_has_p_one():
    x, w = np.tile([1, 1, 0, 0], 5), ring_lattice(20, np.array([-1, 1]))
    result = ea.Moran_BV_Analytic(x, skewed(20), w)
    assert (result.p_sim, result.seI_sim) == (1, 0)


def test_simulations_have_the_exact_moments():
    w = as_csr(irregular(30))
    result = ea.Moran_BV_Analytic(skewed(30), counts(30, 1), w, "r", 3000, seed=0)
    assert result.sim.std() == pytest.approx(result.seI_sim, rel=0.05)
    assert abs(result.sim.mean()) < 0.1 * result.seI_sim


@pytest.mark.filterwarnings("ignore:The `.by_col")
def test_esdas_and_splots_functions_work(columbus):
    frame, w = columbus
    result = ea.Moran_BV_Analytic(frame.CRIME, frame.INC, w)
    expected = np.column_stack([result.zx, dense(result.w) @ result.zy])
    axes = [
        result.plot_scatter(),
        splot.moran_scatterplot(result)[1],
        splot.plot_moran_bv(result)[1][1],
    ]
    for ax in axes:
        assert_close(ax.collections[0].get_offsets(), expected)
    for ax in (result.plot_simulation(), splot.plot_moran_bv_simulation(result)[1]):
        assert f"{result.I:.2f}" in ax.get_xlabel()
    plt.close("all")
    table = ea.Moran_BV_Analytic.by_col(frame, ["CRIME"], ["INC"], w=w)
    assert_close(table["CRIME-INC_p_sim"], np.full(49, result.p_sim))


def test_a_large_map_of_gaussian_values_has_normal_tails():
    (x, y), w = np.random.default_rng(0).normal(size=(2, 5000)), ring_lattice(5000, [1])
    result = ea.Moran_BV_Analytic(x, y + 0.04 * np.roll(x, 1), w, permute="y")
    assert 2 < result.z_sim < 4
    assert result.p_sim == pytest.approx(stats.norm.sf(result.z_sim), rel=0.06)
    assert 0 < ea.Moran_BV_Analytic(x, np.roll(x, 1), w, permute="y").p_sim < 1e-100
