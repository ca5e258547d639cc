"""Gaussian noise under kernel weights, on both sides of 256 sites."""

import numpy as np
import pytest
from libpysal.graph import Graph
from scipy import sparse, stats

import esda_analytic as ea

DRAWS = 200_000


def noise_map(n):
    rng = np.random.default_rng(0)
    points, y = rng.random((n, 2)), rng.normal(size=n)
    return y, Graph.build_kernel(points, k=8, kernel="triangular")


@pytest.mark.parametrize("n", [257, 258, 299])
def test_two_unequal_neighbours_agree_with_every_ordered_pair(n):
    y, ring = np.random.default_rng(n).normal(size=n), np.arange(n)
    w = sparse.lil_array((n, n))
    w[ring, ring - 1] = 1.0
    w[ring[:5], ring[:5] + 1] = 0.37
    found = ea.G_Local_Analytic(y + 9, w, binarize=False, alternative="greater").p_sim
    expected = []
    for i in range(5):
        others = np.delete(y, i)
        sums = (others[:, None] + 0.37 * others)[~np.eye(n - 1, dtype=bool)]
        expected.append(np.mean(sums >= y[i - 1] + 0.37 * y[i + 1] - 1e-12))
    np.testing.assert_allclose(found[:5], expected, rtol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("n", [256, 257, 258, 290, 300])
def test_every_site_agrees_with_permutations(n):
    y, graph = noise_map(n)
    found = ea.Moran_Local_Analytic(y, graph, binarize=False).p_sim
    assert stats.false_discovery_control(found).min() > 0.05
    w = sparse.csr_array(graph.sparse)
    picks = np.random.default_rng(1).integers(n - 1, size=(DRAWS, 8))
    picks = picks[np.diff(np.sort(picks), axis=1).all(axis=1)].T.copy()
    # Site i's draw takes the last value wherever it would take its own.
    values, expected = y[picks], np.empty(n)
    for i in range(n):
        at = slice(*w.indptr[i : i + 2])
        k = at.stop - at.start  # The longest link weighs 0, and is dropped.
        sums = w.data[at] @ values[:k]
        slot, draw = np.divmod(np.flatnonzero(picks[:k] == i), picks.shape[1])
        sums[draw] += w.data[at][slot] * (y[-1] - y[i])
        lower = np.mean(sums <= w.data[at] @ y[w.indices[at]])
        expected[i] = min(lower, 1 - lower)
    shown = expected >= 0.002
    error = np.abs(found[shown] / expected[shown] - 1)
    noise = 4 / np.sqrt(expected[shown] * picks.shape[1])
    assert np.median(error) < 0.02
    assert (error < 0.15 + noise).all()
    assert (found[~shown] < 0.003).all()
