"""Every size at which the package changes route or integer type, from both sides.

To add one, write a check that takes a size and compares with an independent answer,
and give it a row in `SIZES`. The guards at the end say when a row is missing.
"""

import ast
import html
import json
import re
from collections.abc import Callable
from contextlib import nullcontext
from functools import cache, partial
from importlib import import_module
from itertools import combinations, permutations
from math import comb, isqrt
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

import esda_analytic as ea
from brute_force import PROXIMITIES, counted_sums, from_lists
from esda_analytic._inputs.weights import read_weights
from esda_analytic._local.exact import answers, sampling
from esda_analytic._local.exact.rows import Row
from esda_analytic._local.exact.tree import Tree
from esda_analytic._local.exact.window import TermWindow
from esda_analytic._raster import discoveries
from esda_analytic._raster.lazy import LazyPasses
from esda_analytic._summaries.graph import GraphSummary
from esda_analytic._summaries.histogram import Histogram
from esda_analytic._summaries.units import Units
from grids import da, raster, weights, xr
from maps import as_w, irregular, ring_lattice, skewed
from references import dutilleul

#: What the manual promises of a p-value: one that is counted, one of a local test on
#: any values, the same with unequal weights, and one of a global test near 0.05.
COUNTED, LOCAL, WEIGHTED, GLOBAL = 1e-9, 0.05, 0.15, 0.25

DRAWS = 10_000
GREATER = {"method": "accurate", "alternative": "greater"}


# Inputs


def noise(*shape):
    return np.random.default_rng(0).normal(10, 1, shape)


def marks(n, count):
    """Ones at the first two sites, which a ring links, and then at every third."""
    return np.isin(np.arange(n), [0, *range(1, 3 * count - 2, 3)]) * 1.0


def ring(n):
    return ring_lattice(n, np.array([-2, -1, 1, 2]))


