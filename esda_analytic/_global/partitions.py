"""Exact moments of ``sum(a[i, j] * x[p(i)] * y[p(j)])`` over all permutations p.

The k-th power of that sum has 2k indices, and splits by which of them are equal: by
the partitions of a set. Each contributes its sum in a, times its sum in x and y, over
the number of ways to place its distinct indices. Möbius inversion gets those sums over
distinct indices from sums over all, which for x and y are products of power sums.
"""

from collections import defaultdict
from functools import cache
from math import perm, prod
from typing import NamedTuple

import numpy as np

from .._summaries.pairs import Edges, PairWeights
from .._typing import Floats, Ints
from .mantel import sum_above_noise

#: The powers of x and y in each factor of a product of power sums.
Powers = tuple[tuple[int, int], ...]


class _Partitions(NamedTuple):
    """The partitions of the indices i, j, i, j, ... of some factors a_ij.

    Attributes
    ----------
    edges, powers : list
        For each: the blocks of each factor's two indices, and the powers of x and y
        that meet in each block.
    mobius, alike : ndarray
        Their Möbius function, and the same among those with the same factors on the
        diagonal. That is settled for a sum in a, so its inversion keeps to it.
    """

    edges: list[Edges]
    powers: list[Powers]
    mobius: Floats
    alike: Floats


@cache
def _partitions(factors: int) -> _Partitions:
    listed: list[tuple[int, ...]] = [(0,)]
    for _ in range(2 * factors - 1):
        listed = [(*p, block) for p in listed for block in range(max(p) + 2)]
    blocks: Ints = np.array(listed)
    together = (blocks[:, :, None] == blocks[:, None]).reshape(len(listed), -1)
    mobius = np.linalg.inv((together[:, None] <= together).all(axis=2)).round()
    loops = blocks[:, ::2] == blocks[:, 1::2]
    ends = [(p[::2], p[1::2]) for p in listed]
    return _Partitions(
        [tuple(zip(i, j, strict=True)) for i, j in ends],
        [tuple(sorted((i.count(b), j.count(b)) for b in {*i, *j})) for i, j in ends],
        mobius,
        mobius * (loops[:, None] == loops).all(axis=2),
    )


def _coefficients(weights: PairWeights, k: int) -> dict[Powers, Floats]:
    """Return what multiplies each product of power sums in the k-th raw moment.

    With each comes the size of its terms, which tells its rounding error.
    """
    (edges, powers, mobius, alike), n = _partitions(k), weights.n
    free = [weights.free_sum(factors) for factors in edges]
    share = [1 / perm(n, len(blocks)) if len(blocks) <= n else 0.0 for blocks in powers]
    terms = alike @ free * share @ mobius
    sizes = np.abs(alike) @ np.abs(free) * share @ np.abs(mobius)
    found: dict[Powers, Floats] = defaultdict(lambda: np.zeros(2))
    for blocks, term in zip(powers, np.column_stack([terms, sizes]), strict=True):
        found[blocks] += term
    return found


def pair_moments(weights: PairWeights, sums: Floats) -> Floats:
    """Return the mean, variance and third central moment, from the power `sums`."""
    raw, sizes = np.zeros((2, 3, sums.shape[2]))
    for k in range(3):
        for powers, (coefficient, size) in _coefficients(weights, k + 1).items():
            product = prod(sums[p] for p in powers)
            raw[k] += coefficient * product
            sizes[k] += size * np.abs(product)
    mean, second, third = raw
    variance = np.maximum(sum_above_noise([second, -(mean**2)], sizes[1]), 0.0)
    third = sum_above_noise([third, -3 * mean * second, 2 * mean**3], sizes[2])
    return np.array([mean + weights.diagonal.mean() * sums[1, 1], variance, third])
