"""Reading tails ever more finely, until they are accurate or the work is spent."""

from typing import NamedTuple

import numpy as np

from ..._summaries.units import GAIN
from ..._typing import Floats, Ints, Mask, Number
from .draws import Draws, power_of_two
from .laws import Lattice
from .reading import DOUBT, LOWER, LOWER_AT_MOST, NEGLECTED, UPPER, Estimate, Reading
from .rows import UNDERFLOW, Rows
from .spikes import TIES, circle_cost, lookalikes, strays, tied
from .windows import CENTRED, DOWN, Windows, choose

#: The least p-value reported. The FFT's rounding error lies just below it.
FLOOR = 1e-12

#: The doubt that is accepted, as a share of the p-value, above and below `TAIL`. These
#: are half of the stated tolerances, since the doubt is an estimate.
TOLERANCE, TAIL_TOLERANCE, TAIL = 0.025, 0.05, 1e-3

#: The probabilities that a transform may neglect; float64 cannot add the last to 1.
#: Shared rows start with it while m * m is below this share of the pool, and its
#: series is short.
_PRECISIONS, _SPARSE = np.array([1e-6, 1e-10, 1e-14]), 1e-3

#: The points of a first lattice, per root of the neighbour count, and of the finest.
_START, _FINEST = 20, 1 << 17

#: The most that a lattice is refined at once, lest a spike be mistaken for a slope.
_LEAP = 8

#: On smooth values doubt falls nearly as the square of the step, so a lattice is
#: refined by this power of the excess. Each aims a margin beyond what it needs.
_SMOOTH_POWER, _MARGIN = 0.6, 1.15

#: A window whose ends cause doubt is made this much wider.
_WIDER = 4

#: However much doubt the other terms of a p-value have, a class may have this share.
_LEAST_ROOM = 0.125

#: A spike is worth splitting off if it is this share of the mass in view: on a first
#: lattice, where a steep slope looks like one, and later.
_SHARP_AT_FIRST, _SHARP = 0.6, 0.25

#: Ties are not sought if chance would add this many times the allowed doubt to them.
_HOPELESS = 16

#: How many times in a row the draws near a spike are split off.
_DEPTH = 40

#: What Python spends on one pass, in lattice points.
_OVERHEAD = 1 << 13


class Budget:
    """The lattice points that a group of sites may still spend on refinement."""

    def __init__(self, points: float) -> None:
        self.points = points

    def grant(self, costs: Floats) -> Ints:
        """Pay for as many sites as possible, the cheapest first, and list them."""
        self.points -= _OVERHEAD
        order = np.argsort(costs, kind="stable")
        granted = order[np.cumsum(costs[order]) <= self.points]
        self.points -= costs[granted].sum()
        return np.sort(granted)


class Questions(NamedTuple):
    """Tails to find, each of which is a term of some p-value.

    Attributes
    ----------
    draws : Draws
    shift : ndarray or None
        How far each threshold lies above the observed sum.
    weight : ndarray
        The probability of the class of draws.
    rest : ndarray
        The estimate of the other terms.
    """

    draws: Draws
    shift: Floats | None
    weight: Floats
    rest: Floats

    def select(self, at: Ints) -> "Questions":
        """Keep the questions at some rising positions."""
        if len(at) == len(self.draws):
            return self
        shift = None if self.shift is None else self.shift[at]
        return Questions(
            self.draws.select(at), shift, self.weight[at], self.rest[:, at]
        )


def allowed(estimate: Floats) -> Floats:
    """Return the doubt that each estimate may have."""
    p = np.minimum(estimate[LOWER], estimate[UPPER])
    return np.maximum(p * np.where(p > TAIL, TOLERANCE, TAIL_TOLERANCE), FLOOR)


