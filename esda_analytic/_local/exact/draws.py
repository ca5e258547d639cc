"""The questions that the engine answers, many at a time."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Floats, Ints, Number

#: An odd 64-bit constant with well-mixed bits, from SplitMix64.
_MIXER = np.uint64(0xBF58476D1CE4E5B9)

#: From this many up, a hash table finds distinct numbers faster than sorting does.
_HASHED = 1 << 10


class Runs:
    """Consecutive runs of the given sizes, none empty, in one flat array."""

    def __init__(self, sizes: Ints) -> None:
        self.sizes = sizes
        self.single = sizes.sum() == len(sizes)

    @cached_property
    def starts(self) -> Ints:
        """Where each run begins."""
        return np.cumsum(self.sizes) - self.sizes

    def spread(self, values: Any) -> Any:
        """Repeat each run's value for all its entries."""
        return values if self.single else values.repeat(self.sizes)

    def reduce(self, values: Any, operation: Any = np.add, dtype: Any = None) -> Any:
        """Combine each run's entries, along the first axis."""
        if self.single:
            return values
        return operation.reduceat(values, self.starts, dtype=dtype)

    def entries(self, at: Ints) -> Ints:
        """Return the positions of all entries of some runs."""
        if self.single:
            return at
        chosen = Runs(self.sizes[at])
        return chosen.spread(self.starts[at]) + chosen.turns()

    def turns(self) -> Ints:
        """Number the entries within each run, from 0."""
        return np.arange(self.sizes.sum()) - self.spread(self.starts)


class Draws:
    """For each site, a way to draw from the pool, and the draw that was observed.

    A draw takes so many items, without replacement, from each of some pieces: disjoint
    ranges of the pool. The permutation test itself has one piece, the whole pool.

    Attributes
    ----------
    own : ndarray
        Each site's value, of which one copy is never drawn; NaN for none.
    pieces : Runs
        How many pieces each site has.
    low, high : ndarray
        The range of each piece, as positions in the pool.
    taken : Runs
        How many items each piece gives.
    members : ndarray
        The observed items, piece by piece.
    """

    def __init__(
        self,
        own: Floats,
        pieces: Ints,
        low: Ints,
        high: Ints,
        taken: Ints,
        members: Floats,
    ) -> None:
        self.own = own
        self.pieces = Runs(pieces)
        self.low = low
        self.high = high
        self.taken = Runs(taken)
        self.members = members
        self.m = self.pieces.reduce(taken)

    def __len__(self) -> int:
        return len(self.own)

    def select(self, at: Ints) -> "Draws":
        """Keep the sites at some rising positions."""
        if len(at) == len(self):
            return self
        kept = self.pieces.entries(at)
        return Draws(
            self.own[at],
            self.pieces.sizes[at],
            self.low[kept],
            self.high[kept],
            self.taken.sizes[kept],
            self.members[self.taken.entries(kept)],
        )

    def for_members(self, values: Floats) -> Number:
        """Give each member its piece's value."""
        return values[0] if values.min() == values.max() else self.taken.spread(values)


def fingerprint(*columns: Any) -> Ints:
    """Hash rows of numbers to 64 bits; only those of one call can be compared."""
    result = np.zeros(len(columns[0]), dtype=np.uint64)
    for column in columns:
        if (column != column[:1]).any():
            if column.dtype.itemsize == 8:
                column = column.view(np.uint64)
            np.add(result, column, out=result, casting="unsafe", dtype=np.uint64)
            for _ in range(2):
                result ^= result >> np.uint64(32)
                result *= _MIXER
    return result


def distinct(prints: Ints) -> tuple[Ints, Ints]:
    """Return a position of each distinct fingerprint, and which one each is."""
    if len(prints) < _HASHED:
        return np.unique(prints, return_index=True, return_inverse=True)[1:]
    which, found = pd.factorize(prints)
    example = np.empty(len(found), dtype=np.intp)
    example[which] = np.arange(len(which))
    return example, which


def groups(keys: Ints) -> list[Ints]:
    """Split positions by their key, a small integer, in rising order of keys."""
    if not len(keys) or keys.min() == keys.max():
        return [np.arange(len(keys))] * bool(len(keys))
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)


def power_of_two(x: Number) -> Floats:
    """Return the least power of two above `x`."""
    return np.ldexp(1.0, np.frexp(x)[1])
