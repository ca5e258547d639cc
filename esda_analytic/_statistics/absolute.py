"""The absolute difference of two values, a proximity of the gamma index."""

from functools import cached_property
from math import comb
from typing import Any

import numpy as np

from .._summaries.moments import Moments
from .._summaries.sums import PairSums, TripleSums
from .._typing import Floats, Ints
from .polynomial import (
    skewness_without,
)
from .proximity import Proximity, zero_if_noise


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
        return np.abs(self.moments.gap(self.values[i], self.values[j]))

    def row_mean(self, sites: Any) -> Floats:
        return self._row_sums[sites] / (len(self.z) - 1)

    def row_variance(self, sites: Any) -> Floats:
        n = len(self.z)
        squares = n / (n - 1) * (1 + self.z[sites] ** 2)
        return zero_if_noise(squares - self.row_mean(sites) ** 2)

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
