"""What G and the gamma index share: a sum of products of the raw values."""

from .._global.inference import Index, PairwiseIndex
from .._graphs.network import Network
from .._proximities.polynomial import Kernel, product
from .._proximities.products import Products, one_value_dwarfs
from .global_ import GlobalResult


class ProductResult(GlobalResult):
    """A statistic that is `_unit` times the links' sum of ``y_i * y_j / var(y)``."""

    @property
    def _unit(self) -> float:
        raise NotImplementedError

    @property
    def _level(self) -> float:
        """The mean of the values, in standard deviations."""
        return self._moments.mean / self._moments.sd

    @property
    def _raw(self) -> bool:
        """Whether to multiply the values themselves, as z-scores would lose some."""
        return one_value_dwarfs(self._moments)

    def _kernel(self) -> Kernel:
        return product(self._level)

    def _index(self, network: Network) -> Index:
        if self._raw:
            return PairwiseIndex(network, Products(self._values() / self._moments.sd))
        return super()._index(network)

    def _affine(self) -> tuple[float, float]:
        unit = self._unit
        return 0.0 if self._raw else self._weight_sums[0] * self._level**2 * unit, unit
