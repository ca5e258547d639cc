"""The tails of method="moments" and the default's check, against permutations."""

import warnings
from functools import cache, partial
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from libpysal.weights import lat2W
from scipy import linalg, sparse, spatial, special, stats

import esda_analytic as ea
from cases import ALTERNATIVES, CASE, GLOBAL, each, once, vary
from esda_analytic import AccuracyWarning
from esda_analytic._global.tails.helmert import contrasts
from esda_analytic._global.tails.smooth import smooth_tail
from esda_analytic._inputs.links import Links
from esda_analytic._summaries.graph import GraphSummary
from esda_analytic._summaries.mixture import Mixture
from maps import as_csr, counts, example, irregular, lattice, ring_lattice, skewed
from references import assert_close, permuted_sums, tail_shares

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*without neighbours"),
    pytest.mark.sweep(every=5),
]

N, DRAWS = 60, 40_000


def points(n, seed=0):
    return np.random.default_rng(seed).random((n, 2))


def band(at, radius):
    distances = spatial.distance.cdist(at, at)
    return ((distances > 0) & (distances <= radius)) * 1.0


def nearest(n, k=6):
    others = spatial.KDTree(points(n)).query(points(n), k + 1)[1][:, 1:]
    return sparse.csr_array((np.ones(n * k), others.ravel(), k * np.arange(n + 1)))


def contiguity(n):
    indptr, indices = spatial.Delaunay(points(n)).vertex_neighbor_vertices
    return sparse.csr_array((np.ones(len(indices)), indices, indptr))


def blocks(count, size):
    return np.kron(np.eye(count), np.ones((size, size))) - np.eye(count * size)


GRAPHS = {
    "contiguity": contiguity(N).toarray(),
    "nearest": nearest(N, 4).toarray(),
    "band": band(points(N), 0.22),
    "blocks": blocks(10, 6),
}
VALUES = {
    "gaussian": lambda rng, n: rng.normal(5, 1, n),
    "lognormal": lambda rng, n: rng.lognormal(0, 1.5, n),
    "t2": lambda rng, n: 100 + rng.standard_t(2, n),
    "bursty": lambda rng, n: rng.negative_binomial(0.2, 0.1, n) * 1.0,
    "marks": lambda _, n: (np.arange(n) < 7) * 1.0,
}


@cache
def orders():
    every = np.tile(np.arange(N, dtype=np.int16), (DRAWS, 1))
    return np.random.default_rng(0).permuted(every, axis=1)


def permuted(case, y, links):
    """The statistic under each of `orders`, from its definition."""
    weights = case.weights(links)
    return permuted_sums(case.definition(y, weights), weights, orders())


