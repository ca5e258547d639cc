"""Multivariate Geary: the squared distance between two sites' z-scores."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial.distance import cdist

from .._inputs.links import row_weights
from .._summaries.histogram import Histogram
from .._summaries.moments import summarize
from .._summaries.units import Units
from .._typing import Floats, Ints, Mask
from .clusters import Scheme
from .geary import LocalGeary
from .proximity import Tabulated

#: The most distinct sites whose rows are listed. Time grows as the square of this.
MAX_KINDS = 150_000

#: A site dominates if leaving it out of its own row leaves this share of the variance.
_DOMINANT = 1e-6

#: Entries of a row that differ by this share of their size differ by rounding alone.
_NOISE = 1e-13


class Distance(Tabulated):
    """The mean over several variables of the squared difference of z-scores.

    Attributes
    ----------
    summaries : list of Moments
        One for each variable. `moments` is that of a constant one, if there is any.
    z : ndarray
        The z-scores, with one column a variable.
    """

    def __init__(self, columns: Sequence[Floats]) -> None:
        self.summaries = [summarize(values) for values in columns]
        self.moments = max(self.summaries, key=lambda moments: moments.constant)
        self._columns = list(zip(columns, self.summaries, strict=True))
        self.z = np.column_stack([m.standardize(y) for y, m in self._columns])

    def pair(self, i: Ints, j: Ints) -> Floats:
        squares = (moments.gap(y[i], y[j]) ** 2 for y, moments in self._columns)
        return sum(squares, np.zeros(len(i))) / len(self._columns)

    @cached_property
    def _row_moments(self) -> tuple[Floats, Floats, Floats]:
        """Each row's mean and variance, and the variance with the site's own zero."""
        z, (n, k) = self.z, self.z.shape
        squares = np.einsum("ij,ij->i", z, z) / k
        mean, excess = squares + 1, squares - 1
        slope = z @ (z.T @ z / k) - excess @ z
        whole = excess.var() + 4 / (n * k) * np.einsum("ij,ij->i", z, slope)
        return mean * (n / (n - 1)), n / (n - 1) * (whole - mean**2 / (n - 1)), whole

    def row_mean(self, sites: Any) -> Floats:
        return self._row_moments[0][sites]

    def row_variance(self, sites: Any) -> Floats:
        return self._row_moments[1][sites].copy()

    def row_skewness(self, sites: Ints) -> Floats:
        return np.array([stats.skew(np.delete(self._from_afar(i), i)) for i in sites])

    def _from_afar(self, site: int) -> Floats:
        """Return a site's row less a constant, with all its digits if it lies far."""
        centred = self._centred
        return np.einsum("ij,ij->i", centred, centred - 2 * centred[site])

    @cached_property
    def _centred(self) -> Floats:
        parts = [(y - np.median(y)) / moments.sd for y, moments in self._columns]
        return np.column_stack(parts) / np.sqrt(len(parts))

    def rows(self, links: Any, block: slice) -> tuple[Floats, Floats]:
        deviation, variance = self.deviation(links, block), self.row_variance(block)
        for at in np.flatnonzero(self.dominant[block]):
            site = block.start + at
            row = self._from_afar(site)
            others = np.delete(row, site)
            terms = row[links.neighbors(np.array([site]))] - others.mean()
            deviation[at] = (terms * row_weights(links, site)).sum()
            varies = np.ptp(others) > _NOISE * np.abs(others).max()
            variance[at] = max(others.var(), np.finfo(float).tiny) * varies
        return deviation, variance

    @cached_property
    def _grid(self) -> tuple[Floats, Floats]:
        """The values in units where equal differences tie, and each column's weight."""
        pairs = [(Units.of(Histogram.of(y)), y) for y, _ in self._columns]
        # Sorted, variables with the same values get the same weight to the last digit.
        weights = np.array([(u.unit / summarize(np.sort(y)).sd) ** 2 for u, y in pairs])
        points = np.column_stack([u.apply(y) for u, y in pairs])
        return points, weights / len(pairs)

    @cached_property
    def kinds(self) -> Ints:  # type: ignore[override]
        """A number for each site, which sites with the same values share."""
        table = pd.DataFrame(self._grid[0], copy=False)
        kinds = table.groupby(list(table.columns), sort=False).ngroup().to_numpy()
        if (count := kinds.max() + 1) > MAX_KINDS:
            raise ValueError(
                f"The exact test compares every site with every other, so it takes at "
                f"most {MAX_KINDS:,} sites that differ in their values; there are "
                f"{count:,}. Test parts of the map, or round the variables until "
                "sites repeat."
            )
        return kinds

    @cached_property
    def _examples(self) -> tuple[Ints, Ints, Floats]:
        """One site of each kind, the number of its kind, and its point."""
        _, first, counts = np.unique(self.kinds, return_index=True, return_counts=True)
        return first, counts, self._grid[0][first]

    @cached_property
    def points(self) -> tuple[Floats, Ints]:
        """A column of coordinates for each kind, and its number of sites."""
        first, counts, _ = self._examples
        return self._centred[first].T.copy(), counts

    @cached_property
    def dominant(self) -> Mask:
        """Mark any site so far out that its distances lose their digits."""
        _, variance, whole = self._row_moments
        return variance < _DOMINANT * whole

    def row(self, kind: int, wanted: Ints) -> tuple[Floats, Ints, Floats]:
        first, counts, points = self._examples
        if self.dominant[first[kind]]:
            row = self._from_afar(first[kind])[first]
        else:
            row = cdist(points[kind, None], points, "sqeuclidean", w=self._grid[1])[0]
        return row, counts - (np.arange(len(counts)) == kind), row[wanted]


class MultivariateGeary(LocalGeary):
    """The mean of `LocalGeary` over several variables, for a `Distance` proximity."""

    scheme = Scheme("Geary Cluster", {"Positive": "#336ea1", "Negative": "#67adc7"})

    def kinds(self, z_sim: Floats) -> Ints:
        """Tell sites like their neighbours from those unlike them."""
        return np.where(z_sim > 0, 2, 1)
