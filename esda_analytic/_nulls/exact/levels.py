"""Tails of summed distances, for many sites at once.

Each site has its own row of distances, but sites of like value have like rows. Laws
are therefore tabulated at evenly spaced levels, much closer together than a site is to
its neighbours. A site's neighbours are judged from the four levels around its value,
and the logarithms of those four tails are interpolated.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._typing import Floats, Ints, Mask, Number
from .pool import Pool
from .table import (
    FLOOR,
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

#: A round with a finer lattice is worth its tables only for more sites than this.
_WORTHWHILE = (0, 0, 100)

_POINTS_AT_ONCE = 1 << 15
_SITES_AT_ONCE = 1 << 12


class Sums(NamedTuple):
    """Thresholds for the sum of ``|y - own|**power`` over m draws of y.

    Attributes
    ----------
    own : ndarray
        Each site's value, in rising order.
    thresholds, slopes : ndarray
        Each threshold, and its derivative with respect to the site's value.
    plain : ndarray of bool
        Marks thresholds that are the sum over the pool's common value alone.
    members : callable or None
        For observed sums, returns the neighbours' values at the given positions.
    near : ndarray or None
        For other thresholds, as in `Queries`.
    """

    m: int
    power: int
    own: Floats
    thresholds: Floats
    slopes: Floats
    plain: Mask
    members: Callable[[Ints], Floats] | None
    near: Floats | None


def shared_tails(pool: Pool, sums: Sums, gridded: bool) -> tuple[Floats, Ints]:
    """Return both tails, and the positions at which they are not yet accurate."""
    t, m = sums.thresholds, sums.m
    tails = np.ones((2, len(t)))
    tails[0, t < 0] = 0.0
    values, which = np.unique(sums.own[t == 0], return_inverse=True)
    tails[0, t == 0] = all_alike(pool.count(values) - 1, pool.n - 1, m)[which]
    pending = np.flatnonzero(t > 0)
    for level, least in enumerate(_WORTHWHILE):
        if len(pending) <= least:
            break
        pending = _Round(pool, sums, gridded, level).run(tails, pending)
    return tails, pending


def _starts(*keys: Floats) -> Mask:
    """Mark where a run of equal keys begins."""
    new = np.ones(len(keys[0]), dtype=bool)
    new[1:] = np.logical_or.reduce([key[1:] != key[:-1] for key in keys])
    return new


def _in_a_clump(pool: Pool, values: Floats, spacing: Floats) -> Mask:
    """Mark values around which the pool is far denser than a little farther out.

    An absolute difference bends at each neighbour, and interpolation would step over
    the many bends there. That at the common value lies on a level, and does no harm.
    """

    def density(reach: Floats) -> Floats:
        ends = np.searchsorted(pool.values, [values - reach, values + reach])
        count = np.diff(pool.below[ends], axis=0)[0]
        if pool.common is not None:
            count -= pool.count(pool.common) * (np.abs(values - pool.common) < reach)
        return count / reach

    return density(2 * spacing) > 3 * density(16 * spacing)


class _Round:
    """One attempt at every pending site, with a finer lattice at a higher `level`."""

    def __init__(self, pool: Pool, sums: Sums, gridded: bool, level: int) -> None:
        self.pool, self.sums, self.gridded, self.level = pool, sums, gridded, level
        self.points = int(max(sums.m, 8) * (48 // sums.power) * 5**level)
        self.ties = sums.members is not None and (
            level > 0 or few_subsets(pool.n, sums.m)
        )

    def run(self, tails: Floats, pending: Ints) -> Ints:
        """Write the tails at `pending`, and return the positions still in doubt."""
        m, power = self.sums.m, self.sums.power
        octaves = np.frexp(self.sums.thresholds[pending])[1].astype(np.int16)
        order = np.argsort(octaves, kind="stable")
        pending, octaves = pending[order], octaves[order]
        own, bound = self.sums.own[pending], np.ldexp(1.0, octaves)
        spacing = (bound / (2 * m)) ** (1 / power) / ((16 // power) << self.level)
        step = bound / self.points
        cells = np.floor(own / spacing)
        starts = np.flatnonzero(_starts(octaves, cells))
        distinct = np.add.reduceat(_starts(octaves, own), starts, dtype=np.int64)
        crowded = (distinct >= 3) & (self.pool.n > 500)
        if power == 1:
            crowded &= ~_in_a_clump(self.pool, own[starts], spacing[starts])
        if self.gridded:
            step = np.maximum(step, 1.0)
            step[step < 2] = 1.0
            crowded &= step[starts] > 1
        sizes = np.diff(starts, append=len(own))
        shared = np.repeat(crowded, sizes)

        good = np.empty(len(own), dtype=bool)
        if (alone := np.flatnonzero(~shared)).size:
            new = _starts(octaves[alone], own[alone])
            rows, heads = np.cumsum(new) - 1, alone[new]
            good[alone] = self._fill(
                tails, pending[alone], rows, own[heads], step[heads], None
            )
        if (heads := starts[crowded]).size:
            # Neighbouring cells have up to three of their four levels in common.
            added = np.minimum(np.diff(cells[heads], prepend=-np.inf), 4)
            added[_starts(octaves[heads])] = 4
            first = np.cumsum(added.astype(np.int64)) - 4
            rows = first + np.arange(4)[:, None]
            levels, steps = np.empty((2, first[-1] + 4))
            levels[rows] = (cells[heads] + np.arange(-1, 3)[:, None]) * spacing[heads]
            steps[rows] = step[heads]
            between = (own / spacing - cells)[shared]
            rows = np.repeat(first, sizes[crowded])
            good[shared] = self._fill(
                tails, pending[shared], rows, levels, steps, between
            )
        return np.sort(pending[~good])

    def _fill(
        self,
        tails: Floats,
        at: Ints,
        rows: Ints,
        levels: Floats,
        steps: Floats,
        between: Floats | None,
    ) -> Mask:
        """Read each site from the level in `rows`, or from it and the next three."""
        span = np.arange(1 if between is None else 4)[:, None]
        batch = max(_POINTS_AT_ONCE // (self.points * 8), 4 * len(span) - 3)
        size = max(_SITES_AT_ONCE * 8 // max(self.sums.m, 8), 1)
        good = np.empty(len(at), dtype=bool)
        cuts = np.searchsorted(rows, np.arange(0, len(levels) + batch, batch))
        for start, stop in zip(cuts[:-1], cuts[1:], strict=True):
            if start == stop:
                continue
            used = slice(rows[start], rows[stop - 1] + len(span))
            row = rows[start:stop] - used.start + span
            t = self._thresholds(at[start:stop], levels[used][row])
            reach = (t / steps[used][row]).max()
            least = tails[:, at[start:stop]].min() if self.level else 0.0
            laws = _Levels(
                self.pool, self.sums, levels[used], steps[used], reach, least
            )
            for a in range(0, stop - start, size):
                local, part = (
                    slice(a, a + size),
                    slice(start + a, min(start + a + size, stop)),
                )
                found, error = self._read(laws, at[part], row[:, local], t[:, local])
                if between is not None:
                    found, error = _interpolate(found, error, between[part])
                found = found.reshape(2, -1)
                tails[0, at[part]], tails[1, at[part]] = found
                near = 0.0 if self.sums.near is None else self.sums.near[at[part]]
                good[part] = accurate(found, error.ravel(), near)
        return good

    def _thresholds(self, at: Ints, levels: Floats) -> Floats:
        """Return the sums as they are seen from the levels."""
        sums = self.sums
        shift = levels - sums.own[at]
        slopes = (
            sums.slopes[at] + sums.m * shift if sums.power == 2 else sums.slopes[at]
        )
        return sums.thresholds[at] + shift * slopes

    def _read(
        self, laws: "_Levels", at: Ints, row: Ints, t: Floats
    ) -> tuple[Floats, Floats]:
        pool, sums, shape = self.pool, self.sums, row.shape
        row, t, repeats = row.ravel(), t.ravel(), len(row)
        step, atoms = laws.steps[row], []
        grain: Number = 0.0
        if self.gridded and repeats == 1:
            t, whole = on_grid(t)
            grain = whole / step
        elif self.gridded and sums.members is not None:
            grain = 1 / step
        if laws.common is not None:
            own_too = laws.levels[row] == pool.common
            mass = np.where(
                own_too,
                *all_alike(
                    pool.count(pool.common) - np.array([1, 0]), pool.n - 1, sums.m
                ),
            )
            side = t - sums.m * laws.common[row]
            side[np.tile(sums.plain[at], repeats) | (np.abs(side) <= 3e-13 * t)] = 0.0
            atoms.append(Atom(sums.m * laws.points(laws.common[row], row), mass, side))
        if self.ties and sums.members is not None:
            members = sums.members(at)
            mass = np.where(sums.plain[at], 0.0, pool.chance(members, sums.own[at]))
            distances = (
                np.abs(np.tile(members, repeats) - laws.levels[row]) ** sums.power
            )
            atoms.append(
                Atom(
                    laws.points(distances, row).sum(axis=0), np.tile(mass, repeats), 0.0
                )
            )
        position = t / step + laws.shift[row]
        rounding = Rounding(0.0, laws.rounding.tilt[row], laws.rounding.mean[row])
        tails, error = laws.table.read(
            position, rounding.doubt(position, sums.m), row, None, grain, atoms
        )
        if self.gridded:
            error[step == 1] = 10 * laws.table.neglected
        return tails.reshape(2, *shape), error.reshape(shape)


class _Levels:
    """The pool's rounded distances from each of some levels, and their laws."""

    def __init__(
        self,
        pool: Pool,
        sums: Sums,
        levels: Floats,
        steps: Floats,
        reach: float,
        least: float,
    ) -> None:
        m, power = sums.m, sums.power
        self.levels, self.steps = levels, steps
        self.common = (
            None if pool.common is None else np.abs(levels - pool.common) ** power
        )
        # Lattices are moved so that the common value needs no rounding.
        self.offset = np.zeros(len(levels))
        if self.common is not None:
            self.offset = np.rint(self.common / steps) - self.common / steps
        farthest = np.maximum(pool.values[-1] - levels, levels - pool.values[0])
        needed = reach + m / 2 + reading_offsets(m)[-1, 0]
        self.top = int(min(needed, (farthest**power / steps).max())) + 4
        edges = (np.arange(1, self.top + 1) - ROUND - self.offset[:, None]) * steps[
            :, None
        ]
        radii = np.maximum(edges, 0) ** (1 / power)
        right = np.searchsorted(pool.values, levels[:, None] + radii, "right")
        left = np.searchsorted(pool.values, levels[:, None] - radii, "left")
        # The value nearest to the level stands for the site's own, and is left out.
        within = np.maximum(pool.below[right] - pool.below[left] - 1, 0)
        counts = np.diff(within, prepend=0, append=pool.n - 1)

        totals = _distance_totals(pool, levels[:, None], left, right, power) * (
            within > 0
        )
        lost = np.diff(totals, prepend=0) / steps[:, None]
        lost -= counts[:, :-1] * (np.arange(self.top) - self.offset[:, None])
        lost[np.abs(lost) < 1e-6 * counts[:, :-1]] = 0.0
        self.rounding = Rounding.of(counts[:, :-1], lost)
        self.shift = m * (self.offset + self.rounding.drift)
        # With so few values in reach, no tail is above the floor: skip the FFT.
        hopeless = (within[:, -1] / (pool.n - 1)) ** m < FLOOR / 100
        counts[hopeless] = np.append(np.zeros(self.top, int), pool.n - 1)
        used = np.flatnonzero(counts.any(axis=0))[-1] + 1
        self.table = Table(counts[:, :used], m, reach + m / 2, least=least)

    def points(self, distances: Floats, row: Ints) -> Floats:
        """Round distances from the levels in `row` to their lattices."""
        return np.minimum(
            np.floor(distances / self.steps[row] + self.offset[row] + ROUND), self.top
        )


