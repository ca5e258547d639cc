"""The sums that say where on a map its values lie."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._global.indexes import PowerSums
from ..._summaries.moments import Moments, binary_unit, recenter
from ..._typing import Floats
from .census import Weighting

#: The highest power that `PowerSums` needs.
_ORDER = 4


class Placement(NamedTuple):
    """Sums over some cells of ``u = (value - center) / unit``.

    Attributes
    ----------
    center, unit : float
    cross, lag : float
        The weighted sums of ``u_i * u_j`` and of ``u_j`` over the links from each cell
        i. Some of those lead out of the part, so `sums` do not give the second.
    sums : ndarray
        A row for each power of u from 0, weighted in turn by `Weighting`'s outgoing,
        incoming and scale.
    """

    center: float
    unit: float
    cross: float
    lag: float
    sums: Floats

    @classmethod
    def of(cls, grid: Floats, weighting: Weighting, center: float) -> "Placement":
        """Measure a tile's own cells, about a `center` near their mean."""
        stencil, own = weighting.stencil, weighting.own
        u = np.where(stencil.valid, grid, center).ravel()
        largest = max(-u.min(), u.max())
        unit = binary_unit(-largest, largest)
        u /= unit
        u -= center / unit
        around, u = own(stencil.lag(u)), own(u).ravel()
        weights = np.array([own(weight) for weight in weighting.weights]).reshape(3, -1)
        squares = u * u
        powers = u, squares, squares * u, squares * squares
        sums = [weights.sum(axis=1), *(np.einsum("wi,i", weights, x) for x in powers)]
        lags = weights[2] * around.ravel()
        return cls(center, unit, np.einsum("i,i", u, lags), lags.sum(), np.array(sums))

    @classmethod
    def merge(cls, parts: Sequence["Placement"], center: float) -> "Placement":
        """Add up several parts of a map, about a `center` near their mean."""
        unit = max(part.unit for part in parts)
        moved = [
            part._rescaled(part.unit / unit)._shifted(
                center / unit - part.center / unit
            )
            for part in parts
        ]
        _, _, cross, lag, sums = zip(*moved, strict=True)
        return cls(center, unit, sum(cross), sum(lag), np.sum(sums, axis=0))

    def _rescaled(self, factor: float) -> "Placement":
        sums = self.sums * factor ** np.arange(_ORDER + 1)[:, None]
        cross, lag = self.cross * factor**2, self.lag * factor
        return self._replace(cross=cross, lag=lag, sums=sums)

    def _shifted(self, shift: float) -> "Placement":
        lag = self.lag - shift * self.sums[0, 0]
        cross = self.cross - shift * (lag + self.sums[1, 0])
        return self._replace(cross=cross, lag=lag, sums=recenter(self.sums, shift))

    def power_sums(self, moments: Moments) -> PowerSums:
        """Return the sums of the z-scores, for the whole map with these `moments`."""
        unit = self.unit
        shift = moments.mean / unit - self.center / unit + moments.residue / unit
        z = self._shifted(shift)._rescaled(unit / moments.sd)
        outgoing, incoming, scale = z.sums.T
        spread = scale - outgoing / (moments.n - 1)
        return PowerSums(z.cross, list(outgoing), list(incoming), list(spread))
