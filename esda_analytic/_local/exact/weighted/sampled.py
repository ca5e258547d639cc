"""Weighted tails on a small map, from a fixed sample of draws or from all of them."""

from functools import lru_cache
from itertools import chain, permutations
from math import perm
from typing import Any, NamedTuple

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

#: So many sites go through the sample together, which spreads the cost of unpacking it.
_SITES = 32

#: Sums tie if they differ by less than this share of their terms.
_TIE = 1e-13


@lru_cache(maxsize=MOST_DRAWS // _AT_ONCE)
def _sample(n: int, part: int) -> Ints:
    """Return permutations in columns. NumPy has frozen this generator's stream."""
    keys = np.random.RandomState(part).random_sample((_AT_ONCE, n))
    return np.argsort(keys, axis=1).astype(np.min_scalar_type(n)).T.copy()


@lru_cache(maxsize=4)
def _every(n: int, m: int) -> Ints:
    ranks = chain.from_iterable(permutations(range(n), m))
    return np.fromiter(ranks, np.min_scalar_type(n)).reshape(-1, m).T.copy()


class _Site(NamedTuple):
    """What each item adds in each slot, the threshold, and the `noise` of a tie."""

    terms: Floats
    shift: float
    noise: float

    def tally(self, draws: Ints) -> tuple[int, int]:
        """Count the draws whose sum is at most the threshold, and at least."""
        excess, term = np.full(draws.shape[1], -self.shift), np.empty(draws.shape[1])
        for slot, items in zip(self.terms, draws, strict=False):
            excess += slot.take(items, out=term, mode="wrap")
        return int((excess <= self.noise).sum()), int((excess >= -self.noise).sum())


def sample_tails(rows: Rows, sums: Sums) -> Floats:
    """Return each site's tails, and zeros for the marks of doubt."""
    n, result = int(sums.items(rows)[0]), np.zeros((3, len(sums.own)))
    values = Span.of(rows, sums).value(rows, np.arange(n))

    def site(i: Any) -> _Site:
        used, shift = sums.weights[i] > 0, sums.shift[i]
        weights, members = sums.weights[i, used, None], sums.members[i, used, None]
        # Measured from the observed item, a slot that repeats it adds exactly nothing.
        terms = weights * rows.terms(sums.own[i], members, values[i])
        size = np.median(np.abs(terms), axis=1).sum() + abs(shift)
        return _Site(terms, shift, _TIE * size)

    slots = (sums.weights > 0).sum(axis=1)
    few = np.array([perm(n, m) <= MOST_DRAWS for m in slots.tolist()])
    for i in np.flatnonzero(few):
        draws = _every(n, int(slots[i]))
        result[:2, i] = np.divide(site(i).tally(draws), draws.shape[1])
    rest = np.flatnonzero(~few)
    for at in np.split(rest, range(_SITES, len(rest), _SITES)) if len(rest) else []:
        result[:2, at] = _sampled([site(i) for i in at], n, int(slots[at].max()))
    return result


def _sampled(sites: list[_Site], n: int, slots: int) -> Floats:
    """Return some sites' tails in the sample, with the observed draw as one more."""
    counts = np.array([[site.shift >= 0, site.shift <= 0] for site in sites], float)
    drawn = np.ones(len(sites))
    for part in range(MOST_DRAWS // _AT_ONCE):
        if not len(pending := np.flatnonzero(counts.min(axis=1) < _ENOUGH)):
            break
        draws = _sample(n, part)[:slots].astype(np.intp)
        counts[pending] += [sites[i].tally(draws) for i in pending]
        drawn[pending] += _AT_ONCE
    return counts.T / drawn
