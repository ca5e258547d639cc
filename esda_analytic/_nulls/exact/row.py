"""Tails for any number of sites that draw from one row of proximities."""

from functools import partial

import numpy as np

from ..._typing import Floats
from .counting import MAX_VALUES, by_listing, by_rank, by_values, can_list
from .lattice import Lattice, windows
from .outliers import across_gap, peel_outliers
from .pool import Pool
from .queries import Queries, equal
from .subsets import can_leave_one_out

#: Integer proximities are not rounded at all if m times their range is at most this.
LATTICE = 1 << 20

_ROUNDS = 4


def solve(
    pool: Pool, queries: Queries, gridded: bool, lattice: int = LATTICE, peels: int = 3
) -> Floats:
    """Return ``P(sum <= t)`` and ``P(sum >= t)`` for each threshold t, in two rows.

    `gridded` says that the pool holds integers, and `lattice` is as `LATTICE`. `peels`
    limits how many outliers in a row are guessed from a threshold alone.
    """
    m, t = queries.m, queries.thresholds
    low, high, slack = pool.values[0], pool.values[-1], 1e-14 * np.abs(t)
    tails, pending = np.zeros((2, len(t))), np.arange(len(t))
    again = partial(solve, gridded=gridded, lattice=lattice, peels=peels)
    if queries.own is not None and not _can_share(pool, m, gridded):
        for at in equal(queries.own):
            row = pool.without(queries.own[at[0]])
            tails[:, at] = again(row, queries.select(at)._replace(own=None))
        return tails
    if m in (0, pool.n) or low == high:
        only = m * (pool.total / pool.n)
        return np.array([only <= t + slack, only >= t - slack], dtype=float)
    if m == 1:
        slack += 0.0 if queries.drawn else 1e-10 * pool.typical
        return by_rank(pool, t, slack, queries.own)
    above, below = t > (m + 1) * high - low, t < (m + 1) * low - high
    if (above | below).all():
        return np.array([above, below], dtype=float)

    listed = queries.own is None and can_list(pool.n, m)
    if gridded and m * (high - low) <= lattice and not listed:
        stop = min(high, low + max(t.max() - m * low, 0) + 2)
        Lattice(pool, queries, gridded, low, stop, low, 1.0).fill(tails, pending)
        return tails
    if (found := across_gap(pool, queries, again)) is not None:
        return found
    if listed:
        return by_listing(pool, m, t)
    if (
        queries.own is None
        and len(pool.values) <= MAX_VALUES
        and (found := by_values(pool, m, t)) is not None
    ):
        return found

    guessed = queries.drawn is None
    again = partial(again, lattice=4096, peels=peels - guessed)
    for level in range(_ROUNDS):
        # A finer lattice serves many queries at once; peeling is quicker for a few.
        if len(pending) <= 2 and not guessed:
            pending = peel_outliers(
                pool, queries, again, tails, pending, 16 * pool.spread(m)
            )
        if not len(pending):
            return tails
        done, last = np.zeros(len(t), dtype=bool), level == _ROUNDS - 1
        for window, part in windows(pool, queries, gridded, pending, level):
            done[pending[part]] = window.fill(tails, pending[part], level > 0, last)
        pending = pending[~done[pending]]
    if peels or not guessed:
        peel_outliers(pool, queries, again, tails, pending, 16 * m * pool.typical)
    return tails


def _can_share(pool: Pool, m: int, gridded: bool) -> bool:
    """Tell whether one law of the whole pool should serve whatever is left out."""
    if m <= 1 or len(pool.values) == 1:
        return True
    counted = can_list(pool.n - 1, m) or (
        len(pool.values) <= MAX_VALUES and not gridded
    )
    return can_leave_one_out(pool.n, m) and not counted
