"""The gamma index, global and local, for any proximity."""

from functools import cached_property
from typing import Any, cast

import esda
import numpy as np

from ._global.inference import Index, PairwiseIndex
from ._graphs.network import Network
from ._inputs.operations import bind_operation, check_operation
from ._inputs.options import GLOBAL_METHODS, LOCAL_METHODS, read_options
from ._local.inference import LocalTest
from ._proximities.builtin import Absolute, Linear, Proximity, Squared
from ._proximities.custom import Custom
from ._proximities.polynomial import SQUARED, Kernel
from ._proximities.products import sum_of_others
from ._report import labels
from ._results.base import Result, quietly
from ._results.clusters import ClusterResult
from ._results.docstrings import document
from ._results.products import ProductResult
from ._summaries.moments import Moments, summarize
from ._typing import Floats, Ints, Number


class _Operation(Result):
    """The proximity that `operation` names, on the weights as they are given."""

    _takes_weights_as_given = True

    def _read_operation(
        self, y: Any, w: Any, methods: Any, arguments: dict[str, Any]
    ) -> None:
        self.op = check_operation(arguments["operation"])
        self.stand = arguments["standardize"]
        self._read(
            {"y": y}, w, read_options(methods, {**arguments, "transformation": "o"})
        )

    def _operands(self) -> Floats:
        """Return the values that the operation sees."""
        y = self._values()
        if self.stand and not (moments := summarize(y)).constant:
            return moments.standardize(y)
        return y

    def _units(self, moments: Moments) -> tuple[float, float]:
        """Return the mean of the operands in standard deviations, and the latter."""
        return (0.0, 1.0) if self.stand else (moments.mean / moments.sd, moments.sd)

    def _factor(self, moments: Moments) -> float:
        """Return the operation's value for a unit of the proximity of z-scores."""
        sd = self._units(moments)[1]
        return sd if self.op == "a" else sd * sd

    def _proximity(self) -> Proximity:
        if self.op is None:
            raise ValueError(
                "A pickle keeps the results but not the operation, which new "
                "simulations need. Read sim before pickling, or run the test again."
            )
        if callable(self.op):
            values = self._operands()
            return Custom(values, bind_operation(self.op, values))
        built_in: dict[str, Any] = {"c": Linear, "s": Squared, "a": Absolute}
        return built_in[self.op](self._values())

    @cached_property
    def y(self) -> Floats:
        """The values, standardised if that was asked for."""
        return self._sites.full(self._operands().copy())

    def _public_state(self) -> dict[str, Any]:
        state = super()._public_state()
        return {**state, "op": None} if callable(self.op) else state


@document
class Gamma_Analytic(_Operation, ProductResult, esda.Gamma):
    """The gamma index, the weighted sum of a proximity over all links.

    Parameters
    ----------
    $y
    $w
    $operation
    $permutations
    $global_options

    Attributes
    ----------
    g : float
        The statistic. All other attributes of `esda.Gamma` are here too.
    $global_results
    mean_g : float
        The exact mean over all permutations.

    Notes
    -----
    Rows keep their weights, so row-standardised `w` gives a row-standardised index.
    With a function, ``method="moments"`` is limited to 3,000 distinct values, and needs
    the function or the weights to be symmetric.

    Examples
    --------
    >>> from libpysal.weights import lat2W
    >>> Gamma_Analytic(range(25), lat2W(5, 5), "a", method="moments")
    <Gamma_Analytic: g=240, p_sim=2.59e-11 (moments, directed)>
    """

    _symbol = "g"
    p_sim: Any = None  # A read-only property in esda.

    def __init__(
        self,
        y: Any,
        w: Any,
        operation: Any = "c",
        standardize: bool = False,
        permutations: int = 999,
        *,
        method: str | None = None,
        alternative: str | None = None,
        nan_policy: str = "raise",
        draws: int = 10,
        seed: int | None = None,
    ) -> None:
        self._read_operation(y, w, GLOBAL_METHODS, locals())
        self.g, self.mean_g, _ = self._infer()
        self.p_sim_g, self.g_z = self.p_sim, self.z_sim

    @property
    def _unit(self) -> float:
        return self._factor(self._moments)

    @property
    def _level(self) -> float:
        return self._units(self._moments)[0] if self.op == "c" else 0.0

    @property
    def _raw(self) -> bool:
        return self.op == "c" and not self.stand and super()._raw

    def _kernel(self) -> Kernel:
        return SQUARED if self.op == "s" else super()._kernel()

    def _index(self, network: Network) -> Index:
        if self.op in ("c", "s"):
            return super()._index(network)
        return PairwiseIndex(network, self._proximity())

    def _affine(self) -> tuple[float, float]:
        if not callable(self.op):
            return super()._affine()
        custom = cast(PairwiseIndex, self._test.index).proximity
        return self._weight_sums[0] * custom.origin, custom.unit

    @property
    def sim_g(self) -> Floats | None:
        """The index under `permutations` random permutations."""
        return self.sim

    @property
    def min_g(self) -> float | None:
        """The least of `sim_g`."""
        return None if self.sim is None else self.sim.min()

    @property
    def max_g(self) -> float | None:
        """The greatest of `sim_g`."""
        return None if self.sim is None else self.sim.max()


