"""Tails by plain counting, where there are few draws to count."""

import numpy as np
from scipy import special, stats

from ..._typing import Floats
from .pool import Pool

#: The most subsets that are listed one by one.
MAX_SUBSETS = 30_000

#: The most distinct values for which the distinct sums are listed instead.
MAX_VALUES = 24


def can_list(n: int, m: int) -> bool:
    """Tell whether the draws of `m` from `n` are few enough to list."""
    return bool(special.binom(n, m) <= MAX_SUBSETS)


def by_listing(pool: Pool, m: int, t: Floats) -> Floats:
    """Return both tails at thresholds `t`, from the sums of all subsets."""
    items = np.repeat(pool.values, pool.counts)
    flipped = 2 * m > pool.n
    sums = np.zeros(1)
    for k in range(pool.n - m if flipped else m):
        # Subsets are ordered by their last item, so those before an item are a prefix.
        before = np.rint(special.binom(np.arange(pool.n), k)).astype(np.int64)
        ends = np.cumsum(before)
        prefixes = np.arange(ends[-1]) - np.repeat(ends - before, before)
        sums = sums[prefixes] + np.repeat(items, before)
    scale = np.abs(t) + 1e5 * pool.typical
    if flipped:
        sums, scale = pool.total - sums, scale + np.abs(items).sum()
    return by_rank(Pool.of(sums), t, 1e-14 * scale)


def by_values(pool: Pool, m: int, t: Floats) -> Floats | None:
    """Return both tails from a list of the distinct sums, unless that grows too long.

    Values join one at a time, each with a binomial number of copies. Given that the
    copies add up to m, that is a draw without replacement.
    """
    if special.binom(m + len(pool.values) - 1, m) > 1e9:
        return None
    grain = 1e-10 * pool.typical
    sums, sizes, chances = np.zeros(1), np.zeros(1, dtype=int), np.ones(1)
    copies = np.arange(m + 1)
    weights = stats.binom.pmf(copies, pool.counts[:, None], m / pool.n)
    for value, weight in zip(pool.values, weights, strict=True):
        if len(sums) * (m + 1) > 40 * MAX_SUBSETS:
            return None
        joint = chances[:, None] * weight
        old, more = np.nonzero((sizes[:, None] + copies <= m) & (joint > 1e-19))
        sums, sizes = sums[old] + more * value, sizes[old] + more
        order = np.lexsort((sums, sizes))
        sums, sizes, chances = (
            sums[order],
            sizes[order],
            joint[old, more][order],
        )
        new = np.append(True, (np.diff(sums) > grain) | (np.diff(sizes) > 0))
        sums, sizes, chances = (
            sums[new],
            sizes[new],
            np.add.reduceat(chances, np.flatnonzero(new)),
        )
    sums, chances = sums[sizes == m], chances[sizes == m] / chances[sizes == m].sum()
    slack = 1e-14 * np.abs(t) + 30 * grain
    lower = np.append(0.0, np.cumsum(chances))[
        np.searchsorted(sums, t + slack, "right")
    ]
    upper = np.append(np.cumsum(chances[::-1])[::-1], 0.0)[
        np.searchsorted(sums, t - slack)
    ]
    return np.array([lower, upper])


def by_rank(pool: Pool, t: Floats, slack: Floats, own: Floats | None = None) -> Floats:
    """Return both tails for one draw, leaving out `own`; `slack` apart is a tie."""
    lower = pool.below[np.searchsorted(pool.values, t + slack, "right")]
    upper = pool.n - pool.below[np.searchsorted(pool.values, t - slack, "left")]
    if own is None:
        return np.array([lower, upper]) / pool.n
    return np.array([lower - (own <= t + slack), upper - (own >= t - slack)]) / (
        pool.n - 1
    )
