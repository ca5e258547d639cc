"""Slow, literal answers that share no code with the package."""

from functools import cache
from itertools import combinations, permutations

import mpmath as mp
import numpy as np
from scipy import spatial, stats

DIGITS = 80


def assert_close(actual, expected, rtol=1e-9, name=""):
    """Compare whole arrays. Only a rounding error's worth of the largest is excused."""
    actual, expected = np.asarray(actual, float), np.asarray(expected, float)
    assert actual.shape == expected.shape, name
    atol = 1e-13 * np.abs(expected[np.isfinite(expected)]).max(initial=0)
    np.testing.assert_allclose(actual, expected, rtol, atol, err_msg=name)


def local_nulls(case, y, links):
    """Yield each site's statistic, and its value for every choice of neighbours."""
    weights = case.weights(links)
    terms = case.definition(y, weights)
    for i, row in enumerate(terms):
        m = int(links[i].sum())
        link = weights[i] @ links[i] / max(m, 1)
        sums = np.array([sum(chosen) for chosen in combinations(np.delete(row, i), m)])
        yield weights[i] @ row, weights[i, i] * row[i] + link * sums


@cache
def _orders(n):
    return np.array(list(permutations(range(n))))


def global_null(case, y, weights):
    """The statistic under every permutation. The first leaves the values in place."""
    terms, orders = case.definition(y, weights), _orders(len(y))
    i, j = np.nonzero(weights)
    return terms[orders[:, i], orders[:, j]] @ weights[i, j]


def permuted_sums(terms, weights, orders):
    """The weighted sum of a matrix of terms, under each row of `orders`."""
    n, links = len(terms), zip(*np.nonzero(weights), strict=True)
    at = orders.T.astype(np.intp, order="C")
    return sum(weights[i, j] * terms.take(at[i] * n + at[j]) for i, j in links)


def rare_pairs(w, x, y, draws=300_000):
    """Drop a few values of x and of y on distinct sites; return those, and x'Wy."""
    sites = np.random.default_rng(0).integers(len(w), size=(draws, len(x) + len(y)))
    sites = sites[(np.diff(np.sort(sites)) > 0).all(axis=1)]
    return sites, w[sites[:, : len(x), None], sites[:, None, len(x) :]] @ y @ x


def tail_shares(observed, null):
    """The p-value of each alternative, with ties counted in both tails."""
    tie, mean = 1e-11 * np.abs(null).max(), null.mean()
    greater, lesser = (null >= observed - tie).mean(), (null <= observed + tie).mean()
    return {
        "greater": greater,
        "lesser": lesser,
        "directed": min(greater, lesser),
        "two-sided": min(1, 2 * min(greater, lesser)),
        "folded": (abs(null - mean) >= abs(observed - mean) - tie).mean(),
    }


@mp.workdps(2 * DIGITS)
def theorem_1(n, m, ratio):
    """The paper's sub-Gaussian and beta formulas, where `ratio` is d**2 / s**2."""
    others = mp.mpf(n - 1)
    few = min(mp.mpf(m), others - m)
    many = others - few
    x, a = few * ratio / (2 * many**2), others * many / few**2
    constant = mp.sqrt(a) * mp.exp(mp.loggamma(a) - mp.loggamma(a + 0.5))
    # With u = 1 - exp(-x), the series for I(u; 1/2, a) has only positive terms.
    u = -mp.expm1(-x)
    series = mp.hyp2f1(a + 0.5, 1, 1.5, u)
    tail = 1 - 2 * mp.sqrt(u) * mp.exp(-a * x) * series / mp.beta(a, 0.5)
    return float(mp.exp(-x)), float(min(1, constant * tail))


def _rows(case, y, links):
    """Each site's statistic, link weight, count, deviation and row variance."""
    weights = case.weights(links)
    precise = np.frompyfunc(mp.mpf, 1, 1)
    if callable(case.keywords.get("operation")):
        terms = precise(case.definition(y, weights))  # A function works in float64.
    else:
        terms = case.definition(precise(y), weights)
    for i, row in enumerate(terms):
        others, linked = np.delete(row, i), links[i] > 0
        m, mean = int(linked.sum()), others.sum() / len(others)
        variance = ((others - mean) ** 2).sum() / len(others)
        link = mp.mpf(weights[i][linked].max(initial=0))
        deviation = row[linked].sum() - m * mean
        yield (row * weights[i]).sum(), link, m, deviation, variance


@mp.workdps(DIGITS)
def local_formulas(case, y, links):
    """Theorem 1 and the null moments, from the whole proximity matrix."""
    n, table = len(y), []
    for statistic, link, m, deviation, variance in _rows(case, y, links):
        sd = mp.sqrt(variance * m * (n - 1 - m) / (n - 2))
        if sd > 1e-60 * abs(statistic):
            test = (deviation / sd, *theorem_1(n, m, deviation**2 / variance))
        else:
            test = (np.nan, 1, 1) if m else (np.nan,) * 3
        table.append([statistic, statistic - link * deviation, link * sd, *test])
    names = ("statistic", "mean", "sd", "z_sim", "p_khintchine", "p_beta")
    return dict(zip(names, np.array(table, float).T, strict=True))


@mp.workdps(DIGITS)
def theorem_2(case, y, links):
    """The statistic, Theorem 2's deviation, and its p-value."""
    others, rows = len(y) - 1, list(_rows(case, y, links))
    total = sum(link * deviation for _, link, _, deviation, _ in rows)
    upsilon2 = sum(c**2 * m * (others - m) / others * s2 for _, c, m, _, s2 in rows)
    p = mp.erfc(abs(total) / (2 * mp.sqrt(upsilon2)))
    return float(sum(row[0] for row in rows)), float(total), float(p)


def dutilleul(x, y, points, classes=13):
    """Return r, its p-value and the effective size, from n by n matrices."""
    n, distances = len(x), spatial.distance.cdist(points, points)
    kinds = np.maximum(np.ceil((distances / distances.max() * classes).round(9)), 1)
    np.fill_diagonal(kinds, 0)
    centred = []
    for z in stats.zscore([x, y], axis=1):
        products, r = np.outer(z, z), np.zeros((n, n))
        for k in np.unique(kinds):
            r[kinds == k] = products[kinds == k].mean()
        centred.append((np.eye(n) - 1 / n) @ r)
    size = 1 + np.trace(centred[0]) * np.trace(centred[1]) / np.trace(
        centred[0] @ centred[1]
    )
    r = np.corrcoef(x, y)[0, 1]
    return r, stats.f.sf((size - 2) * r * r / (1 - r * r), 1, size - 2), size
