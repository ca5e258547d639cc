"""The sums over a weighted graph that global tests need, each computed once."""

from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from .._typing import Floats
from .links import Links
from .mantel import PairSums, TripleSums

_WALKS_AT_ONCE = 1 << 21


class Network:
    """Links with weight ``scale[i]`` on each link of row i.

    Attributes
    ----------
    outgoing, incoming : ndarray
        The row and column sums.
    spread : ndarray
        The weight of each row's variance in Theorem 2.
    """

    def __init__(self, links: Links, scale: Floats) -> None:
        self.links = links
        self.scale = scale
        self.n = n = links.n
        self.outgoing = scale * links.counts
        self.spread = scale * self.outgoing * ((n - 1 - links.counts) / (n - 1))
        pattern = links.matrix()
        flipped = pattern.T.tocsr()
        self._reciprocal = np.array_equal(
            flipped.indptr, links.indptr
        ) and np.array_equal(flipped.indices, links.indices)
        if self._reciprocal:
            self.incoming = returned = links.lag(scale)
        else:
            self.incoming = Links(flipped.indptr, flipped.indices).lag(scale)
            both = pattern.multiply(flipped)
            returned = Links(both.indptr, both.indices).lag(scale)
        self.pair_sums = PairSums(
            total=self.outgoing.sum(),
            squares=(scale * self.outgoing).sum(),
            mutual=(scale * returned).sum(),
            out_out=(self.outgoing**2).sum(),
            in_in=(self.incoming**2).sum(),
            out_in=(self.outgoing * self.incoming).sum(),
        )

    @property
    def symmetric(self) -> bool:
        """Whether the weights equal their transpose."""
        sums = self.pair_sums
        return bool(self._reciprocal and sums.mutual >= (1 - 1e-14) * sums.squares)

    @cached_property
    def regular(self) -> bool:
        """Whether every site has the same total weight, in and out together."""
        degree = self.outgoing + self.incoming
        return bool(np.ptp(degree) <= 1e-14 * degree[0])

    @cached_property
    def half(self) -> sparse.csr_array:
        """The symmetric part of the weights, with each pair of sites stored once.

        A pair sits in the row of the site with fewer links. No row is then long,
        so counting triangles stays quick even when one site is linked to all.
        """
        matrix = self.links.matrix(self.scale / 2)
        matrix = matrix + matrix.T.tocsr()
        counts = np.diff(matrix.indptr)
        rank = counts.astype(np.int64) * self.n + np.arange(self.n)
        matrix.data[np.repeat(rank, counts) > rank[matrix.indices]] = 0
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def triple_sums(self) -> TripleSums:
        """The third-order sums of the symmetric part of the weights."""
        half, rows = self.half, (self.outgoing + self.incoming) / 2
        squares = half.power(2)
        walks = np.cumsum(
            Links(half.indptr, half.indices).lag(np.diff(half.indptr) * 1.0)
        )
        # Each sparse product costs a pass over all sites, so blocks grow with the map.
        size = max(_WALKS_AT_ONCE, 2 * self.n)
        cuts = np.searchsorted(walks, np.arange(0, walks[-1], size))
        triangles = 0.0
        for start, stop in pairwise([*cuts, self.n]):
            part = half[start:stop]
            triangles += (part @ half).multiply(part).data.sum()
        return TripleSums(
            cubes=2 * (squares.data * half.data).sum(),
            row_squares=(squares @ rows).sum() + (squares.T @ rows).sum(),
            row_cubes=(rows * rows * rows).sum(),
            paths=2 * (rows * (half @ rows)).sum(),
            triangles=6 * triangles,
        )
