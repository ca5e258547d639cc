"""The transform: the moment generating function of the sum, along a vertical line.

For independent tilted draws, the characteristic function of the sum, times the chance
that m are drawn, is the coefficient of u**m in the product over all sites of
``1 - p + p * u * exp(i * frequency * term)``. No approximation of the sampling enters.

A block is one complex number for each of `BLOCK` frequencies, as all the real parts and
then all the imaginary ones, so that loops over it compile to vector instructions.
"""

from math import atan2, cos, exp, factorial, pi, sin, sqrt
from typing import Any

import numpy as np

from ..._typing import Floats
from .compiling import compiled
from .tilt import Tilt, log_chernoff, log_choose, odds

#: The frequencies that are computed together, and that the first transform reads.
BLOCK = 32

#: Newton's identities serve if no site has greater odds than the first of these, so
#: that their series converges quickly; if the squared odds sum to less than the second,
#: since they lose its exponential to rounding; and for fewer draws than the third,
#: beyond which their first coefficient underflows.
_SMALL_ODDS, _SQUARED_ODDS, _FEW_DRAWS = 0.5, 16.0, 500

#: A term of that series is left out if it is smaller than this.
_NEGLIGIBLE = 3e-5

#: Cauchy's integral takes so many points for each standard deviation of the number
#: drawn, which keeps other numbers from being mistaken for m. From the variance
#: `_PEAKED` on, all but the `_AT_PEAK` points around its peak add under exp(-9).
_POINTS, _PEAKED, _AT_PEAK = 4.5, 10.0, 7

_SINE = np.array([(-1) ** k / factorial(2 * k + 1) for k in range(5, -1, -1)])
_COSINE = np.array([(-1) ** k / factorial(2 * k) for k in range(6, 0, -1)])


@compiled
def add_wave(block: Floats, size: float, turns: float, first: int) -> None:
    """Add ``size * exp(2j * pi * turns * (first + f + 1/2))`` to a block.

    The sine and cosine of half the angle are Taylor's series, good to 1e-7, since the
    library's functions do not compile to vector instructions.
    """
    for f in range(BLOCK):
        angle = turns * (first + f + 0.5)
        angle = pi * (angle - np.rint(angle))
        square, sine, cosine = angle * angle, 0.0, 0.0
        for k in range(len(_SINE)):
            sine, cosine = sine * square + _SINE[k], cosine * square + _COSINE[k]
        sine, cosine = sine * angle, cosine * square + 1
        block[f] += size * (cosine * cosine - sine * sine)
        block[BLOCK + f] += 2 * size * sine * cosine


@compiled
def multiply(block: Floats, by: Floats) -> None:
    """Multiply one block by another, in place."""
    for f in range(BLOCK):
        x, y, c, s = block[f], block[BLOCK + f], by[f], by[BLOCK + f]
        block[f], block[BLOCK + f] = x * c - y * s, x * s + y * c


@compiled
def multiply_by_power(block: Floats, base: Floats, power: int) -> None:
    """Multiply a block by a whole power of `base`, which is used up."""
    while power:
        if power & 1:
            multiply(block, base)
        power >>= 1
        for f in range(BLOCK if power else 0):
            x, y = base[f], base[BLOCK + f]
            base[f], base[BLOCK + f] = x * x - y * y, 2 * x * y


@compiled
def by_newton(atoms: Any, ratios: Floats, m: int, step: float, first: int) -> Floats:
    """Get a block of coefficients from power sums, by Newton's identities.

    It is still to be divided by the product of ``1 + odds`` over all sites.
    """
    sums, orders = np.zeros((m, 2 * BLOCK)), 0
    for j in range(len(atoms)):
        size = atoms[j].count * ratios[j]
        for k in range(m):
            add_wave(sums[k], size, (k + 1) * step * atoms[j].term, first)
            size, orders = -size * ratios[j], max(orders, k + 1)
            if abs(size) < _NEGLIGIBLE:
                break
    coefficients, new = np.zeros((m + 1, 2 * BLOCK)), np.zeros(2 * BLOCK)
    for f in range(BLOCK):
        coefficients[0, f] = 1.0
    for j in range(1, m + 1):
        for k in range(min(j, orders)):
            for f in range(BLOCK):
                x, y = coefficients[j - 1 - k, f], coefficients[j - 1 - k, BLOCK + f]
                c, s = sums[k, f], sums[k, BLOCK + f]
                new[f] += x * c - y * s
                new[BLOCK + f] += x * s + y * c
        share = 1 / j
        for f in range(2 * BLOCK):
            coefficients[j, f], new[f] = new[f] * share, 0.0
    return coefficients[m]


