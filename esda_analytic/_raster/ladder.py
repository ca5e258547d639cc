"""The exact test of Moran and G on a large map, solved once for all its cells.

Among millions of cells, leaving out a cell's own value changes nothing unless that is
extreme. The tails then depend on the number of neighbours and their sum alone, and are
monotone in the sum. So the engine solves a ladder of sums, and a cell is read between
two rungs whose tails nearly agree. Any other cell is left for the engine.
"""

from typing import NamedTuple

import numpy as np

from .._formulas.tails import from_tails
from .._graphs.links import Links
from .._local import exact
from .._local.exact.sites import INFLUENCE, UNROUNDED
from .._statistics.base import LocalStatistic
from .._summaries.moments import Moments
from .._summaries.pool import Pool
from .._summaries.units import Units
from .._typing import Floats, Ints, Mask

#: A ladder is built for each number of neighbours, and repays that from this many cells
#: for each. Windows above the size leave too many cells with an extreme value.
CELLS_A_LADDER, MAX_WINDOW = 1 << 21, 48

#: Two rungs are close if their tails differ by less than this share.
_CLOSE = 0.02

#: The first rungs of each ladder, and how often they are refined. Each round aims this
#: many times closer than it must, since tails do not fall evenly between rungs.
_FIRST, _ROUNDS, _MARGIN = 256, 2, 1.5

#: The most rungs that one round puts between two, since a jump never closes.
_MOST_BETWEEN = 128

#: A ladder is of no use if shuffled cells would miss it more often than this.
_MOST_MISSED = 0.05

#: The roundings, at most, that a sum of z-scores suffers for each of its terms.
_ROUNDINGS = 4


def stars(counts: Ints) -> Links:
    """Link the first sites to so many others each, which follow them in turn."""
    total = int(counts.sum())
    indptr = np.concatenate([[0], counts.cumsum(), np.full(total, total)])
    return Links(indptr, len(counts) + np.arange(total))


class Ladder(NamedTuple):
    """P-values by the number of neighbours m and the sum s of their z-scores.

    Attributes
    ----------
    keys : ndarray
        Each rung's ``m * stride + s``, in rising order.
    stride : float
    rising, falling : ndarray
        The p-values of a statistic that rises with the sum and, if they differ, of one
        that falls. A NaN lies between any two rungs that cannot be read between.
    least, most : float
        The range of the values that are not extreme.
    """

    keys: Floats
    stride: float
    rising: Floats
    falling: Floats | None
    least: float
    most: float

    @classmethod
    def of(
        cls, pool: Pool, moments: Moments, size: int, alternative: str
    ) -> "Ladder | None":
        """Tabulate the test for up to `size` neighbours, unless that will not serve."""
        if (
            size > MAX_WINDOW
            or pool.n < CELLS_A_LADDER * size
            or alternative == "folded"
        ):
            return None
        units, fewest = Units.of(pool), 1
        blur = size * np.ptp(units.piles, axis=0).max(initial=0)
        if units.gridded:
            # Sums that the engine does not round are so exact that own values matter.
            fewest += int(UNROUNDED / np.ptp(units.apply(pool.values[[0, -1]])))
            blur = units.unit
        if fewest > size:
            return None
        rungs = _Rungs.first(pool, moments, np.arange(fewest, size + 1))
        for _ in range(_ROUNDS):
            rungs = rungs.refined(pool, moments)
        reach = np.abs(moments.standardize(pool.values[[0, -1]])).max()
        stride = 4 * size * reach
        keys = rungs.m * stride + rungs.sums
        rounding = size * _ROUNDINGS * np.spacing(keys[-1])
        sound = rungs.sound(blur / moments.sd + rounding)
        covered = np.diff(rungs.tails[0])[sound & (rungs.m[1:] == size)].sum()
        if covered < 1 - _MOST_MISSED:
            return None

        gaps = np.flatnonzero(~sound) + 1
        used = np.append(sound, False) | np.append(False, sound)
        tails = np.where(used, rungs.tails[:2], np.nan)
        lower, upper = np.insert(tails, gaps, np.nan, axis=1)
        rank = min(int(size / INFLUENCE), pool.n - 1)
        one_sided = alternative in ("greater", "lesser")
        return cls(
            np.insert(keys, gaps, (keys[gaps - 1] + keys[gaps]) / 2),
            stride,
            from_tails(lower, upper, alternative).clip(exact.FLOOR, 1),
            from_tails(upper, lower, alternative).clip(exact.FLOOR, 1)
            if one_sided
            else None,
            *pool.values[pool.index(np.array([rank, pool.n - 1 - rank]))],
        )

    def read(self, statistic: LocalStatistic, direction: Floats | None) -> Floats:
        """Return the p-value of each site that the ladder covers, and else NaN."""
        keys = statistic.links.counts * self.stride
        keys += statistic.sums
        p = np.interp(keys, self.keys, self.rising, np.nan, np.nan)
        values = statistic.proximity.values
        p[(values < self.least) | (values > self.most)] = np.nan
        if direction is not None:
            if self.falling is not None:
                falls = np.flatnonzero((direction < 0) & ~np.isnan(p))
                p[falls] = np.interp(keys[falls], self.keys, self.falling)
            p[direction == 0] = np.nan
        return p


