"""A row of proximities on lattices that suit the thresholds at hand."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._typing import Floats, Ints, Mask, Number
from .pool import Pool
from .queries import Queries, groups
from .table import (
    ROUND,
    Atom,
    Rounding,
    Table,
    accurate,
    all_alike,
    few_subsets,
    on_grid,
    reading_offsets,
)

_AT_ONCE = 1 << 13
_WHOLE, _BOTTOM, _TOP, _MIDDLE = range(4)


def windows(
    pool: Pool, queries: Queries, gridded: bool, pending: Ints, level: int
) -> Iterator[tuple["Lattice", Ints]]:
    """Group thresholds by the narrowest window of values that decides them.

    A value so high that it carries any sum past the threshold can be lowered until
    it barely does, and likewise a low one. With long tails on both sides, values are
    clipped far from the centre instead, which errs only if a draw holds one of each.
    """
    m, t, values = queries.m, queries.thresholds[pending], pool.values
    low, high, center, spread = values[0], values[-1], pool.center, pool.spread(m)
    keys = np.empty(len(t), dtype=np.int16)
    for at in (slice(k, k + _AT_ONCE) for k in range(0, len(t), _AT_ONCE)):
        bottom = np.maximum(t[at] - m * low, (values[1] - low) / 4)
        top = np.maximum(m * high - t[at], (high - values[-2]) / 4)
        middle = np.maximum(np.abs(t[at] - m * center), spread) * (12 << level)
        width = np.minimum(np.minimum(bottom, top), middle)
        kinds = _BOTTOM + (width < bottom) * (1 + (width < top).view(np.int8))
        keys[at] = (4 * np.frexp(width)[1] + kinds) * (width <= (high - low) / 2)
    for key, part in groups(keys):
        kind = key % 4
        span = high - low if kind == _WHOLE else 2.0 ** (key // 4)
        points = max(64 * m**0.5, min(len(part) / 16, 1024)) * (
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
            Lattice(pool, queries, gridded, *ends, anchor, step, kind == _MIDDLE),
            part,
        )


class Lattice:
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
        totals = (np.diff(pool.running(1)[cuts]) - anchor * self.counts) / step
        lost = totals - self.counts * points[:-1]
        self.rounding = Rounding.of(self.counts, lost * (not (gridded and step == 1)))
        self.counts[0] += below[0]
        self.counts[-1] += pool.n - below[-1]
        clipped = np.array([below[0], pool.n - below[-1]])
        self.clipped = np.minimum(queries.m * clipped / pool.n, 1.0) if lossy else None

    def _points(self, values: Floats) -> Ints:
        points = np.floor((values - self.anchor) / self.step + ROUND)
        return points.clip(self.first, self.last).astype(np.int64) - self.first

    def _position(self, t: Any) -> Any:
        m = self.queries.m
        return (t - m * self.anchor) / self.step + m * (
            self.rounding.drift - self.first
        )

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
        doubt = self.rounding.doubt(position, self.queries.m)
        tails, error = table.read(
            position, doubt, 0, left_out, grain, atoms, generous and not unrounded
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