def _distance_totals(
    pool: Pool, levels: Floats, left: Ints, right: Ints, power: int
) -> Floats:
    """Sum the distances from each level to runs of the pool, less the least one."""
    first, below = pool.running(1), pool.below
    middle = np.searchsorted(pool.values, levels)
    beside = pool.values.take([middle - 1, middle], mode="clip")
    least = np.abs(beside - levels).min(axis=0) ** power
    if power == 1:
        sums = first[right] + first[left] - 2 * first[middle]
        return sums - levels * (below[right] + below[left] - 2 * below[middle]) - least
    squares = pool.running(2)[right] - pool.running(2)[left]
    count = below[right] - below[left]
    return (
        squares - levels * (2 * (first[right] - first[left]) - levels * count) - least
    )


def _interpolate(tails: Floats, error: Floats, u: Floats) -> tuple[Floats, Floats]:
    """Go from four levels to the point a fraction `u` between the middle two."""
    v = 1 - u
    outer, inner = u * v / -6, (1 + u) * (1 + v) / 2
    weights = np.array([outer * (1 + v), inner * v, inner * u, outer * (1 + u)])
    tails = np.maximum(tails, FLOOR / 100)
    logs = np.log(tails)
    result = np.exp((logs * weights).sum(axis=1))
    third = np.abs(logs[:, 3] - logs[:, 0] + 3 * (logs[:, 1] - logs[:, 2])).max(axis=0)
    relative = (error / np.minimum(*tails) * np.abs(weights)).sum(axis=0) / (1 + u * v)
    return result, (relative + 0.3 * third * np.minimum(8 * u * v, 1)) * np.minimum(
        *result
    )
