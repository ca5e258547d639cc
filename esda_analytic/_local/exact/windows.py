"""The narrowest range of terms that decides each site's sum."""

from typing import NamedTuple

import numpy as np

from ..._typing import Floats, Ints, Number
from .draws import Draws
from .rows import Rows

#: Terms are measured up from the least, down from the greatest, or from the median.
UP, DOWN, CENTRED = range(3)

#: A centred window is so many times as wide as the threshold, as the sum's typical
#: spread, and as the shorter tail of the row, out to where 1 draw in `_RARE` reaches.
#: A term beyond it is then seldom cancelled by the others.
_THRESHOLDS, _SPREADS, _TAILS, _RARE = 4, 4, 2, 100

#: A centred window is only approximate, so it must be this much narrower to be used.
_NARROWER = 4

#: A difference of sums below this share of them is rounding error.
_CANCELLED = 1e-13


class Windows(NamedTuple):
    """For each site, the `kind` of window, its `width`, and the `threshold` in it."""

    kind: Ints
    width: Floats
    threshold: Floats

    def select(self, at: Ints) -> "Windows":
        """Keep some of the sites."""
        return Windows(*(field[at] for field in self))


def bases(rows: Rows, draws: Draws, own: Floats, kind: Ints) -> Floats:
    """Return the value from which the terms of each piece are measured."""
    own, kind = draws.pieces.spread(own), draws.pieces.spread(kind)
    result = np.where(kind == UP, *rows.ends(own, draws.low, draws.high))
    at = np.flatnonzero(kind == CENTRED)
    result[at] = rows.pool.values[
        rows.pool.quantile(draws.low[at], draws.high[at], 0.5)
    ]
    return result


def observed(rows: Rows, draws: Draws, own: Floats, base: Floats) -> Floats:
    """Sum the terms of each site's observed draw."""
    seen_from = draws.for_members(draws.pieces.spread(own)) if rows.personal else 0.0
    terms = rows.terms(seen_from, draws.for_members(base), draws.members)
    return draws.pieces.reduce(draws.taken.reduce(terms))


def choose(rows: Rows, draws: Draws, shift: Number) -> Windows:
    """Choose windows for thresholds that lie `shift` above the observed sums.

    Measured from the least term, any term above the threshold settles a draw, so the
    threshold is width enough however long the row's tail. Likewise from the greatest.
    """
    pool, pieces, own = rows.pool, draws.pieces, draws.own
    seen_from, low, high = pieces.spread(own), draws.low, draws.high

    def threshold(base: Floats) -> Floats:
        total = observed(rows, draws, own, base) + shift
        # Sums that rounding cannot tell from a reflection count as lying beyond it.
        inward = -_CANCELLED * shift
        return np.where(np.abs(total) < np.abs(inward), inward, total)

    def quantile(share: Number) -> Floats:
        return pool.values[pool.quantile(low, high, share)]

    up, down = map(threshold, rows.ends(seen_from, low, high))
    median = quantile(0.5)
    middle, rare = threshold(median), 1 / (_RARE * draws.taken.sizes)
    first, lower, upper, last = map(quantile, (rare, 0.25, 0.75, 1 - rare))
    # A row of distances is least at the site's own value, and not at either end.
    nearest = seen_from.clip(first, last) if rows.personal else first
    first, lower, upper, last, nearest = (
        rows.terms(seen_from, median, y) for y in (first, lower, upper, last, nearest)
    )
    tails = np.minimum(
        -pieces.reduce(nearest, np.minimum),
        pieces.reduce(np.maximum(first, last), np.maximum),
    )
    spread = pieces.reduce((abs(lower) + abs(upper)) * np.sqrt(draws.taken.sizes))
    around = np.maximum(_THRESHOLDS * np.abs(middle), _SPREADS * spread)
    around = np.maximum(around, _TAILS * tails)

    rising = up <= -down
    width = np.maximum(np.where(rising, up, -down), 0.0)
    centred = (around > 0) & (around * _NARROWER < width)
    return Windows(
        np.where(centred, CENTRED, np.where(rising, UP, DOWN)),
        np.where(centred, around, width),
        np.where(centred, middle, np.where(rising, up, down)),
    )
