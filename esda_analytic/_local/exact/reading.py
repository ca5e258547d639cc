"""Tails read from rounded sums, and how far rounding can have moved them."""

from copy import copy
from typing import NamedTuple

import numpy as np

from ..._typing import Floats, Ints, Number
from .draws import Draws, Runs, distinct, fingerprint, power_of_two
from .laws import Lattice, Laws, Pieces, read
from .rows import Distances, Rows
from .windows import Windows, bases, observed

#: The rows of an estimate: both tails, the error that they may have, and a value of
#: each tail that errs on the large side.
LOWER, UPPER, DOUBT, LOWER_AT_MOST, UPPER_AT_MOST = range(5)

#: Sums too close together to show as a spike can still hide these shares of the mass
#: in view and of its slope: in a smooth pool, and in a lumpy one. Fuzzing set them.
_HIDDEN = (0.01, 0.06), (0.08, 0.25)

#: A transform's several truncations add up to at most about this many precisions.
NEGLECTED = 5

#: Sites share the laws of two nearby values if this many values lie between those.
_CROWD = 3

#: From one level to the next, a sum near the threshold moves about this many blurs.
_SPACING = 2.6

#: A threshold within this many grid units of a point, plus this share, lies on it.
_ON_GRID = 1e-10, 1e-14

#: A position beyond any lattice, which still fits an integer.
_FAR = 1e15


def blur(m: Ints) -> Ints:
    """Return about how many steps rounding moves a sum of `m` terms: sqrt(m / 6)."""
    return np.maximum((1.3 * np.sqrt(m / 6) + 0.2).astype(np.int64), 1)


class Part(NamedTuple):
    """A class of draws within those of a reading.

    Attributes
    ----------
    draws : Draws
    parent : ndarray
        For each of its pieces, the piece of the reading that contains it.
    chance : ndarray
        Its probability.
    """

    draws: Draws
    parent: Ints
    chance: Floats


class Estimate(NamedTuple):
    """The `tails`, the doubt from a `spike` and from `slack`, the `mass` in view."""

    tails: Floats
    spike: Floats
    slack: Floats
    mass: Floats


