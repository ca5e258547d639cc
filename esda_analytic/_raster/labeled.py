"""From a DataArray to bare cells, and from results to a Dataset on the same grid."""

from typing import Any

import numpy as np

from .._report.labels import Scheme

#: The attributes in which CF, rioxarray and GDAL declare the value of empty cells.
_NODATA = ("_FillValue", "missing_value", "fill_value", "nodata", "nodatavals")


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
    return grid


def read_nodata(grid: Any) -> tuple:
    """Return the declared nodata values, as the cells store them.

    Those in ``encoding`` do not count: xarray has made them NaN already, and after
    scaling a real value may equal one.
    """
    markers = set()
    for name in _NODATA:
        for marker in np.ravel(grid.attrs.get(name, ())).tolist():
            try:
                number = np.nan if marker is None else float(marker)
            except (TypeError, ValueError):
                raise ValueError(
                    f"The raster's attribute {name} declares nodata as {marker!r}, "
                    "which is not a number. Correct it, or delete it from array.attrs."
                ) from None
            if grid.dtype.kind == "f" and not np.isnan(number):
                with np.errstate(over="ignore"):
                    markers.add(grid.dtype.type(number))
            elif number.is_integer():
                markers.add(marker if type(marker) is int else int(number))
    return tuple(markers)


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
        name: (grid.dims, data, attrs[name] | shared, dict(encoding))
        for name, data in fields.items()
    }
    if clashes := [name for name in fields if name in {*grid.coords, *grid.dims}]:
        raise ValueError(
            f"The raster has a coordinate named {clashes[0]!r}, as one of the results "
            "is. Rename it with array.rename."
        )
    return _xarray().Dataset(variables, grid.coords.copy(deep=True), settings)
