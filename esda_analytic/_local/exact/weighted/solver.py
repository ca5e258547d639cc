"""Reading weighted tails ever more closely, until they are accurate."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ...._typing import Floats, Ints, Mask, Number
from ..draws import groups
from ..solver import FLOOR, TAIL, Budget
from . import remainder
from .levels import read_between
from .reading import Plan, Reading, read
from .spans import Merger, Span
from .sums import Sums

#: Each pair is for p-values above and below `TAIL`, as shares of them. The first is the
#: doubt that is accepted. Repeats are measured if they may change a p-value by the
#: second, and more leaders are kept from repeating if they change it by the third.
_TOLERANCE, _FEW_REPEATS, _MANY_REPEATS = (0.05, 0.2), (0.015, 0.15), (0.2, 0.4)

#: A few pairs of slots can misjudge repeats by their whole effect, so above `TAIL` many
#: are used where that is more than this share.
_ROUGH_REPEATS = 0.06

#: A site is reported if its doubt stays so many times what is accepted.
_REPORTED = 3

#: The frequencies of one reading after another. From the place `_FINE` on, they are
#: paid for from the budget.
_SIZES, _FINE = (32, 64, 128, 256, 1024, 4096, 16384), 4

#: Leaders are added so many at a time, up to so many times. Each doubles the work.
_LEADERS, _BATCHES = 3, 2

#: A site with more slots than this, and than this share of the items, keeps so many and
#: moves the others to a reservoir.
_HEAVY, _DENSE = 32, 0.125

#: Repeats matter at most sites if the slots count for this share of the items.
_CROWDED = 0.01

#: The most items that are listed at once, for the sites that have a reservoir.
_LISTED = 1 << 18


class _Care(NamedTuple):
    """The ways in which a site's reading can be made more careful, a step at a time.

    They are its `size`, as a place in `_SIZES`; its `batches` of leaders; and whether
    it is `damped` and how it measures `repeats`, as in a `Plan`.
    """

    size: Any
    batches: Any
    damped: Any
    repeats: Any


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
    for side, end in enumerate(span.ends(rows)):
        inward = (-1 if side else 1) * sums.observed(rows, end)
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


def _likely_repeats(p: Number, slots: Ints, items: Ints) -> Floats:
    """Estimate the pairs of slots that share an item, in the draws that make a tail.

    A tail of `p` needs some r draws from the k most extreme items, or all from many.
    """
    result = slots**2 / (2 * items) * np.expm1(-np.log(p) / slots)
    for r in (2, 3, 4):
        k = items / slots * (p * special.factorial(r)) ** (1 / r)
        result = np.maximum(result, r * (r - 1) / 2 / k * (r <= slots))
    return result


def _long_above(merger: Merger, sums: Sums) -> Mask:
    """Tell where the greatest term lies farther from the middle one than the least."""
    rows, span = merger.rows, Span.of(merger.rows, sums)
    middle, ends = span.median(rows), span.ends(rows)
    return np.add(*(rows.terms(sums.own, middle, end) for end in ends)) > 0


def _refine(merger: Merger, sums: Sums, budget: Budget) -> Floats:
    """Read all sites, and read again with more care those that need it."""
    count, width = sums.weights.shape
    items, slots = sums.items(merger.rows), (sums.weights > 0).sum(axis=1).clip(1)
    # Only a leader cannot be both in a heavy slot and in the reservoir.
    outer = np.empty((0, count), dtype=bool)
    if sums.reservoir is not None:
        outer = np.tile(_long_above(merger, sums), (_LEADERS, 1))
    steps = np.zeros((len(_Care._fields), count), dtype=np.intp)
    care = _Care(*steps)  # Its fields are views, and follow `steps`.
    care.repeats[:] = (sums.effective > _CROWDED * items) | bool(sums.reservoir)
    most = np.array(_Care(len(_SIZES) - 1, _BATCHES - len(outer) // _LEADERS, 1, 2))
    found, settled = np.zeros((len(Reading._fields), count)), np.zeros(count, bool)
    pending, ties = np.arange(count), np.zeros(count)
    while len(pending):
        earlier, had = Reading(*found[:, pending]), _Care(*steps[:, pending])
        for same in groups(np.ravel_multi_index(had, tuple(most + 1))):
            at = pending[same]
            size, batches, damped, repeats = steps[:, at[0]].tolist()
            plan = Plan(_SIZES[size], damped, repeats)
            tested = np.tile(found[0, at] > 0.5, (_LEADERS * batches, 1))
            upward = np.vstack([outer[:, at], tested])
            if size or len(upward):
                found[:, at] = read(merger, sums.select(at), plan, upward)
            else:
                found[:, at] = read_between(merger, sums.select(at), plan)
        now = Reading(*found[:, pending])
        p = np.minimum(now.below, 1 - now.below).clip(FLOOR) + now.tied / 4
        far, allowed = p <= TAIL, _allowed(p)
        # A spike that a much finer reading leaves as it was is a tie, or a clump.
        tie = (abs(now.spike - earlier.spike) < allowed) & (
            had.size + merger.rows.gridded > _FINE
        )
        tie &= merger.discrete
        settled[pending] = (now.doubt <= allowed) | tie
        ties[pending] = np.where(tie & (now.doubt > allowed), now.spike, 0.0)
        likely = _likely_repeats(p + now.doubt, slots[pending], items[pending])
        likely -= _likely_repeats(0.5, slots[pending], items[pending])
        rough = (abs(now.repeats) > _ROUGH_REPEATS) & (p > TAIL) & (not len(outer))
        repeating = np.minimum(now.below, 1 - now.below) * np.exp(-now.repeats)
        wanted = _Care(
            size=~settled[pending],
            batches=(repeating > now.doubt + FLOOR)
            & (abs(now.repeats) > np.take(_MANY_REPEATS, far)),
            damped=now.aliased > allowed / 2,
            repeats=np.where(
                had.repeats,
                rough,
                (p + now.doubt > 10 * FLOOR) & (likely > np.take(_FEW_REPEATS, far)),
            ),
        )
        steps[:, pending] = np.minimum(np.add(had, wanted), most[:, None])
        pending = pending[(steps[:, pending] > had).any(axis=0)]
        size = care.size[pending]
        pending = pending[budget.grant(width * np.take(_SIZES, size) * (size >= _FINE))]
    last = Reading(*found)
    # At the finest, atoms nearby are told apart, and only the spike is still in doubt.
    finest = care.size == len(_SIZES) - 1
    doubt = np.minimum(last.doubt, np.where(finest, abs(last.spike) / 2, np.inf))
    return _tails(merger, sums, last._replace(spike=ties, doubt=doubt), settled, budget)


def _tails(
    merger: Merger, sums: Sums, found: Reading, settled: Mask, budget: Budget
) -> Floats:
    """Add the spikes to each tail as ties, and solve the lookalikes on their scale."""
    strict = np.array([found.below, 1 - found.below]) - found.tied / 2
    p, shares = strict.min(axis=0) + found.tied / 2, np.ones((2, len(settled)))
    allowed = _allowed(p.clip(FLOOR))
    doubtful = ~settled & ~(found.doubt <= _REPORTED * allowed)
    lighter = (found.heavy < (sums.weights > 0).sum(axis=1)) | bool(sums.reservoir)
    if len(at := np.flatnonzero(lighter & (found.tied > allowed / 4))):
        light = sums.select(at).without_first(found.heavy[at].astype(np.intp))
        *shares[:, at], unsure = solve(merger, light, budget)
        doubtful[at] |= unsure > 0
    tails = (
        np.maximum(strict + found.spike / 2, 0)
        + found.tied * shares
        + found.doubt * doubtful
    )
    return np.vstack([np.maximum(tails, found.doubt.clip(0, 10 * FLOOR)), doubtful])


def _allowed(p: Floats) -> Floats:
    return np.maximum(p * np.take(_TOLERANCE, p <= TAIL), FLOOR)
