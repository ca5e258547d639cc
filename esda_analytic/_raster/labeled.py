"""From a DataArray to bare cells, and from results to a Dataset on the same grid."""

import sys
from typing import Any

import numpy as np

from .._statistics.clusters import Scheme
from .._warnings import warn

#: What a coordinate's encoding says of its meaning. The rest, such as codecs and chunk
#: shapes, suits only the store that it came from.
_PORTABLE = ("units", "calendar")


def _xarray() -> Any:
    try:
        import xarray
    except ImportError as error:
        raise ImportError(
            "raster_lisa needs xarray, which comes with the raster extra. In a clone "
            'of esda_analytic, run: pip install ".[raster]"'
        ) from error
    return xarray


def read_grid(array: Any) -> Any:
    """Return `array` as a 2-D DataArray of real numbers."""
    if not isinstance(array, _xarray().DataArray):
        raise TypeError(
            f"The raster must be an xarray.DataArray; got {type(array).__name__}. "
            "Select one variable of a Dataset, or wrap an array in xarray.DataArray."
        )
    if np.isnan(array.shape).any():
        raise ValueError(
            "The raster's Dask chunks have unknown sizes. Call compute_chunk_sizes() "
            "on the Dask array before wrapping it in a DataArray."
        )
    single = [dim for dim, size in array.sizes.items() if size == 1]
    single.sort(key=lambda dim: dim in ("y", "x"))
    grid = array.squeeze(single[: max(array.ndim - 2, 0)])
    if grid.ndim != 2:
        raise ValueError(
            "The raster must have two dimensions, and at most one band; its sizes are "
            f"{dict(array.sizes)}. Select one grid, as in array.isel(band=0)."
        )
    if grid.dtype.kind not in "biuf":
        raise TypeError(
            f"The raster must hold real numbers, but its dtype is {grid.dtype}. "
            "Convert it to numbers first."
        )
    return _with_axes(grid, array)


def _with_axes(grid: Any, array: Any) -> Any:
    """Mark rioxarray's spatial dimensions in CF attributes, which results inherit.

    ``rio.set_spatial_dims`` holds for the one object that it was called on.
    """
    if "rioxarray" not in sys.modules:
        return grid
    try:
        axes = {array.rio.x_dim: "X", array.rio.y_dim: "Y"}
    except sys.modules["rioxarray"].exceptions.MissingSpatialDimensionError:
        return grid
    if axes.keys() != set(grid.dims) or list(axes) == ["x", "y"]:
        return grid
    for dim, axis in axes.items():
        if dim not in grid.coords:
            # The mark needs a coordinate, which then overrides the stored transform.
            t = array.rio.transform()
            if t.b or t.d:
                return grid
            step, edge = (t.a, t.c) if axis == "X" else (t.e, t.f)
            centers = edge + step * (np.arange(grid.sizes[dim]) + 0.5)
            grid = grid.assign_coords({dim: centers})
        grid = grid.assign_coords({dim: grid[dim].assign_attrs(axis=axis)})
    return grid


def warn_if_unsorted(grid: Any) -> None:
    """Warn if cells that lie side by side in the array do not on the ground."""
    for dim in grid.dims:
        index = grid.indexes.get(dim)
        if index is None or index.dtype.kind not in "iufMm":
            continue
        if not (index.is_monotonic_increasing or index.is_monotonic_decreasing):
            warn(
                f"The raster's coordinate {dim!r} is not monotonic, and neighbours are "
                "found by position, so cells that are far apart may be linked. Pass "
                f"array.sortby({dim!r}). If longitudes wrap round inside the region, "
                "first renumber them to run on across it."
            )


def to_dataset(
    fields: dict[str, Any], grid: Any, scheme: Scheme, settings: dict[str, Any]
) -> Any:
    """Put the results on the grid's coordinates, with its CRS."""
    placing = ("grid_mapping", "crs", "transform")
    shared = {name: grid.attrs[name] for name in placing if name in grid.attrs}
    attrs: dict[str, dict[str, Any]] = {
        "statistic": {"long_name": "local statistic"},
        "z_sim": {"long_name": "z-score under conditional permutation"},
        "p_sim": {"long_name": "p-value"},
        "cluster": {
            "long_name": scheme.title,
            "flag_values": np.arange(len(scheme.labels), dtype=np.int8),
            "flag_meanings": " ".join(x.replace(" ", "_") for x in scheme.labels),
        },
    }
    encoding = {k: v for k, v in grid.encoding.items() if k == "grid_mapping"}
    variables = {
        name: (grid.dims, data, attrs[name] | shared, encoding | _nodata_of(data))
        for name, data in fields.items()
    }
    if clashes := [name for name in fields if name in {*grid.coords, *grid.dims}]:
        raise ValueError(
            f"The raster has a coordinate named {clashes[0]!r}, as one of the results "
            "is. Rename it with array.rename."
        )
    result = _xarray().Dataset(variables, grid.coords.copy(deep=True), settings)
    for name in result.coords:
        coordinate = result.variables[name]
        kept = coordinate.encoding.keys() & _PORTABLE
        coordinate.encoding = {key: coordinate.encoding[key] for key in kept}
    return result


def _nodata_of(data: Any) -> dict[str, float]:
    """Declare NaN as nodata, for GeoTIFF. Empty cells have a cluster code instead."""
    return {"_FillValue": np.nan} if data.dtype.kind == "f" else {}