@compiled
def by_cauchy(
    atoms: Any, ratios: Floats, m: int, spread: float, step: float, first: int
) -> Floats:
    """Get a block of coefficients from Cauchy's integral, by the trapezoid rule."""
    waves, pull = np.zeros((len(atoms), 2 * BLOCK)), np.zeros(2 * BLOCK)
    for j in range(len(atoms)):
        add_wave(waves[j], 1.0, step * atoms[j].term, first)
        variance = atoms[j].count * ratios[j] / (1 + ratios[j]) ** 2
        for f in range(2 * BLOCK):
            pull[f] += variance * waves[j, f]
    points = int(_POINTS * sqrt(spread)) + 5  # A few draws have a skewed number.
    used = points if spread < _PEAKED else _AT_PEAK
    # The integrand peaks where u turns the pull of the sites onto the real axis.
    turn, unturn = np.empty(2 * BLOCK), np.empty(2 * BLOCK)
    for f in range(BLOCK):
        angle = atan2(pull[BLOCK + f], pull[f]) if used < points else 0.0
        turn[f], turn[BLOCK + f] = cos(angle), -sin(angle)
        unturn[f], unturn[BLOCK + f] = cos(m * angle), sin(m * angle)
    for j in range(len(atoms)):
        multiply(waves[j], turn)
    total, product = np.zeros(2 * BLOCK), np.empty(2 * BLOCK)
    factor = np.empty(2 * BLOCK)
    for point in range(used):
        angle = 2 * pi * (point - used // 2) / points
        c, s, back_c, back_s = cos(angle), sin(angle), cos(m * angle), -sin(m * angle)
        for f in range(BLOCK):
            product[f], product[BLOCK + f] = back_c / points, back_s / points
        for j in range(len(atoms)):
            missed = 1 / (1 + ratios[j])
            drawn_c, drawn_s = ratios[j] * missed * c, ratios[j] * missed * s
            for f in range(BLOCK):
                x, y = waves[j, f], waves[j, BLOCK + f]
                factor[f] = missed + drawn_c * x - drawn_s * y
                factor[BLOCK + f] = drawn_s * x + drawn_c * y
            multiply_by_power(product, factor, int(atoms[j].count))
        for f in range(2 * BLOCK):
            total[f] += product[f]
    multiply(total, unturn)
    return total


@compiled
def transform(atoms: Any, m: int, tilt: Tilt, period: float, blocks: int) -> Any:
    """Return ``E exp(z * sum)`` at ``z = theta + 2j * pi * (f + 1/2) / period``."""
    ratios, step = np.empty(len(atoms)), 1 / period
    sites = greatest = squares = 0.0
    for j in range(len(atoms)):
        ratios[j] = odds(tilt, atoms[j].term)
        sites, greatest = sites + atoms[j].count, max(greatest, ratios[j])
        squares += atoms[j].count * ratios[j] ** 2
    series = greatest <= _SMALL_ODDS and squares < _SQUARED_ODDS and m < _FEW_DRAWS
    scale = (
        -log_choose(sites, m) - m * tilt.shift
        if series
        else log_chernoff(atoms, m, tilt)
    )
    values, scale = np.empty(blocks * BLOCK, np.complex128), exp(scale)
    for first in range(0, len(values), BLOCK):
        if series:
            block = by_newton(atoms, ratios, m, step, first)
        else:
            block = by_cauchy(atoms, ratios, m, tilt.spread, step, first)
        for f in range(BLOCK):
            values[first + f] = complex(scale * block[f], scale * block[BLOCK + f])
    return values
