"""Wider neighbourhoods."""

from typing import Any

import numpy as np

from ._inputs.containers import pack
from ._inputs.options import whole_number
from ._inputs.weights import read_weights

#: The most links that `neighbors_within` builds.
MAX_LINKS = 200_000_000


def neighbors_within(w: Any, k: int) -> Any:
    """Link each site to all other sites that lie at most `k` steps from it.

    These are the neighbourhoods of Kashlak and Yuan's Alberta study.

    Parameters
    ----------
    w : W, Graph, WSP, or SciPy or NumPy matrix
        Any nonzero weight off the diagonal is a step, from its row to its column.
    k : int
        The most steps, 1 or more.

    Returns
    -------
    W, Graph, WSP, or SciPy or NumPy matrix
        Binary weights of the same type, with the same ids in the same order.

    Raises
    ------
    ValueError
        If the result would hold more than 200 million links.

    Examples
    --------
    >>> from libpysal.weights import lat2W
    >>> neighbors_within(lat2W(3, 3), 2).neighbors[0]
    [1, 2, 3, 4, 6]
    """
    k = whole_number("k", k, 1)
    weights = read_weights(w)
    step = reach = newest = weights.links.matrix()
    for _ in range(k - 1):
        _require_room(newest, step, k)
        newest = (newest @ step) > reach
        if not newest.nnz:
            break
        reach = reach + newest
    focal = np.repeat(np.arange(reach.shape[0]), np.diff(reach.indptr))
    reach.data[focal == reach.indices] = False
    reach.eliminate_zeros()
    reach.sort_indices()
    _require_at_most(reach.nnz, k)
    return pack(reach.astype(float), weights.ids, weights.kind, "b")


def _require_room(newest: Any, step: Any, k: int) -> None:
    """Estimate from a sample of rows what one more step adds, before building it."""
    stride = max(newest.shape[0] // 200, 1)
    _require_at_most((newest[::stride] @ step).nnz * stride, k)


def _require_at_most(links: int, k: int) -> None:
    if links > MAX_LINKS:
        raise ValueError(
            f"Neighbourhoods of {k} steps need about {links:,} links or more, and the "
            f"limit is {MAX_LINKS:,}. Use a smaller k."
        )
