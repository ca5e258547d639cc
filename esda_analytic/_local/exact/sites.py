"""From the sites of a map to their tails, block by block."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._graphs.links import Neighborhoods
from ..._proximities.base import Tabulated
from ..._proximities.rows import Row
from ..._running import run_each
from ..._summaries.pool import Pool
from ..._typing import Floats, Ints, Mask, Number
from .brackets import bracketed
from .draws import Draws, Runs, fingerprint, groups
from .listing import can_list, list_tails
from .questions import LISTED_AT_ONCE, Stacked, reflection, value_rows
from .reading import DOUBT, LOWER_AT_MOST
from .rows import Rows
from .solver import Budget, Questions, Solver, allowed
from .tallies import QUICK, tally_tails

#: Gridded sums are not rounded if m times the range of their terms is at most this.
#: Where each value has a row of its own, the limit falls eightfold as the values
#: grow from 32 to 256 in number.
UNROUNDED = 1 << 20

#: A site's own value is left in the pool if that changes no tail by this share. It can
#: change one by m over its rank from the nearer end.
INFLUENCE = 0.002

#: From so many sites for each neighbour count, laws cost little beside reading them:
#: the first lattice is twice as fine, and most sites are read between others.
_FINER, _BRACKETED = 1 << 10, 1 << 12

#: So it is on a map of up to so many sites, whose rounding errors do not average out.
_FEW_SITES = 128

#: The lattice points that a call may spend on refinement, and each site besides.
_BUDGET, _BUDGET_PER_SITE = 1 << 26, 1 << 9

#: The most sites and the most links in one block, which bound the memory in use.
_SITES, _LINKS = 1 << 17, 1 << 21

#: Rows of distances come in at least this many blocks, for threads to share, unless
#: those would have fewer sites than this and so share few laws.
_BLOCKS, _FEWEST_SITES = 4, 1 << 12


class Request(NamedTuple):
    """The `sites` to test, whether the test is `folded`, and how to run it."""

    links: Neighborhoods
    sites: Ints
    folded: bool
    n_jobs: int = 1
    label: str | None = None


def value_tails(pool: Pool, values: Floats, request: Request, power: int = 0) -> Floats:
    """Test sums of the neighbours' values, or for power 1 or 2 of their distances.

    Return each site's lower tail, upper tail, and 1 if those are still in doubt. In a
    folded test, the tails are those beyond the sum and its reflection in the null mean.
    """
    rows, x, centre = value_rows(pool, values, power)
    pool, links, sites = rows.pool, request.links, request.sites
    counts, excluded = links.counts[sites], x[sites]
    sizes = np.bincount(counts)
    sharing = len(sites) / np.count_nonzero(sizes)
    head_start = 2 if sharing >= _FINER or pool.n <= _FEW_SITES else 1
    limit = _unrounded(len(pool.values) if power else 1) / rows.range
    exact = counts <= limit * rows.gridded
    if not power:
        rank = np.minimum(np.arange(len(sizes)) / INFLUENCE, pool.n - 1).astype(int)
        least, most = pool.values[pool.index(np.array([rank, pool.n - 1 - rank]))]
        ordinary = (least[counts] <= excluded) & (excluded <= most[counts])
        excluded[ordinary & ~exact] = np.nan

    def solve(some: Ints, tails: Floats | None = None) -> Floats:
        asked, gone = request._replace(sites=sites[some]), excluded[some]

        def test(at: Ints, budget: Budget) -> tuple[Ints, Floats]:
            at, members = _members(asked, at)
            own, m = x[asked.sites[at]], counts[some[at]].astype(np.int64)
            low, high = np.zeros_like(m), np.full_like(m, len(pool.values))
            draws = Draws(gone[at], low + 1, low, high, m, x[members])
            solver = Solver(rows, limit, head_start, budget)
            if tails is None:
                return at, _test(solver, draws)
            mean = m * rows.total(own, centre) / (pool.n - 1)
            terms = rows.terms(draws.taken.spread(own), centre, draws.members)
            return at, _fold(solver, draws, terms, mean, tails[:, at])

        size = min(_SITES, max(_LINKS * len(some) // int(counts[some].sum()), 1))
        if power:
            size = min(size, max(len(some) // _BLOCKS + 1, _FEWEST_SITES))
        order = np.argsort(gone if power else counts[some])
        *blocks, last = np.array_split(order, -(-len(some) // size))
        # The two ends share the fewest laws and take longest, so threads start there.
        return in_blocks(test, [last, *blocks], asked)

    if power or sharing < _BRACKETED:
        tails = solve(np.arange(len(sites)))
    else:
        centred = x - centre
        sums = np.concatenate([links.block_lag(centred, b) for b in links.blocks])
        noise = np.spacing(len(sizes) * rows.range) * len(sizes)
        noise = 0.0 if rows.gridded and noise < 1 else noise
        law = fingerprint(counts, excluded)
        tails = bracketed(solve, law, sums[sites], noise, exact)
    return solve(np.arange(len(sites)), tails) if request.folded else tails


def row_tails(proximity: Tabulated, request: Request) -> Floats:
    """Do the same for a proximity whose rows are listed, one for each kind of site."""
    sites, counts, kinds = request.sites, request.links.counts, proximity.kinds
    by_kind = groups(kinds[sites])
    step = max(LISTED_AT_ONCE // proximity.width, 1)
    blocks = [
        np.concatenate(by_kind[k : k + step]) for k in range(0, len(by_kind), step)
    ]

    def test(block: Ints, budget: Budget) -> tuple[Ints, Floats]:
        at, members = _members(request, block)
        taken = Runs(counts[sites[at]].astype(np.int64))
        alike = groups(kinds[sites[at]])
        wanted = kinds[members[taken.entries(np.concatenate(alike))]]
        ends = np.cumsum([taken.sizes[same].sum() for same in alike])
        rows = [
            proximity.row(kinds[sites[at[same[0]]]], some)
            for same, some in zip(alike, np.split(wanted, ends[:-1]), strict=True)
        ]
        found = []
        for some in groups(np.array([row.gridded for row in rows])):
            asked = [alike[k] for k in some]
            m = [taken.sizes[same] for same in asked]
            tails = _listed([rows[k] for k in some], m, request.folded, budget)
            found.append((at[np.concatenate(asked)], tails))
        return np.concatenate([f[0] for f in found]), np.hstack([f[1] for f in found])

    return in_blocks(test, blocks, request)


def _listed(rows: list[Row], m: list[Ints], folded: bool, budget: Budget) -> Floats:
    """Test the sites of each row, which have `m` neighbours, on one stack of pools."""
    stack, sizes = Stacked.of(rows, list(map(len, m))), np.concatenate(m)
    low, high, members = stack.low, stack.high, stack.wanted()
    draws = Draws(
        np.full(len(low), np.nan), np.ones_like(low), low, high, sizes, members
    )
    ranges = stack.rows.pool.values[high - 1] - stack.rows.pool.values[low]
    limit = _unrounded(int((high - low).max())) / ranges.max()
    solver = Solver(stack.rows, limit, 1.0, budget)
    tails = _test(solver, draws)
    if not folded:
        return tails
    centre, means = stack.centres()
    terms = members - draws.taken.spread(centre)
    return _fold(solver, draws, terms, sizes * means, tails)


def _unrounded(rows: int) -> int:
    return min(max(32 * UNROUNDED // rows, UNROUNDED // 8), UNROUNDED)


def _members(request: Request, at: Ints) -> tuple[Ints, Ints]:
    """Order some sites by their number of neighbours, and list those end to end."""
    links, sites = request.links, request.sites[at]
    parts = groups(links.counts[sites])
    members = [
        links.members(sites[p], links.counts[sites[p[0]]]).T.ravel() for p in parts
    ]
    return at[np.concatenate(parts)], np.concatenate(members)


def in_blocks(
    test: Callable[[Ints, Budget], tuple[Ints, Floats]],
    blocks: list[Ints],
    request: Request,
) -> Floats:
    """Run blocks that share nothing, so that threads change no result."""
    size = len(request.sites)
    tails = np.empty((3, size))

    def fill(block: Ints) -> None:
        # Overflow is expected: a term far beyond a window is simply beyond it.
        with np.errstate(all="ignore"):
            at, found = test(
                block, Budget(len(block) * (_BUDGET / size + _BUDGET_PER_SITE))
            )
        tails[:, at] = found

    run_each(fill, blocks, request.n_jobs, request.label)
    return tails


def _test(
    solver: Solver, draws: Draws, shift: Floats | None = None, near: Number = 0.0
) -> Floats:
    """Return `near` plus each tail, and the mark of doubt, for draws from one piece."""
    rows, below = solver.rows, solver.rows.pool.below
    n = below[draws.high] - below[draws.low] - np.isfinite(draws.own)
    if (flipped := 2 * draws.m > n).any():
        draws = _complement(rows, draws, flipped)
        shift = None if shift is None else np.where(flipped, -shift, shift)
    result, listed = np.zeros((3, len(draws))), can_list(n, draws.m)
    result[:2] = near
    if len(at := np.flatnonzero(listed)):
        moved = np.zeros(len(at)) if shift is None else shift[at]
        result[:2, at] += list_tails(rows, draws.select(at), moved)
    rest = np.flatnonzero(~listed & (not rows.gridded))
    start, reserve = result.copy(), Budget(solver.budget.points)
    for at, tails in tally_tails(rows, draws, rest, shift, solver.budget, QUICK):
        result[:2, at] += tails
        listed[at] = True
    if len(at := np.flatnonzero(~listed)):
        asked = Questions(draws, shift, np.ones(len(draws)), result[[0, 1, 2, 0, 1]])
        found = solver.solve(asked.select(at))
        doubtful = ~(found[DOUBT] <= allowed(found))
        result[:2, at] = np.maximum(found[LOWER_AT_MOST:] * doubtful, found[:2])
        result[2, at] = doubtful
    for at, tails in tally_tails(
        rows, draws, rest[result[2, rest] > 0], shift, reserve
    ):
        result[:2, at], result[2, at] = start[:2, at] + tails, 0
    result[:2, flipped] = result[1::-1, flipped]
    return result


def _fold(
    solver: Solver, draws: Draws, terms: Floats, mean: Floats, tails: Floats
) -> Floats:
    """Return the tails beyond the sum of `terms` and its reflection, and the doubt."""
    shift = reflection(mean, *map(draws.taken.reduce, (terms, np.abs(terms))))
    near = np.where(shift > 0, tails[0], tails[1])
    lower, upper, doubtful = _test(solver, draws, shift, near)
    far = np.maximum(np.where(shift > 0, upper, lower) - near, 0.0)
    return np.array([near, far, doubtful + tails[2]])


def _complement(rows: Rows, draws: Draws, flipped: Mask) -> Draws:
    """Where a site neighbours most others, draw the rest: their sum fixes its own."""
    lists = np.split(draws.members, draws.taken.starts[1:])
    for i in np.flatnonzero(flipped):
        lists[i] = rows.others(draws.own[i], draws.low[i], draws.high[i], lists[i])
    m, ranges = np.array(list(map(len, lists))), (draws.low, draws.high)
    return Draws(draws.own, draws.pieces.sizes, *ranges, m, np.concatenate(lists))
