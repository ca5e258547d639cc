"""The permutation test of a whole map, for any proximity."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._formulas import tails
from .._formulas.paper import beta_transform, global_beta
from .._graphs.network import Network
from .._proximities.custom import Custom
from .._proximities.polynomial import Kernel, add, evaluate, expect
from .._proximities.products import Products
from .._typing import Floats, Ints, Number
from . import mantel
from .tail_law import Interpolated, Wiring, countable, least_p_value, moments_p_value

#: How far Theorem 2's variance may lie from the exact one before it misleads.
VARIANCE_TOLERANCE = 0.25

#: The default is to warn when its p-value is off twofold, and it or the right one lies
#: between 0.0001 and 0.1. "moments" is the judge, so both have room for its error.
P_TOLERANCE = 1.65
CHECKED_LEVELS = (0.00005, 0.13)

#: The least that a p-value can be already errs on the side of a warning.
LEAST_P_TOLERANCE = 1.8

#: The check takes a function's third moment, in cubic time, up to this many values.
CHECKED_DISTINCT = 1000

#: Where most pairs are linked, or one site is linked to most, a few odd sites decide
#: the tails, and p-values of "moments" below this can be many times too small.
TRUSTED_WHEN_DENSE = 0.01


class Observation(NamedTuple):
    """One arrangement of the values: its gamma index and Theorem 2's D and v**2."""

    total: Number
    deviation: Number
    upsilon2: Number


class Index(ABC):
    """A global gamma index: the weighted sum of a proximity over all links."""

    network: Network

    @abstractmethod
    def observe(self, order: Ints | None = None) -> Observation:
        """Measure the map with the value of site ``order[i]`` placed at site i."""

    @abstractmethod
    def mean_proximity(self) -> Number:
        """Return the mean proximity over all pairs of different sites."""

    @abstractmethod
    def pair_sums(self) -> mantel.PairSums:
        """Return the second-order sums of the proximities less their mean."""

    @abstractmethod
    def triple_sums(self) -> mantel.TripleSums:
        """Return the third-order sums of the proximities less their mean."""

    @abstractmethod
    def values(self, rows: Ints) -> Floats:
        """Return the values of some of the variables, one variable a row."""

    @abstractmethod
    def between(self, x: Floats, y: Floats) -> Floats:
        """Return the symmetric part of the proximity, up to a constant."""

    def sixth_moments(self) -> tuple[Number, Number]:
        """Estimate those of a pair's own term in the proximity, and of one value's."""
        return np.inf, np.inf

    @property
    def quick_to_skew(self) -> bool:
        """Whether `triple_sums` exist, and are cheap enough for the default's check."""
        return True

    @cached_property
    def wiring(self) -> Wiring:
        """The summary of the network."""
        return Wiring.of(self.network)


class PowerSums(NamedTuple):
    """All that a polynomial index needs to know of where the z-scores lie.

    `cross` is the weighted sum of ``z_i * z_j`` over the links. The others are sums
    of z**0, z**1 and so on, weighted by the `Network` attribute of the same name;
    `spread` goes to the fourth power and the others to the second.
    """

    cross: Number
    outgoing: Sequence[Number]
    incoming: Sequence[Number]
    spread: Sequence[Number]

    @classmethod
    def of(cls, network: Network, z: Floats) -> "PowerSums":
        """Measure one variable."""

        def sums(weight: Floats, order: int) -> list[Number]:
            result = [weight.sum()]
            for _ in range(order):
                weight = weight * z
                result.append(weight.sum())
            return result

        return cls(
            (network.scale * z * network.links.lag(z)).sum(),
            sums(network.outgoing, 2),
            sums(network.incoming, 2),
            sums(network.spread, 4),
        )


class PolynomialIndex(Index):
    """The index of a `Kernel`, for one variable or for many at once.

    Parameters
    ----------
    network : Network
    kernel : Kernel
    mu : sequence
        The moments of the z-scores, to the fourth; to the sixth for `triple_sums`.
    data : ndarray or PowerSums
        The z-scores of one variable, or the sums of any number of variables. Sums
        cannot be shuffled.
    """

    def __init__(
        self,
        network: Network,
        kernel: Kernel,
        mu: Sequence[Number],
        data: Floats | PowerSums,
    ) -> None:
        self.network = network
        self.kernel = kernel
        self.mu = mu
        self.data = data

    def observe(self, order: Ints | None = None) -> Observation:
        sums, kernel, n = self.data, self.kernel, self.network.n
        if not isinstance(sums, PowerSums):
            sums = PowerSums.of(self.network, sums if order is None else sums[order])
        moving = kernel.alpha * sums.cross + expect(kernel.g, sums.incoming)
        return Observation(
            moving + expect(kernel.g, sums.outgoing),
            moving - expect(kernel.row_mean(n, self.mu), sums.outgoing),
            expect(kernel.row_variance(n, self.mu), sums.spread),
        )

    def mean_proximity(self) -> Number:
        return self.kernel.mean(self.network.n, self.mu)

    @property
    def _varying(self) -> Kernel:
        """The kernel, less terms that add only a constant and rounding error."""
        return Kernel(self.kernel.alpha, [0.0]) if self.network.regular else self.kernel

    def pair_sums(self) -> mantel.PairSums:
        return self._varying.pair_sums(self.network.n, self.mu)

    def triple_sums(self) -> mantel.TripleSums:
        return self._varying.triple_sums(self.network.n, self.mu)

    def values(self, rows: Ints) -> Floats:  # noqa: ARG002
        assert not isinstance(self.data, PowerSums)
        return self.data[None]

    def between(self, x: Floats, y: Floats) -> Floats:
        alpha, g = self._varying
        return alpha * x * y + evaluate(g, x) + evaluate(g, y)

    def sixth_moments(self) -> tuple[Number, Number]:
        (alpha, g), mu = self._varying, self.mu
        _, linear, square = add(g, [0.0, 0.0, -alpha / self.network.n])
        # The twelfth moment is carried on from the fourth and the sixth.
        reach = np.sqrt(mu[6] / mu[4])
        return (alpha**3 * mu[6]) ** 2, mu[6] * (abs(linear) + abs(square) * reach) ** 6


