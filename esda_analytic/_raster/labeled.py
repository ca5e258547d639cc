"""From a DataArray to bare cells, and from results to a Dataset on the same grid."""

from collections.abc import Hashable
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .._inputs.nodata import STALE_RANGE, Nodata, read_nodata
from .._inputs.sites import MIN_SITES
from .._statistics.clusters import Scheme
from .axes import index_of, read_dims, read_wrap, rioxarray_dims, warn_of_coordinate
from .eager import Key, Passes

#: What a coordinate's encoding says of its meaning. The rest, such as codecs and chunk
#: shapes, suits only the store that it came from.
_PORTABLE = ("units", "calendar")

#: How many maps of a stack a message names.
_NAMED = 3

_LOCAL_NAMES = {
    "statistic": "local statistic",
    "z_sim": "z-score under conditional permutation",
    "Zs": "Ord-Getis z-score",
    "p_sim": "p-value",
    "p_adjusted": "p-value, corrected for multiple testing",
}
_GLOBAL_NAMES = {
    "statistic": "global statistic",
    "z_sim": "z-score under permutation",
    "p_sim": "p-value",
}


def _xarray() -> Any:
    try:
        import xarray
    except ImportError as error:
        raise ImportError(
            "Rasters need xarray, which comes with the raster extra. In a clone "
            'of esda_analytic, run: pip install ".[raster]"'
        ) from error
    return xarray


class Grid(NamedTuple):
    """One map, or a stack of maps on the same cells.

    Attributes
    ----------
    array : xarray.DataArray
        The caller's, less the dimensions of length one that are not spatial.
    spatial, stacked : list
        The two dimensions of a map, and those that tell the maps apart.
    wraps : tuple of bool
        Whether the ends of each spatial dimension meet.
    nodata : Nodata
    """

    array: Any
    spatial: list[Hashable]
    stacked: list[Hashable]
    wraps: tuple[bool, ...]
    nodata: Nodata

    @property
    def stack_shape(self) -> tuple[int, ...]:
        """The sizes of the stacked dimensions."""
        return tuple(self.array.sizes[dim] for dim in self.stacked)

    @property
    def map_shape(self) -> tuple[int, ...]:
        """The sizes of the spatial dimensions."""
        return tuple(self.array.sizes[dim] for dim in self.spatial)

    @property
    def settings(self) -> dict[str, str]:
        """What a result records of how the grid was read."""
        named = zip(self.spatial, self.wraps, strict=True)
        wrap = " ".join(str(dim) for dim, wraps in named if wraps)
        return {"wrap": wrap} if wrap else {}

    def passes(self, halo: int, progress: bool) -> Passes:
        """Prepare to work through the cells, where they are."""
        cells = self.array.variable.transpose(*self.stacked, *self.spatial)
        if not hasattr(cells.data, "__dask_graph__"):
            return Passes(cells.to_numpy(), halo, self.wraps, progress)
        from .lazy import LazyPasses

        return LazyPasses(cells.data, halo, self.wraps, progress)

    def names(self) -> dict[Key, str]:
        """Name each map by its coordinates, for messages. A lone map has no name."""
        labels = [
            [f"{dim}={label}" for label in index_of(self.array, dim).to_flat_index()]
            for dim in self.stacked
        ]
        names = (" ".join(parts).replace(" 00:00:00", "") for parts in product(*labels))
        return dict(zip(np.ndindex(self.stack_shape), names, strict=True))

    def listed(self, keys: list[Key]) -> str:
        """Count some maps of a stack and name the first few, for a message."""
        names = self.names()
        first = [names[key] for key in keys[:_NAMED]] + ["..."] * (len(keys) > _NAMED)
        return f"{len(keys):,} of {len(names):,} maps ({', '.join(first)})"


def require_cells(array: Any, n: int, limited: bool = False) -> None:
    """Refuse a raster with `n` values, unless that is enough for a test."""
    if n < MIN_SITES:
        raise ValueError(
            f"A test needs at least {MIN_SITES} cells with values; the raster has {n} "
            f"among its {array.size:,}. Check its extent, and its nodata value and "
            "valid range in array.attrs." + f" {STALE_RANGE}" * limited
        )


