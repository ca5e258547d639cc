"""The sums over a grid's row-standardised weights, which depend on its holes alone.

They are those of `Network`. Most cells lie far from any hole or edge and are all alike,
so one stands for them, and only the odd ones are visited.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Floats, Ints, Mask
from ..stencil import Stencil, Window

#: A cell's sums reach this many windows from it: to the total weight of a neighbour,
#: which depends on that one's neighbours' counts.
REACH = 3

#: The most directions of link that are visited. A window with more, which has a radius
#: above 5, has its triangles and link weights estimated from this many.
DIRECTIONS = 64

#: Values share a bin if they agree in all but so many of a float's 52 bits.
_BIN_BITS = 40

#: Sums of weights are rounded to these decimals, which removes their rounding error. A
#: missing cell moves one by 1e-8 or more.
_DECIMALS = 11


class Bins(NamedTuple):
    """Narrow bins of a number, with the `sums` in each of 1, itself and any traits."""

    keys: Ints
    sums: Floats

    @classmethod
    def of(cls, values: Floats, copies: Floats, *traits: Floats) -> "Bins":
        """Bin `values`, each of which stands for so many `copies`."""
        keys = (values + 0.0).view(np.int64) >> _BIN_BITS  # The sum turns -0 into 0.
        sums = np.array([np.ones(len(keys)), values, *traits]) * copies
        return cls.merge([cls(keys, sums)])

    @classmethod
    def merge(cls, parts: Sequence["Bins"]) -> "Bins":
        """Add up the bins of equal key."""
        keys, at = np.unique(np.hstack([p.keys for p in parts]), return_inverse=True)
        sums = np.hstack([part.sums for part in parts])
        return cls(keys, np.array([np.bincount(at, row, len(keys)) for row in sums]))

    def means(self) -> Floats:
        """Return each bin's count, then its mean value and mean traits."""
        return np.vstack([self.sums[0], self.sums[1:] / self.sums[0]])


class Weighting:
    """The row-standardised weights of a tile whose halo is `REACH` windows wide.

    Attributes
    ----------
    stencil : Stencil
    outgoing, incoming, scale : ndarray
        Each cell's row sum, column sum, and the weight of one link in its row.
    """

    def __init__(self, valid: Mask, window: Window) -> None:
        self.stencil = stencil = Stencil(valid, window)
        self._inside = (slice(REACH * window.extent, -REACH * window.extent),) * 2
        self.outgoing = (stencil.counts > 0).astype(float)
        self.scale = self.outgoing / np.maximum(stencil.counts, 1)
        self.incoming = stencil.lag(self.scale)

    @property
    def weights(self) -> tuple[Floats, Floats, Floats]:
        """The outgoing, the incoming and the scale."""
        return self.outgoing, self.incoming, self.scale

    def own(self, values: Any) -> Any:
        """Return the grid of `values` without its halo."""
        return values.reshape(self.stencil.valid.shape)[self._inside]

    def kinds(self) -> tuple[Ints, Floats]:
        """List the odd cells and one ordinary one, and how many each stands for."""
        stencil, own = self.stencil, self.own
        # A neighbour that lacks one of its own weighs more, and raises the column sum.
        ordinary = own(stencil.counts) == stencil.window.size
        ordinary &= own(self.incoming) < 1 + 10.0**-_DECIMALS
        listed = np.zeros(stencil.valid.size, bool)
        own(listed)[...] = own(stencil.valid) & ~ordinary
        sites = np.flatnonzero(listed)
        copies = np.ones(len(sites))
        if count := np.count_nonzero(ordinary):
            place = np.unravel_index(ordinary.argmax(), ordinary.shape)
            first = np.add(place, self._inside[0].start) @ [stencil.valid.shape[1], 1]
            return np.append(sites, first), np.append(copies, count)
        return sites, copies


