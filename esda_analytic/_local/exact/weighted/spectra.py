"""Damped Fourier transforms of terms, and the tails that they imply.

Terms are measured in periods. With damping A, entry k of a transform is the mean of
``exp(-(A + 2 pi i k) * term)`` over the terms within a window. Two more entries follow:
the chance that a term is within the window, and that it is not above it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from ...._typing import Floats, Ints, Number

#: Lattice points for each frequency. A term's offset from its point is carried to
#: second order, which is enough for the frequencies that the filter passes.
_OVERSAMPLED = 4

#: The filter falls from 1 to 0 over about this share of the frequencies, and at least
#: over so many. A wider fall lets less of the law's bulk leak into a far tail.
_FALL, _LEAST_FALL = 1 / 13, 3.0

#: The filter's middle lies up to so many falls from its end, where it is then 1e-13.
_FALLS, _FALLS_PER_ROOT = 5.3, 0.65


class Band(NamedTuple):
    """The `size` lowest frequencies, with a `damping`."""

    size: int
    damping: float

    def transform(
        self,
        owner: Ints,
        count: int,
        share: Floats,
        x: Floats,
        sd: Number,
        window: tuple[Number, Number],
    ) -> Floats:
        """Transform `count` laws, whose runs have an `owner`, a `share` and an `sd`."""
        result = np.empty((count, self.size + 2), dtype=complex)
        share = share * (x < window[1])
        result[:, -1] = np.bincount(owner, share, count)
        share *= x > window[0]
        result[:, -2] = np.bincount(owner, share, count)
        points, inside = _OVERSAMPLED * self.size, share > 0
        offset, sd = (
            np.where(inside, x, 0.0) * points,
            np.where(inside, sd, 0.0) * points,
        )
        cell = np.rint(offset)
        offset -= cell
        share *= np.exp(cell * (-self.damping / points))
        at = (cell.astype(np.intp) & (points - 1)) + owner * points
        rate = -self._rates() / points
        total = result[:, :-2]

        def spectrum(weights: Floats) -> Floats:
            lattice = np.bincount(at, weights, count * points).reshape(count, points)
            return fft.rfft(lattice)[:, : self.size]

        np.multiply(spectrum(share * (offset * offset + sd * sd)), rate / 2, out=total)
        total += spectrum(share * offset)
        total *= rate
        total += spectrum(share)
        return result

    def waves(self, x: Floats) -> Floats:
        """Transform single terms, whatever their size, along a new last axis."""
        result = np.ones((*x.shape, self.size + 2), dtype=complex)
        result[..., 0] = np.exp(-self.damping * x)
        result[..., 1:-2] = np.exp(-2j * np.pi * x)[..., None]
        np.cumprod(result[..., :-2], axis=-1, out=result[..., :-2])
        return result

    def atoms(self, x: Floats, window: tuple[Floats, Floats]) -> Floats:
        """Transform single terms, some of which may lie outside their `window`."""
        over, under = ~(x < window[1]), x <= window[0]
        result = self.waves(np.where(over | under, 0.0, x))
        result[over | under] = 0.0
        result[under, -1] = 1.0
        return result

    def invert(self, transform: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the chance that a sum is below 0, its density, and any spike there.

        The spike is complex: real for an atom, and imaginary for a step in the density.
        """
        below, density, spike = _kernels(*self) @ transform[:, :-2].T
        inside, not_over = transform[:, -2:].real.T
        # Sums above 0 come round a period later, damped.
        below = below.real - inside / np.expm1(self.damping)
        return below + (not_over - inside), density.real, spike

    @property
    def passed(self) -> float:
        """The frequency at which the filter passes half."""
        return _filter(self.size)[0]

    def _rates(self) -> Floats:
        return self.damping + 2j * np.pi * np.arange(self.size)


def _filter(size: int) -> tuple[float, float]:
    fall = max(size * _FALL, _LEAST_FALL)
    return size - fall * min(_FALLS, _FALLS_PER_ROOT * size**0.5), fall


@lru_cache(maxsize=32)
def _kernels(size: int, damping: float) -> Floats:
    middle, fall = _filter(size)
    k = np.arange(size)
    passed = special.erfc((k - middle) / fall) * np.where(k, 1.0, 0.5)
    bump = np.exp(-(((k - middle) / fall) ** 2))
    return np.array([passed / (damping + 2j * np.pi * k), passed, bump / bump.sum()])