class _Rungs(NamedTuple):
    """Draws of the `m` values from some `rank` up, in order of m and then of rank.

    Attributes
    ----------
    m, rank : ndarray
    sums : ndarray
        The sums of their z-scores.
    tails : ndarray
        The lower tails, the upper tails, and 1 where those are in doubt.
    """

    m: Ints
    rank: Ints
    sums: Floats
    tails: Floats

    @classmethod
    def first(cls, pool: Pool, moments: Moments, counts: Ints) -> "_Rungs":
        """Solve rungs from end to end, which crowd where a single value's tails do."""
        odds = np.geomspace(1 / pool.n, pool.n, _FIRST)
        shares = np.concatenate([odds / (1 + odds), np.linspace(0, 1, _FIRST)])
        m = counts.repeat(len(shares))
        rank = (np.tile(shares, len(counts)) * (pool.n - m)).astype(np.int64)
        return cls._solved(pool, moments, m, rank)._ordered()

    @classmethod
    def _solved(cls, pool: Pool, moments: Moments, m: Ints, rank: Ints) -> "_Rungs":
        starts = m.cumsum() - m
        drawn = pool.values[pool.index((rank - starts).repeat(m) + np.arange(m.sum()))]
        own = pool.values[pool.index(np.full(len(m), pool.n // 2))]
        request = exact.Request(stars(m), np.arange(len(m)), False)
        tails = exact.value_tails(pool, np.append(own, drawn), request)
        tails[:2] = tails[:2].clip(exact.FLOOR / 2, 1)
        return cls(m, rank, np.add.reduceat(moments.standardize(drawn), starts), tails)

    def _ordered(self) -> "_Rungs":
        """Sort the rungs, and keep one of any with the same sum."""
        order = np.lexsort([self.sums, self.m])
        new = (np.diff(self.sums[order]) != 0) | (np.diff(self.m[order]) != 0)
        return _Rungs(*(field[..., order[np.append(True, new)]] for field in self))

    def _steps(self) -> Floats:
        """Return the change in the tails from rung to rung, in units of `_CLOSE`."""
        return np.abs(np.diff(np.log(self.tails[:2]))).max(axis=0) / np.log1p(_CLOSE)

    def refined(self, pool: Pool, moments: Moments) -> "_Rungs":
        """Add rungs, evenly by rank, between any two that are not close."""
        steps, spans = self._steps(), np.diff(self.rank)
        wanted = np.minimum(_MARGIN * steps, _MOST_BETWEEN).astype(int)
        wanted = np.minimum(wanted, spans - 1).clip(0)
        wanted[(steps <= 1) | (np.diff(self.m) != 0)] = 0
        if not len(at := np.arange(len(wanted)).repeat(wanted)):
            return self
        turns = np.arange(1, len(at) + 1) - (wanted.cumsum() - wanted)[at]
        rank = self.rank[at] + spans[at] * turns // (wanted[at] + 1)
        added = self._solved(pool, moments, self.m[at], rank)
        return _Rungs(*map(np.hstack, zip(self, added, strict=True)))._ordered()

    def sound(self, noise: float) -> Mask:
        """Mark the intervals to read in, though a sum may be misplaced by `noise`."""
        close = (self._steps() <= 1) & (np.diff(self.m) == 0)
        close &= (self.tails[2, 1:] + self.tails[2, :-1] == 0) & (
            np.diff(self.sums) > noise
        )
        beside = np.pad(close, 1)
        return close & beside[:-2] & beside[2:]
