"""The attributes of every global result."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .._formulas.tails import normal_tail
from .._global.inference import TRUSTED_WHEN_DENSE, GlobalTest, Index, PolynomialIndex
from .._graphs.network import Network
from .._inputs.weights import lacks_pattern
from .._proximities.polynomial import Kernel
from .._summaries.moments import Moments, summarize
from .._typing import Floats
from .._warnings import AccuracyWarning, warn
from .base import Result, quietly, warn_if_constant


def warn_of_dense_weights(where: str = "") -> None:
    """Warn that "moments" does not keep its tolerance on these weights."""
    warn(
        "The weights link most pairs of sites, or one site to most others. A p-value "
        f"of method='moments' below {TRUSTED_WHEN_DENSE}{where} can then be many times "
        "too small. Use fewer neighbours, or confirm it by permutation.",
        AccuracyWarning,
    )


class GlobalResult(Result):
    """A statistic that is ``offset + factor * (a gamma index of the z-scores)``.

    A subclass supplies `_affine`, and `_kernel` or else `_index`.
    """

    _test: GlobalTest
    _summary: Moments

    #: The attribute that holds the statistic.
    _symbol: ClassVar[str]

    def _affine(self) -> tuple[float, float]:
        """Return the offset and the factor."""
        raise NotImplementedError

    def _kernel(self) -> Kernel:
        """Return the proximity of two z-scores."""
        raise NotImplementedError

    def _index(self, network: Network) -> Index:
        z = self._moments.standardize(self._values())
        return PolynomialIndex(network, self._kernel(), self._moments.mu, z)

    def _build(self) -> GlobalTest:
        return GlobalTest(self._index(Network(self._sites.links, self._scale())))

    @property
    def _moments(self) -> Moments:
        if not hasattr(self, "_summary"):
            self._summary = summarize(self._values(), order=6)
        return self._summary

    @property
    def _weight_sums(self) -> tuple[float, float, float]:
        """Cliff and Ord's S0, S1 and S2."""
        sums = self._test.index.network.pair_sums
        return sums.total, sums.s1, sums.s2

    @property
    def _untestable(self) -> bool:
        """Whether the weights link no pair of sites, or every pair alike."""
        return lacks_pattern(self._sites.links, self._sites.weights.even)

    def _normal_score(self, deviation: float, variance: float) -> tuple[float, float]:
        """Return the standard error under normality, and the z-score."""
        if self._untestable:
            return np.nan, np.nan  # The variance is 0 / 0, or rounding error.
        with quietly():
            return np.sqrt(variance), deviation / np.sqrt(variance)

    def _infer(self) -> tuple[float, float, float]:
        """Set the p-values; return the statistic, its null mean and its null sd."""
        self._describe_test()
        options, test = self._options, self._test
        constant = warn_if_constant({"y": self._moments})
        if constant or self._untestable:
            self.p_sim = self.p_beta = self.z_sim = self.p_z_sim = np.nan
            if constant:
                return np.nan, np.nan, np.nan
            with quietly():
                offset, factor = self._affine()
                statistic = offset + factor * test.total
            return statistic, statistic, np.nan if np.isnan(statistic) else 0.0
        self.p_sim = test.p_value(
            options.method, options.alternative, options.draws, options.seed
        )
        self.p_beta = test.p_value("beta", "two-sided")
        self.z_sim = test.z_score
        self.p_z_sim = normal_tail(self.z_sim)
        self._check_accuracy()
        with quietly():
            offset, factor = self._affine()
            sd = abs(factor) * np.sqrt(test.variance)
            return offset + factor * test.total, offset + factor * test.mean, sd

    def _check_accuracy(self) -> None:
        """Warn if the default misleads, or if "moments" is beyond its reach."""
        options, test = self._options, self._test
        if options.method == "moments" and test.moments_misleads(self.p_sim):
            warn_of_dense_weights()
        if not options.check:
            return
        if test.variance_misleads:
            fault = f"assumes {test.variance_ratio:.2f} times the true variance"
        elif (better := test.second_opinion(options.alternative)) is not None:
            side = "smaller" if better < self.p_sim else "larger"
            fault = f"is {self.p_sim:.2g} where the permutation test's looks far {side}"
        else:
            return
        warn(
            f"The default beta p-value {fault}, so it misleads on these data. Pass "
            "method='moments', or method='beta' to keep it without this warning.",
            AccuracyWarning,
        )

    @cached_property
    def sim(self) -> Floats | None:
        """The statistic under `permutations` random permutations."""
        if not self._may_simulate(1):
            return None
        if self._moments.constant or self._untestable:
            return np.full(self._options.permutations, getattr(self, self._symbol))
        draws = self._test.draw(self._options.permutations, self._options.seed)
        with quietly():
            offset, factor = self._affine()
            return offset + factor * np.array([draw.total for draw in draws])

    @cached_property
    def summary(self) -> Any:
        """libpysal's summary of the weights, if they are a Graph."""
        return self.w.summary()

    def __repr__(self) -> str:
        value = getattr(self, self._symbol)
        return (
            f"<{type(self).__name__}: {self._symbol}={value:.4g}, "
            f"p_sim={self.p_sim:.3g} ({self.method}, {self.alternative})>"
        )
