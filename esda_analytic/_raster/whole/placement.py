"""The sums that say where on a map its values lie."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._global.indexes import PowerSums
from ..._summaries.moments import Moments, binary_unit, recenter
from ..._typing import Floats
from ..summary import power_sums_about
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
        A row for each power of u from 0, weighted in turn by the row sum, the column
        sum, and the weight of one link in the row.
    """

    center: float
    unit: float
    cross: float
    lag: float
    sums: Floats

    @classmethod
    def of(cls, grid: Floats, weighting: Weighting, moments: Moments) -> "Placement":
        """Measure a tile's own cells, which have these `moments`."""
        stencil, own, center = weighting.stencil, weighting.own, moments.mean
        u = np.where(stencil.valid, grid, center).ravel()
        largest = max(-u.min(), u.max())
        unit = binary_unit(-largest, largest)
        u /= unit
        u -= center / unit
        around, odd = stencil.lag(u), weighting.odd
        # All cells are first taken as ordinary, and then the odd ones are put right.
        usual = np.array([1, 1, 1 / stencil.window.size])
        unusual = weighting.at(odd) - usual[:, None]
        plain = power_sums_about(moments, center, unit)[: _ORDER + 1]
        powers = np.vander(u[odd], _ORDER + 1, increasing=True)
        sums = np.outer(plain, usual) + np.einsum("ik,wi->kw", powers, unusual)
        lags = unusual[2] * around[odd]
        cross = (
            usual[2] * np.einsum("ij,ij", own(u), own(around)) + (lags * u[odd]).sum()
        )
        return cls(center, unit, cross, usual[2] * own(around).sum() + lags.sum(), sums)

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
