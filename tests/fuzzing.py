"""Random hard maps for method="exact", judged by enumeration and plain simulation.

The references add Python integers, so they hold at any scale. Where rounding error
decides whether two sums tie, any answer between the two readings is right.
"""

import time
import warnings
from fractions import Fraction
from itertools import combinations
from math import comb, lcm, log
from typing import NamedTuple

import numpy as np
from scipy import sparse, stats

import esda_analytic as ea

#: Sites are enumerated up to so many subsets, and otherwise simulated this often.
MAX_SUBSETS, DRAWS = 20_000, 20_000

#: The chance that simulation alone fails one comparison.
BAD_LUCK = 1e-9

KINDS = {
    "sum": lambda _, other: other,
    "s": lambda own, other: (own - other) ** 2,
    "a": lambda own, other: abs(own - other),
    "min": np.minimum,
}


def same(y):
    return y, y


def smooth(rng, n):
    law = rng.choice(["normal", "lognormal", "cauchy", "uniform"])
    if law == "lognormal":
        return same(rng.lognormal(0, rng.uniform(0.5, 4), n))
    return same(
        rng.standard_cauchy(n) if law == "cauchy" else getattr(rng, law)(size=n)
    )


def clumps(rng, n):
    centres = rng.normal(size=rng.integers(2, 7))
    if rng.random() < 0.3:
        centres = np.arange(len(centres))
    return same(rng.choice(centres, n) + rng.normal(size=n) * 10 ** -rng.uniform(1, 9))


def pile(rng, n):
    level, area = rng.choice([0.0, 1.0, 100.0, rng.normal()]), rng.uniform(1, 9, n)
    return level * area / area, np.full(n, level)


def magnitudes(rng, n):
    signs = rng.choice([-1, 1], n if rng.random() < 0.25 else 1)
    return same(
        signs * 10 ** -(rng.random(n) ** rng.choice([1, 2]) * rng.uniform(5, 320))
    )


def saturated(rng, n):
    return same(stats.logistic.cdf(rng.normal(size=n) * rng.uniform(5, 40)))


def grid(rng, n):
    k = rng.poisson(rng.gamma(1, 10 ** rng.uniform(-0.5, 3.5), n))
    parts = int(rng.choice([1, 2, 3, 10, 100]))
    return k / parts, [Fraction(int(v), parts) for v in k]


def rates(rng, n):
    people = rng.integers(1, rng.choice([5, 30, 1000]), n)
    cases = rng.binomial(people, rng.uniform(0.02, 0.5))
    return cases / people, list(map(Fraction, cases.tolist(), people.tolist()))


def transformed(rng, n):
    k = rng.poisson(rng.gamma(1, 10 ** rng.uniform(-0.5, 1), n))
    # Whole multiples of the primes' logarithms keep every tie among sums.
    logs = [
        sum(round(log(prime) * 2**60) for prime in factors(v + 1)) for v in k.tolist()
    ]
    return np.log1p(k), [Fraction(v, 2**60) for v in logs]


def factors(number):
    for prime in range(2, number + 1):
        while number % prime == 0:
            number //= prime
            yield prime


SOURCES = [smooth, clumps, pile, magnitudes, saturated, grid, rates, transformed]


def integers(values):
    """Scale rational numbers to whole ones."""
    values = list(map(Fraction, values))
    scale = lcm(*{v.denominator for v in values})
    return np.array([int(v * scale) for v in values], dtype=object)


def draw_values(rng, n):
    """Return floats, and each way of reading them as integers."""
    sources = rng.choice(SOURCES, rng.choice([1, 2, 3], p=[0.5, 0.35, 0.15]))
    which = rng.choice(len(sources), n, p=rng.dirichlet(np.ones(len(sources))))
    parts = [source(rng, n) for source in sources]
    y = np.choose(which, [part[0] for part in parts])
    meant = np.array([parts[k][1][i] for i, k in enumerate(which)], dtype=object)
    if rng.random() < 0.2:
        marked = rng.random(n) < rng.choice([1 / n, 0.02, 0.3])
        y[marked] = meant[marked] = rng.choice([-9999, 1e12, -1e20, -3.4e38])
    if rng.random() < 0.15:
        y = y.astype(np.float32)
    name = "+".join(source.__name__ for source in sources)
    return name, y, [integers(y.tolist()), integers(meant), piled(y), *on_a_grid(y)]


