"""A binary tree over the distinct values, which gives the moments of any range."""

from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Floats, Ints
from .compiling import compiled, entry_point

#: A range of `distinct` values from position `first` on, which `count` sites have. They
#: lie from `low` to `high`. The `average` is measured from `low`, and it and the second
#: and third central moments are in units of the width, so that none loses its digits.
#: A node that holds several values has two halves, at `child` and the place after it.
NODE = np.dtype(
    (
        np.record,
        [
            (name, float)
            for name in ("low", "high", "count", "average", "second", "third")
        ]
        + [(name, np.int32) for name in ("first", "distinct", "child")],
    ),
    align=True,
)


class Tree(NamedTuple):
    """Distinct `values` in rising order, the number of sites `below` each, and nodes.

    `below` ends with the number of all sites, and the first node is the root.
    """

    values: Floats
    below: Ints
    nodes: Any

    @classmethod
    def of(cls, values: Floats, below: Ints) -> "Tree":
        """Build the tree, in time and memory that grow with the distinct values."""
        nodes = np.empty(2 * len(values) - 1, NODE)
        _grow(values, below, nodes)
        return cls(values, below, nodes)


@compiled
def bisect(rising: Any, target: Any, start: int, size: int) -> int:
    """Find the last of `size` entries from `start` that is at most `target`."""
    while size > 1:
        half = size // 2
        start += half * (rising[start + half] <= target)
        size -= half
    return start


@compiled
def position(tree: Tree, value: float) -> int:
    """Find the last of the tree's values that is at most `value`, or else the first."""
    return bisect(tree.values, value, np.int64(0), len(tree.values))


@compiled
def two_points(part: Any) -> tuple[float, float, float]:
    """Return two offsets from a node's `low`, and how many sites take the greater.

    They have the node's mean and variance, and nearly its skewness. That is Gauss's
    two-point rule but for the whole counts, which can be drawn without replacement.
    """
    width, sd = part.high - part.low, sqrt(part.second)
    if not sd:
        return 0.0, 0.0, 0.0
    skewness = part.third / (part.second * sd)
    upper = part.count * (1 - skewness / sqrt(skewness**2 + 4)) / 2
    upper = min(max(np.rint(upper), 1.0), part.count - 1)
    ratio = sqrt(upper / (part.count - upper))
    return (
        (part.average - sd * ratio) * width,
        (part.average + sd / ratio) * width,
        upper,
    )


@compiled
def join(left: Any, right: Any, both: Any) -> None:
    """Set `both`, which may be `left`, to the union of two adjacent nodes."""
    count, unit = left.count + right.count, 1 / (right.high - left.low)
    share = right.count / count
    a, b = (left.high - left.low) * unit, (right.high - right.low) * unit
    gap = (right.low - left.low) * unit + right.average * b - left.average * a
    within_left, within_right = left.second * a * a, right.second * b * b
    between = share * (1 - share) * gap
    both.third = (
        (1 - share) * left.third * a * a * a
        + share * right.third * b * b * b
        + between * (3 * (within_right - within_left) + (1 - 2 * share) * gap * gap)
    )
    both.second = (1 - share) * within_left + share * within_right + between * gap
    both.average = left.average * a + share * gap
    both.low, both.high, both.count = left.low, right.high, count
    both.first, both.distinct = left.first, left.distinct + right.distinct


@entry_point
def _grow(values: Floats, below: Ints, nodes: Any) -> None:
    """Halve ranges by value and not by rank, so that nodes part at gaps in the data."""
    nodes[0].first, nodes[0].distinct, used = 0, len(values), 1
    for k in range(len(nodes)):
        node = nodes[k]
        first, size = np.int64(node.first), np.int64(node.distinct)
        node.low, node.high = values[first], values[first + size - 1]
        node.count = below[first + size] - below[first]
        node.average = node.second = node.third = 0.0
        node.child = used
        if size > 1:
            cut = 1 + bisect(values, (node.low + node.high) / 2, first, size - 1)
            nodes[used].first, nodes[used].distinct = first, cut - first
            nodes[used + 1].first, nodes[used + 1].distinct = cut, first + size - cut
            used += 2
    for k in range(len(nodes) - 1, -1, -1):
        if nodes[k].distinct > 1:
            join(nodes[nodes[k].child], nodes[nodes[k].child + 1], nodes[k])
