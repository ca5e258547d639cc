"""Getis and Ord's G, global and local."""

from functools import cached_property
from typing import Any

import esda
import numpy as np
from scipy import sparse

from ._formulas.tails import normal_tail
from ._inputs.migration import warn_if_esda_would_transform
from ._inputs.options import GLOBAL_METHODS, LOCAL_METHODS, choose, read_options
from ._inputs.weights import self_weights
from ._local.inference import LocalTest
from ._proximities.builtin import Linear
from ._proximities.products import sum_of_others
from ._report import labels
from ._results.base import quietly
from ._results.clusters import ClusterResult
from ._results.docstrings import document
from ._results.products import ProductResult
from ._summaries.moments import Moments
from ._typing import Floats, Ints
from ._warnings import warn


def warn_of_total() -> None:
    """Warn that G divides by a total that is not positive."""
    warn(
        "G is a share of the total of y, which here is zero, negative, or outweighed "
        "by single values, so G's own size and sign mean little. The z-scores, "
        "p-values and labels follow the values themselves. Shift y above zero to "
        "silence this."
    )


def check_local_total(
    total: float, low: float, high: float, moments: Moments, star: bool
) -> None:
    """Warn if negative values leave some site's G without a positive denominator."""
    least = total if star else total - max(high, 0.0)
    if low < 0 and least <= 1e-12 * moments.n * moments.sd:
        warn_of_total()


@document
class G_Analytic(ProductResult, esda.G):
    """Getis and Ord's global G on binary weights, with a computed p-value.

    Parameters
    ----------
    $y
    $w
    $permutations
    $global_options

    Attributes
    ----------
    G : float
        The statistic. All other attributes of `esda.G` are here too.
    $global_results
    EG_sim, VG_sim, seG_sim : float
        The exact mean, variance and standard deviation over all permutations.

    Examples
    --------
    >>> from libpysal.weights import lat2W
    >>> G_Analytic(range(25), lat2W(5, 5), method="moments")
    <G_Analytic: G=0.172, p_sim=0.000433 (moments, directed)>
    """

    _symbol = "G"

    def __init__(
        self,
        y: Any,
        w: Any,
        permutations: int = 999,
        *,
        method: str | None = None,
        alternative: str | None = None,
        nan_policy: str = "raise",
        draws: int = 10,
        seed: int | None = None,
    ) -> None:
        self._read({"y": y}, w, read_options(GLOBAL_METHODS, locals()))
        self.G, self.EG_sim, self.seG_sim = self._infer()
        n, (s0, s1, s2) = float(self.n), self._weight_sums
        if self._level <= 0 or self._all_pairs <= 0:
            warn_of_total()
        self.EG = s0 / (n * (n - 1))
        self.z_norm, self.p_norm = self.z_sim, self.p_z_sim
        with quietly():
            self.VG = self.VG_sim = self.seG_sim**2
            self.den_sum = self._all_pairs * self._moments.sd * self._moments.sd
        self.EG2 = self.VG + self.EG**2
        # The coefficients of the second moment in Getis and Ord (1992).
        self.b0 = (n * n - 3 * n + 3) * s1 - n * s2 + 3 * s0**2
        self.b1 = 2 * n * s2 - n * (n - 1) * s1 - 6 * s0**2
        self.b2 = (n + 3) * s2 - 2 * n * s1 - 6 * s0**2
        self.b3 = 4 * (n - 1) * s1 - 2 * (n + 1) * s2 + 8 * s0**2
        self.b4 = s1 - s2 + s0**2

    @property
    def _all_pairs(self) -> float:
        """The sum of ``y_i * y_j`` over all pairs, in units of the variance."""
        # Running totals spare the cancellation of sum(y)**2 - sum(y**2).
        scaled = self._values() / self._moments.sd
        return 2 * (scaled[1:] * np.cumsum(scaled[:-1])).sum()

    @property
    def _unit(self) -> float:
        return 1 / self._all_pairs

    @cached_property
    def y2(self) -> Floats:
        """The squared values."""
        return self._sites.columns["y"] ** 2

    @cached_property
    def num(self) -> Floats:
        """Each value times the sum of its neighbours' values."""
        y = self._values()
        return self._sites.full(y * self._sites.links.lag(y))


