"""The variable under test, as a flat float64 array with NaN for missing values."""

from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from esda.smoothing import assuncao_rate
from scipy import sparse

from .._typing import Floats, Mask


def as_floats(data: Any, name: str) -> Floats:
    """Copy numbers of any dtype and shape to float64; missing entries become NaN."""
    if sparse.issparse(data):
        data = data.toarray()
    if isinstance(data, np.ma.MaskedArray):
        values = np.full(data.shape, np.nan)
        shown = ~np.ma.getmaskarray(data)
        values[shown] = as_floats(data.data[shown], name)
        return values
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise ValueError(f"{name} is ragged; pass one number per site.") from error
    if array.dtype.kind in "biuf":
        return np.array(array, dtype=np.float64, order="C")
    if array.dtype.kind not in "OUST":
        raise TypeError(
            f"{name} must hold real numbers, but its dtype is {array.dtype}. "
            "Convert it to numbers first."
        )
    # NumPy turns a list that mixes numbers and text into text throughout.
    array = np.asarray(data, dtype=object)
    present = ~np.asarray(pd.isna(array))
    entries = array[present]
    kinds = set(map(type, entries))
    wrong = {k for k in kinds if not issubclass(k, Real | Decimal | np.bool_)}
    if wrong:
        culprits = [entry for entry in entries if type(entry) in wrong]
        raise TypeError(
            f"{name} must hold real numbers, but it holds {_clearest(culprits)!r}. "
            "Convert it first: pandas.to_numeric parses text, and "
            "pandas.read_csv(..., decimal=',') reads decimal commas."
        )
    values = np.full(array.shape, np.nan)
    values[present] = entries.astype(np.float64)
    return values


def _clearest(culprits: list[Any]) -> Any:
    """Pick the entry that stopped a column from being parsed, if there is one."""
    for culprit in culprits:
        try:
            float(culprit)
        except (TypeError, ValueError):
            return culprit
    return culprits[0]


def read_values(data: Any, name: str, n: int) -> Floats:
    """Return one value for each of `n` sites, flattening a grid of `n` cells."""
    several = isinstance(data, pd.DataFrame) and data.shape[1] > 1
    shape = data.shape if several or sparse.issparse(data) else None
    if shape is None or np.prod(shape) == n:
        values = as_floats(data, name)
        if values.size == n:
            return values.reshape(n)
        shape = values.shape
    size = f"{shape[0]} values" if len(shape) == 1 else f"shape {shape}"
    raise ValueError(
        f"{name} has {size}, but the weights have {n} sites. "
        "Pass one column, with one value per site in the weights' order."
    )


def describe(found: Mask, ids: Any) -> str:
    """Count the marked sites and name the first few, for a message."""
    positions = np.flatnonzero(found)
    first = positions[:5] if ids is None else pd.Index(ids)[positions[:5]]
    names = ", ".join(map(repr, first.tolist())) + ", ..." * (len(positions) > 5)
    return f"{len(positions)} site{'s' * (len(positions) > 1)} (ids: {names})"


def rates(events: Floats, population: Floats, adjusted: bool, ids: Any) -> Floats:
    """Divide events by population, standardised as in esda if `adjusted`.

    Sites where either is NaN get NaN and take no part in the standardisation.
    """
    known = ~np.isnan(events + population)
    if (empty := known & (population <= 0)).any():
        raise ValueError(
            f"The population b is zero or negative at {describe(empty, ids)}, so no "
            "rate exists there. Set it to NaN and pass nan_policy='omit'."
        )
    result = events / population
    if adjusted and (negative := known & (events < 0)).any():
        raise ValueError(
            f"The event count e is negative at {describe(negative, ids)}. "
            "Pass counts, or adjusted=False."
        )
    raw = result[known]
    # One rate everywhere must come out constant, not as the noise of division.
    if raw.size and np.ptp(raw) <= 4 * np.spacing(abs(raw[0])):
        result[known] = 0.0 if adjusted else raw[0]
    elif raw.size and adjusted:
        result[known] = assuncao_rate(events[known], population[known])
    return result
