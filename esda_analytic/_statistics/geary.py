"""Geary's C."""

import numpy as np

from .._proximities.polynomial import SQUARED
from .._typing import Floats, Ints
from .base import GlobalStatistic, LocalStatistic
from .clusters import Scheme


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


class MultivariateGeary(LocalGeary):
    """The mean of `LocalGeary` over several variables, for a `Distance` proximity."""

    scheme = Scheme("Geary Cluster", {"Positive": "#336ea1", "Negative": "#67adc7"})

    def kinds(self, z_sim: Floats) -> Ints:
        """Tell sites like their neighbours from those unlike them."""
        return np.where(z_sim > 0, 2, 1)
