"""Geary's C, global and local."""

from functools import cached_property
from typing import Any, Self

import esda
import numpy as np

from ._formulas.tails import normal_tail
from ._inputs.containers import pack
from ._inputs.options import GLOBAL_METHODS, LOCAL_METHODS, probability, read_options
from ._local.inference import LocalTest
from ._proximities.builtin import Squared
from ._proximities.polynomial import SQUARED, Kernel
from ._report import labels
from ._results.base import quietly
from ._results.clusters import ClusterResult
from ._results.docstrings import document
from ._results.global_ import GlobalResult
from ._summaries.moments import Moments
from ._typing import Floats, Ints


@document
class Geary_Analytic(GlobalResult, esda.Geary):
    """Geary's C, with a computed p-value.

    Parameters
    ----------
    $y
    $w
    $transformation
    $permutations
    $global_options

    Attributes
    ----------
    C : float
        The statistic. All other attributes of `esda.Geary` are here too.
    $global_results
    EC_sim, VC_sim, seC_sim : float
        The exact mean, variance and standard deviation over all permutations.

    Examples
    --------
    >>> from libpysal.weights import lat2W
    >>> Geary_Analytic(range(25), lat2W(5, 5), method="moments")
    <Geary_Analytic: C=0.12, p_sim=1.54e-08 (moments, directed)>
    """

    _symbol = "C"

    def __init__(
        self,
        y: Any,
        w: Any,
        transformation: str = "r",
        permutations: int = 999,
        *,
        method: str | None = None,
        alternative: str | None = None,
        nan_policy: str = "raise",
        draws: int = 10,
        seed: int | None = None,
    ) -> None:
        self._read({"y": y}, w, read_options(GLOBAL_METHODS, locals()))
        self.C, self.EC_sim, self.seC_sim = self._infer()
        n, (s0, s1, s2) = self.n, self._weight_sums
        self.EC = 1.0
        self.VC_sim = self.VC_rand = self.seC_sim**2
        self.seC_rand, self.z_rand, self.p_rand = self.seC_sim, self.z_sim, self.p_z_sim
        with quietly():
            self.VC_norm = ((s1 + s2 / 2) * (n - 1) / s0**2 - 2) / (n + 1)
            self.den = 2 * s0 * n * self._moments.sd * self._moments.sd
        self.seC_norm, self.z_norm = self._normal_score(self.C - 1, self.VC_norm)
        self.p_norm = normal_tail(self.z_norm)

    def _kernel(self) -> Kernel:
        return SQUARED

    def _affine(self) -> tuple[float, float]:
        return 0.0, (self.n - 1) / (2 * self.n * self._weight_sums[0])

    @property
    def xn(self) -> range:
        """The positions of the sites."""
        return range(len(self.y))

    @cached_property
    def y2(self) -> Floats:
        """The squared values."""
        return self._sites.columns["y"] ** 2


