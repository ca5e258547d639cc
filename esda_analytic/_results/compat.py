"""Adapters for the esda methods that would misread our results, or simulate."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from .._inputs.containers import pack
from .._inputs.values import as_floats, rates


def scatter_view(result: Any, *names: str, **arrays: Any) -> SimpleNamespace:
    """Give esda's scatterplot the kept sites alone, with weights that it can read."""
    sites = result._sites
    arrays |= {name: getattr(result, name) for name in names}
    w = pack(
        result._matrix(),
        pd.RangeIndex(sites.links.n),
        "W",
        result._options.transformation,
    )
    return SimpleNamespace(w=w, **{name: sites.kept(a) for name, a in arrays.items()})


def local_scatter_view(result: Any, *names: str) -> SimpleNamespace:
    """Add quadrants and p-values that make esda's labels equal ours."""
    # esda reads q in its own coding, and tests p < crit_value where we test <=.
    return scatter_view(
        result, *names, q=result._kinds(), p_sim=np.nextafter(result.p_sim, 0)
    )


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
    columns = {
        f"{e}-{b}": rates(as_floats(df[e], e), as_floats(df[b], b), adjust, df.index)
        for e, b, adjust in zip(events, populations, adjusted, strict=True)
    }
    tested = plain.by_col(
        pd.DataFrame(columns, index=df.index), list(columns), **keywords
    )
    renamed = {f"{c}_{plain.__name__.lower()}": f"{c}_{name}" for c in columns}
    for column, values in tested.rename(columns=renamed).items():
        frame[column] = values
    return None if inplace else frame
