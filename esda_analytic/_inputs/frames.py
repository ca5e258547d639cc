"""Polars and Arrow tables as pandas ones, and columns that hold categories."""

import re
import sys
from typing import Any

import numpy as np
import pandas as pd

from .._warnings import warn

#: The remedy for categories, whether their labels are text or numbers.
CATEGORY_ADVICE = (
    "Test one category at a time, as an indicator such as y == label; "
    "Join_Counts_Analytic and Join_Counts_Local_Analytic are made for those."
)

#: The names under which pandas and Dask write an unnamed index to Parquet and Arrow.
_INDEX_COLUMN = re.compile(r"__index_level_\d+__|__null_dask_index__")


def native(data: Any) -> Any:
    """Put an array, index or column in this machine's byte order, as pandas needs."""
    if isinstance(data, pd.MultiIndex):
        return data.set_levels(list(map(native, data.levels)), verify_integrity=False)
    dtype = getattr(data, "dtype", None)
    if isinstance(dtype, np.dtype) and not dtype.isnative:
        return data.astype(dtype.newbyteorder("="))
    return data


def to_pandas(data: Any, name: str) -> Any:
    """Convert a table or column of another dataframe library; pass on anything else.

    NumPy's view of such a table has no names, and turns its dates into numbers.
    """
    if isinstance(data, pd.DataFrame):
        return _with_index(data, [])
    if isinstance(data, np.ndarray | list | pd.Series | pd.Index):
        return data
    import narwhals as nw

    if (arrow := sys.modules.get("pyarrow")) and isinstance(data, arrow.Array):
        data = arrow.chunked_array([data])
    found = nw.from_native(data, pass_through=True, allow_series=True)
    if isinstance(found, nw.LazyFrame):
        raise TypeError(
            f"{name} is a lazy {type(data).__name__}. Load it first, with its "
            "collect() or compute() method."
        )
    if isinstance(found, nw.Series):
        return _column(found)
    if not isinstance(found, nw.DataFrame):
        if not (hasattr(data, "__arrow_c_stream__") and hasattr(data, "schema")):
            return data
        found = nw.from_arrow(data, backend="pyarrow")
    columns = {column.name: _column(column) for column in found.iter_columns()}
    notes = getattr(getattr(data, "schema", None), "pandas_metadata", None) or {}
    table = pd.DataFrame(columns, copy=False)
    return _with_index(table, notes.get("index_columns", []))


def _with_index(table: pd.DataFrame, declared: list[Any]) -> pd.DataFrame:
    """Restore an index that was stored as columns: `declared` ones, or unnamed ones."""
    names = [name for name in table.columns.tolist() if isinstance(name, str)]
    unnamed = list(filter(_INDEX_COLUMN.fullmatch, names))
    levels = [name for name in declared if name in names]
    levels += [name for name in unnamed if name not in levels]
    if not 0 < len(levels) < table.shape[1]:
        return table
    table = table.set_index(levels)
    return table.rename_axis([None if name in unnamed else name for name in levels])


def has_stored_index(converted: Any) -> bool:
    """Tell whether a result of `to_pandas` is a table whose rows have labels."""
    return isinstance(converted, pd.DataFrame) and not converted.index.equals(
        pd.RangeIndex(len(converted))
    )


def _column(column: Any) -> pd.Series:
    import narwhals as nw

    dtype = column.dtype
    if dtype == nw.Enum:
        kind = pd.CategoricalDtype(dtype.categories, ordered=True)
        return pd.Series(column.to_list(), dtype=kind)
    if dtype == nw.Categorical:
        if column.implementation.is_pyarrow() and column.to_native().type.ordered:
            return column.to_native().to_pandas()
        return pd.Series(column.to_list(), dtype="category")
    if dtype.is_nested() or dtype in (nw.Int128, nw.UInt128):  # NumPy has none.
        return pd.Series(column.to_list(), dtype=object)
    if dtype.is_integer() and column.null_count():  # NumPy would make them floats.
        numbers, gaps = column.fill_null(0).to_numpy(), column.is_null().to_numpy()
        return pd.Series(pd.arrays.IntegerArray(numbers, gaps))
    return pd.Series(column.to_numpy(), copy=False)


def is_coded(dtype: Any) -> bool:
    """Tell whether a dtype is of unordered categories that are labelled by numbers."""
    if isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "ordered"):
        values = pd.ArrowDtype(dtype.pyarrow_dtype.value_type)
        return not dtype.pyarrow_dtype.ordered and values.kind in "iuf"
    return (
        isinstance(dtype, pd.CategoricalDtype)
        and not dtype.ordered
        and dtype.categories.inferred_type in ("integer", "floating")
    )


def warn_of_codes(name: str) -> None:
    """Warn that the numbers which label categories are tested as quantities."""
    warn(
        f"{name} holds unordered categories, and their codes are tested as numbers, so "
        f"the result depends on the coding. {CATEGORY_ADVICE} If they are quantities, "
        "convert them with astype(float) to silence this."
    )