class Reading:
    """The distribution function near each site's threshold, on one lattice.

    A row of distances differs for each own value, but smoothly. Where values crowd,
    the site's neighbours are therefore judged from the two levels on either side of
    its own, whose laws serve many sites, and the tails are interpolated.
    """

    def __init__(
        self, rows: Rows, draws: Draws, windows: Windows, lattice: Lattice, moves: bool
    ) -> None:
        self.rows, self.draws, self.windows, self.lattice = (
            rows,
            draws,
            windows,
            lattice,
        )
        # On a circle, the whole of a spike must lie within the inner sums.
        self.blur = np.where(lattice.winding > 1, 3 * blur(draws.m) + 1, blur(draws.m))
        self.between = np.zeros(len(draws))
        self.levels, self.shared = [draws.own], np.empty(0, dtype=np.intp)
        if isinstance(rows, Distances):
            self._share(rows, moves)
        self.bases = [bases(rows, draws, own, windows.kind) for own in self.levels]
        thresholds = [windows.threshold] * len(self.levels)
        if moves and len(self.shared):
            seen = zip(self.levels, self.bases, strict=True)
            thresholds = [observed(rows, draws, *from_level) for from_level in seen]
        self.grain: Floats = windows.width == 0
        if rows.gridded:
            t = windows.threshold
            whole = np.rint(t)
            tied = np.abs(t - whole) <= _ON_GRID[0] + _ON_GRID[1] * np.abs(whole)
            self.grain = tied / np.abs(lattice.step)
            offset = np.where(tied, whole, np.floor(t) + 0.5) - t
            thresholds = [threshold + offset for threshold in thresholds]
        self.positions = [
            (t / lattice.step * lattice.winding).clip(-_FAR, _FAR) + 0.5
            for t in thresholds
        ]

    def select(self, at: Ints) -> "Reading":
        """Keep the sites at some rising positions."""
        new, pieces = copy(self), self.draws.pieces.entries(at)
        new.draws, new.windows = self.draws.select(at), self.windows.select(at)
        new.lattice, new.between = self.lattice.select(at), self.between[at]
        new.blur, new.grain = self.blur[at], self.grain[at]
        new.levels = [level[at] for level in self.levels]
        new.positions = [position[at] for position in self.positions]
        new.bases = [base[pieces] for base in self.bases]
        if self.rows.personal:
            new.shared = np.flatnonzero(new.levels[0] != new.levels[-1])
        return new

    def _share(self, rows: Distances, moves: bool) -> None:
        """Choose levels so close that no sum crosses the threshold unseen."""
        own, step = self.draws.own, np.abs(self.lattice.step)
        m = power_of_two(self.draws.m)
        spacing = rows.spacing(
            _SPACING * np.sqrt(m / 6) * step, power_of_two(self.windows.width), m
        )
        cell = np.floor(own / spacing)
        shared = (np.abs(cell) < 2**40) & (self.lattice.edges > 0)
        alike = distinct(fingerprint(cell, step, self.draws.m))[1]
        values = distinct(fingerprint(alike, own))[0]
        shared &= np.bincount(alike[values])[alike] >= _CROWD
        if not moves:
            # A threshold that is fixed to its base has a kink where that changes sides.
            draws, kind = self.draws, self.windows.kind
            below, above = (
                np.sign(bases(rows, draws, level, kind) - draws.pieces.spread(level))
                for level in (cell * spacing, (cell + 1) * spacing)
            )
            shared &= draws.pieces.reduce(below == above, np.minimum)
        if shared.any():
            # Even levels are read first and odd ones second, so none is built twice.
            odd = np.where(shared, cell, 0) % 2
            self.shared = np.flatnonzero(shared)
            self.levels = [
                np.where(shared, (cell + up) * spacing, own) for up in (odd, 1 - odd)
            ]
            self.between = np.where(shared, np.abs(own / spacing - cell - odd), 0.0)

    def _laws(self, level: int, part: Part | None = None) -> Laws:
        whole, rows = self.draws, self.rows
        draws, at = (whole, slice(None)) if part is None else part[:2]
        own = draws.pieces.spread(self.levels[level])
        held = rows.holds(draws.pieces.spread(draws.own), draws.low, draws.high)
        pieces = Pieces(
            own if rows.personal else np.zeros(len(own)),
            self.bases[level][at],
            draws.low,
            draws.high,
            whole.low[at],
            whole.high[at],
            held & rows.personal,
        )
        return Laws.of(self.lattice, draws.pieces, pieces, draws.taken.sizes)

    def costs(self) -> Floats:
        """Return each site's share of the lattice points that the reading takes."""
        law = self._laws(0).distinct()[1]
        size = self.lattice.points * self.draws.pieces.sizes
        return size / np.bincount(law)[law]

    def distribution(self, part: Part | None = None) -> Floats:
        """Return, for each level, the probability of six sums and less, then slack.

        The sums lie three blurs, one blur and no blur to either side of the threshold.
        """
        draws, found = self.draws if part is None else part.draws, []
        reach = np.array([3 * self.blur + 1, self.blur, np.zeros_like(self.blur)])
        offsets = np.vstack([-1 - reach, reach[::-1]])
        for level, position in enumerate(self.positions):
            laws = self._laws(level, part)
            points = offsets + np.floor(position).astype(np.int64)
            if not self.rows.personal:
                found.append(_without_own(self.rows, laws, draws.own, points))
            elif level and not len(self.shared):
                found.append(found[0])
            elif level == 0:
                found.append(_distribution(self.rows, laws, points))
            else:
                at = self.shared
                found.append(found[0].copy())
                found[1][:, at] = _distribution(
                    self.rows, laws.select(at), points[:, at]
                )
        return np.array(found) if found[1:] else found[0][None]

    def estimate(self, cdf: Floats, mass: Number = 1.0) -> Estimate:
        """Turn a `distribution` of some total `mass` into an estimate."""
        far_low, low, before, at, high, far_high, slack = cdf.swapaxes(0, 1)
        here, near, wide = at - before, high - low, far_high - far_low
        middle, tied = (
            before + here * (np.array(self.positions) % 1),
            abs(here) * self.grain,
        )
        # However the true sums lie, only those near the threshold can have been moved
        # across it, and a smooth law sends as many one way as the other.
        rounded = self.lattice.edges > 0
        left, right = np.abs(low - far_low), np.abs(far_high - high)
        spike = np.abs(near - np.sqrt(left * right))
        spike += np.abs((2 * self.blur + 1) * here - near) / 4
        spike *= rounded
        of_mass, of_slope = _HIDDEN[bool(self.rows.lumpy)]
        slack, wide = np.abs(slack), np.abs(wide)
        doubt = (
            spike + slack + rounded * (of_mass * wide + of_slope * abs(right - left))
        )
        lower, upper = middle + tied / 2, mass - middle + tied / 2
        result = np.empty((5, len(self.draws)))
        result[LOWER], result[UPPER], result[DOUBT] = (
            lower[0],
            upper[0],
            doubt.max(axis=0),
        )
        result[LOWER_AT_MOST] = (far_high + slack).max(axis=0)
        result[UPPER_AT_MOST] = (mass - far_low + slack).max(axis=0)
        result[LOWER_AT_MOST:] += NEGLECTED * self.lattice.precision
        if len(cdf) > 1:
            u, rises = self.between, lower[0] < upper[0]
            ends = np.maximum(np.where(rises, lower, upper), np.finfo(float).tiny)
            change = np.log(ends[1] / ends[0])
            small = ends[0] * np.exp(u * change)
            large = (lower + upper)[0] * (1 - u) + (lower + upper)[1] * u - small
            result[:2] = np.where(rises, [small, large], [large, small])
            # The levels can differ by the mass in view. More is a spike that jumped.
            jump = np.abs(ends[1] - ends[0]) - wide.max(axis=0)
            result[DOUBT] += np.maximum(jump, 0) + small * u * (1 - u) * change**2
        down = np.flatnonzero(self.lattice.step < 0)
        result[:, down] = result[:, down][
            [UPPER, LOWER, DOUBT, UPPER_AT_MOST, LOWER_AT_MOST]
        ]
        return Estimate(result, spike.max(axis=0), slack.max(axis=0), wide.max(axis=0))


