"""Which dimensions of a raster are spatial, and which of those wrap round."""

import sys
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._warnings import warn

#: For y and for x: the usual names, and the CF attributes that mark the coordinate.
_SIGNS: list[dict[str, str]] = [
    {
        "name": "y lat latitude rlat northing row south_north",
        "axis": "y",
        "standard_name": "latitude grid_latitude projection_y_coordinate",
        "units": "degrees_north degree_north degrees_n degree_n",
    },
    {
        "name": "x lon long longitude rlon easting col column west_east",
        "axis": "x",
        "standard_name": "longitude grid_longitude projection_x_coordinate",
        "units": "degrees_east degree_east degrees_e degree_e",
    },
]

#: Degrees of longitude round the globe.
_TURN = 360


def rioxarray_dims(array: Any) -> tuple[Hashable, Hashable] | None:
    """Return the y and x dimensions that rioxarray knows of, if it is in use."""
    if "rioxarray" not in sys.modules:
        return None
    try:
        return array.rio.y_dim, array.rio.x_dim
    except sys.modules["rioxarray"].exceptions.MissingSpatialDimensionError:
        return None


def known_dims(array: Any) -> tuple[Hashable, ...] | None:
    """Return the y and x dimensions, if rioxarray, CF attributes or names tell them."""
    found = rioxarray_dims(array) or tuple(_marked(array, signs) for signs in _SIGNS)
    return found if len(set(found) & set(array.dims)) == 2 else None


def _marked(array: Any, signs: dict[str, str]) -> Hashable | None:
    """Return the one dimension that shows a sign, trying attributes before names."""
    for sign in reversed(signs):
        shown = {
            dim: dim if sign == "name" else array[dim].attrs.get(sign)
            for dim in array.dims
        }
        dims = [dim for dim in shown if str(shown[dim]).lower() in signs[sign].split()]
        if len(dims) == 1:
            return dims[0]
    return None


def read_dims(array: Any, dims: Any) -> list[Hashable]:
    """Return the two spatial dimensions, in the array's own order."""
    if dims is not None:
        named = list(dims) if isinstance(dims, list | tuple) else []
        spatial = [dim for dim in array.dims if dim in named]
        if len(named) != 2 or len(spatial) != 2:
            raise ValueError(
                "dims must name the two spatial dimensions, as in dims=('y', 'x'); got "
                f"{dims!r}, and the raster's dimensions are {array.dims}."
            )
        return spatial
    known = known_dims(array)
    if known and any(array.sizes[dim] != 1 for dim in array.dims if dim not in known):
        return [dim for dim in array.dims if dim in known]
    single = [dim for dim, size in array.sizes.items() if size == 1]
    single.sort(key=lambda dim: dim in ("y", "x"))
    spatial = [d for d in array.dims if d not in single[: max(array.ndim - 2, 0)]]
    if len(spatial) < 2:
        raise ValueError(
            "The raster must have two dimensions or more; its sizes are "
            f"{dict(array.sizes)}. If its cells are stacked, call array.unstack()."
        )
    if len(spatial) > 2:
        raise ValueError(
            f"The raster's sizes are {dict(array.sizes)}, and nothing tells which two "
            "dimensions are spatial. Name them, as in dims=('y', 'x'), or select one "
            "grid, as in array.isel(band=0)."
        )
    return spatial


def read_wrap(wrap: Any, sizes: dict[Hashable, int], least: int) -> tuple[bool, ...]:
    """Mark the spatial dimensions that `wrap` names, which need `least` cells."""
    named = list(wrap) if isinstance(wrap, list | tuple) else [wrap]
    for dim in () if wrap is None else named:
        if dim not in list(sizes):
            raise ValueError(
                "wrap must name a spatial dimension whose ends meet, or list both: "
                f"{' and '.join(map(repr, sizes))}; got {wrap!r}."
            )
        if sizes[dim] < least:
            raise ValueError(
                f"With this radius, wrap needs at least {least} cells along {dim!r}, "
                f"or neighbourhoods would meet round the back; it has {sizes[dim]}. "
                "Leave wrap out, or use a smaller radius if there is one."
            )
    return tuple(dim in named for dim in sizes)


def index_of(array: Any, dim: Hashable) -> pd.Index:
    """Return the labels along `dim`, or its positions, whatever indexes `array` has."""
    labels = array[dim].variable
    return (
        labels.to_index() if labels.dims == (dim,) else pd.RangeIndex(array.sizes[dim])
    )


def warn_of_coordinate(array: Any, dim: Hashable, wraps: bool) -> None:
    """Warn if cells that lie side by side in the array do not on the ground."""
    index = index_of(array, dim)
    if index.dtype.kind not in "iufMm":
        return
    if wraps:
        # Round a ring, a sorted coordinate jumps back once, wherever it starts.
        at, following = index.to_numpy(), np.roll(index.to_numpy(), -1)
        ordered = min((following < at).sum(), (following > at).sum()) <= 1
    else:
        ordered = index.is_monotonic_increasing or index.is_monotonic_decreasing
    if not ordered:
        warn(
            f"The raster's coordinate {dim!r} is not monotonic, and neighbours are "
            "found by position, so cells that are far apart may be linked. Pass "
            f"array.sortby({dim!r}). If longitudes wrap round inside the region, "
            "first renumber them to run on across it."
        )
    elif wraps and index.dtype.kind in "iuf" and _repeats_meridian(array, dim):
        warn(
            f"The ends of the raster's coordinate {dim!r} lie {_TURN} apart. If those "
            "are degrees, one meridian is there twice and wrap links it to itself. "
            f"Pass array.isel({{{dim!r}: slice(-1)}})."
        )


def _repeats_meridian(array: Any, dim: Hashable) -> bool:
    if dim not in array.coords:
        return False
    coordinate = index_of(array, dim)
    span = abs(float(coordinate[-1]) - float(coordinate[0]))
    return abs(span - _TURN) < span / coordinate.size / 2