@document
class G_Local_Analytic(ClusterResult, esda.G_Local):
    """Getis and Ord's local G and G*, with computed p-values.

    Both have local Moran's two-sided p-values. "greater" means high neighbours.

    Parameters
    ----------
    $y
    $w
    transform : {"R", "B"}
        Whether the weights are row-standardised or binary.
    $permutations
    star : bool, None, float or array_like
        True for G*, in which a site weighs as much as one of its neighbours unless `w`
        has self-weights; None to use whatever self-weights `w` has; or self-weights on
        the scale of `w`.
    $local_esda
    $island_weight
    $local_options

    Attributes
    ----------
    Gs : ndarray
        The statistics. All other attributes of `esda.G_Local` are here too.
    Zs : ndarray
        Ord and Getis's z-scores, which do not depend on the scale of the weights.
        esda's are too small unless the weights are binary. NaN at islands.
    $local_results
    EG_sim, VG_sim, seG_sim : ndarray
        The exact mean, variance and standard deviation under conditional permutation.

    Examples
    --------
    >>> from libpysal.weights import lat2W
    >>> hot = G_Local_Analytic(range(25), lat2W(5, 5), star=True, method="exact")
    >>> hot.get_cluster_labels()[[0, 12, 24]].tolist()
    ['Low', 'Insignificant', 'High']
    """

    _scheme = labels.GETIS_ORD
    _reads_diagonal = True

    seG_sim = cached_property(ClusterResult._null_sd)
    VG_sim = cached_property(ClusterResult._null_variance)
    rGs = property(ClusterResult._simulated)

    def __init__(
        self,
        y: Any,
        w: Any,
        transform: str = "R",
        permutations: int = 999,
        star: Any = False,
        keep_simulations: bool = True,
        n_jobs: int = -1,
        seed: int | None = None,
        island_weight: float = 0,
        alternative: str | None = None,
        *,
        method: str | None = None,
        nan_policy: str = "raise",
        draws: int = 10,
    ) -> None:
        transformation = choose("transform", transform, ("R", "B", "r", "b"))
        self._read({"y": y}, w, read_options(LOCAL_METHODS, locals()))
        weights = self._sites.weights
        own = self_weights(weights, star)
        # esda works on a copy of w whenever it has to change the diagonal.
        if star is None or star is (weights.diagonal is not None):
            warn_if_esda_would_transform(w, weights, transformation.lower())
        if own is not None:
            self._sites.columns["self"] = own
        self._describe_test()
        self.w_transform = transformation
        self.star = own is not None
        self.y_sum = self._values().sum()
        self._infer()
        values, moments = self._values(), self._test.proximity.moments
        check_local_total(self.y_sum, values.min(), values.max(), moments, self.star)

    def _build(self) -> LocalTest:
        return LocalTest(
            Linear(self._values()), self._sites.links, None, self._options.n_jobs
        )

    def _link_weights(self) -> tuple[Floats, Floats]:
        """Return the weight of one neighbour in each row, and of the site itself."""
        own = self._values("self") if self.star else np.zeros(self.n)
        if self._options.transformation == "b":
            return np.ones(self.n), np.sign(own)
        total = self._sites.links.counts + own
        scale = 1 / np.where(total > 0, total, 1.0)
        return scale, own * scale

    def _matrix(self) -> sparse.csr_array:
        scale, own = self._link_weights()
        return self._sites.links.matrix(scale) + sparse.diags_array(own, format="csr")

    def _totals(self) -> Floats:
        """Return the denominator of each site's statistic."""
        y = self._values()
        return np.full(self.n, self.y_sum) if self.star else sum_of_others(y)

    def _affine(self) -> tuple[Floats, Floats]:
        (scale, own), totals = self._link_weights(), self._totals()
        moments = self._test.proximity.moments
        level = scale * self._sites.links.counts * moments.mean + own * self._values()
        return level / totals, scale * moments.sd / totals

    def _kinds(self) -> Ints:
        return labels.side_kinds(self.z_sim)

    def _normal_theory(self) -> tuple[Floats, Floats, Floats]:
        """Return the expectation, and the deviation and variance in z units.

        These are Ord and Getis's, for weights of any size.
        """
        (scale, own), test = self._link_weights(), self._test
        m, size = test.links.counts.astype(float), self.n - (not self.star)
        if self.star:
            deviation = scale * test.sums + own * test.proximity.z
            variance = np.ones(self.n)
        else:
            rows = [test.proximity.rows(test.links, b) for b in test.links.blocks]
            deviation, variance = np.concatenate(rows, axis=1)
            deviation *= scale
        # size * sum(w**2) - sum(w)**2, as the sum of (w_j - w_k)**2 over all pairs,
        # which does not cancel. A self-weight can miss a neighbour's by rounding.
        gap = np.where(np.isclose(own, scale, rtol=1e-12, atol=0), 0.0, own - scale)
        others = size - 1 - m
        spread = m * others * scale**2 + m * gap**2 + others * own**2
        return (scale * m + own) / size, deviation, variance * spread / (size - 1)

    def _share(self, neighbor_sums: Floats) -> Floats:
        """Turn sums of the neighbours' raw values into statistics."""
        scale, own = self._link_weights()
        with quietly():
            return self._export(
                (scale * neighbor_sums + own * self._values()) / self._totals()
            )

    @cached_property
    def Gs(self) -> Floats:
        """The statistics."""
        return self._share(self._sites.links.lag(self._values()))

    @cached_property
    def EG_sim(self) -> Floats:
        """The exact mean under conditional permutation."""
        fraction = self._sites.links.counts / (self.n - 1)
        return self._share(fraction * sum_of_others(self._values()))

    @cached_property
    def EGs(self) -> Floats:
        """The expectation under normal theory."""
        return self._sites.full(self._normal_theory()[0])

    @cached_property
    def VGs(self) -> Floats:
        """The variance under normal theory."""
        with quietly():
            unit = self._test.proximity.moments.sd / self._totals()
            return self._export(self._normal_theory()[2] * unit**2)

    @cached_property
    def Zs(self) -> Floats:
        """The z-score under normal theory; positive among high values."""
        _, deviation, variance = self._normal_theory()
        defined = (variance > 0) & (self._sites.links.counts > 0)
        return self._export(deviation / np.sqrt(np.where(defined, variance, np.nan)))

    @cached_property
    def p_norm(self) -> Floats:
        """The normal tail beyond `Zs`."""
        return normal_tail(self.Zs)

    def calc(self) -> None:
        """Do nothing: the attributes that esda sets here are computed when read."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        # Release 0.1.0 stored esda's values, which hold for binary weights alone.
        for name in ("VGs", "Zs", "p_norm"):
            if name in vars(self):
                delattr(self, name)
