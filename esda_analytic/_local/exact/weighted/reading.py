"""One reading of many sites' tails, and how wrong it can be."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ...._typing import Floats, Ints, Mask
from ..draws import Runs, distinct, fingerprint
from . import atoms
from .product import Pairs, multiply, pair_counts
from .remainder import Remainder
from .spans import Merger, Span
from .spectra import Band
from .sums import Sums
from .windows import Windows, choose

#: Weights are rounded to so many steps an octave, so that sites share transforms. The
#: observed sum takes the same weights, which keeps ties and moves p by about 1%.
_STEPS = 64

#: A value is a pile if it holds this share of the pool. Sums then have large atoms, so
#: weights are rounded no coarser than the transform resolves.
PILE = 0.02

#: Complex numbers in a table of transforms, and in an array of the inner loops.
_TABLE, _IN_CACHE = 1 << 22, 1 << 15

#: Stands in for the weight of an empty slot, which has no logarithm.
_NOTHING = 2.0**-1020

#: Runs are cut for weights an octave apart, so this many marks a frequency reach across
#: the lightest one's window and leave the heaviest one's runs under a wavelength.
_MARKS = 1.5

#: The share of the lookalikes that may lie far enough off to be counted twice.
_STRAYS = 0.02


class Plan(NamedTuple):
    """How to read: the `band`, whether to measure `repeats`, and how many `leaders`."""

    band: Band
    repeats: bool
    leaders: int


class Reading(NamedTuple):
    """What a reading says of each site.

    Attributes
    ----------
    below : ndarray
        The chance of a sum below the threshold, with half of any at it.
    tied, heavy : ndarray
        The chance of the lookalikes, and how many slots they share.
    spike : ndarray
        The chance of other sums that seem to lie at the threshold.
    doubt, aliased : ndarray
        The error that too few frequencies can cause, and too little damping.
    repeats : ndarray
        The logarithm of the factor by which repeated items changed the smaller tail.
    """

    below: Floats
    tied: Floats
    heavy: Floats
    spike: Floats
    doubt: Floats
    aliased: Floats
    repeats: Floats


def read(merger: Merger, sums: Sums, plan: Plan, upward: Mask) -> Floats:
    """Return the fields of a `Reading`. Leaders are the greatest terms if `upward`."""
    rows, band = merger.rows, plan.band
    span, leaders = Span.of(rows, sums), np.empty((plan.leaders, len(upward)))
    for k in range(plan.leaders):
        leaders[k], span = span.peeled(rows, upward)
    remainder = sums.reservoir and Remainder.of(rows, sums.reservoir, span, leaders)
    windows = choose(merger, sums, remainder)
    period, piled = 1 / np.abs(windows.scale), merger.mode[1] > PILE
    steps = max(_STEPS, band.size * piled)
    weights = np.exp2(np.rint(np.log2(sums.weights / period[:, None]) * steps) / steps)
    rounded = sums._replace(weights=weights * period[:, None])
    threshold, far = rounded.observed(rows, windows.base), np.zeros(len(period))
    if sums.reservoir is not None and remainder is not None:
        threshold += sums.reservoir.observed - remainder.offset
        far = remainder.reach(-1) + remainder.reach(1)
    threshold *= windows.scale

    alike = atoms.lookalikes(rows, rounded, period / band.passed, far)
    place, chance = atoms.modal(merger, rounded, windows.scale, alike)
    found = np.zeros((4, len(period)), dtype=complex)
    items = sums.items(rows)
    factors = _Factors(merger, plan, span, windows, weights, items, leaders, remainder)
    for at, transforms in factors.products():
        transforms *= band.waves(-threshold[at])
        transforms[0] -= alike.chance[at, None]
        if chance[at].any():
            transforms[0] -= chance[at, None] * band.waves(place[at])
        found[:3, at] = band.invert(transforms[0])
        found[3, at] = band.invert(transforms[1])[0] if plan.repeats else 0.0
    below, density, _, excess = found.real
    below += alike.chance / 2 + chance * (place < 0)
    doubt = np.abs(found[2]) / 2
    doubt += _STRAYS * alike.chance * (alike.heavy < (weights > 0).sum(axis=1))
    if piled and rows.gridded:
        step = atoms.hidden_step(merger, sums.weights, 1.5 * period / band.passed)
        doubt += np.abs(density) * step / period / 2
    aliased = np.exp(-band.damping) * (below < 0.5)

    small = np.minimum(below, 1 - below).clip(1e-300)
    if plan.repeats:
        crowding = weights.sum(axis=1) ** 2 / (weights**2).sum(axis=1) / items
        below = _without_repeats(below, excess, np.nan_to_num(crowding))
    ratio = np.minimum(below, 1 - below).clip(1e-300) / small
    below = np.where(windows.scale > 0, below, 1 - below)
    tied, spike = alike.chance * ratio, found[2].real * ratio
    return np.array([below, tied, alike.heavy, spike, doubt, aliased, np.log(ratio)])


def _without_repeats(below: Floats, excess: Floats, crowding: Floats) -> Floats:
    """Take a first-order `excess` out of a tail, on the scale of a z-score.

    That is exact for a normal law, whose variance falls by the share `crowding`.
    """
    z = special.ndtri(below.clip(1e-15, 1 - 1e-15))
    gain = 2 / (1 - crowding + np.sqrt(1 - crowding))
    moved = z - gain * excess * np.sqrt(2 * np.pi) * np.exp(z * z / 2)
    return np.where(np.minimum(below, 1 - below) > 1e-13, special.ndtr(moved), below)


class _Factors(NamedTuple):
    """All that the transforms of some sites' sums are made of.

    The `weights` are in periods for a unit of a term.
    """

    merger: Merger
    plan: Plan
    span: Span
    windows: Windows
    weights: Floats
    items: Ints
    leaders: Floats
    remainder: Remainder | None

    def products(self, sites: Ints | None = None):  # type: ignore[no-untyped-def]
        """Yield a few sites at a time, with what `multiply` gives for them."""
        sites = np.arange(len(self.items)) if sites is None else sites
        band, weights = self.plan.band, self.weights[sites]
        width = weights.shape[1]
        if self.plan.repeats:
            weights = np.hstack([weights, weights[:, ::2] + weights[:, 1::2]])
        weights = np.maximum(weights, _NOTHING)
        base, scale, centred = self.windows.select(sites)
        row = fingerprint(self.span.select(sites).prints(), base, scale > 0, centred)
        example, slots = distinct(
            fingerprint(row.repeat(weights.shape[1]), weights.ravel())
        )
        if len(example) * band.size > _TABLE and len(sites) > 1:
            order = np.lexsort([np.abs(scale), self.span.own[sites]])
            parts = min(-(-len(example) * band.size // _TABLE) + 1, len(sites))
            for some in np.array_split(sites[order], parts):
                yield from self.products(some)
            return
        owner = example // weights.shape[1]
        table = self._table(sites[owner], row[owner], weights.ravel()[example])
        slots = slots.reshape(weights.shape)
        counts = None
        if self.plan.repeats:
            free = self.items[sites, None] - self.plan.leaders - 1
            counts = pair_counts(self.weights[sites]) / free
        step = max(_IN_CACHE // (band.size << self.plan.leaders), 1)
        for start in range(0, len(sites), step):
            some = slice(start, start + step)
            pairs = None if counts is None else Pairs(slots[some, width:], counts[some])
            yield (
                sites[some],
                self._product(sites[some], table, slots[some, :width], pairs),
            )

    def _product(
        self, at: Ints, table: Floats, slots: Ints, pairs: Pairs | None
    ) -> Floats:
        band, windows, unused, rest = (
            self.plan.band,
            self.windows.select(at),
            None,
            None,
        )
        low, high = windows.limits
        terms = self.merger.rows.terms(
            self.span.own[at], windows.base, self.leaders[:, at]
        )
        x = (terms * np.sign(windows.scale))[:, :, None] * self.weights[at]
        leaders = band.atoms(x, (low[:, None], high[:, None]))
        if self.remainder is not None:
            remainder = Remainder(*(field[at] for field in self.remainder))
            unused, rest = remainder.transforms(
                band, windows.scale, (low, high), len(x)
            )
            # A leader that a slot takes does not give its piece's median either.
            taken = band.waves(-remainder.medians[:, : len(x)].T * windows.scale)
            leaders *= taken[:, :, None]
        result = multiply(table, slots, pairs, leaders, unused, self.items[at])
        return result if rest is None else result * rest

    def _table(self, site: Ints, row: Ints, weight: Floats) -> Floats:
        """Transform the law of each `weight` times a term of its site's row."""
        band, octave = self.plan.band, np.frexp(weight)[1]
        example, tier = distinct(fingerprint(row, octave))
        order, table = np.argsort(tier), np.empty((len(site), band.size + 2), complex)
        slots, count = Runs(np.bincount(tier)), int(_MARKS * band.size)
        step = max(_IN_CACHE // count, 1)
        for start in range(0, len(example), step):
            some = example[start : start + step]
            windows = self.windows.select(site[some])
            sign, (low, high) = np.sign(windows.scale), windows.limits
            marks = np.arange(count + 1) - (count // 2 * windows.centred)[:, None]
            marks = marks * np.ldexp(sign / band.size, -octave[some])[:, None]
            merged = self.merger.runs(self.span.select(site[some]), windows.base, marks)
            runs = Runs(np.bincount(merged.owner))
            mine = order[slots.entries(np.arange(start, start + len(some)))]
            for first in range(0, len(mine), step):
                at = mine[first : first + step]
                which = tier[at] - start
                entries, each = runs.entries(which), runs.sizes[which]
                factor, cap = (
                    (weight[at] * sign[which]).repeat(each),
                    high[which].repeat(each),
                )
                table[at] = band.transform(
                    np.arange(len(at)).repeat(each),
                    len(at),
                    merged.share[entries],
                    merged.mean[entries] * factor,
                    merged.sd[entries] * factor,
                    (-cap, cap),
                )
        return table
