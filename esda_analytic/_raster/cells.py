"""The two passes over one chunk: its summary, and the test of its cells."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._inputs.nodata import Nodata
from .._inputs.options import Options
from .._inputs.weights import row_scale
from .._local.checks import warn_if_doubtful, warn_if_skewed
from .._local.inference import LocalTest
from .._proximities.builtin import Linear, Squared
from .._statistics.base import LocalStatistic
from .._statistics.clusters import Scheme
from .._statistics.geary import LocalGeary
from .._statistics.getisord import LocalG
from .._statistics.moran import LocalMoran
from .._summaries.moments import summarize
from .._summaries.pool import Pool
from .._typing import Floats
from .._warnings import quietly
from .stencil import Stencil, Window
from .summary import Sample, Summary, merge, ranks
from .tiles import Span, Tile, tiles

STATISTICS: dict[str, Any] = {
    "moran": LocalMoran,
    "geary": LocalGeary,
    "getisord": LocalG,
}

#: What is found for one cell.
FINDING = np.dtype(
    [("statistic", float), ("z_sim", float), ("p_sim", float), ("cluster", np.int8)]
)

#: A tile's side. Small tiles stay in cache, but the exact method's tables of each
#: null are built once a tile, and only a large one repays them.
SIDE = {"beta": 256, "exact": 2048}


class RasterTest(NamedTuple):
    """What to compute, the same for every chunk."""

    statistic: str
    star: bool
    window: Window
    nodata: Nodata
    options: Options
    crit_value: float

    @property
    def scheme(self) -> Scheme:
        """The kinds of cluster."""
        return STATISTICS[self.statistic].scheme

    @property
    def _proximity(self) -> type[Linear] | type[Squared]:
        return Squared if self.statistic == "geary" else Linear

    def _tiles(self, cells: Any, spans: tuple[Span, Span]) -> Iterator[Tile]:
        radius = self.window.radius
        side = max(SIDE[self.options.method], 12 * radius)
        return tiles(cells, spans, self.nodata, radius, side)

    def summarize(
        self, cells: Any, spans: tuple[Span, Span], without: float | None = None
    ) -> Summary | None:
        """Summarise a chunk's own cells, or only the moments of all but one value."""
        parts: list[Summary | None] = []
        for tile in self._tiles(cells, spans):
            origin = [a.start + b.start for a, b in zip(spans, tile.place, strict=True)]
            parts.append(self._summarize_tile(tile.values, origin, without))
        summary = merge(*parts)
        return summary and summary._replace(codes=self.nodata.count_codes(cells))

    def _summarize_tile(
        self, grid: Floats, origin: list[int], without: float | None
    ) -> Summary | None:
        stencil = Stencil(~np.isnan(grid), self.window)
        own, kept = stencil.core(grid), stencil.core(stencil.valid)
        if without is not None:
            kept = kept & (own != without)
        values, counts = own[kept], stencil.core(stencil.counts)[kept]
        if not len(values):
            return None
        low, high = float(values.min()), float(values.max())
        if np.isinf([low, high]).any():
            row, column = np.argwhere(np.isinf(own))[0] + origin
            raise ValueError(
                f"The raster is infinite at row {row}, column {column}. Replace such "
                "values, or omit them with array.where(numpy.isfinite(array))."
            )
        pool = sample = None
        if without is None and self.options.method == "exact":
            # Merging bounds its size, while it waits for the other tiles.
            pool = Pool.merge([Pool.of(values)])
        if without is None and self.options.check:
            sample = Sample(ranks(origin, own.shape)[kept], values, counts).thinned()
        moments = summarize(values, self._proximity.order, nested=True)
        with quietly():
            total = float(values.sum())
        links, islands = int(counts.sum()), int(np.count_nonzero(counts == 0))
        return Summary(moments, low, high, total, links, islands, pool, sample)

    def check_skewness(self, whole: Summary) -> None:
        """Warn if the sampled cells' nulls are too skewed for the beta formula."""
        assert whole.sample is not None
        proximity = self._proximity(whole.sample.values, whole.moments)
        warn_if_skewed(proximity, whole.sample.counts)

    def run(
        self, cells: Any, spans: tuple[Span, Span], whole: Summary, out: Any
    ) -> None:
        """Write each field of `FINDING` for a chunk's own cells to ``out[field]``."""
        doubtful = 0
        for tile in self._tiles(cells, spans):
            *found, in_doubt = self._test_tile(tile.values, whole)
            doubtful += int(in_doubt.sum())
            for name, values in zip(FINDING.names or (), found, strict=True):
                out[name][tile.place] = values
        warn_if_doubtful(doubtful)

    def _test_tile(self, grid: Floats, whole: Summary) -> list[Any]:
        """Return the fields of `FINDING`, and where the p-value is in doubt."""
        missing, doubt = np.isnan(grid), np.zeros(grid.size, dtype=bool)
        stencil = Stencil(~missing, self.window)
        moments = whole.moments
        if moments.constant or stencil.core(missing).all():
            statistic, z_sim, p = np.full((3, grid.size), np.nan)
            kinds = np.zeros(grid.size, np.int8)
        else:
            # No link reaches a missing cell, so any ordinary value can stand in.
            grid[missing] = whole.high if whole.low == moments.dominant else whole.low
            definition = self._define(grid.ravel(), stencil, whole)
            test = LocalTest(definition)
            p = test.p_value(self.options, progress=False)
            z_sim, doubt[test.doubtful] = test.z_score, True
            with quietly():
                statistic, kinds = definition.observed(), definition.kinds(z_sim)
            statistic[missing.ravel()] = np.nan
        islands = stencil.valid.ravel() & (stencil.counts == 0)
        cluster = self.scheme.codes(kinds, p, self.crit_value, islands)
        return [stencil.core(field) for field in (statistic, z_sim, p, cluster, doubt)]

    def _define(self, y: Floats, stencil: Stencil, whole: Summary) -> LocalStatistic:
        """Bind the statistic to one tile, on row-standardised weights."""
        proximity = self._proximity(y, whole.moments, whole.pool)
        if self.statistic == "getisord":
            own = 1.0 if self.star else None
            return LocalG(proximity, stencil, True, own, whole.total)
        scale = partial(row_scale, stencil.counts, "r")
        return STATISTICS[self.statistic](proximity, stencil, scale)
