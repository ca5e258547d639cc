"""The weighted sums whose tails are sought, many at a time."""

from typing import NamedTuple

import numpy as np

from ...._typing import Floats, Ints, Mask, Number
from ..rows import Rows


class Reservoir(NamedTuple):
    """The light slots of sites that neighbour much of the map, with the empty ones.

    Their weights are measured from their mean, and merged into classes by rank.

    Attributes
    ----------
    counts : ndarray
        The number of slots in each class.
    means, spreads : ndarray
        The mean and the standard deviation of each class's weights.
    dips : ndarray
        How far below that mean lies the lower of two weights that stand for the class.
    observed : ndarray
        What these slots add to the observed sum.
    """

    counts: Floats
    means: Floats
    spreads: Floats
    dips: Floats
    observed: Floats


class Sums(NamedTuple):
    """Sums of `weights` times the terms of items that are drawn without replacement.

    Attributes
    ----------
    own : ndarray
        Each site's value, of which one copy is never drawn; NaN for none.
    low, high : ndarray
        The range of the pool from which it draws.
    weights : ndarray
        One row a site, in falling order, and padded with zeros to an even length.
    members : ndarray
        The observed item of each slot.
    shift : ndarray
        How far the threshold lies above the observed sum.
    reservoir : Reservoir or None
        Any further slots.
    """

    own: Floats
    low: Ints
    high: Ints
    weights: Floats
    members: Floats
    shift: Floats
    reservoir: Reservoir | None = None

    def select(self, at: Ints | Mask | slice) -> "Sums":
        """Keep some of the sites."""
        *arrays, reservoir = self
        kept = reservoir and Reservoir(*(field[at] for field in reservoir))
        return Sums(*(field[at] for field in arrays), kept)  # type: ignore[call-arg, index, arg-type]

    @property
    def effective(self) -> Floats:
        """The number of equal weights that would give as even a mean."""
        total, squares = self.weights.sum(axis=1), (self.weights**2).sum(axis=1)
        return total * total / np.maximum(squares, np.finfo(float).tiny)

    def terms(self, rows: Rows, base: Number) -> Floats:
        """Return the observed terms, measured from each site's `base`."""
        return rows.terms(self.own[:, None], np.reshape(base, (-1, 1)), self.members)

    def observed(self, rows: Rows, base: Floats) -> Floats:
        """Return the threshold, but for the reservoir's part, measured from `base`."""
        return np.einsum("ij,ij->i", self.weights, self.terms(rows, base)) + self.shift

    def items(self, rows: Rows) -> Ints:
        """Count the items from which each site draws."""
        below = rows.pool.below
        return below[self.high] - below[self.low] - np.isfinite(self.own)

    def copies(self, rows: Rows, values: Floats) -> Ints:
        """Count each site's items that give the same term as each of its `values`."""
        pool, own = rows.pool, self.own[:, None]

        def count(y: Floats) -> Ints:
            if pool.n == len(pool.values) and y is values:
                return np.ones(y.shape, dtype=np.intp)
            at = pool.find(y, self.low[:, None], self.high[:, None] - 1)
            return (pool.below[at + 1] - pool.below[at]) * (pool.values[at] == y)

        mirrored = count(2 * own - values) if rows.personal and rows.gridded else 0
        return count(values) + np.where(values == own, -1, mirrored)

    def without_first(self, count: Ints) -> "Sums":
        """Take out each site's `count` heaviest slots."""
        width = self.weights.shape[1]
        at = count[:, None] + np.arange(width)
        weights, members = (
            np.take_along_axis(field, at % width, axis=1)
            for field in (self.weights, self.members)
        )
        return self._replace(weights=weights * (at < width), members=members)
