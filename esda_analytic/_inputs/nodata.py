"""The cells that an xarray object declares to be empty."""

import copy
import re
import sys
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .._typing import Mask
from .._warnings import warn
from . import packing

#: The attributes in which CF, rioxarray and GDAL declare the value of empty cells.
_MARKERS = ("_FillValue", "missing_value", "fill_value", "nodata", "nodatavals")

#: Products flag their empty cells with a dozen codes at most. More distinct values
#: than this outside the valid range look like measurements.
MAX_CODES = 32

#: Enough cells outside the valid range to tell codes from measurements.
_SAMPLE = 10_000

_LIMITS = ("valid_range", "valid_min", "valid_max")

#: Why a valid range may not be in the units of the cells, and what to do then.
STALE_RANGE = (
    "A file's range is in its packed units, and where, astype and arithmetic drop the "
    "encoding that converts it. If so, restore the encoding of the array as opened; or "
    "delete valid_range, valid_min and valid_max from its attrs, or write them there "
    "as floats in the units of the cells."
)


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
    markers = _read_markers(array, name)
    return Nodata(markers, *_read_limits(array, name, markers))


def warn_if_limits_cut(nodata: Nodata, codes: int, name: str) -> None:
    """Warn if so many distinct values lie outside the limits that those seem stale."""
    if codes > MAX_CODES:
        low = -np.inf if nodata.low is None else nodata.low
        high = np.inf if nodata.high is None else nodata.high
        warn(
            f"{name} has many distinct values outside its declared valid range, "
            f"{low:g} to {high:g}, and they count as missing. That range may be out "
            f"of date. {STALE_RANGE}"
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
    unwritten = _as_stored(packing.unwritten_values(array), array)
    return (*_as_stored(numbers, array), *(x for x in unwritten if _may_hold(array, x)))


def _may_hold(array: Any, value: Any) -> bool:
    """Look for `value` among cells in memory, to spare the copy that masking takes."""
    cells = array.data
    if isinstance(cells, np.ndarray):
        return bool((cells == value).any())
    return isinstance(getattr(cells, "_meta", None), np.ndarray)  # Dense Dask chunks.


def _as_stored(numbers: list[int | float], array: Any) -> tuple:
    if array.dtype.kind != "f":
        return tuple({int(x) for x in numbers if float(x).is_integer()})
    with np.errstate(over="ignore"):
        return tuple({array.dtype.type(x) for x in numbers if not np.isnan(x)})


def _read_limits(array: Any, name: str, markers: tuple) -> tuple[Any, Any]:
    """Return the least and greatest valid values, in the units of the cells."""
    limits = _declared_limits(array, name)
    if not limits:
        return None, None
    if packing.is_unsigned(array):
        limits = _as_unsigned(limits, array)
    if limits.get(0, -np.inf) > limits.get(1, np.inf):
        raise ValueError(
            f"{name}'s valid range runs from {limits[0]} down to {limits[1]}, as that "
            "of unsigned integers can once where or astype has dropped their encoding. "
            "Correct valid_range, valid_min or valid_max, or delete them from "
            "array.attrs."
        )
    limits = _unless_orphaned(limits, array, name, markers)
    limits = _in_cell_units(limits, array, markers)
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


def _as_unsigned(limits: dict[int, Any], array: Any) -> dict[int, Any]:
    """Read limits that netCDF stores as signed integers, as the cells were read."""
    if array.dtype.kind == "i":
        return {} if min(limits.values()) < 0 else limits  # The cells are not yet.
    span = 256 ** packing.file_dtype(array).itemsize
    return {k: x % span if type(x) is int else x for k, x in limits.items()}


def _limit_types(array: Any) -> list[np.dtype]:
    return [np.asarray(array.attrs[k]).dtype for k in _LIMITS if k in array.attrs]


def _suit_integers(limits: dict[int, Any], array: Any) -> bool:
    """Tell whether these could be the limits of integers. GDAL makes floats of all."""
    gdal = packing.is_from_gdal(array)
    return all(type(x) is int or (gdal and x.is_integer()) for x in limits.values())


def _unless_orphaned(
    limits: dict[int, Any], array: Any, name: str, markers: tuple
) -> dict[int, Any]:
    """Warn of limits that seem to have lost their scale, and drop those that have.

    Fractions among the cells prove that, if the limits have a type that only packing
    uses. Other limits hold unless they would leave nothing.
    """
    typed = any(t.kind in "iu" and t.itemsize <= 2 for t in _limit_types(array))
    lost = not packing.has_encoding(array)
    floats = array.dtype.kind == "f"
    from_file = lost and (typed or packing.is_from_gdal(array))
    if not (
        limits
        and (from_file or (floats and (lost or typed)))
        and _suit_integers(limits, array)
        and packing.scaling(array) == (1, 0)
    ):
        return limits
    low, high = limits.get(0, -np.inf), limits.get(1, np.inf)
    values = packing.sample_values(array, markers)
    fractions = packing.fractions(values)
    scaled = len(fractions) > 0 if typed else packing.lie_on_steps(fractions)
    if not (scaled or (from_file and packing.run_past(values, low, high))):
        return limits
    empty = not ((low <= values) & (values <= high)).any()
    dropped = empty or (scaled and typed and lost)
    warn(
        f"{name} seems to have been unpacked, but its valid range, {low:g} to "
        f"{high:g}, is that of integers. It is "
        f"{'ignored' if dropped else 'applied as it stands'}, so the wrong cells may "
        f"count as missing. {STALE_RANGE}"
    )
    return {} if dropped else limits


def _in_cell_units(
    limits: dict[int, Any], array: Any, markers: tuple
) -> dict[int, Any]:
    """Scale the limits if they and the cells are on either side of a packing.

    CF puts the limits in the packed units. Some products give them unpacked, as floats
    beside integer cells.
    """
    scale, offset = map(float, packing.scaling(array))
    if not limits or (scale, offset) == (1, 0) or scale == 0:
        return limits
    integers = packing.file_dtype(array).kind in "iu" or not (
        packing.has_encoding(array)
        or packing.is_unpacked(array)
        or len(packing.fractions(packing.sample_values(array, markers)))
    )
    if integers and not _suit_integers(limits, array):
        limits = {k ^ (scale < 0): (x - offset) / scale for k, x in limits.items()}
    # Rounding must not push a cell at the limit beyond it.
    limits = {
        k: x + (k - 0.5) * (1 if integers else 1e-6 * (abs(x) + abs(offset / scale)))
        for k, x in limits.items()
    }
    if not packing.is_unpacked(array):
        return limits
    return {k ^ (scale < 0): x * scale + offset for k, x in limits.items()}
