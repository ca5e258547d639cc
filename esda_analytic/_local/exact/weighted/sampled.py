"""Weighted tails on a small map, from a fixed sample of draws or from all of them."""

from functools import lru_cache
from itertools import chain, permutations
from math import perm

import numpy as np

from ...._typing import Floats, Ints
from ..rows import Rows
from .spans import Span
from .sums import Sums

#: Maps of fewer sites than this are sampled. Items repeat too often there to correct.
SMALL_MAP = 300

#: The sample grows by so many draws until this many lie in the smaller tail, which is
#: then known to about 1.6%, or until it has the most.
_AT_ONCE, _ENOUGH, MOST_DRAWS = 1 << 13, 4000, 1 << 19

#: Sums tie if they differ by less than this share of their terms.
_TIE = 1e-13


@lru_cache(maxsize=MOST_DRAWS // _AT_ONCE)
def _sample(n: int, part: int) -> Ints:
    """Return permutations in columns. NumPy has frozen this generator's stream."""
    keys = np.random.RandomState(part).random_sample((_AT_ONCE, n))
    return np.argsort(keys, axis=1).astype(np.uint8).T.copy()


@lru_cache(maxsize=4)
def _every(n: int, m: int) -> Ints:
    listed = np.fromiter(chain.from_iterable(permutations(range(n), m)), np.uint8)
    return listed.reshape(-1, m).T.copy()


def sample_tails(rows: Rows, sums: Sums) -> Floats:
    """Return each site's tails, and zeros. The observed draw counts as one."""
    span, result = Span.of(rows, sums), np.zeros((3, len(sums.own)))
    n = int(sums.items(rows)[0])
    values = span.value(rows, np.arange(n))
    for i, (own, shift) in enumerate(zip(sums.own, sums.shift, strict=True)):
        used = sums.weights[i] > 0
        weights, members = sums.weights[i, used, None], sums.members[i, used, None]
        # Measured from the observed item, a slot that repeats it adds exactly nothing.
        terms = weights * rows.terms(own, members, values[i])
        noise = _TIE * np.median(np.abs(terms), axis=1).sum() + _TIE * abs(shift)
        if perm(n, len(terms)) <= MOST_DRAWS:
            draws = _every(n, len(terms))
            result[:2, i] = _count(terms, draws, shift, noise) / draws.shape[1]
            continue
        counts, drawn = np.array([shift >= 0, shift <= 0], dtype=float), 0
        while counts.min() < _ENOUGH and drawn < MOST_DRAWS:
            counts += _count(terms, _sample(n, drawn // _AT_ONCE), shift, noise)
            drawn += _AT_ONCE
        result[:2, i] = counts / (drawn + 1)
    return result


def _count(terms: Floats, draws: Ints, shift: float, noise: float) -> Floats:
    """Count the draws whose sum of `terms` is at most `shift`, and at least."""
    excess = np.full(draws.shape[1], -shift)
    for slot, items in zip(terms, draws, strict=False):
        excess += slot.take(items)
    return np.array(
        [np.count_nonzero(excess <= noise), np.count_nonzero(excess >= -noise)]
    )
