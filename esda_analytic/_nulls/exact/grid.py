"""Units in which to do the sums: whole numbers, if the values lie on a grid."""

from typing import NamedTuple

import numpy as np

from ..._typing import Floats
from .pool import Pool


class Units(NamedTuple):
    """A change of origin and scale, which changes no p-value.

    If `gridded`, all values become integers, so that 0.1 + 0.3 ties with 0.2 + 0.2.
    """

    origin: float
    unit: float
    gridded: bool

    @classmethod
    def of(cls, pool: Pool) -> "Units":
        """Choose units for a pool of at least two distinct values."""
        unit = _grid_unit(pool.values)
        origin, scale = pool.center, pool.spread(1)
        # A common sentinel, taken as the origin, would swamp all the real values.
        low, middle, high = pool.values[np.array([1, 2, 3]) * len(pool.values) // 4]
        if 0 < high - low < 1e-4 * max(abs(origin - middle), scale):
            origin, scale = middle, high - low
        # The odd factor keeps the data's own landmarks off the lattices' edges.
        return cls(origin, unit or 0.7371 * scale, unit is not None)

    def apply(self, values: Floats) -> Floats:
        """Express values in these units."""
        with np.errstate(over="ignore"):
            scaled = values - self.origin
            scaled /= self.unit
        if self.gridded:
            return np.rint(scaled, out=scaled)
        return scaled.clip(-1e140, 1e140, out=scaled)  # Squares stay finite.

    def pool(self, pool: Pool) -> Pool:
        """Express a pool in these units."""
        values = self.apply(pool.values)
        if (values[1:] > values[:-1]).all():
            return Pool(values, pool.counts)
        return Pool.of(values, pool.counts)


def _grid_unit(values: Floats) -> float | None:
    """Return the spacing of a grid that holds the sorted values, if there is one."""
    if max(-values[0], values[-1]) > 1e300:
        return None
    sample = values[:: -(-len(values) // 64)]
    with np.errstate(over="ignore"):
        single = (sample.astype(np.float32) == sample).all()
    noises = (4e-16, 1.2e-7)[: 1 + single]
    for noise in noises:
        if (unit := _decimal_unit(values, sample, noise)) and _keeps_apart(
            values, unit
        ):
            return unit
    if unit := _noisy_unit(values, 2e-3 if single else 1e-4):
        return unit
    for noise in noises:
        if (unit := _fractional_unit(values, sample, noise)) and _keeps_apart(
            values, unit
        ):
            return unit
    return None


def _noisy_unit(values: Floats, tolerance: float) -> float | None:
    """Find a grid that arithmetic has blurred, as centring float32 tenths does.

    Rounding error leaves a few variants of each point. Many would be real detail.
    """
    if len(values) > 8000:
        return None
    span, gaps = values[-1] - values[0], np.diff(values)
    least = gaps[gaps > 1e-4 * span].min()
    unit = span / np.rint(span / least)
    steps = (values - values[0]) / unit
    points = np.unique(np.rint(steps))
    fits = np.abs(steps - np.rint(steps)).max() <= tolerance
    return unit if fits and len(points) >= max(4, len(values) / 8) else None


def _keeps_apart(values: Floats, unit: float) -> bool:
    """Check that the grid joins only values which differ by rounding error."""
    gaps = np.diff(values)
    joined = gaps < unit / 2
    noise = gaps <= 1e-9 * np.abs(values[1:])
    return bool(not joined.all() and noise[joined].all())


def _decimal_unit(values: Floats, sample: Floats, noise: float) -> float | None:
    """Find the unit of values that were rounded to at most nine decimals."""

    def whole(scaled: Floats) -> Floats:
        return np.abs(scaled - np.rint(scaled)) <= 1e-9 + noise * np.abs(scaled)

    largest = max(-values[0], values[-1])
    if largest < 2**52 and (sample % 1 == 0).all() and (values % 1 == 0).all():
        return float(np.gcd.reduce(np.diff(values).astype(np.int64)))
    scales = 10.0 ** np.arange(10)
    scales = scales[scales * noise * largest < 0.01]
    for scale in scales[whole(sample * scales[:, None]).all(axis=1)]:
        if whole(values * scale).all():
            steps = np.diff(np.rint(values * scale).astype(np.int64))
            return np.gcd.reduce(steps) / scale or None
    return None


def _fractional_unit(values: Floats, sample: Floats, noise: float) -> float | None:
    """Find any other unit, such as a third or that of standardised counts."""
    slack = 4 * noise * max(-values[0], values[-1])
    span, gaps = values[-1] - values[0], np.diff(values[:4096])
    least = gaps[gaps > slack].min(initial=span)
    if span > least * 2**20:
        return None
    units = span / np.rint(span / least * np.arange(1, 17))
    units = units[units > 100 * slack]

    def fits(some: Floats, unit: Floats) -> Floats:
        offsets = some - values[0]
        return (np.abs(offsets - np.rint(offsets / unit) * unit) <= slack).all(axis=-1)

    return next(
        (u for u in units[fits(sample, units[:, None])] if fits(values, u)), None
    )
