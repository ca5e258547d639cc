"""What G, the gamma index and join counts share: a sum of raw values' products."""

from .._proximities.polynomial import product
from .._proximities.products import Products, one_value_dwarfs
from .._summaries.moments import Moments
from .._typing import Floats
from .base import GlobalStatistic


class ProductSum(GlobalStatistic):
    """``unit * sum(w_ij * y_i * y_j) / var(y)``; if `centered`, of y less its mean.

    Attributes
    ----------
    level : float
        The mean of the values that are multiplied, in standard deviations.
    """

    def __init__(
        self, values: Floats, moments: Moments, unit: float, centered: bool = False
    ) -> None:
        self.unit = unit
        self.level = 0.0 if centered else moments.mean / moments.sd
        if not centered and one_value_dwarfs(moments):
            self.proximity, self._constant = Products(values / moments.sd), 0.0
        else:
            self.proximity, self._constant = product(self.level), self.level**2

    def affine(self, n: int, s0: float) -> tuple[float, float]:  # noqa: ARG002
        return self._constant and s0 * self._constant * self.unit, self.unit
