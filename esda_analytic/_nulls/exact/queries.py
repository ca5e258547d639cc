"""What sites ask of a row of proximities."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._typing import Floats, Ints


class Queries(NamedTuple):
    """Thresholds for the sum of m draws.

    Attributes
    ----------
    m : int
    thresholds : ndarray
    drawn : callable or None
        If the thresholds are observed sums, returns the terms of those at the given
        positions, with one column each.
    own : ndarray or None
        A value to leave out of the pool, for each threshold.
    near : ndarray or None
        A probability that each tail will be added to, and that its error is judged by.
    """

    m: int
    thresholds: Floats
    drawn: Callable[[Ints], Floats] | None = None
    own: Floats | None = None
    near: Floats | None = None

    def select(self, at: Ints) -> "Queries":
        """Keep the queries at some positions."""
        drawn = self.drawn
        own, near = (None if a is None else a[at] for a in (self.own, self.near))
        terms = None if drawn is None else lambda some: drawn(at[some])
        return Queries(self.m, self.thresholds[at], terms, own, near)


def groups(keys: Ints) -> Iterator[tuple[int, Ints]]:
    """Yield each integer key with the positions that hold it."""
    least = keys.min()
    if (span := keys.max() - least) == 0:
        yield int(least), np.arange(len(keys))
        return
    short = (keys - least).astype(np.uint16) if span < 2**16 else keys
    order = np.argsort(short, kind="stable")
    short = short[order]
    for part in np.split(order, np.flatnonzero(short[1:] != short[:-1]) + 1):
        yield int(keys[part[0]]), part


def equal(values: Floats) -> list[Ints]:
    """Group the positions of equal values."""
    if not len(values):
        return []
    return [part for _, part in groups(np.unique(values, return_inverse=True)[1])]
