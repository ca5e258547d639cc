"""From the sites of a map with unequal weights to their tails, block by block."""

import numpy as np

from ...._graphs.links import Links, Neighborhoods
from ...._proximities.base import Tabulated
from ...._summaries.pool import Pool
from ...._typing import Floats, Ints, Number
from ..draws import distinct, fingerprint, groups
from ..questions import LISTED_AT_ONCE, Stacked, reflection, value_rows
from ..sites import Request, in_blocks
from ..solver import Budget
from .sampled import SMALL_MAP, sample_tails
from .solver import solve
from .spans import Merger
from .sums import Sums

#: The most slots in a block, which bounds the memory in use.
_SLOTS = 1 << 19

#: A site's own value stays in a shared row if it is so far from either end, and if it
#: moves the sum's mean by less than this many standard deviations.
_INNER_RANK, _INFLUENCE = 64, 0.003

#: In a smaller pool one item too many would show, and one is always left out.
_LARGE_POOL = 1000


def value_tails(pool: Pool, values: Floats, request: Request, power: int = 0) -> Floats:
    """Do as `exact.value_tails` does, for sites whose links differ in size."""
    rows, x, centre = value_rows(pool, values, power)
    merger, sites, counts = Merger(rows), request.sites, request.links.counts
    pool = rows.pool

    def test(at: Ints, budget: Budget) -> tuple[Ints, Floats]:
        weights, members = _slots(request.links, sites[at])
        own, low = x[sites[at]], np.zeros(len(at), dtype=np.intp)
        gone = own if power else _stand_ins(pool, own, counts[sites[at]])
        sums = Sums(gone, low, low + len(pool.values), weights, x[members], 0.0 * low)
        if not request.folded:
            return at, _tails(merger, sums, budget)
        mean = rows.total(own, centre) / (pool.n - 1)
        return at, _folded(merger, sums, budget, centre, mean)

    blocks, widths = [], _widths(counts[sites])
    for same in groups(widths):
        same = same[np.argsort(x[sites[same]])]
        blocks += np.array_split(same, min(-(-widths[same].sum() // _SLOTS), len(same)))
    return in_blocks(test, blocks, request)


def row_tails(proximity: Tabulated, request: Request) -> Floats:
    """Do the same for a proximity whose rows are listed, one for each kind of site."""
    sites, kinds = request.sites, proximity.kinds
    widths, blocks = _widths(request.links.counts[sites]), []
    for same in groups(widths):
        by_kind = [same[at] for at in groups(kinds[sites[same]])]
        step = max(LISTED_AT_ONCE // (proximity.width + widths[same[0]]), 1)
        starts = range(0, len(by_kind), step)
        blocks += [np.concatenate(by_kind[k : k + step]) for k in starts]

    def test(at: Ints, budget: Budget) -> tuple[Ints, Floats]:
        weights, members = _slots(request.links, sites[at])
        alike, result = groups(kinds[sites[at]]), np.empty((3, len(at)))
        listed = [
            proximity.row(kinds[sites[at[same[0]]]], kinds[members[same]].ravel())
            for same in alike
        ]
        for some in groups(np.array([row.gridded for row in listed])):
            mine = np.concatenate([alike[k] for k in some])
            stack = Stacked.of([listed[k] for k in some], [len(alike[k]) for k in some])
            low, seen = stack.low, stack.wanted().reshape(len(mine), -1)
            sums = Sums(np.nan * low, low, stack.high, weights[mine], seen, 0.0 * low)
            asked = Merger(stack.rows), sums, budget
            result[:, mine] = (
                _folded(*asked, *stack.centres()) if request.folded else _tails(*asked)
            )
        return at, result

    return in_blocks(test, blocks, request)


def _widths(counts: Ints) -> Ints:
    """Round neighbour counts up to a few even widths, so that sites go together."""
    unit = 1 << np.maximum(np.frexp(counts)[1] - 3, 1)
    return -(-counts // unit) * unit


def _slots(links: Neighborhoods, sites: Ints) -> tuple[Floats, Ints]:
    """Return the sizes and the far ends of some sites' links, heaviest first."""
    assert isinstance(links, Links) and links.sizes is not None
    counts = links.counts[sites, None]
    turns = np.arange(counts.max() + counts.max() % 2)
    at = links.indptr[sites, None] + np.minimum(turns, counts - 1)
    weights = links.sizes[at] * (turns < counts)
    order = np.argsort(-weights, axis=1)
    members = links.indices[np.take_along_axis(at, order, axis=1)]
    return np.take_along_axis(weights, order, axis=1), members


def _stand_ins(pool: Pool, own: Floats, counts: Ints) -> Floats:
    """Choose the item that each site leaves out: its own, one much like it, or NaN.

    Sites with the same choice share their transforms.
    """
    if pool.n < SMALL_MAP:
        return own
    quartiles = pool.values[pool.index(np.arange(1, 4) * pool.n // 4)]
    at = np.searchsorted(pool.values, own)
    below, above = pool.below[at + 1], pool.n - pool.below[at]
    outer = np.minimum(below, above) < _INNER_RANK
    spread = np.ptp(quartiles) or np.ptp(pool.values) / np.sqrt(pool.n)
    step = 2 * _INFLUENCE * spread * pool.n / np.sqrt(counts.max())
    cell = np.rint((own - quartiles[1]) / step)
    # The sites of a cell are of the median value among them.
    ends = (
        pool.below[np.searchsorted(pool.values, quartiles[1] + (cell + s) * step)]
        for s in (-0.5, 0.5)
    )
    typical = pool.values[pool.index(np.add(*ends) // 2)]
    return np.where(
        outer, own, np.where((cell == 0) & (pool.n > _LARGE_POOL), np.nan, typical)
    )


def _folded(
    merger: Merger, sums: Sums, budget: Budget, base: Number, mean_term: Floats
) -> Floats:
    """Return the tails beyond the sum and its reflection, and the mark of doubt.

    The rows' `mean_term` is measured from a `base` value.
    """
    tails = _tails(merger, sums, budget)
    terms = sums.weights * sums.terms(merger.rows, base)
    mean = sums.weights.sum(axis=1) * mean_term
    shift = reflection(mean, terms.sum(axis=1), np.abs(terms).sum(axis=1))
    lower, upper, doubtful = _tails(merger, sums._replace(shift=shift), budget)
    near, far = np.where(shift > 0, [tails[0], upper], [tails[1], lower])
    return np.array([near, far, doubtful + tails[2]])


def _tails(merger: Merger, sums: Sums, budget: Budget) -> Floats:
    """Solve each distinct question once: on a grid, whole numbers repeat a few."""
    rows = merger.rows
    if sums.items(rows).max() + 1 < SMALL_MAP:
        return sample_tails(rows, sums)
    if not rows.gridded:
        return solve(merger, sums, budget)
    weights = sums.weights.astype(np.float32)
    seen = (weights * sums.terms(rows, rows.pool.values[sums.low])).sum(axis=1)
    shape = fingerprint(*weights.view(np.uint32).T)
    example, which = distinct(
        fingerprint(shape, seen, np.nan_to_num(sums.own, nan=0.5), sums.low, sums.shift)
    )
    return solve(merger, sums.select(example), budget)[:, which]
