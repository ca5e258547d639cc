"""Moving between libpysal's and SciPy's weights objects and bare CSR arrays."""

import copy
import struct
from collections import deque
from contextlib import suppress
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from libpysal.graph import Graph
from libpysal.weights import WSP, W
from scipy import sparse

from .._typing import Floats, Ints
from .frames import native


class Rows(NamedTuple):
    """A CSR matrix. The arrays may be the caller's own: never write to them.

    `hollow` is whether the diagonal is known to hold no entry, which saves a search.
    """

    indptr: Ints
    indices: Ints
    data: Floats
    hollow: bool = False


def unpack(w: Any, original: bool = False) -> tuple[Rows, pd.Index | None, str]:
    """Return the rows of `w` in its own order, its ids and the name of its type.

    With `original`, a `W` gives the weights that it had before any transform.

    A `W` and a `Graph` are read by their labels, never from their cached ``sparse``.
    That misses edits to a `W`, and need not follow the order of a `Graph`'s ids.
    """
    if isinstance(w, W):
        ids = _as_index(w.id_order)
        return _rows_of_w(w, ids, original), ids, "W"
    if isinstance(w, Graph):
        return *_rows_of_graph(w), "Graph"
    if isinstance(w, WSP):
        return _rows_of_matrix(w.sparse), _ids_of_wsp(w), "WSP"
    if sparse.issparse(w):
        family = "array" if isinstance(w, sparse.sparray) else "matrix"
        return _rows_of_matrix(w), None, f"{w.format}_{family}"
    if isinstance(w, np.ndarray):
        return _rows_of_matrix(np.asarray(np.ma.filled(w, 0))), None, "ndarray"
    raise TypeError(
        "The weights must be a libpysal W, Graph or WSP, a SciPy sparse matrix or a "
        f"NumPy matrix; got {type(w).__name__}. Build them with libpysal.graph.Graph, "
        "or convert a square table with numpy.asarray."
    )


def count_links(w: Any) -> int:
    """Count the entries of `w`, without unpacking them; 0 for an unknown type."""
    if isinstance(w, W):
        return sum(map(len, w.neighbors.values()))
    if isinstance(w, Graph):
        return len(_table_of(w))
    w = w.sparse if isinstance(w, WSP) else w
    if sparse.issparse(w):
        return int(w.nnz)
    return int(np.count_nonzero(w)) if isinstance(w, np.ndarray) else 0


def _ids_of_wsp(w: WSP) -> pd.Index:
    # Unless it was given, id_order copies the index to a slow Python list, and caches
    # that. So ask a twin that has its own caches, and no index to copy.
    twin = copy.copy(w)
    vars(twin).update({k: v.copy() for k, v in vars(w).items() if isinstance(v, dict)})
    twin.index, index = pd.RangeIndex(0), native(w.index)
    ids = _as_index(twin.id_order)
    return index if ids.empty or index.to_flat_index().equals(ids) else ids


def _as_index(ids: Any) -> pd.Index:
    # pandas infers the type of a list of integers several times slower than NumPy.
    if isinstance(ids, list) and set(map(type, ids)) <= {int, np.int32, np.int64}:
        with suppress(OverflowError):
            return pd.Index(np.fromiter(ids, np.int64, len(ids)))
    return pd.Index(native(ids), tupleize_cols=False)


def _rows_of_matrix(matrix: Any) -> Rows:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"The weights have shape {matrix.shape}. They must be square, with one "
            "row and one column per site."
        )
    if matrix.dtype.kind not in "biuf":
        raise TypeError(f"The weights must be real numbers; got dtype {matrix.dtype}.")
    if isinstance(matrix, np.ndarray):
        focal, indices = np.nonzero(matrix)
        indptr = np.searchsorted(focal, np.arange(len(matrix) + 1))
        return Rows(indptr, indices, matrix[focal, indices].astype(float))
    matrix = matrix.tocsr()
    used = matrix.indptr[-1]
    return Rows(matrix.indptr, matrix.indices[:used], matrix.data[:used])


def _rows_of_w(w: W, ids: pd.Index, original: bool) -> Rows:
    transformed = original and w.transform != "O"
    weights = w.transformations["O"] if transformed else w.weights
    order, n = w.id_order, len(ids)
    try:
        lists = list(map(w.neighbors.__getitem__, order))
        values = list(map(weights.__getitem__, order))
        if len(w.neighbors) != n:
            raise KeyError(next(iter(w.neighbors.keys() - set(order)), order[0]))
    except KeyError as error:
        raise ValueError(
            f"The W's neighbors, weights and id_order disagree on the site {error}. "
            "After editing a W, rebuild it with libpysal.weights.W(w.neighbors, "
            "id_order=ids), where ids lists the sites in the order of the values."
        ) from None
    counts = list(map(len, lists))
    if counts != list(map(len, values)):
        site = next(i for i in order if len(w.neighbors[i]) != len(weights[i]))
        raise ValueError(
            f"The W lists different numbers of neighbors and weights for the site "
            f"{site!r}. After editing a W, rebuild it with "
            "libpysal.weights.W(w.neighbors, id_order=w.id_order)."
        )
    indptr = np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])
    try:
        if ids.dtype.kind == "i" and np.array_equal(ids, np.arange(n)):
            indices = _flatten(lists, "q")
        else:
            positions = dict(zip(order, range(n), strict=True))
            others = map(positions.__getitem__, chain.from_iterable(lists))
            indices = np.fromiter(others, np.int64, indptr[-1])
        if (stray := indices[(indices < 0) | (indices >= n)]).size:
            raise KeyError(int(stray[0]))
    except KeyError as error:
        raise ValueError(
            f"The W lists {error} as a neighbour, but has no site with that id. "
            "Use libpysal.weights.w_subset to remove sites."
        ) from None
    return Rows(indptr, indices, _flatten(values, "d"))


