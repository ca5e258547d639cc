"""Polars and Arrow tables as pandas ones, and columns that hold categories."""

from typing import Any

import numpy as np
import pandas as pd

from .._warnings import warn

#: The remedy for categories, whether their labels are text or numbers.
CATEGORY_ADVICE = (
    "Test one category at a time, as an indicator such as y == label; "
    "Join_Counts_Analytic and Join_Counts_Local_Analytic are made for those."
)


def to_pandas(data: Any, name: str) -> Any:
    """Convert a table or column of another dataframe library; pass on anything else.

    NumPy's view of such a table has no names, and turns its dates into numbers.
    """
    if isinstance(data, np.ndarray | list | pd.Series | pd.DataFrame | pd.Index):
        return data
    import narwhals as nw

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
    return pd.DataFrame(columns, copy=False)


def _column(column: Any) -> pd.Series:
    import narwhals as nw

    dtype = column.dtype
    if dtype in (nw.Categorical, nw.Enum):
        return pd.Series(column.to_list(), dtype="category")
    if dtype in (nw.Int128, nw.UInt128):  # NumPy has no such type.
        column = column.cast(nw.Float64)
    if dtype.is_nested():
        return pd.Series(column.to_list(), dtype=object)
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
