"""Moving between libpysal's and SciPy's weights objects and bare CSR arrays."""

import struct
from collections import deque
from contextlib import suppress
from itertools import chain, pairwise
from typing import Any

import numpy as np
import pandas as pd
from libpysal.graph import Graph
from libpysal.weights import WSP, W
from scipy import sparse

from .._typing import Floats, Ints

#: indptr, indices and data. They may be the caller's own arrays: never write to them.
Rows = tuple[Ints, Ints, Floats]


def unpack(w: Any, original: bool = False) -> tuple[Rows, pd.Index | None, str]:
    """Return the rows of `w` in its own order, its ids and the name of its type.

    With `original`, a `W` gives the weights that it had before any transform.
    """
    if isinstance(w, W):
        ids = _as_index(w.id_order)
        return _rows_of_w(w, ids, original), ids, "W"
    if isinstance(w, Graph):
        return *_rows_of_graph(w), "Graph"
    if isinstance(w, WSP):
        listed = getattr(w, "_id_order", None)
        ids = w.index if listed is None else _as_index(listed)
        return _rows_of_matrix(w.sparse), ids, "WSP"
    if sparse.issparse(w):
        family = "array" if isinstance(w, sparse.sparray) else "matrix"
        return _rows_of_matrix(w), None, f"{w.format}_{family}"
    raise TypeError(
        "The weights must be a libpysal W, Graph or WSP, or a SciPy sparse matrix; "
        f"got {type(w).__name__}. Build them with libpysal.graph.Graph, or wrap a "
        "dense matrix in scipy.sparse.csr_array."
    )


def _as_index(ids: Any) -> pd.Index:
    # pandas infers the type of a list of integers several times slower than NumPy.
    if isinstance(ids, list) and set(map(type, ids)) <= {int, np.int32, np.int64}:
        with suppress(OverflowError):
            return pd.Index(np.fromiter(ids, np.int64, len(ids)))
    return pd.Index(ids, tupleize_cols=False)


def _rows_of_matrix(matrix: Any) -> Rows:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"The weights have shape {matrix.shape}. They must be square, with one "
            "row and one column per site."
        )
    if matrix.dtype.kind not in "biuf":
        raise TypeError(f"The weights must be real numbers; got dtype {matrix.dtype}.")
    matrix = matrix.tocsr()
    used = matrix.indptr[-1]
    return matrix.indptr, matrix.indices[:used], matrix.data[:used]


def _rows_of_w(w: W, ids: pd.Index, original: bool) -> Rows:
    weights = w.transformations["O"] if original else w.weights
    cached = getattr(w, "_cache", {}).get("sparse")
    if cached is not None and weights is w.weights:
        return _rows_of_matrix(cached)
    # W.sparse is several times slower than this, and would fill the caller's cache.
    order, n = w.id_order, len(ids)
    lists = list(map(w.neighbors.__getitem__, order))
    values = list(map(weights.__getitem__, order))
    counts = list(map(len, lists))
    if counts != list(map(len, values)):
        raise ValueError(
            "The W lists different numbers of neighbors and weights for some site. "
            "Rebuild it with one weight per neighbour."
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
    return indptr, indices, _flatten(values, "d")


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


def _rows_of_graph(graph: Graph) -> tuple[Rows, pd.Index]:
    # Graph.sparse costs several times a whole test. The adjacency table already is
    # a CSR matrix whenever it lists the sites in the order of its index levels.
    table = getattr(graph, "_adjacency", None)
    if table is not None and "sparse" not in vars(graph) and len(table):
        (ids, others), (focal, indices) = table.index.levels, table.index.codes
        starts = np.flatnonzero(focal[1:] != focal[:-1]) + 1
        if np.array_equal(focal[starts], np.arange(1, len(ids))) and focal[0] == 0:
            if not ids.equals(others):
                indices = ids.get_indexer(others)[indices]
            indptr = np.concatenate([[0], starts, [len(table)]])
            return (indptr, indices, table.to_numpy()), ids.rename(None)
    return _rows_of_matrix(graph.sparse), graph.unique_ids.rename(None)


def pack(matrix: sparse.csr_array, ids: Any, kind: str, transformation: str) -> Any:
    """Wrap a matrix as weights of the named type, marked with its transformation."""
    if kind == "W":
        return _to_w(matrix, ids, transformation.upper())
    if kind == "Graph":
        return _to_graph(matrix, ids, transformation.upper())
    if kind == "WSP":
        return WSP(sparse.csr_matrix(matrix), index=ids)
    return getattr(sparse, kind)(matrix)


def _to_w(matrix: sparse.csr_array, ids: pd.Index, transformation: str) -> W:
    order, bounds = ids.tolist(), list(pairwise(matrix.indptr.tolist()))

    def by_site(flat: list[Any]) -> dict[Any, list[Any]]:
        return {i: flat[a:b] for i, (a, b) in zip(order, bounds, strict=True)}

    neighbors = by_site(ids[matrix.indices].tolist())
    w = W(neighbors, id_order=order, silence_warnings=True)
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
