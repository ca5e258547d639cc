"""Cutting a chunk into tiles of float64, each with its halo."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .._inputs.nodata import Nodata
from .._inputs.values import as_floats
from .._running import track
from .._typing import Floats

#: The side of a tile whose temporaries stay in cache.
CACHED_SIDE = 256

#: A tile is at least this many halos wide, so that the halo adds little work.
_HALOS = 12


class Span(NamedTuple):
    """Where a chunk lies along one axis.

    Its own `size` cells begin at `start` on the map, and come after `halo` cells
    borrowed from the chunk before. If it `wraps`, it covers an axis whose ends meet,
    and borrows from itself.
    """

    start: int
    size: int
    halo: int
    wraps: bool = False


class Tile(NamedTuple):
    """Part of a chunk.

    Attributes
    ----------
    values : ndarray
        Its cells and a full halo, with NaN for nodata and beyond the map's edge.
    place : tuple of slice
        Its rows and columns among the chunk's own.
    origin : list of int
        The row and column on the map of its first own cell.
    """

    values: Floats
    place: tuple[slice, slice]
    origin: list[int]


class Chunk(NamedTuple):
    """A rectangle of one map, as stored, with the cells that it borrows.

    Attributes
    ----------
    cells : ndarray
    spans : tuple of Span
    label : str or None
        The label of a progress bar over its tiles, if it is to have one.
    """

    cells: Any
    spans: tuple[Span, ...]
    label: str | None = None

    def tiles(self, nodata: Nodata, halo: int, side: int) -> Iterator[Tile]:
        """Cover the chunk's own cells with tiles of about ``side * side`` cells."""
        (rows, columns), side = self.spans, max(side, _HALOS * halo)
        height = max(side, side * side // columns.size)
        width = max(side, side * side // rows.size)
        cuts = product(
            _cuts(rows, height, halo, self.cells.shape[0]),
            _cuts(columns, width, halo, self.cells.shape[1]),
        )
        for down, across in track(list(cuts), self.label or "", bool(self.label)):
            place, source, padding = zip(down, across, strict=True)
            if not any(isinstance(part, slice) for part in source):
                source = np.ix_(*source)
            stored = self.cells[source]
            values = as_floats(stored, "The raster")
            if nodata.declared:
                values[nodata.marks(stored)] = np.nan
            if np.any(padding):
                values = np.pad(values, padding, constant_values=np.nan)
            origin = [rows.start + place[0].start, columns.start + place[1].start]
            yield Tile(values, place, origin)


def _cuts(span: Span, most: int, halo: int, length: int) -> Iterator[tuple]:
    """Yield each tile's own range, the cells to read, and the halo left to pad."""
    count = -(-span.size // most)
    for k in range(count):
        start, stop = k * span.size // count, (k + 1) * span.size // count
        low, high = span.halo + start - halo, span.halo + stop + halo
        padding = max(-low, 0), max(high - length, 0)
        if span.wraps and any(padding):
            yield slice(start, stop), np.arange(low, high) % length, (0, 0)
        else:
            yield slice(start, stop), slice(max(low, 0), high), padding
