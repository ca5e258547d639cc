"""Geary's C."""

from functools import cached_property
from typing import Any

import numpy as np

from .._inputs.links import Neighborhoods
from .._summaries.moments import Moments
from .._typing import Floats, Ints
from .base import GlobalStatistic, LocalStatistic
from .clusters import Scheme
from .polynomial import SQUARED, add, evaluate
from .proximity import ClosedForm, zero_if_noise


class Squared(ClosedForm):
    """Geary's squared difference of z-scores."""

    polynomial = SQUARED
    power = 2
    order = 6

    @cached_property
    def _squares(self) -> Floats:
        return self.z * self.z

    def pair(self, i: Ints, j: Ints) -> Floats:
        return self.moments.gap(self.values[i], self.values[j]) ** 2

    def row_mean(self, sites: Any) -> Floats:
        return evaluate(add(self._mean, self.polynomial.g), self.z[sites])

    def row_variance(self, sites: Any) -> Floats:
        return zero_if_noise(super().row_variance(sites))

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


class GlobalGeary(GlobalStatistic):
    """``(n - 1) / (2 * n * s0) * sum(w_ij * (z_i - z_j)**2)``."""

    proximity = SQUARED

    def affine(self, n: int, s0: float) -> tuple[float, float]:
        return 0.0, (n - 1) / (2 * n * s0)


class LocalGeary(LocalStatistic):
    """``sum(w_ij * (z_i - z_j)**2)``, for a `Squared` proximity."""

    scheme = Scheme(
        "Geary Cluster",
        {
            "High-High": "#b2182b",
            "Low-Low": "#ef8a62",
            "Other Positive": "#fddbc7",
            "Negative": "#67adc7",
        },
    )

    def affine(self) -> tuple[float, Floats]:
        return 0.0, self.scale()

    def kinds(self, z_sim: Floats) -> Ints:
        """Tell sites unlike their neighbours from the three kinds of similar site."""
        links, z, side = self.links, self.proximity.z, self.proximity.moments.side
        lag = side(links.lag(z) / np.maximum(links.counts, 1))
        both = side(z) + lag
        return np.select([z_sim > 0, both == 2, both == -2], [4, 1, 2], 3)
