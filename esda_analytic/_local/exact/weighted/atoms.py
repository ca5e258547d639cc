"""The draws of large probability that lie at or near a threshold.

A filtered transform cannot tell on which side they fall, so they are counted apart.
"""

from typing import NamedTuple

import numpy as np

from ...._typing import Floats, Ints
from ..rows import Rows
from .spans import Merger, Span
from .sums import Sums

#: Slots are too light to resolve if they seldom move the sum by this share of the
#: shortest wave. Seldom is once in `_SELDOM` draws.
_UNRESOLVED, _SELDOM = 0.03, 30

#: The modal draw is counted apart within this many periods of the threshold.
_NEAR = 0.25

#: Weights are equal within this share. The sums that they give lie unevenly, so that
#: their mean spacing is taken so many times.
_EQUAL, _CLUMPING = 1e-9, 2

#: A wave under this many times the length that the filter passes is not seen whole.
_BEYOND = 1.5

#: Sums of whole numbers are searched for a lattice down to 1/q of the heaviest weight.
_FRACTIONS = np.arange(1, 13)


class Lookalikes(NamedTuple):
    """The `chance` of the draws whose `heavy` first slots hold the observed terms."""

    heavy: Ints
    chance: Floats


def lookalikes(rows: Rows, sums: Sums, wavelength: Floats, far: Floats) -> Lookalikes:
    """Find the draws that differ from the observed one only in slots too light to see.

    Any remainder can move the sum as `far` as given.
    """
    span, items, width = Span.of(rows, sums), sums.items(rows), sums.weights.shape[1]
    outer = items // (_SELDOM * width)
    middle, *ends = span.value(
        rows, np.array([items // 2, outer, items - 1 - outer]).T
    ).T
    ends += [sums.own] * rows.personal
    extent = np.ptp([rows.terms(sums.own, middle, y) for y in ends], axis=0)
    moves = sums.weights * np.maximum(np.abs(sums.terms(rows, middle)), extent[:, None])
    room = (_UNRESOLVED * wavelength - far)[:, None]
    seen = np.cumsum(moves[:, ::-1], axis=1)[:, ::-1] > room
    seen[:, 0] = True
    seen &= sums.weights > 0
    shares = np.where(seen, sums.copies(rows, sums.members) / items[:, None], 1.0)
    applies = (sums.shift == 0) & (room[:, 0] > 0) & seen[:, 0]
    return Lookalikes(seen.sum(axis=1), shares.prod(axis=1) * applies)


def modal(
    merger: Merger, sums: Sums, scale: Floats, alike: Lookalikes
) -> tuple[Floats, Floats]:
    """Return the likeliest draw's periods above the threshold, and its chance.

    The chance is 0 where it is far off, or among the lookalikes.
    """
    rows, mode = merger.rows, np.full(len(scale), merger.mode[0])
    if sums.reservoir is not None or np.isnan(mode[0]):
        return np.zeros(len(scale)), np.zeros(len(scale))
    place = -sums.observed(rows, mode) * scale
    heavy = np.arange(sums.weights.shape[1]) < alike.heavy[:, None]
    counted = (alike.chance > 0) & ~(heavy & (sums.terms(rows, mode) != 0)).any(axis=1)
    share = sums.copies(rows, mode[:, None])[:, 0] / sums.items(rows)
    near = (np.abs(place) < _NEAR) & ~counted & (place != 0)
    return np.where(near, place, 0.0), near * share ** (sums.weights > 0).sum(axis=1)


def hidden_step(merger: Merger, weights: Floats, resolved: Floats) -> Floats:
    """Estimate the spacing of a comb of sums finer than `resolved`, times its depth.

    Whole numbers give one if their weights nearly share a unit. The transform then
    revives beyond the frequencies that are read, as that of Poisson counts would.
    """
    unit, share = merger.comb
    resolved = resolved / unit
    variance = max(1 / (2 * np.pi * share**2), 1 - share)
    mean = weights.sum(axis=1) / (weights > 0).sum(axis=1)
    steps = np.column_stack([weights[:, :1] / _FRACTIONS, mean])
    angles = (2 * np.pi * weights).astype(np.float32)
    # Equal weights tie whenever the sum of each group of them is the same.
    first = (np.diff(weights, prepend=np.inf) < -_EQUAL * weights) & (weights > 0)
    group = first.cumsum(axis=1) - 1 + weights.shape[1] * np.arange(len(mean))[:, None]
    sizes = np.bincount(group[weights > 0], minlength=group.size).reshape(group.shape)
    spread = 2 * np.pi * variance
    ties = np.maximum(spread * sizes, 1).prod(axis=1) ** -0.5 * (sizes > 1).any(axis=1)
    result = _CLUMPING * ties * np.sqrt(spread * (weights**2).sum(axis=1))
    result *= result < _CLUMPING * resolved
    for step in steps.T:
        cosines = np.cos(angles / step[:, None].astype(np.float32))
        depth = np.exp(-variance * (1 - cosines).sum(axis=1))
        result = np.fmax(result, depth * step * (step < _BEYOND * resolved))
    return result * unit
