"""The permutation test of a whole map, for any proximity."""

from collections.abc import Iterator
from copy import copy
from functools import cached_property

import numpy as np

from .._formulas import tails
from .._formulas.paper import beta_transform, global_beta
from .._graphs.network import Network
from .._inputs.options import Options
from .._typing import Number
from . import mantel
from .indexes import Index, Observation
from .tail_law import countable, least_p_value, moments_p_value

#: How far Theorem 2's variance may lie from the exact one before it misleads.
VARIANCE_TOLERANCE = 0.25

#: The default is to warn when its p-value is off twofold, and it or the right one lies
#: between 0.0001 and 0.1. "moments" is the judge, so both have room for its error.
P_TOLERANCE = 1.65
CHECKED_LEVELS = (0.00005, 0.13)

#: The least that a p-value can be already errs on the side of a warning.
LEAST_P_TOLERANCE = 1.8

#: Where most pairs are linked, or one site is linked to most, a few odd sites decide
#: the tails, and p-values of "moments" below this can be many times too small.
TRUSTED_WHEN_DENSE = 0.01


def _disagree(first: float, second: float, tolerance: float) -> bool:
    """Tell whether two p-values differ enough to matter."""
    low, high = sorted([first, second])
    matters = low <= CHECKED_LEVELS[1] and high >= CHECKED_LEVELS[0]
    return matters and high > tolerance * low


class GlobalTest:
    """Inference on a gamma index. Every number is an array if the index's are.

    Attributes
    ----------
    total, mean, variance
        The index, and its exact mean and variance over all permutations.
    s0 : float
        The sum of the weights.
    """

    def __init__(self, index: Index) -> None:
        self.index = index
        self._network = network = index.network
        self._seen = index.observe()
        self._pairs = index.pair_sums()
        self.total = self._seen.total
        self.s0 = network.pair_sums.total
        self.mean = self.s0 * index.mean_proximity()
        self.variance = mantel.variance(network.n, network.pair_sums, self._pairs)

    @cached_property
    def z_score(self) -> Number:
        """The index's z-score; NaN where no permutation changes the index."""
        sd = np.sqrt(np.where(self.variance > 0, self.variance, np.nan))
        return (self.total - self.mean) / sd

    @cached_property
    def skewness(self) -> Number:
        """The exact skewness over all permutations."""
        return self._skewness(self._network)

    def _skewness(self, network: Network) -> Number:
        proximities = (self._pairs, self.index.triple_sums())
        weights = (network.pair_sums, network.triple_sums)
        with np.errstate(divide="ignore", invalid="ignore"):
            third = mantel.third_moment(network.n, weights, proximities)
            return third / self.variance**1.5

    @property
    def p_beta(self) -> Number:
        """Theorem 2's two-sided p-value."""
        return global_beta(self._seen.deviation, self._seen.upsilon2)

    @property
    def variance_ratio(self) -> Number:
        """The variance that Theorem 2 assumes, over the exact one."""
        exact = np.where(self.variance > 0, self.variance, np.nan)
        return 2 * self._seen.upsilon2 / exact

    @property
    def variance_misleads(self) -> Number:
        """Whether that ratio is too far from 1 to trust `p_beta`."""
        return np.abs(self.variance_ratio - 1) > VARIANCE_TOLERANCE

    def moments_misleads(self, p: Number) -> Number:
        """Tell whether a p-value of "moments" is one that it cannot vouch for."""
        odd = self._network.dense or self._network.has_hub
        doubtful = np.atleast_1d(odd & (p < TRUSTED_WHEN_DENSE))
        doubtful[doubtful] = ~countable(self.index, np.flatnonzero(doubtful))
        return doubtful.reshape(np.shape(p))[()]

    def second_opinion(self, options: Options) -> float | None:
        """Return a p-value that the permutation test may have, if beta's is far off.

        On a large map it rests on a sample of the links, which keeps the default quick.
        """
        # By Cantelli's inequality, no tail beyond z holds more than 1 / z**2.
        if not self.z_score**2 * CHECKED_LEVELS[0] < 2:
            return None
        index = copy(self.index)
        index.network = self._network.sampled()
        skewness = self._skewness(index.network) if index.quick_to_skew else np.nan
        z, sd = self.z_score, np.sqrt(self.variance)
        alternative, beta = options.alternative, self.p_value(options)
        better = moments_p_value(index, z, sd, skewness, alternative, rough=True)
        if _disagree(beta, better, P_TOLERANCE):
            return better
        least = least_p_value(z, skewness, alternative)
        too_large = least < beta and _disagree(beta, least, LEAST_P_TOLERANCE)
        return least if too_large else None

    def p_value(self, options: Options) -> Number:
        """Return the p-value, which is 1 where no permutation changes the index."""
        method, alternative = options.method, options.alternative
        fixed = self.variance == 0
        if method == "moments":
            z, sd = self.z_score, np.sqrt(self.variance)
            p = moments_p_value(self.index, z, sd, self.skewness, alternative)
        else:
            p = self.p_beta if method == "beta" else self._empirical(options)
            p = tails.from_two_sided(p, self._seen.deviation, alternative)
            fixed = fixed | (self._seen.upsilon2 <= 0)
        return np.where(fixed, 1.0, p)[()]

    def _empirical(self, options: Options) -> Number:
        draws = self.draw(options.draws, options.seed)
        drawn = [[global_beta(draw.deviation, draw.upsilon2)] for draw in draws]
        p = np.array([self.p_beta])
        return beta_transform(-np.log(p), -np.log(drawn), p)[0]

    def draw(self, draws: int, seed: int | None) -> Iterator[Observation]:
        """Yield the map's measurements under one permutation after another."""
        rng = np.random.default_rng(seed)
        for _ in range(draws):
            yield self.index.observe(rng.permutation(self._network.n))
