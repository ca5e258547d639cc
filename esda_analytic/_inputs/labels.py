"""One label for each site, such as its sample, from all that values can come in."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from .._typing import Ints
from .frames import has_stored_index, native, to_pandas
from .nodata import is_xarray, read_nodata, warn_if_limits_cut
from .order import labels_of, warn_if_reordered
from .values import load


def read_labels(
    data: Any, name: str, n: int, ids: pd.Index | None
) -> tuple[Ints, pd.Index]:
    """Return each site's place among the distinct labels, or -1, and those labels.

    They are sorted, or in the order of their categories, and keep their type.
    """
    column = to_pandas(data, name)
    index = labels_of(column if has_stored_index(column) else data)
    if isinstance(column, pd.DataFrame) and column.shape[1] == 1:
        column = column.iloc[:, 0]
    column = load(column)
    if (shape := np.shape(column)) != (n,):
        found = repr(data) if np.isscalar(data) else f"shape {shape}"
        raise ValueError(
            f"{name} must hold one label for each of the {n} sites; got {found}. Pass "
            "the column itself, such as adata.obs['sample']."
        )
    warn_if_reordered({name: index}, ids)
    present = _present(data, column, name)
    codes = np.full(n, -1)
    codes[present], labels = pd.factorize(_as_series(column)[present], sort=True)
    return codes, labels.infer_objects()


def _present(data: Any, column: Any, name: str) -> Any:
    """Mark the entries of `column` that are not masked, nor nodata to `data`."""
    if np.ma.isMaskedArray(column):
        present = ~np.ma.getmaskarray(column)
    else:
        present = np.ones(len(column), bool)
    if (nodata := read_nodata(data, name)).declared:
        present &= ~nodata.marks(column)
        warn_if_limits_cut(nodata, nodata.count_codes(column), name)
    elif is_xarray(data, "DataArray", "Variable") and data.dtype.kind in "OSUT":
        fills = [data.attrs.get(key) for key in ("_FillValue", "missing_value")]
        present &= ~_as_series(column).isin(fills).to_numpy()
    return present


def _as_series(column: Any) -> pd.Series:
    """Wrap labels as a Series that pandas can sort and factorize."""
    if isinstance(column, list | tuple):
        return pd.Series(column, dtype=object)  # One gap would make integers floats.
    if not isinstance(column, pd.Series | pd.Index | ExtensionArray):
        column = np.asarray(column)
    series = pd.Series(native(column))
    if hasattr(getattr(series.dtype, "pyarrow_dtype", None), "ordered"):
        return to_pandas(series.array.__arrow_array__(), "An Arrow dictionary")
    return series.astype(np.float32) if series.dtype == np.float16 else series
