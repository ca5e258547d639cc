"""All that the test of ``sum(a_ij * x_i * y_j)`` needs, when x and y move together."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from itertools import permutations
from math import prod
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._inputs.links import Links
from .._typing import Floats, Ints, Number
from .graph import GraphSummary
from .link_model import UNEQUAL_LINK_CLASSES, LinkCounts, LinkModel

#: Factors a_ij of a product, each by its two indices.
Edges = tuple[tuple[int, int], ...]


class PairValues(NamedTuple):
    """Pairs of variables x and y. The last axis of each array lists the pairs.

    Attributes
    ----------
    total : ndarray
        The observed sum.
    sums : ndarray
        ``sums[p, q]`` is that of ``x**p * y**q`` over the sites, up to third powers.
    sixth : ndarray
        The sixth moments of the z-scores of x, and of y.
    values : callable
        Takes the positions of some pairs, and returns x, y and how many sites each
        entry stands for, with a row for each pair. A small map lists its sites.
    step : float or ndarray
        The spacing of the values that the sum can take, or else 0.
    """

    total: Floats
    sums: Floats
    sixth: Floats
    values: Callable[[Ints], tuple[Floats, Floats, Number]]
    step: Number = 0.0

    @classmethod
    def of(
        cls, x: Floats, y: Floats, first: Any, second: Any, weights: "PairWeights"
    ) -> "PairValues":
        """Pair rows `first` of the z-scores x with rows `second` of the z-scores y.

        Two integers give one pair, whose `total` is a scalar.
        """
        total = (x @ (weights.matrix @ y.T))[first, second]
        first, second = np.atleast_1d(first, second)
        sums, (xs, ys) = np.empty((4, 4, len(first))), (_powers(x), _powers(y))
        sums[0, 0] = x.shape[1]
        for p in range(1, 4):
            sums[p, 0] = xs[p - 1].sum(axis=1)[first] if p > 1 else 0.0
            sums[0, p] = ys[p - 1].sum(axis=1)[second] if p > 1 else 0.0
            for q in range(1, 4):
                sums[p, q] = (xs[p - 1] @ ys[q - 1].T)[first, second]
        sixth = [np.einsum("ij,ij->i", z[2], z[2]) / x.shape[1] for z in (xs, ys)]
        return cls(
            total,
            sums,
            np.array([sixth[0][first], sixth[1][second]]),
            lambda rows: (x[first[rows]], y[second[rows]], 1.0),
        )


def _powers(z: Floats) -> list[Floats]:
    return [z, square := z * z, square * z]


class PairWeights:
    """The matrix a: the weights of a `graph`, and any `diagonal`.

    Parameters
    ----------
    graph : GraphSummary
    diagonal : ndarray, optional
    undirected : bool
        Whether a is the symmetric part of the graph's weights.
    """

    def __init__(
        self,
        graph: GraphSummary,
        diagonal: Floats | None = None,
        undirected: bool = False,
    ) -> None:
        self.graph, self.n = graph, graph.n
        self.diagonal = np.zeros(graph.n) if diagonal is None else diagonal
        self.symmetric = undirected or graph.symmetric
        hollow = graph.links.matrix(graph.scale)
        self._hollow = (hollow + hollow.T) / 2 if undirected else hollow
        self.matrix = self._hollow
        if diagonal is not None:
            self.matrix = sparse.csr_array(self._hollow + sparse.diags_array(diagonal))
        self._sums: dict[Edges, float] = {}
        self._products: dict[tuple[int, int], sparse.csr_array] = {}

    @classmethod
    def smoothing(cls, w: sparse.csr_array) -> "PairWeights":
        """Return ``w.T @ w``, by which Lee's L multiplies two smoothed variables."""
        matrix = sparse.csr_array(w.T @ w)
        diagonal = matrix.diagonal()
        matrix = sparse.csr_array(matrix - sparse.diags_array(diagonal))
        matrix.eliminate_zeros()
        matrix.sort_indices()
        links, level = Links(matrix.indptr, matrix.indices).weighed(matrix.data)
        return cls(GraphSummary(links, level), diagonal)

    @cached_property
    def link_model(self) -> LinkModel:
        """The model of the links that lead from a value of x to one of y.

        Few of those decide a tail, so their weights are told apart finely.
        """
        graph = self.graph
        # For z-scores, a site's own weight acts as a degree of -(n - 2) times it.
        degree = graph.degree - (self.n - 2) * self.diagonal
        both_ways = self.symmetric or self.diagonal.any()
        return graph.model_with(degree, fine=True) if both_ways else self._directed()

    def _directed(self) -> LinkModel:
        """Give each site two roles: x meets its row of weights, and y its column."""
        graph, squares = self.graph, self._product(2, 0)
        rows = np.append(graph.outgoing, graph.incoming)
        counts = LinkCounts(
            rows,
            np.append(squares.sum(axis=1), squares.sum(axis=0)),
            np.full(2 * self.n, 0.5),
            *np.unique(self._hollow.data, return_counts=True),
            graph.triple_sums._replace(cubes=(self._hollow.data**3).sum()),
        )
        model = LinkModel.of(self.n, 2 * rows, counts, UNEQUAL_LINK_CLASSES)
        # A class of sites mixes the two roles, so it has no typical weight of its own.
        return model._replace(link_weight=np.ones_like(model.link_weight))

    def free_sum(self, edges: Edges) -> float:
        """Sum a product of up to three factors a_ij over all values of its indices.

        A factor with two different indices has an empty diagonal. One with the same
        index twice is the diagonal less its mean, which adds only a constant.
        """
        parts = _connected_parts(edges, self.symmetric)
        for part in set(parts) - self._sums.keys():
            self._sums[part] = self._connected_sum(part)
        return prod(self._sums[part] for part in parts)

    def _connected_sum(self, edges: Edges) -> float:
        """Sum out one index after another, from the leaves of the `edges` inwards."""
        own = self.diagonal - self.diagonal.mean()
        vectors = {i: own ** edges.count((i, i)) for edge in edges for i in edge}
        if not all(vector.any() for vector in vectors.values()):
            return 0.0
        pairs = {frozenset(edge) for edge in edges if edge[0] != edge[1]}
        if pairs and not self._hollow.nnz:
            return 0.0
        if len(pairs) == len(vectors):
            twisted = 0.0 if self.symmetric else self.graph.twisted_triangles
            cyclic = len({i for i, _ in edges}) == 3
            return self.graph.triple_sums.triangles + (3 if cyclic else -1) * twisted
        while pairs:
            leaf = next(i for i in vectors if sum(i in pair for pair in pairs) == 1)
            pairs.remove(pair := next(pair for pair in pairs if leaf in pair))
            (stem,) = pair - {leaf}
            product = self._product(
                edges.count((stem, leaf)), edges.count((leaf, stem))
            )
            vectors[stem] = vectors[stem] * (product @ vectors.pop(leaf))
        return float(vectors.popitem()[1].sum())

    def _product(self, forward: int, back: int) -> Any:
        """Return the matrix of ``a_ij**forward * a_ji**back``, off the diagonal."""
        if self.symmetric:
            forward, back = forward + back, 0
        if forward < back:
            return self._product(back, forward).T
        if (forward, back) not in self._products:
            product = self._hollow.power(forward)
            self._products[forward, back] = (
                product * self._hollow.T if back else product
            )
        return self._products[forward, back]


@cache
def _connected_parts(edges: Edges, symmetric: bool) -> tuple[Edges, ...]:
    """Split factors into those that share indices, and rename those alike."""
    if not edges:
        return ()
    indices = set(edges[0])
    for _ in edges:
        indices.update(*(edge for edge in edges if indices & set(edge)))
    inside = [edge for edge in edges if edge[0] in indices]

    def renamed(names: Sequence[int]) -> Edges:
        new = [(names.index(i), names.index(j)) for i, j in inside]
        return tuple(sorted((min(e), max(e)) if symmetric else e for e in new))

    others = tuple(edge for edge in edges if edge not in inside)
    return min(map(renamed, permutations(indices))), *_connected_parts(
        others, symmetric
    )
