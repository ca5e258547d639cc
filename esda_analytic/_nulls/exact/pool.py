"""The histogram from which a site's neighbours are drawn."""

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np

from ..._typing import Floats, Ints, Number

#: The most distinct values that a merged pool keeps apart.
MAX_MERGED = 1 << 18

#: A value with this share of the pool is common enough to deserve a lattice point.
COMMON = 0.05


class Pool:
    """Values in rising order, and how often each occurs."""

    def __init__(self, values: Floats, counts: Ints) -> None:
        self.values = values
        self.counts = counts
        self.below = np.concatenate([[0], np.cumsum(counts)])
        self.n = int(self.below[-1])

    @classmethod
    def of(cls, values: Floats, counts: Ints | None = None) -> "Pool":
        """Count finite values, each of which may stand for several."""
        if counts is None:
            values = np.sort(values)
        else:
            order = np.flatnonzero(counts)
            order = order[np.argsort(values[order], kind="stable")]
            values, counts = values[order], counts[order]
        new = np.ones(len(values), dtype=bool)
        new[1:] = values[1:] != values[:-1]
        if new.all():
            return cls(values, np.ones(len(values), int) if counts is None else counts)
        starts = np.flatnonzero(new)
        if counts is None:
            return cls(values[starts], np.diff(starts, append=len(values)))
        return cls(values[starts], np.add.reduceat(counts, starts))

    @classmethod
    def merge(cls, pools: Sequence["Pool"]) -> "Pool":
        """Join the pools of parts of a map, thinning them if there are many values."""
        values = np.concatenate([pool.values for pool in pools])
        joined = cls.of(values, np.concatenate([pool.counts for pool in pools]))
        if len(joined.values) <= MAX_MERGED:
            return joined
        return joined._thinned(joined._cuts(MAX_MERGED // 4, 1.001))

    def __reduce__(self) -> tuple[type, tuple[Floats, Ints]]:
        return Pool, (self.values, self.counts)

    def _at_rank(self, rank: Number) -> Number:
        return np.searchsorted(self.below, rank, "right") - 1

    def _cuts(self, even: int, ratio: float) -> Ints:
        """Choose runs of equal count, and ever shorter ones towards both ends."""
        size = len(self.values)
        marks = self._at_rank(np.arange(even) * (self.n / even))
        common = marks[self.counts[marks] * even > self.n]
        steps = _widening(size, ratio)
        return np.concatenate([marks, common + 1, steps, size - steps])

    @cached_property
    def _coarse_cuts(self) -> Ints:
        return np.unique(self._cuts(1024, 1.02))

    def _thinned(self, cuts: Ints) -> "Pool":
        """Replace each run of values between two cuts by its mean."""
        cuts = np.sort(cuts.clip(0, len(self.values)))
        cuts = cuts[np.append(True, cuts[1:] > cuts[:-1])]
        counts = np.diff(self.below[cuts])
        first, last = self.values[cuts[:-1]], self.values[cuts[1:] - 1]
        means = np.diff(self.running(1)[cuts]) / counts
        return Pool(means.clip(first, last), counts)

    def around(self, own: float, others: Floats) -> "Pool":
        """Thin a large pool, but not at its ends, near `own` or at the `others`."""
        size = len(self.values)
        if size <= 4096 or others.size > size // 8:
            return self
        at, steps = np.searchsorted(self.values, own), _widening(size, 1.02)
        kept = np.searchsorted(self.values, others.ravel())
        cuts = [self._coarse_cuts, at - steps, at + steps, kept, kept + 1]
        return self._thinned(np.concatenate(cuts))

    def running(self, power: int) -> Floats:
        """Return sums whose differences total ``value**power`` over a run of values.

        They grow outwards from zero, so a huge value spoils no run that lacks it.
        """
        name = f"_running_{power}"
        if name not in vars(self):
            terms = self.values**power * self.counts
            zero = np.searchsorted(self.values, 0.0)
            left = -np.cumsum(terms[:zero][::-1])[::-1]
            vars(self)[name] = np.concatenate([left, [0.0], np.cumsum(terms[zero:])])
        return vars(self)[name]

    @property
    def total(self) -> float:
        """The sum of all values."""
        return self.running(1)[-1] - self.running(1)[0]

    def count(self, values: Number) -> Number:
        """Return how often each of `values` occurs."""
        left, right = (
            np.searchsorted(self.values, values, s) for s in ("left", "right")
        )
        return self.below[right] - self.below[left]

    def without(self, value: float, copies: int = 1) -> "Pool":
        """Take out copies of `value`, or of the nearest value in a thinned pool."""
        counts = self.counts.copy()
        counts[np.argmin(np.abs(self.values - value))] -= copies
        kept = counts > 0
        return Pool(self.values[kept], counts[kept])

    @cached_property
    def common(self) -> float | None:
        """The most frequent value, if it is common and repeats."""
        at = np.argmax(self.counts)
        return self.values[at] if self.counts[at] > max(COMMON * self.n, 1) else None

    @cached_property
    def center(self) -> Number:
        """The common value, or else the median."""
        if self.common is None:
            return self.values[self._at_rank(self.n // 2)]
        return self.common

    def _distances(self, few: int) -> tuple[Number, Number]:
        """Measure from the centre to the value `few` from each end, or half way."""
        at = np.searchsorted(self.values, self.center)
        low = self._at_rank(min(few, self.below[at] // 2))
        high = self._at_rank(self.n - 1 - min(few, (self.n - self.below[at + 1]) // 2))
        return self.center - self.values[low], self.values[high] - self.center

    def spread(self, m: int) -> float:
        """Return how far from the centre the farthest of `m` draws tends to lie."""
        return max(self._distances(self.n // (4 * m)))

    def deviation(self, m: int) -> float:
        """Return the standard deviation of the values within `spread` of the centre."""
        reach = self.spread(m)
        ends = np.searchsorted(self.values, [self.center - reach, self.center + reach])
        sums = self.below, self.running(1), self.running(2)
        count, total, squares = (np.diff(running[ends])[0] for running in sums)
        return max(squares / max(count, 1) - (total / max(count, 1)) ** 2, 0.0) ** 0.5

    @cached_property
    def typical(self) -> float:
        """A distance from the centre that outliers on one side do not inflate."""
        return min((d for d in self._distances(self.n) if d > 0), default=0.0)

    def chance(self, draws: Floats, own: Floats | None) -> Floats:
        """Return the chance of drawing just the values in each column, in any order.

        One copy of the column's entry in `own` is left out of the pool.
        """
        draws = np.sort(draws, axis=0)
        turn = np.arange(len(draws))[:, None]
        new = np.ones(draws.shape, dtype=bool)
        new[1:] = draws[1:] != draws[:-1]
        repeats = turn - np.maximum.accumulate(turn * new, axis=0)
        left, n = self.count(draws) - repeats, self.n
        if own is not None:
            left, n = left - (draws == own), n - 1
        factors = np.maximum(left, 1) / (repeats + 1) * ((turn + 1) / (n - turn))
        return np.exp(np.log(factors).sum(axis=0))


@cache
def _widening_to(power: int, ratio: float) -> Ints:
    count = int(power * np.log(2) / np.log(ratio)) + 2
    return np.unique(np.append(ratio ** np.arange(count), 0).astype(np.int64))


def _widening(size: int, ratio: float) -> Ints:
    """Return 0, 1, 2 and so on, with gaps that widen by `ratio`, to beyond `size`."""
    return _widening_to(size.bit_length(), ratio)
