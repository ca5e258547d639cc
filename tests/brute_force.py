"""The conditional permutation test by enumeration, counting and simulation."""

from functools import cache
from itertools import combinations

import libpysal
import numba
import numpy as np
from scipy import sparse

import esda_analytic as ea

PROXIMITIES = {
    "sum": lambda _, other: other,
    "s": lambda own, other: (own - other) ** 2,
    "a": lambda own, other: abs(own - other),
    "min": np.minimum,
}


def exact(kind, y, w, alternative):
    options = {"method": "exact", "alternative": alternative}
    if kind == "sum":
        return ea.G_Local_Analytic(y - min(y), w, **options).p_sim
    if kind == "s":
        return ea.Geary_Local_Analytic(w, **options).fit(y).p_sim
    operation = np.minimum if kind == "min" else kind
    return ea.Gamma_Local_Analytic(y, w, operation, **options).p_sim


def three_tails(kind, y, w):
    return np.array([exact(kind, y, w, a) for a in ("lesser", "greater", "folded")])


def from_lists(neighbors, n):
    """Weights with the given first rows; every later site is linked to site 0."""
    neighbors = [*neighbors, *[[0]] * (n - len(neighbors))]
    indptr = np.cumsum([0, *map(len, neighbors)])
    indices = np.concatenate(neighbors)
    return sparse.csr_array((np.ones(len(indices)), indices, indptr), shape=(n, n))


def random_weights(rng, n, counts):
    others = np.arange(n)
    lists = [rng.permutation(np.delete(others, i))[:m] for i, m in enumerate(counts)]
    return from_lists(lists, n)


def only(w, sites):
    """Keep the neighbours of some sites. The others get one each, which is quick."""
    n = w.shape[0]
    lists = [[(i + 1) % n] for i in range(n)]
    for i in sites:
        lists[i] = w.indices[w.indptr[i] : w.indptr[i + 1]]
    return from_lists(lists, n)


def queen(side):
    return sparse.csr_array(libpysal.weights.lat2SW(side, side, "queen"))


def row_of(kind, y, w, i):
    """Return site i's proximities to all others, their observed sum, and m."""
    row = PROXIMITIES[kind](y[i], y)
    neighbors = w.indices[w.indptr[i] : w.indptr[i + 1]]
    return np.delete(row, i), row[neighbors].sum(), len(neighbors)


def shares(sums, observed, mean, weights=None):
    slack = 1e-12 * abs(observed)
    marks = [
        sums <= observed + slack,
        sums >= observed - slack,
        abs(sums - mean) >= abs(observed - mean) - slack - 1e-12 * abs(mean),
    ]
    return np.average(marks, axis=1, weights=weights)


@cache
def subsets(n, m):
    """Return a row for each way to choose m of n items, with ones at the chosen."""
    chosen = np.array(list(combinations(range(n), m)), int)
    starts = m * np.arange(len(chosen) + 1)
    return sparse.csr_array((np.ones(chosen.size), chosen.ravel(), starts))


def enumerated(kind, y, w):
    result = []
    for i in range(len(y)):
        row, observed, m = row_of(kind, y, w, i)
        result.append(shares(subsets(len(row), m) @ row, observed, m * row.mean()))
    return np.transpose(result)


def counted_sums(row, m):
    """Count the m-subsets with each sum, adding one item at a time. No FFT."""
    return _count(row.astype(int), int(m), int(np.sort(row)[-m:].sum()))


@numba.njit
def _count(row, m, greatest):
    ways = np.zeros((m + 1, greatest + 1))
    ways[0, 0] = 1
    for value in row:
        for drawn in range(m, 0, -1):
            more, fewer = ways[drawn, value:], ways[drawn - 1]
            for total in range(len(more)):
                more[total] += fewer[total]
    return ways[m] / ways[m].sum()


def counted(kind, y, w, sites):
    result = []
    for i in sites:
        row, observed, m = row_of(kind, y, w, i)
        chances = counted_sums(row, m)
        result.append(
            shares(np.arange(len(chances)), observed, m * row.mean(), chances)
        )
    return np.transpose(result)


#: A simulation goes on until its smallest tail has so many hits, for a standard error
#: of 1%. The most draws reach that at p = 0.002.
HITS, MOST_DRAWS = 10_000, 5_000_000


@numba.njit
def simulate(row, weights, observed):
    """Return the lower, upper and folded tails of a weighted sum drawn from `row`."""
    items, state, mean = row.copy(), np.uint64(1), weights.sum() * row.mean()
    tie = 1e-12 * abs(observed)
    far = abs(observed - mean) - tie - 1e-12 * abs(mean)
    lower = upper = folded = draws = 0
    while draws < MOST_DRAWS and min(lower, upper, folded) < HITS:
        total = 0.0
        for j in range(len(weights)):
            # Knuth's linear congruential generator drives Fisher and Yates's shuffle.
            state = state * np.uint64(6364136223846793005) + np.uint64(1)
            k = j + (np.int64(state >> np.uint64(33)) * (len(items) - j) >> 31)
            items[j], items[k] = items[k], items[j]
            total += weights[j] * items[j]
        lower += total <= observed + tie
        upper += total >= observed - tie
        folded += abs(total - mean) >= far
        draws += 1
    return lower / draws, upper / draws, folded / draws


def simulated(kind, y, w, sites):
    rows = (row_of(kind, y, w, i) for i in sites)
    return np.transpose(
        [simulate(row.astype(float), np.ones(m), float(seen)) for row, seen, m in rows]
    )


def assert_near_simulation(found, expected, rtol=0.03, draws=None):
    """Allow `rtol`, and four standard errors of `simulate` or of so many `draws`."""
    draws = draws or np.minimum(HITS / np.maximum(expected, 1e-9), MOST_DRAWS)
    noise = 4 * np.sqrt(found * (1 - found) / draws) + 1 / draws
    np.testing.assert_array_less(abs(found - expected), rtol * found + noise)