class PairwiseIndex(Index):
    """The index of an `Absolute`, a `Custom` or a `Products` proximity."""

    def __init__(self, network: Network, proximity: Any) -> None:
        self.network = network
        self.proximity = proximity

    def observe(self, order: Ints | None = None) -> Observation:
        network, proximity = self.network, self.proximity
        at = np.arange(network.n) if order is None else order

        def over_links(pair: Callable[[Ints, Ints], Floats]) -> float:
            sums = network.links.total(lambda i, j: pair(at[i], at[j]))
            return (network.scale * sums).sum()

        total = over_links(proximity.pair)
        if isinstance(proximity, Custom):
            deviation = over_links(proximity.excess)
        else:
            deviation = total - (network.outgoing * proximity.row_mean(at)).sum()
        upsilon2 = (network.spread * proximity.row_variance(at)).sum()
        return Observation(total, deviation, upsilon2)

    def mean_proximity(self) -> Number:
        return self.proximity.row_mean(slice(None)).mean()

    def pair_sums(self) -> mantel.PairSums:
        return self.proximity.pair_sums()

    def triple_sums(self) -> mantel.TripleSums:
        if not (self.network.symmetric or self.proximity.symmetric):
            raise ValueError(
                "method='moments' needs the weights or the operation to be symmetric, "
                "and neither is. Use method='empirical', or symmetric binary weights."
            )
        return self.proximity.triple_sums()

    @property
    def quick_to_skew(self) -> bool:
        if not isinstance(self.proximity, Custom):
            return True
        few = len(np.unique(self.proximity.values)) <= CHECKED_DISTINCT
        return few and (self.network.symmetric or self.proximity.symmetric)

    def values(self, rows: Ints) -> Floats:  # noqa: ARG002
        proximity = self.proximity
        return (proximity.u if isinstance(proximity, Products) else proximity.z)[None]

    def between(self, x: Floats, y: Floats) -> Floats:
        if isinstance(self.proximity, Products):
            return x * y
        if not isinstance(self.proximity, Custom):
            return np.abs(x - y)
        return self._function(x, y)

    @cached_property
    def _function(self) -> Interpolated:
        return Interpolated(self.proximity.z, self.proximity.pair)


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
    """

    def __init__(self, index: Index) -> None:
        self.index = index
        self._network = network = index.network
        self._seen = index.observe()
        self._pairs = index.pair_sums()
        self.total = self._seen.total
        self.mean = network.pair_sums.total * index.mean_proximity()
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

    def second_opinion(self, alternative: str) -> float | None:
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
        beta = self.p_value("beta", alternative)
        better = moments_p_value(index, z, sd, skewness, alternative, rough=True)
        if _disagree(beta, better, P_TOLERANCE):
            return better
        least = least_p_value(z, skewness, alternative)
        too_large = least < beta and _disagree(beta, least, LEAST_P_TOLERANCE)
        return least if too_large else None

    def p_value(
        self, method: str, alternative: str, draws: int = 10, seed: int | None = None
    ) -> Number:
        """Return the p-value, which is 1 where no permutation changes the index."""
        fixed = self.variance == 0
        if method == "moments":
            z, sd = self.z_score, np.sqrt(self.variance)
            p = moments_p_value(self.index, z, sd, self.skewness, alternative)
        else:
            p = self.p_beta if method == "beta" else self._empirical(draws, seed)
            p = tails.from_two_sided(p, self._seen.deviation, alternative)
            fixed = fixed | (self._seen.upsilon2 <= 0)
        return np.where(fixed, 1.0, p)[()]

    def _empirical(self, draws: int, seed: int | None) -> Number:
        drawn = [[global_beta(o.deviation, o.upsilon2)] for o in self.draw(draws, seed)]
        p = np.array([self.p_beta])
        return beta_transform(-np.log(p), -np.log(drawn), p)[0]

    def draw(self, draws: int, seed: int | None) -> Iterator[Observation]:
        """Yield the map's measurements under one permutation after another."""
        rng = np.random.default_rng(seed)
        for _ in range(draws):
            yield self.index.observe(rng.permutation(self._network.n))
