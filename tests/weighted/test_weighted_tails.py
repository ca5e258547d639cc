"""binarize=False: local tails against simulation and counting, and global ones."""

from math import perm

import numpy as np
import pytest
from scipy import sparse, spatial

import brute_force
import esda_analytic as ea
from brute_force import PROXIMITIES

pytestmark = pytest.mark.sweep(every=5)

DRAWS = 60_000

VALUES = {
    "gaussian": lambda rng, n: rng.normal(6, 1, n),
    "lognormal": lambda rng, n: rng.lognormal(0, 1.5, n),
    "counts": lambda rng, n: rng.poisson(1.5, n) * 1.0,
    "zero-inflated": lambda rng, n: rng.lognormal(size=n) * (rng.random(n) < 0.3),
}


def decay(n, neighbors, kernel, rows):
    """Weights on random points for the first `rows` sites; the others have one link."""
    points = np.random.default_rng(0).random((n, 2))
    distances, others = spatial.KDTree(points).query(points[:rows], neighbors + 1)
    w = sparse.lil_array((n, n))
    w[rows:, 0] = 1.0
    for i in range(rows):
        m = neighbors - i % 3
        w[i, others[i, 1 : m + 1]] = kernel(distances[i, 1 : m + 1] / distances[i, -1])
    return sparse.csr_array(w)


def local(kind, y, w, alternative, **keywords):
    keywords |= {"binarize": False, "alternative": alternative}
    if kind == "sum":
        return ea.G_Local_Analytic(y, w, **keywords).p_sim
    if kind == "several":
        return ea.Geary_Local_MV_Analytic(w, **keywords).fit([y, y[::-1]]).p_sim
    operation = np.minimum if kind == "function" else kind
    return ea.Gamma_Local_Analytic(y, w, operation, **keywords).p_sim


def proximities(kind, y, i):
    if kind == "several":
        return (y - y[i]) ** 2 + (y[::-1] - y[::-1][i]) ** 2
    return np.minimum(y[i], y) if kind == "function" else PROXIMITIES[kind](y[i], y)


def assert_near_simulation(kind, y, w, sites):
    found = [local(kind, y, w, a)[sites] for a in ("lesser", "greater", "folded")]
    expected = []
    for i in sites:
        row, at = proximities(kind, y, i), slice(*w.indptr[i : i + 2])
        seen = w.data[at] @ row[w.indices[at]]
        expected.append(brute_force.simulate(np.delete(row, i), w.data[at], seen))
    found, expected = np.array(found), np.transpose(expected)
    near = expected >= 0.002
    brute_force.assert_near_simulation(found, expected, np.where(near, 0.12, 0.5))
    assert np.median(abs(found[near] / expected[near] - 1)) < 0.02


@pytest.mark.sweep(every=20)
@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("kind", ["sum", "s", "a", "several", "function"])
def test_sparse_weights(kind, values):
    y = VALUES[values](np.random.default_rng(1), 300)
    assert_near_simulation(kind, y, decay(300, 9, lambda d: d**-2, 20), np.arange(20))


@pytest.mark.sweep(every=9)
@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("kind", ["sum", "s"])
@pytest.mark.parametrize(("n", "neighbors"), [(60, 10), (300, 299)])
def test_small_maps_and_all_pairs(n, neighbors, kind, values):
    y = VALUES[values](np.random.default_rng(2), n)
    assert_near_simulation(kind, y, decay(n, neighbors, np.reciprocal, 4), np.arange(4))


@pytest.mark.slow
def test_sites_that_share_rows_of_distances():
    y = VALUES["lognormal"](np.random.default_rng(3), 2000)
    w = decay(2000, 8, lambda d: np.exp(-d * d), 2000)
    assert_near_simulation("s", y, w, np.arange(40))


@pytest.mark.slow
def test_two_heavy_tails():
    y = np.random.default_rng(8).standard_cauchy(2000)
    w = decay(2000, 10, np.reciprocal, 30)
    assert_near_simulation("sum", y - y.min(), w, np.arange(30))


def test_a_sentinel_hides_no_hot_spot_among_many_neighbours():
    y, w = np.random.default_rng(9).normal(size=300), decay(300, 70, np.cos, 1)
    neighbors = w[[0]].indices
    y[neighbors] += 1
    y[np.setdiff1d(np.arange(1, 300), neighbors)[0]] = -9999
    assert local("sum", y + 9999, w, "greater")[0] < 1e-6


def test_steeply_falling_weights_part_near_ties():
    y = VALUES["counts"](np.random.default_rng(10), 300)
    w = decay(300, 6, lambda d: np.exp(-20 * d * d), 30)
    assert_near_simulation("sum", y, w, np.arange(30))


def test_ties_on_a_grid():
    offsets = np.array([-21, -20, -19, -1, 1, 19, 20, 21])
    sizes = np.where(np.isin(abs(offsets), [1, 20]), 1.0, 0.5)
    w = sparse.csr_array(sparse.diags_array(sizes, offsets=offsets, shape=(400, 400)))
    y = VALUES["counts"](np.random.default_rng(4), 400)
    assert_near_simulation("sum", y, w, np.arange(30, 60))


