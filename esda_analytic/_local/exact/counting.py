"""The tails by counting every draw up to the threshold, where those are few."""

import numpy as np

from ..._typing import Floats, Ints
from .answers import Question
from .compiling import compiled
from .rows import Row, copies, excess, least_positions, rounding
from .tree import Tree
from .window import open_slots


@compiled
def distinct_draws(sites: float, distinct: int, m: int, most: float) -> float:
    """Bound the sets of m values that can be drawn; beyond `most`, only roughly."""
    choices, ways = min(sites, distinct + m - 1), 1.0
    for j in range(int(min(m, choices - m))):
        ways *= (choices - j) / (j + 1)
        if ways > most:
            break
    return ways


@compiled
def count_tails(
    tree: Tree, question: Question, m: int, distinct: int, steps: int
) -> tuple[float, float]:
    """Count the draws of `m` from a window of so many `distinct` values.

    The tails are NaN if that takes more than so many `steps`.
    """
    row, forced = question.row, len(question.members) - m
    values, before, used = np.empty(distinct), np.zeros(distinct + 1, np.int64), 0
    for at in least_positions(tree, row, distinct + forced):
        if forced > 0:
            forced -= copies(tree, row, at)
        elif used < distinct:
            values[used] = tree.values[at]
            before[used + 1] = before[used] + copies(tree, row, at)
            used += 1
    members, weights, shift = open_slots(question, m)
    return _search(row, values, before, members, weights, shift, steps)


@compiled
def _search(
    row: Row,
    values: Floats,
    before: Ints,
    members: Floats,
    weights: Floats,
    shift: float,
    steps: int,
) -> tuple[float, float]:
    """Branch and bound, over `values` by rising terms with so many sites `before` each.

    Slots are filled from the last, until even the least values in the others would be
    too much. Among equal weights, no slot takes a later value than the one after it.
    The first slot's values are not tried but looked up.
    """
    m, size, sites = len(members), len(values), before[-1]
    # For each slot: its least choice, and what the least values in those before it add.
    least, rest, rest_noise = np.zeros(m, np.int64), np.zeros(m), np.zeros(m)
    k = start = 0
    for j in range(1, m):
        value, member, weight = values[k], members[j - 1], weights[j - 1]
        rest[j] = rest[j - 1] + weight * excess(row, value, member, 0.0)
        rest_noise[j] = rest_noise[j - 1] + weight * rounding(row, value, member)
        k, start = k + (before[k + 1] <= j), start if weights[j] == weight else j
        least[j] = least[j - 1] + (before[least[j - 1] + 1] <= j - start)
        least[j] *= start < j

    # For each slot: its choice, how many of its equals have that, and the draw so far.
    choice, repeats = np.zeros(m + 1, np.int64), np.zeros(m + 1, np.int64)
    equals, taken = np.zeros(m + 1, np.int64), np.zeros(size, np.int64)
    gap, noise, chance = np.zeros(m + 1), np.zeros(m + 1), np.ones(m + 1)
    choice[m - 1], gap[m] = least[m - 1] - 1, -shift
    at_most = below = 0.0
    j, edge = m - 1, 0
    while j < m and steps > 0:
        steps -= 1
        alike = j + 1 < m and weights[j] == weights[j + 1]
        limit = choice[j + 1] if alike else size - 1
        equals[j], again = 1 + alike * equals[j + 1], 1 + alike * repeats[j + 1]
        if j == 0:
            last, edge = (members[0], gap[1], noise[1]), min(edge, limit + 1)
            while edge <= limit and _side(row, values[edge], last) <= 0:
                edge, steps = edge + 1, steps - 1
            while edge and _side(row, values[edge - 1], last) > 0:
                edge, steps = edge - 1, steps - 1
            strict = edge
            while strict and _side(row, values[strict - 1], last) == 0:
                strict, steps = strict - 1, steps - 1
            at_limit = (before[limit + 1] - before[limit] - taken[limit]) / again
            closed = before[min(edge, limit)] + at_limit * (edge > limit)
            opened = before[min(strict, limit)] + at_limit * (strict > limit)
            for other in choice[equals[0] : m]:
                closed -= other < min(edge, limit)
                opened -= other < min(strict, limit)
            share = chance[1] * equals[0] / (sites - m + 1)
            at_most, below = at_most + share * closed, below + share * opened
        elif choice[j] < limit:
            choice[j] += 1
            k = choice[j]
            gap[j] = gap[j + 1] + weights[j] * excess(row, values[k], members[j], 0.0)
            noise[j] = noise[j + 1] + weights[j] * rounding(row, values[k], members[j])
            if gap[j] + rest[j] <= noise[j] + rest_noise[j]:
                left = before[k + 1] - before[k] - taken[k]
                if left > 0:
                    repeats[j], taken[k] = again if k == limit else 1, taken[k] + 1
                    ways = left * equals[j] / (repeats[j] * (sites - (m - 1 - j)))
                    chance[j], j = chance[j + 1] * ways, j - 1
                    choice[j] = least[j] - 1
                continue
        j += 1
        if j < m:
            taken[choice[j]] -= 1
    return (at_most, 1 - below) if j == m else (np.nan, np.nan)


@compiled
def _side(row: Row, value: float, last: tuple[float, float, float]) -> int:
    """Return -1, 0 or 1 as a last value puts a sum below, at or above the goal."""
    member, gap, noise = last
    gap += excess(row, value, member, 0.0)
    noise += rounding(row, value, member)
    return int(gap > noise) - int(gap < -noise)
