"""The period of each site's transform, and the terms that it need hold."""

from typing import NamedTuple

import numpy as np

from ...._typing import Floats, Ints, Mask
from ..draws import Runs, distinct
from .remainder import Remainder
from .spans import Merger, Span
from .sums import Sums

#: Measured from one end, a period is this many thresholds. A term of over this many
#: periods is far enough beyond the threshold to settle a draw unseen by the filter.
_THRESHOLDS, _CAP = 2, 0.75

#: A centred window reaches this share of a period each way, so that only four terms at
#: its very edge could come round a period early.
_CENTRED_CAP = 0.25

#: It reaches so many times the threshold's distance from the mean, the sum's spread,
#: and the shorter tail of a term, out to where 1 draw in `_RARE` gets. Terms
#: beyond it on both sides then cancel in about 2% of a tail's draws.
_GAPS, _SPREADS, _TAILS, _RARE = 2, 4, 2, 12

#: A centred window is only approximate, so it must be this much narrower to be used.
_NARROWER = 1.5

#: Periods are rounded up to so many steps an octave, so that like sites share tables.
_STEPS = 4


class Windows(NamedTuple):
    """Each site's terms are measured from a `base`, and multiplied by a `scale`.

    That is 1 over the period, with the sign that puts the short side of the law below.
    """

    base: Floats
    scale: Floats
    centred: Mask

    def select(self, at: Ints | slice) -> "Windows":
        """Keep some of the sites."""
        return Windows(*(field[at] for field in self))

    @property
    def cap(self) -> Floats:
        """The size of term, in periods, beyond which one settles a draw by itself."""
        return np.where(self.centred, _CENTRED_CAP, _CAP)


def choose(
    merger: Merger, sums: Sums, remainder: Remainder | None
) -> tuple[Windows, Floats]:
    """Choose the windows with the shortest periods.

    Also return how many standard deviations each threshold lies on the short side.
    """
    rows, span = merger.rows, Span.of(merger.rows, sums)
    example, which = distinct(span.prints())
    span, weights = span.select(example), sums.weights
    least, most = (end[which] for end in span.ends(rows))
    median = span.median(rows)
    profile = _profile(merger, span, median, 1 / (_RARE * weights.shape[1]))
    mean, sd, tail = profile[:, which]
    up, down = sums.observed(rows, least), -sums.observed(rows, most)
    gap = sums.observed(rows, median[which]) - mean * weights.sum(axis=1)
    sd *= np.sqrt(np.einsum("ij,ij->i", weights, weights))
    tail, heaviest = tail * weights[:, 0], weights[:, 0]
    if remainder is not None:
        seen, below, above = remainder.threshold, remainder.below, remainder.above
        up = np.maximum(up + seen + below, below / 2)
        down = np.maximum(down - seen + above, above / 2)
        far_mean, far_sd = remainder.moments(np.minimum(up, down))
        gap, sd = gap + seen - far_mean, np.hypot(sd, far_sd)
        tail = np.maximum(tail, np.minimum(below, above) / _SPREADS)
        heaviest = np.ones(len(gap))
    around = np.maximum(np.maximum(_GAPS * np.abs(gap), _SPREADS * sd), _TAILS * tail)
    around, ended = around / _CENTRED_CAP, _THRESHOLDS * np.minimum(up, down)
    centred = (around > 0) & (around * _NARROWER < ended)
    octaves = np.log2(np.where(centred, around, ended) / heaviest)
    period = heaviest * np.exp2(np.ceil(octaves * _STEPS) / _STEPS)
    rising = np.where(centred, gap < 0, up <= down)
    base = np.where(centred, median[which], np.where(rising, least, most))
    sign = np.where(rising, 1, -1)
    return Windows(base, sign / period, centred), -sign * gap / sd


def _profile(merger: Merger, span: Span, base: Floats, rare: float) -> Floats:
    """Return each row's mean, sd and shorter tail, with its `rare` ends pulled in."""
    owner, share, mean, sd = merger.runs(span, base)
    order = np.lexsort([mean, owner])
    share, mean, sd, each = (
        share[order],
        mean[order],
        sd[order],
        Runs(np.bincount(owner)),
    )
    upto = np.cumsum(share) - owner
    low = each.reduce(np.where(upto > rare, mean, np.inf), np.minimum)
    high = each.reduce(np.where(upto - share < 1 - rare, mean, -np.inf), np.maximum)
    clipped = mean.clip(low[owner], high[owner])
    centre, unit = each.reduce(share * clipped), np.maximum(high - low, 1e-300)
    excess = np.hypot(clipped - centre[owner], sd * (clipped == mean)) / unit[owner]
    spread = unit * np.sqrt(each.reduce(share * excess * excess))
    return np.array([centre, spread, np.minimum(-low, high) + np.abs(centre)])