class Solver(NamedTuple):
    """Finds tails of sums over the same rows.

    Attributes
    ----------
    rows : Rows
    unrounded : float
        Up to this many neighbours, sums of gridded values are never rounded.
    head_start : float
        How much finer the first lattice is than for a site that shares no laws.
    budget : Budget
    depth : int
        How many classes of draws enclose these.
    """

    rows: Rows
    unrounded: float
    head_start: float
    budget: Budget
    depth: int = 0

    def solve(self, asked: Questions) -> Floats:
        """Return the estimate of each p-value, with all its terms."""
        shift = 0.0 if asked.shift is None else asked.shift
        windows = choose(self.rows, asked.draws, shift)
        tiny = np.maximum(windows.width, np.abs(shift)) < UNDERFLOW
        if not tiny.any() or (magnified := self.rows.magnified()) is None:
            return self._refine(asked, windows)
        result = np.empty_like(asked.rest)
        if len(at := np.flatnonzero(~tiny)):
            result[:, at] = self._refine(asked.select(at), windows.select(at))
        small = asked.select(np.flatnonzero(tiny))
        if small.shift is not None:
            small = small._replace(shift=small.shift * GAIN**2)
        result[:, tiny] = self._replace(rows=magnified).solve(small)
        return result

    def _refine(self, asked: Questions, windows: Windows) -> Floats:
        """Read on finer lattices, and split off spikes, while any site is in doubt."""
        m, result = asked.draws.m, np.empty_like(asked.rest)
        points = power_of_two(_START * self.head_start * np.sqrt(m))
        cheap = (m * m <= _SPARSE * self.rows.pool.n) & self.rows.shared
        precision = _PRECISIONS[np.where(cheap, -1, 0)]
        pending, first = np.arange(len(m)), True
        while len(pending):
            lattice = self._lattice(asked.draws.m, windows, points, precision)
            moves = asked.shift is None
            reading = Reading(self.rows, asked.draws, windows, lattice, moves)
            at = pending if first else self.budget.grant(reading.costs())
            if not len(at):
                break
            if len(at) < len(pending):
                asked, pending, points = asked.select(at), pending[at], points[at]
                reading = reading.select(at)
            found, excess, clipped = self._attempt(asked, reading, first)
            if first:
                result = found
            else:
                bounds = np.minimum(found, result[:, pending])[LOWER_AT_MOST:]
                result[:, pending], result[LOWER_AT_MOST:, pending] = found, bounds
            had, needed = reading.lattice.precision, allowed(found) / asked.weight
            coarse = (excess > 1) & (points < _FINEST)
            at = np.flatnonzero(coarse | _rough(had, needed))
            asked, pending, first = asked.select(at), pending[at], False
            # A rough p-value may yet prove ten times smaller.
            enough = np.searchsorted(-_PRECISIONS[:-1], -needed[at] / (10 * NEGLECTED))
            precision = np.minimum(had[at], _PRECISIONS[enough])
            power = 1.0 if self.rows.lumpy else _SMOOTH_POWER
            leap = power_of_two((_MARGIN * excess[at]) ** power).clip(1, _LEAP)
            leap = np.where(clipped[at], _WIDER, np.where(excess[at] > 1, leap, 1))
            points = np.minimum(points[at] * leap, _FINEST)
            windows = reading.windows.select(at)
            windows.width[clipped[at]] *= _WIDER
        return result

    def _lattice(
        self, m: Ints, windows: Windows, points: Floats, precision: Floats
    ) -> Lattice:
        """Choose each site's route: whole grid units where those are few enough."""
        width = power_of_two(np.maximum(windows.width * _MARGIN, UNDERFLOW**1.25))
        unrounded, step = windows.width == 0, width / points
        if self.rows.gridded:
            unrounded |= (step <= 1) | (m <= self.unrounded)
            step = np.where(unrounded, 1.0, step)
            points = np.where(unrounded, np.maximum(width, 1.0), points)
        centred = windows.kind == CENTRED
        # No term exceeds the row's range, however far the threshold lies.
        used = np.maximum(np.minimum(points, self.rows.extent / step), 1)
        edges = power_of_two(np.sqrt(2 * used * points / power_of_two(m)))
        edges = np.where(centred, used, np.minimum(edges, 2 * used))
        return Lattice(
            np.where(windows.kind == DOWN, -step, step),
            used.astype(np.int64),
            centred,
            np.where(unrounded, 0, edges).astype(np.int64),
            np.where(unrounded, _PRECISIONS[-1], precision),
            np.ones(len(step)),
        )

    def _attempt(
        self, asked: Questions, reading: Reading, first: bool
    ) -> tuple[Floats, Floats, Mask]:
        """Return estimates, their doubt over the allowed, and if slack caused it."""
        cdf = reading.distribution()
        own = reading.estimate(cdf)
        room = _room(asked.rest + asked.weight * own.tails, asked.rest) / asked.weight
        clipped = own.slack > room / 2
        sharp = own.spike > own.mass * (_SHARP_AT_FIRST if first else _SHARP)
        spiked = sharp & ~clipped & (own.tails[DOUBT] > room)
        at = np.flatnonzero(spiked & (reading.lattice.points >= self.rows.ties_from))
        spiked[self._count_ties(reading, at, own, room)] = False
        found = asked.rest + asked.weight * own.tails
        room = _room(found, asked.rest) / asked.weight
        excess = own.tails[DOUBT] / room
        at = np.flatnonzero(spiked & (excess > 1) & (own.spike > room / 2))
        splits = asked.shift is None and self.depth < _DEPTH
        if splits and len(at := self._afford(reading, at)):
            part = lookalikes(reading.select(at))
            smaller = part.draws.pieces.sizes > asked.draws.pieces.sizes[at]
            smaller |= ~np.isclose(part.chance, 1, rtol=1e-9, atol=0)
            if len(at := at[smaller & (part.chance > own.spike[at] / 4)]):
                some = asked.select(at), reading.select(at), cdf[..., at], room[at]
                done, tails, excess[at] = self._split(*some, excess[at])
                found[:, at[done]] = tails
        return found, excess, clipped

    def _afford(self, reading: Reading, at: Ints, times: Number = 1) -> Ints:
        """Keep those of some sites that the budget allows to be read again."""
        if not len(at):
            return at
        return at[self.budget.grant(times * reading.select(at).costs())]

    def _count_ties(
        self, reading: Reading, at: Ints, own: Estimate, room: Floats
    ) -> Ints:
        """Correct `own` where a spike proves to be true ties, and list those sites."""
        if len(at):
            at = at[strays(reading.select(at)) < _HOPELESS * room[at]]
        at = self._afford(reading, at, circle_cost(reading)[at])
        # The other sums in view may lie on either side.
        bounds, doubt = own.tails[LOWER_AT_MOST:], np.full(len(room), -np.inf)
        for tie in TIES:
            if len(at):
                ties = tied(reading.select(at), tie)
                doubt[at] = np.maximum(
                    doubt[at], (bounds[:, at].sum(axis=0) - 1 - ties) / 2
                )
                at = at[doubt[at] < np.maximum(own.spike[at] / 8, room[at])]
        at = at[doubt[at] > -room[at] / 8]
        doubt = np.maximum(doubt[at], 0)
        own.tails[:2, at], own.tails[DOUBT, at] = bounds[:, at] - doubt, doubt
        return at

    def _split(
        self,
        asked: Questions,
        reading: Reading,
        cdf: Floats,
        room: Floats,
        excess: Floats,
    ) -> tuple[Ints, Floats, Floats]:
        """Solve the lookalikes on their own scale, where the other draws allow it.

        Return those sites, their estimates, and the excess of all sites.
        """
        part = lookalikes(reading)
        others = cdf[: len(reading.levels)] - part.chance * reading.distribution(part)
        rest = reading.estimate(others, 1 - part.chance).tails
        ratio = rest[DOUBT] / (room / 2)
        excess = np.maximum(np.minimum(excess, ratio), np.nextafter(1, 2))
        if not len(at := np.flatnonzero(ratio <= 1)):
            return at, rest[:, at], excess
        asked, rest = asked.select(at), (asked.weight * rest)[:, at]
        weight = asked.weight * part.chance[at]
        # A class within a class has shown that it is hard, so it starts finer.
        finer = max(self.head_start, min(self.depth + 1, 4) ** 2)
        inner = self._replace(depth=self.depth + 1, head_start=finer)
        found = inner.solve(
            Questions(part.draws.select(at), None, weight, asked.rest + rest)
        )
        # What the class itself left in doubt, a finer lattice here would meet again.
        left = _MARGIN * rest[DOUBT] / _room(found, asked.rest)
        limit = allowed(found)
        # Nor can a finer one make up for a rough transform.
        rough = _rough(reading.lattice.precision[at], limit / asked.weight)
        excess[at] = np.where(rough | (found[DOUBT] <= limit), 0.0, left)
        return at, found, excess


def _room(estimate: Floats, rest: Floats) -> Floats:
    """Return the doubt that one term of an estimate may have, beside the `rest`."""
    limit = allowed(estimate)
    return np.maximum(limit - rest[DOUBT], limit * _LEAST_ROOM)


def _rough(precision: Floats, limit: Floats) -> Mask:
    """Mark the transforms that neglect more than the `limit`, and need not."""
    return (precision * NEGLECTED > limit) & (precision > _PRECISIONS[-1])
