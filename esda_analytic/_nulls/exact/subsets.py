"""The law of the sum of m integers, drawn without replacement.

A pool is a row of `counts`, one for each of the integers 0, 1, 2 and so on. All rows
hold the same number n of items. The transform of the sum is the m-th elementary
symmetric polynomial of the items' transforms, over ``C(n, m)``.
"""

import numpy as np
from scipy import fft

from ..._typing import Floats, Ints

#: Terms smaller than this are dropped.
NEGLIGIBLE = 1e-14

#: Minus the logarithm of a probability that float64 cannot tell from zero.
_NEVER = 37.0

_IN_CACHE = 1 << 12


def by_recursion(n: int, m: int) -> bool:
    """Tell whether Newton's identities suit; their error grows as ``exp(m**2 / n)``."""
    return m <= 32 and m * m <= 8 * n


def can_leave_one_out(n: int, m: int) -> bool:
    """Tell whether the series that takes one item out of the pool is short."""
    return 3 * m <= n or (2 * m <= n and by_recursion(n, m))


def series_depth(n: int, m: int) -> int:
    """Return the last r for which ``C(n, m - r) / C(n, m)`` is not negligible."""
    depth, weight = 0, m / (n - m + 1)
    while weight > 3 * NEGLIGIBLE:
        depth += 1
        weight *= (m - depth) / (n - m + depth + 1)
    return depth


