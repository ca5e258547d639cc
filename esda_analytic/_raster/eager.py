"""Both passes over a raster that is in memory, as one chunk."""

from typing import Any

import numpy as np

from .cells import FINDING, RasterTest
from .summary import Summary
from .tiles import Span


def _spans(data: Any) -> tuple[Span, Span]:
    return Span(0, data.shape[0], 0), Span(0, data.shape[1], 0)


def summarize(
    raster_test: RasterTest, data: Any, without: float | None = None
) -> Summary | None:
    """Summarise all cells, or all whose value is not `without`."""
    return raster_test.summarize(data, _spans(data), without)


def test(raster_test: RasterTest, data: Any, whole: Summary) -> dict[str, Any]:
    """Return one array for each field of `FINDING`."""
    out = {name: np.empty(data.shape, FINDING[name]) for name in FINDING.names or ()}
    raster_test.run(data, _spans(data), whole, out)
    return out
