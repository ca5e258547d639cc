"""Each kind of proximity's route from the sites of a map to their tails.

Every function returns the lower and the upper tail of the `sites`, in two rows, at each
site's sum. A folded test also needs them at that sum's reflection in its null mean, and
asks for those by passing as `near` the tails that it will add them to.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._typing import Floats, Ints
from ..links import Neighborhoods
from .counting import MAX_VALUES, can_list
from .grid import Units
from .levels import Sums, shared_tails
from .pool import Pool
from .queries import Queries, equal, groups
from .row import LATTICE, solve

_LINKS_AT_ONCE = 1 << 16


def lattice_for(rows: int) -> int:
    """Return the size of lattice that is affordable for each of so many rows."""
    return min(max(32 * LATTICE // rows, LATTICE // 8), LATTICE)


class _Batch(NamedTuple):
    """Sites with `m` neighbours each, and the `values` to look up at those."""

    links: Neighborhoods
    values: Floats
    m: int
    sites: Ints
    near: Floats | None

    def select(self, at: Ints) -> "_Batch":
        near = None if self.near is None else self.near[at]
        return self._replace(sites=self.sites[at], near=near)

    def members(self, at: Ints | slice = slice(None)) -> Floats:
        return self.values[self.links.members(self.sites[at], self.m)]

    @property
    def slices(self) -> list[slice]:
        step = max(_LINKS_AT_ONCE // self.m, 1)
        return [slice(k, k + step) for k in range(0, len(self.sites), step)]

    def solve(
        self, row: Pool, term: Callable[[Floats], Floats], gridded: bool, lattice: int
    ) -> Floats:
        """Test sites that share a `row`, in which `term` places a neighbour."""
        t = np.concatenate([term(self.members(at)).sum(axis=0) for at in self.slices])
        if self.near is None:
            queries = Queries(self.m, t, lambda at: term(self.members(at)))
        else:
            queries = Queries(
                self.m, 2 * self.m * row.total / row.n - t, near=self.near
            )
        return solve(row, queries, gridded, lattice)


def linear_tails(
    pool: Pool, values: Floats, links: Neighborhoods, sites: Ints, near: Floats | None
) -> Floats:
    """Test the sum of the neighbours' values. All sites share one pool."""
    units = Units.of(pool)
    pool, x, gridded = units.pool(pool), units.apply(values), units.gridded
    sums = np.concatenate([links.block_lag(x, block) for block in links.blocks])
    tails = np.empty((2, len(sites)))
    for m, part in groups(links.counts[sites]):
        batch = _Batch(links, x, m, sites, near).select(part)
        own, t = x[batch.sites], sums[batch.sites]
        if near is None:
            queries = Queries(m, t, batch.members, own)
        else:
            t = 2 * m * _total_without(pool, own) / (pool.n - 1) - t
            queries = Queries(m, t, None, own, batch.near)
        tails[0, part], tails[1, part] = solve(pool, queries, gridded)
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
    near: Floats | None,
    power: int,
) -> Floats:
    """Test the sum of ``|y_i - y_j|**power`` over the neighbours, for power 1 or 2."""
    units = Units.of(pool)
    pool, x, gridded = units.pool(pool), units.apply(values), units.gridded
    extent = (pool.values[-1] - pool.values[0]) ** power
    lattice = lattice_for(len(pool.values))
    tails = np.empty((2, len(sites)))
    for m, part in groups(links.counts[sites]):
        part = part[np.argsort(x[sites[part]])]
        batch = _Batch(links, x, m, sites, near).select(part)
        own, pending = x[batch.sites], np.arange(len(part))
        few = len(pool.values) <= MAX_VALUES or (
            pool.n < 500 and can_list(pool.n - 1, m)
        )
        if not (few or (gridded and m * extent <= lattice)):
            found, pending = shared_tails(
                pool, _distance_sums(pool, batch, own, power), gridded
            )
            tails[0, part], tails[1, part] = found
        for same in equal(own[pending]):
            value, alike = own[pending[same[0]]], batch.select(pending[same])
            members = alike.members(alike.slices[0])
            term = partial(
                _excess, value, members.flat[np.argmin(np.abs(members))], power
            )
            row = pool if len(alike.slices) > 1 else pool.around(value, members)
            row = row.without(value)
            row = Pool.of(term(row.values), row.counts)
            tails[:, part[pending[same]]] = alike.solve(row, term, gridded, lattice)
    return tails


def _distance_sums(pool: Pool, batch: _Batch, own: Floats, power: int) -> Sums:
    m, (t, slopes) = batch.m, np.empty((2, len(own)))
    plain = np.zeros(len(own), dtype=bool)
    for part in batch.slices:
        others = batch.members(part)
        if pool.common is not None and batch.near is None:
            plain[part] = (others == pool.common).all(axis=0)
        gaps = own[part] - others
        if power == 2:
            t[part], slopes[part] = (gaps * gaps).sum(axis=0), 2 * gaps.sum(axis=0)
        else:
            t[part], slopes[part] = np.abs(gaps).sum(axis=0), np.sign(gaps).sum(axis=0)
    if batch.near is None:
        return Sums(m, power, own, t, slopes, plain, batch.members, None)
    first, second, twice = pool.running(1), pool.running(2), 2 * m / (pool.n - 1)
    if power == 2:
        rates = 2 * (pool.n * own - pool.total)
        totals = second[-1] - second[0] + own * (rates / 2 - pool.total)
    else:
        at = np.searchsorted(pool.values, own)
        rates = 2 * pool.below[at] - pool.n
        totals = first[-1] + first[0] - 2 * first[at] + own * rates
    reflected = twice * totals - t
    reflected[np.abs(reflected) <= 1e-13 * t] = 0.0
    slopes = twice * rates - slopes
    return Sums(m, power, own, reflected, slopes, plain, None, batch.near)


def _excess(own: float, base: float, power: int, y: Floats) -> Floats:
    """Return the proximity of `own` to each of `y`, less its proximity to `base`."""
    # Factored, so that the rest keep their digits beside a very distant site.
    across, gap = (y - own) + (base - own), abs(base - own)
    if power == 2:
        result = (y - base) * across
    else:
        result = np.where((y >= own) == (base >= own), y - base, across)
        result[y < own] *= -1
    if not 1e-50 < gap < 1e100:
        return result
    # Distances that differ by rounding error alone, one on each side, must tie.
    grain = np.ldexp(1.0, min(np.frexp(min(gap, 1.0) * gap ** (power - 1))[1] - 36, 0))
    return np.rint(result / grain) * grain


def row_tails(
    row: Callable[[int], tuple[Floats, Floats]],
    kinds: Ints,
    links: Neighborhoods,
    sites: Ints,
    near: Floats | None,
) -> Floats:
    """Test any proximity. Sites with the same value are of one kind.

    ``row(kind)`` gives the proximity to each kind, and how many other sites are of it.
    """
    tails = np.ones((2, len(sites)))
    for kind, same in groups(kinds[sites]):
        proximities, counts = row(kind)
        pool = Pool.of(proximities, counts)
        if len(pool.values) == 1:
            continue
        units = Units.of(pool)
        pool, x = units.pool(pool), units.apply(proximities)
        for m, part in groups(links.counts[sites[same]]):
            batch = _Batch(links, kinds, m, sites, near).select(same[part])
            tails[:, same[part]] = batch.solve(
                pool, x.take, units.gridded, lattice_for(len(x))
            )
    return tails
