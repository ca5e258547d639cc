"""Tails for any number of sites that draw from one row of proximities."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ..._typing import Floats, Ints, Mask, Number
from .counting import MAX_VALUES, by_listing, by_rank, by_values, can_list
from .pool import Pool
from .table import (
    ROUND,
    Atom,
    Table,
    accurate,
    all_alike,
    few_subsets,
    on_grid,
    reading_offsets,
)

#: Integer proximities are not rounded at all if m times their range is at most this.
LATTICE = 1 << 20

_ROUNDS = 4
_AT_ONCE = 1 << 13
_WHOLE, _BOTTOM, _TOP, _MIDDLE = range(4)


class Queries(NamedTuple):
    """Thresholds for the sum of m draws.

    Attributes
    ----------
    m : int
    thresholds : ndarray
    drawn : callable or None
        If the thresholds are observed sums, returns the terms of those at the given
        positions, with one column each.
    own : ndarray or None
        A value to leave out of the pool, for each threshold.
    near : ndarray or None
        A probability that each tail will be added to, and that its error is judged by.
    """

    m: int
    thresholds: Floats
    drawn: Callable[[Ints], Floats] | None = None
    own: Floats | None = None
    near: Floats | None = None


def groups(keys: Ints) -> Iterator[tuple[int, Ints]]:
    """Yield each integer key with the positions that hold it."""
    least = keys.min()
    if (span := keys.max() - least) == 0:
        yield int(least), np.arange(len(keys))
        return
    short = (keys - least).astype(np.uint16) if span < 2**16 else keys
    order = np.argsort(short, kind="stable")
    short = short[order]
    for part in np.split(order, np.flatnonzero(short[1:] != short[:-1]) + 1):
        yield int(keys[part[0]]), part


def solve(
    pool: Pool, queries: Queries, gridded: bool, lattice: int = LATTICE
) -> Floats:
    """Return ``P(sum <= t)`` and ``P(sum >= t)`` for each threshold t, in two rows.

    `gridded` says that the pool holds integers, and `lattice` is as `LATTICE`.
    """
    m, t = queries.m, queries.thresholds
    if m in (0, pool.n) or len(pool.values) == 1:
        only, slack = m * (pool.total / pool.n), 1e-14 * np.abs(t)
        return np.array([only <= t + slack, only >= t - slack], dtype=float)
    if m == 1:
        slack = 1e-14 * np.abs(t) + (0.0 if queries.drawn else 1e-10 * pool.typical)
        return by_rank(pool, t, slack, queries.own)
    tails, pending = np.zeros((2, len(t))), np.arange(len(t))

    def peel(far: float) -> Ints:
        return _peel_outliers(pool, queries, gridded, tails, pending, far)

    extent = pool.values[-1] - pool.values[0]
    listed = queries.own is None and can_list(pool.n, m)
    if gridded and m * extent <= lattice and not listed:
        low = pool.values[0]
        high = min(pool.values[-1], low + max(t.max() - m * low, 0) + 2)
        _Lattice(pool, queries, gridded, low, high, low, 1.0).fill(tails, pending)
        return tails
    if listed or (queries.own is None and len(pool.values) <= MAX_VALUES):
        if extent > 1e10 * pool.typical:
            pending = peel(1e10 * pool.typical)
        counted = (by_listing if listed else by_values)(pool, m, t[pending])
        if counted is not None:
            tails[:, pending] = counted
            return tails
    for level in range(_ROUNDS):
        # A finer lattice serves many queries at once; peeling is quicker for a few.
        if len(pending) <= 2 and queries.drawn is not None:
            pending = peel(16 * pool.spread(m))
        if not len(pending):
            return tails
        done, last = np.zeros(len(t), dtype=bool), level == _ROUNDS - 1
        for window, part in _windows(pool, queries, gridded, pending, level):
            done[pending[part]] = window.fill(tails, pending[part], level > 0, last)
        pending = pending[~done[pending]]
    peel(16 * m * pool.typical)
    return tails


def _windows(
    pool: Pool, queries: Queries, gridded: bool, pending: Ints, level: int
) -> Iterator[tuple["_Lattice", Ints]]:
    """Group thresholds by the narrowest window of values that decides them.

    A value so high that it carries any sum past the threshold can be lowered until
    it barely does, and likewise a low one. With long tails on both sides, values are
    clipped far from the centre instead, which errs only if a draw holds one of each.
    """
    m, t, values = queries.m, queries.thresholds[pending], pool.values
    low, high, center = values[0], values[-1], pool.center
    options = (
        np.maximum(t - m * low, (values[1] - low) / 4),
        np.maximum(m * high - t, (high - values[-2]) / 4),
        np.maximum(np.abs(t - m * center), pool.spread(m)) * (12 << level),
    )
    width = np.minimum(np.minimum(options[0], options[1]), options[2])
    kinds = np.where(
        width == options[0], _BOTTOM, np.where(width == options[1], _TOP, _MIDDLE)
    )
    keys = 4 * np.frexp(width)[1] + kinds
    keys[width > (high - low) / 2] = _WHOLE
    for key, part in groups(keys):
        kind = key % 4
        span = high - low if kind == _WHOLE else 2.0 ** (key // 4)
        points = max(64 * m**0.5, min(len(part) / 4, 4096)) * (
            2 if kind == _MIDDLE else 1
        )
        step = span / min(points * 6**level, 2**17)
        if m > 32 and kind in (_WHOLE, _MIDDLE):
            step = max(step, pool.deviation(m) / (16 * 6**level))
        if gridded:
            step = 2.0 ** max(np.floor(np.log2(step)), 0)
        margin = (reading_offsets(m)[-1, 0] + m / 2 + 2) * step
        if kind == _MIDDLE:
            start, stop, anchor = center - span / 2, center + span / 2, center
        elif kind == _TOP:
            start, stop, anchor = high - span - margin, high, high
        else:
            start, stop, anchor = low, low + span + margin, low
        if pool.common is not None and start <= pool.common <= stop:
            anchor = pool.common
        ends = max(start, low), min(stop, high)
        yield (
            _Lattice(pool, queries, gridded, *ends, anchor, step, kind == _MIDDLE),
            part,
        )


class _Lattice:
    """A pool rounded to the points ``anchor + k * step``, and clipped to a window."""

    def __init__(
        self,
        pool: Pool,
        queries: Queries,
        gridded: bool,
        start: float,
        stop: float,
        anchor: float,
        step: float,
        lossy: bool = False,
    ) -> None:
        self.pool, self.queries, self.gridded = pool, queries, gridded
        self.anchor, self.step = anchor, step
        self.first, self.last = (
            int(np.floor((end - anchor) / step + ROUND)) for end in (start, stop)
        )
        points = np.arange(self.first, self.last + 2)
        cuts = np.searchsorted(pool.values, anchor + (points - ROUND) * step)
        below = pool.below[cuts]
        self.counts = np.diff(below)
        # What rounding adds on average is known, so the thresholds move with it.
        inside, self.drift = below[-1] - below[0], 0.0
        if inside and not (gridded and step == 1):
            total = pool.running(1)[cuts[-1]] - pool.running(1)[cuts[0]]
            mean = (total / inside - anchor) / step
            self.drift = np.clip(self.counts @ points[:-1] / inside - mean, -0.5, 0.5)
        self.counts[0] += below[0]
        self.counts[-1] += pool.n - below[-1]
        clipped = np.array([below[0], pool.n - below[-1]])
        self.clipped = np.minimum(queries.m * clipped / pool.n, 1.0) if lossy else None

    def _points(self, values: Floats) -> Ints:
        points = np.floor((values - self.anchor) / self.step + ROUND)
        return points.clip(self.first, self.last).astype(np.int64) - self.first

    def _position(self, t: Any) -> Any:
        m = self.queries.m
        return (t - m * self.anchor) / self.step + m * (self.drift - self.first)

    def fill(
        self, tails: Floats, at: Ints, ties: bool = False, final: bool = False
    ) -> Mask:
        """Improve the tails of some queries, and mark those that are now accurate.

        `ties` looks up each observed draw's own probability, and `final` settles
        what is still in doubt by counting sums that are too close to call as ties.
        """
        m, t, drawn, own, _ = self.queries
        reach = self._position(t[at].max())
        if self.clipped is not None:
            reach -= self.first
        least = min(tails[0, at].min(), tails[1, at].min())
        table = Table(self.counts[None], m, reach, own is not None, least)
        ties = drawn is not None and (ties or few_subsets(self.pool.n, m))
        good = np.empty(len(at), dtype=bool)
        size = max(_AT_ONCE * 8 // max(m, 8), 1) if ties else _AT_ONCE
        for start in range(0, len(at), size):
            part = at[start : start + size]
            found, fine = self._read(table, part, ties)
            if final and not fine.all():
                found[:, ~fine] = self._read(table, part[~fine], ties, True)[0]
            tails[0, part], tails[1, part] = found
            good[start : start + size] = fine
        return good

    def _read(
        self, table: Table, at: Ints, ties: bool, generous: bool = False
    ) -> tuple[Floats, Mask]:
        t = self.queries.thresholds[at]
        own = None if self.queries.own is None else self.queries.own[at]
        left_out = None if own is None else self._points(own)
        grain: Number = 0.0
        if self.gridded:
            t, whole = on_grid(t)
            grain = whole / self.step
        unrounded = self.gridded and self.step == 1
        atoms = [] if unrounded else self._atoms(t, own, at if ties else None)
        position = self._position(t)
        tails, error = table.read(
            position, 0, left_out, grain, atoms, generous and not unrounded
        )
        if unrounded:
            error[:] = 10 * table.neglected
        if self.clipped is not None:
            k = position.astype(np.int64)
            error += self.clipped[0] * (1 - table.cdf(k - self.first, 0, left_out))
            error += self.clipped[1] * table.cdf(k - self.last, 0, left_out)
        near = 0.0 if self.queries.near is None else self.queries.near[at]
        return tails, accurate(tails, error, near)

    def _atoms(self, t: Floats, own: Floats | None, at: Ints | None) -> list[Atom]:
        """List the draw of the anchor alone, and each query's observed draw."""
        pool, m, atoms = self.pool, self.queries.m, []
        count, n = pool.count(self.anchor), pool.n - (own is not None)
        if count >= m:
            mass = all_alike(count - (own is not None), n, m)
            if own is not None:
                mass = np.where(
                    own == self.anchor, mass, all_alike(min(count, n), n, m)
                )
            gap = t - m * self.anchor
            side = np.where(np.abs(gap) <= 4e-16 * m * m * abs(self.anchor), 0.0, gap)
            atoms.append(Atom(-m * self.first, mass, side))
        if at is not None and self.queries.drawn is not None:
            drawn = self.queries.drawn(at)
            mass = pool.chance(drawn, own)
            if count >= m:
                mass[(drawn == self.anchor).all(axis=0)] = 0.0
            atoms.append(Atom(self._points(drawn).sum(axis=0), mass, 0.0))
        return atoms


