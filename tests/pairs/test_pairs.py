"""Bivariate Moran with pairs permuted, and Lee's L: against esda and permutations."""

import pickle
from functools import cache
from itertools import combinations, permutations, product

import esda
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, spatial, stats
from sklearn.base import clone

import esda_analytic as ea
from cases import ALTERNATIVES
from esda_analytic import AccuracyWarning, InputWarning
from maps import (
    CONTAINERS,
    as_csr,
    counts,
    example,
    irregular,
    lattice,
    ring_lattice,
    shuffled_ids,
    skewed,
    town,
    with_island,
)
from references import assert_close, rare_pairs, tail_shares

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*without neighbours"),
    pytest.mark.filterwarnings("ignore:The weights link many"),
]
both = pytest.mark.parametrize("name", ["moran", "lee"])


def run(name, x, y, w, **options):
    if name == "lee":
        return ea.Spatial_Pearson_Analytic(w, **options).fit(x, y)
    options |= {"permute": "pairs", "binarize": False}
    return ea.Moran_BV_Analytic(x, y, w, "o", **options)


def null(name, x, y, w, orders):
    """The statistic under each order, from its definition."""
    x, y = stats.zscore(x)[orders], stats.zscore(y)[orders]
    if name == "lee":
        return ((x @ w.T) * (y @ w.T)).sum(axis=1) / (w.sum(axis=1) ** 2).sum()
    return (x * (y @ w.T)).mean(axis=1)


def moments(result):
    frame = result.to_frame().iloc[0]
    return frame["statistic"], frame["expected"], frame["z_sim"], result._test.skewness


def uneven(n, seed=0):
    """Asymmetric weights of unequal sizes, with an island."""
    sizes = np.random.default_rng(seed).uniform(0.2, 1, (n - 1, n - 1))
    return with_island(irregular(n - 1, 0.3, seed=seed) * sizes, 2)


@pytest.mark.sweep(every=5)
@both
@pytest.mark.parametrize("n", [5, 6, 7])
@pytest.mark.parametrize("draw", [skewed, counts])
def test_moments_and_tails_equal_enumeration(name, n, draw):
    x, y = draw(n, 1), draw(n, 2) + draw(n, 1)
    w = uneven(n) + (name == "lee") * np.diag(np.arange(n) % 3)
    every = null(name, x, y, w, np.array(list(permutations(range(n)))))
    expected = every[0], every.mean(), stats.zscore(every)[0], stats.skew(every)
    assert_close(moments(run(name, x, y, as_csr(w))), expected)
    for alternative, p in tail_shares(every[0], every).items():
        assert_close(run(name, x, y, as_csr(w), alternative=alternative).p_sim, p)


@both
def test_a_few_marked_sites_are_counted(name):
    n, w = 40, uneven(40) * irregular(40, 0.3, seed=1)
    x, y = np.zeros((2, n))
    x[:2], y[2] = 1, 1
    sites = set(range(n))
    orders = np.argsort(
        [
            [*two, one, *sites - {*two, one}]
            for two in combinations(sites, 2)
            for one in sites - {*two}
        ]
    )
    every = null(name, x, y, w, orders)
    k = np.argsort(every)[-300]
    found = run(name, x[orders[k]], y[orders[k]], as_csr(w), alternative="greater")
    assert_close(found.p_sim, tail_shares(every[k], every)["greater"])
    assert_close(found._test.skewness, stats.skew(every))


def test_the_third_moment_of_sparse_directed_triangles():
    n, rng = 9, np.random.default_rng(0)
    w = np.zeros((n, n))
    w[[0, 1, 2, 2, 3, 4, 4, 5], [1, 2, 0, 3, 1, 5, 6, 6]] = rng.uniform(1, 2, 8)
    x, y = skewed(n, 1), skewed(n, 2)
    every = null("moran", x, y, w, np.array(list(permutations(range(n)))))
    assert_close(run("moran", x, y, as_csr(w))._test.skewness, stats.skew(every))


