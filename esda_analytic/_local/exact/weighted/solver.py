"""Reading weighted tails ever more closely, until they are accurate."""

import numpy as np
from scipy import special

from ...._typing import Floats, Ints, Mask
from ..draws import distinct, fingerprint, groups
from ..solver import FLOOR, TAIL, Budget
from . import remainder
from .reading import Plan, Reading, read
from .spans import Merger, Span
from .spectra import Band
from .sums import Sums

#: Each pair is for p-values above and below `TAIL`, as shares of them. The first is the
#: doubt that is accepted. Repeats are measured if they may change a p-value by the
#: second, and more leaders are kept from repeating if they change it by the third.
_TOLERANCE, _FEW_REPEATS, _MANY_REPEATS = (0.05, 0.2), (0.01, 0.15), (0.2, 0.4)

#: The frequencies, the dampings and the leaders of one reading after another.
_SIZES = np.array([32, 64, 128, 256, 1024, 4096])
_DAMPINGS = (10.0, 28.0)
_LEADERS = (0, 3, 6)

#: A site with more slots than this, and than this share of the items, keeps so many and
#: moves the others to a reservoir.
_HEAVY, _DENSE = 32, 0.125

#: Repeats matter at most sites if the slots number this share of the items.
_CROWDED = 0.01

#: The most items that are listed at once, for the sites that have a reservoir.
_LISTED = 1 << 18


def solve(merger: Merger, sums: Sums, budget: Budget) -> Floats:
    """Return each site's lower tail, its upper tail, and 1 if those are in doubt."""
    result, rows = np.zeros((3, len(sums.own))), merger.rows
    rest = np.arange(len(sums.own))
    if sums.reservoir is None:
        rest = rest[~_at_an_end(merger, sums, result)]
    if not len(rest):
        return result
    width, items = sums.weights.shape[1], int(sums.items(rows).max())
    if sums.reservoir is None and width > max(_HEAVY, _DENSE * items):
        for at in np.array_split(
            rest, min(-(-len(rest) * items // _LISTED), len(rest))
        ):
            split = remainder.split(rows, sums.select(at), _HEAVY)
            result[:, at] = _refine(merger, split, budget)
    else:
        result[:, rest] = _refine(merger, sums.select(rest), budget)
    return result


def _at_an_end(merger: Merger, sums: Sums, result: Floats) -> Mask:
    """Fill in the sites whose threshold is the least or the greatest sum, or beyond."""
    rows, span = merger.rows, Span.of(merger.rows, sums)
    done = np.zeros(len(sums.own), dtype=bool)
    for side, sign in enumerate((1, -1)):
        end = span.peeled(rows, np.full(len(done), sign < 0))[0]
        inward = sign * sums.observed(rows, end)
        if len(at := np.flatnonzero((inward <= 0) & ~done)):
            some, turns = sums.select(at), np.arange(sums.weights.shape[1])
            left = some.copies(rows, end[at, None]) - turns
            shares = np.maximum(left, 0) / np.maximum(
                some.items(rows)[:, None] - turns, 1
            )
            chance = np.where(some.weights > 0, shares, 1.0).prod(axis=1)
            result[side, at], result[1 - side, at] = chance * (inward[at] == 0), 1.0
            done[at] = True
    return done


def _likely_repeats(p: Floats, slots: Ints, items: Ints) -> Floats:
    """Estimate the pairs of slots that share an item, in the draws that make a tail.

    A tail of `p` needs some r draws from the k most extreme items, or all from many.
    """
    result = slots**2 / (2 * items) * np.expm1(-np.log(p) / slots)
    for r in (2, 3, 4):
        k = items / slots * (p * special.factorial(r)) ** (1 / r)
        result = np.maximum(result, r * (r - 1) / 2 / k * (r <= slots))
    return result


def _refine(merger: Merger, sums: Sums, budget: Budget) -> Floats:
    count, width = sums.weights.shape
    items, slots = (
        sums.items(merger.rows),
        np.maximum((sums.weights > 0).sum(axis=1), 1),
    )
    # Each site's place among the sizes, the dampings and the leaders, and the repeats.
    steps = np.zeros((4, count), dtype=np.intp)
    steps[3] = slots > _CROWDED * items
    found, settled = (
        np.zeros((len(Reading._fields), count)),
        np.zeros(count, dtype=bool),
    )
    pending = np.arange(count)
    while len(pending):
        earlier = Reading(*found[:, pending])
        for at in (pending[g] for g in groups([12, 6, 2, 1] @ steps[:, pending])):
            size, damping, leaders, repeats = steps[:, at[0]]
            band = Band(int(_SIZES[size]), _DAMPINGS[damping])
            plan = Plan(band, bool(repeats), _LEADERS[leaders])
            found[:, at] = read(merger, sums.select(at), plan, found[0, at] > 0.5)
            STATS[plan] += len(at)
        now, had = Reading(*found[:, pending]), steps[:, pending]
        p = np.minimum(now.below, 1 - now.below).clip(FLOOR) + now.tied / 4
        far = (p <= TAIL).astype(np.intp)
        allowed = np.maximum(p * np.take(_TOLERANCE, far), FLOOR)
        coarse = ~(now.doubt <= allowed)
        # A spike that a much finer reading leaves as it was is a tie.
        steady = (
            np.abs(now.spike - earlier.spike) + 2 * now.doubt - now.spike < 2 * allowed
        )
        coarse &= ~(steady & (had[0] >= len(_SIZES) - 2))
        settled[pending] = ~coarse
        seen = p > np.maximum(now.doubt, FLOOR)
        likely = _likely_repeats(p + now.doubt, slots[pending], items[pending])
        wanted = had + [
            coarse,
            now.aliased > allowed / 2,
            seen & (np.abs(now.repeats) > np.take(_MANY_REPEATS, far)),
            (p + now.doubt > 10 * FLOOR) & (likely > np.take(_FEW_REPEATS, far)),
        ]
        limits = [len(_SIZES) - 1], [len(_DAMPINGS) - 1], [len(_LEADERS) - 1], [1]
        steps[:, pending] = np.minimum(wanted, limits)
        pending = pending[(steps[:, pending] > had).any(axis=0)]
        finest = _SIZES[steps[0, pending]]
        pending = pending[budget.grant(width * finest * (finest > _SIZES[3]))]
    return _tails(merger, sums, Reading(*found), settled, budget)


def _tails(
    merger: Merger, sums: Sums, found: Reading, settled: Mask, budget: Budget
) -> Floats:
    """Add the ties to each tail, solving the lookalikes on their own scale."""
    strict = np.array([found.below, 1 - found.below]) - found.tied / 2
    shares, doubtful = np.ones((2, len(settled))), ~settled
    p = strict.min(axis=0)
    lighter = (found.heavy < (sums.weights > 0).sum(axis=1)) | bool(sums.reservoir)
    if len(
        at := np.flatnonzero(
            lighter & (found.tied > p * _FEW_REPEATS[0]) & (found.tied > FLOOR)
        )
    ):
        light = sums.select(at).without_first(found.heavy[at].astype(np.intp))
        *shares[:, at], unsure = solve(merger, light, budget)
        doubtful[at] |= unsure > 0
    unexplained = found.doubt > np.maximum(p, 0) * _TOLERANCE[0]
    spike = np.where(settled, found.spike / 2 * unexplained, found.doubt)
    tails = np.maximum(strict + spike, 0) + found.tied * shares
    tails = np.maximum(tails, np.minimum(found.doubt, 10 * FLOOR))
    return np.vstack([tails, doubtful])


from collections import Counter

STATS = Counter()
