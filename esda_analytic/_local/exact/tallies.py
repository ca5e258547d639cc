"""Tails in a pool of few distinct values, such as logarithms of counts.

Its sums are too lumpy for a lattice. But a draw is only a tally of each value, so the
sums of some values can be listed, and looked up among the sorted sums of the others.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._typing import Floats, Ints
from .draws import Draws, Runs, distinct, fingerprint, groups
from .rows import Rows
from .solver import Budget
from .windows import observed

#: The most distinct values, and the most neighbours, whose ways to draw fit a float.
_MOST_VALUES, _MOST_DRAWN = 100, 30

#: Terms must differ by this share of their range, and so values by its root if they are
#: squared. Sums that differ by the second share then differ by rounding error alone.
_APART, _TIE = 1e-10, 1e-13

#: The most sums in a list, and a chance too small for them all to reach the floor.
_LONGEST, _NEVER = 1 << 20, 1e-18

#: Up to this many sums, a list is quicker than a lattice, which few values make lumpy.
QUICK = 1 << 14

#: Listing a sum costs about a lattice point, and looking one up this much.
_LOOKUP = 0.1


class _Sums(NamedTuple):
    """Each total of `size` items, and the `ways` to draw it."""

    size: Ints
    total: Floats
    ways: Floats

    def extend(self, term: float, count: int, chance: Floats, noise: float) -> "_Sums":
        """Allow `count` items of one more value. One way has a `chance` by its size."""
        choices = Runs(np.minimum(len(chance) - 1 - self.size, count) + 1)
        taken = choices.turns()
        size, total, ways = map(choices.spread, self)
        ways = ways * special.binom(count, np.arange(len(chance)))[taken]
        kept = ways * chance[size + taken] > _NEVER
        size, total = (size + taken)[kept], (total + taken * term)[kept]
        example, which = distinct(fingerprint(size, np.rint(total / noise * 16)))
        return _Sums(size[example], total[example], np.bincount(which, ways[kept]))

    def by_size(self) -> Iterator[tuple[int, Floats, Floats]]:
        """Yield each size, its totals in rising order, and their ways."""
        for at in groups(self.size.astype(np.int8)):
            at = at[np.argsort(self.total[at])]
            yield self.size[at[0]], self.total[at], self.ways[at]


def tally_tails(
    rows: Rows,
    draws: Draws,
    sites: Ints,
    shift: Floats | None,
    budget: Budget,
    longest: int = _LONGEST,
) -> Iterator[tuple[Ints, Floats]]:
    """Yield some `sites`, which draw from one piece, and both their tails.

    It stops at the first list of more than `longest` sums.
    """
    few = (draws.high - draws.low <= _MOST_VALUES) & (draws.m <= _MOST_DRAWN)
    sites = sites[few[sites]]
    for same in groups(distinct(fingerprint(draws.low[sites], draws.own[sites]))[1]):
        some = draws.select(at := sites[same])
        own, low, high, most = some.own[0], some.low[0], some.high[0], some.m.max()
        values = rows.pool.values[low:high]
        apart = _APART ** (0.5 if rows.personal else 1.0) * np.ptp(values)
        if not np.diff(values).min(initial=np.inf) > apart:
            continue
        counts = np.diff(rows.pool.below[low : high + 1]) - (values == own)
        terms, n = rows.terms(own, values[0], values), counts.sum()
        noise = _TIE * most * (np.abs(terms).max() or 1.0)
        sums = observed(rows, some, some.own, np.full(len(at), values[0]))
        sums += 0.0 if shift is None else shift[at]
        example, which = distinct(fingerprint(some.m, np.rint(sums / noise * 16)))
        chance = special.binom(most, sizes := np.arange(most + 1)) / special.binom(
            n, sizes
        )
        # The first list is looked up for every sum, so it is kept the shorter.
        prices = np.array([1 + _LOOKUP * len(example), 1])
        lists = [_Sums(np.zeros(1, dtype=int), np.zeros(1), np.ones(1))] * 2
        for k in np.argsort(counts):
            side = np.argmin(prices * [len(part.size) for part in lists])
            lists[side] = lists[side].extend(terms[k], counts[k], chance, noise)
            if len(lists[side].size) > longest:
                return  # Other sites have nearly the same lists.
        work = prices @ [len(part.size) for part in lists]
        if not len(budget.grant(np.array([work]))):
            return
        found = _meet(lists[0], lists[1], some.m[example], sums[example], noise)
        yield at, found[:, which] / special.binom(n, some.m)


def _meet(short: _Sums, long: _Sums, m: Ints, sums: Floats, noise: float) -> Floats:
    """Count the ways for two lists to give `m` items, at most and at least `sums`."""
    result, parts = np.zeros((2, len(m))), list(short.by_size())
    for size, totals, masses in long.by_size():
        below = np.append(0.0, np.cumsum(masses))
        above = np.append(np.cumsum(masses[::-1])[::-1], 0.0)
        for rest, others, ways in parts:
            asking = np.flatnonzero(m == size + rest)
            for first in range(0, len(asking), step := _LONGEST // len(others)):
                at = asking[first : first + step]
                left = sums[at, None] - others
                result[0, at] += below[totals.searchsorted(left + noise)] @ ways
                result[1, at] += above[totals.searchsorted(left - noise)] @ ways
    return result