def sum_range(
    counts: Ints, fewest: int, most: int, negligible: float
) -> tuple[Ints, Ints]:
    """Return for each pool the range of sums of `fewest` to `most` items.

    Sums outside it are impossible, or have a `negligible` probability by Chernoff's
    bound, which Hoeffding showed to hold without replacement too.
    """
    below = np.cumsum(counts, axis=1)
    n, below = below[0, -1], below[:, :-1]
    low = np.maximum(fewest - below, 0).sum(axis=1)
    high = np.minimum(n - below, most).sum(axis=1)
    if most <= 12 and negligible <= NEGLIGIBLE:
        return low, high
    width = -(-counts.shape[1] // 512)
    starts = np.arange(0, counts.shape[1], width)
    shares = np.add.reduceat(counts, starts, axis=1) / n
    top = counts.shape[1] + width
    rates = 2.0 ** np.arange(-4, 9.5, 0.5) / top
    rising = np.log(shares @ np.exp(np.outer(starts + (width - 1), rates)))
    falling = np.log(shares @ np.exp(np.outer(starts, -rates)))
    never = -np.log(negligible)
    high = np.minimum(high, ((never + most * rising) / rates).min(axis=1) + 1)
    low = np.maximum(low, -((never + fewest * falling) / rates).min(axis=1))
    return low.astype(np.int64), high.astype(np.int64)


def sum_laws(counts: Ints, m: int, size: int, depth: int, negligible: float) -> Floats:
    """Return the laws of the sum modulo `size`, which is at least a row's length.

    The result is indexed by r, pool and sum. Entry r is the law for ``m - r`` draws
    times ``C(n, m - r) / C(n, m)``, for r from 0 to `depth`.
    """
    n = int(counts[0].sum())
    if 2 * m > n:
        # The items left behind are the fewer, and their sum fixes that of the rest.
        totals = counts @ np.arange(counts.shape[1])
        rest = (totals[:, None] - np.arange(size)) % size
        return np.take_along_axis(
            sum_laws(counts, n - m, size, 0, negligible), rest[None], axis=2
        )
    item = fft.rfft(counts / n, size)
    item = np.concatenate([item, item[:, (size - 1) // 2 : 0 : -1].conj()], axis=1)
    if by_recursion(n, m):
        return fft.irfft(_newton(item, n, m, depth, negligible), size)
    spectra = [_contour(a, c, m, depth) for a, c in zip(item, counts, strict=True)]
    return fft.irfft(np.stack(spectra, axis=1), size)


def _newton(item: Floats, n: int, m: int, depth: int, negligible: float) -> Floats:
    """Build the transform for each number of draws from those for fewer."""
    ratios = [_term_ratios(n, k, negligible) for k in range(1, m + 1)]
    pools, size = item.shape
    result = np.empty((depth + 1, pools, size // 2 + 1), dtype=complex)
    width = max(_IN_CACHE // pools, 64)
    for start in range(0, result.shape[2], width):
        part = np.arange(start, min(start + width, result.shape[2]))
        longest = max(map(len, ratios), default=1)
        powers = [
            item.take(part * r, axis=1, mode="wrap") for r in range(1, longest + 1)
        ]
        spectra, term = [np.ones_like(powers[0])], np.empty_like(powers[0])
        for steps in ratios:
            # Horner's scheme, from the smallest term up, saves a pass for each term.
            total = spectra[-len(steps)] * powers[len(steps) - 1]
            for r in range(len(steps) - 1, -1, -1):
                total *= steps[r]
                if r:
                    total += np.multiply(spectra[-r], powers[r - 1], out=term)
            spectra.append(total)
        weight = 1.0
        for r in range(depth + 1):
            np.multiply(spectra[m - r], weight, out=result[r, :, start : start + width])
            weight *= (m - r) / (n - m + r + 1)
    return result


def _term_ratios(n: int, k: int, negligible: float) -> list[float]:
    """Return the first coefficient of Newton's k-th identity, and later ratios."""
    ratios = [n / (n - k + 1)]
    weight = ratios[0]
    for r in range(1, k):
        ratio = -(k - r) / (n - k + r + 1)
        weight *= ratio
        if abs(weight) < negligible:
            break
        ratios.append(ratio)
    return ratios


def _contour(item: Floats, counts: Ints, m: int, depth: int) -> Floats:
    """Find the transform by Cauchy's integral, which is stable for any m.

    Take each item with probability m / n, and condition on taking m. The joint
    transform of the sum and the number taken is a product over the items. Its modulus
    is at most ``exp(-variance * (1 - Re(turn * item)))``, so few frequencies matter,
    and for each of them only the turns near one angle.
    """
    size, n = len(item), int(counts.sum())
    share, odds = m / n, m / (n - m)
    variance = m * (1 - share)
    half = item[: size // 2 + 1]
    needed = np.flatnonzero(variance * (1 - np.abs(half)) < _NEVER)
    nodes = min(int(9 * np.sqrt(variance)) + 20, n + 1)
    angles = 2 * np.pi / nodes * (np.arange(nodes) - nodes // 2)
    if variance > _NEVER:
        angles = angles[variance * (1 - np.cos(angles)) < _NEVER]
    present = np.flatnonzero(counts)
    length = (_NEVER + np.log(n)) / max(-np.log(odds), 1e-9)
    by_series = length < 8 * len(present) + 50
    r = np.arange(1, int(length) + 2 if by_series else 1)
    logarithm = -n * (-odds) ** r / r
    turns = np.exp(1j * np.outer(r, angles))
    fewer = np.arange(depth + 1)
    extract = np.exp(-1j * np.outer(angles, m - fewer)) * odds**fewer

    spectra = np.zeros((depth + 1, len(half)), dtype=complex)
    cost = len(r) + len(angles) * (1 if by_series else len(present))
    for part in np.array_split(needed, -(-len(needed) * cost // (1 << 18))):
        peak = -np.angle(half[part])[:, None]
        if by_series:
            terms = item[np.outer(part, r) % size] * _powers(np.exp(1j * peak), len(r))
            joint = np.exp((terms * logarithm) @ turns - logarithm.sum())
        else:
            phase = peak - 2 * np.pi / size * (np.outer(part, present) % size)
            factors = (share * np.exp(1j * phase))[:, None] * np.exp(1j * angles)[
                :, None
            ]
            joint = ((factors + (1 - share)) ** counts[present]).prod(axis=2)
        spectra[:, part] = (joint @ extract * np.exp(-1j * peak * (m - fewer))).T
    return spectra / spectra[0, 0].real


def _powers(column: Floats, count: int) -> Floats:
    return np.cumprod(np.broadcast_to(column, (len(column), count)), axis=1)
