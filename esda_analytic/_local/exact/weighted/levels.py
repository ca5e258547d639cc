"""Readings of sites whose rows of distances are nearly alike, from two shared rows."""

import numpy as np
from scipy import special

from ...._typing import Floats
from ..draws import distinct, fingerprint, power_of_two
from ..rows import Distances
from .reading import Plan, Reading, read
from .spans import Merger
from .sums import Sums

#: Levels lie at most this share of a typical neighbour's distance apart.
_SPACING = 1 / 8

#: Sites share two levels if so many distinct values lie between them.
_CROWD = 4

#: A value that this share of the sites has is a level of its own.
_COMMON = 0.002


def read_between(merger: Merger, sums: Sums, plan: Plan) -> Floats:
    """Read with no leaders, and judge crowded sites from the levels on either side.

    A level is a value of the pool. The site's neighbours are measured from it too, so
    that a tail changes smoothly from one to the next.
    """
    rows, own = merger.rows, sums.own
    if not isinstance(rows, Distances):
        return read(merger, sums, plan, np.empty((0, len(own)), dtype=bool))
    pool, typical = rows.pool, sums.observed(rows, own) / sums.weights.sum(axis=1)
    spacing = power_of_two(np.abs(typical) ** (1 / rows.power) * _SPACING / 2)
    cell = np.floor(own / spacing)
    low, high = (
        pool.values.take(
            np.searchsorted(pool.values, (cell + up) * spacing), mode="clip"
        )
        for up in (0, 1)
    )
    alike = distinct(fingerprint(cell, spacing))[1]
    crowd = np.bincount(alike[distinct(fingerprint(alike, own))[0]])[alike]
    shared = (
        (crowd >= _CROWD) & (low <= own) & (own <= high) & (high - low < 2 * spacing)
    )
    shared &= sums.copies(rows, own[:, None])[:, 0] < _COMMON * pool.n
    at, count = np.flatnonzero(shared), len(own)
    both = np.append(np.arange(count), at)
    levels = np.append(np.where(shared, low, own), high[at])
    asked, no_leaders = sums.select(both), np.empty((0, len(both)), dtype=bool)
    found = read(merger, asked._replace(own=levels), plan, no_leaders)
    first, second = Reading(*found[:, at]), Reading(*found[:, count:])
    way = (own - low)[at] / (high - low)[at]
    ends = special.logit(np.clip([first.below, second.below], 1e-15, 1 - 1e-15))
    change = ends[1] - ends[0]
    below = special.expit(ends[0] + way * change)
    # Curvature is of the order of the change squared. Ties get a closer reading.
    doubt = np.maximum(first.doubt + first.tied, second.doubt + second.tied)
    doubt += np.minimum(below, 1 - below) * way * (1 - way) * change**2 / 2
    found[:, at] = first._replace(below=below, doubt=doubt, tied=0 * way, spike=0 * way)
    return found[:, :count]
