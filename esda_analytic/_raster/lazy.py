"""Both passes over a Dask array, one task a chunk."""

from typing import Any

import dask
import numpy as np
from dask.array.overlap import ensure_minimum_chunksize, overlap

from .cells import FINDING, RasterTest
from .summary import Summary, merge
from .tiles import Span

#: How many summaries one task merges.
_FAN_IN = 8


class _Job:
    """A test and the place of every chunk, in an object that Dask does not open."""

    def __init__(self, raster_test: RasterTest, data: Any, whole: Any = None) -> None:
        self.raster_test = raster_test
        self.whole = whole
        radius = raster_test.window.radius
        # A halo comes from the adjacent chunks alone, so thinner ones are joined.
        self.chunks = tuple(
            tuple(
                ensure_minimum_chunksize(
                    min(radius, sum(sizes)), [s for s in sizes if s]
                )
            )
            for sizes in data.chunks
        )
        self._starts = [np.cumsum([0, *sizes]).tolist() for sizes in self.chunks]

    def with_halos(self, data: Any) -> Any:
        """Extend each chunk by a halo, but not beyond the map's edge."""
        radius = self.raster_test.window.radius
        depth = {k: radius * (len(sizes) > 1) for k, sizes in enumerate(self.chunks)}
        return overlap(data.rechunk(self.chunks), depth, "none", allow_rechunk=False)

    def spans(self, block_id: tuple[int, ...]) -> tuple[Span, Span]:
        """Locate one chunk."""
        rows, columns = (
            Span(
                starts[k],
                starts[k + 1] - starts[k],
                self.raster_test.window.radius * (k > 0),
            )
            for starts, k in zip(self._starts, block_id, strict=True)
        )
        return rows, columns


def summarize(
    raster_test: RasterTest, data: Any, without: float | None = None
) -> Summary | None:
    """Summarise all cells, or all whose value is not `without`, right away."""
    job = _Job(raster_test, data)
    shared = dask.delayed(job, traverse=False)
    parts = [
        dask.delayed(_summarize_chunk)(cells, shared, block_id, without)
        for block_id, cells in np.ndenumerate(job.with_halos(data).to_delayed())
    ]
    while len(parts) > 1:
        parts = [
            dask.delayed(merge)(*parts[first : first + _FAN_IN])
            for first in range(0, len(parts), _FAN_IN)
        ]
    return parts[0].compute()


def test(raster_test: RasterTest, data: Any, whole: Summary) -> dict[str, Any]:
    """Return one lazy array for each field of `FINDING`, chunked as `data` is."""
    job = _Job(raster_test, data, whole)
    found = job.with_halos(data).map_blocks(
        _test_chunk,
        job=dask.delayed(job, traverse=False),
        chunks=job.chunks,
        dtype=FINDING,
        meta=np.empty((0, 0), FINDING),
    )
    return {
        name: found.map_blocks(
            _field, name, dtype=FINDING[name], meta=np.empty((0, 0), FINDING[name])
        ).rechunk(data.chunks)
        for name in FINDING.names or ()
    }


def _summarize_chunk(
    cells: Any, job: _Job, block_id: tuple[int, ...], without: float | None
) -> Summary | None:
    return job.raster_test.summarize(cells, job.spans(block_id), without)


def _test_chunk(cells: Any, job: _Job, block_id: tuple[int, ...] = ()) -> Any:
    spans = job.spans(block_id)
    out = np.empty([span.size for span in spans], FINDING)
    job.raster_test.run(cells, spans, job.whole, out)
    return out


def _field(found: Any, name: str) -> Any:
    return found[name].copy()