@pytest.mark.parametrize("make", CONTAINERS.values(), ids=CONTAINERS)
@pytest.mark.parametrize("diagonal", [0, 0.7])
def test_lees_l_equals_esdas(make, diagonal):
    x, y, w = skewed(50, 1), counts(50, 2), uneven(50) + diagonal * np.eye(50)
    theirs = esda.Spatial_Pearson(sparse.csr_matrix(w), 0).fit(x[:, None], y[:, None])
    ours = ea.Spatial_Pearson_Analytic(make(w, shuffled_ids(50))).fit(x[:, None], y)
    assert_close(ours.association_, theirs.association_)
    assert_close(ours.L, theirs.association_[0, 1])
    assert isinstance(ours, esda.Spatial_Pearson)


@pytest.mark.slow
def test_lees_significance_and_simulations_follow_each_other():
    frame, graph = example("columbus.shp")
    rng, w = np.random.default_rng(3), graph.transform("r")
    x, y = frame[["CRIME", "HOVAL"]].to_numpy()[rng.permutation(49)].T
    result = ea.Spatial_Pearson_Analytic(w, 20_000, seed=0).fit(x, y)
    above = (result.reference_distribution_ >= result.association_).mean(axis=0)
    np.testing.assert_allclose(result.significance_, np.minimum(above, 1 - above), 0.15)
    assert_close(result.reference_distribution_[:50, 0, 1], result.sim[:50])


def test_permuting_pairs_keeps_esdas_statistic():
    frame, graph = example("columbus.shp")
    ours = ea.Moran_BV_Analytic(frame.CRIME, frame.INC, graph, permute="pairs")
    assert_close(ours.I, esda.Moran_BV(frame.CRIME, frame.INC, graph, permutations=0).I)
    assert "pairs of values" in " ".join(ours.report().split())
    quick = ea.Moran_BV_Analytic(
        frame.CRIME, frame.INC, graph, permute="pairs", method="beta"
    )
    texts = quick.plot_scatter().figure.findobj(lambda part: hasattr(part, "get_text"))
    assert any(f"{ours.p_sim:.3g}" in text.get_text() for text in texts)


