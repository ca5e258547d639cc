"""What sites ask of their rows, whether their links weigh alike or not."""

from typing import NamedTuple

import numpy as np

from ..._proximities.rows import Row
from ..._summaries.pool import Pool, Stack
from ..._summaries.units import Units
from ..._typing import Floats, Ints
from .rows import Distances, Rows

#: The most proximities that are held at once where rows are listed.
LISTED_AT_ONCE = 1 << 19

#: A few roundings blur a sum's distance from its mean by this share of their terms.
_ROUNDING = 4 * np.finfo(float).eps


def value_rows(pool: Pool, values: Floats, power: int) -> tuple[Rows, Floats, float]:
    """Return rows of values, or for power 1 or 2 of their distances, in tidy units.

    Also return the sites' values and the median, in those units.
    """
    units = Units.of(pool)
    pool = units.pool(pool)
    rows = Distances(pool, units.gridded, power) if power else Rows(pool, units.gridded)
    median = float(pool.values[pool.index(np.array(pool.n // 2))])
    return rows, units.apply(values), median


class Stacked(NamedTuple):
    """Listed rows as one pool, in which each site's row runs from `low` to `high`."""

    listed: list[Row]
    which: Ints
    rows: Rows
    low: Ints
    high: Ints

    @classmethod
    def of(cls, listed: list[Row], sites: list[int]) -> "Stacked":
        """Stack rows that are all gridded or all not, and have so many sites each."""
        stack = Stack([row.pool for row in listed])
        which = np.repeat(np.arange(len(listed)), sites)
        ranges = stack.starts[which], stack.starts[which + 1]
        return cls(listed, which, Rows(stack, listed[0].gridded), *ranges)

    def wanted(self) -> Floats:
        """List the proximities of all sites to their neighbours, end to end."""
        return np.concatenate([row.wanted for row in self.listed])

    def centres(self) -> tuple[Floats, Floats]:
        """Return a middling value of each site's row, and its mean term from there."""
        middle, mean = np.transpose([row.centre() for row in self.listed])
        return middle[self.which], mean[self.which]


def reflection(mean: Floats, total: Floats, magnitude: Floats) -> Floats:
    """Return the shift from a `total` to its reflection in the `mean`.

    A draw may lie on the reflection itself, and the rounding of terms whose sizes add
    up to `magnitude` must not leave it inside.
    """
    gap, error = mean - total, _ROUNDING * (np.abs(mean) + magnitude)
    return 2 * (gap - gap.clip(-error, error))