@document
class Geary_Local_Analytic(ClusterResult, esda.Geary_Local):
    """Local Geary statistics, with computed p-values; call `fit` with the values.

    Their null distribution is always skewed, so prefer ``method="exact"``.

    Parameters
    ----------
    connectivity : W, Graph, WSP, or SciPy or NumPy matrix
        The weights, which are binarised and row-standardised, and never changed.
    labels : bool
        Whether to set `labs`, esda's numeric labels.
    sig : float
        The significance level of `labs`.
    $permutations
    $local_esda
    $island_weight
    drop_islands : bool
        Accepted for esda's sake. Every site keeps its row, whatever this is.
    $local_options

    Attributes
    ----------
    localG : ndarray
        The statistics.
    $local_results
    EC_sim, VC_sim, seC_sim : ndarray
        The exact mean, variance and standard deviation under conditional permutation.
    labs : ndarray
        As in esda: 1 or 2 for a high or a low value whose statistic is below the map's
        mean, 3 for one above it, and 4 if not significant. `get_cluster_labels`
        follows GeoDa instead.

    Examples
    --------
    >>> from libpysal.weights import lat2W
    >>> lisa = Geary_Local_Analytic(lat2W(5, 5), method="exact").fit(range(25))
    >>> lisa.p_sim[:3].round(4)
    array([0.0254, 0.0049, 0.0094])
    >>> lisa.get_cluster_labels()[[0, 12, 24]].tolist()
    ['Low-Low', 'Other Positive', 'High-High']
    """

    _scheme = labels.GEARY

    localG = cached_property(ClusterResult._observed)
    EC_sim = cached_property(ClusterResult._null_mean)
    seC_sim = cached_property(ClusterResult._null_sd)
    VC_sim = cached_property(ClusterResult._null_variance)
    rlocalG = property(ClusterResult._simulated)

    def __init__(
        self,
        connectivity: Any = None,
        labels: bool = False,
        sig: float = 0.05,
        permutations: int = 999,
        n_jobs: int = 1,
        keep_simulations: bool = True,
        seed: int | None = None,
        island_weight: float = 0,
        drop_islands: bool = True,
        alternative: str | None = None,
        *,
        method: str | None = None,
        nan_policy: str = "raise",
        draws: int = 10,
    ) -> None:
        self.connectivity = connectivity
        self.labels = labels
        self.sig = sig
        self.permutations = permutations
        self.n_jobs = n_jobs
        self.keep_simulations = keep_simulations
        self.seed = seed
        self.island_weight = island_weight
        self.drop_islands = drop_islands
        self.alternative = alternative
        self.method = method  # type: ignore[assignment]
        self.nan_policy = nan_policy
        self.draws = draws

    def fit(self, x: Any) -> Self:
        """Test the values `x`, which hold one number per site in the weights' order.

        Returns
        -------
        Geary_Local_Analytic
            This estimator, with its results set.
        """
        options = read_options(LOCAL_METHODS, {**vars(self), "transformation": "r"})
        sig = probability("sig", self.sig)
        self._read({"x": x}, self.connectivity, options)
        self._sites.columns = {"y": self._sites.columns["x"]}
        self._fitted_weights = self.connectivity
        for name in vars(self).keys() - {"connectivity"}:
            if name == "labs" or isinstance(
                getattr(type(self), name, None), cached_property
            ):
                delattr(self, name)
        self.n = self._sites.links.n
        self._infer()
        if self.labels:
            self.labs = self._esda_labels(sig)
        return self

    def _variables(self) -> dict[str, Moments]:
        return {"x": self._test.proximity.moments}

    def _build(self) -> LocalTest:
        return LocalTest(
            Squared(self._values()), self._sites.links, None, self._options.n_jobs
        )

    def _affine(self) -> tuple[float, Floats]:
        return 0.0, self._scale()

    @property
    def _statistic(self) -> Floats:
        return self.localG

    def _kinds(self) -> Ints:
        sites, z = self._sites, self._test.proximity.z
        return sites.full(
            labels.geary_kinds(z, sites.links.lag(z), sites.kept(self.z_sim)), 0
        )

    def _esda_labels(self, sig: float) -> Floats:
        z, p = self._sites.full(self._test.proximity.z), self.p_sim
        excess = self.localG - self._sites.kept(self.localG).mean()
        rules = [
            np.isnan(p),
            p > sig,
            excess > 0,
            (excess < 0) & (z > 0),
            (excess < 0) & (z < 0),
        ]
        return np.select(rules, [np.nan, 4, 3, 1, 2], np.nan)

    @cached_property
    def connectivity(self) -> Any:
        """The weights. A fitted result's pickle restores them in binary form."""
        weights = self._sites.weights
        matrix = weights.links.matrix().astype(float)
        self._fitted_weights = pack(matrix, weights.ids, weights.kind, "b")
        return self._fitted_weights

    def _public_state(self) -> dict[str, Any]:
        state = super()._public_state()
        # Weights that were set after the fit cannot be rebuilt from its input.
        fitted = vars(self).get("_fitted_weights")
        if fitted is not None and state.get("connectivity") is fitted:
            del state["connectivity"]
        return state

    def __sklearn_is_fitted__(self) -> bool:
        return "p_sim" in vars(self)

    def __repr__(self) -> str:
        if self.__sklearn_is_fitted__():
            return super().__repr__()
        return f"<{type(self).__name__}: not fitted, call fit(x)>"
