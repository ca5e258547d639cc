"""The transform of a sum, from those of its slots.

The leaders, a few items at one end of the row, are kept out of the slots' laws. Slot by
slot, the product is carried for each subset of them that is used, so none repeats.
The other items may, and a second transform gives the first-order error of that.
"""

from typing import NamedTuple

import numpy as np

from ...._typing import Floats, Ints

#: The most ways to pair off the slots. Up to 16 slots, they cover all pairs.
_PAIRINGS = 15


class Pairs(NamedTuple):
    """Slots 0 and 1, 2 and 3, and so on, as stand-ins for all pairs of slots.

    Attributes
    ----------
    merged : ndarray
        The row of the table for one slot with the weight of both.
    counts : ndarray
        How many pairs each stands for, over the number of items that may repeat.
    """

    merged: Ints
    counts: Floats


def pair_counts(weights: Floats) -> Floats:
    """Let each pair stand for those of its slots with all lighter ones.

    They count by the product of their weights, which makes the variance exact.
    """
    lighter = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1]
    first, second = weights[:, ::2], weights[:, 1::2]
    later = np.pad(lighter[:, 2::2], ((0, 0), (0, 1)))
    return np.where(second > 0, 1 + later / first + later / second, 0.0)


def pairings(width: int) -> Ints:
    """Return orders of the slots whose pairs sample all pairs evenly, none twice.

    They are rounds of a round robin, in which the first slot stays in place.
    """
    count, others = min(width - 1, _PAIRINGS), width - 1
    rounds = (np.arange(count) * 2 + 1) * others // (2 * count)
    turns = np.arange(width)
    orders = 1 + (rounds[:, None] + turns // 2 * (-1) ** turns) % others
    orders[:, 0] = 0
    return orders


def multiply(
    table: Floats,
    slots: Ints,
    pairs: Pairs | None,
    leaders: Floats,
    unused: Floats | None,
    items: Ints,
) -> Floats:
    """Return each site's transform and, with `pairs`, what repeated items add to it.

    Parameters
    ----------
    table, slots : ndarray
        Transforms, and the one of each site and slot.
    pairs : Pairs or None
    leaders : ndarray
        The transform of each leader's term, by leader, site and slot.
    unused : ndarray or None
        That of what each leader adds if no slot takes it; None for nothing.
    items : ndarray
        The number of each site's items, with the leaders.
    """
    (sites, width), count = slots.shape, len(leaders)
    state = np.zeros(
        (1 << count, 1 + (pairs is not None), sites, table.shape[1]), complex
    )
    state[0, 0] = 1.0
    for j in range(0, width, 2):
        factors = table[slots[:, j]], table[slots[:, j + 1]]
        if pairs is not None:
            excess = table[pairs.merged[:, j // 2]] - factors[0] * factors[1]
            excess *= pairs.counts[:, j // 2, None]
            repeated = state[:, 0] * excess
        for slot, factor in enumerate(factors, j):
            before = state
            state = np.multiply(before, factor, out=None if count else before)
            for k, leader in enumerate(leaders[:, :, slot]):
                shape = (-1, 2, 1 << k, *state.shape[1:])
                state.reshape(shape)[:, 1] += before.reshape(shape)[:, 0] * leader
        if pairs is not None:
            state[:, 1] += repeated
    if count:
        used = [subset.bit_count() for subset in range(1 << count)]
        state *= _chances(items, width, count)[used, None, :, None]
    for k in reversed(range(count)):
        without, with_it = np.split(state, 2)
        state = with_it + (without if unused is None else without * unused[k])
    return state[0]


def _chances(items: Ints, width: int, count: int) -> Floats:
    """Return the chance that r given leaders, and no others, are in r given slots."""
    turns, result = np.arange(count)[:, None], np.empty((count + 1, len(items)))
    for r in range(count + 1):
        free = np.where(turns < r, 1, items - width - (turns - r))
        result[r] = (free / (items - turns)).prod(axis=0)
    return result
