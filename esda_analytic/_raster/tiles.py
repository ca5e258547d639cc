"""Cutting a chunk into tiles of float64, each with its halo."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .._inputs.nodata import Nodata
from .._inputs.values import as_floats
from .._typing import Floats


class Span(NamedTuple):
    """Where a chunk lies along one axis.

    Its own `size` cells begin at `start` on the map, and come after `halo` cells
    borrowed from the chunk before.
    """

    start: int
    size: int
    halo: int


class Tile(NamedTuple):
    """Part of a chunk.

    Attributes
    ----------
    values : ndarray
        Its cells and a full halo, with NaN for nodata and beyond the map's edge.
    place : tuple of slice
        Its rows and columns among the chunk's own.
    """

    values: Floats
    place: tuple[slice, slice]


def tiles(
    cells: Any, spans: tuple[Span, Span], nodata: Nodata, radius: int, side: int
) -> Iterator[Tile]:
    """Cover a chunk's own cells with tiles of at most ``side * side`` cells."""
    rows, columns = spans
    height = max(side, side * side // columns.size)
    width = max(side, side * side // rows.size)
    for down, across in product(
        _cuts(rows, height, radius, cells.shape[0]),
        _cuts(columns, width, radius, cells.shape[1]),
    ):
        place, source, padding = zip(down, across, strict=True)
        stored = cells[source]
        values = as_floats(stored, "The raster")
        if nodata.declared:
            values[nodata.marks(stored)] = np.nan
        if np.any(padding):
            values = np.pad(values, padding, constant_values=np.nan)
        yield Tile(values, place)


def _cuts(span: Span, most: int, radius: int, length: int) -> Iterator[tuple]:
    """Yield each tile's own range, the range to read, and the halo left to pad."""
    count = -(-span.size // most)
    for k in range(count):
        start, stop = k * span.size // count, (k + 1) * span.size // count
        low, high = span.halo + start - radius, span.halo + stop + radius
        padding = max(-low, 0), max(high - length, 0)
        yield slice(start, stop), slice(max(low, 0), high), padding
