"""A result's input as plain arrays and strings, for pickling."""

from typing import Any

import numpy as np
import pandas as pd

from .._inputs.sites import Sites
from .._inputs.weights import Weights
from .._nulls.links import Links

#: The layout of a pickled result. A change to it needs a migration in `check_format`.
FORMAT = 1


def check_format(state: dict[str, Any]) -> None:
    """Refuse a pickle that a later release wrote."""
    if state["format"] > FORMAT:
        raise ValueError(
            f"This result was stored in format {state['format']}, and this release "
            f"reads formats up to {FORMAT}. Upgrade esda_analytic to open it."
        )


def store_sites(sites: Sites) -> dict[str, Any]:
    """Flatten the input of a test."""
    weights = sites.weights
    return {
        "columns": sites.columns,
        "index": _store_index(sites.index),
        "keep": sites.keep,
        "indptr": weights.links.indptr,
        "indices": weights.links.indices,
        "ids": _store_index(weights.ids),
        "kind": weights.kind,
        "level": weights.level,
        "even": weights.even,
        "diagonal": weights.diagonal,
    }


def restore_sites(stored: dict[str, Any]) -> Sites:
    """Undo `store_sites`."""
    weights = Weights(
        Links(stored["indptr"], stored["indices"]),
        _restore_index(stored["ids"]),
        *(stored[name] for name in ("kind", "level", "even", "diagonal")),
    )
    index = _restore_index(stored["index"])
    return Sites(stored["columns"], index, weights, stored["keep"])


def _store_index(index: pd.Index | None) -> list[dict[str, Any]] | None:
    if index is None:
        return None
    return [_store_level(index.get_level_values(k)) for k in range(index.nlevels)]


def _store_level(level: pd.Index) -> dict[str, Any]:
    stored = {"name": level.name, "dtype": str(level.dtype)}
    if isinstance(level, pd.CategoricalIndex):
        categories = _store_level(level.categories)
        return {
            **stored,
            "codes": level.codes,
            "categories": categories,
            "ordered": level.ordered,
        }
    if isinstance(level, pd.DatetimeIndex) and level.tz is not None:
        return {
            **stored,
            "values": level.tz_convert(None).to_numpy(),
            "zone": str(level.tz),
        }
    values = level.to_numpy()
    if values.dtype == object:
        values = np.where(pd.isna(values), None, values)
    return {**stored, "values": values}


def _restore_index(levels: list[dict[str, Any]] | None) -> pd.Index | None:
    if levels is None:
        return None
    restored = [_restore_level(level) for level in levels]
    return restored[0] if len(restored) == 1 else pd.MultiIndex.from_arrays(restored)


def _restore_level(stored: dict[str, Any]) -> pd.Index:
    name = stored["name"]
    if "codes" in stored:
        categories = _restore_level(stored["categories"])
        values = pd.Categorical.from_codes(
            stored["codes"], categories, stored["ordered"]
        )
        return pd.Index(values, name=name)
    if "zone" in stored:
        return pd.DatetimeIndex(stored["values"], tz="UTC", name=name).tz_convert(
            stored["zone"]
        )
    return pd.Index(
        stored["values"], dtype=stored["dtype"], name=name, tupleize_cols=False
    )
