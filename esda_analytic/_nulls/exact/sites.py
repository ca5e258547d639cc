"""Each kind of proximity's route from the sites of a map to their tails.

Every function returns the lower and the upper tail of the `sites`, in two rows. The
threshold is a site's sum or, with `mirror`, that sum's reflection in its null mean.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._typing import Floats, Ints
from ..links import Neighborhoods
from .counting import MAX_VALUES, can_list
from .grid import Units
from .levels import Sums, shared_tails
from .pool import Pool
from .row import LATTICE, Queries, groups, solve
from .subsets import can_leave_one_out

#: As `LATTICE`, for distances, which need a law for each distinct value. Pools of few
#: values get more.
DISTANCE_LATTICE = 1 << 17

_LINKS_AT_ONCE = 1 << 16


def _equal(values: Floats) -> list[Ints]:
    """Group the positions of equal values."""
    if not len(values):
        return []
    return [part for _, part in groups(np.unique(values, return_inverse=True)[1])]


def _slices(size: int, m: int) -> list[slice]:
    step = max(_LINKS_AT_ONCE // m, 1)
    return [slice(start, start + step) for start in range(0, size, step)]


def _members(
    x: Floats, links: Neighborhoods, sites: Ints, m: int, at: Ints | slice
) -> Floats:
    return x[links.members(sites[at], m)]


def _one_row(
    row: Pool,
    m: int,
    size: int,
    drawn: Callable[..., Floats],
    mirror: bool,
    gridded: bool,
    lattice: int = LATTICE,
) -> Floats:
    """Solve for `size` sites that have the same row."""
    t = np.concatenate([drawn(part).sum(axis=0) for part in _slices(size, m)])
    queries = (
        Queries(m, 2 * m * row.total / row.n - t) if mirror else Queries(m, t, drawn)
    )
    return solve(row, queries, gridded, lattice)


def linear_tails(
    pool: Pool, values: Floats, links: Neighborhoods, sites: Ints, mirror: bool
) -> Floats:
    """Test the sum of the neighbours' values. All sites share one pool."""
    units = Units.of(pool)
    pool, x = units.pool(pool), units.apply(values)
    sums = np.concatenate([links.block_lag(x, block) for block in links.blocks])
    tails = np.empty((2, len(sites)))
    for m, part in groups(links.counts[sites]):
        at = sites[part]
        own, t = x[at], sums[at]
        counted = can_list(pool.n - 1, m) or (
            len(pool.values) <= MAX_VALUES and not units.gridded
        )
        if m == 1 or (can_leave_one_out(pool.n, m) and not counted):
            if mirror:
                t = 2 * m * _total_without(pool, own) / (pool.n - 1) - t
            drawn = None if mirror else partial(_members, x, links, at, m)
            tails[0, part], tails[1, part] = solve(
                pool, Queries(m, t, drawn, own), units.gridded
            )
            continue
        for same in _equal(own):
            drawn = partial(_members, x, links, at[same], m)
            tails[:, part[same]] = _one_row(
                pool.without(own[same[0]]), m, len(same), drawn, mirror, units.gridded
            )
    return tails


def _total_without(pool: Pool, own: Floats) -> Floats:
    """Sum the pool less each own value, without cancellation at its two ends."""
    totals, running = pool.total - own, pool.running(1)
    for end, rest in ((0, running[-1] - running[1]), (-1, running[-2] - running[0])):
        if pool.counts[end] == 1:
            totals[own == pool.values[end]] = rest
    return totals


