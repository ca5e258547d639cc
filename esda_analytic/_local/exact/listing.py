"""Tails on maps so small that every draw can be listed."""

from functools import lru_cache
from itertools import combinations

import numpy as np
from scipy import special

from ..._typing import Floats, Ints, Mask
from .draws import Draws
from .rows import Rows

#: The most draws that are listed for a site, and the most items in their pool. Beyond
#: these, no single draw matters and a lattice is quicker.
_MOST_DRAWS, _MOST_ITEMS = 30_000, 300

#: Sums tie if they differ by less than this share of the terms in which they differ.
_TIE = 1e-12


def can_list(n: Ints, m: Ints) -> Mask:
    """Mark the draws of `m` from `n` that are few enough to list."""
    small = n <= _MOST_ITEMS
    small[small] = special.binom(n[small], m[small]) <= _MOST_DRAWS
    return small


@lru_cache(maxsize=16)
def _subsets(n: int, m: int) -> Ints:
    return np.array(list(combinations(range(n), m)), dtype=np.int16).T.copy()


def list_tails(rows: Rows, draws: Draws, shift: Floats) -> Floats:
    """Return both tails, `shift` above each site's sum, for draws from one piece."""
    tails = np.empty((2, len(draws)))
    for i, members in enumerate(np.split(draws.members, draws.taken.starts[1:])):
        own = draws.own[i]
        items = rows.others(own, draws.low[i], draws.high[i], members[:0])
        # Matched in order, equal values cancel exactly, however large they are.
        matched, subsets = np.sort(members)[:, None], _subsets(len(items), len(members))
        terms = rows.terms(own, matched, items)
        # Values on opposite sides of `own` cancel too, but only to rounding error.
        sizes = np.maximum(np.abs(terms), np.abs(rows.terms(matched, matched, items)))
        excess = np.take_along_axis(terms, subsets, axis=1).sum(axis=0) - shift[i]
        noise = _TIE * np.take_along_axis(sizes, subsets, axis=1).sum(axis=0)
        tails[:, i] = np.mean(excess <= noise), np.mean(excess >= -noise)
    return tails
