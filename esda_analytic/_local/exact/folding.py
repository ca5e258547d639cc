"""The second threshold of a folded test: the sum's reflection in its null mean."""

from typing import Any

import numpy as np

from ..._typing import Floats
from .compiling import compiled
from .rows import TIE, Row, excess, held
from .tree import Tree, bisect

#: A few roundings blur a sum's distance from its mean by this share of their terms.
_ROUNDING = 4 * np.finfo(float).eps


@compiled
def mean_excess(tree: Tree, row: Row, base: float) -> float:
    """Return the row's mean term, less that of `base`.

    The site's own value is never added and taken out again, as it may dwarf the rest.
    """
    total, k = 0.0, 0
    while tree.nodes[k].distinct > 1:
        child = np.int64(tree.nodes[k].child)
        left = tree.nodes[child]
        k = child + (row.skipped >= left.first + left.distinct)
        total += _sum_of_terms(row, tree.nodes[2 * child + 1 - k], base)
    return (total + _sum_of_terms(row, tree.nodes[k], base)) / row.sites


@compiled
def _sum_of_terms(row: Row, node: Any, base: float) -> float:
    width = node.high - node.low
    mean = excess(row, node.low, base, node.average * width)
    if row.power == 2:
        mean += node.second * (width * row.gain) ** 2
    return held(node, row) * mean


@compiled
def reflection(
    tree: Tree, row: Row, members: Floats, weights: Floats, shift: float, spacing: float
) -> float:
    """Return the shift from the members' sum to the reflection of another `shift`.

    A draw may lie on the reflection itself, and rounding must not leave it inside. On a
    grid of some `spacing`, the next possible sum from there outwards is returned.
    """
    median = bisect(tree.below, row.sites // 2, np.int64(0), len(tree.values))
    mean, gap, size = mean_excess(tree, row, tree.values[median]), -shift, 0.0
    for j in range(len(members)):
        seen = excess(row, members[j], tree.values[median], 0.0)
        gap += weights[j] * (mean - seen)
        size += weights[j] * (abs(mean) + abs(seen))
    distance = 2 * max(abs(gap) * (1 - TIE) - _ROUNDING * size, 0.0)
    if spacing:
        distance = np.ceil(distance / spacing) * spacing
    return shift + np.sign(gap) * distance
