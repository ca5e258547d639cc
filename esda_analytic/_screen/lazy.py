"""The test of every column of a Dask array, in tasks of whole columns."""

from itertools import pairwise
from typing import Any

import dask
import numpy as np
import pandas as pd
from scipy import sparse

from .._inputs.values import as_floats
from .._scheduling import compute
from .columns import Screener
from .groups import GroupScreener

#: The most cells that one task tests, unless a single column holds more.
TASK = 1 << 24


def screen_chunks(
    screener: Screener | GroupScreener, table: Any, progress: bool
) -> Any:
    """Return what ``screener.run`` does, for a Dask array."""
    # Dask's own rechunking cannot be relied on for SciPy's sparse matrices.
    shared = dask.delayed(screener, traverse=False)
    width = max(1, TASK // table.shape[0])
    tasks, first = [], 0
    for strip, size in zip(table.to_delayed().T, table.chunks[1], strict=True):
        chunks = [dask.delayed(_by_column)(chunk) for chunk in strip]
        for start, stop in pairwise([*range(0, size, width), size]):
            parts = chunks
            if size > width:
                parts = [dask.delayed(_cut)(chunk, start, stop) for chunk in chunks]
            tasks.append(dask.delayed(_run)(shared, first + start, *parts))
        first += size
    if not tasks:
        return screener.run(np.empty(table.shape), pd.RangeIndex(0))
    return np.concatenate(compute(tasks, "screen", progress), axis=-1)


def _by_column(chunk: Any) -> Any:
    return sparse.csc_array(chunk.tocsc()) if hasattr(chunk, "tocsc") else chunk


def _cut(chunk: Any, start: int, stop: int) -> Any:
    return chunk[:, start:stop]


def _run(screener: Screener | GroupScreener, first: int, *parts: Any) -> Any:
    if len(parts) == 1:
        data = parts[0]
    elif all(map(sparse.issparse, parts)):
        data = sparse.vstack(parts, format="csc")
    else:
        data = np.concatenate([as_floats(part, "The table") for part in parts])
    return screener.run(data, pd.RangeIndex(first, first + data.shape[1]))
