"""A caller's table, read a few columns at a time."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._inputs.values import as_floats
from .._typing import Floats, Ints

#: The most values in one batch of columns, unless a single column holds more.
BATCH = 1 << 19


def check_shape(shape: tuple[int, ...], n: int) -> None:
    """Refuse a table that does not have one row for each of `n` sites."""
    if len(shape) == 2 and shape[0] == n:
        return
    if len(shape) == 2 and shape[1] == n:
        remedy = "Transpose it: rows are sites and columns are variables."
    elif shape == (n,):
        remedy = "Pass a single variable as one column, of shape (n, 1)."
    else:
        remedy = "Pass one row per site, in the weights' order."
    raise ValueError(
        f"The table has shape {shape}, but the weights have {n} sites. {remedy}"
    )


def as_table(table: Any) -> Any:
    """Return a DataFrame, a SciPy sparse matrix or an array, copying no values."""
    if isinstance(table, pd.DataFrame | np.ndarray) or sparse.issparse(table):
        return table
    if not (isinstance(table, list | tuple) or hasattr(table, "__array__")):
        raise TypeError(
            "The table must be a DataFrame, a 2-D array, a SciPy sparse matrix or a "
            f"Dask array; got {type(table).__name__}. Pass its matrix of values, such "
            "as the X of an AnnData."
        )
    return as_floats(table, "The table")


class Table:
    """Columns of a DataFrame, a 2-D array or a sparse matrix, which is never changed.

    Attributes
    ----------
    stored : ndarray
        How many values each column stores.
    thin : ndarray of bool
        The columns of a sparse matrix that are zero at half of the sites or more.
    """

    def __init__(self, data: Any, names: pd.Index) -> None:
        self.names = names
        self.n, width = data.shape
        self.stored = np.full(width, self.n)
        if sparse.issparse(data):
            data = sparse.csc_array(data)
            self.stored = np.diff(data.indptr)
        self.thin = 2 * self.stored.astype(np.int64) <= self.n
        self._data = data

    def label(self, column: int) -> str:
        """Name a column, for a message."""
        return f"Column {self.names[column : column + 1].tolist()[0]!r}"

    def batches(self, columns: Ints, thin: bool = False) -> list[Ints]:
        """Split `columns` into runs of about `BATCH` values, as they will be read."""
        # The floor bounds the sums, of which even an empty column has some hundred.
        sizes = self.stored[columns] if thin else np.full(len(columns), self.n)
        marks = np.cumsum(np.maximum(sizes, 100), dtype=np.int64) // BATCH
        cuts = {0, len(columns), *(np.flatnonzero(np.diff(marks)) + 1).tolist()}
        return [columns[a:b] for a, b in pairwise(sorted(cuts))]

    def sparse(self, columns: Ints) -> sparse.csc_array:
        """Copy columns of a sparse matrix as float64, with repeated entries summed."""
        part = self._data[:, columns]
        part.sum_duplicates()
        part.data = as_floats(part.data, "The table")
        return part

    def dense(self, columns: Ints) -> Floats:
        """Copy columns as float64, one a row, with NaN for missing values."""
        data = self._data
        if not isinstance(data, pd.DataFrame):
            return as_floats(data[:, columns].T, "The table")
        return np.array([as_floats(data.iloc[:, j], self.label(j)) for j in columns])