@cache
def weights(graph, n):
    if graph == "blocks":
        w = np.kron(np.eye(n // 10), np.ones((10, 10))) - np.eye(n)
    else:
        at = np.random.default_rng(0).random((n, 2))
        ranks = spatial.distance.cdist(at, at).argsort().argsort()
        w = 1.0 * ((ranks > 0) & (ranks <= 5))
    return w / w.sum(axis=1, keepdims=True)


VALUES = {
    "gaussian": lambda z: z,
    "lognormal": lambda z: np.exp(1.5 * z),
    "zero-inflated": lambda z: np.exp(z) * (z > 0.8),
}


@pytest.mark.sweep(every=28)
@both
@pytest.mark.parametrize("r", [0, 0.8])
@pytest.mark.parametrize(
    ("graph", "n", "kind"),
    [*product(["nearest", "blocks"], [150], VALUES), ("nearest", 30, "zero-inflated")],
)
def test_pairs_follow_the_permutations(name, r, kind, graph, n):
    rng, w = np.random.default_rng(1), weights(graph, n)
    u, v = rng.normal(size=(2, n))
    x, y = VALUES[kind](u), VALUES[kind](r * u + (1 - r * r) ** 0.5 * v)
    orders = rng.permuted(np.tile(np.arange(n, dtype=np.int16), (40_000, 1)), axis=1)
    every = null(name, x, y, w, orders)
    for tail, sign in (("greater", -1), ("lesser", 1)):
        ratios = [
            run(name, x[orders[k]], y[orders[k]], as_csr(w), alternative=tail).p_sim
            / tail_shares(every[k], every)[tail]
            for k in np.argsort(sign * every)[[2000, 400, 80]]
        ]
        assert min(ratios) >= 0.65
        if tail == "greater" or n < 49:
            assert max(ratios) <= (2.5 if n > 48 else 1.4)
            assert ratios[0] == pytest.approx(1, abs=0.2)


def test_sparse_values_that_meet_across_the_heaviest_link():
    links = town(500)
    w = links / np.maximum(links.sum(axis=1, keepdims=True), 1)
    x, y = np.array([1, 1, 1, 1.0]), np.array([3, 1, 1, 1.0])
    sites, sums = rare_pairs(w, x, y)
    sums -= y.sum() * w.sum(axis=1)[sites[:, :4]] @ x / 500
    sums -= x.sum() * w.sum(axis=0)[sites[:, 4:]] @ y / 500
    k, values = np.argsort(-sums)[len(sums) // 1200], np.zeros((2, 500))
    values[0, sites[k, :4]], values[1, sites[k, 4:]] = x, y
    p = run("moran", *values, as_csr(w), alternative="greater").p_sim
    assert 0.55 <= p / tail_shares(sums[k], sums)["greater"] <= 2


@pytest.mark.parametrize("tail", ["lesser", "greater"])
def test_unrelated_values_on_blocks_have_the_tails_of_a_product(tail):
    # I is a sum over 12 blocks of products of two normal means, less their centre.
    n, rng = 3000, np.random.default_rng(0)
    w = sparse.kron(sparse.eye_array(12), np.ones((250, 250)) - np.eye(250)).tocsr()
    x, y = stats.zscore(rng.normal(size=(2, 12, 250)), axis=2).reshape(2, n)
    sign = 1 if tail == "greater" else -1
    shift = 0.065 * np.repeat(np.tile([1, -1], 6), 250)
    result = run("moran", x + shift, y + sign * shift, w, alternative=tail)
    products = rng.normal(size=10**6) * np.sqrt(rng.chisquare(11, 10**6) / 11)
    truth = np.mean(products >= abs(result.z_sim))
    assert stats.norm.sf(abs(result.z_sim)) < truth / 2
    assert result.p_sim == pytest.approx(truth, rel=0.3)


@pytest.mark.slow
@both
@given(seed=st.integers(0, 999), n=st.sampled_from([7, 20, 70]))
def test_the_order_of_sites_and_the_units_do_not_matter(name, seed, n):
    x, y, w = skewed(n, seed), counts(n, seed + 1), irregular(n, 2 / n, seed=seed)
    y[:2], order = [0, 1], np.random.default_rng(seed).permutation(n)
    before = run(name, x, y, as_csr(w), alternative="greater").p_sim
    x, y, w = 1e9 + 1e5 * x[order], y[order] / 7, as_csr(w[order][:, order])
    assert_close(run(name, x, y, w, alternative="greater").p_sim, before, rtol=1e-5)
    assert_close(run(name, x, -y, w, alternative="lesser").p_sim, before, rtol=0.03)


@pytest.mark.filterwarnings("error:The weights link many")
def test_a_few_large_blocks_warn():
    w = np.kron(np.eye(4), np.ones((25, 25))) - np.eye(100)
    x = np.arange(100.0)
    with pytest.warns(AccuracyWarning, match="fewer neighbours"):
        run("moran", x, x**2, as_csr(w))


def test_the_default_warns_where_a_correlation_misleads_it():
    x, noise, w = skewed(100, 1), skewed(100, 2), as_csr(lattice(10))
    with pytest.warns(AccuracyWarning, match=r"r = 0.9\d.*1.9 times.*permute='pairs'"):
        p = ea.Moran_BV_Analytic(x, x + noise / 5, w).p_sim
    assert ea.Moran_BV_Analytic(x, x + noise / 5, w, permute="y").p_sim == p
    assert ea.Moran_BV_Analytic(x, noise, w).permute == "y"
    # No link runs both ways, so the two nulls have the same variance.
    ea.Moran_BV_Analytic(x, x, ring_lattice(100, np.array([1, 2])))
    with pytest.raises(ValueError, match="permute must be one of 'y', 'pairs'"):
        ea.Moran_BV_Analytic(x, x, w, permute="x")


@pytest.mark.parametrize("n", [1000, 3000])
@pytest.mark.parametrize("flip", [0, 1])
def test_rare_marks_against_rare_marks_see_inside_their_spike(n, flip):
    rng = np.random.default_rng(0)
    w = ring_lattice(n, np.array([-1, 1])) + sparse.random_array(
        (n, n), density=3 / n, rng=rng
    )
    w.setdiag(0)
    w = (w > 0) / (w > 0).sum(axis=1)[:, None]
    x = np.arange(n) % (n // 4) == 0
    sites = rng.integers(n, size=(400_000, 3))
    sites = sites[np.diff(np.sort(sites)).all(axis=1)]
    every = (w.T @ stats.zscore(x * 1.0))[sites].sum(axis=1)
    for k in np.argsort(every)[[1000, 20_000]]:
        y, tail = np.isin(np.arange(n), sites[k]), ["lesser", "greater"][flip]
        p = ea.Moran_BV_Analytic(x, y ^ flip, w, alternative=tail).p_sim
        assert p == pytest.approx(np.mean(every <= every[k] + 1e-12), rel=0.12)


def test_rare_counts_against_rare_marks_warn_of_their_spike():
    n, rng = 3000, np.random.default_rng(0)
    w = ring_lattice(n, np.array([1])) + sparse.random_array(
        (n, n), density=3 / n, rng=rng
    )
    w.setdiag(0)
    x, y = np.zeros((2, n))
    x[:4], y[[100, 900, 2000]] = 1, [1, 2, 5]
    with pytest.warns(AccuracyWarning, match="one spike.*indicator"):
        ea.Moran_BV_Analytic(x, y, w > 0, alternative="lesser")
    ea.Moran_BV_Analytic(x, y > 0, w > 0, alternative="lesser")


@both
@pytest.mark.parametrize("method", ["moments", "beta", "empirical"])
def test_omitting_equals_deleting_and_all_survives_a_pickle(name, method):
    x, y, w = skewed(60, 1), counts(60, 2), irregular(60, 0.03)
    w += (name == "lee") * np.eye(60)
    keep = ~np.isin(np.arange(60), [3, 11])
    options = {"method": method, "seed": 0, "permutations": 5}
    deleted = run(name, x[keep], y[keep], as_csr(w[keep][:, keep]), **options)
    x[3] = y[11] = np.nan
    with pytest.raises(ValueError, match="x is missing"):
        run(name, x, y, as_csr(w))
    result = run(name, x, y, as_csr(w), nan_policy="omit", **options)
    for found in (pickle.loads(pickle.dumps(result)), result):
        pd.testing.assert_frame_equal(found.to_frame(), deleted.to_frame())
        assert_close(found.sim, deleted.sim)
        assert_close(found.w.toarray()[keep][:, keep], deleted.w.toarray())


@pytest.mark.sweep(every=5)
@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_lees_estimator_keeps_its_arguments(alternative):
    x, y, w = skewed(25, 1), counts(25, 2), as_csr(lattice(5) + np.eye(25))
    fitted = ea.Spatial_Pearson_Analytic(w, alternative=alternative).fit(x, y)
    assert (fitted.method, fitted.get_params()["method"]) == ("moments", None)
    for other in (clone(fitted), pickle.loads(pickle.dumps(fitted))):
        assert_close(
            other.fit(y, x).significance_, fitted.significance_[::-1, ::-1], 0.1
        )
    assert repr(clone(fitted)).endswith("not fitted, call fit(x, y)>")


@pytest.mark.parametrize(
    ("w", "constant", "message"),
    [
        (None, False, "no links"),
        (ring_lattice(9, np.array([1])), False, "smooths nothing"),
        (as_csr(lattice(3)), True, "same value"),
    ],
)
def test_lees_l_without_a_test(w, constant, message):
    x, y = skewed(9, 1), np.ones(9) if constant else skewed(9, 2)
    with pytest.warns(InputWarning, match=message) as caught:
        result = ea.Spatial_Pearson_Analytic(w).fit(x, y)
    assert len(caught) == 1
    assert np.isnan(result.significance_).all()
    assert_close(result.L, np.nan if constant else np.corrcoef(x, y)[0, 1])


def test_a_second_fit_of_lees_l_forgets_the_first():
    x, y, w = skewed(60, 1), counts(60, 2), as_csr(irregular(60, 0.05))
    estimator = ea.Spatial_Pearson_Analytic(w, 0).fit(y, y**2).fit(x, y)
    assert_close(estimator.L, null("lee", x, y, w.toarray(), [np.arange(60)])[0])
    assert_close(estimator.x, x)
    assert estimator.reference_distribution_ is None
