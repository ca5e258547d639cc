"""Tails by plain counting, where there are few draws to count."""

import numpy as np
from scipy import special

from ..._typing import Floats
from .pool import Pool

#: The most subsets that are listed one by one.
MAX_SUBSETS = 30_000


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


def by_rank(pool: Pool, t: Floats, slack: Floats, own: Floats | None = None) -> Floats:
    """Return both tails for one draw, leaving out `own`; `slack` apart is a tie."""
    lower = pool.below[np.searchsorted(pool.values, t + slack, "right")]
    upper = pool.n - pool.below[np.searchsorted(pool.values, t - slack, "left")]
    if own is None:
        return np.array([lower, upper]) / pool.n
    return np.array([lower - (own <= t + slack), upper - (own >= t - slack)]) / (
        pool.n - 1
    )