def piled(y):
    """Read adjacent floats as one value, where no other lies anywhere near them."""
    values, merged = np.unique(y).astype(float), y.astype(float)
    apart = np.diff(values) > 4 * np.finfo(y.dtype).eps * abs(values[1:])
    for run in np.split(values, np.flatnonzero(apart) + 1):
        if len(run) > 1 and (abs(values - run[0]) < 1000 * np.ptp(run)).sum() == len(
            run
        ):
            merged[np.isin(merged, run)] = run[0]
    return integers(merged.tolist())


def on_a_grid(y):
    """Read values that lie on a slightly blurred grid as its points."""
    values = np.unique(y).astype(float)
    span, gaps = np.ptp(values), np.diff(values)
    if not span > 0 or not (gaps > 1e-4 * span).any():
        return []
    steps = (y - values[0]) / span * np.rint(span / gaps[gaps > 1e-4 * span].min())
    blur = 2e-3 if (y.astype(np.float32) == y).all() else 1e-4
    points = np.rint(steps)
    close = np.abs(steps - points).max() <= blur
    few = len(values) <= 8 * len(np.unique(points))
    return [integers(points.tolist())] if close and few else []


def draw_neighbors(rng, y, sites, m):
    """Give `sites` neighbours that are random, or alike in rank, or extreme."""
    n, ranks = len(y), stats.rankdata(y, "ordinal")
    lists = list((np.arange(n)[:, None] + np.arange(1, min(m, 6) + 1)) % n)
    for i in sites:
        target = rng.choice([ranks[i], 0, n, rng.integers(n)])
        pull = rng.choice([0, 1, 1, 3]) * rng.uniform(0, 12) / np.sqrt(m)
        key = pull * np.abs(ranks - target) / n - rng.gumbel(size=n)
        key[i] = np.inf
        lists[i] = np.argsort(key)[:m]
    indptr = np.cumsum([0, *map(len, lists)])
    return sparse.csr_array(
        (np.ones(indptr[-1]), np.concatenate(lists), indptr), (n, n)
    )


def p_values(kind, y, w, alternative):
    """Return the p-values, and whether the call warned of some."""
    options = {"method": "exact", "alternative": alternative}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if kind == "sum":
            result = ea.G_Local_Analytic(y, w, n_jobs=1, **options)
        elif kind == "s":
            result = ea.Geary_Local_Analytic(w, **options).fit(y)
        else:
            operation = np.minimum if kind == "min" else kind
            result = ea.Gamma_Local_Analytic(y, w, operation, **options)
    assert not [c for c in caught if c.category is RuntimeWarning], caught[0]
    return result.p_sim, result._test.unsure


def shares(row, observed, subsets, inward=False):
    """Return the shares of the subsets' sums at most, at least, and as far out.

    No float holds the sum's reflection in the mean, so it may be moved `inward` by
    1e-12 of their distance.
    """
    m, size = subsets.shape[1], max(abs(row).max(), 1)
    rough = (row / size).astype(float)[subsets]
    sums, slack = rough.sum(axis=1), np.abs(rough).sum(axis=1) * 1e-13 + 1e-300

    def signs(numerator, denominator):
        gaps = sums - numerator / (denominator * size)
        close = np.abs(gaps) <= slack
        exact = row[subsets[close]].sum(axis=1) * denominator - numerator
        gaps[close] = (exact > 0) * 1.0 - (exact < 0)
        return gaps

    reflection = 2 * m * row.sum() - observed * len(row)
    reflection -= inward * int(Fraction(reflection - observed * len(row), 10**12))
    near, far = signs(observed, 1), signs(reflection, len(row))
    low, high = (near, far) if observed * len(row) < reflection else (far, near)
    return np.mean([near <= 0, near >= 0, (low <= 0) | (high >= 0)], axis=1)


def draw_subsets(rng, n, m):
    if comb(n, m) <= MAX_SUBSETS:
        return np.array(list(combinations(range(n), m))), True
    if m * m > n:
        draws = DRAWS if n < 200 else DRAWS // 4
        return np.argpartition(rng.random((draws, n), np.float32), m)[:, :m], False
    subsets = np.sort(rng.integers(n, size=(2 * DRAWS, m)))
    return subsets[np.diff(subsets).all(axis=1)][:DRAWS], False


class Report(NamedTuple):
    """What one map showed."""

    label: str
    seconds: float
    errors: list
    doubtful: int
    faults: list


