"""The few cells of many tiles that need the exact engine, solved together."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._graphs.links import Links
from .._inputs.options import Options
from .._local.inference import LocalTest
from .._statistics.base import LocalStatistic
from .._typing import Floats, Ints
from .ladder import stars
from .stencil import Stencil
from .tiles import Tile

#: How many neighbours' values may wait, which bounds the memory in use.
WAITING = 1 << 21


class Solved(NamedTuple):
    """Some cells' rows and columns in a chunk, p-values, and number in doubt."""

    places: Ints
    p: Floats
    doubtful: int


class Backlog:
    """Collects cells with their neighbours, since each call of the engine is costly.

    Parameters
    ----------
    define : callable
        Binds the statistic to values and their links.
    options : Options
    """

    def __init__(
        self, define: Callable[[Floats, Links], LocalStatistic], options: Options
    ) -> None:
        self._define, self._options = define, options
        self._waiting: list[tuple[Ints, Floats, Ints, Floats]] = []
        self._solved = [Solved(np.empty((2, 0), np.intp), np.empty(0), 0)]

    def add(self, tile: Tile, stencil: Stencil, sites: Ints) -> None:
        """Put off some cells of a tile, all of which have neighbours."""
        if not len(sites):
            return
        values, around = tile.values.ravel(), sites[:, None] + stencil.offsets
        neighbors = values[around[stencil.valid.ravel()[around]]]
        corner = [[part.start - stencil.window.extent] for part in tile.place]
        places = np.add(np.unravel_index(sites, tile.values.shape), corner)
        self._waiting.append((places, values[sites], stencil.counts[sites], neighbors))
        if sum(len(part[-1]) for part in self._waiting) >= WAITING:
            self._solve()

    def _solve(self) -> None:
        places, own, counts, neighbors = map(
            np.hstack, zip(*self._waiting, strict=True)
        )
        self._waiting.clear()
        test = LocalTest(self._define(np.append(own, neighbors), stars(counts)))
        p = test.p_value(self._options, progress=False)[: len(own)]
        self._solved.append(Solved(places, p, len(test.doubtful)))

    def finish(self) -> Solved:
        """Return all the cells that were put off."""
        if self._waiting:
            self._solve()
        places, p, doubtful = zip(*self._solved, strict=True)
        return Solved(np.hstack(places), np.hstack(p), sum(doubtful))
