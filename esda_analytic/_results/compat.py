"""Adapters for the esda methods that would misread our results, or simulate."""

from functools import wraps
from typing import Any

import numpy as np
import pandas as pd

from .._inputs.values import omit_unpopulated, rates, read_values


def keeping_the_index(by_col: Any) -> Any:
    """Wrap esda's ``by_col``, which strips the index that shows the rows' order."""

    @wraps(by_col)
    def indexed(cls: Any, df: pd.DataFrame, *args: Any, **kwargs: Any) -> Any:
        def test(values: Any, *args: Any, **kwargs: Any) -> Any:
            return cls(pd.Series(values, df.index), *args, **kwargs)

        test.__name__ = cls.__name__  # esda names the new columns after it.
        return by_col(test, df, *args, **kwargs)

    return classmethod(indexed)


def rates_by_col(
    plain: Any,
    df: pd.DataFrame,
    events: Any,
    populations: Any,
    inplace: bool,
    name: str,
    **keywords: Any,
) -> pd.DataFrame | None:
    """Add each rate as a column, test it with the class `plain`, and call it `name`."""
    events = [events] if isinstance(events, str) else list(events)
    populations = [populations] if isinstance(populations, str) else list(populations)
    if len(populations) == 1:
        populations *= len(events)
    if len(populations) != len(events):
        raise ValueError(
            f"There are {len(events)} event columns and {len(populations)} population "
            "columns. Name one population, or one for each event."
        )
    adjusted = np.broadcast_to(keywords.pop("adjusted", True), len(events))
    frame = df if inplace else df.copy()
    columns, policy = {}, keywords.get("nan_policy", "raise")
    for e, b, adjust in zip(events, populations, adjusted, strict=True):
        counts, people = (read_values(df[k], str(k), len(df)) for k in (e, b))
        people = omit_unpopulated(people, policy)
        columns[f"{e}-{b}"] = rates(counts, people, adjust, df.index)
    tested = plain.by_col(
        pd.DataFrame(columns, index=df.index), list(columns), **keywords
    )
    renamed = {f"{c}_{plain.__name__.lower()}": f"{c}_{name}" for c in columns}
    for column, values in tested.rename(columns=renamed).items():
        frame[column] = values
    return None if inplace else frame