def check(seed, most_sites=20_000):
    """Test one random map, and list whatever is wrong with its p-values."""
    rng = np.random.default_rng(seed)
    n = int(np.exp(rng.uniform(np.log(5), np.log(rng.choice([40, 600, most_sites])))))
    kind = rng.choice(
        list(KINDS), p=[0.4, 0.4, 0.1, 0.1] if n < 300 else [0.45, 0.45, 0.1, 0]
    )
    most = min(rng.choice([8, 8, 60, 400]), n - 2)
    m = int(rng.integers(1, most + 1))
    name, y, readings = draw_values(rng, n)
    label = f"seed {seed}: {kind}, {n} sites, {m} neighbours, {name}, {y.dtype}"
    if np.ptp(y) == 0:
        return Report(label, 0.0, [], 0, [])
    sites = rng.permutation(n)[: rng.choice([6, 200])]
    w = draw_neighbors(rng, y, sites, m)
    started = time.process_time()
    names = ["lesser", "greater", "folded", rng.choice(["directed", "two-sided"])]
    found, doubts = zip(*(p_values(kind, y, w, name) for name in names), strict=True)
    seconds, found = (time.process_time() - started) / 4, np.array(found)
    faults, errors = invariants(kind, found, names[3], readings, w, doubts), []

    subsets, complete = draw_subsets(rng, n - 1, m)
    for i in sites[:6]:
        neighbors, truths = w.indices[w.indptr[i] : w.indptr[i + 1]], []
        for values in {tuple(values): values for values in readings}.values():
            row = KINDS[kind](values[i], values)
            arguments = np.delete(row, i), row[neighbors].sum(), subsets
            truths += [shares(*arguments, inward) for inward in (False, True)]
        least, most = np.min(truths, axis=0), np.max(truths, axis=0)
        if complete:
            errors += list(
                np.maximum(found[:3, i] / most - 1, 1 - found[:3, i] / least).clip(0)
            )
        else:
            draws = len(subsets)
            least = stats.beta.ppf(
                BAD_LUCK, least * draws + 1e-9, (1 - least) * draws + 1
            )
            most = stats.beta.isf(BAD_LUCK, most * draws + 1, (1 - most) * draws + 1e-9)
        for name, p, doubt, a, b in zip(
            names, found[:, i], doubts, least, most, strict=False
        ):
            share = 0.05 if a >= 0.002 else 0.1
            if i not in doubt and not a * (1 - share) <= p <= b * (1 + share):
                faults.append(f"site {i}, {name}: {p:.4g} is not in [{a:.4g}, {b:.4g}]")
    return Report(label, seconds, errors, len(doubts[0]), faults)


def invariants(kind, found, last, readings, w, doubts):
    """Check what must hold between the p-values of one map, at all its sites."""
    lesser, greater, folded, other = found
    directed, faults = np.minimum(lesser, greater), []
    expected = directed if last == "directed" else np.minimum(2 * directed, 1)
    rules = {
        "p is a probability": ((found > 0) & (found <= 1)).all(axis=0),
        "the tails sum to 1 or more": lesser + greater >= 1 - 1e-9,
        "folded holds a tail": folded >= directed * (1 - 1e-9),
        f"{last} follows the tails": abs(other - expected) <= 1e-12,
    }
    # Merging a pile can reorder sums, so one reading must explain the whole map.
    orders = (monotone(kind, lesser, greater, y, w, doubts[0]) for y in readings)
    rules["p is monotone in the sum"] = max(orders, key=np.sum)
    for rule, holds in rules.items():
        if not holds.all():
            faults.append(f"site {np.argmin(holds)} breaks the rule that {rule}")
    return faults


def monotone(kind, lesser, greater, values, w, doubtful):
    """Mark the sites in order among those with the same value and neighbour count."""
    nulls, rises = {}, np.ones(len(values), dtype=bool)
    for i in np.setdiff1d(np.arange(min(len(values), 2000)), doubtful):
        others = values[w.indices[w.indptr[i] : w.indptr[i + 1]]]
        total = KINDS[kind](values[i], others).sum()
        nulls.setdefault((values[i], len(others)), []).append((total, i))
    for null in nulls.values():
        at = [i for _, i in sorted(null)]
        for p in (lesser[at], greater[at][::-1]):
            rises[at] &= p * 1.05 + 2e-12 >= np.maximum.accumulate(p)
    return rises
