"""The whole distribution of a sum of small whole numbers, by dynamic programming.

The table is built from positive terms alone, so tails err by about 1e-15, absolute.
"""

from math import sqrt
from typing import Any

import numpy as np

from ..._typing import Floats, Ints
from .compiling import compiled, entry_point

#: Sums are tabulated if the neighbours times the range of the terms is at most this.
#: A table then takes about a second at the worst.
MOST_RANGE = 1 << 14

#: A chance below this is dropped. All of them together stay far below the floor.
_NEGLIGIBLE = 1e-19

#: By Hoeffding's inequality, a sum of m terms between 0 and 1 lies within the root of
#: this times m of its mean, but for a negligible chance.
_HOEFFDING = 22


@compiled
def hypergeometric(old: int, new: int, drawn: int, chances: Floats) -> tuple[int, int]:
    """Fill in the chance that k of the `drawn` are `new`, and return the range of k."""
    least, most = max(drawn - old, 0), min(drawn, new)
    mode = min(max(int((drawn + 1.0) * (new + 1.0) / (old + new + 2)), least), most)
    low = high = mode
    total = chances[mode] = 1.0
    while high < most and chances[high] > _NEGLIGIBLE:
        k, high = high, high + 1
        odds = (new - k) / (old - drawn + k + 1) * (drawn - k) / (k + 1)
        chances[high] = chances[k] * odds
        total += chances[high]
    while low > least and chances[low] > _NEGLIGIBLE:
        k, low = low, low - 1
        odds = (old - drawn + k) / (new - k + 1) * k / (drawn - k + 1)
        chances[low] = chances[k] * odds
        total += chances[low]
    for k in range(low, high + 1):
        chances[k] /= total
    return low, high


@compiled
def distributions(terms: Ints, counts: Ints, most: int, width: int) -> Any:
    """Return the chances of the sums below `width`, for up to `most` draws.

    Values join the row one at a time, by rising terms. Row j of the table is always the
    distribution of j draws from those that have joined. It holds `size[j]` sums from
    `first[j]` on, and those two are returned with it.
    """
    reach, sites = sqrt(_HOEFFDING * most), 0
    table = np.empty((most + 1, min(width, int(2 * reach * terms[-1]) + 1)))
    first, size = np.zeros(most + 1, np.int64), np.zeros(most + 1, np.int64)
    chances, row = np.empty(most + 1), np.zeros(width)
    table[0, 0], size[0], old = 1.0, 1, 0
    for count in counts:
        sites += count
    for at, term in enumerate(terms):
        joined = old + counts[at]
        for j in range(min(most, joined, int(most * joined / sites + reach)), 0, -1):
            low, high = hypergeometric(old, counts[at], j, chances)
            start, stop = width, 0
            for k in range(low, high + 1):
                a, chance = first[j - k] + k * term, chances[k]
                part, fewer = row[a : a + size[j - k]], table[j - k]
                for s in range(len(part)):
                    part[s] += chance * fewer[s]
                if len(part):
                    start, stop = min(start, a), max(stop, a + len(part))
            while start < stop and row[start] < _NEGLIGIBLE:
                row[start], start = 0.0, start + 1
            while start < stop and row[stop - 1] < _NEGLIGIBLE:
                row[stop - 1], stop = 0.0, stop - 1
            part, kept = row[start:stop], table[j]
            first[j], size[j] = start, min(len(part), len(kept))
            for s in range(size[j]):
                kept[s], part[s] = part[s], 0.0
        old = joined
    return table, first, size


@entry_point
def _at_most(terms: Ints, counts: Ints, m: Ints, own: Ints, sums: Ints) -> Floats:
    """Return the chances that `m` terms, but for one `own`, sum to at most `sums`.

    The own term is taken out by inclusion and exclusion, so one table serves all sites.
    That keeps its digits as long as m is at most half of the row.
    """
    most, width, sites = 0, 1, 0
    for i in range(len(m)):
        most, width = max(most, m[i]), max(width, sums[0, i] + 1, sums[1, i] + 1)
    for count in counts:
        sites += count
    table, first, size = distributions(
        terms, counts, most, min(width, most * terms[-1] + 1)
    )
    for j in range(most + 1):
        for s in range(1, size[j]):
            table[j, s] += table[j, s - 1]
    found = np.zeros(sums.shape)
    for side in range(2):
        for i in range(len(m)):
            factor, j, s = 1.0, m[i], sums[side, i]
            while j >= 0 and s >= 0 and abs(factor) > _NEGLIGIBLE:
                place = min(s - first[j], size[j] - 1)
                if place >= 0:
                    found[side, i] += factor * sites / (sites - j) * table[j, place]
                factor, j, s = -factor * j / (sites - j), j - 1, s - own[i]
    return found


def grid_tails(
    terms: Floats, counts: Ints, m: Ints, own: Floats, sums: Floats, folded: bool
) -> Floats:
    """Return each site's two tails, or if `folded` its p-value twice.

    A site draws `m` of some whole `terms`, none negative, that occur so many times,
    but for one that is its `own`.
    """
    order = np.argsort(terms)
    terms, counts, m, own, sums = (
        array.astype(np.int64) for array in (terms[order], counts[order], m, own, sums)
    )
    others, total = counts.sum() - 1, terms @ counts - own
    # A site that neighbours most others is tested on the rest.
    most = 2 * m > others
    m, low = np.where(most, others - m, m), np.where(most, total - sums, sums)
    high = low
    if folded:
        reflected = 2 * m * total - low * others  # Times `others`, to stay whole.
        low, high = (
            np.minimum(low, reflected // others),
            np.maximum(low, -(-reflected // others)),
        )
    lower, below = _at_most(terms, counts, m, own, np.array([low, high - 1]))
    upper = 1 - below
    if folded:
        lower = upper = lower + upper
    return np.column_stack([np.where(most, upper, lower), np.where(most, lower, upper)])
