"""How a file stored an xarray's cells, as far as its ``encoding`` and values tell.

``where``, ``astype`` and arithmetic drop the encoding of the cells, but keep their
attributes and the encoding of their coordinates.
"""

from typing import Any

import numpy as np

from .._typing import Floats

#: What netCDF leaves in unwritten cells: ``NC_FILL_*`` of netcdf.h. Its guide says to
#: assume none for bytes.
_DEFAULT_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}

#: The most steps between values that were packed in 16 bits.
_PACKED_STEPS = 1 << 16

#: Enough values of one chunk to tell whether they lie on such steps.
_SAMPLE = 1000


def has_encoding(array: Any) -> bool:
    """Tell whether `array` still says how its file stored it."""
    return bool(array.encoding.keys() & {"dtype", "rasterio_dtype"})


def is_unpacked(array: Any) -> bool:
    """Tell whether a scale and offset are known to have been applied."""
    return bool(array.encoding.keys() & {"scale_factor", "add_offset"})


def scaling(array: Any) -> tuple[Any, Any]:
    """Return the scale and offset, whether or not they have been applied."""
    packing = array.encoding if is_unpacked(array) else array.attrs
    return (
        np.ravel(packing.get("scale_factor", 1))[0],
        np.ravel(packing.get("add_offset", 0))[0],
    )


def file_dtype(array: Any) -> np.dtype:
    """Return the type of the cells in their file, or else their own."""
    encoding = array.encoding
    return np.dtype(encoding.get("rasterio_dtype", encoding.get("dtype", array.dtype)))


def is_unsigned(array: Any) -> bool:
    """Tell whether the file's signed integers stand for unsigned ones."""
    return "true" in (str(a.get("_Unsigned")) for a in (array.attrs, array.encoding))


def _coordinates(array: Any) -> list[Any]:
    return list(getattr(array, "coords", {}).values())


def is_from_gdal(array: Any) -> bool:
    """Tell whether the attributes came through GDAL, which keeps no types."""
    if has_encoding(array):
        return "rasterio_dtype" in array.encoding
    return any("GeoTransform" in c.attrs for c in _coordinates(array))


def _is_from_netcdf(array: Any) -> bool:
    """Tell a file that is neither GDAL's nor Zarr's: SciPy's reader leaves no mark."""
    return any(
        "dtype" in part.encoding
        and not part.encoding.keys() & {"rasterio_dtype", "chunks"}
        for part in ([array] if has_encoding(array) else _coordinates(array))
    )


def unwritten_values(array: Any) -> list[int | float]:
    """Return what the cells hold where netCDF was given no value, if they may.

    The fill of floats is no measurement, wherever the cells came from. That of
    integers counts only in a netCDF variable without a ``_FillValue``.
    """
    stored = file_dtype(array)
    fills = [_DEFAULT_FILLS["f8"]] * (array.dtype.kind == "f")
    declared = "_FillValue" in array.attrs.keys() | array.encoding.keys()
    if declared or is_unsigned(array) or not _is_from_netcdf(array):
        return fills
    if not has_encoding(array):
        fills += [_DEFAULT_FILLS["i2"], _DEFAULT_FILLS["i4"]]
    if (fill := _DEFAULT_FILLS.get(stored.str[1:])) is None:
        return fills
    if not is_unpacked(array):
        return [*fills, fill]
    # These are xarray's own steps, so they round as the cells did.
    cell, (scale, offset) = np.array([fill], stored).astype(array.dtype), scaling(array)
    with np.errstate(over="ignore"):
        np.multiply(cell, scale, out=cell, casting="unsafe")
        np.add(cell, offset, out=cell, casting="unsafe")
    return [*fills, cell.item()]


def sample_values(array: Any, markers: tuple) -> Floats:
    """Sort some distinct values of every chunk, with fractions if there are any."""
    if not hasattr(array.data, "to_delayed"):
        return _sample(array.to_numpy(), markers)
    import dask

    sample = dask.delayed(_sample)
    parts = [sample(chunk, markers) for chunk in array.data.to_delayed().ravel()]
    return np.unique(np.concatenate(dask.compute(*parts)))


def _sample(cells: Any, markers: tuple) -> Floats:
    cells = np.asarray(cells)
    cells = cells[np.isfinite(cells) & ~np.isin(cells, markers)]
    parts = [part[:: len(part) // _SAMPLE + 1] for part in (cells, fractions(cells))]
    return np.union1d(*parts).astype(float)


def fractions(values: Any) -> Any:
    """Keep the values that are not whole numbers."""
    return values[np.floor(values) < values]


def run_past(values: Floats, low: float, high: float) -> bool:
    """Tell whether sorted `values` cross a limit as measurements do, and codes do not.

    Two or more then follow on, with no wider gaps than those within the limits.
    """
    first, stop = values.searchsorted(low), values.searchsorted(high, "right")
    if first == stop:
        return len(values) > 1
    close = np.diff(values) <= np.diff(values[first:stop]).max(initial=0)
    beyond = close[:first][-2:], close[stop - 1 :][:2]
    return any(gaps.sum() == 2 for gaps in beyond)


def lie_on_steps(values: Floats) -> bool:
    """Tell whether sorted distinct `values` could be 16-bit integers, unpacked."""
    gaps = np.diff(values)
    if not len(gaps):
        return bool(len(values))
    # Unpacking rounds twice, perhaps in single precision, at each end of a gap.
    least, error = gaps.min(), 2.0**-22 * np.abs(values).max()
    most = int((least + error) * _PACKED_STEPS / gaps.sum())
    slack = error * (1 + gaps / least)
    return any(
        (np.abs(gaps - step * np.round(gaps / step)) <= slack).all()
        for step in least / np.arange(1, min(most, _PACKED_STEPS) + 1)
    )