def _distribution(rows: Rows, laws: Laws, points: Ints) -> Floats:
    example, law = laws.distinct()
    cdf, slack = read(rows, laws.select(example), law, points)
    return np.vstack([cdf, slack[law]])


def _without_own(rows: Rows, laws: Laws, own: Floats, points: Ints) -> Floats:
    """Read laws that all sites share, and take each site's own item out afterwards.

    Draws without it are all draws less those with it, which are draws of one item
    fewer without it, and so on in turn.
    """
    runs, pieces, lattice = laws.runs, laws.pieces, laws.lattice
    holder = np.flatnonzero(rows.holds(runs.spread(own), pieces.low, pieces.high))
    site = runs.spread(np.arange(len(own)))[holder]
    n = np.diff(rows.pool.below[[pieces.low[holder], pieces.high[holder]]], axis=0)[0]
    k, window = laws.taken[holder], lattice.points[site]
    x = (own[site] - pieces.base[holder]) / lattice.step[site]
    place = np.rint(np.minimum(x, window) * lattice.winding[site])
    place = np.where(x < -window, -_FAR, place)
    if lattice.winding[0] > 1:
        x[x < -window] = np.inf

    example, law = laws.distinct()
    kinds, kind = distinct(fingerprint(law[site], holder - runs.starts[site]))
    terms, weight = [], n / np.maximum(n - k, 1)
    scale, at = weight.copy(), np.flatnonzero(x < window)
    for r in range(1, k.max(initial=0) + 1):
        weight = weight * (r - 1 - k) / np.maximum(n - k + r, 1)
        if not len(at := at[np.abs(weight[at]) > lattice.precision[site[at]]]):
            break
        terms.append((r, at, weight[at]))

    # One law for each kind of site and each r, then without repeats.
    turns = np.concatenate([[0], *(r * len(kinds) + kind[at] for r, at, _ in terms)])
    turns, turn = np.unique(turns, return_inverse=True)
    fewer, first = np.divmod(turns[1:], max(len(kinds), 1))
    wanted = laws.select(np.append(example, site[kinds[first]]))
    within = (holder - runs.starts[site])[kinds[first]]
    wanted.taken[wanted.runs.starts[len(example) :] + within] -= fewer
    unique, which = wanted.distinct()
    moved = [
        points[:, site[at]] - (r * place[at]).clip(-_FAR, _FAR).astype(np.int64)
        for r, at, _ in terms
    ]
    cdf, slack = read(
        rows,
        wanted.select(unique),
        which[np.append(law, len(example) + turn[1:] - 1)],
        np.hstack([points, *moved]) if moved else points,
    )
    result = np.vstack([cdf[:, : len(own)], slack[which[law]]])
    result[:, site] *= scale
    ends = len(own) + Runs(np.array([len(at) for _, at, _ in terms], dtype=int)).starts
    for (_, at, weight), start in zip(terms, ends, strict=True):
        result[:-1, site[at]] += weight * cdf[:, start : start + len(at)]
    return result
