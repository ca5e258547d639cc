"""Sums of values on very different scales, which no single lattice resolves.

Each is reduced to problems on one scale, which go back to the caller's `solve`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ..._typing import Floats, Ints
from .pool import Pool
from .queries import Queries, groups

Solver = Callable[[Pool, Queries], Floats]

_AT_ONCE = 1 << 16


def chances_of_copies(n: int, copies: int, m: int) -> Floats:
    """Return the chance that m draws from n hold 0, 1, ..., m of some `copies`."""
    j = np.arange(max(m - (n - copies), 0), min(m, copies) + 1)
    k = j[:-1].astype(float)
    ratios = (copies - k) * (m - k) / ((k + 1) * (n - copies - m + k + 1))
    chances = np.zeros(m + 1)
    chances[j] = special.softmax(np.append(0.0, np.cumsum(np.log(ratios))))
    return chances


def across_gap(pool: Pool, queries: Queries, solve: Solver) -> Floats | None:
    """Solve for a pool in two parts, so far apart that sums sort by the part's count.

    Returns None for any other pool.
    """
    values, m = pool.values, queries.m
    gaps = np.diff(values)
    at = int(np.argmax(gaps)) + 1
    spans = (values[at - 1] - values[0]) + (values[-1] - values[at])
    if gaps[at - 1] <= 8 * m * spans:
        return None
    if at in (1, len(gaps)):
        return _with_lone_value(pool, queries, solve, 0 if at == 1 else -1)
    # Narrowing the gap changes the order of no two sums.
    low, high, narrow = values[0], values[at], 2 * m * spans

    def narrowed(x: Floats) -> Floats:
        return np.where(x > (low + high) / 2, (x - high) + narrow, x - low)

    if queries.drawn is None:
        t = queries.thresholds - m * low
        far = np.rint(t / (high - low))
        t = far * narrow + (t - far * (high - low)).clip(-narrow / 4, narrow * 3 / 4)
        smaller = queries._replace(thresholds=t)
    else:
        smaller = _observed(queries, m, np.arange(len(queries.thresholds)), narrowed)
    own = None if queries.own is None else narrowed(queries.own)
    return solve(Pool.of(narrowed(values), pool.counts), smaller._replace(own=own))


def _observed(
    queries: Queries, m: int, at: Ints, change: Callable[[Floats], Floats]
) -> Queries:
    """Add up some of the queries' terms afresh, after a `change` that leaves m."""

    def drawn(some: Ints) -> Floats:
        assert queries.drawn is not None
        return change(queries.drawn(at[some]))

    parts = np.array_split(np.arange(len(at)), len(at) * queries.m // _AT_ONCE + 1)
    return Queries(
        m, np.concatenate([drawn(part).sum(axis=0) for part in parts]), drawn
    )


def _with_lone_value(pool: Pool, queries: Queries, solve: Solver, end: int) -> Floats:
    """Condition on the copies drawn of the value at one `end`, such as a sentinel."""
    m, t, _, own, near = queries
    value, copies = pool.values[end], int(pool.counts[end])
    others = pool.without(value, copies)
    seen = np.rint((t - m * others.center) / (value - others.center)).clip(0, m)
    is_own = np.zeros(len(t), dtype=bool)
    if own is not None:
        is_own = np.abs(own - value) < np.abs(own - others.center)

    def rest(terms: Floats, size: int) -> Floats:
        return np.sort(terms, axis=0)[slice(size) if end else slice(m - size, m)]

    tails = np.empty((2, len(t)))
    for key, at in groups(2 * seen.astype(np.int64) + is_own):
        j, left_out = divmod(key, 2)
        chances = chances_of_copies(pool.n - (own is not None), copies - left_out, m)
        fewer, more = chances[:j].sum(), chances[j + 1 :].sum()
        tails[:, at] = [[fewer], [more]] if end else [[more], [fewer]]
        if not chances[j]:
            continue
        if queries.drawn is None:
            smaller = Queries(
                m - j, t[at] - j * value, near=None if near is None else near[at]
            )
        else:
            smaller = _observed(queries, m - j, at, partial(rest, size=m - j))
        if own is not None and not left_out:
            smaller = smaller._replace(own=own[at])
        tails[:, at] += chances[j] * solve(others, smaller)
    return tails


def peel_outliers(
    pool: Pool,
    queries: Queries,
    solve: Solver,
    tails: Floats,
    pending: Ints,
    far: float,
) -> Ints:
    """Settle the sums with a term `far` from the centre, and return the other queries.

    No lattice resolves both that term and the rest of the sum. Given how many copies
    of it are drawn, though, the rest is a smaller problem on a scale of its own.
    """
    m, settled = queries.m, np.zeros(len(pending), dtype=bool)
    known: dict[tuple[Any, ...], Floats] = {}
    for i, at in enumerate(pending):
        t, drawn = queries.thresholds[at], np.empty(0)
        if queries.drawn is None:
            value = pool.values[
                np.argmin(np.abs(pool.values - t + (m - 1) * pool.center))
            ]
        else:
            drawn = np.sort(queries.drawn(pending[i : i + 1])[:, 0])
            value = drawn[np.argmax(np.abs(drawn - pool.center))]
        distance = abs(value - pool.center)
        crowd = np.searchsorted(pool.values, value + distance * np.array([-1e-3, 1e-3]))
        # Taking out one value of a crowd would leave the same problem behind.
        copies = pool.count(value)
        if distance <= far or not copies or np.diff(pool.below[crowd])[0] > copies + 3:
            continue
        own = [] if queries.own is None else [queries.own[at]]
        if (key := (t, *own, drawn.tobytes())) not in known:
            row = pool.around(value, np.append(drawn, own))
            row = row.without(own[0]) if own else row
            known[key] = _given_copies(row, m, t, drawn, value, solve)
        tails[:, at], settled[i] = known[key], True
    return pending[~settled]


def _given_copies(
    pool: Pool, m: int, t: float, drawn: Floats, value: float, solve: Solver
) -> Floats:
    """Average the tails over how many copies of `value` a draw holds."""
    copies, rest = int(pool.count(value)), drawn[drawn != value]
    seen = len(drawn) - len(rest)
    if len(drawn):
        t = rest.sum()
    others, tails = pool.without(value, copies), np.zeros(2)
    chances = chances_of_copies(pool.n, copies, m)
    for j in np.flatnonzero(chances > 1e-15).tolist():
        terms = (lambda _: rest[:, None]) if seen and j == seen else None
        query = Queries(m - j, np.array([t + (seen - j) * value]), terms)
        tails += chances[j] * solve(others, query)[:, 0]
    return tails
