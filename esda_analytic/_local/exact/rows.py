"""A site's row: the term that each other site's value would add to its sum."""

from typing import Any, NamedTuple

import numpy as np

from ..._typing import Floats, Ints
from .answers import FLOOR
from .compiling import compiled
from .tree import Tree, position

#: Sums tie if they differ by less than this share of the terms in which they differ.
#: That is some hundreds of roundings, so that log 2 + log 3 ties with log 6.
TIE = 1e-13


class Row(NamedTuple):
    """The terms ``sign * v`` if `power` is 0, or else ``sign * |v - own|**power``.

    Attributes
    ----------
    own : float
    power : int
    sign : float
        With -1, the lower tail of the sum is the upper tail of the statistic.
    gain : float
        Multiplies differences before they are squared, so that none underflows.
    sites : int
        How many sites can be drawn.
    skipped : int
        The position of the value of which one copy is the site's own; -1 for none.
    dropped : tuple of int
        The positions of values that cannot be drawn at all, likewise.
    """

    own: float
    power: int
    sign: float
    gain: float
    sites: int
    skipped: int
    dropped: tuple[int, int, int]


@compiled
def mirrored(row: Row) -> Row:
    """Return the row with the opposite terms."""
    own, power, sign, gain, sites, skipped, dropped = row
    return Row(own, power, -sign, gain, sites, skipped, dropped)


@compiled
def excess(row: Row, a: float, b: float, offset: float) -> float:
    """Return the term of the value ``a + offset``, less that of `b`.

    It is a product of differences, and so keeps its digits however far off `own` lies.
    """
    along = (a - b) + offset
    if row.power == 0:
        return row.sign * along
    first, second = (a - row.own) + offset, b - row.own
    across, apart = first + second, abs(first) + abs(second)
    if along == 0 or abs(across) <= TIE * apart:
        return 0.0
    if row.power == 1:
        return row.sign * along * (across / apart)
    return row.sign * (along * row.gain) * (across * row.gain)


@compiled
def rounding(row: Row, a: float, b: float) -> float:
    """Return how much of the `excess` of `a` over `b` may be rounding error."""
    if row.power < 2:
        return TIE * abs(a - b)
    apart = abs(a - row.own) + abs(b - row.own)
    return TIE * (abs(a - b) * row.gain) * min(apart * row.gain, 1e300)


@compiled
def copies(tree: Tree, row: Row, at: int) -> int:
    """Count the other sites that have the value at a position."""
    first, second, third = row.dropped
    drawn = (at != first) & (at != second) & (at != third)
    return (tree.below[at + 1] - tree.below[at] - (at == row.skipped)) * drawn


@compiled
def sort_by_term(row: Row, values: Floats, weights: Floats) -> None:
    """Order by rising terms the values in each run of equal weights: Shell's sort."""
    stride = len(values) // 5 + 1
    while stride:
        for k in range(stride, len(values)):
            value, j = values[k], k
            while (
                j >= stride
                and weights[j - stride] == weights[k]
                and excess(row, values[j - stride], value, 0.0) > 0
            ):
                values[j] = values[j - stride]
                j -= stride
            values[j] = value
        stride = (stride + 1) // 3


@compiled
def least_positions(tree: Tree, row: Row, count: int) -> Ints:
    """List the positions of up to `count` distinct values, by rising terms.

    Distances are monotone on either side of the site's value, so two runs are merged.
    """
    values, size = tree.values, len(tree.values)
    middle = 0
    if row.power and row.own >= values[0]:
        middle = 1 + position(tree, row.own)
    left, right, step = (middle - 1, middle, 1) if row.sign > 0 else (0, size - 1, -1)
    found, used = np.empty(count, np.int64), 0
    while used < count and (0 <= left < middle or middle <= right < size):
        if not 0 <= left < middle or (
            middle <= right < size and excess(row, values[left], values[right], 0.0) > 0
        ):
            found[used], right = right, right + step
        else:
            found[used], left = left, left - step
        used += copies(tree, row, found[used]) > 0
    return found[:used]


@compiled
def least_sites(tree: Tree, row: Row, count: int) -> Ints:
    """List the positions of up to `count` other sites' values, by rising terms."""
    found, used = np.empty(count, np.int64), 0
    for at in least_positions(tree, row, count):
        for _ in range(min(copies(tree, row, at), count - used)):
            found[used] = at
            used += 1
    return found[:used]


@compiled
def values_at(tree: Tree, positions: Ints) -> Floats:
    """Return the values at some positions."""
    found = np.empty(len(positions))
    for j, at in enumerate(positions):
        found[j] = tree.values[at]
    return found


@compiled
def held(node: Any, row: Row) -> float:
    """Count the other sites in a node that holds no dropped value."""
    return node.count - (node.first <= row.skipped < node.first + node.distinct)


@compiled
def copies_of_term(tree: Tree, row: Row, at: int) -> int:
    """Count the other sites with the term of a value: it, and its mirror image."""
    count, value = copies(tree, row, at), tree.values[at]
    if row.power:
        near = position(tree, 2 * row.own - value)
        for k in range(near, min(near + 2, len(tree.values))):
            if k != at and excess(row, tree.values[k], value, 0.0) == 0:
                count += copies(tree, row, k)
    return count


@compiled
def chance_of_values(
    tree: Tree, row: Row, positions: Ints, weights: Floats, by_term: bool
) -> float:
    """Return the chance that a draw has some values, each at its own weight.

    Equal weights must be adjacent, and within them equal values. If `by_term`, the
    values are in order of their terms, and any with the same term will do.
    """
    chance, slots, repeats, at, count = 1.0, 0, 0, -1, 0
    kinds = np.empty(len(positions), np.int64)
    for j in range(len(positions)):
        alike = j > 0 and weights[j] == weights[j - 1]
        if chance < FLOOR**2 and not alike:
            return 0.0
        same = positions[j] == at
        if by_term and j and not same:
            same = excess(row, tree.values[positions[j]], tree.values[at], 0.0) == 0
        if not same:
            at = positions[j]
            count = copies_of_term(tree, row, at) if by_term else copies(tree, row, at)
        slots, repeats = 1 + alike * slots, 1 + (alike and same) * repeats
        left, kinds[j] = count - (repeats - 1), at
        for k in range(j + 1 - slots):
            left -= kinds[k] == at
        chance *= max(left, 0) * slots / (repeats * (row.sites - j))
    return chance
