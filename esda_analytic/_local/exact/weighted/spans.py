"""The items that a site draws from, by rank, and runs of them that act as one."""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...._summaries.pool import Stack
from ...._typing import Floats, Ints, Mask
from ..draws import fingerprint
from ..rows import Rows
from .sums import Sums

#: A row is always cut at these shares, so that no run is both heavy and lopsided.
_ENDS = np.array([1e-4, 1e-3, 0.005, 0.02, 0.07, 0.2, 0.35])
_QUANTILES = np.concatenate([_ENDS, [0.5], 1 - _ENDS[::-1]])

#: Values form two clumps if one gap is this share of their range, outliers aside.
_CLUMPED = 0.9

#: Discrete values span at most so many times their least gap.
_DISCRETE = 1000


class Span(NamedTuple):
    """For each site, the items whose ranks lie in two ranges, around its `own` value.

    The columns of `ranks` are the start and the stop of each. Along either range, the
    terms of the site's row only rise or only fall.
    """

    own: Floats
    low: Ints
    high: Ints
    ranks: Ints

    @classmethod
    def of(cls, rows: Rows, sums: Sums) -> "Span":
        """Take all items but the site's own."""
        pool, (own, low, high) = rows.pool, sums[:3]
        known, gap = np.isfinite(own), pool.below[high]
        gap[known] = pool.below[pool.find(own[known], low[known], high[known])]
        ranks = pool.below[low], gap, gap + known, pool.below[high]
        return cls(own, low, high, np.column_stack(ranks))

    def select(self, at: Ints) -> "Span":
        """Keep some of the sites."""
        return Span(*(field[at] for field in self))

    @property
    def items(self) -> Ints:
        """The number of each site's items."""
        return self.ranks @ [-1, 1, -1, 1]

    def prints(self) -> Ints:
        """Return fingerprints, which sites with the same row share."""
        return fingerprint(np.nan_to_num(self.own), *self.ranks.T)

    def value(self, rows: Rows, turn: Ints) -> Floats:
        """Return the values of each site's items, counted from 0 in rising order."""
        start, gap, resume, _ = self.ranks.T[:, :, None]
        rank = start + turn
        rank += (rank >= gap) * (resume - gap)
        return rows.pool.values[rows.pool.index(rank)]

    def median(self, rows: Rows) -> Floats:
        """Return the value of each site's middle item."""
        return self.value(rows, self.items[:, None] // 2)[:, 0]

    def ends(self, rows: Rows) -> list[Floats]:
        """Return the values of each site's least term, and of its greatest."""
        count = len(self.own)
        return [self.peeled(rows, np.full(count, up))[0] for up in (False, True)]

    def peeled(self, rows: Rows, upward: Mask) -> tuple[Floats, "Span"]:
        """Take off the item of the greatest term, or of the least if not `upward`."""
        pool, ranks, sites = rows.pool, self.ranks.copy(), np.arange(len(self.own))
        ends = np.array([upward != rows.personal, 2 + upward], dtype=np.intp)
        found = np.maximum(ranks[sites, ends] - ends % 2, 0)
        left, right = pool.values[pool.index(found)]
        rightward = (rows.terms(self.own, left, right) > 0) == upward
        rightward |= ranks[:, 0] == ranks[:, 1]
        rightward &= ranks[:, 2] < ranks[:, 3]
        end = np.where(rightward, ends[1], ends[0])
        ranks[sites, end] += 1 - 2 * (end % 2)
        return np.where(rightward, right, left), self._replace(ranks=ranks)


class Merged(NamedTuple):
    """Runs of items: whose each is, its share of them, and its terms' mean and sd."""

    owner: Ints
    share: Floats
    mean: Floats
    sd: Floats


class Merger:
    """Merges the items of some `rows` into runs, in time that their length ignores."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows

    @cached_property
    def _totals(self) -> tuple[Floats, Floats]:
        """Each value's excess over its median, and running totals of two powers of it.

        Totals run outwards from the median, so that no outlier swamps the others.
        """
        pool = self.rows.pool
        starts = pool.starts if isinstance(pool, Stack) else [0, len(pool.values)]
        excess, totals = np.empty(len(pool.values)), np.zeros((2, len(pool.values)))
        counts = pool.counts
        for low, high in pairwise(starts):
            half = (pool.below[low] + pool.below[high]) // 2
            middle = np.searchsorted(pool.below, half, "right") - 1
            x = excess[low:high] = pool.values[low:high] - pool.values[middle]
            terms = np.array([x, x * x]) * counts[low:high]
            before, after = np.hsplit(terms, [middle - low])
            totals[:, low:middle] = -before[:, ::-1].cumsum(axis=1)[:, ::-1]
            totals[:, middle + 1 : high] = after[:, :-1].cumsum(axis=1)
        return excess, totals

    @cached_property
    def mode(self) -> tuple[float, float]:
        """The commonest value and its share; NaN for the value of several pools."""
        pool = self.rows.pool
        at = pool.counts.argmax()
        if isinstance(pool, Stack):
            return np.nan, pool.counts[at] / pool.below[pool.starts[1]]
        return pool.values[at], pool.counts[at] / pool.n

    @cached_property
    def discrete(self) -> bool:
        """Whether the values lie so far apart that no clump of them can seem a tie."""
        values = self.rows.pool.values
        gaps = np.diff(values)
        return bool(np.ptp(values) <= _DISCRETE * gaps[gaps > 0].min(initial=np.inf))

    @cached_property
    def comb(self) -> tuple[float, float]:
        """The unit of which most terms are nearly multiples, and the commonest's share.

        That is 1 for whole numbers, the gap between two tight clumps, or else 0.
        """
        rows, pool = self.rows, self.rows.pool
        if not isinstance(pool, Stack):
            low, high = pool.index(np.array([1, 99]) * pool.n // 100)
            gaps = np.diff(pool.values[low : high + 1])
            if len(gaps) > 1 and gaps.max() > _CLUMPED * gaps.sum():
                share = pool.below[low + gaps.argmax() + 1] / pool.n
                return gaps.max() ** getattr(rows, "power", 1), max(share, 1 - share)
        return float(rows.gridded), self.mode[1]

    def runs(self, span: Span, base: Floats, marks: Floats | None = None) -> Merged:
        """Cut each site's items where their terms, from `base`, cross its `marks`."""
        rows, pool, ranks = self.rows, self.rows.pool, span.ranks
        first, last = ranks[:, :1], ranks[:, 3:]
        cuts = [ranks, first + np.rint((last - first) * _QUANTILES).astype(np.intp)]
        if marks is not None:
            for y in rows.locate(span.own[:, None], base[:, None], marks):
                at = pool.find(y, span.low[:, None], span.high[:, None])
                cuts.append(pool.below[at])
        bounds = np.minimum(np.maximum(np.hstack(cuts), first), last)
        bounds.sort()
        start, stop = bounds[:, :-1], bounds[:, 1:]
        used = (start < stop) & ((start < ranks[:, 1:2]) | (stop > ranks[:, 2:3]))
        owner = np.arange(len(base)).repeat(used.sum(axis=1))
        start, stop = start[used], stop[used]
        centre, spread = self._moments(start, stop)
        own, base = span.own[owner], base[owner]
        # Two values with a run's mean and variance give its terms' closely.
        one, other = (rows.terms(own, base, centre + s) for s in (spread, -spread))
        share = (stop - start) / span.items[owner]
        return Merged(owner, share, (one + other) / 2, (one - other) / 2)

    def _moments(self, start: Ints, stop: Ints) -> tuple[Floats, Floats]:
        """Return the mean and the standard deviation of ranges of ranks."""
        pool, (excess, totals) = self.rows.pool, self._totals
        first, last = pool.index(start), pool.index(stop - 1)
        low, high = excess[first], excess[last]
        before, after = (
            (start - pool.below[first]) * low,
            (stop - pool.below[last]) * high,
        )
        mean = (totals[0, last] - totals[0, first] + after - before) / (stop - start)
        square = totals[1, last] - totals[1, first] + after * high - before * low
        least = pool.values[first]
        width = pool.values[last] - least
        above = np.minimum(np.maximum(mean - low, 0), width)
        variance = np.minimum(
            square / (stop - start) - mean**2, above * (width - above)
        )
        return least + above, np.sqrt(np.maximum(variance, 0))
