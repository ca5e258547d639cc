"""The Fourier transform of the sum of k integers, drawn without replacement.

With z the transform of one of the n items, it is the k-th elementary symmetric
polynomial of all z, over ``C(n, k)``: the coefficient of ``u**k`` in

    prod(1 + u z) = exp(n * (u phi_1 - u**2 phi_2 / 2 + u**3 phi_3 / 3 - ...))

where phi_r, the mean of ``z**r``, is the histogram's FFT at r times the frequency. An
item that is missing from the histogram has z = 0, which discards draws that hold it.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft, special, stats

from ..._typing import Floats, Ints, Number
from .draws import Runs, groups

_EPSILON = float(np.finfo(float).eps)

#: Complex numbers in one array of the inner loops, which then stay in cache.
_IN_CACHE = 1 << 13

#: Counts up to this take the same path; larger ones are grouped by powers of two.
_SMALL = 16

#: A contour stays inside the unit circle, where the logarithm's series converges, by
#: this over the root of k. That magnifies rounding error little up to half the items.
#: Beyond half it hugs the circle, and the error grows no faster than such draws thin.
_INSET = (3.0, 0.5)


class Job(NamedTuple):
    """Sums of `k` draws from a `row` of `histograms`, which hold `n` items each.

    Sums are taken modulo the length of a histogram.
    """

    histograms: Floats
    n: Ints
    row: Ints
    k: Ints


def transforms(jobs: Sequence[Job], precision: float) -> list[Floats]:
    """Return the real FFT of each law of each job, but 0 where below `precision`."""
    sizes, heights = np.array([job.histograms.shape[::-1] for job in jobs]).T
    tables = Runs(heights)
    n, k = np.concatenate([j.n for j in jobs]), np.concatenate([j.k for j in jobs])
    row = np.concatenate([j.row + s for j, s in zip(jobs, tables.starts, strict=True)])
    spectra = [fft.rfft(job.histograms) for job in jobs]
    flat, size = np.concatenate([s.ravel() for s in spectra]), tables.spread(sizes)
    rows, laws = Runs(size // 2 + 1), Runs(size[row] // 2 + 1)

    # A transform is at most about (|phi|**2 + k / n * (1 - |phi|**2)) ** (k / 2).
    share = k / n[row]
    least = (
        precision ** (2 / np.maximum(k, 1)) - share * (flat[rows.starts].real / n)[row]
    )
    bar, most = np.full(len(n), np.inf), np.zeros(len(n), dtype=np.int64)
    np.minimum.at(bar, row, np.where(k > 0, least / np.maximum(1 - share, _EPSILON), 2))
    np.maximum.at(most, row, k)
    bars = np.split(
        np.sqrt(np.maximum(bar, 0))[:, None] * n[:, None], tables.starts[1:]
    )
    needed = np.concatenate(
        [(abs(s) >= b).ravel() for s, b in zip(spectra, bars, strict=True)]
    )
    needed[rows.starts] = True
    kept, counts = (
        np.flatnonzero(needed),
        Runs(rows.reduce(needed.view(np.uint8), dtype=np.intp)),
    )

    result = np.zeros(laws.sizes.sum(), dtype=complex)
    result[laws.entries(np.flatnonzero(k == 0))] = 1.0
    growth = special.betaln(n - most + 1, most + 1) - special.betaln(n, most + 1)
    stable = growth + np.log(_EPSILON / 2) <= np.log(precision)
    route = np.where(stable, 1, -1) * np.frexp(np.maximum(most, _SMALL) - 1)[1]
    drawn = np.flatnonzero(k > 0)
    drawn = drawn[np.argsort(row[drawn], kind="stable")]
    for same in (drawn[at] for at in groups(route[row[drawn]])):
        used, which = np.unique(row[same], return_inverse=True)
        mine = Runs(counts.sizes[used])
        places, ends = (
            kept[counts.entries(used)],
            np.append(mine.starts, mine.sizes.sum()),
        )
        owner = mine.spread(np.arange(len(used)))
        by = _by_series if stable[used[0]] else _by_contour
        for start, stop in pairwise([*range(0, ends[-1], _IN_CACHE), ends[-1]]):
            some = slice(*np.searchsorted(which, [owner[start], owner[stop - 1] + 1]))
            low, high = ends[[which[some], which[some] + 1]].clip(start, stop) - start
            each, at, source = Runs(high - low), same[some], used[owner[start:stop]]
            alone = len(at) == owner[stop - 1] - owner[start] + 1
            pick = slice(None) if alone else each.spread(low) + each.turns()
            powers = _Powers(
                flat, rows.starts[source], places[start:stop], size[source], n[source]
            )
            found = by(powers, pick, each, n[row[at]], k[at], precision)
            result[each.spread(laws.starts[at]) + powers.frequency[pick]] = found
    cuts = laws.starts[np.cumsum([len(job.k) for job in jobs[:-1]], dtype=np.intp)]
    return [
        a.reshape(len(j.k), -1)
        for a, j in zip(np.split(result, cuts), jobs, strict=True)
    ]


class _Powers:
    """Looks up ``n * phi_r`` at some `places` of spectra that lie end to end."""

    def __init__(self, flat: Floats, starts: Ints, places: Ints, size: Ints, n: Ints):
        self.flat, self.starts, self.size, self.n = flat, starts, size, n
        self.frequency = places - starts
        self.turn = self.frequency / size
        self.highest = self.turn.max()

    def __call__(self, r: int) -> Floats:
        at = r * self.frequency
        if 2 * r * self.highest <= 1:
            return self.flat.take(at + self.starts)
        at -= (r * self.turn + 0.5).astype(np.intp) * self.size
        found = self.flat.take(np.abs(at) + self.starts)
        found.imag *= np.sign(at)
        return found


@lru_cache(maxsize=4096)
def _series_lengths(n: int, k: int, precision: float) -> list[int]:
    """For each power of u that matters, return the last phi_r that it needs."""
    sizes, lengths = [1.0, 0.0], [0, 0]
    weight = np.exp(-np.log1p(-np.arange(k) / n).sum()) * (1 - 1 / k)
    for j in range(2, k + 1):
        r = np.arange(2, j + 1)
        terms = n * (k / n) ** r * sizes[j - 2 :: -1] / j
        sizes.append(terms.sum())
        lengths.append(int(r[terms * weight > precision / 4].max(initial=0)))
        weight *= 1 - j / k
        if not any(lengths[-2:]):
            break
    return lengths[: max((j for j, r in enumerate(lengths) if r), default=0) + 1]


def _by_series(
    powers: _Powers, pick: Ints | slice, each: Runs, n: Ints, k: Ints, precision: float
) -> Floats:
    """Expand all but ``exp(n u phi_1)`` in powers of u, which does not involve k.

    The terms cancel, so the rounding error grows as ``exp(k**2 / n)``.
    """
    most = int(k.max())
    lengths = _series_lengths(max(int(most / (k / n).max()), most), most, precision)
    unit = most / powers.n if n.min() < n.max() else most / float(n[0])
    logs, weight = {}, unit
    for r in range(2, max(lengths) + 1):
        weight = weight * -unit
        logs[r] = powers(r)
        logs[r] *= weight
    first = (powers(1) * (unit / most))[pick]
    fewest, alike = int(k.min()), k.min() == most and n.min() == n.max()

    def spread(values: Floats) -> Number:
        return values[0] if alike else each.spread(values)

    # The factor n**k / k! / C(n, k), as a sum of logarithms that keeps its digits.
    turns = np.arange(most)
    shares = np.where(turns < k[:, None], turns, 0) / n[:, None]
    falling = np.maximum(k + 1 - np.arange(len(lengths))[:, None], 0) / most
    falling[0] = np.exp(-np.log1p(-shares).sum(axis=1))
    falling = np.cumprod(falling, axis=0)
    total, term = np.empty_like(first), np.empty(len(powers.n), complex)
    series: dict[int, Number] = {0: 1.0}
    total[:] = spread(falling[0])
    for j, length in enumerate(lengths[1:], start=1):
        total *= first if j <= fewest else np.where(spread(k >= j), first, 1.0)
        if orders := [r for r in range(2, length + 1) if j - r in series]:
            series[j] = current = logs[orders[0]] * series[j - orders[0]]
            for r in orders[1:]:
                current += np.multiply(logs[r], series[j - r], out=term)
            current *= 1 / j
            total += current[pick] * spread(falling[j])
    left = np.maximum(k - len(lengths) + 1, 0)
    for bit in range(int(left.max()).bit_length()):
        first = first * first if bit else first
        if (odd := left >> bit & 1 == 1).any():
            total *= first if odd.all() else np.where(spread(odd), first, 1.0)
    return total


def _by_contour(
    powers: _Powers, pick: Ints | slice, each: Runs, n: Ints, k: Ints, precision: float
) -> Floats:
    """Take the coefficient by Cauchy's integral, which is stable for any k.

    On a circle of u, the product's modulus is at most ``exp(-variance * (1 - Re(turn *
    phi_1)))`` of its peak, so only the turns near one angle count.
    """
    inset = np.where(2 * k <= n + 2, *_INSET) / np.sqrt(k)
    radius = np.minimum(k / np.maximum(n - k, 1), np.exp(-inset))
    share = radius / (1 + radius)
    variance, chance = n * share * (1 - share), stats.binom.pmf(k, n, share)
    # Errors are magnified by how seldom the circle's binomial law gives k.
    seldom = (chance * np.sqrt(2 * np.pi * variance)).min().clip(_EPSILON, 1)
    never = -np.log(precision * seldom)
    nodes = np.abs(k - n * share) + np.sqrt(2 * never * variance) + never / 3
    nodes = int(np.minimum(nodes, n).max()) + 1
    angles = 2 * np.pi / nodes * (np.arange(nodes) - nodes // 2)
    angles = angles[variance.min() * (1 - np.cos(angles)) < never]
    peak = np.exp(-1j * np.angle(powers(1)))[pick]
    turn, u = np.full(len(peak), -1.0 + 0j), -each.spread(radius) * peak
    logs = np.zeros((len(angles), len(peak)), dtype=complex)
    orders = np.arange(1, int(((never + np.log(n)) / -np.log(radius)).max()) + 2)
    for some in np.array_split(orders, -(-len(orders) // 32)):
        terms = [
            np.multiply(turn, u, out=turn) * powers(r)[pick] for r in some.tolist()
        ]
        logs += (np.exp(1j * np.outer(angles, some)) / some) @ np.array(terms)
    logs -= each.spread(n * np.log1p(radius)) + 1j * np.outer(angles, each.spread(k))
    scale = np.maximum(nodes * chance, _EPSILON)
    return np.exp(logs).sum(axis=0) * peak.conj() ** each.spread(k) / each.spread(scale)
