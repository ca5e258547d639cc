"""The built-in measures of proximity between two sites' values."""

from functools import cached_property
from math import comb
from typing import Any

import numpy as np

from .._graphs.links import Neighborhoods
from .._summaries.moments import Moments
from .._summaries.sums import PairSums, TripleSums
from .._typing import Floats, Ints, Mask
from .base import Proximity
from .polynomial import LINEAR, SQUARED, Kernel, add, evaluate, skewness_without


class _Polynomial(Proximity):
    kernel: Kernel

    @cached_property
    def _mean(self) -> list[float]:
        return self.kernel.row_mean(self.moments.n, self.moments.mu)

    @cached_property
    def _variance(self) -> list[float]:
        return self.kernel.row_variance(self.moments.n, self.moments.mu)

    def row_mean(self, sites: Any) -> Floats:
        return evaluate(self._mean, self.z[sites])

    def row_variance(self, sites: Any) -> Floats:
        return evaluate(self._variance, self.z[sites])

    def row_skewness(self, sites: Ints) -> Floats:
        return self.kernel.row_skewness(self.moments.n, self.moments.mu, self.z[sites])


class Linear(_Polynomial):
    """The neighbour's z-score: the part of Moran and Getis-Ord that shuffling moves."""

    kernel = LINEAR

    def pair(self, i: Ints, j: Ints) -> Floats:  # noqa: ARG002
        return self.z[j]

    def sums(self, links: Neighborhoods) -> Floats:
        return np.concatenate([links.block_lag(self.z, b) for b in links.blocks])

    def deviation(self, links: Neighborhoods, block: slice) -> Floats:
        expected = self.row_mean(block)
        expected *= links.counts[block]
        return np.subtract(links.block_lag(self.z, block), expected, out=expected)


class Marks(Linear):
    """The same for values of 0 and 1, whose sums have a hypergeometric law."""


class Squared(_Polynomial):
    """Geary's squared difference of z-scores."""

    kernel = SQUARED
    power = 2
    order = 6

    @cached_property
    def _squares(self) -> Floats:
        return self.z * self.z

    def pair(self, i: Ints, j: Ints) -> Floats:
        return ((self.values[i] - self.values[j]) / self.moments.sd) ** 2

    def row_mean(self, sites: Any) -> Floats:
        return evaluate(add(self._mean, self.kernel.g), self.z[sites])

    def row_variance(self, sites: Any) -> Floats:
        return _zero_if_noise(super().row_variance(sites))

    def deviation(self, links: Neighborhoods, block: slice) -> Floats:
        # The site's own square is in both the sum and its mean, so it is left out.
        taken = links.block_lag(self.z, block)
        taken *= self.z[block]
        taken *= 2
        expected = evaluate(self._mean, self.z[block])
        expected *= links.counts[block]
        taken += expected
        return np.subtract(links.block_lag(self._squares, block), taken, out=taken)

    def _dominant_row(self, ordinary: Moments, z: Floats) -> tuple[Floats, float]:
        ratio, gap = ordinary.sd / self.moments.sd, self._dominant_gap(ordinary)
        deviation = ratio * (z * z - 1) - 2 * gap * z
        variance = ratio**2 * (ordinary.mu[4] - 1) - 4 * gap * (
            ratio * ordinary.mu[3] - gap
        )
        return ratio * deviation, ratio**2 * variance


class Absolute(Proximity):
    """The absolute difference of z-scores, whose row sums come from one sort."""

    power = 1

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self.z)

    def _sides(self, k: int, weight: Any = 1.0) -> tuple[Floats, Floats]:
        """Sum ``weight * |z_i - z_j|**k`` over the lower j, and over the higher j."""
        z = self.z[self._order]
        weight = np.broadcast_to(weight, z.shape)[self._order]
        sides = np.zeros((2, len(z)))
        for power in range(k + 1):
            running = np.cumsum(weight * z**power)
            factor = comb(k, power) * z ** (k - power)
            sides[0] += (-1) ** power * factor * running
            sides[1] += (-1) ** (k - power) * factor * (running[-1] - running)
        sides[:, self._order] = sides.copy()
        return sides[0], sides[1]

    @cached_property
    def _row_sums(self) -> Floats:
        return np.add(*self._sides(1))

    def pair(self, i: Ints, j: Ints) -> Floats:
        return np.abs(self.values[i] - self.values[j]) / self.moments.sd

    def row_mean(self, sites: Any) -> Floats:
        return self._row_sums[sites] / (len(self.z) - 1)

    def row_variance(self, sites: Any) -> Floats:
        n = len(self.z)
        squares = n / (n - 1) * (1 + self.z[sites] ** 2)
        return _zero_if_noise(squares - self.row_mean(sites) ** 2)

    def row_skewness(self, sites: Ints) -> Floats:
        n = len(self.z)
        mean = self._row_sums[sites] / n
        second = 1 + self.z[sites] ** 2 - mean**2
        third = np.add(*self._sides(3))[sites] / n - mean * (3 * second + mean**2)
        return skewness_without(n, second, third, -mean)

    def _dominant_row(self, ordinary: Moments, z: Floats) -> tuple[Floats, float]:
        return super()._dominant_row(
            ordinary, -np.sign(self._dominant_gap(ordinary)) * z
        )

    symmetric = True

    def _centered_rows(self) -> tuple[float, Floats, Floats]:
        """Return the mean, and the row sums of the excess over it and its square."""
        n, sums = len(self.z), self._row_sums
        mean = sums.mean() / (n - 1)
        squares = n * (1 + self.z**2) - 2 * mean * sums + (n - 1) * mean**2
        return mean, sums - (n - 1) * mean, squares

    def pair_sums(self) -> PairSums:
        """Return the second-order sums of the proximities less their mean."""
        _, rows, squares = self._centered_rows()
        return PairSums.symmetric(0.0, squares.sum(), (rows**2).sum())

    def triple_sums(self) -> TripleSums:
        """Return the third-order sums of the proximities less their mean."""
        n, sums = len(self.z), self._row_sums
        mean, rows, squares = self._centered_rows()
        raw_squares, pairs = 2.0 * n * n, n * (n - 1.0)
        cubes = np.add(*self._sides(3)).sum()
        # Seen from its middle value, a triangle has sides a, b and a + b.
        (below, above), (below2, above2) = self._sides(1), self._sides(2)
        triangles = 6 * (below2 * above + below * above2).sum()
        wedges = (sums**2).sum() - raw_squares
        return TripleSums(
            cubes=cubes - 3 * mean * raw_squares + 2 * pairs * mean**3,
            row_squares=(rows * squares).sum(),
            row_cubes=(rows**3).sum(),
            paths=(rows * (np.add(*self._sides(1, rows)) + mean * rows)).sum(),
            triangles=triangles - 3 * mean * wedges + 2 * (n - 2) * pairs * mean**3,
        )


def _zero_if_noise(variance: Floats) -> Floats:
    """Clear the rounding error left at a site equally far from all others."""
    noise: Mask = variance < 1e-13
    variance[noise] = 0.0
    return variance
