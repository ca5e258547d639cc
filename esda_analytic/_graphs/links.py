"""Who neighbours whom."""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import Protocol

import numpy as np
from scipy import sparse

from .._typing import Floats, Ints, Mask

#: Sites plus links in one block of work; its temporaries then stay in cache.
BLOCK = 1 << 17


class Neighborhoods(Protocol):
    """All that a local test asks of a graph."""

    @property
    def counts(self) -> Ints:
        """The number of neighbours of each site."""

    @property
    def blocks(self) -> list[slice]:
        """Consecutive ranges of sites that cover the map."""

    def block_lag(self, values: Floats, block: slice) -> Floats:
        """Sum `values` over the neighbours of each site in one of `blocks`."""

    def lag(self, values: Floats) -> Floats:
        """Sum `values` over the neighbours of every site."""

    def members(self, sites: Ints, m: int) -> Ints:
        """List the neighbours of `sites`, which have `m` each; one column a site."""


class Links:
    """A CSR pattern with sorted rows, no repeats and no diagonal."""

    def __init__(self, indptr: Ints, indices: Ints) -> None:
        self.indptr = indptr
        self.indices = indices
        self.n = len(indptr) - 1
        self.counts = np.diff(indptr)

    @cached_property
    def blocks(self) -> list[slice]:
        """Consecutive ranges of sites with about `BLOCK` sites plus links each."""
        marks = np.arange(BLOCK, len(self.indices), BLOCK, dtype=self.indptr.dtype)
        cuts = {0, self.n, *np.searchsorted(self.indptr, marks).tolist()}
        if 2 * len(self.indices) < self.n:
            cuts.update(range(0, self.n, BLOCK))
        return [slice(a, b) for a, b in pairwise(sorted(cuts))]

    @cached_property
    def _ones(self) -> Floats:
        return np.ones(
            max(self.indptr[b.stop] - self.indptr[b.start] for b in self.blocks)
        )

    def block_lag(self, values: Floats, block: slice) -> Floats:
        """Sum `values` over the neighbours of each site in one of `blocks`."""
        indptr = self.indptr[block.start : block.stop + 1]
        # The constructor would copy views of large arrays; assignment does not.
        rows = sparse.csr_array((len(indptr) - 1, self.n))
        rows.indptr = indptr - indptr[0]
        rows.indices = self.indices[indptr[0] : indptr[-1]]
        rows.data = self._ones[: len(rows.indices)]
        return rows @ values

    def lag(self, values: Floats) -> Floats:
        """Sum `values` over the neighbours of every site."""
        return np.concatenate([self.block_lag(values, b) for b in self.blocks])

    def scatter(self, values: Floats) -> Floats:
        """Sum `values` over the sites that have each site as a neighbour."""
        result = np.zeros(self.n)
        for block in self.blocks:
            others = self.indices[self.indptr[block.start] : self.indptr[block.stop]]
            np.add.at(result, others, values[block].repeat(self.counts[block]))
        return result

    def block_total(self, pair: Callable[[Ints, Ints], Floats], block: slice) -> Floats:
        """Sum ``pair(i, j)`` over the neighbours j of each site i in a block."""
        size = block.stop - block.start
        focal = np.repeat(np.arange(size), self.counts[block])
        others = self.indices[self.indptr[block.start] : self.indptr[block.stop]]
        if not len(others):
            return np.zeros(size)
        return np.bincount(focal, pair(focal + block.start, others), size)

    def total(self, pair: Callable[[Ints, Ints], Floats]) -> Floats:
        """Sum ``pair(i, j)`` over the neighbours j of every site i."""
        return np.concatenate([self.block_total(pair, b) for b in self.blocks])

    def members(self, sites: Ints, m: int) -> Ints:
        """List the neighbours of `sites`, which have `m` each; one column a site."""
        return self.indices[self.indptr[sites] + np.arange(m)[:, None]]

    def matrix(self, scale: Floats | None = None) -> sparse.csr_array:
        """Build a new matrix with ``scale[i]``, or else True, on the links of row i."""
        if scale is None:
            data = np.ones(len(self.indices), dtype=bool)
        else:
            data = np.repeat(scale, self.counts)
        return sparse.csr_array(
            (data, self.indices.copy(), self.indptr.copy()), shape=(self.n, self.n)
        )

    def subset(self, keep: Mask) -> "Links":
        """Delete the sites that are not marked, with their links."""
        kept = self.matrix()[keep][:, keep]
        kept.sort_indices()
        return Links(kept.indptr, kept.indices)
