"""One site's proximities to all others, in the form that the exact method reads."""

from typing import NamedTuple

import numpy as np

from .._summaries.pool import Pool
from .._summaries.units import Units
from .._typing import Floats, Ints

#: From either end of a long row, each run that is merged ends at this many times the
#: rank of the last. That loses about 0.03% of a smooth row's variance.
_TAPER = 1.05

#: A run that is this many times as wide as one beside it may span a gap.
_WIDE = 2

#: float32 resolves a run that is this wide beside its values, and far from underflow.
_RESOLVED, _UNDERFLOW = 1e-5, 1e-30


def run_starts(size: int) -> Ints:
    """Return the ranks at which the runs of a row of `size` items begin."""
    near = (_TAPER ** np.arange(np.log(size / 2 + 1) / np.log(_TAPER))).astype(int)
    return np.unique(np.concatenate([near - 1, size - near]))


class Row(NamedTuple):
    """A `pool` of proximities, some `wanted` ones, and whether all are integers."""

    pool: Pool
    wanted: Floats
    gridded: bool

    def centre(self) -> tuple[float, float]:
        """Return a middling value of the row, and how far its mean lies above that."""
        values = self.pool.values
        middle = values[len(values) // 2]
        return middle, (values - middle) @ self.pool.counts / self.pool.n

    @classmethod
    def whole(cls, values: Floats, counts: Ints | None, wanted: Floats) -> "Row":
        """Keep every value, in units where those tie that should."""
        units = Units.of(pool := Pool.of(values, counts))
        return cls(units.pool(pool), units.apply(wanted), units.gridded)

    @classmethod
    def merged(
        cls, values: Floats, counts: Ints | None, wanted: Floats, ranks: Ints
    ) -> "Row":
        """Replace runs of the values by their means.

        Runs begin at `ranks`, and wide ones are halved, which parts the sides of a
        gap. A `wanted` value, or a pile at one of the ranks, is a run of its own.
        """
        if counts is None:
            values = _sorted(values, ranks)
            wanted = wanted.astype(values.dtype)
            below, marks = None, values[ranks]
            piles = marks[values[ranks - 1] == marks]
        else:
            pool = Pool.of(values, counts)
            values, counts, below = pool.values, pool.counts, pool.below
            at = below.searchsorted(ranks, "right") - 1
            marks, piles = values[at], values[at[counts[at] > 1]]
        widths = marks[1:] - marks[:-1]
        wide = widths[1:-1] > _WIDE * np.minimum(widths[:-2], widths[2:])
        halves = (marks[1:-2] + widths[1:-1] / 2)[wide]
        alone = np.concatenate([piles, wanted])
        cuts = np.concatenate([marks, halves, alone, np.nextafter(alone, np.inf)])
        cuts.sort()
        cuts = np.append(values.searchsorted(cuts), len(values))
        cuts = cuts[np.append(True, cuts[1:] > cuts[:-1])]
        starts, stops = cuts[:-1], cuts[1:]
        sizes = stops - starts if below is None else below[stops] - below[starts]
        totals = np.add.reduceat(values if counts is None else values * counts, starts)
        means = np.minimum(totals / sizes, values[stops - 1])
        return cls(
            Pool(np.maximum(means, values[starts]), sizes), wanted.astype(float), False
        )


def _sorted(values: Floats, ranks: Ints) -> Floats:
    """Sort in float32, which is twice as quick, if that resolves every run."""
    single = values.astype(np.float32)
    single.sort()
    marks = single[ranks]
    if (marks[1:] - marks[:-1] > _RESOLVED * abs(marks[1:]) + _UNDERFLOW).all():
        return single
    return np.sort(values)