def counted_tail(items, groups, weights, observed):
    """Count the draws whose sum reaches `observed`, for two groups of weights."""
    ways = np.zeros((groups[0] + 1, groups[1] + 1, observed + 1))
    ways[0, 0, 0] = 1
    for item in items:
        before = ways.copy()
        for axis, weight in enumerate(weights):
            old, new = np.moveaxis(before, axis, 0), np.moveaxis(ways, axis, 0)
            step = min(weight * item, observed)
            new[1:, :, step:observed] += old[:-1, :, : observed - step]
            new[1:, :, observed] += old[:-1, :, observed - step :].sum(axis=2)
    orders = perm(groups[0]) * perm(groups[1])
    return ways[-1, -1, -1] * orders / perm(len(items), sum(groups))


@pytest.mark.parametrize("sigma", [0.3, 1.2])
def test_far_tails_are_within_a_factor_of_two_of_counting(sigma):
    rng, n, weights = np.random.default_rng(5), 400, np.repeat([3, 1], [3, 7])
    y = np.rint(20 * rng.lognormal(0, sigma, n)).astype(int)
    w, top = sparse.lil_array((n, n)), 6 + np.argsort(-y[6:])
    w[6:, 0], expected = 1.0, []
    for i, among in enumerate([16, 22, 30, 45, 70, 120]):
        members = top[np.sort(rng.choice(among, 10, replace=False))]
        w[i, members] = weights
        expected.append(
            counted_tail(np.delete(y, i), (3, 7), (3, 1), weights @ y[members])
        )
    assert min(expected) < 1e-6
    ratios = local("sum", y, w, "greater")[:6] / expected
    np.testing.assert_array_less(abs(np.log(ratios)), np.log(2))


@pytest.mark.parametrize("n", [60, 400])
def test_results_depend_on_no_seed_and_no_threads(n):
    y, w = VALUES["lognormal"](np.random.default_rng(6), n), decay(n, 9, np.exp, 30)
    first = local("s", y, w, "directed", seed=1)
    np.testing.assert_array_equal(local("s", y, w, "directed", seed=2, n_jobs=2), first)


@pytest.mark.sweep(every=8)
@pytest.mark.filterwarnings("ignore:The weights link many")
@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("neighbors", [10, 99])
def test_global_moran(neighbors, values):
    y = VALUES[values](np.random.default_rng(7), 100)
    w = decay(100, neighbors, np.reciprocal, 100).toarray()
    z = np.random.default_rng(0).permuted(np.tile(y - y.mean(), (DRAWS, 1)), axis=1)
    null = ((z @ (w / w.sum(axis=1, keepdims=True))) * z).sum(axis=1)
    for level, (least, most) in {0.05: (0.75, 1.25), 0.003: (0.5, 5)}.items():
        shuffled = z[np.argsort(-null)[int(level * DRAWS)]]
        p = ea.Moran_Analytic(shuffled, w, alternative="greater", binarize=False).p_sim
        assert least < p / level < most


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The weights link many")
def test_an_outlier_can_land_on_the_heaviest_link():
    rng, at = np.random.default_rng(0), np.random.default_rng(0).random((150, 2))
    w = 1 / (spatial.distance.cdist(at, at) + np.diag(np.full(150, np.inf)))
    y = np.append(rng.normal(size=149), 8)
    z = rng.permuted(np.tile(y - y.mean(), (100_000, 1)), axis=1)
    null = ((z @ (w / w.sum(axis=1, keepdims=True))) * z).sum(axis=1)
    shuffled = z[np.argsort(-null)[49]]
    p = ea.Moran_Analytic(shuffled, w, alternative="greater", binarize=False).p_sim
    assert 0.5 < p / 0.0005 < 5


def test_mirror_images_tie_at_the_end_of_the_distribution():
    y, w = np.arange(400) % 5 + 1.0, decay(400, 3, np.reciprocal, 1)
    y[0], y[w[[0]].indices] = 3, [1, 5, 1]
    ends = np.isin(y, [1, 5]).sum()
    expected = perm(ends, 3) / perm(399, 3)
    assert local("s", y, w, "greater")[0] == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sum", "s"])
def test_undeclared_nodata_under_inverse_distances(kind):
    y, w = np.random.default_rng(11).normal(size=900), decay(900, 8, np.reciprocal, 900)
    y[::90] = -9999
    beside = np.flatnonzero((w @ (y < -99) > 0) & (y > -99))
    assert_near_simulation(kind, y + 9999, w, np.append(beside[:20], np.arange(1, 21)))


def test_one_dominant_weight_on_counts():
    y, w = VALUES["counts"](np.random.default_rng(12), 300), decay(300, 9, np.exp, 40)
    for i in range(40):
        w.data[w.indptr[i] : w.indptr[i] + 3] *= [1000, 50, 33]
    assert_near_simulation("s", y, w, np.arange(40))
