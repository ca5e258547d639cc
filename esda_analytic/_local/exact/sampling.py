"""The tails from a fixed, tilted sample of draws, where nothing else settles them.

It is importance sampling: slots are filled in turn from the ranges of a cover, with
the tilt's probabilities, and each draw is weighted back. A tail that is already known
for the sum plus normal noise serves as a control variate.
"""

from math import erfc, sqrt
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Floats
from .answers import FAR, FLOOR, SAMPLED, UNSURE, Answer, Question
from .compiling import compiled, vectorised
from .rows import excess, rounding, sort_by_term
from .tree import Tree, bisect
from .window import Window, open_slots, term

#: The sample grows by so many draws at a time. It stops at the first of the next two
#: limits, on draws and on slots filled, which keep a site under about a second.
_AT_ONCE, _MOST_DRAWS, _MOST_PICKS = 128, 1 << 19, 1 << 25

#: A sum this near the threshold, in slacks for each slot, is compared term by term.
_CLOSE = 1e-11

#: Beyond so many standard deviations of its noise, the control variate is 0 or 1.
_BLURRED = 4.0

#: A pick is tried so often among all sites before the free ones are searched.
_TRIES = 8

#: Sites are marked as taken in a table of at most this size. On a larger map a few are
#: passed over at random, which biases nothing.
_MARKS = 1 << 20


class Goal(NamedTuple):
    """What the sample corrects, and when it is done.

    Attributes
    ----------
    below, above : float
        The chances that the sum plus normal noise of standard deviation `blur` is below
        the threshold, and above. With no noise, 1 on the side that the tilt shuns.
    blur : float
    weight : float
        That of a draw at the threshold.
    inside, outside : float
        The chances of the window, within which the others are.
    errors : tuple of float
        The standard error that is wanted, as a share of a p-value of at least `FAR`
        and of a smaller one.
    """

    below: float
    above: float
    blur: float
    weight: float
    inside: float
    outside: float
    errors: tuple[float, float]


@compiled
def _uniform(count: int) -> float:
    """Return the number at a place in a fixed stream: SplitMix64."""
    bits = np.uint64(count) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@vectorised
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@compiled
def _look_ahead(chances: Floats, ranges: Any) -> Floats:
    """Divide a site's chance of each slot by that of being still free, in place.

    Return, for each slot, the running total over the ranges.
    """
    edges = np.zeros((len(chances), len(ranges) + 1))
    for k in range(len(ranges)):
        free = 1.0
        for j in range(len(chances)):
            chance = chances[j, k]
            chances[j, k], free = chance / max(free, chance, 1e-300), free - chance
            edges[j, k + 1] = edges[j, k] + chances[j, k] * ranges[k].count
    return edges


@compiled
def _free_range(chances: Floats, free: Floats, share: float) -> int:
    """Choose a range by the chances of its free sites; -1 if none has any."""
    left, chosen = share * _dot(chances, free), -1
    for k in range(len(free)):
        if left >= 0 and chances[k] * free[k] > 0:
            left, chosen = left - chances[k] * free[k], k
    return chosen


@compiled
def _value(tree: Tree, part: Any, rank: int) -> float:
    """Return the value of the site of some rank, which lies in a range."""
    first = np.int64(part.first)
    if part.distinct == part.count:
        at = min(first + rank - tree.below[first], first + part.distinct - 1)
        if tree.below[at] == rank:
            return tree.values[at]
    return tree.values[bisect(tree.below, rank, first, np.int64(part.distinct))]


@compiled
def _side(
    window: Window, values: Floats, members: Floats, weights: Floats, shift: float
) -> float:
    """Return -1, 0 or 1 as a draw's sum is below, at or above the threshold."""
    sort_by_term(window.row, values, weights)
    gap, noise = -shift, 0.0
    for j in range(len(values)):
        gap += weights[j] * excess(window.row, values[j], members[j], 0.0)
        noise += weights[j] * rounding(window.row, values[j], members[j])
    return 1.0 * (gap > noise) - (gap < -noise)


@compiled
def sample(
    tree: Tree,
    question: Question,
    window: Window,
    ranges: Any,
    chances: Floats,
    goal: Goal,
) -> Answer:
    """Draw until the goal is met.

    `chances` holds the tilted chance of one site of each range, for each slot.
    """
    members, weights, shift = open_slots(question, window.m)
    m, edges = len(members), _look_ahead(chances, ranges)
    counts, free = np.empty(len(ranges)), np.empty(len(ranges))
    for k in range(len(ranges)):
        counts[k] = free[k] = ranges[k].count
    sites, mask = _dot(counts, np.ones(len(counts))), _MARKS - 1
    marks = np.zeros(min(tree.below[-1], _MARKS), np.int64)
    values, picked = np.empty(m), np.empty(m, np.int64)
    at_most = at_least = squares = 0.0
    stream = draws = 0
    while True:
        draws, total, filled = draws + 1, 0.0, 0
        for j in range(m):
            for attempt in range(_MOST_PICKS):
                stream += 1
                place = _uniform(stream) * edges[j, -1]
                if attempt < _TRIES:
                    k = bisect(edges[j], place, np.int64(0), len(ranges))
                    share = (place - edges[j, k]) / chances[j, k]
                else:
                    if attempt == _TRIES:
                        k = _free_range(chances[j], free, _uniform(-stream))
                    share = _uniform(stream) * counts[k]
                rank = tree.below[ranges[k].first] + int(min(counts[k] - 1, share))
                if k < 0 or marks[rank & mask] != draws:
                    break
            if k < 0:
                break
            marks[rank & mask], picked[j], filled = draws, k, j + 1
            values[j], free[k] = _value(tree, ranges[k], rank), free[k] - 1
            total += weights[j] * term(window, values[j], 0.0)

        side = np.sign(total)
        if abs(total) < _CLOSE * m and filled == m:
            side = _side(window, values, members, weights, shift)
        known = goal.below if not goal.blur else 1.0 * (total < 0)
        if abs(total) < _BLURRED * goal.blur:
            known = erfc(total / goal.blur / sqrt(2)) / 2
        low, high = (side <= 0) - known, known - (side < 0)
        weight = 1.0 * (filled == m and (low != 0 or high != 0))
        for j in range(filled - 1, -1, -1):
            free[picked[j]] += 1
            if weight:
                weight *= _dot(chances[j], free) / (chances[j, picked[j]] * (sites - j))
        at_most, at_least = at_most + weight * low, at_least + weight * high
        squares += weight * weight * max(low * low, high * high)

        if draws % _AT_ONCE == 0:
            lower = goal.inside * (goal.below + at_most / draws)
            upper = goal.inside * (goal.above + at_least / draws) + goal.outside
            p = max(min(lower, upper) + question.spare, FLOOR)
            # One more draw at the threshold keeps a small sample from seeming exact.
            variance = squares + goal.weight**2 - min(at_most**2, at_least**2) / draws
            error = goal.inside * sqrt(max(variance, 0.0)) / draws
            wanted = p * goal.errors[int(p < FAR)]
            if error <= wanted or draws >= _MOST_DRAWS or draws * m >= _MOST_PICKS:
                return Answer(
                    lower, upper, SAMPLED if error <= 2 * wanted else UNSURE, 0.0, -1
                )
