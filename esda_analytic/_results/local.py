"""The attributes of every local result."""

from functools import cached_property

import numpy as np

from .._formulas.tails import normal_tail
from .._local.inference import SKEWNESS_LIMIT, LocalTest
from .._summaries.moments import Moments
from .._typing import Floats, Number
from .._warnings import AccuracyWarning, warn
from .base import Result, quietly, warn_if_constant


class LocalResult(Result):
    """A statistic that is ``offset + factor * (sum of proximities to neighbours)``.

    A subclass supplies `_build` and `_affine`.
    """

    _test: LocalTest
    _local = True

    def _affine(self) -> tuple[Number, Floats]:
        """Return the offset and the factor at the kept sites."""
        raise NotImplementedError

    def _variables(self) -> dict[str, Moments]:
        """Return the summary of each variable, by its argument's name."""
        return {"y": self._test.proximity.moments}

    def _infer(self) -> None:
        """Set `p_sim`, and warn where the default method misleads."""
        options = self._options
        constant = warn_if_constant(self._variables())
        self.p_sim = self._p_value(options.method, options.alternative)
        warn_if_doubtful(len(self._test.doubtful))
        if options.check and not constant:
            warn_if_skewed(self._test.typical_skewness())

    def _export(self, values: Floats) -> Floats:
        """Restore full length; a constant variable makes everything NaN."""
        if any(moments.constant for moments in self._variables().values()):
            values = np.full(values.shape, np.nan)
        return self._sites.full(values)

    def _p_value(self, method: str, alternative: str) -> Floats:
        options = self._options
        return self._export(
            self._test.p_value(method, alternative, options.draws, options.seed)
        )

    def _on_scale(self, sums: Floats) -> Floats:
        """Turn sums of proximities, with sites on the last axis, into statistics."""
        with quietly():
            offset, factor = self._affine()
            sums *= factor
            sums += offset
        return self._export(sums.T)

    def _observed(self) -> Floats:
        """Return each site's statistic."""
        return self._on_scale(self._test.sums)

    def _null_mean(self) -> Floats:
        """Return the statistic's exact mean over all conditional permutations."""
        return self._on_scale(self._test.mean)

    def _null_sd(self) -> Floats:
        """Return its exact standard deviation over all conditional permutations."""
        with quietly():
            return self._export(np.abs(self._affine()[1]) * self._test.sd)

    def _null_variance(self) -> Floats:
        """Return its exact variance over all conditional permutations."""
        with quietly():
            return self._null_sd() ** 2

    def _simulated(self) -> Floats | None:
        """Return simulated statistics, with one row a site."""
        return None if self.sim is None else self.sim.T

    @cached_property
    def sim(self) -> Floats | None:
        """Simulated statistics, with one row a conditional permutation."""
        if not self._may_simulate(len(self.p_sim)):
            return None
        count = self._options.permutations
        draws = self._test.draw(count, self._options.seed)
        return self._on_scale(np.fromiter(draws, (float, self._sites.links.n), count)).T

    @cached_property
    def z_sim(self) -> Floats:
        """The statistic's z-score under conditional permutation."""
        return self._export(self._test.z_score)

    @cached_property
    def p_z_sim(self) -> Floats:
        """The normal tail beyond `z_sim`."""
        return normal_tail(self.z_sim)

    @cached_property
    def p_beta(self) -> Floats:
        """The two-sided p-value of the paper's beta formula."""
        return self._p_value("beta", "two-sided")

    @cached_property
    def p_khintchine(self) -> Floats:
        """The value of the paper's sub-Gaussian formula."""
        return self._p_value("khintchine", "directed")


def warn_if_skewed(skewness: float) -> None:
    """Warn if the local nulls are too skewed for the beta formula."""
    if skewness > SKEWNESS_LIMIT:
        warn(
            f"The null distributions are skewed (median skewness {skewness:.2f}), so "
            "the default beta p-values mislead on these data. Pass method='exact', or "
            "method='beta' to keep them without this warning.",
            AccuracyWarning,
        )


def warn_if_doubtful(count: int) -> None:
    """Warn if the exact method left some sites outside its tolerance."""
    if count:
        warn(
            f"At {count:,} site{'s' * (count > 1)}, too many sums lie too close to the "
            "observed one to tell apart, so they count as ties and the exact p-value "
            "may be too large. Rounding the values to three digits or so avoids this.",
            AccuracyWarning,
        )