def at_levels(null, tail):
    """The permutations at which a tail holds 0.05, 0.01 and 0.002."""
    ranking = np.argsort(null if tail == "lesser" else -null)
    return ranking[[DRAWS // 20, DRAWS // 100, DRAWS // 500]]


def ratios(case, y, links, tail):
    """p over the share of permutations, for the permutations at three levels."""
    null = permuted(case, y, links)
    return np.array(
        [
            case(y[orders()[k]], as_csr(links), "moments", alternative=tail).p_sim
            / tail_shares(null[k], null)[tail]
            for k in at_levels(null, tail)
        ]
    )


@pytest.mark.sweep(every=19)
@pytest.mark.parametrize("kind", VALUES)
@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize("name", ["Moran", "Geary", "G"])
def test_both_tails_follow_the_permutations(name, graph, kind):
    y = VALUES[kind](np.random.default_rng(1), N)
    tails = ("lesser", "greater") if name == "Geary" else ("greater", "lesser")
    clustering, other = (ratios(CASE[name], y, GRAPHS[graph], t) for t in tails)
    assert min(*clustering, *other) >= 0.5
    assert clustering.max() <= 5
    if kind not in ("bursty", "marks"):
        assert clustering[0] == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("graph", ["blocks", "band", "contiguity"])
def test_gaussian_values_keep_the_skewness_that_triangles_give(graph):
    y = VALUES["gaussian"](np.random.default_rng(1), N)
    found = ratios(CASE["Moran"], y, GRAPHS[graph], "greater")
    assert found[0] == pytest.approx(1, abs=0.06)
    assert found.min() > 0.9


@pytest.mark.parametrize("kind", ["lognormal", "bursty"])
@pytest.mark.parametrize("name", ["Gamma-a", "Gamma-minimum", "Gamma-lopsided"])
@pytest.mark.parametrize("tail", ["lesser", "greater"])
def test_other_proximities_follow_the_permutations(name, kind, tail):
    y = VALUES[kind](np.random.default_rng(1), N)
    found = ratios(CASE[name], y, GRAPHS["contiguity"], tail)
    assert found.min() >= 0.5
    assert found.max() <= 5


@pytest.mark.parametrize("marks", [3, 12, 30])
def test_rare_marks_on_a_large_ring_keep_their_ties(marks):
    n = 2000
    w = ring_lattice(n, np.array([-1, 1]))
    for joins in (1, 2):
        y = np.zeros(n)
        y[: joins + 1] = y[10 * np.arange(1, marks - joins)] = 1
        # Marks on a ring that form r runs have marks - r joins.
        runs = np.arange(1, marks - joins + 1)
        ways = n / runs * special.comb(marks - 1, runs - 1)
        ways *= special.comb(n - marks - 1, runs - 1)
        p = ea.G_Analytic(y, w, method="moments", alternative="greater").p_sim
        assert 0.5 <= p / (ways.sum() / special.comb(n, marks)) <= 5


@pytest.mark.parametrize("name", ["Moran", "Geary", "G", "Gamma-a"])
def test_a_few_unusual_values_are_counted_exactly(name):
    case, links = CASE[name], irregular(20, 0.1)
    weights, sites = case.weights(links), np.arange(20)
    maps = [1 + np.isin(sites, chosen) for chosen in combinations(sites, 3)]
    null = np.array([(case.definition(y, weights) * weights).sum() for y in maps])
    for k in (0, 77, null.argmin(), null.argmax()):
        for alternative, expected in tail_shares(null[k], null).items():
            result = case(maps[k], as_csr(links), "moments", alternative=alternative)
            assert_close(result.p_sim, expected)


@pytest.mark.sweep(every=5)
@once(vary("kind", VALUES), vary("statistic", ["moran", "geary"]))
def test_p_is_monotone_in_the_statistic_and_has_no_end(statistic, kind):
    y, rng = (
        np.sort(VALUES[kind](np.random.default_rng(2), 100)),
        np.random.default_rng(3),
    )
    # From a smooth slope and from a chessboard, through ever more noise.
    slope, checks = np.arange(100) / 100, np.indices((10, 10)).sum(axis=0).ravel() % 2
    table = np.column_stack(
        [
            y[stats.rankdata(pattern + noise * rng.random(100)).astype(int) - 1]
            for pattern in (slope, checks)
            for noise in np.geomspace(0.01, 30, 40)
        ]
    )
    w, p = as_csr(lattice(10)), {}
    for alternative in ALTERNATIVES:
        found = ea.screen(table, w, statistic, alternative=alternative)
        p[alternative] = found.sort_values("z_sim")["p_sim"].to_numpy()
    z = np.sort(found["z_sim"])
    assert (np.diff(np.log(p["greater"])) <= 1e-9).all()
    assert (np.diff(np.log(p["lesser"])) >= -1e-9).all()
    assert (np.diff(np.log(p["folded"][np.argsort(abs(z))])) <= 1e-9).all()
    assert (p["greater"] + p["lesser"] >= 1 - 1e-9).all()
    assert_close(p["two-sided"], np.minimum(1, 2 * p["directed"]))
    assert p["directed"].min() > 1e-100


@each([case for case in GLOBAL if not {"Rate", "lopsided"} & set(case.name.split("-"))])
@settings(max_examples=6)
@given(
    seed=st.integers(0, 999),
    n=st.sampled_from([9, 14, 30]),
    draw=st.sampled_from([skewed, counts]),
)
@pytest.mark.filterwarnings("ignore:The weights link many")
def test_the_order_of_the_sites_does_not_matter(case, seed, n, draw):
    y, links = draw(n, seed), irregular(n, 0.05 + seed % 7 / 10, seed=seed)
    order = np.random.default_rng(seed).permutation(n)
    before = case(y, as_csr(links), "moments").p_sim
    after = case(y[order], as_csr(links[order][:, order]), "moments", sites=order).p_sim
    assert 0 < before <= 1
    assert_close(after, before, rtol=1e-6)


def test_the_short_tail_of_skewed_values():
    y, w = np.random.default_rng(2060).lognormal(0, 1.5, 300), lat2W(15, 20)
    p = ea.Moran_Analytic(y, w.sparse, method="moments", alternative="lesser").p_sim
    assert 0.0009 / 2 <= p <= 0.0009 * 5


def test_nearly_complete_weights_warn():
    rng = np.random.default_rng(2)
    at = rng.random((50, 2))
    y, w = 3 * at[:, 0] + rng.normal(size=50), as_csr(band(at, 1))
    with pytest.warns(AccuracyWarning, match="link many pairs"):
        ea.Moran_Analytic(y, w, method="moments", alternative="greater")
    assert ea.Moran_Analytic(y, w, method="moments", alternative="lesser").p_sim > 0.99


def test_a_wide_band_warns_and_its_remedies_work():
    at = points(60)
    y, links = np.exp(4 * at[:, 0]), band(at, 0.35)
    assert 0.2 < links.mean() < 0.3
    with pytest.warns(AccuracyWarning, match="link many pairs.*fewer neighbours"):
        result = ea.Moran_Analytic(y, as_csr(links), method="accurate", seed=0)
    assert result.sim.max() < result.I
    for w in (as_csr(band(at, 0.2)), nearest(60, 15)):
        assert ea.Moran_Analytic(y, w, method="accurate").p_sim < 0.01


def test_a_hub_warns():
    links = lattice(8)
    links[0, 1:] = links[1:, 0] = 1
    with pytest.warns(AccuracyWarning, match="far more than others"):
        ea.Moran_Analytic(np.arange(64), as_csr(links), method="moments")


def homicides():
    frame, graph = example("stl_hom.shp")
    return frame["HR8893"], graph.sparse, 0.0057


def four_blocks():
    y = np.random.default_rng(3).normal(size=100) + 0.35 * (np.arange(100) // 25)
    return y, as_csr(blocks(4, 25)), 0.0077


@pytest.mark.parametrize("data", [homicides, four_blocks])
def test_the_default_warns_when_its_own_p_value_is_off(data):
    y, w, truth = data()
    with pytest.warns(
        AccuracyWarning, match="permutation test's looks far larger"
    ) as caught:
        assert ea.Moran_Analytic(y, w).p_sim < truth / 50
    assert len(caught) == 1
    p = ea.Moran_Analytic(y, w, method="moments").p_sim
    assert p == pytest.approx(truth, rel=0.3)


def poverty():
    frame, _ = example("G_utm.shp")
    return frame["PctPov"], as_csr(band(frame.centroid.get_coordinates(), 180_000))


def crime():
    """34 of 60 million permutations reach its I, and the formula says 5e-9."""
    frame, graph = example("columbus.shp")
    return frame["CRIME"], graph.sparse


def one_pair(n=200_000):
    """Two marks are neighbours with a chance of 2 / (n - 1), and z is over 300."""
    return np.arange(n) < 2, ring_lattice(n, np.array([-1, 1]))


@pytest.mark.parametrize("data", [poverty, crime, one_pair])
@pytest.mark.filterwarnings("ignore:The weights link many")
def test_the_default_warns_when_it_is_far_off_in_the_far_tail(data):
    y, w = data()
    with pytest.warns(AccuracyWarning, match="far larger.*'accurate'.*'beta'"):
        p = ea.Moran_Analytic(y, w).p_sim
    assert ea.Moran_Analytic(y, w, method="beta").p_sim == p
    assert 100 * p < ea.Moran_Analytic(y, w, method="accurate").p_sim < 5e-5


def test_the_default_warns_of_any_far_tail_on_dense_weights():
    rng = np.random.default_rng(0)
    y = rng.normal(size=400)
    links = np.triu(rng.random((400, 400)) < 0.6 + 0.011 * np.outer(y, y), 1)
    with pytest.warns(AccuracyWarning, match="on dense weights can be far too small"):
        ea.Moran_Analytic(y, as_csr((links | links.T) * 1.0))


def test_the_default_is_quiet_where_the_far_tail_is_nearly_normal():
    y = np.random.default_rng(0).normal(size=10_000)
    w = ring_lattice(len(y), np.array([-1, 1]))
    assert 1e-12 < ea.Moran_Analytic(y + 0.06 * np.roll(y, 1), w).p_sim < 1e-5
    assert ea.Moran_Analytic(np.sin(np.arange(len(y)) / 50), w).p_sim < 1e-300


@pytest.mark.parametrize("kind", ["gaussian", "lognormal", "bursty"])
@pytest.mark.parametrize("graph", GRAPHS)
def test_the_default_warns_whenever_it_is_off_twofold(graph, kind):
    case, links = CASE["Moran"], GRAPHS[graph]
    y = VALUES[kind](np.random.default_rng(1), N)
    null, warned = permuted(case, y, links), []
    for tail in ("lesser", "greater"):
        for k in at_levels(null, tail):
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", AccuracyWarning)
                p = case(y[orders()[k]], as_csr(links), None, alternative=tail).p_sim
            if not 0.5 <= p / tail_shares(null[k], null)[tail] <= 2:
                warned.append(any(w.category is AccuracyWarning for w in caught))
    assert all(warned)
    assert warned or kind == "gaussian"


@pytest.mark.filterwarnings("ignore:The weights link many")
def test_an_outlier_can_land_on_a_pair_of_sites_that_stand_alone():
    case, links = CASE["Moran"], band(points(N), 0.3)
    links[:2] = links[:, :2] = 0
    links[0, 1] = links[1, 0] = 1
    y = np.append(np.random.default_rng(0).normal(size=N - 1), 8)
    for tail in ("lesser", "greater"):
        assert min(found := ratios(case, y, links, tail)) >= 0.5
    assert max(found) <= 5


@pytest.mark.slow
def test_the_default_is_quiet_on_gaussian_noise():
    w = contiguity(100)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for y in np.random.default_rng(0).normal(size=(200, 100)):
            ea.Moran_Analytic(y, w)
    assert len(caught) <= 10


def test_the_default_checks_a_function_that_has_no_third_moment():
    case, y = CASE["Gamma-lopsided"], np.random.default_rng(0).normal(size=N)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        result = case(y, nearest(N), None)
    assert result.p_sim == case(y, nearest(N), "beta").p_sim
    assert result._test.second_opinion(result._options) is None


@pytest.mark.slow
@pytest.mark.parametrize("statistic", ["moran", "geary"])
def test_a_default_screen_of_noise_genes_finds_nothing(statistic):
    rng, n = np.random.default_rng(0), 3000
    stored = np.geomspace(0.003 * n, 0.1 * n, 1500).astype(int)
    sites = np.concatenate([rng.choice(n, k, replace=False) for k in stored])
    data = 1.0 + rng.negative_binomial(0.3, 0.3, len(sites))
    genes = sparse.csc_array((data, sites, np.append(0, stored.cumsum())), (n, 1500))
    options = {"alternative": "two-sided", "progress": False}
    found = ea.screen(genes, nearest(n), statistic, **options)
    assert (found["p_adjusted"] > 0.05).all()
    assert 0.02 < (found["p_sim"] <= 0.05).mean() < 0.065
    if statistic == "moran":
        beta = ea.screen(genes, nearest(n), method="beta", **options)
        assert (beta["p_adjusted"] <= 0.05).sum() > 10


@pytest.mark.parametrize("skewness", [-2.5, -0.3, 0.01, 1.0, 2.0])
def test_the_smooth_tail_is_that_of_a_gamma_plus_a_normal(skewness):
    share = max(2 / 3, (skewness**2 / 10) ** (1 / 3))
    scale = skewness / (2 * share)
    gamma, noise = stats.gamma(share / scale**2), np.linspace(-9, 9, 4001)
    beyond = gamma.sf if skewness > 0 else gamma.cdf
    z = np.array([-1.5, 0, 1e-9, 0.02, 1.6, 2.5])
    reach = (z[:, None] - noise * (1 - share) ** 0.5) / scale + gamma.mean()
    expected = np.average(beyond(reach), axis=1, weights=stats.norm.pdf(noise))
    tolerance = 0.05 * abs(skewness)
    assert_close(smooth_tail(np.array(skewness), z, 1), expected, rtol=tolerance)
    z = np.linspace(-30, 30, 6001)
    assert (np.diff(smooth_tail(np.array(skewness), z, 1)) <= 0).all()


def test_merging_keeps_three_moments():
    rng = np.random.default_rng(0)
    mass = rng.dirichlet(np.ones(200), 3)
    parts = Mixture(mass, rng.standard_t(2, (3, 200)), *rng.random((2, 3, 200)))
    merged = parts.merged(10, 1.0)
    assert merged.mass.shape == (3, 10)
    assert_close(merged.average(merged.mean), parts.average(parts.mean))
    assert_close(merged.moments(), parts.moments())


@pytest.mark.parametrize("build", [contiguity, nearest, partial(nearest, k=14)])
def test_triangles_counted_in_blocks_and_sampled(build):
    w = build(20_000).sorted_indices()
    scale = 1 / np.diff(w.indptr)
    graph = GraphSummary(Links(w.indptr, w.indices), scale)
    sampled = graph.sampled()
    weights = sparse.diags_array(scale) @ w
    weights = (weights + weights.T) / 2
    exact = (weights @ weights).multiply(weights).sum()
    assert_close(graph.triple_sums.triangles, exact)
    assert sampled.triple_sums.triangles != graph.triple_sums.triangles
    assert sampled.triple_sums.triangles == pytest.approx(exact, rel=0.04)
    assert sampled.link_model.unit == pytest.approx(2 * weights.data.mean(), rel=0.03)


def test_helmerts_contrasts_are_the_orthogonal_ones():
    values = skewed(7)
    expected = -(linalg.helmert(7) @ values[::-1])[::-1] * np.sqrt(7 / 6)
    assert_close(contrasts(values, np.ones(7)), expected)
    copies = np.array([1, 3, 2, 9, 1, 4, 5])
    squares = (contrasts(values, copies) ** 2).sum()
    assert_close(squares, copies.sum() * values.repeat(copies).var(ddof=1))
