"""Tails read from the law of a rounded sum, with an estimate of their error."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from ..._typing import Floats, Ints, Mask, Number
from .subsets import NEGLIGIBLE, series_depth, sum_laws, sum_range

#: The least p-value reported. The FFT's rounding error lies just below it.
FLOOR = 1e-12

#: A value goes to the lattice point ``floor(value / step + ROUND)``. Just under a
#: half, so that no integer lies on the edge between two points.
ROUND = 0.499999

#: The estimated relative error at which a tail is accepted, above and below 0.001.
TOLERANCE, TAIL_TOLERANCE = 0.03, 0.1


class Atom(NamedTuple):
    """Draws whose true sum is known to be above, below or equal to the threshold.

    Attributes
    ----------
    at : int or ndarray
        Their rounded sum.
    mass : float or ndarray
        Their probability.
    side : float or ndarray
        The sign of the threshold less their true sum.
    """

    at: Number
    mass: Number
    side: Number


class Rounding(NamedTuple):
    """What rounding did to the values of a pool, or of each of several, in steps.

    Attributes
    ----------
    drift
        What it added on average. Thresholds move by as much for each draw.
    tilt
        How much more it added at each next lattice point. Where values crowd at a few
        points, this stretches the whole law.
    mean
        The mean lattice point.
    """

    drift: Number
    tilt: Number
    mean: Number

    @classmethod
    def of(cls, counts: Ints, lost: Floats) -> "Rounding":
        """Summarise each point's count, and how far its values lie above it in all."""
        points, n = (
            np.arange(counts.shape[-1], dtype=float),
            np.maximum(counts.sum(axis=-1), 1),
        )
        lost = lost.clip(-counts / 2, counts / 2)
        drift, mean = -lost.sum(axis=-1) / n, counts @ points / n
        variance = counts @ points**2 / n - mean**2
        return cls(drift, (lost @ points / n + drift * mean) / (variance + 0.1), mean)

    def doubt(self, position: Floats, m: int) -> Floats:
        """Return how many steps the tilt could move sums near a threshold."""
        return np.minimum(np.abs(self.tilt * (position - m * self.mean)), m)


