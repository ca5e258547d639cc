"""Local Moran, Geary and Getis-Ord on a raster, with no weights object."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ._inputs.nodata import read_nodata, warn_if_limits_cut
from ._inputs.options import choose, probability, read_options, whole_number
from ._inputs.sites import MIN_SITES
from ._raster import eager
from ._raster.cells import STATISTICS, RasterTest
from ._raster.labeled import read_grid, to_dataset, warn_if_unsorted
from ._raster.stencil import Window
from ._raster.summary import Summary
from ._statistics.getisord import check_local_total
from ._summaries.moments import dominant_value, warn_if_constant
from ._warnings import warn

if TYPE_CHECKING:
    import xarray

#: The largest radius of each method. The exact one lists every cell's neighbours, so
#: its time grows with the window's area.
MAX_RADIUS = {"beta": 50, "exact": 10}


def raster_lisa(
    array: "xarray.DataArray",
    statistic: str = "moran",
    *,
    contiguity: str = "queen",
    radius: int = 1,
    alternative: str | None = None,
    method: str | None = None,
    crit_value: float = 0.05,
    star: bool = False,
) -> "xarray.Dataset":
    """Test every cell of a raster for local spatial autocorrelation.

    The answers are those of `Moran_Local_Analytic`, `Geary_Local_Analytic` or
    `G_Local_Analytic` on row-standardised weights, with ``nan_policy="omit"``.

    Parameters
    ----------
    array : xarray.DataArray
        Two dimensions, besides any of length one. Cells that are NaN, equal to a
        declared nodata value or outside a declared valid range are omitted. If it is
        backed by Dask, it is read once now for a summary, and the result is lazy.
    statistic : {"moran", "geary", "getisord"}
        Local Moran, local Geary, or Getis and Ord's G.
    contiguity : {"queen", "rook"}
        Whether a diagonal move counts as one step or as two.
    radius : int
        A cell's neighbours are the cells with values within this many steps, across
        nodata too. It is at most 50, or 10 with ``method="exact"``.
    alternative : {None, "directed", "two-sided", "greater", "lesser", "folded"}
        None means "directed", the smaller tail, as in esda. At 0.05 that flags 10% of
        pure noise; "two-sided" flags 5%.
    method : {None, "beta", "exact"}
        "beta" is the paper's Theorem 1, and "exact" the permutation test of the
        values rounded to a fine lattice. None is "beta", with an `AccuracyWarning`
        where that would mislead.
    crit_value : float
        A cell is in a cluster if its p-value, uncorrected, is at most this.
    star : bool
        With "getisord", whether the statistic is G*, which counts the cell as one of
        its own neighbours. G and G* have the same z-scores, p-values and clusters.

    Returns
    -------
    xarray.Dataset
        ``statistic``, ``z_sim`` and ``p_sim`` as float64, and ``cluster`` as int8
        with CF ``flag_values`` and ``flag_meanings``, on the coordinates and CRS of
        `array`. An omitted cell is NaN, and its cluster is Undefined.

    Examples
    --------
    >>> import numpy as np
    >>> import xarray as xr
    >>> slope = xr.DataArray(np.arange(25.0).reshape(5, 5), dims=("y", "x"))
    >>> lisa = raster_lisa(slope.where(slope != 12), method="beta")
    >>> print(lisa.cluster.values)
    [[3 3 3 3 0]
     [3 3 3 3 0]
     [0 0 6 0 0]
     [0 1 1 1 1]
     [0 1 1 1 1]]
    >>> lisa.cluster.flag_meanings
    'Insignificant High-High Low-High Low-Low High-Low Neighborless Undefined'
    """
    options = read_options(("beta", "exact"), method=method, alternative=alternative)
    choose("statistic", statistic, tuple(STATISTICS))
    window = _read_window(contiguity, radius, options.method)
    crit_value = probability("crit_value", crit_value)
    if not isinstance(star, bool | np.bool_) or (star and statistic != "getisord"):
        raise ValueError(
            "star must be False, or True with statistic='getisord'; got "
            f"star={star!r} with statistic={statistic!r}."
        )
    grid, nodata = read_grid(array), read_nodata(array, "The raster")
    warn_if_unsorted(grid)
    raster_test = RasterTest(statistic, bool(star), window, nodata, options, crit_value)
    passes, data = _passes(grid)
    whole = _summarize(passes, raster_test, data)
    _warn_of_input(raster_test, whole)
    settings = {
        "statistic": statistic + "*" * bool(star),
        **window._asdict(),
        "method": options.method,
        "alternative": options.alternative,
        "crit_value": crit_value,
    }
    found = passes.test(raster_test, data, whole)
    return to_dataset(found, grid, raster_test.scheme, settings)


def _read_window(contiguity: str, radius: int, method: str) -> Window:
    radius = whole_number("radius", radius, 1)
    if radius > MAX_RADIUS[method]:
        raise ValueError(
            f"radius counts cells, and must be at most {MAX_RADIUS['beta']}, or "
            f"{MAX_RADIUS['exact']} with method='exact'; got {radius}. For wider "
            "neighbourhoods, mask the raster's nodata and then use array.coarsen."
        )
    return Window(choose("contiguity", contiguity, ("queen", "rook")), radius)


def _passes(grid: Any) -> tuple[Any, Any]:
    """Return the module that runs the two passes over this grid, and its cells."""
    if not hasattr(grid.data, "__dask_graph__"):
        return eager, grid.to_numpy()
    from ._raster import lazy

    return lazy, grid.data


def _summarize(passes: Any, raster_test: RasterTest, data: Any) -> Summary:
    """Summarise the whole map, and refuse one that allows no test."""
    whole = passes.summarize(raster_test, data) if data.size else None
    n = 0 if whole is None else whole.moments.n
    if whole is None or n < MIN_SITES:
        raise ValueError(
            f"A test needs at least {MIN_SITES} cells with values; the raster has {n} "
            f"among its {data.size:,}. Check its extent, and its nodata value and "
            "valid range in array.attrs."
        )
    if not whole.links:
        raise ValueError(
            "No two cells with values are neighbours. Use a larger radius, or "
            "contiguity='queen'."
        )
    if whole.links == n * (n - 1):
        raise ValueError(
            "Every cell with a value is a neighbour of every other, so there is no "
            "pattern to test. Use a smaller radius, or a larger raster."
        )
    dominant = dominant_value(whole.moments, whole.low, whole.high)
    if dominant is None:
        return whole
    ordinary = passes.summarize(raster_test, data, without=dominant).moments
    moments = whole.moments._replace(dominant=dominant, ordinary=ordinary)
    return whole._replace(moments=moments)


def _warn_of_input(raster_test: RasterTest, whole: Summary) -> None:
    """Give the warnings that the classes would."""
    moments = whole.moments
    warn_if_limits_cut(raster_test.nodata, whole.codes, "The raster")
    if whole.islands:
        warn(
            f"The raster has {whole.islands:,} cell{'s' * (whole.islands > 1)} with a "
            "value but without neighbours. Such a value still counts for the other "
            "cells, but its own p-value is NaN, so leave it out of any correction for "
            "multiple testing. Use a larger radius to test it."
        )
    if warn_if_constant({"The raster": moments}):
        return
    if raster_test.options.check:
        raster_test.check_skewness(whole)
    if raster_test.statistic == "getisord":
        check_local_total(whole.total, whole.low, whole.high, moments, raster_test.star)
