"""Lee's L, the spatial Pearson statistic."""

from functools import cached_property
from typing import Any, Self

import esda
import numpy as np
from scipy import sparse

from ._global.pairs import PairTest
from ._inputs.options import GLOBAL_METHODS, read_options
from ._results.docstrings import document
from ._results.estimator import Fitted
from ._results.global_ import GlobalResult
from ._statistics.pairs import PairStatistic, lee, smoother
from ._summaries.moments import Moments, summarize
from ._summaries.pairs import PairValues
from ._typing import Floats
from ._warnings import warn

#: The two variables of each entry of a 2 by 2 result, row by row.
_ROWS, _COLUMNS = np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])


@document
class Spatial_Pearson_Analytic(Fitted, GlobalResult, esda.Spatial_Pearson):
    """Lee's L, the correlation of two spatially smoothed variables.

    Each site's two values are permuted together, so their correlation site by site is
    part of the null. A small p-value says that the map matters to L. It does not say
    that two smooth maps are related; `modified_ttest` asks that.

    Parameters
    ----------
    connectivity : W, Graph, WSP, or SciPy or NumPy matrix
        The weights, as they stand. As in esda, they are neither binarised nor
        row-standardised, and self-weights count. None gives Pearson's r, and no test.
    $permutations
    $moments_method
    $alternative
    $other_options

    Attributes
    ----------
    association_ : ndarray
        2 by 2, with L off the diagonal and each variable's smoothing scalar on it.
    significance_ : ndarray
        The p-value of each of those.
    reference_distribution_ : ndarray or None
        `association_` under `permutations` random permutations, drawn when first read.
    L : float
        The statistic, of which the attributes below tell.
    $global_results
    EL_sim, VL_sim, seL_sim : float
        The exact mean, variance and standard deviation over all permutations.

    Examples
    --------
    >>> from libpysal.weights import lat2W
    >>> Spatial_Pearson_Analytic(lat2W(5, 5)).fit(range(25), np.arange(25) % 5)
    <Spatial_Pearson_Analytic: L=0.1164, p_sim=0.146 (moments, directed)>
    """

    _definition: PairStatistic  # type: ignore[assignment]
    _symbol = "L"
    _title = "Lee's L"
    _moved = "of the sites' pairs of values"
    _reads_diagonal = _takes_weights_as_given = True
    _twin_changes_w = False

    def __init__(
        self,
        connectivity: Any = None,
        permutations: int = 999,
        *,
        method: str | None = None,
        alternative: str | None = None,
        nan_policy: str = "raise",
        draws: int = 10,
        seed: int | None = None,
    ) -> None:
        self._require_weights_first(permutations)
        self.connectivity, self.permutations = connectivity, permutations
        self.method, self.alternative = method, alternative
        self.nan_policy, self.draws, self.seed = nan_policy, draws, seed

    def fit(self, x: Any, y: Any) -> Self:
        """Test two variables, each with one value for each site, and return self."""
        options = read_options(
            GLOBAL_METHODS,
            method=vars(self)["method"],
            alternative=self.alternative,
            nan_policy=self.nan_policy,
            draws=self.draws,
            seed=self.seed,
            permutations=self.permutations,
            transformation="o",
            binarize=False,
        )
        w = self.connectivity
        self._start_fit(
            {"x": x, "y": y}, options, sparse.eye_array(len(x)) if w is None else w
        )
        if self._untestable and not super()._untestable:
            warn(
                "No site has two neighbours, so Lee's L smooths nothing and the "
                "p-values are NaN. Use more neighbours, or add self-weights."
            )
        self.L, self.EL_sim, self.seL_sim = self._infer()
        self.VL_sim = self.seL_sim**2
        self.association_ = self._association()
        self.significance_ = np.full((2, 2), self.p_sim)
        if not (self._constant or self._untestable):
            self.significance_[[0, 1], [0, 1]] = self._pairs([0, 1], [0, 1]).p_value(
                options
            )
        return self

    def _describe_test(self) -> None:
        """Leave the arguments as they were given, as scikit-learn requires."""

    def _define(self) -> PairStatistic:
        return lee(self._sites, self._options)

    def _variables(self) -> dict[str, Moments]:
        return {name: summarize(self._values(name)) for name in "xy"}

    @cached_property
    def _z(self) -> Floats:
        variables = self._variables().items()
        return np.array(
            [moments.standardize(self._values(k)) for k, moments in variables]
        )

    def _pairs(self, first: Any, second: Any) -> PairTest:
        z, weights = self._z, self._definition.weights
        return PairTest(PairValues.of(z, z, first, second, weights), weights)

    def _build(self) -> PairTest:
        return self._pairs(0, 1)

    def _matrix(self) -> sparse.csr_array:
        return smoother(self._sites, self._options)

    @property
    def _untestable(self) -> bool:
        linked = len(self._definition.weights.graph.links.indices)
        return super()._untestable or not linked

    def _association(self, order: Any = slice(None)) -> Floats:
        (weights, factor), z = self._definition, self._z[:, order]
        return factor * z @ (weights.matrix @ z.T)

    @cached_property
    def x(self) -> Floats:
        """The values of `x`, as float64."""
        return self._column("x")

    @cached_property
    def reference_distribution_(self) -> Floats | None:
        """`association_` under `permutations` random permutations."""
        self._require_input()
        if not self._may_simulate(4):
            return None
        rng, draws = (
            np.random.default_rng(self._options.seed),
            self._options.permutations,
        )
        return np.array(
            [self._association(rng.permutation(self.n)) for _ in range(draws)]
        )
