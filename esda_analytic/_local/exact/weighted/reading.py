"""One reading of many sites' tails, and how wrong it can be."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ...._typing import Floats, Ints, Mask
from ..draws import groups
from . import atoms
from .factors import Factors
from .product import pair_counts, pairings
from .remainder import Remainder
from .spans import Merger, Span
from .spectra import Band, passed_frequency
from .sums import Sums
from .windows import choose

#: Weights are rounded to so many steps an octave, so that sites share transforms. The
#: observed sum takes the same weights, which keeps ties and moves p by about 1%.
_STEPS = 64

#: A value is a pile if it holds this share of the pool. Sums then have large atoms, so
#: weights are rounded no coarser than the transform resolves, as in any fine reading.
_PILE = 0.02

#: What lies a period above the threshold is damped by exp of minus one of these. The
#: second magnifies errors in an upper tail, but is needed in a small lower one, such as
#: one that is likely from so many standard deviations below the mean. In a centred
#: window it also magnifies what lies a period below, and is not taken on a guess.
_DAMPINGS, _DEEP = (10.0, 28.0), 1.0

#: Repeats in many pairs of slots are a small correction, read with no more frequencies.
_PAIRED_SIZE = 64

#: On whole numbers, a slot is faint if a unit moves the sum under so many wavelengths.
#: From this size on, the lookalikes of its site then differ in slots so many times
#: heavier, since steeply falling weights leave some half resolved at every size.
_FAINT, _WIDER_FROM, _WIDER = 2, 256, 150

#: A tail is resolved once its doubt is under this share of it.
_RESOLVED = 0.2

#: Repeats move no z-score beyond this, where 1 less the tail would lose its digits.
_FARTHEST = 7.5

#: The share of the lookalikes that may lie far enough off to be counted twice.
_STRAYS = 0.02


class Plan(NamedTuple):
    """How to read: how many frequencies, and how to measure `repeats`.

    That is 0 for not at all, 1 for in a few pairs of slots, and 2 for in many. With
    `damped`, every site takes the stronger damping.
    """

    size: int
    damped: bool
    repeats: int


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
    """Return the fields of a `Reading`.

    `upward` has a row for each leader: True for the greatest term, else the least.
    """
    rows, leaders = merger.rows, np.empty(upward.shape)
    span, passed = Span.of(rows, sums), passed_frequency(plan.size)
    for k, side in enumerate(upward):
        leaders[k], span = span.peeled(rows, side)
    remainder = sums.reservoir and Remainder(rows, sums.reservoir, span, leaders)
    windows, depth = choose(merger, sums, remainder)
    period, piled = 1 / np.abs(windows.scale), merger.mode[1] > _PILE
    steps = max(_STEPS, plan.size * (piled or plan.size >= _WIDER_FROM))
    weights = np.exp2(np.rint(np.log2(sums.weights / period[:, None]) * steps) / steps)
    rounded = sums._replace(weights=weights * period[:, None])
    threshold, far = rounded.observed(rows, windows.base), np.zeros(len(period))
    if remainder is not None:
        threshold += remainder.threshold
        far = remainder.below + remainder.above
    faint = ((weights > 0) & (weights * passed < _FAINT)).any(axis=1)
    faint &= rows.gridded and remainder is None and plan.size >= _WIDER_FROM
    wavelength = period / passed * np.where(faint, _WIDER, 1)
    alike = atoms.lookalikes(rows, rounded, wavelength, far)
    light = weights * (np.arange(weights.shape[1]) >= alike.heavy[:, None])
    faint &= (alike.chance > 0) & light.any(axis=1)
    place, chance = atoms.modal(merger, rounded, windows.scale, alike)

    found = np.zeros((5, len(period)))
    damping = np.take(_DAMPINGS, plan.damped | ((depth > _DEEP) > windows.centred))
    counts = pair_counts(sums.weights) if plan.repeats == 1 else None
    for same in groups(damping):
        band = Band(plan.size, float(damping[same[0]]))
        factors = Factors(merger, band, span, windows, weights, leaders, remainder)
        # The lookalikes' own transform is 1, unless their light slots can be seen.
        wider, shape = same[faint[same]], np.zeros(len(period), dtype=np.intp)
        shape[wider] = 1 + np.arange(len(wider))
        shapes = np.ones((1 + len(wider), plan.size + 2), dtype=complex)
        if len(wider):
            seen = (light * rounded.terms(rows, windows.base)).sum(axis=1)
            seen *= np.sign(windows.scale)
            for at, (part,) in factors._replace(weights=light).products(wider, None):
                shapes[shape[at]] = part * band.waves(-seen[at])
        for at, transforms in factors.products(same, counts):
            transforms *= band.waves(-threshold[at] * windows.scale[at])
            transforms[0] -= alike.chance[at, None] * shapes[shape[at]]
            if chance[at].any():
                transforms[0] -= chance[at, None] * band.waves(place[at])
            found[:4, at] = band.invert(transforms[0])
            found[4, at] = band.invert(transforms[1])[0] if plan.repeats == 1 else 0.0
        if plan.repeats == 2:
            found[4, same] = _excess(factors, same, threshold * windows.scale)
    below, density, spike, cut, excess = found
    below += alike.chance / 2 + chance * (place < 0)
    doubt = _STRAYS * alike.chance * (light.any(axis=1) > faint)
    if merger.comb[0] and merger.comb[1] > _PILE:
        step = atoms.hidden_step(merger, sums.weights, period / passed)
        doubt += np.abs(density) * step / period / 2
    doubt += cut / 2
    aliased = np.exp(-damping) * (below < 0.5) * (damping < _DAMPINGS[-1])

    before = np.minimum(below, 1 - below).clip(1e-300)
    if plan.repeats:
        below = _without_repeats(below, excess, sums.effective / sums.items(rows))
    ratio = np.minimum(below, 1 - below).clip(1e-300) / before
    below = np.where(windows.scale > 0, below, 1 - below)
    # The correction of a tail that is not yet resolved is no surer than the tail.
    doubt *= np.where(doubt < _RESOLVED * before, ratio, np.maximum(ratio, 1))
    tied, spike = ratio * [alike.chance, spike]
    return np.array([below, tied, alike.heavy, spike, doubt, aliased, np.log(ratio)])


def _excess(factors: Factors, sites: Ints, threshold: Floats) -> Floats:
    """Return what repeats add to some sites' lower tails, from many pairs of slots."""
    width = factors.weights.shape[1]
    orders, band = pairings(width), factors.band
    band = band._replace(size=min(band.size, _PAIRED_SIZE))
    paired = factors._replace(band=band).paired_off(sites, orders)
    threshold = threshold[sites].repeat(len(orders))
    result, counts = np.empty(len(threshold)), np.ones((len(threshold), width // 2))
    for at, (_, excess) in paired.products(np.arange(len(result)), counts):
        result[at] = band.invert(excess * band.waves(-threshold[at]))[0]
    return result.reshape(len(sites), -1).mean(axis=1) * (width - 1)


def _without_repeats(below: Floats, excess: Floats, crowding: Floats) -> Floats:
    """Take a first-order `excess` out of a tail, on the scale of a z-score.

    That is exact for a normal law, whose variance falls by the share `crowding`.
    """
    z = special.ndtri(below.clip(1e-15, 1 - 1e-15))
    gain = 2 / (1 - crowding + np.sqrt(1 - crowding))
    moved = z - gain * excess * np.sqrt(2 * np.pi) * np.exp(z * z / 2)
    moved = moved.clip(np.minimum(z, -_FARTHEST), np.maximum(z, _FARTHEST))
    return np.where(np.minimum(below, 1 - below) > 1e-13, special.ndtr(moved), below)