@document
class Gamma_Local_Analytic(_Operation, ClusterResult):
    """Each site's weighted sum of a proximity to its neighbours, with p-values.

    This is the paper's Theorem 1 in general. The sums add up to `Gamma_Analytic.g`.

    Parameters
    ----------
    $y
    $w
    $operation
    $permutations
    $local_esda
    $local_options

    Attributes
    ----------
    g : ndarray
        The statistics.
    $local_results
    EG_sim, VG_sim, seG_sim : ndarray
        The exact mean, variance and standard deviation under conditional permutation.

    Examples
    --------
    >>> import numpy as np
    >>> from libpysal.weights import lat2W
    >>> Gamma_Local_Analytic(range(25), lat2W(5, 5), np.minimum, method="exact").g[:3]
    array([0., 2., 5.])
    """

    _scheme = labels.GAMMA

    seG_sim = cached_property(ClusterResult._null_sd)
    VG_sim = cached_property(ClusterResult._null_variance)

    def __init__(
        self,
        y: Any,
        w: Any,
        operation: Any = "c",
        standardize: bool = False,
        permutations: int = 999,
        *,
        n_jobs: int = 1,
        keep_simulations: bool = True,
        seed: int | None = None,
        alternative: str | None = None,
        method: str | None = None,
        nan_policy: str = "raise",
        draws: int = 10,
    ) -> None:
        self._read_operation(y, w, LOCAL_METHODS, locals())
        self._describe_test()
        self._infer()

    def _build(self) -> LocalTest:
        proximity, direction = self._proximity(), None
        if self.op == "c":
            side = proximity.moments.side(proximity.z)
            direction = side if self.stand else np.sign(proximity.values)
        return LocalTest(proximity, self._sites.links, direction, self._options.n_jobs)

    def _affine(self) -> tuple[Number, Floats]:
        proximity, scale = self._test.proximity, self._scale()
        counts = self._sites.links.counts
        if isinstance(proximity, Custom):
            return scale * counts * proximity.origin, scale * proximity.unit
        if self.op != "c":
            return 0.0, scale * self._factor(proximity.moments)
        level, sd = self._units(proximity.moments)
        factor = scale * self._operands() * sd
        return factor * level * counts, factor

    def _products(self, neighbor_sums: Floats) -> Floats:
        """Multiply raw values, as z-scores lose the small ones beside a huge one."""
        with quietly():
            return self._export(self._scale() * self._operands() * neighbor_sums)

    @cached_property
    def g(self) -> Floats:
        """The statistics."""
        if self.op != "c":
            return self._observed()
        return self._products(self._sites.links.lag(self._operands()))

    @cached_property
    def EG_sim(self) -> Floats:
        """The exact mean under conditional permutation."""
        if self.op != "c":
            return self._null_mean()
        fraction = self._sites.links.counts / (self.n - 1)
        return self._products(fraction * sum_of_others(self._operands()))

    @property
    def _statistic(self) -> Floats:
        return self.g

    def _kinds(self) -> Ints:
        return labels.side_kinds(self.z_sim)

    def _public_state(self) -> dict[str, Any]:
        if callable(self.op):
            # Without the function, these could not be computed after loading.
            moments = ("EG_sim", "seG_sim", "VG_sim", "z_sim")
            for name in ("g", "p_beta", "p_khintchine", *moments):
                getattr(self, name)
        return super()._public_state()