def _peel_outliers(
    pool: Pool,
    queries: Queries,
    gridded: bool,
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
        if abs(value - pool.center) <= far or not pool.count(value):
            continue
        own = [] if queries.own is None else [queries.own[at]]
        if (key := (t, *own, drawn.tobytes())) not in known:
            row = pool.around(value, np.append(drawn, own))
            row = row.without(own[0]) if own else row
            known[key] = _given_copies(row, m, t, drawn, value, gridded)
        tails[:, at], settled[i] = known[key], True
    return pending[~settled]


def _given_copies(
    pool: Pool, m: int, t: float, drawn: Floats, value: float, gridded: bool
) -> Floats:
    """Average the tails over how many copies of `value` a draw holds."""
    copies, rest = int(pool.count(value)), drawn[drawn != value]
    seen = len(drawn) - len(rest)
    if len(drawn):
        t = rest.sum()
    others, tails = pool.without(value, copies), np.zeros(2)
    numbers = np.arange(min(m, copies) + 1)
    if copies == 1:
        chances = np.array([pool.n - m, m]) / pool.n
    else:
        chances = stats.hypergeom.pmf(numbers, pool.n, copies, m)
    for j in numbers[chances > 1e-15].tolist():
        terms = (lambda _: rest[:, None]) if seen and j == seen else None
        query = Queries(m - j, np.array([t + (seen - j) * value]), terms)
        tails += chances[j] * solve(others, query, gridded, 4096)[:, 0]
    return tails
