"""The draws that resemble the observed one, which a lattice cannot tell from it."""

import numpy as np

from ..._typing import Floats, Ints
from .draws import Draws, Runs
from .reading import Part, Reading
from .rows import Rows

#: Sums tie if they differ by a few times these shares of the window. Each gives a
#: circle, and a heavy sum seldom lands on the threshold by chance on both. They are
#: transcendental, so that sums which differ by a round number or a logarithm do not.
TIES = 1e-12 * np.array([np.pi / 4, np.e / 5])

#: A circle has this many times the points of the lattice, up to a limit, so that few
#: sums land on the threshold by chance.
_CIRCLE, _LONGEST_CIRCLE = 16, 1 << 20

#: The series on a circle need about one more term for so many neighbours.
_PER_TERM = 4


def lookalikes(reading: Reading) -> Part:
    """Return the draws that take as many items as the observed one from each clump.

    A clump is a run of values whose terms lie, on the reading's lattice, within the
    blur of an observed term. A spike at the threshold is nearly always these draws: a
    pile of ties, or an outlier or a tight mode together with terms that barely count.
    """
    rows, draws, pool = reading.rows, reading.draws, reading.rows.pool
    parent = draws.taken.spread(np.arange(len(draws.low)))
    site = draws.pieces.spread(np.arange(len(draws)))[parent]
    y = draws.members[np.lexsort([draws.members, parent])]
    own, base = reading.levels[0][site], reading.bases[0][parent]
    # Clumps are whole cells, so that many sites have the same.
    size = ((3 * reading.blur + 2) * np.abs(reading.lattice.step))[site]
    cell = np.floor(rows.terms(own, base, y) / size)
    least, most = rows.around(own, base, y, (cell - 1) * size, (cell + 2) * size)
    limits = draws.low[parent], draws.high[parent]
    low = pool.find(np.fmin(least, y), *limits)
    high = pool.find(np.fmax(most, y), *limits, "right")

    # Offsets keep different pieces apart, so that one pass merges all overlaps.
    offset = parent * (len(pool.values) + 1)
    low = np.minimum.accumulate((low + offset)[::-1])[::-1]
    high = np.maximum.accumulate(high + offset)
    first = np.flatnonzero(np.append(True, low[1:] >= high[:-1]))
    last = np.append(first[1:], len(y)) - 1
    low, high = low[first] - offset[first], high[last] - offset[last]
    pieces = np.bincount(site[first], minlength=len(draws))
    # A thinned pool can lack an observed value. The class then has no chance.
    empty = np.bincount(site[first], low == high, len(draws)) > 0
    low = np.minimum(low, draws.high[parent[first]] - 1)
    part = Draws(draws.own, pieces, low, np.maximum(high, low + 1), last - first + 1, y)
    chance = np.exp(_log_ways(rows, part) - _log_ways(rows, draws))
    return Part(part, parent[first], np.where(empty, 0.0, chance))


def _circle(reading: Reading) -> Ints:
    return np.minimum(reading.lattice.points * _CIRCLE, _LONGEST_CIRCLE)


def circle_cost(reading: Reading) -> Floats:
    """Return the work of `tied` in readings. No frequency of a circle dies out."""
    longer = 1 + reading.draws.m / _PER_TERM
    # Taking a site's own item out of a shared law takes a series of laws.
    series = np.isfinite(reading.draws.own) & (not reading.rows.personal)
    return _CIRCLE * longer * np.where(series, longer, 1)


def strays(reading: Reading) -> Floats:
    """Return the mass that `tied` can expect to land on the threshold by chance."""
    rows, draws, lattice = reading.rows, reading.draws, reading.lattice
    width = (
        lattice.step * lattice.points * [-1.0 * lattice.centred, np.ones(len(draws))]
    )
    own, width = draws.pieces.spread(reading.levels[0]), map(draws.pieces.spread, width)
    ends = np.vstack([y for w in width for y in rows.locate(own, reading.bases[0], w)])
    low, high, below = draws.low, draws.high, rows.pool.below
    start = rows.pool.find(ends.min(axis=0), low, high)
    stop = rows.pool.find(ends.max(axis=0), low, high, "right")
    share = (below[stop] - below[start]) / (below[high] - below[low])
    inside = draws.pieces.reduce(share**draws.taken.sizes, np.multiply)
    return inside * (6 * reading.blur + 3) / _circle(reading)


def tied(reading: Reading, tie: float) -> Floats:
    """Return a low estimate of the chance that a sum equals the threshold.

    Unlike draws can tie, as 1/2 + 1/2 and 1/3 + 2/3 do, and no refinement parts them.
    """
    lattice, points = reading.lattice, _circle(reading)
    circle = lattice._replace(
        step=lattice.step * lattice.points / points,
        points=points,
        edges=np.zeros_like(points),
        winding=1 / tie / points,
    )
    wound = Reading(reading.rows, reading.draws, reading.windows, circle, False)
    far_low, low, _, _, high, far_high, _ = wound.distribution()[0]
    # Twice as many sums land by chance beside the spike as within it.
    return np.maximum(2 * (high - low) - (far_high - far_low), 0.0)


def _log_ways(rows: Rows, draws: Draws) -> Floats:
    """Return the logarithm of the number of each site's draws."""
    below, taken = rows.pool.below, draws.taken
    held = rows.holds(draws.pieces.spread(draws.own), draws.low, draws.high)
    turns: Ints = taken.turns()
    left = taken.spread(below[draws.high] - below[draws.low] - held) - turns
    return Runs(draws.m).reduce(np.log(np.maximum(left, 0) / (turns + 1)))