def _flatten(lists: list[Any], code: str) -> Floats:
    """Join lists of numbers into an array of the type that `code` names."""
    # Copying a few rows at a time brings their scattered objects into cache together,
    # and struct then unboxes them faster than NumPy does.
    pieces = []
    try:
        for start in range(0, len(lists), 512):
            flat: list[Any] = []
            deque(map(flat.extend, lists[start : start + 512]), maxlen=0)
            pieces.append(struct.pack(f"{len(flat)}{code}", *flat))
    except struct.error:
        return np.fromiter(chain.from_iterable(lists), code)
    return np.frombuffer(b"".join(pieces), code)


def _table_of(graph: Graph) -> pd.Series:
    # The table is a cached copy. Reading a twin's keeps it out of the caller's cache,
    # and passes over any edits to that copy, as the Graph itself does.
    twin = copy.copy(graph)
    vars(twin).pop("adjacency", None)
    with suppress(AttributeError):  # A subclass may have set the table itself.
        return twin.adjacency
    return graph.adjacency


def _rows_of_graph(graph: Graph) -> tuple[Rows, pd.Index]:
    """Read the adjacency table, with the sites in the order of `unique_ids`."""
    table = _table_of(graph)
    (sites, others), (focal, indices) = table.index.levels, table.index.codes
    data = table.to_numpy()
    if data.dtype.kind not in "biuf":
        data = table.to_numpy(float)

    # A table that lists each site's links together is a CSR matrix already, and
    # unique_ids would cost several times a whole test.
    bounds = np.ones(len(focal) + 1, dtype=bool)
    np.not_equal(focal[1:], focal[:-1], out=bounds[1:-1])
    indptr = np.flatnonzero(bounds)
    listed = focal.take(indptr[:-1])
    in_order = len(listed) == len(sites) and (listed[1:] > listed[:-1]).all()
    if in_order and sites.equals(others):
        hollow = not (focal == indices).any()
        return Rows(indptr, indices, data, hollow), sites.rename(None)
    if in_order or np.bincount(listed).max(initial=0) == 1:
        ids = (sites if in_order else sites.take(listed)).rename(None)
        if (columns := ids.get_indexer(others)[indices]).min(initial=0) >= 0:
            return Rows(indptr, columns, data), ids

    ids = graph.unique_ids.rename(None)
    ids = ids.append(others[np.unique(indices)].difference(ids, sort=False))
    links = ids.get_indexer(sites)[focal], ids.get_indexer(others)[indices]
    matrix = sparse.coo_array((data, links), shape=(len(ids), len(ids)))
    return _rows_of_matrix(matrix), ids.rename(None)


def pack(
    matrix: sparse.csr_array,
    ids: Any,
    kind: str,
    transformation: str,
    original: sparse.csr_array | None = None,
) -> Any:
    """Wrap a matrix as weights of the named type, marked with its transformation.

    A `W` also keeps the weights from which every other transform starts. They are
    `original`, which has the same entries in the same order, or else the matrix.
    """
    if kind == "W":
        return _to_w(matrix, ids, transformation.upper(), original)
    if kind == "Graph":
        return _to_graph(matrix, ids, transformation.upper())
    if kind == "WSP":
        return WSP(sparse.csr_matrix(matrix), index=ids)
    return matrix.toarray() if kind == "ndarray" else getattr(sparse, kind)(matrix)


def _to_w(
    matrix: sparse.csr_array,
    ids: pd.Index,
    transformation: str,
    original: sparse.csr_array | None,
) -> W:
    order, bounds = ids.tolist(), list(pairwise(matrix.indptr.tolist()))

    def by_site(flat: list[Any]) -> dict[Any, list[Any]]:
        return {i: flat[a:b] for i, (a, b) in zip(order, bounds, strict=True)}

    neighbors = by_site(ids[matrix.indices].tolist())
    weights = by_site((matrix if original is None else original).data.tolist())
    w = W(neighbors, weights, id_order=order, silence_warnings=True)
    w.transformations[transformation] = by_site(matrix.data.tolist())
    w.transform = transformation
    return w


def _to_graph(matrix: sparse.csr_array, ids: pd.Index, transformation: str) -> Graph:
    # A Graph records an isolate as a link to itself with weight zero.
    counts = np.diff(matrix.indptr)
    isolates = np.flatnonzero(counts == 0)
    at = matrix.indptr[isolates]
    focal = np.repeat(np.arange(len(ids)), np.maximum(counts, 1))
    index = pd.MultiIndex(
        levels=[ids, ids],
        codes=[focal, np.insert(matrix.indices, at, isolates)],
        names=["focal", "neighbor"],
    )
    table = pd.Series(np.insert(matrix.data, at, 0), index=index, name="weight")
    return Graph(table, transformation, is_sorted=True)
