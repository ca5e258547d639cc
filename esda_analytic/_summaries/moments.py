"""The small summary of all values that the formulas need."""

from collections.abc import Sequence
from itertools import accumulate
from operator import mul
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._typing import Floats, Number
from .._warnings import warn

#: A value dominates when it holds this share of the most variance that one can hold.
DOMINANCE = 0.999

#: The sites whose powers are taken at once, so that those stay in cache.
_BLOCK = 1 << 14

#: Sums and differences of values above this size could overflow.
_HUGE = 1e290


class Moments(NamedTuple):
    """Location, scale and shape of a variable.

    Attributes
    ----------
    n : int
        The number of values.
    mean, residue : float
        Their mean, and what rounding it to float64 lost. The residue matters only
        for values that are large beside their spread.
    sd : float
        Their standard deviation (ddof 0); NaN if they are all equal.
    mu : tuple of float
        The means of z**0, z**1 and so on, for the standardised values z.
    dominant : float or None
        A value that holds nearly all the variance. Subtracting its share from the
        moments above would leave only rounding error.
    ordinary : Moments or None
        The summary of all values but the dominant one.
    """

    n: int
    mean: float
    residue: float
    sd: float
    mu: tuple[float, ...]
    dominant: float | None = None
    ordinary: "Moments | None" = None

    @property
    def constant(self) -> bool:
        """Whether all values are equal."""
        return not self.sd > 0

    def standardize(self, values: Floats) -> Floats:
        """Return the z-scores of `values`."""
        if self.sd > _HUGE:
            return values / self.sd - self.mean / self.sd
        z = values - self.mean
        if self.residue:
            z -= self.residue
        z /= self.sd
        return z

    def gap(self, a: Floats, b: Floats) -> Floats:
        """Return ``a - b`` in standard deviations, with no digit lost to the mean."""
        if self.sd > _HUGE:
            return (a / 2 - b / 2) / (self.sd / 2)
        return (a - b) / self.sd

    def side(self, z: Floats) -> Floats:
        """Return the sign of `z`, with 0 for a value at the mean but for rounding."""
        noise = min(4e-16 * (1 + abs(self.mean) / self.sd), 1e-6)
        return (z > noise).view(np.int8) - (z < -noise).view(np.int8)


def power_sums(
    values: Any,
    order: int,
    weights: Sequence[Number] = (1.0,),
    center: float = 0.0,
    unit: float = 1.0,
) -> Floats:
    """Sum the powers 0 to `order` of ``(values - center) / unit`` over the sites.

    Parameters
    ----------
    values : ndarray or sparse array
        One variable, or a row for each. Sparse ones take no `center`.
    weights : sequence
        Each entry weighs the sites, and gives sums of its own.

    Returns
    -------
    ndarray
        Its axes are the power, the entry of `weights`, and any variable.
    """
    *variables, n = values.shape
    sums = np.zeros((order + 1, *variables, len(weights)))
    step = n if sparse.issparse(values) else _BLOCK
    for start in range(0, n, step):
        block = slice(start, start + step)
        x = values if step == n else values[..., block]
        if center or unit != 1:
            x = x / unit - center / unit
        part = np.array([np.broadcast_to(row, n)[block] for row in weights]).T
        sums[0] += part.sum(axis=0)
        for k, power in enumerate(accumulate([x] * order, mul), 1):
            sums[k] += power @ part
    return np.moveaxis(sums, -1, 1)


def recenter(sums: Floats, shift: Number) -> Floats:
    """Turn power sums of x into power sums of ``x - shift``."""
    sums = sums.copy()
    for low in range(1, len(sums)):
        sums[low:] -= shift * sums[low - 1 : -1]
    return sums


def binary_unit(low: float, high: float) -> float:
    """Return a power of two near the range, by which division is exact and safe."""
    return 2.0 ** int(np.frexp(max(high / 2 - low / 2, 1e-307))[1] - 1)


def from_power_sums(sums: Floats, center: float, unit: float) -> Moments:
    """Build the summary from `power_sums` about a `center` near the mean."""
    n = int(sums[0])
    shift = sums[1] / n
    central = recenter(sums, shift) / n
    sd = np.sqrt(central[2])
    mu = central / sd ** np.arange(len(sums))
    mean = center + shift * unit
    residue = shift * unit - (mean - center) if abs(mean) / unit > 100 * sd else 0.0
    shape = (1.0, 0.0, 1.0, *mu[3:].tolist())
    return Moments(n, float(mean), float(residue), float(sd * unit), shape)


def constant_moments(n: int, value: float, order: int) -> Moments:
    """Build the summary of `n` equal values."""
    return Moments(n, value, 0.0, np.nan, (np.nan,) * (order + 1))


def dominant_value(moments: Moments, low: float, high: float) -> float | None:
    """Return the smallest or the largest value, if it dominates the variance."""
    for value in (low, high):
        z = value / moments.sd - moments.mean / moments.sd
        if z * z > DOMINANCE * (moments.n - 1):
            return value
    return None


def summarize(values: Floats, order: int = 4, nested: bool = False) -> Moments:
    """Summarise finite `values`, with moments up to `order`, which is at most 6."""
    low, high = float(values.min()), float(values.max())
    if low == high:
        return constant_moments(len(values), low, order)
    unit = binary_unit(low, high)
    if max(-low, high) < _HUGE:
        center = float(values.mean())
    else:
        center = float((values / unit).mean() * unit)
    sums = power_sums(values, order, center=center, unit=unit)[:, 0]
    moments = from_power_sums(sums, center, unit)
    dominant = None if nested else dominant_value(moments, low, high)
    if dominant is None:
        return moments
    ordinary = summarize(values[values != dominant], order, nested=True)
    return moments._replace(dominant=dominant, ordinary=ordinary)


def warn_if_constant(variables: dict[str, Moments]) -> bool:
    """Warn of the first variable that is constant, and tell whether there is one."""
    for name, moments in variables.items():
        if moments.constant:
            warn(
                f"{name} has the same value at every site, so there is no pattern to "
                "test and the results are NaN. Check that it is the column you meant."
            )
            return True
    return False
