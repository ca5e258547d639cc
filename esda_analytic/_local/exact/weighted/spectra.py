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
from ..draws import Runs

#: Lattice points for each frequency. A term's offset from its point is carried to
#: second order, which is enough for the frequencies that the filter passes.
_OVERSAMPLED = 4

#: With so many frequencies for each run, summing waves is quicker than a lattice's FFT.
_DIRECT = 4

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
        self, sizes: Ints, share: Floats, x: Floats, sd: Floats | None, cap: Number
    ) -> Floats:
        """Transform laws of so many runs each, with a `share`, a mean and an `sd`.

        The window reaches `cap` either way.
        """
        laws, points = Runs(sizes), _OVERSAMPLED * self.size
        result = np.empty((len(sizes), self.size + 2), dtype=complex)
        share = share * (x < cap)
        result[:, -1] = laws.reduce(share)
        share *= x > -cap
        result[:, -2] = laws.reduce(share)
        x = np.where(share > 0, x, 0.0)
        if (
            sd is not None
            and laws.reduce(share > 0, dtype=np.intp).max() * _DIRECT <= self.size
        ):
            result[:, :-2] = self._directly(laws, share, x, sd)
            return result
        offset = x * points
        cell = np.rint(offset)
        offset -= cell
        at = cell.astype(np.intp) & (points - 1)
        at += laws.spread(np.arange(len(sizes)) * points)
        cell *= -self.damping / points
        share *= np.exp(cell, out=cell)
        square = offset * offset
        if sd is not None:
            square += np.minimum(np.abs(sd) * points, points) ** 2

        def spectrum(weights: Floats) -> Floats:
            lattice = np.bincount(at, weights, len(sizes) * points)
            return fft.rfft(lattice.reshape(-1, points))[:, : self.size]

        rate = (self.damping + 2j * np.pi * np.arange(self.size)) / -points
        total = spectrum(share * square) * (rate / 2)
        total += spectrum(share * offset)
        total *= rate
        np.add(total, spectrum(share), out=result[:, :-2])
        return result

    def _directly(self, laws: Runs, share: Floats, x: Floats, sd: Floats) -> Floats:
        """Add up the waves of a few terms: a run's mean, plus and minus its `sd`."""
        owner, used = laws.spread(np.arange(len(laws.sizes))), share > 0
        owner, share, x, sd = owner[used], share[used], x[used], sd[used]
        at = np.arange(len(x)).repeat(1 + (sd != 0))
        x = x[at] + sd[at] * np.where(np.diff(at, prepend=-1), 1, -1)
        kept = Runs(np.bincount(owner[at], minlength=len(laws.sizes)))
        places = owner[at], np.arange(len(at)) - kept.starts[owner[at]]
        terms, heights = np.zeros((2, len(laws.sizes), kept.sizes.max()))
        terms[places] = x
        heights[places] = (share / (1 + (sd != 0)))[at] * np.exp(-self.damping * x)
        # Each frequency is a coarse one plus a fine one, which makes a matrix product.
        fine = 1 << self.size.bit_length() // 2
        coarse = _turns(heights, terms * fine, self.size // fine).swapaxes(1, 2)
        return (coarse @ _turns(1.0, terms, fine)).reshape(len(terms), -1)

    def waves(self, x: Floats) -> Floats:
        """Transform single terms, whatever their size, along a new last axis."""
        result = np.ones((*x.shape, self.size + 2), dtype=complex)
        result[..., :-2] = _turns(np.exp(-self.damping * x), x, self.size)
        return result

    def atoms(self, x: Floats, cap: Floats) -> Floats:
        """Transform single terms, in a window that reaches `cap` either way."""
        over, under = ~(x < cap), x <= -cap
        result = self.waves(np.where(over | under, 0.0, x))
        result[over | under] = 0.0
        result[under, -1] = 1.0
        return result

    def invert(self, transform: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the chance that a sum is below 0, and three features of its law there.

        They are its density, the mass of an atom, and the size of what the filter cuts
        off, which also shows steps in the density and atoms nearby.
        """
        below, density, atom, *cut = _kernels(*self) @ transform[:, :-2].T
        inside, not_over = transform[:, -2:].real.T
        # Sums above 0 come round a period later, damped.
        below = below.real - inside / np.expm1(self.damping)
        return (
            below + (not_over - inside),
            density.real,
            atom.real,
            np.hypot(*np.abs(cut)),
        )


def _turns(height: Number, x: Floats, count: int) -> Floats:
    """Return ``height * exp(-2 pi i k x)`` for k below `count`, on a new last axis."""
    result = np.empty((*x.shape, count), dtype=complex)
    result[..., 0], result[..., 1:] = height, np.exp(-2j * np.pi * x)[..., None]
    return np.cumprod(result, axis=-1, out=result)


def passed_frequency(size: int) -> float:
    """Return the frequency of which the filter passes half, in a band of this size."""
    return _filter(size)[0]


def _filter(size: int) -> tuple[float, float]:
    fall = max(size * _FALL, _LEAST_FALL)
    return size - fall * min(_FALLS, _FALLS_PER_ROOT * size**0.5), fall


@lru_cache(maxsize=32)
def _kernels(size: int, damping: float) -> Floats:
    middle, fall = _filter(size)
    k = np.arange(size)
    passed = special.erfc((k - middle) / fall) * np.where(k, 1.0, 0.5)
    bump = np.exp(-(((k - middle) / fall) ** 2))
    coarse = special.erfc((k - middle / 3) / (fall / 3)) * np.where(k, 1.0, 0.5)
    sharp = [kernel / kernel.sum() for kernel in (passed - coarse, bump)]
    # Atoms on either side can cancel in the bump, but hardly in its slope as well.
    sharp.append(sharp[-1] * (k - middle) / fall)
    return np.array([passed / (damping + 2j * np.pi * k), passed, *sharp])