class Census(NamedTuple):
    """The sums over the weights in the rows of some cells.

    Attributes
    ----------
    pairs, triples : ndarray
        The fields of `PairSums` and of `TripleSums`.
    counts : ndarray
        How many cells have each number of neighbours.
    sites : Bins
        Each cell's total weight, in and out, less the ordinary 2; with its sum of
        squared symmetric weights, and the square of that.
    links : Bins
        The symmetric weights, one for each linked pair.
    """

    pairs: Floats
    triples: Floats
    counts: Floats
    sites: Bins
    links: Bins

    @classmethod
    def of(cls, weighting: Weighting) -> "Census":
        """Count a tile's own cells."""
        stencil, (sites, copies) = weighting.stencil, weighting.kinds()
        outgoing, incoming, scale = (weight[sites] for weight in weighting.weights)
        rows = (outgoing + incoming) / 2
        squares = stencil.lag(weighting.scale**2)[sites]
        squares = (squares + scale * (outgoing + 2 * incoming)) / 4
        pairs = [outgoing, scale, scale * incoming, outgoing, incoming**2, incoming]
        cubes = scale * scale * (outgoing + 3 * incoming) / 4
        triples = np.array([cubes, rows * squares, rows**3]) * copies
        all_rows = (weighting.outgoing + weighting.incoming) / 2
        paths = weighting.own(all_rows * weighting.scale * stencil.lag(all_rows)).sum()
        triangles, links = zip(*_directions(weighting, sites, copies), strict=True)
        excess = (2 * rows - 2).round(_DECIMALS)
        return cls(
            (np.array(pairs) * copies).sum(axis=1),
            np.append(triples.sum(axis=1), [paths, sum(triangles)]),
            np.bincount(stencil.counts[sites], copies, stencil.window.size + 1),
            Bins.of(excess, copies, squares, squares**2),
            Bins.merge(links),
        )

    @classmethod
    def merge(cls, parts: Sequence["Census"]) -> "Census":
        """Add up several parts of a map."""
        pairs, triples, counts, sites, links = zip(*parts, strict=True)
        sums = (np.sum(field, axis=0) for field in (pairs, triples, counts))
        return cls._make([*sums, Bins.merge(sites), Bins.merge(links)])


class _Direction(NamedTuple):
    """A link's rows down and columns across, and where two windows so placed overlap.

    Attributes
    ----------
    down, across : int
    runs : list of tuple
        The row, first column and last column of each run of cells in both windows.
    """

    down: int
    across: int
    runs: list[tuple[int, int, int]]

    @classmethod
    def of(cls, window: Window, down: int, across: int) -> "_Direction":
        runs = []
        for row in range(down - window.extent, window.extent + 1):
            mine, yours = window.reach(row), window.reach(row - down)
            runs.append((row, max(-mine, across - yours), min(mine, across + yours)))
        return cls(down, across, [run for run in runs if run[1] <= run[2]])

    @property
    def common(self) -> int:
        """How many neighbours the two ends share, far from holes."""
        return sum(last - first + 1 for _, first, last in self.runs) - 2


@lru_cache(maxsize=8)
def _visited(window: Window) -> tuple[list[_Direction], float]:
    """Choose among the forward directions; give all triangles over those seen."""
    every = [
        _Direction.of(window, down, across)
        for down in range(window.extent + 1)
        for across in range(-window.reach(down) if down else 1, window.reach(down) + 1)
    ]
    if len(every) <= DIRECTIONS:
        return every, 1.0
    # Short links and long ones are taken in their true proportions.
    every.sort(key=lambda direction: direction.common)
    ranks = (2 * np.arange(DIRECTIONS) + 1) * len(every) // (2 * DIRECTIONS)
    some = [every[rank] for rank in ranks]
    return some, sum(d.common for d in every) / sum(d.common for d in some)


def _directions(
    weighting: Weighting, sites: Ints, copies: Floats
) -> Iterator[tuple[float, Bins]]:
    """Yield the triangles on the cells' links in each direction, and their weights.

    With scales a, b and c, a triangle's symmetric weights multiply to
    ``(a + b)(b + c)(c + a) / 8``. Over all its orders that sums as
    ``c * (2ab + 3a**2 + 3b**2) / 8`` does, and c is summed along runs of cells.
    """
    scale, shape = weighting.scale, weighting.stencil.valid.shape
    running, a = scale.reshape(shape).cumsum(axis=1).ravel(), scale[sites]
    directions, share = _visited(weighting.stencil.window)
    for down, across, runs in directions:
        b = scale[sites + down * shape[1] + across]
        common = -a - b
        for row, first, last in runs:
            common += running[sites + (row * shape[1] + last)]
            common -= running[sites + (row * shape[1] + first - 1)]
        linked = b > 0
        terms = common * (2 * a * b + 3 * (a * a + b * b)) * copies
        weights = Bins.of((a + b)[linked] / 2, copies[linked])
        yield share * terms[linked].sum() / 4, weights
