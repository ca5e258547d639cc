"""The cells that an xarray object declares to be empty."""

import copy
import re
import sys
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .._typing import Mask
from .._warnings import warn

#: The attributes in which CF, rioxarray and GDAL declare the value of empty cells.
_MARKERS = ("_FillValue", "missing_value", "fill_value", "nodata", "nodatavals")

#: Products flag their empty cells with a dozen codes at most. More distinct values
#: than this outside the valid range look like measurements.
MAX_CODES = 32

#: Enough cells outside the valid range to tell codes from measurements.
_SAMPLE = 10_000


class Nodata(NamedTuple):
    """Stored values that stand for none: the `markers`, and any outside the limits."""

    markers: tuple = ()
    low: Any = None
    high: Any = None

    @property
    def limited(self) -> bool:
        """Whether there is a valid range."""
        return self.low is not None or self.high is not None

    @property
    def declared(self) -> bool:
        """Whether any value is nodata."""
        return bool(self.markers) or self.limited

    def marks(self, stored: Any) -> Mask:
        """Mark the empty cells among `stored`, which has the array's own dtype."""
        stored = np.asarray(stored)
        empty = self._outside(stored)
        for marker in self.markers:
            empty |= stored == marker
        return empty

    def count_codes(self, stored: Any) -> int:
        """Count the distinct values in a sample of the cells outside the limits."""
        if not self.limited:
            return 0
        stored = np.asarray(stored)
        outside = stored[self._outside(stored)]
        return len(np.unique(outside[:: len(outside) // _SAMPLE + 1]))

    def _outside(self, stored: Any) -> Mask:
        outside = np.zeros(stored.shape, dtype=bool)
        if self.low is not None:
            outside |= stored < self.low
        if self.high is not None:
            outside |= stored > self.high
        return outside


def is_xarray(data: Any, *classes: str) -> bool:
    """Tell whether `data` is of one of xarray's classes, without importing xarray."""
    xarray = sys.modules.get("xarray")
    return xarray is not None and any(
        isinstance(data, getattr(xarray, name)) for name in classes
    )


def read_nodata(array: Any, name: str) -> Nodata:
    """Return what `array` declares; nothing, unless it is an xarray of numbers."""
    if not is_xarray(array, "DataArray", "Variable") or array.dtype.kind not in "biuf":
        return Nodata()
    return Nodata(_read_markers(array, name), *_read_limits(array, name))


def warn_if_limits_cut(nodata: Nodata, codes: int, name: str) -> None:
    """Warn if so many distinct values lie outside the limits that those seem stale."""
    if codes > MAX_CODES:
        low = -np.inf if nodata.low is None else nodata.low
        high = np.inf if nodata.high is None else nodata.high
        warn(
            f"{name} has many distinct values outside its declared valid range, "
            f"{low:g} to {high:g}, and they count as missing. Arithmetic can leave "
            "that range out of date; if so, delete valid_range, valid_min and "
            "valid_max from its attrs."
        )


def _numbers(array: Any, attribute: str, name: str) -> list[int | float]:
    """Read an attribute's numbers, which GDAL passes on as text such as "0, 100"."""
    declared = array.attrs.get(attribute, ())
    if isinstance(declared, str):
        declared = re.split(r"\s*,\s*|\s+", declared.strip(" []{}()"))
    numbers = []
    for entry in np.ravel(declared).tolist():
        if isinstance(entry, str):
            with suppress(ValueError):
                entry = int(entry)
        try:
            if entry is not None:
                numbers.append(entry if type(entry) is int else float(entry))
        except (TypeError, ValueError):
            raise ValueError(
                f"{name}'s attribute {attribute} declares nodata as {entry!r}, which "
                "is not a number. Correct it, or delete it from array.attrs."
            ) from None
    return numbers


def _read_markers(array: Any, name: str) -> tuple:
    """Return the nodata values, as the cells store them.

    Those in ``encoding`` do not count: xarray has made them NaN already, and after
    scaling a real value may equal one.
    """
    numbers = [x for attribute in _MARKERS for x in _numbers(array, attribute, name)]
    if "rioxarray" in sys.modules and is_xarray(array, "DataArray"):
        # rio.set_nodata writes to the accessor alone. Asking it fills a cache that
        # would hide the caller's later edits, and fails on a value that no cell holds.
        with suppress(OverflowError, TypeError, ValueError):
            if (marker := copy.copy(array.rio).nodata) is not None:
                numbers.append(np.asarray(marker).item())
    if array.dtype.kind != "f":
        return tuple({int(x) for x in numbers if float(x).is_integer()})
    with np.errstate(over="ignore"):
        return tuple({array.dtype.type(x) for x in numbers if not np.isnan(x)})


def _read_limits(array: Any, name: str) -> tuple[Any, Any]:
    """Return the least and greatest valid values, in the units of the cells."""
    limits = _declared_limits(array, name)
    if not limits:
        return None, None
    if "true" in (str(a.get("_Unsigned")) for a in (array.attrs, array.encoding)):
        limits = _as_unsigned(limits, array)
    if limits.get(0, -np.inf) > limits.get(1, np.inf):
        raise ValueError(
            f"{name}'s valid range runs from {limits[0]} down to {limits[1]}. Correct "
            "valid_range, valid_min or valid_max, or delete them from array.attrs."
        )
    limits = _in_cell_units(limits, array)
    # A float32 cell at the limit holds the limit as rounded to float32.
    convert = array.dtype.type if array.dtype.kind == "f" else np.float64
    with np.errstate(over="ignore"):
        low, high = (convert(limits[k]) if k in limits else None for k in (0, 1))
    return low, high


def _declared_limits(array: Any, name: str) -> dict[int, Any]:
    """Return the lower limit under 0 and the upper under 1, if they are declared."""
    limits = dict(enumerate(_numbers(array, "valid_range", name)))
    if len(limits) not in (0, 2):
        raise ValueError(
            f"{name}'s attribute valid_range is {array.attrs['valid_range']!r}, not a "
            "least and a greatest value. Correct it, or delete it from array.attrs."
        )
    for end, attribute, tightest in ((0, "valid_min", max), (1, "valid_max", min)):
        for limit in _numbers(array, attribute, name):
            limits[end] = tightest(limit, limits.get(end, limit))
    return limits


def _file_dtype(array: Any) -> np.dtype:
    encoding = array.encoding
    return np.dtype(encoding.get("rasterio_dtype", encoding.get("dtype", array.dtype)))


def _as_unsigned(limits: dict[int, Any], array: Any) -> dict[int, Any]:
    """Read limits that netCDF stores as signed integers, as the cells were read."""
    if array.dtype.kind == "i":
        return {} if min(limits.values()) < 0 else limits  # The cells are not yet.
    span = 256 ** _file_dtype(array).itemsize
    return {k: x % span if type(x) is int else x for k, x in limits.items()}


def _in_cell_units(limits: dict[int, Any], array: Any) -> dict[int, Any]:
    """Scale the limits if they and the cells are on either side of a packing.

    CF puts the limits in the packed units. Some products give them unpacked, as floats
    beside integer cells; but GDAL makes floats of all limits, so there whole ones count
    as packed.
    """
    unpacked = bool(array.encoding.keys() & {"scale_factor", "add_offset"})
    packing = array.encoding if unpacked else array.attrs
    scale = float(np.ravel(packing.get("scale_factor", 1))[0])
    offset = float(np.ravel(packing.get("add_offset", 0))[0])
    if (scale, offset) == (1, 0) or scale == 0:
        return limits
    integers, gdal = _file_dtype(array).kind in "iu", "rasterio_dtype" in array.encoding
    packed_limits = not integers or all(
        type(x) is int or (gdal and x.is_integer()) for x in limits.values()
    )
    if not packed_limits:
        limits = {k ^ (scale < 0): (x - offset) / scale for k, x in limits.items()}
    # Rounding must not push a cell at the limit beyond it.
    limits = {
        k: x + (k - 0.5) * (1 if integers else 1e-6 * (abs(x) + abs(offset / scale)))
        for k, x in limits.items()
    }
    if not unpacked:
        return limits
    return {k ^ (scale < 0): x * scale + offset for k, x in limits.items()}