def distance_tails(
    pool: Pool,
    values: Floats,
    links: Neighborhoods,
    sites: Ints,
    mirror: bool,
    power: int,
) -> Floats:
    """Test the sum of ``|y_i - y_j|**power`` over the neighbours, for power 1 or 2."""
    units = Units.of(pool)
    pool, x = units.pool(pool), units.apply(values)
    extent = (pool.values[-1] - pool.values[0]) ** power
    gridded = units.gridded
    lattice = min(max(32 * LATTICE // len(pool.values), DISTANCE_LATTICE), LATTICE)
    tails = np.empty((2, len(sites)))
    for m, part in groups(links.counts[sites]):
        part = part[np.argsort(x[sites[part]])]
        at = sites[part]
        own, members = x[at], partial(_members, x, links, at, m)
        few = len(pool.values) <= MAX_VALUES or (
            pool.n < 500 and can_list(pool.n - 1, m)
        )
        if few or (gridded and m * extent <= lattice):
            pending = np.arange(len(at))
        else:
            sums = _distance_sums(pool, own, members, m, power, mirror)
            found, pending = shared_tails(pool, sums, gridded)
            tails[0, part], tails[1, part] = found
        for same in _equal(own[pending]):
            same = pending[same]
            row, drawn = _distance_row(pool, own[same[0]], members(same), power)
            tails[:, part[same]] = _one_row(
                row,
                m,
                len(same),
                lambda at, d=drawn: d[:, at],
                mirror,
                gridded,
                lattice,
            )
    return tails


def _distance_sums(
    pool: Pool,
    own: Floats,
    members: Callable[..., Floats],
    m: int,
    power: int,
    mirror: bool,
) -> Sums:
    t, slopes = np.empty((2, len(own)))
    plain = np.zeros(len(own), dtype=bool)
    for part in _slices(len(own), m):
        others = members(part)
        if pool.common is not None and not mirror:
            plain[part] = (others == pool.common).all(axis=0)
        gaps = own[part] - others
        if power == 2:
            t[part], slopes[part] = (gaps * gaps).sum(axis=0), 2 * gaps.sum(axis=0)
        else:
            t[part], slopes[part] = np.abs(gaps).sum(axis=0), np.sign(gaps).sum(axis=0)
    if not mirror:
        return Sums(m, power, own, t, slopes, plain, members)
    first, twice = pool.running(1), 2 * m / (pool.n - 1)
    if power == 2:
        rates = 2 * (pool.n * own - pool.total)
        totals = (
            pool.running(2)[-1] - pool.running(2)[0] + own * (rates / 2 - pool.total)
        )
    else:
        at = np.searchsorted(pool.values, own)
        rates = 2 * pool.below[at] - pool.n
        totals = first[-1] + first[0] - 2 * first[at] + own * rates
    reflected = twice * totals - t
    reflected[np.abs(reflected) <= 1e-13 * t] = 0.0
    return Sums(m, power, own, reflected, twice * rates - slopes, plain, None)


def _distance_row(
    pool: Pool, own: float, members: Floats, power: int
) -> tuple[Pool, Floats]:
    """Return one value's row and its sites' terms, less a typical one of those."""
    near = pool.around(own, members).without(own)
    base = np.sort(members[:, 0])[len(members) // 2]

    gap = abs(base - own)
    grain = np.ldexp(1.0, np.frexp(min(gap, 1.0) * gap ** (power - 1))[1] - 36)

    def excess(y: Floats) -> Floats:
        # Factored, so that the rest keep their digits beside a very distant site.
        across = (y - own) + (base - own)
        if power == 2:
            result = (y - base) * across
        else:
            result = np.where((y >= own) == (base >= own), y - base, across)
            result[y < own] *= -1
        # Distances that differ by rounding error alone, one on each side, must tie.
        return (
            np.rint(result / grain) * grain
            if 1e-100 < grain < 1e100 and gap
            else result
        )

    return Pool.of(excess(near.values), near.counts), excess(members)


def row_tails(
    row: Callable[[int], tuple[Floats, Floats]],
    kinds: Ints,
    links: Neighborhoods,
    sites: Ints,
    mirror: bool,
) -> Floats:
    """Test any proximity. Sites with the same value are of one kind.

    ``row(kind)`` gives the proximity to each kind, and how many other sites are of it.
    """
    tails = np.empty((2, len(sites)))
    for kind, same in groups(kinds[sites]):
        proximities, counts = row(kind)
        pool = Pool.of(proximities, counts)
        if len(pool.values) == 1:
            tails[:, same] = 1.0
            continue
        units = Units.of(pool)
        pool, x = units.pool(pool), units.apply(proximities)
        for m, part in groups(links.counts[sites[same]]):
            drawn = x[kinds[links.members(sites[same[part]], m)]]
            lattice = min(max(32 * LATTICE // len(x), DISTANCE_LATTICE), LATTICE)
            tails[:, same[part]] = _one_row(
                pool,
                m,
                len(part),
                lambda at, d=drawn: d[:, at],
                mirror,
                units.gridded,
                lattice,
            )
    return tails
