"""A site's row: its proximity to every value of the pool.

Each proximity is measured from that of a `base` value, by a formula that keeps its
digits however far the base lies from the site's `own` value. Ranges of the pool are
given by the positions `low` and `high`.
"""

from collections.abc import Callable
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..._summaries.pool import Pool, Stack
from ..._summaries.units import GAIN
from ..._typing import Floats, Ints, Mask, Number
from .draws import power_of_two

#: Squares below this come close to underflow, and are measured `GAIN` times larger.
UNDERFLOW = 2.0**-800

#: A smaller pool has too few sums to be smooth. A larger one is cut into runs of at
#: least `_GAP` items, and a run that many times as wide as both beside it spans a gap.
_SMALL_POOL, _GAP = 1000, 8

#: Unlike draws seldom tie in a pool of more distinct values than this.
_DISCRETE = 4096


class Rows:
    """Rows that hold the pool's values themselves, and so are alike for all sites.

    Parameters
    ----------
    pool : Pool
    gridded : bool
        Whether the values are integers.
    """

    #: Whether a row depends on the site's own value.
    personal: ClassVar[bool] = False

    def __init__(self, pool: Pool, gridded: bool) -> None:
        self.pool = pool
        self.gridded = gridded

    @property
    def shared(self) -> bool:
        """Whether all sites have one row."""
        return not (self.personal or isinstance(self.pool, Stack))

    @cached_property
    def range(self) -> float:
        """The most by which two terms of a row differ."""
        return float(np.ptp(self.pool.values))

    @property
    def extent(self) -> float:
        """The range, rounded up to a power of two."""
        return float(power_of_two(self.range)) if self.range < np.inf else np.inf

    @cached_property
    def lumpy(self) -> bool:
        """Whether the pool is small or has gaps, so that a law can be a fine comb."""
        pool = self.pool
        if pool.n < _SMALL_POOL or isinstance(pool, Stack):
            return True
        marks = np.linspace(0, pool.n - 1, min(pool.n // _GAP, _SMALL_POOL), dtype=int)
        widths = np.maximum(np.diff(pool.values[pool.index(marks)]), self.gridded)
        gaps = widths[1:-1] > _GAP * np.maximum(widths[:-2], widths[2:])
        return bool(gaps.sum() > 1)

    @cached_property
    def ties_from(self) -> float:
        """The points of the first lattice on which to look for ties of unlike draws."""
        size = len(self.pool.values)
        if self.gridded or (size > _DISCRETE and not isinstance(self.pool, Stack)):
            return np.inf
        return 0 if 2 * (self.pool.counts == 1).sum() <= size else _DISCRETE

    def terms(self, own: Number, base: Number, y: Floats) -> Floats:  # noqa: ARG002
        """Return the proximity to `y`, less that to `base`."""
        return y - base

    def ends(self, own: Floats, low: Ints, high: Ints) -> tuple[Floats, Floats]:  # noqa: ARG002
        """Return the bases from which no term is negative, and none is positive."""
        return self.pool.values[low], self.pool.values[high - 1]

    def locate(self, own: Floats, base: Floats, terms: Floats) -> list[Floats]:  # noqa: ARG002
        """Return the values with these terms: one array for each branch of the row."""
        return [base + terms]

    def around(
        self,
        own: Floats,  # noqa: ARG002
        base: Floats,
        y: Floats,  # noqa: ARG002
        least: Floats,
        most: Floats,
    ) -> tuple[Floats, Floats]:
        """Return the interval about `y` whose terms lie from `least` to `most`."""
        return base + least, base + most

    def holds(self, own: Floats, low: Ints, high: Ints) -> Mask:
        """Mark the ranges that hold the site's own value. No range holds NaN."""
        return (self.pool.values[low] <= own) & (own <= self.pool.values[high - 1])

    def others(self, own: float, low: int, high: int, members: Floats) -> Floats:
        """List the items of a range, less the site's own and some `members`."""
        values = self.pool.values[low:high]
        gone = np.append(members, own) if np.isfinite(own) else members
        gone = np.bincount(np.searchsorted(values, gone), minlength=len(values))
        return values.repeat(np.diff(self.pool.below[low : high + 1]) - gone)

    def total(self, own: Floats, base: float) -> Floats:
        """Sum the terms of the whole pool, less one item of each `own` value."""
        return self._sum_without(own, lambda y: y - base)

    def _sum_without(self, own: Floats, term: Callable[[Floats], Floats]) -> Floats:
        # An item at either end may dwarf the others, so it is never subtracted.
        values, counts = self.pool.values, self.pool.counts
        inner = term(values[1:-1]) @ counts[1:-1]
        first, last = own == values[0], own == values[-1]
        ends = term(values[[0, -1]]) @ (counts[[0, -1], None] - [first, last])
        return inner - np.where(first | last, 0.0, term(own)) + ends

    def magnified(self) -> "Rows | None":
        """Return the rows with larger terms, if some of these may underflow."""
        return None


class Distances(Rows):
    """Rows of ``|gain * (y - own)|**power``, for a power of 1 or 2."""

    personal = True

    def __init__(self, pool: Pool, gridded: bool, power: int, gain: float = 1.0):
        super().__init__(pool, gridded)
        self.power = power
        self.gain = gain
        self.range = self.range**power if gain == 1 else np.inf

    def terms(self, own: Number, base: Number, y: Floats) -> Floats:
        along, across = y - base, (y - own) + (base - own)
        if self.power == 1:
            result = np.where((y >= own) == (base >= own), along, across)
            return np.where(y < own, -result, result)
        if self.gain > 1:
            # The cap keeps a zero term from becoming zero times infinity.
            along = (along * self.gain).clip(-1e300, 1e300)
            across = (across * self.gain).clip(-1e300, 1e300)
        along *= across
        return along

    def ends(self, own: Floats, low: Ints, high: Ints) -> tuple[Floats, Floats]:
        first, last = super().ends(own, low, high)
        return own.clip(first, last), np.where(own - first > last - own, first, last)

    def locate(self, own: Floats, base: Floats, terms: Floats) -> list[Floats]:
        gap, outward = np.abs(base - own), terms
        if self.power == 2:
            far = gap * self.gain
            root = np.sqrt(np.maximum(far * far + terms, 0.0))
            if np.isinf(far * far).any():
                root = np.where(np.isinf(root), far, root)
            outward = terms / np.maximum(far + root, UNDERFLOW) / self.gain
        reach = np.maximum(gap + outward, 0.0)
        side = np.where(base < own, -1.0, 1.0)
        return [np.where(reach > 0, base + side * outward, own), own - side * reach]

    def around(
        self, own: Floats, base: Floats, y: Floats, least: Floats, most: Floats
    ) -> tuple[Floats, Floats]:
        inner, outer = (np.array(self.locate(own, base, t)) for t in (least, most))
        joined, beside = inner[0] == own, (y < own) == (base < own)
        start = np.where(beside, *outer)
        stop = np.where(
            joined, np.where(beside, *outer[::-1]), np.where(beside, *inner)
        )
        return np.minimum(start, stop), np.maximum(start, stop)

    def total(self, own: Floats, base: float) -> Floats:
        plain = super().total(own, base)
        if self.power == 2:
            squares = self._sum_without(own, lambda y: (y - base) ** 2)
            return squares - 2 * (own - base) * plain
        # Seen from afar the terms are linear, so only values beyond `own` need care.
        pool, side = self.pool, np.where(own < base, -1, 1)
        excess = (pool.values - base) * pool.counts
        before = np.append(0.0, np.cumsum(excess))
        after = np.append(np.cumsum(excess[::-1])[::-1], 0.0)
        left, right = (np.searchsorted(pool.values, own, s) for s in ("left", "right"))
        beyond = np.where(side > 0, after[right], before[left])
        count = np.where(side > 0, pool.n - pool.below[right], pool.below[left])
        return side * (2 * (beyond - count * (own - base)) - plain)

    def spacing(self, change: Floats, width: Floats, m: Floats) -> Floats:
        """Return how far `own` can move before sums near `width` shift by `change`."""
        slope = np.sqrt(8 * width) if self.power == 2 else 2 * np.sqrt(m)
        return change / slope / self.gain

    def magnified(self) -> "Rows | None":
        if self.power == 1 or self.gridded or self.gain > GAIN:
            return None
        return Distances(self.pool, False, 2, self.gain * GAIN)
