"""Passes over a raster that is in memory, with each map as one chunk."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._running import track
from .tiles import Chunk, Span

#: The position of one map along the dimensions of the stack; empty for a lone map.
Key = tuple[int, ...]


class Passes:
    """Runs work on the chunks of each map.

    Parameters
    ----------
    data : array
        The cells, with the two spatial axes last.
    halo : int
        How many cells beyond its own the work on a chunk reads.
    wraps : tuple of bool
        Whether the ends of each spatial axis meet.
    progress : bool
        Whether a long pass draws a bar.
    """

    #: Whether a map lies in several chunks, so that no task sees all of it.
    split = False

    def __init__(
        self, data: Any, halo: int, wraps: tuple[bool, ...], progress: bool
    ) -> None:
        self.data = data
        self.halo = halo
        self.wraps = wraps
        self.progress = progress

    def reduce(
        self,
        work: Callable[[Chunk, Any], Any],
        merge: Callable[..., Any],  # noqa: ARG002
        given: dict[Key, Any],
        label: str,
    ) -> dict[Key, Any]:
        """Merge ``work(chunk, given[key])`` over the chunks of each given map, now."""
        return {key: work(chunk, given[key]) for key, chunk in self._each(given, label)}

    def fill(
        self, work: Callable[..., None], given: dict[Key, Any], fields: np.dtype
    ) -> dict[str, Any]:
        """Return an array for each field, as ``work(chunk, given[key], out)`` sets."""
        names = fields.names or ()
        out = {name: np.empty(self.data.shape, fields[name]) for name in names}
        for key, chunk in self._each(given, "Testing"):
            work(chunk, given[key], {name: out[name][key] for name in out})
        return out

    def _each(self, given: dict[Key, Any], label: str) -> Iterator[tuple[Key, Chunk]]:
        """Yield the maps, under one bar: over them, or over the tiles of a lone one."""
        sides = zip(self.data.shape[-2:], self.wraps, strict=True)
        spans = tuple(Span(0, size, 0, wraps) for size, wraps in sides)
        inner = label if self.progress and len(given) == 1 else None
        for key in track(list(given), label, self.progress and not inner):
            yield key, Chunk(self.data[key], spans, inner)