class Table:
    """The distribution function of a sum of `m` draws from each of several pools.

    Parameters
    ----------
    counts : ndarray
        One row a pool: how many of its items lie at lattice points 0, 1, 2 and so on.
    m : int
    reach : float
        The largest threshold that will be read.
    leave_one_out : bool
        Whether each reading will name an item to take out of the pool first.
    least : float
        About the smallest tail that will be read. A larger one takes less work.
    """

    def __init__(
        self,
        counts: Ints,
        m: int,
        reach: float,
        leave_one_out: bool = False,
        least: float = 0.0,
    ) -> None:
        n = int(counts[0].sum())
        depth = series_depth(n, m) if leave_one_out else 0
        self.offsets = reading_offsets(m)
        self._scale = n / (n - m) if leave_one_out else 1.0
        self.neglected = negligible = max(least * 1e-4, NEGLIGIBLE)
        low, high = sum_range(counts, m - depth, m, negligible)
        reach = int(min(max(reach, 0), high.max())) + 2 + self.offsets[-1, 0]
        live = low <= reach
        first, last = (low[live].min(), high[live].max()) if live.any() else (1, 0)
        self._start = first - 1
        sums = np.arange(first, min(last, reach) + 1)
        self._cdf = np.zeros((depth + 1, len(counts), len(sums) + 1))
        if live.any():
            size = fft.next_fast_len(max(last - first + 1, counts.shape[1]), real=True)
            laws = sum_laws(counts[live], m, size, depth, negligible).take(
                sums % size, axis=2
            )
            self._cdf[:, live, 1:] = np.cumsum(laws, axis=2)

    def cdf(self, k: Ints, row: Number = 0, own: Ints | None = None) -> Floats:
        """Return ``P(sum <= k)`` in pool `row`, less one item at the point `own`."""
        last = self._cdf.shape[2] - 1
        k = k - self._start
        if own is None:
            return self._cdf.take(k.clip(0, last, out=k) + row * (last + 1))
        # Draws without the item are all draws less those with it, and so on in turn.
        total = self._cdf[0, 0].take(k, mode="clip")
        for r in range(1, len(self._cdf)):
            k -= own
            (np.subtract if r % 2 else np.add)(
                total, self._cdf[r, 0].take(k, mode="clip"), out=total
            )
        total *= self._scale
        return total

    def read(
        self,
        position: Floats,
        doubt: Floats,
        row: Number = 0,
        own: Ints | None = None,
        grain: Number = 0.0,
        atoms: Sequence[Atom] = (),
        generous: bool = False,
    ) -> tuple[Floats, Floats]:
        """Return both tails at a threshold, in two rows, and their likely error.

        Apart from the `atoms`, the mass at each lattice point is spread evenly over
        its step. That is right where the law is smooth, so the error estimate measures
        its slope and its roughness across the distance that rounding can move a sum.

        Parameters
        ----------
        position : ndarray
            The thresholds, in steps.
        doubt : ndarray
            How many steps they may be off by.
        row, own
            As in `cdf`.
        grain : float or ndarray
            The spacing of the true sums, in steps, where the threshold is one of them.
        atoms : sequence of Atom
        generous : bool
            Count all mass within that distance as tied, and so in both tails.
        """
        shifted = position.clip(-1e15, 1e15) + 0.5
        nearest = np.floor(shifted)
        points = nearest.astype(np.int64) + self.offsets
        cdf = self.cdf(points, row, own)
        for atom in atoms:
            cdf -= atom.mass * (points >= atom.at)
        lowest, far_low, low, before, at, high, far_high, highest = cdf
        here, near = at - before, high - low
        tails = np.empty((2, len(position)))
        if generous:
            tails[0], tails[1] = highest, 1 - lowest
        else:
            middle, tied = before + here * (shifted - nearest), here * (grain / 2)
            tails[0], tails[1] = middle + tied, 1 - middle + tied
        for atom in atoms:
            tails[0] += atom.mass * (atom.side >= 0)
            tails[1] -= atom.mass * (atom.side > 0)
        inner, outer, whole = 2 * self.offsets[-3:, 0] + 1
        density, far = near / inner, far_high - far_low
        error = np.abs(near - far * (inner / outer))
        error += np.abs(far - (highest - lowest) * (outer / whole))
        error += 0.3 * np.abs(high - at - before + low)
        error += 0.5 * np.abs(here - density)
        error += (0.3 + doubt) * density + 10 * self.neglected
        return tails, error


def reading_offsets(m: int) -> Ints:
    """Return the points about a threshold that a reading looks at, as a column.

    Rounding scattered values adds m / 12 to a sum's variance. Values in tight
    clusters all round the same way, and can move a sum by up to m steps.
    """
    blur = max(1, round(1.5 * (m / 12) ** 0.5))
    reach = np.array(
        [0, blur, 3 * blur + 1, max(min(m, round(3 * m**0.5)), 3 * blur + 1)]
    )
    return np.append(-1 - reach[::-1], reach)[:, None]


def accurate(tails: Floats, error: Floats, near: Number = 0.0) -> Mask:
    """Tell where an error is small beside the smaller tail, plus `near`."""
    p = np.maximum(np.minimum(*tails) + near, 10 * FLOOR)
    return error <= p * np.where(p > 1e-3, TOLERANCE, TAIL_TOLERANCE)


def all_alike(count: Number, n: int, m: int) -> Number:
    """Return the chance that `m` draws from `n` items all come from some `count`."""
    share = np.maximum(np.asarray(count)[..., None] - np.arange(m), 0) / (
        n - np.arange(m)
    )
    return share.prod(axis=-1)


def few_subsets(n: int, m: int) -> bool:
    """Tell whether a single subset's probability could matter."""
    return bool(special.binom(n, m) < 100 / FLOOR)


def on_grid(thresholds: Floats) -> tuple[Floats, Mask]:
    """Move thresholds to integers, or halfway between; mark the integers."""
    whole = np.rint(thresholds)
    tied = np.abs(thresholds - whole) <= 1e-10 + 1e-14 * np.abs(whole)
    return np.where(tied, whole, np.floor(thresholds) + 0.5), tied