def read_grid(array: Any, dims: Any, wrap: Any, least: int) -> Grid:
    """Check that `array` holds maps, with `least` cells along a wrapped dimension."""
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
    spatial = read_dims(array, dims)
    others = [dim for dim in array.dims if dim not in spatial]
    grid = array.squeeze([dim for dim in others if array.sizes[dim] == 1])
    if grid.dtype.kind not in "biuf":
        raise TypeError(
            f"The raster must hold real numbers, but its dtype is {grid.dtype}. "
            "Convert it to numbers first."
        )
    if not grid.size:
        require_cells(grid, 0)
    wraps = read_wrap(wrap, {dim: grid.sizes[dim] for dim in spatial}, least)
    grid, nodata = _with_axes(grid, array, spatial), read_nodata(array, "The raster")
    for dim, ring in zip(spatial, wraps, strict=True):
        warn_of_coordinate(grid, dim, ring)
    return Grid(grid, spatial, [d for d in others if d in grid.dims], wraps, nodata)


def _with_axes(grid: Any, array: Any, spatial: list[Hashable]) -> Any:
    """Mark rioxarray's spatial dimensions in CF attributes, which results inherit.

    ``rio.set_spatial_dims`` holds for the one object that it was called on.
    """
    known = rioxarray_dims(array)
    if known is None or set(known) != set(spatial) or known == ("y", "x"):
        return grid
    for dim, axis in zip(known[::-1], "XY", strict=True):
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


def check_names(grid: Grid, names: Any) -> None:
    """Refuse a raster whose coordinates would clash with the results."""
    taken = {*grid.array.coords, *grid.array.dims}
    if clashes := [name for name in names if name in taken]:
        raise ValueError(
            f"The raster has a coordinate named {clashes[0]!r}, as one of the results "
            "is. Rename it with array.rename."
        )


def local_dataset(
    fields: dict[str, Any], grid: Grid, scheme: Scheme, settings: dict[str, Any]
) -> Any:
    """Put each cell's results on the grid's coordinates, with its CRS."""
    array, dims = grid.array, (*grid.stacked, *grid.spatial)
    placing = ("grid_mapping", "crs", "transform")
    shared = {name: array.attrs[name] for name in placing if name in array.attrs}
    attrs: dict[str, Any] = {k: {"long_name": v} for k, v in _LOCAL_NAMES.items()}
    attrs["cluster"] = {
        "long_name": scheme.title,
        "flag_values": np.arange(len(scheme.labels), dtype=np.int8),
        "flag_meanings": " ".join(x.replace(" ", "_") for x in scheme.labels),
        # rioxarray fills with this. A _FillValue would make xarray read back floats.
        "nodata": scheme.labels.index("Undefined"),
    }
    encoding = {k: v for k, v in array.encoding.items() if k == "grid_mapping"}
    order = [dims.index(dim) for dim in array.dims]
    variables = {
        name: (
            array.dims,
            data.transpose(order),
            attrs[name] | shared,
            encoding | _nodata_of(data),
        )
        for name, data in fields.items()
    }
    return _dataset(variables, array.coords, settings | grid.settings)


def global_dataset(fields: dict[str, Any], grid: Grid, settings: dict[str, Any]) -> Any:
    """Put each map's results on the coordinates that tell the maps apart."""
    variables = {
        name: (grid.stacked, data, {"long_name": _GLOBAL_NAMES[name]})
        for name, data in fields.items()
    }
    coords = grid.array.coords.to_dataset().drop_dims(grid.spatial, errors="ignore")
    return _dataset(variables, coords.coords, settings | grid.settings)


def _dataset(variables: dict[str, Any], coords: Any, settings: dict[str, Any]) -> Any:
    result = _xarray().Dataset(variables, coords.copy(deep=True), settings)
    for name in result.coords:
        coordinate = result.variables[name]
        kept = coordinate.encoding.keys() & _PORTABLE
        coordinate.encoding = {key: coordinate.encoding[key] for key in kept}
    return result


def _nodata_of(data: Any) -> dict[str, float]:
    """Declare NaN as nodata, for GeoTIFF, if `data` holds floats."""
    return {"_FillValue": np.nan} if data.dtype.kind == "f" else {}
