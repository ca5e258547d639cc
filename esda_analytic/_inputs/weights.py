"""Spatial weights, reduced to a pattern of links and one weight a row."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from .._graphs.links import Links
from .._typing import Floats, Ints
from .._warnings import warn
from .containers import Rows, unpack
from .values import as_floats


class Weights(NamedTuple):
    """The caller's weights, sharing no writable memory with them.

    Attributes
    ----------
    links : Links
        The nonzero entries off the diagonal.
    ids : pandas.Index or None
        Site ids in row order; a bare matrix has none.
    kind : str
        The name of the caller's type.
    level : float or ndarray
        The mean weight of each row's links, as given.
    even : bool
        Whether each row's links had equal weights, so that `level` loses nothing.
    diagonal : ndarray or None
        The self-weights, if any was nonzero.
    """

    links: Links
    ids: pd.Index | None
    kind: str
    level: Any
    even: bool
    diagonal: Floats | None


def read_weights(w: Any, original: bool = False) -> Weights:
    """Validate `w` and extract its links. See `unpack` for `original`."""
    (indptr, indices, data, hollow), ids, kind = unpack(w, original)
    n = len(indptr) - 1
    dtype = np.int32 if max(n, len(indices)) < 2**31 else np.int64
    links = Links(indptr.astype(dtype), indices.astype(dtype))
    level = _level_if_clean(links, data, hollow)
    if level is not None:
        return Weights(links, ids, kind, level, True, None)
    links, level, even, diagonal = _clean(Rows(links.indptr, links.indices, data))
    return Weights(links, ids, kind, level, even, diagonal)


def _level_if_clean(links: Links, data: Floats, hollow: bool) -> Any:
    """Return the row weights of a matrix that needs no repair, or else None.

    This is the common case, and it takes one quick pass over each array.
    """
    if not len(data):
        return None
    seams = links.indptr[1:-1]
    if not links.counts.all():
        seams = links.indptr[:-1][links.counts > 0][1:]
    seams = seams.astype(np.intp) - 1

    def only_between_rows(marked: Any) -> bool:
        return np.count_nonzero(marked) == np.count_nonzero(marked[seams])

    if not only_between_rows(links.indices[1:] <= links.indices[:-1]):
        return None
    if not hollow and _has_diagonal(links):
        return None
    changes = data[1:] != data[:-1]
    if not changes.any():
        return float(data[0]) if 0 < data[0] < np.inf else None
    if not only_between_rows(changes):
        return None
    level = data.take(links.indptr[:-1], mode="clip").astype(float)
    return level if level.min() > 0 and level.max() < np.inf else None


def _has_diagonal(links: Links) -> bool:
    # The constructor would check, and might copy, the arrays; assignment does not.
    matrix = sparse.csr_array((links.n, links.n))
    matrix.indptr, matrix.indices = links.indptr, links.indices
    matrix.data = np.ones(len(links.indices), dtype=bool)
    return bool(matrix.diagonal().any())


def _clean(rows: Rows) -> tuple[Links, Floats, bool, Floats | None]:
    """Sort the rows, merge repeats, and take out zeros and the diagonal."""
    indptr, indices, data, _ = rows
    n = len(indptr) - 1
    data = data.astype(float)
    if (bad := ~((data >= 0) & (data < np.inf))).any():
        raise ValueError(
            f"The weights hold {bad.sum()} negative, NaN or infinite entries, such as "
            f"{data[bad][0]}. Set each to 0 for no link or 1 for a link; infinite "
            "inverse distances come from coincident points."
        )
    matrix = sparse.csr_array((data, indices, indptr), shape=(n, n))
    matrix.sum_duplicates()
    diagonal = matrix.diagonal()
    if diagonal.any():
        focal = np.repeat(np.arange(n, dtype=indices.dtype), np.diff(matrix.indptr))
        matrix.data[focal == matrix.indices] = 0
    matrix.eliminate_zeros()
    links = Links(matrix.indptr, matrix.indices)
    level, even = np.ones(n), True
    if (linked := links.counts > 0).any():
        starts = links.indptr[:-1][linked]
        level[linked] = np.add.reduceat(matrix.data, starts) / links.counts[linked]
        largest = np.maximum.reduceat(matrix.data, starts)
        even = bool(np.allclose(largest, level[linked], rtol=1e-9, atol=0))
    return links, level, even, diagonal if diagonal.any() else None


def warn_if_altered(weights: Weights, keeps_diagonal: bool = False) -> None:
    """Warn, once, if binarising the weights or dropping the diagonal lost anything."""
    changes = []
    if not weights.even:
        changes.append("unequal weights in a row were binarised")
    if weights.diagonal is not None and not keeps_diagonal:
        changes.append("self-weights on the diagonal were dropped")
    if changes:
        warn(
            f"These tests count every neighbour equally, so {' and '.join(changes)}; "
            "the statistic can differ from esda's. Pass binary weights with an empty "
            "diagonal to silence this."
        )


def lacks_pattern(links: Links, even: bool) -> bool:
    """Tell whether there are no links, or `even` links between all pairs.

    A sweep of distances starts and ends there, so a global test must not raise.
    """
    size = len(links.indices)
    return not size or (even and size == links.n * (links.n - 1))


def warn_of_pattern(links: Links) -> None:
    """Warn that a graph which `lacks_pattern` gives no p-value."""
    if len(links.indices):
        cause, remedy = "link every pair of sites", "Narrow"
    else:
        cause, remedy = "have no links between the sites with values", "Widen"
    warn(
        f"The weights {cause}, so there is no pattern to test and the p-values are "
        f"NaN. {remedy} the distance band, or use a few nearest neighbours."
    )


def require_testable(links: Links) -> None:
    """Refuse a graph on which shuffling the values can change nothing."""
    if not len(links.indices):
        raise ValueError(
            "The weights have no links between the sites with values. Widen the "
            "distance band, or use nearest neighbours."
        )
    if len(links.indices) == links.n * (links.n - 1):
        raise ValueError(
            "The weights link every pair of sites, so once binarised they hold no "
            "spatial pattern. Narrow the distance band or kernel, or use nearest "
            "neighbours."
        )


def row_scale(counts: Ints, transformation: str, level: Any = 1.0) -> Floats:
    """Return the weight of one link in each row, after a libpysal transformation."""
    m = np.maximum(counts, 1)
    if transformation == "r":
        return 1.0 / m
    if transformation == "v":
        return len(m) / np.sqrt(counts).sum() / np.sqrt(m)
    scale = np.ones(len(m)) * (1.0 if transformation == "b" else level)
    return scale / (scale * counts).sum() if transformation == "d" else scale


def self_weights(weights: Weights, star: Any) -> Floats | None:
    """Read G*'s `star` as each site's own weight, in units of one neighbour's.

    None stands for no self-weights, which is plain G.
    """
    n, level = weights.links.n, weights.level if weights.even else 1.0
    if star is None or isinstance(star, bool | np.bool_):
        if weights.diagonal is None or not (star or star is None):
            return np.ones(n) if star else None
        return weights.diagonal / level if weights.even else np.sign(weights.diagonal)
    own = as_floats(np.nan if isinstance(star, str) else star, "star")
    if own.shape not in ((), (n,)) or not ((own >= 0) & (own < np.inf)).all():
        raise ValueError(
            "star must be True, False, None, or finite self-weights of 0 or more: one "
            f"number, or one for each of the {n} sites; got {star!r}."
        )
    return np.ones(n) * own / level if own.any() else None
