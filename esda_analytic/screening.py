"""Global Moran or Geary for every column of a table."""

import secrets
from typing import Any

import numpy as np
import pandas as pd

from ._inputs.options import GLOBAL_METHODS, choose, read_options
from ._inputs.sites import warn_if_reordered, warn_of_islands
from ._inputs.weights import read_weights, warn_if_altered
from ._report.corrections import adjust, check_correction
from ._screen.columns import Screener
from ._screen.tables import as_table, check_shape
from ._typing import Mask
from ._warnings import AccuracyWarning, warn


def screen(
    table: Any,
    w: Any,
    statistic: str = "moran",
    *,
    transformation: str = "r",
    alternative: str | None = None,
    method: str | None = None,
    correction: str | None = "fdr",
    nan_policy: str = "raise",
    draws: int = 10,
    seed: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Test every column of a table for spatial autocorrelation.

    Each column gets the answer of `Moran_Analytic` or `Geary_Analytic`.

    Parameters
    ----------
    table : DataFrame, 2-D array, SciPy sparse matrix or Dask array
        One row per site, in the order of the weights, and one column per variable.
        Sparse input is made dense only a few columns at a time. A Dask array, with
        dense or sparse chunks, is computed on Dask's current scheduler.
    w : W, Graph, WSP or SciPy sparse matrix
        The weights, which are binarised and never changed.
    statistic : {"moran", "geary"}
        Moran's I or Geary's C.
    transformation : {"r", "b", "d", "v", "o"}
        The libpysal transformation applied to the binarised weights.
    alternative : {None, "directed", "two-sided", "greater", "lesser", "folded"}
        None means "directed", the smaller tail, as in esda. That doubles the error
        rate, so name another for `correction` to keep its own.
    method : {None, "beta", "moments", "empirical"}
        "beta" is the paper's Theorem 2, and "moments" a Pearson III tail from the
        exact permutation moments. None is "beta", with one `AccuracyWarning` for all
        the columns where that would mislead.
    correction : {"fdr", "by", "holm", "bonferroni", None}
        The correction for testing many columns. A NaN does not count as a test.
    nan_policy : {"raise", "omit"}
        "omit" tests each column without its own missing sites and their links.
    draws : int
        The number of permutations that ``method="empirical"`` fits its beta law to.
    seed : int, optional
        Fixes those permutations, which the columns share.
    progress : bool
        Whether a run of more than two seconds draws a bar on standard error.

    Returns
    -------
    pandas.DataFrame
        One row per column, under its name or position: ``statistic``, ``z_sim``,
        ``p_sim`` and ``p_adjusted``. They are NaN, with one `InputWarning` for all,
        for columns that are constant or that have too few values left to test.

    Examples
    --------
    >>> import pandas as pd
    >>> from libpysal.weights import lat2W
    >>> table = pd.DataFrame({"slope": range(25), "checks": [0, 1] * 12 + [0]})
    >>> found = screen(table, lat2W(5, 5), alternative="greater", method="moments")
    >>> found[["statistic", "z_sim", "p_adjusted"]].round(3)
            statistic  z_sim  p_adjusted
    slope        0.84  5.733         0.0
    checks      -1.00 -6.119         1.0
    """
    options = read_options(GLOBAL_METHODS, locals())
    choose("statistic", statistic, ("moran", "geary"))
    check_correction(correction)
    if options.seed is None:
        # Every task, and every retry of one, must draw the same permutations.
        options = options._replace(seed=secrets.randbits(64))
    weights = read_weights(w, original=options.transformation in "od")
    lazy = _is_dask_array(table)
    table = table if lazy else as_table(table)
    check_shape(table.shape, weights.links.n)
    ids, names = weights.ids, pd.RangeIndex(table.shape[1])
    if isinstance(table, pd.DataFrame):
        ids, names = table.index, table.columns.copy()
        warn_if_reordered({"table": ids}, weights.ids)
    screener = Screener(weights, ids, statistic, options)
    warn_if_altered(weights)
    if (islands := weights.links.counts == 0).any():
        warn_of_islands(islands, ids)
    if lazy:
        from ._screen.lazy import screen_chunks

        found = screen_chunks(screener, table, progress)
    else:
        found = screener.run(table, names, progress)
    _warn_of_columns(found, names, warned_of_islands=bool(islands.any()))
    result = {name: found[name] for name in ("statistic", "z_sim", "p_sim")}
    result["p_adjusted"] = adjust(found["p_sim"], correction)
    return pd.DataFrame(result, index=names)


def _is_dask_array(table: Any) -> bool:
    """Tell a Dask array without importing Dask, and refuse other lazy tables."""
    if not hasattr(table, "__dask_graph__") or table.__dask_graph__() is None:
        return False
    if not hasattr(table, "numblocks"):
        raise TypeError(
            f"The table is a lazy {type(table).__name__}, not a Dask array. Pass "
            "table.to_dask_array(lengths=True), or table.data for a DataArray."
        )
    if np.isnan(table.shape).any():
        raise ValueError(
            "The Dask array's chunk sizes are unknown. Call "
            "table.compute_chunk_sizes() first."
        )
    return True


def _warn_of_columns(found: Any, names: pd.Index, warned_of_islands: bool) -> None:
    """Warn once of each kind of trouble, whatever the number of columns with it."""

    def listed(marked: Mask) -> str:
        first = ", ".join(map(repr, names[marked][:5].tolist()))
        more = ", ..." * int(marked.sum() > 5)
        return f"{marked.sum():,} of {len(names):,} columns ({first}{more})"

    if found["constant"].any():
        warn(
            f"The value is the same at every site in {listed(found['constant'])}, so "
            "there is no pattern to test and the results are NaN. Drop those columns "
            "to silence this."
        )
    if found["untestable"].any():
        warn(
            "Omitting missing values leaves fewer than 4 sites, no links, or every "
            f"pair linked in {listed(found['untestable'])}, so the results are NaN. "
            "Drop those columns to silence this."
        )
    if found["islands"].any() and not warned_of_islands:
        warn(
            "Omitting missing values leaves sites without neighbours in "
            f"{listed(found['islands'])}. Their values still count in the test; set "
            "them to NaN to leave them out."
        )
    if found["misleads"].any():
        warn(
            "The default beta p-value assumes a variance far from the true one in "
            f"{listed(found['misleads'])}, so it misleads there. Pass "
            "method='moments', or method='beta' to keep it without this warning.",
            AccuracyWarning,
        )