def scattered(n, links):
    """So many links: a one-way ring, and others at random from all but the last."""
    rng = np.random.default_rng(0)
    extra = rng.choice((n - 1) * (n - 2), links - n, replace=False)
    i = np.append(np.arange(n), extra % (n - 1))
    j = (i + np.append(np.ones(n, int), 2 + extra // (n - 1))) % n
    return sparse.csr_array((np.ones(links), (i, j)), (n, n))


def by_rows(w):
    w = sparse.csr_array(w, dtype=float)
    return sparse.csr_array(sparse.diags_array(1 / w.sum(axis=1)) @ w)


def near_5_percent(statistic, y):
    """Simulate; return the order of `y` nearest to p = 0.05, and its p-value."""
    orders = np.random.default_rng(1).permuted(np.tile(y, (DRAWS, 1)), axis=1)
    null = statistic(orders)
    chosen = np.argsort(null)[-DRAWS // 20]
    return orders[chosen], np.mean(null >= null[chosen] - 1e-9)


# Independent answers


def cliff_ord(y, w):
    """Moran's I and its z-score under randomisation (Cliff and Ord, 1981)."""
    n, z, w = len(y), y - y.mean(), by_rows(w)
    s0, s1 = w.sum(), ((w + w.T) ** 2).sum() / 2
    s2 = ((w.sum(axis=0) + w.sum(axis=1)) ** 2).sum()
    kurtosis, moran = n * (z**4).sum() / (z @ z) ** 2, n / s0 * z @ (w @ z) / (z @ z)
    second = n * ((n * n - 3 * n + 3) * s1 - n * s2 + 3 * s0**2)
    second -= kurtosis * ((n * n - n) * s1 - 2 * n * s2 + 6 * s0**2)
    variance = second / ((n - 1) * (n - 2) * (n - 3) * s0**2) - 1 / (n - 1) ** 2
    return moran, (moran + 1 / (n - 1)) / np.sqrt(variance)


def lag_scores(y, lag, m):
    """The z-score of a sum of m of the other values, drawn without replacement."""
    others, m = y.size - 1, m.astype(float)
    mean = (y.sum() - y) / others
    variance = ((y * y).sum() - y * y) / others - mean**2
    return (lag - m * mean) / np.sqrt(variance * m * (others - m) / (others - 1))


def window_sums(cells, radius):
    """Sum each cell's queen window but for itself, over the last two axes."""
    down, across = (
        1.0 * (abs(np.subtract.outer(*[np.arange(n)] * 2)) <= radius)
        for n in cells.shape[-2:]
    )
    return down @ cells @ across - cells


def pairs_at_least(row, seen):
    """The share of the pairs of a row's entries that add up to `seen` or more."""
    row, seen, n = np.sort(row), seen - 1e-11, len(row)
    ordered = (n - row.searchsorted(seen - row)).sum() - (2 * row >= seen).sum()
    return ordered / (n * (n - 1))


def quadratic(w):
    return lambda orders: np.einsum("ij,ji->i", orders, w @ orders.T)


def assert_simulated(found, expected):
    assert_allclose(found, expected, rtol=GLOBAL)


def assert_counted(found, expected):
    assert_allclose(found, expected, rtol=0, atol=COUNTED)


# Checks of the classes


def scores(w):
    """Compare the local and the global z-scores, which take every sum over links."""
    y, options = noise(w.shape[0]), {"method": "beta"}
    found = ea.Moran_Analytic(y, w, **options)
    assert_allclose([found.I, found.z_sim], cliff_ord(y, w), rtol=1e-7)
    expected = lag_scores(y, w @ y, w.sum(axis=1))
    assert_allclose(ea.G_Local_Analytic(y, w, **options).z_sim, expected, atol=1e-7)


def scores_on_sites(n):
    scores(ring(n))


def scores_on_links(links):
    scores(scattered(links // 8, links))


def scores_with_a_hub(m):
    """The first site is linked to `m` others, both ways."""
    w = ring(m + 9).tolil()
    w[0, 1 : m - 1], w[1 : m - 1, 0] = 1, 1
    scores(sparse.csr_array(w))


def triangles(w):
    """Compare the one sum of the null's skewness that has routes of its own."""
    both = (by_rows(w) + by_rows(w).T) / 2
    links = read_weights(w).links
    found = GraphSummary(links, 1 / links.counts).triple_sums.triangles
    assert_allclose(found, ((both @ both) * both).sum(), rtol=1e-9)


def triangles_on_ring(n, neighbors):
    triangles(ring_lattice(n, np.arange(1, neighbors + 1)))


def triangles_apart(walks):
    """Each separate triangle has one walk of two steps up the order of the sites."""
    triangles(sparse.csr_array(np.kron(np.eye(walks), 1 - np.eye(3))))


@cache
def every_order(n):
    return np.array(list(permutations(range(n))))


def counted(n, operation=np.multiply, given="c"):
    """Compare a gamma index's z-score and p-value with all permutations."""
    y, w = skewed(n), sparse.coo_array(np.eye(n, k=1) + np.eye(n, k=-1))
    maps = y[every_order(n)]
    null = operation(maps[:, w.row], maps[:, w.col]).sum(axis=1)
    found = ea.Gamma_Analytic(y, w, given, **GREATER)
    assert_allclose(found.z_sim, stats.zscore(null)[0], rtol=1e-7)
    assert_counted(found.p_sim, np.mean(null >= null[0] - 1e-9))


def function_of_arrays(distinct):
    counted(distinct, np.minimum, np.minimum)


def function_of_one_pair(distinct):
    counted(distinct, np.minimum, lambda z, i, j: min(z[i], z[j]))


def function_by_default(distinct):
    """Compare the z-score, while the default warns of two linked extreme values."""
    y = np.append([900.0, 901.0], np.arange(38) % (distinct - 2))
    with pytest.warns(ea.AccuracyWarning, match="misleads"):
        found = ea.Gamma_Analytic(y, ring(40), lambda a, b: a * b)
    assert_allclose(found.z_sim, cliff_ord(y, ring(40))[1], rtol=1e-7)


def function_by_formula(n):
    found = ea.Gamma_Analytic(noise(n), ring(n), lambda a, b: a * b, method="beta")
    assert_allclose(found.z_sim, cliff_ord(noise(n), ring(n))[1], rtol=1e-7)


def function_on_a_large_map(distinct):
    w = ring(80).tocoo()
    y, p = near_5_percent(
        lambda maps: np.minimum(maps[:, w.row], maps[:, w.col]).sum(axis=1),
        np.resize(skewed(distinct), 80),
    )
    assert_simulated(ea.Gamma_Analytic(y, w, np.minimum, **GREATER).p_sim, p)


def few_marks(n, count, compare=assert_counted):
    """Compare the count of joins, and Moran's I, with every placing of the marks."""
    y, w = marks(n, count), ring(n).toarray()
    places = np.array(list(combinations(range(n), count))).T
    joins = sum(w[a, b] for a, b in combinations(places, 2))
    expected = np.mean(joins >= y @ w @ y / 2)
    compare(ea.Moran_Analytic(y, w, **GREATER).p_sim, expected)
    compare(ea.Join_Counts_Analytic(y, w, **GREATER).p_sim_bb, expected)


def assert_within_aim(found, expected):
    """The manual's wider aim, for a statistic that takes few values or a tiny map."""
    assert expected / 2 <= found <= 5 * expected


def moran(w, y=None):
    """Compare the p-value of Moran's I with simulation."""
    y = skewed(w.shape[0]) if y is None else y
    y, p = near_5_percent(quadratic(by_rows(w)), y - y.mean())
    assert_simulated(ea.Moran_Analytic(y, w, **GREATER).p_sim, p)


def moran_on_ring(n):
    moran(ring(n))


def moran_on_links(links):
    moran(scattered(60, links), noise(60))
    triangles(scattered(60, links))


def moran_with_extremes(count):
    moran(ring(60), noise(60) + 3 * marks(60, count))


def moran_on_a_kernel(n):
    w = 0.7 ** abs(np.subtract.outer(*[np.arange(n)] * 2)) - np.eye(n)
    y, p = near_5_percent(quadratic(by_rows(w)), noise(n) - noise(n).mean())
    assert_within_aim(ea.Moran_Analytic(y, w, binarize=False, **GREATER).p_sim, p)


def moran_on_unequal_links(links):
    w = scattered(20, links)
    w.data = noise(links)
    found = ea.Moran_Analytic(noise(20), w, binarize=False)
    assert_allclose([found.I, found.z_sim], cliff_ord(noise(20), w), rtol=1e-7)


def bivariate(n):
    x, w = np.cos(np.arange(n)), ring(n)
    lag = by_rows(w).T @ (x - x.mean())
    y, p = near_5_percent(lambda maps: maps @ lag, skewed(n))
    assert_simulated(ea.Moran_BV_Analytic(x, y, w, permute="y", **GREATER).p_sim, p)


def bivariate_with_marks(count, n=2500):
    x, w = noise(n) ** 3, ring(n)
    lag = by_rows(w).T @ x
    y, p = near_5_percent(lambda maps: maps @ lag, np.arange(n) < count)
    assert_simulated(ea.Moran_BV_Analytic(x, y, w, **GREATER).p_sim, p)


def bivariate_with_one_mark(n):
    x, w = noise(n), ring(n)
    lag = by_rows(w).T @ x
    y = 1.0 * (lag == np.sort(lag)[-(n // 20)])
    assert_simulated(ea.Moran_BV_Analytic(x, y, w, **GREATER).p_sim, n // 20 / n)


def chi2(n, count, compare=assert_counted):
    """Compare the join counts' chi2 with every placing of the marks."""
    y, w = 1.0 * (np.arange(n) < count), ring(n)
    places = np.array(list(combinations(range(n), count)))
    maps = np.vstack([y, np.eye(n)[places].sum(axis=1)])
    # On a ring the margins are fixed, so chi2 grows with one cell's distance from its
    # expectation, less Yates's correction.
    excess = np.maximum(abs(quadratic(w)(maps) - 4 * count**2 / n) - 1, 0)
    expected = np.mean(excess[1:] >= excess[0] - 1e-9)
    compare(ea.Join_Counts_Analytic(y, w, method="accurate").p_sim_chi2, expected)


def small_map(n):
    moran_on_ring(n)
    bivariate(n)


def several_variables(n, kinds):
    """Compare multivariate local Geary with every choice of two neighbours."""
    points = np.resize(noise(kinds, 2), (n, 2))
    w = ring_lattice(n, np.array([-1, 1]))
    z = stats.zscore(points)
    gaps = ((z[:, None] - z) ** 2).sum(axis=2)
    seen = (w * gaps).sum(axis=1)
    expected = [pairs_at_least(np.delete(gaps[i], i), seen[i]) for i in range(n)]
    found = ea.Geary_Local_MV_Analytic(w, **GREATER).fit(points.T)
    assert_allclose(found.p_sim, expected, rtol=LOCAL)


def marks_among_neighbors(m):
    """Compare the local p-value of a site with `m` neighbours with SciPy's."""
    n = 2 * m + 50
    y, w = 1.0 * (noise(n) > 10), from_lists([np.arange(1, m + 1)], n)
    expected = stats.hypergeom.sf(y[1 : m + 1].sum() - 1, n - 1, y[1:].sum(), m)
    assert_counted(ea.G_Local_Analytic(y, w, **GREATER).p_sim[0], expected)


def skewness_check(n):
    for call in (
        partial(ea.G_Local_Analytic, w=ring(n)),
        lambda y: ea.raster_lisa(raster(y[None])),
    ):
        call(noise(n))
        with pytest.warns(ea.AccuracyWarning, match="skewed"):
            call(skewed(n))


def ids_in_text(n):
    links, ids = ring(n).toarray(), np.arange(n).astype(str)
    ea.Moran_Analytic(noise(n), as_w(links, ids.tolist()), method="beta")
    with pytest.warns(ea.InputWarning, match="row numbers"):
        ea.Moran_Analytic(noise(n), as_w(links, sorted(ids.tolist())), method="beta")


def simulations(_bytes):
    found = ea.Moran_Local_Analytic(noise(10), ring(10), permutations=9, method="beta")
    assert found.sim.shape == (9, 10)


def wider_neighborhoods(_links):
    expected = ring_lattice(50, np.array([-4, -3, -2, -1, 1, 2, 3, 4]))
    assert_array_equal(ea.neighbors_within(ring(50), 2).toarray(), expected.toarray())


# Checks of the exact local test. Where they can, they also check the route, since a
# row is worth nothing if its inputs miss the change.


def local_test(kind, y, w, **options):
    """Return the upper tails, and the routes to them."""
    if kind == "s":
        found = ea.Geary_Local_Analytic(w, **GREATER).fit(y)
    else:
        found = ea.G_Local_Analytic(y, w, **GREATER, **options)
    return found.p_sim, found._test.routes


def first_site(y, neighbors, kind="sum", sizes=None):
    """Test the first site; the others have another number of neighbours."""
    w = ring_lattice(len(y), np.arange(1, 2 + (len(neighbors) == 1))).astype(float)
    first = from_lists([neighbors], len(y))[:1].astype(float)
    first.data[:] = 1.0 if sizes is None else sizes
    w = sparse.vstack([first, w[1:]], format="csr")
    p, routes = local_test(kind, y, w, binarize=sizes is None)
    return p[0], routes[0]


def assert_settled(found, expected, route, rtol=LOCAL):
    assert found[1] == route
    if route == answers.COUNTED:
        assert_counted(found[0], expected)
    assert_allclose(found[0], expected, rtol=rtol)


def whole_numbers(span, m=4, kind="sum", route=answers.COUNTED):
    """Compare with an integer count of the subsets that have each sum."""
    y = np.append(np.random.default_rng(0).integers(span, size=117), [0, 1, span])
    y[0], neighbors = 0, np.argsort(y[1:])[60::11][:m] + 1
    row = PROXIMITIES[kind](y[0], y)
    expected = counted_sums(row[1:], m)[row[neighbors].sum() :].sum()
    assert_settled(first_site(y, neighbors, kind), expected, route)


def range_of_sums(size, **route):
    m = next((m for m in range(3, 6) if size % m == 0), 4)
    whole_numbers(size // m, m, **route)


def evenly_spread(n):
    """Rising values from 1 to 2, on no grid."""
    return np.sort(np.random.default_rng(0).uniform(1, 2, n))


def two_of_few(others, route=answers.COUNTED):
    """The sum is so near the middle that every other value can matter."""
    y, neighbors = evenly_spread(others + 1), [others // 9, others]
    expected = pairs_at_least(y[1:], y[neighbors].sum())
    assert_settled(first_site(y, neighbors), expected, route)


def one_of_few(distinct, route=answers.COUNTED):
    """So many values can matter, and a hundred more are too large to."""
    y = np.append(evenly_spread(distinct + 1), noise(100))
    expected = np.mean(y[1:] >= y[distinct - 99])
    assert_settled(first_site(y, [distinct - 99]), expected, route)


def copies_of_an_outlier(copies, route=answers.TRANSFORMED):
    """Given how many outliers it has, a sum of normal values is nearly normal."""
    y = np.append(noise(9000), [1e7] * copies)
    rest, draws = y[1:9000], stats.hypergeom(len(y) - 1, copies, 140)
    spread = np.sqrt(rest.var() * 139 * 8860 / 8998)
    z = (y[1:140].sum() - 139 * rest.mean()) / spread
    expected = draws.sf(1) + draws.pmf(1) * stats.norm.sf(z)
    assert_settled(first_site(y, [*range(1, 140), 9000]), expected, route)


def many_of_very_many(m):
    """A sum of hundreds of normal values is normal."""
    y = noise(30_000)
    y[1 : m + 1] += (10 + 2 / np.sqrt(m)) - y[1 : m + 1].mean()
    z = lag_scores(y, y[1 : m + 1].sum(), np.array(m))[0]
    found = first_site(y, np.arange(1, m + 1))
    assert_settled(found, stats.norm.sf(z), answers.TRANSFORMED)


def many_of_each(n, m):
    y, w = noise(n), ring_lattice(n, np.arange(1, m + 1))
    expected = stats.norm.sf(lag_scores(y, w @ y, np.full(n, m)))
    assert_allclose(local_test("sum", y, w)[0], expected, atol=0.003)


def two_of_each(n, kind="sum", interpolated=False):
    """Compare sites all along a ring, and its last ones, with every pair."""
    y, w = noise(n), ring_lattice(n, np.array([-1, 1]))
    p, routes = local_test(kind, y, w)
    assert (routes == answers.INTERPOLATED).any() == interpolated
    for i in {*range(0, n, n // 40), n - 3, n - 2, n - 1}:
        row = PROXIMITIES[kind](y[i], y)
        expected = pairs_at_least(np.delete(row, i), row[i - 1] + row[(i + 1) % n])
        assert_allclose(p[i], expected, rtol=LOCAL)


def weighted(y, sizes, route):
    """Compare a sum with unequal weights with every arrangement of the neighbours."""
    neighbors = np.argsort(y[1:])[len(y) // 2 :: len(y) // 7][: len(sizes)] + 1
    places = np.ix_(*[np.arange(1, len(y))] * len(sizes))
    sums, apart = (
        sum(size * y[at] for size, at in zip(sizes, places, strict=True)),
        True,
    )
    for a, b in combinations(places, 2):
        apart = apart & (a != b)
    expected = np.mean(sums[apart] >= y[neighbors] @ sizes - 1e-9)
    assert_settled(first_site(y, neighbors, sizes=sizes), expected, route, WEIGHTED)


def three_weights(distinct, route=answers.COUNTED):
    weighted(np.resize(evenly_spread(distinct), 100), [1, 0.6, 0.3], route)


def two_weights(others, distinct=None, route=answers.TRANSFORMED):
    weighted(
        np.resize(evenly_spread(distinct or others + 1), others + 1), [1, 0.3], route
    )


def weights_in_parts(parts):
    y = np.random.default_rng(0).integers(60, size=400)
    weighted(y, [1 + 1 / parts, 1], answers.TRANSFORMED)


def sampled_from_python(n):
    """Compare an untilted sample of pairs with all of them."""
    y = evenly_spread(n)
    tree, members = Tree.of(y, np.arange(n + 1)), y[[n // 3, n // 2]]
    row = Row(np.nan, 0, 1.0, 1.0, n, -1, (-1, -1, -1))
    asked = answers.Question(row, members, np.ones(2), 0.0, y[:3], *[0] * 8)
    window = TermWindow(row, 0.0, -np.inf, np.inf, 1.0, members.mean(), 2, 1.0, np.inf)
    goal = sampling.Goal(0.0, 1.0, 0.0, 1.0, 1.0, 0.0, (0.03, 0.03))
    with np.errstate(over="ignore"):
        found = sampling.sample(
            tree, asked, window, tree.nodes[:1], np.full((2, 1), 1 / n), goal
        )
    assert_allclose(found.upper, pairs_at_least(y, members.sum()), rtol=LOCAL)


def in_units(values, steps, gridded=True):
    """Values either become the `steps` of their grid, or are only scaled."""
    units = Units.of(Histogram.of(values))
    found = units.apply(values)
    assert units.gridded == gridded
    if gridded:
        assert_array_equal(found - found.min(), steps)
    else:
        assert_array_equal(found / found.max(), values / values.max())


def blurred(points, variants=2, **outcome):
    steps = np.arange(points).repeat(variants)
    in_units(np.pi * (steps + 1e-6 * noise(len(steps))), steps, **outcome)


def decimals(places, **outcome):
    steps = np.array([0, 37, 100, 251, 999])
    in_units(steps / 10**places, steps, **outcome)


def fractions(parts, **outcome):
    steps = np.array([0, parts, 2 * parts + 1, 5 * parts + 3])
    in_units(np.pi * steps, steps, **outcome)


def one_finer_value(n, at, unit):
    """All steps but one are even."""
    steps = 2 * np.arange(n)
    steps[at] += 1
    in_units(unit * steps, steps)


# Checks of screen


def table(columns, form=np.asarray, n=60, stored=12):
    """Compare each column's z-score with the formula, and p-value with simulation."""
    w, y = ring(n), np.append(skewed(stored), np.zeros(n - stored))
    chosen, p = near_5_percent(quadratic(w), y)
    rng = np.random.default_rng(0)
    # A turn of the ring keeps the p-value; the other columns would show a mix-up.
    data = np.transpose(
        [rng.permutation(y) if k % 3 else np.roll(chosen, k) for k in range(columns)]
    )[:, ::-1]
    found = ea.screen(form(data), w, **GREATER)
    expected = [cliff_ord(column, w) for column in data.T]
    assert_allclose(found[["statistic", "z_sim"]], expected, rtol=1e-7)
    assert_simulated(found.p_sim.to_numpy()[::-3], p)


def counted_table(columns):
    w, data = sparse.csr_array(irregular(6, 0.1)), noise(6, columns)
    nulls = [quadratic(by_rows(w))(y[every_order(6)] - y.mean()) for y in data.T]
    expected = [np.mean(null >= null[0] - 1e-9) for null in nulls]
    assert_counted(ea.screen(data, w, **GREATER).p_sim, expected)


def two_parts(n):
    w = sparse.block_diag([ring(n), ring(99)], format="csr")
    found = ea.screen(noise(n + 99, 1), w, method="beta")
    assert_allclose(found.z_sim, cliff_ord(noise(n + 99), w)[1], rtol=1e-7)


# Checks of pairs


def pairs_of_columns(columns, n=60):
    """Compare Lee's L of every two columns with its matrix form."""
    data, w = noise(n, columns), ring(n)
    lags = by_rows(w) @ stats.zscore(data)
    expected = (lags.T @ lags / n)[np.triu_indices(columns, 1)]
    assert_allclose(ea.screen_pairs(data, w).statistic, expected, atol=1e-12)


def pairs_on_a_small_map(n):
    x, w = np.cos(np.arange(n)), by_rows(ring(n))
    x, y = stats.zscore([x, x + skewed(n)], axis=1)
    order, p = near_5_percent(
        lambda at: np.einsum("ij,ji->i", x[at], w @ y[at].T), np.arange(n)
    )
    data = np.column_stack([x, y])[order]
    found = ea.screen_pairs(data, w, "moran", alternative="greater")
    assert_simulated(found.p_sim.iloc[0], p)


def categories(count):
    labels = np.random.default_rng(0).permutation(np.arange(60) % count)
    marked = np.eye(count)[labels]
    joins = marked.T @ ring(60) @ marked / (1 + np.eye(count))
    found = ea.join_table(labels, ring(60))
    assert_allclose(found.joins, joins[np.triu_indices(count)])
    return found


def heat_map(count):
    plt = pytest.importorskip("matplotlib.pyplot")
    found = categories(count)
    ax = ea.plot_pairs(found)
    plt.close(ax.figure)
    assert_allclose(ax.images[0].get_array()[np.triu_indices(count)], found.z_sim)
    assert [int(t.get_text()) for t in ax.get_yticklabels()] == list(ax.get_yticks())


def correlograms(n, classes=13):
    (x, y), points = noise(2, n), noise(n, 2) ** 3
    found = ea.modified_ttest(x, y, points, classes=classes)
    assert_allclose(found[:3], dutilleul(x, y, points, classes), rtol=1e-6)


# Checks of many local maps


def local_columns(columns, n=60):
    data = noise(n, columns)
    expected = [lag_scores(y, ring(n) @ y, np.full(n, 4)) for y in data.T]
    found = ea.screen_local(data, ring(n), "getisord", method="beta")
    assert_allclose(found["z_sim"].T, expected, atol=1e-9)


def cube(periods, n=12):
    """Compare the bins' z-scores with their formula. Few periods give a warning."""
    data = noise(n, periods).round()
    few = pytest.warns(ea.InputWarning, match=f"With {periods} periods")
    with few if 4 <= periods < 10 else nullcontext():
        found = ea.emerging_hot_spots(data, ring(n), steps=0)
    expected = lag_scores(data, ring(n) @ data, np.array(4))
    assert_allclose(found.z_sim, expected, atol=1e-9)


# Checks of rasters


def local_raster(shape, radius=1, chunks=None):
    y = noise(*shape)
    found = ea.raster_lisa(raster(y, chunks), "getisord", radius=radius, method="beta")
    lag, m = window_sums(np.array([y, np.ones(shape)]), radius)
    assert_allclose(found.z_sim, lag_scores(y, lag, m), atol=1e-7)


def marked_raster(side):
    y = 1.0 * (noise(side, side) > 10)
    lag, m = window_sums(np.array([y, np.ones(y.shape)]), 1)
    expected = stats.hypergeom.sf(lag - 1, y.size - 1, y.sum() - y, m)
    assert_counted(ea.raster_lisa(raster(y), "getisord", **GREATER).p_sim, expected)


def strip(_size):
    """Compare the p-values of 200 cells in a row with every choice of neighbours."""
    y = noise(200)
    sums = np.add.outer(y, y)[pairs := np.triu_indices(200, 1)]
    expected = [
        np.mean(sums[(pairs[0] != k) & (pairs[1] != k)] >= y[k - 1] + y[k + 1] - 1e-9)
        for k in range(1, 199)
    ]
    found = ea.raster_lisa(raster(y[None]), "getisord", **GREATER).p_sim[0, 1:-1]
    assert_allclose(found, expected, rtol=LOCAL)


def long_strip(cells):
    y = noise(cells)
    found = ea.raster_lisa(raster(y[None]), "getisord", **GREATER).p_sim.values[0]
    at = np.arange(1, cells - 1, cells // 20)
    expected = [pairs_at_least(np.delete(y, k), y[k - 1] + y[k + 1]) for k in at]
    assert_allclose(found[at], expected, rtol=LOCAL)


def global_raster(shape, chunks=None):
    y = noise(*shape)
    found = ea.raster_global(raster(y, chunks), contiguity="rook")
    steps = (
        sparse.diags_array([1.0] * 2, offsets=[-1, 1], shape=(n, n)) for n in shape
    )
    expected = cliff_ord(y.ravel(), sparse.kronsum(*list(steps)[::-1]))
    assert_allclose([found.statistic, found.z_sim], expected, rtol=1e-7)


def raster_tail(cells, radius, side=18):
    """Compare the p-value of the first `cells` of a square with simulation."""
    w = weights((side, side), radius=radius)[:cells][:, :cells]
    y = noise(cells) - noise(cells).mean()
    y, p = near_5_percent(quadratic(by_rows(w).toarray()), y)
    array = raster(np.append(y, [np.nan] * (side**2 - cells)).reshape(side, side))
    found = ea.raster_global(array, radius=radius, **GREATER)
    assert_allclose(found.z_sim, cliff_ord(y, w)[1], rtol=1e-7)
    assert_simulated(found.p_sim, p)


def in_chunks(count):
    local_raster((6, 4 * count), chunks=(6, 4))
    global_raster((12, 6 * count), chunks=(12, 6))


def listed_p_values(count):
    """Find the cut-off among p-values that all lie too near the line to bin."""
    p = 0.05 * np.arange(1, count + 1) / count * (1 + 1e-9)
    p[0] *= 1 - 2e-9
    passes = LazyPasses(da.from_array(p[None], (1, count // 2)), 0, (0, 0), False)
    adjust = discoveries.adjusters(
        "fdr", 0.05, {(): None}, passes, lambda chunk, _: [chunk.cells.ravel()]
    )
    assert_array_equal(adjust[()](p) <= 0.05, stats.false_discovery_control(p) <= 0.05)


def drawn(columns):
    plt = pytest.importorskip("matplotlib.pyplot")
    lisa = ea.raster_lisa(raster(noise(2, columns)), method="beta")
    ax = ea.raster_plot(lisa)
    plt.close(ax.figure)
    legend = " ".join(text.get_text() for text in ax.get_legend().get_texts())
    assert f"Insignificant ({int((lisa.cluster == 0).sum()):,})" in legend
    shown = ax.images[0].get_array()
    assert_array_equal(shown, lisa.cluster[:, :: round(columns / shown.shape[1])])


def on_a_line(n):
    """Return n points, each with two links, and a result on them."""
    y = noise(n)
    lisa = ea.Moran_Local_Analytic(y, ring_lattice(n, [-1, 1]), method="beta")
    return lisa, gpd.GeoSeries.from_xy(np.arange(n), np.zeros(n))


def linked_squares(n):
    pytest.importorskip("bokeh")
    lisa, points = on_a_line(n)
    page = lisa.explore_linked(points.buffer(0.5, cap_style="square"))._repr_html_()
    assert json.dumps(list(map(str, range(n))), separators=",:") in html.unescape(page)


def markers(n, method="plot"):
    plt = pytest.importorskip("matplotlib.pyplot")
    lisa, points = on_a_line(n)
    ax = lisa.plot(points) if method == "plot" else lisa.plot_scatter()
    plt.close(ax.figure)
    (found,) = ax.collections
    expected = points.x if method == "plot" else lisa.z
    assert_array_equal(np.sort(found.get_offsets()[:, 0]), np.sort(expected))
    assert found.get_rasterized() == (n > 5000)
    assert 1 < found.get_sizes()[0] < 100


def out_of_range(cells, codes):
    y = np.append(noise(60), -1 - np.arange(cells) % codes)
    found = ea.raster_global(raster(y[None], valid_min=0.0), method="beta")
    assert_allclose(found.z_sim, cliff_ord(y[:60], weights((1, 60)))[1], rtol=1e-7)


def lost_scale(steps, cells=900):
    packed = np.append(0, np.linspace(1, steps, cells - 1).round()).astype(np.float32)
    array = xr.DataArray([packed / 8 + 1 / 16], attrs={"valid_range": [0, 70_000]})
    with pytest.warns(ea.InputWarning, match="unpacked"):
        ea.raster_global(array, method="beta")


# The table


class Size(NamedTuple):
    """One change of route or type.

    Attributes
    ----------
    names : str
        The constants, as ``module.NAME`` or ``module.NAME[key]``, and the narrow types,
        as ``module.function:type``, that this row covers. The first gives the size.
    check : callable
        Takes a size, and compares the package's answer there with another.
    size : callable
        Converts the constant, or the type's greatest value, to what `check` takes.
    lowered : int, optional
        A size for `check`, if the true one is too slow. The constant is then set to
        just above it, to it, and to just below it.
    also : dict
        Other constants to set, so that a small input reaches this one.
    beyond : callable, optional
        Takes the place of `check` at the `steps` from the size.
    """

    names: str
    check: Callable
    size: Callable = int
    lowered: int | None = None
    also: dict = {}
    beyond: Callable | None = None
    steps: tuple = (1,)


def saying(message, check, category=ValueError):
    """Make a check that expects an error or a warning."""
    expect = pytest.warns if issubclass(category, Warning) else pytest.raises

    def checked(size):
        with expect(category, match=message):
            check(size)

    return checked


def limit(names, check, message, **row):
    """Describe a size above which the input is refused."""
    return Size(names, check, beyond=saying(message, check), **row)


def on(check, *arguments, **keywords):
    """Make a check of one input, whose size the row's `lowered` states."""
    return lambda _size: check(*arguments, **keywords)


def rerouted(names, check, route, **row):
    """Describe a size beyond which a site is settled by another `route`."""
    return Size(names, check, beyond=partial(check, route=route), **row)


def off_grid(names, check, **row):
    """Describe a size beyond which values are no longer taken to lie on a grid."""
    return Size(names, check, beyond=partial(check, gridded=False), **row)


TAILS, EXACT, UNITS = "_global.tails", "_local.exact", "_summaries.units"
FIG = "_results.figures"

# fmt: off
SIZES = [
    # Sites
    Size("_inputs.sites.MIN_SITES", counted, beyond=saying("at least 4 sites", counted),
        steps=(-1,)),
    Size("_summaries.moments._BLOCK", scores_on_sites),
    Size("_inputs.weights.read_weights:int32", scores_on_sites, isqrt),
    Size("_local.checks.SAMPLE", skewness_check),
    Size("_inputs.order._SAMPLE", ids_in_text),
    Size("_screen.groups.LARGE_PART", two_parts,
        beyond=saying("large parts", two_parts, ea.InputWarning), steps=(0, 1)),
    Size("_summaries.graph._FEWEST", moran_on_a_kernel,
        also={f"{TAILS}.sampling.LEAST_APPROXIMATED": 0}),
    Size("_summaries.triangles._WORTH_RENUMBERING[0]",
        partial(triangles_on_ring, neighbors=12)),
    Size(f"{TAILS}.counting.MAX_COUNTED_SITES", partial(few_marks, count=2),
        beyond=partial(few_marks, count=2, compare=assert_within_aim)),
    Size(f"{TAILS}.counting.arrangements:uint8",
        partial(few_marks, count=2, compare=assert_within_aim), lambda most: most + 1),
    Size(f"{TAILS}.sampling.LEAST_APPROXIMATED", small_map),
    Size(f"{TAILS}.sampling.shuffles:uint8", small_map, lambda most: most + 1),
    Size(f"{TAILS}.sampling._link_sums:int16", moran_on_ring, isqrt),
    Size("_global.shifting.MAX_WORK", bivariate_with_one_mark, lambda work: work // 2),
    Size("_global.contingency._AT_ONCE", on(chi2, 20, 3), lowered=20 * comb(20, 3)),
    Size("_global.contingency._AT_ONCE", on(chi2, 60, 2), lowered=60 * 4),
    limit("_results.base.MAX_SIMULATION_BYTES", simulations, "or fewer",
        lowered=8 * 9 * 10),
    # Neighbours and links
    Size("_inputs.weights.read_weights:int32", scores_with_a_hub, isqrt),
    Size("_inputs.links.BLOCK", scores_on_links),
    Size("_summaries.triangles._WORTH_RENUMBERING[1]", partial(triangles_on_ring, 500),
        also={"_summaries.triangles._WORTH_RENUMBERING[0]": 500}),
    Size("_summaries.triangles._WORTH_FILLING", moran_on_links,
        lambda share: int(share * 60**2)),
    Size("_summaries.triangles.WALKS_AT_ONCE", triangles_apart, lowered=99),
    Size(f"{TAILS}.routes.THIN", lambda n: moran(ring_lattice(n, np.array([-1, 1]))),
        lambda share: int(2 / share) + 1),
    Size("most pairs are linked", moran_on_links, lambda _: comb(60, 2)),
    Size("neighbours fill a byte", marks_among_neighbors, lambda _: 255),
    Size(f"{TAILS}.sampling._TERMS_AT_ONCE",
        on(moran_on_ring, 12), lowered=24 * 10_000),
    limit("_inputs.weights.MAX_WEIGHTED_LINKS", moran_on_unequal_links, "at most",
        lowered=80),
    limit("neighbors.MAX_LINKS", wider_neighborhoods, "smaller k", lowered=50 * 8),
    # Distinct values and their arrangements
    Size(f"{TAILS}.counting.MAX_ARRANGEMENTS",
        on(few_marks, 50, 3), lowered=comb(50, 3),
        beyond=on(few_marks, 50, 3, assert_within_aim)),
    Size(f"{TAILS}.counting.MAX_ARRANGEMENTS", on(chi2, 20, 3), lowered=comb(20, 3),
        beyond=on(chi2, 20, 3, assert_simulated)),
    Size("_global.shifting.MAX_WORK", on(bivariate, 8), lowered=8 * 7 * 2**7),
    Size(f"{TAILS}.routes.EXTREME", moran_with_extremes),
    Size("_statistics.interpolated._FITTED", function_on_a_large_map),
    Size("_global.indexes.CHECKED_DISTINCT", function_by_default, lowered=20),
    Size("_statistics.custom._PAIRS_AT_ONCE", on(function_of_arrays, 7), lowered=49),
    limit("_statistics.multivariate.MAX_KINDS", on(several_variables, 40, 20),
        "at most", lowered=20),
    limit("_statistics.custom.MAX_DISTINCT_CUBIC", function_of_arrays, "limited",
        lowered=7),
    limit("_statistics.custom.MAX_DISTINCT", function_by_formula, "limited",
        lowered=20),
    limit("_inputs.operations.MAX_DISTINCT_SCALAR", function_of_one_pair, "limited",
        lowered=7),
    # The exact local test. Compiled code keeps its constants, so those are not lowered.
    rerouted(f"{EXACT}.grids.MOST_RANGE", range_of_sums, answers.TRANSFORMED),
    rerouted(f"{EXACT}.grids.MOST_RANGE", partial(whole_numbers, kind="s"),
        answers.TRANSFORMED, size=lambda most: isqrt(most // 4)),
    rerouted(f"{EXACT}.equal.FEW_DRAWS", two_of_few, answers.TRANSFORMED,
        size=lambda draws: (1 + isqrt(1 + 8 * draws)) // 2),
    rerouted(f"{EXACT}.equal.FEW_VALUES", one_of_few, answers.TRANSFORMED),
    rerouted(f"{EXACT}.equal.FEW_VALUES",
        partial(two_weights, 400, route=answers.COUNTED), answers.TRANSFORMED,
        size=isqrt),
    rerouted(f"{EXACT}.equal.MOST_COPIES", copies_of_an_outlier, answers.SAMPLED),
    Size(f"{EXACT}.transform._FEW_DRAWS", many_of_very_many),
    rerouted(f"{EXACT}.unequal.FEW_ARRANGEMENTS", three_weights, answers.SAMPLED,
        size=lambda few: int(np.cbrt(few))),
    rerouted(f"{EXACT}.unequal.FEWEST_SITES", two_weights, answers.COUNTED,
        steps=(-1,)),
    Size(f"{EXACT}.kernel._FRACTIONS", weights_in_parts),
    Size(f"{EXACT}.interpolation.FEWEST_SITES",
        partial(two_of_each, interpolated=True), beyond=two_of_each, steps=(-1,)),
    Size(f"{EXACT}.interpolation.FEWEST_FOR_DISTANCES",
        partial(two_of_each, kind="s", interpolated=True),
        beyond=partial(two_of_each, kind="s"), steps=(-1,)),
    Size(f"{EXACT}.listed.MOST_SORTED", on(several_variables, 300, 300), lowered=300),
    Size(f"{EXACT}.listed._ROWS", partial(several_variables, 99)),
    Size(f"{EXACT}.kernel._SITES", two_of_each, lambda sites: sites + 1),
    Size(f"{EXACT}.kernel._LINKS", partial(many_of_each, m=100),
        lambda links: links // 100 + 2),
    Size(f"{EXACT}.sites._SITES", two_of_each,
        also={f"{EXACT}.interpolation.FEWEST_SITES": 10**6}),
    Size(f"{EXACT}.sites._LINKS", partial(many_of_each, m=200),
        lambda links: links // 200),
    Size(f"{EXACT}.sampling._MARKS", sampled_from_python,
        also={f"{EXACT}.sampling._MARKS": 64}),
    # Grids of values
    off_grid(f"{UNITS}._BLURRED_POINTS[0]", blurred, steps=(-1,)),
    off_grid(f"{UNITS}._BLURRED_POINTS[1]", partial(blurred, variants=8)),
    off_grid(f"{UNITS}._VARIANTS", partial(blurred, 10)),
    off_grid(f"{UNITS}._DECIMALS", decimals),
    off_grid(f"{UNITS}._FRACTIONS", fractions),
    Size(f"{UNITS}._SAMPLE", partial(one_finer_value, at=1, unit=0.5)),
    Size(f"{UNITS}._SAMPLE", partial(one_finer_value, at=-1, unit=np.pi),
        lambda sample: sample**2),
    # Columns
    Size(f"{TAILS}.routes._VARIABLES_AT_ONCE", counted_table),
    Size(f"{TAILS}.routes._VARIABLES_AT_ONCE", table),
    Size(f"{TAILS}.routes._VALUES_AT_ONCE", on(table, 4), lowered=4 * 60),
    Size("_screen.batches._STRIP", partial(table, form=sparse.csc_array)),
    Size("_screen.batches._STRIP_VALUES",
        on(table, 4, sparse.csc_array), lowered=4 * 60),
    Size("_screen.tables.BATCH", on(table, 4, n=100), lowered=4 * 100),
    Size("_screen.lazy.TASK", on(table, 4, da.from_array), lowered=4 * 60),
    Size("half of a column is stored",
        lambda stored: table(4, sparse.csc_array, stored=stored), lambda _: 30),
    # Pairs
    Size("_global.linear.MOST_MARKS", bivariate_with_marks),
    Size(f"{TAILS}.sampling.LEAST_APPROXIMATED", pairs_on_a_small_map),
    Size("_screen.pairs._COLUMNS", on(pairs_of_columns, 6), lowered=5),
    Size("_screen.pairs._VALUES", on(pairs_of_columns, 6), lowered=5 * 60),
    limit("_screen.pairs.MAX_PAIRS", on(pairs_of_columns, 6), "limit", lowered=15),
    limit("_statistics.pairs.MAX_WALKS", on(pairs_of_columns, 3), "fewer neighbours",
        lowered=60 * 4 * 6),
    Size("_screen.joins._PAIRS_AT_ONCE", on(categories, 5), lowered=15),
    limit("_screen.joins.MAX_CATEGORIES", categories, "categories", lowered=5),
    limit(f"{FIG}.heat.MAX_NAMES", heat_map, "on a side", lowered=5),
    Size(f"{FIG}.heat._WRITTEN", heat_map, lowered=5),
    Size("_global.correlogram._PAIRS_AT_ONCE", on(correlograms, 40), lowered=40 * 40),
    limit("dutilleul.MAX_SITES", correlograms, "random sample", lowered=40),
    limit("dutilleul.MAX_CLASSES", partial(correlograms, 400), "at most"),
    # Many local maps
    limit("_screen.local.MAX_VALUES", on(local_columns, 3), "limit", lowered=180),
    limit("_screen.local.MAX_VALUES", on(cube, 10), "longer periods", lowered=120),
    limit("_screen.cubes.MIN_PERIODS", cube, "screen_local", steps=(-1,)),
    Size("_screen.cubes.ENOUGH_PERIODS", cube),
    limit("_screen.cubes.MAX_PERIODS", cube, "longer ones", lowered=12),
    # Cells
    Size("_raster.tiles.CACHED_SIDE _raster.cells.SIDE[beta]",
        lambda side: local_raster((side, side))),
    Size("_raster.cells.SIDE[exact]", marked_raster, lowered=20),
    Size("_raster.tiles._HALOS", lambda side: local_raster((side, side), 22),
        lambda halos: 22 * halos),
    limit("_raster.stencil.MAX_RADIUS _raster.stencil.count:int16",
        partial(local_raster, (110, 120)), "at most"),
    Size("_raster.stencil._LISTED", strip, lowered=198 * 8),
    Size("_summaries.histogram.MAX_MERGED", long_strip, lowered=10_000),
    Size("_raster.lazy._FAN_IN", in_chunks),
    Size("_raster.discoveries.LISTED", listed_p_values, lowered=200),
    Size("_raster.drawing.MAX_DRAWN", drawn),
    Size("_raster.whole.map_sums.SIDE", lambda side: global_raster((side, side)),
        lowered=40),
    Size("_raster.whole.map_sums._TILES_AT_ONCE",
        lambda tiles: global_raster((40, 40 * tiles)),
        also={"_raster.whole.map_sums.SIDE": 40}),
    Size(f"{TAILS}.counting.MAX_COUNTED_SITES", partial(raster_tail, radius=1)),
    Size("_raster.whole.map_sums.MAX_LISTED", partial(raster_tail, radius=6),
        lowered=324),
    limit("_raster.whole.map_sums.MAX_LISTED",
        partial(raster_tail, radius=9), "at most",
        lowered=300),
    Size("_raster.whole.weight_sums.FEWEST_DIRECTIONS",
        partial(raster_tail, 400, side=20),
        lambda directions: isqrt(2 * directions) // 2),
    Size("_raster.whole.weight_sums.WORK",
        on(raster_tail, 400, 6, 20), lowered=84 * 400 * 6,
        also={"_raster.whole.map_sums.MAX_LISTED": 300}),
    Size("_inputs.nodata.MAX_CODES", partial(out_of_range, 99),
        beyond=saying("many distinct", partial(out_of_range, 99), ea.InputWarning)),
    Size("_inputs.nodata._SAMPLE",
        saying("many distinct", partial(out_of_range, codes=99), ea.InputWarning)),
    Size("_inputs.packing._SAMPLE", partial(lost_scale, 5000)),
    Size("_inputs.packing._PACKED_STEPS", lost_scale, lambda steps: steps - 1),
    # Figures
    Size(f"{FIG}.ink._NEIGHBOR", markers, lambda neighbor: neighbor + 1),
    Size(f"{FIG}.ink._SAMPLE", markers),
    Size(f"{FIG}.scatter._MOST_VECTORS", partial(markers, method="plot_scatter")),
    limit(f"{FIG}.linked.data.MAX_SITES", linked_squares, "sites.*plot_combination",
        lowered=20),
    limit(f"{FIG}.linked.data.MAX_LINKS", on(linked_squares, 20),
        "links.*plot_combination", lowered=2 * 20),
    limit(f"{FIG}.linked.data.MAX_VERTICES", on(linked_squares, 20), "simplify",
        lowered=5 * 20),
]
# fmt: on

#: The integer constants and narrow types at which no input changes route.
NOT_SIZES = {
    "digits, bits and orders of moments": """
        _global.pairing._DIGITS _raster.discoveries._BIN_BITS
        _raster.whole.weight_sums._BIN_BITS _raster.whole.weight_sums._DECIMALS
        _summaries.values.ORDER _raster.whole.map_sums._ORDER
        _raster.whole.weight_sums.REACH _screen.pairs._gaps:uint8""",
    "how fine an approximation is, on any input": f"""
        _global.correlogram._HALVINGS
        _global.pairing._AT_ONCE _global.shifting._STEPS _global.shifting._SURE
        {TAILS}.extremes.LARGE_CLASSES {TAILS}.routes.FEWER_EXTREME
        {TAILS}.placing.PARTS {TAILS}.pair_effects.OUTER_CLASSES
        {TAILS}.pair_effects._OCTAVES
        {TAILS}.placing.LARGE_PARTS {TAILS}.placing.DOUBLINGS
        _summaries.link_model.SITE_CLASSES _summaries.link_model.LINK_CLASSES
        _summaries.link_model.UNEQUAL_LINK_CLASSES""",
    "how fine the exact test's steps are, on any input": f"""
        {EXACT}.transform.BLOCK {EXACT}.transform._AT_PEAK {EXACT}.grids._HOEFFDING
        {EXACT}.inversion._OCTAVES {EXACT}.assignment._FEW_PARTNERS
        {EXACT}.interpolation._POINTS {EXACT}.interpolation._FEWER_POINTS
        {EXACT}.interpolation._SITES_A_POINT {EXACT}.interpolation._DISTANCES
        {EXACT}.listed._DIGITS {EXACT}.listed._HALVINGS
        {EXACT}.winsorising._DEVIATIONS""",
    "budgets of work at one site, which its values use up and not the map's size": f"""
        {EXACT}.equal.BLOCKS[0] {EXACT}.equal.BLOCKS[1] {EXACT}.equal.BLOCKS[2]
        {EXACT}.equal.BLOCKS[3] {EXACT}.equal.BLOCKS[4] {EXACT}.equal.ROUNDS
        {EXACT}.equal._MOST_WORK {EXACT}.equal._STEPS_A_BLOCK
        {EXACT}.unequal._MOST_WORK {EXACT}.sites._BLOCKS
        {EXACT}.sites._BLOCKS_FOR_DISTANCES {EXACT}.listed._BLOCKS
        {EXACT}.tilt.STEPS {EXACT}.assignment._PASSES {EXACT}.kernel._MOST_LUMPS
        {EXACT}.lumps.DEPTH {EXACT}.sampling._AT_ONCE {EXACT}.sampling._MOST_DRAWS
        {EXACT}.sampling._MOST_PICKS""",
    "room that the range of floats bounds": f"{EXACT}.cover.ROOM",
    "ratios that tell rounding error from detail": f"""
        {UNITS}._CLEARANCE {UNITS}._ISOLATION""",
    "codes of routes and cells, and their type": f"""
        {EXACT}.answers.COUNTED {EXACT}.answers.TRANSFORMED
        {EXACT}.answers.INTERPOLATED {EXACT}.answers.SAMPLED {EXACT}.answers.UNSURE
        {EXACT}.answers.LUMPY {EXACT}.interpolation._ACCEPTED
        {EXACT}.interpolation._GIVEN_UP _local.inference.__init__:int8
        _local.inference._exact:int8""",
    "the type of places in a tree, which would fill 128 GiB before they ran out": f"""
        {EXACT}.tree.module:int32""",
    "how large a sample is": f"""
        _summaries.graph._SAMPLE[0] _summaries.graph._SAMPLE[1]
        {TAILS}.sampling.SAMPLE {TAILS}.sampling.PILOT _summaries.reach._MOST_SITES
        _summaries.reach._FEWEST_SITES _summaries.reach._CELLS""",
    "ratios that decide a warning or a refusal": """
        _summaries.weights.HUB _summaries.reach._ERRORS _global.pairs.LEAST_FREEDOM""",
    "codes, defaults and wording": """
        _inputs.periods._CYCLE
        _raster.axes._TURN _raster.labeled._NAMED _results.storage.FORMAT
        join_counts_local._PERMUTATIONS""",
    "types of signs, cluster codes or classes, which are few on any input": """
        _summaries.moments.side:int8 _statistics.clusters.codes:int8
        _raster.cells.fields:int8 _raster.cells._test:int8
        _raster.labeled.local_dataset:int8""",
    "types of places within one block of work": f"{TAILS}.sampling._link_sums:int32",
    "pixels, and the dimensions of shapes": f"""
        {FIG}.linked.page._VIEW {FIG}.linked.page._PAGE
        {FIG}.maps._DIMENSIONS[Point] {FIG}.maps._DIMENSIONS[LineString]
        {FIG}.maps._DIMENSIONS[Polygon]""",
    "types of a page's codes, and of places that its limits keep far below 2**31": f"""
        {FIG}.linked.page._known:int8 {FIG}.linked.page._known:int32
        {FIG}.linked.data.read_shapes:int32 {FIG}.linked.data.neighbor_lists:int32""",
    "types of the caller's data": """
        _inputs.containers._as_index:int32 _inputs.packing.module:int16
        _inputs.packing.module:uint16 _inputs.packing.module:int32
        _inputs.packing.module:uint32 _inputs.packing.unwritten_values:int16
        _inputs.packing.unwritten_values:int32""",
}

ROOT = Path(ea.__file__).parent
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_bytes())
    for path in sorted(ROOT.rglob("*.py"))
}
NARROW = {"int8", "int16", "int32", "uint8", "uint16", "uint32", "min_scalar_type"}
NARROW |= {"byte", "ubyte", "short", "ushort", "intc", "uintc"}


def locate(name):
    """Return a constant's module, its own name, and the key of one of its entries."""
    module, own, key = re.fullmatch(r"(.*)\.(\w+)(?:\[(\w+)\])?", name).groups()
    key = int(key) if key and key.isdigit() else key
    return import_module(f"esda_analytic.{module}"), own, key


def value_of(name):
    if ":" in name:
        return int(np.iinfo(name.partition(":")[2]).max)
    if "." not in name:
        return None
    module, own, key = locate(name)
    return getattr(module, own) if key is None else getattr(module, own)[key]


def set_constant(monkeypatch, name, value):
    """Set a constant where it is defined, and in each module that imports it."""
    module, own, key = locate(name)
    old = getattr(module, own)
    if isinstance(old, dict):
        value = old | {key: value}
    elif key is not None:
        value = (*old[:key], value, *old[key + 1 :])
    monkeypatch.setattr(module, own, value)
    for other in importers(own):
        if getattr(other, own, None) is old:
            monkeypatch.setattr(other, own, value)


@cache
def importers(own):
    return [
        import_module(f"esda_analytic.{name.removesuffix('.__init__')}")
        for name, tree in MODULES.items()
        for node in tree.body
        if isinstance(node, ast.ImportFrom) and own in [a.name for a in node.names]
    ]


@pytest.mark.sweep(every=13)
@pytest.mark.usefixtures("one_thread")
@pytest.mark.parametrize("step", [-1, 0, 1], ids=["below", "at", "above"])
@pytest.mark.parametrize("row", SIZES, ids=lambda row: row.names.split(" _")[0])
def test_both_sides_of_a_size(monkeypatch, row, step):
    name = row.names.split()[0]
    for other, value in row.also.items():
        set_constant(monkeypatch, other, value)
    if row.lowered is None:
        size = row.size(value_of(name)) + step
    else:
        size = row.lowered
        set_constant(monkeypatch, name, size - step)
    (row.beyond if row.beyond and step in row.steps else row.check)(size)


# The guards


def integer_constants(module, tree):
    """Name the integers that a module assigns, alone or in a collection of them."""
    values = vars(import_module(f"esda_analytic.{module.removesuffix('.__init__')}"))
    for statement in tree.body:
        if not isinstance(statement, ast.Assign | ast.AnnAssign):
            continue
        for node in ast.walk(statement):
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                value, name = values.get(node.id), f"{module}.{node.id}"
                if isinstance(value, tuple | list):
                    value = dict(enumerate(value))
                if not isinstance(value, dict):
                    value = {None: value}
                if all(type(entry) is int for entry in value.values()):
                    yield from (name if k is None else f"{name}[{k}]" for k in value)


def narrow_types(where, node):
    """Name each narrow integer type in the code, with the function that uses it."""
    text = getattr(node, "attr", None) or getattr(node, "value", None)
    if isinstance(text, str) and (text in NARROW or re.fullmatch("[iu][124]", text)):
        yield f"{where[0]}.{where[1]}:{text if text in NARROW else np.dtype(text)}"
    if isinstance(node, ast.FunctionDef):
        where = where[0], node.name
    for child in ast.iter_child_nodes(node):
        yield from narrow_types(where, child)


def test_every_integer_constant_and_narrow_type_is_accounted_for():
    found = set()
    for module, tree in MODULES.items():
        if module != "__init__":
            found.update(integer_constants(module, tree))
            found.update(narrow_types((module, "module"), tree))
    tested = {name for row in SIZES for name in row.names.split()}
    excused = {name for names in NOT_SIZES.values() for name in names.split()}
    missing = found - tested - excused
    assert not missing, f"Add to SIZES or to NOT_SIZES: {sorted(missing)}"
    stale = (excused | {name for name in tested if ":" in name}) - found
    assert not stale, f"No longer in the code: {sorted(stale)}"
