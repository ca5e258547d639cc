"""The permutation test of a whole map, for any proximity."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._typing import Floats, Ints, Number
from . import mantel, tails
from .custom import Custom
from .network import Network
from .paper import beta_transform, global_beta
from .polynomial import Kernel, expect

#: How far Theorem 2's variance may lie from the exact one before it misleads.
VARIANCE_TOLERANCE = 0.25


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
        network = self._network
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
    def beta_misleads(self) -> Number:
        """Whether that ratio is too far from 1 to trust `p_beta`."""
        return np.abs(self.variance_ratio - 1) > VARIANCE_TOLERANCE

    def p_value(
        self, method: str, alternative: str, draws: int = 10, seed: int | None = None
    ) -> Number:
        """Return the p-value, which is 1 where no permutation changes the index."""
        fixed = self.variance == 0
        if method == "moments":
            p = tails.pearson(self.z_score, self.skewness, alternative)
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
