"""What the light slots add, at a site that neighbours much of the map.

Repeats are then too common to correct for. As in the law of global bivariate Moran,
weights and terms are merged into classes and taken outermost first. Each is paired
with a random member of a later class of the other kind, and measured from the later
classes' mean. These pieces have the exact variance, and are treated as independent.
"""

from typing import NamedTuple

import numpy as np

from ...._typing import Floats, Ints
from ..rows import Rows
from .spans import Span
from .spectra import Band
from .sums import Reservoir, Sums

#: From either end, each class stops at this many times the rank of the last.
_GROWTH = 1.4

#: A class of about half of what is left has no skewness, and would take endless draws.
_LEAST_LEAN = 0.25

#: The remainder is taken to stay within this many standard deviations of its short side.
_REACH = 6


def _classes(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Merge sorted rows by rank; return each class's count, mean and sd."""
    n = values.shape[1]
    near = (_GROWTH ** np.arange(np.log(n / 2) / np.log(_GROWTH))).astype(np.intp)
    starts = np.unique(np.concatenate([[0], near, n - near]))
    counts = np.diff(starts, append=n)
    means = np.add.reduceat(values, starts, axis=1) / counts
    unit = np.maximum(np.abs(means).max(axis=1, keepdims=True), np.finfo(float).tiny)
    excess = (values - means.repeat(counts, axis=1)) / unit
    spreads = np.sqrt(np.add.reduceat(excess * excess, starts, axis=1) / counts) * unit
    return np.broadcast_to(counts * 1.0, means.shape), means, spreads


def split(rows: Rows, sums: Sums, heavy: int) -> Sums:
    """Move all but the `heavy` first slots into a reservoir.

    Taking the reservoir's mean from every weight changes the sum by a constant.
    """
    n, span = int(sums.items(rows)[0]), Span.of(rows, sums)
    base = span.value(rows, np.array([n // 2]))
    light = np.zeros((len(base), n - heavy))
    given = sums.weights[:, heavy:n]
    light[:, : given.shape[1]] = given
    level = light.mean(axis=1, keepdims=True)
    seen = sums.terms(rows, base)[:, :n]
    total = rows.terms(span.own[:, None], base, span.value(rows, np.arange(n))).sum(1)
    observed = np.einsum("ij,ij->i", given, seen[:, heavy:])
    observed -= level[:, 0] * (total - seen[:, :heavy].sum(axis=1))
    return sums._replace(
        weights=np.maximum(sums.weights[:, :heavy] - level, 0.0),
        members=sums.members[:, :heavy],
        reservoir=Reservoir(*_classes(light - level), observed),
    )


class _Ordered(NamedTuple):
    """Classes, outermost first.

    Attributes
    ----------
    chances, means, spreads : ndarray
        Each class's share of all members, and their mean and standard deviation.
    later : ndarray
        The mean of the members from each class on, and lastly 0.
    draws, size : ndarray
        So many independent draws of this size have the variance and the skewness of the
        class's own, which are without replacement.
    leverage : ndarray
        A member's share of the variance that is left, made to fall from class to class.
    """

    chances: Floats
    means: Floats
    spreads: Floats
    later: Floats
    draws: Floats
    size: Floats
    leverage: Floats

    @classmethod
    def of(cls, counts: Floats, means: Floats, spreads: Floats) -> "_Ordered":
        middle = means[:, [means.shape[1] // 2]]
        order = np.argsort(-np.abs(means - middle), axis=1, kind="stable")
        counts, means, spreads = (
            np.take_along_axis(a, order, axis=1) for a in (counts, means, spreads)
        )
        n, left = counts.sum(axis=1, keepdims=True), _from_here(counts)
        later = np.pad(_from_here(counts * means) / left, ((0, 0), (0, 1)))
        share, contrast = counts / left, means - later[:, 1:]
        squares = counts * ((1 - share) * contrast**2 + spreads**2)
        lean = np.maximum(np.abs(1 - 2 * share), _LEAST_LEAN)
        draws = np.maximum(np.floor(counts * (1 - share) / lean**2), 1)
        draws[:, -1] = counts[:, -1]
        size = np.copysign(
            np.sqrt(squares / draws * n / (n - 1)), contrast * (0.5 - share)
        )
        leverage = np.nan_to_num(squares / counts / _from_here(squares))
        falling = np.minimum.accumulate(leverage, axis=1)
        return cls(counts / n, means, spreads, later, draws, size, falling)

    def met(self, size: Floats, first: Ints) -> tuple[Floats, Floats]:
        """Return the terms and the chances of pairing with the classes from `first` on.

        Two terms stand for a class, and a last one of 0 for meeting an earlier class.
        """
        centre = np.take_along_axis(self.later, first, axis=1)[:, :, None]
        values = np.hstack([self.means - self.spreads, self.means + self.spreads])
        turns = np.tile(np.arange(self.means.shape[1]), 2)
        chances = (turns >= first[:, :, None]) * np.tile(self.chances / 2, 2)[:, None]
        terms = size[:, :, None] * (values[:, None] - centre) * (chances > 0)
        missed = np.maximum(1 - chances.sum(axis=2, keepdims=True), 0.0)
        return np.dstack([terms, 0 * missed]), np.dstack([chances, missed])


def _from_here(values: Floats) -> Floats:
    return np.cumsum(values[:, ::-1], axis=1)[:, ::-1]


class Remainder(NamedTuple):
    """Independent pieces, by site, piece and outcome. The first are the leaders'.

    Attributes
    ----------
    terms, chances : ndarray
        What one draw of a piece can give, measured from its median.
    draws : ndarray
        How often each piece is drawn.
    medians : ndarray
    """

    terms: Floats
    chances: Floats
    draws: Floats
    medians: Floats

    @classmethod
    def of(
        cls, rows: Rows, reservoir: Reservoir, span: Span, leaders: Floats
    ) -> "Remainder":
        """Pair the reservoir with the items of a `span`, and with the `leaders`."""
        n, own = int(span.ranks[0] @ [-1, 1, -1, 1]), span.own[:, None]
        base = span.value(rows, np.array([n // 2]))
        row = np.sort(rows.terms(own, base, span.value(rows, np.arange(n))), axis=1)
        unit = np.maximum(np.abs(row[:, [0, -1]]).max(axis=1, keepdims=True), 1e-300)
        items, slots = _Ordered.of(*_classes(row / unit)), _Ordered.of(*reservoir[:3])
        leads = (rows.terms(own, base, leaders.T) / unit) - items.later[:, :1]
        earlier = slots.leverage[:, None] > items.leverage[:, :, None]
        first = np.hstack([np.zeros(leads.shape, np.intp), earlier.sum(axis=2)])
        parts = [
            slots.met(np.hstack([leads, items.size]), first),
            items.met(slots.size, (~earlier).sum(axis=1)),
        ]
        width = max(terms.shape[2] for terms, _ in parts)
        terms, chances = (
            np.hstack(
                [np.pad(a, ((0, 0), (0, 0), (0, width - a.shape[2]))) for a in both]
            )
            for both in zip(*parts, strict=True)
        )
        terms *= unit[:, :, None]
        # Only a piece that is drawn once can lie far from its mean most of the time.
        medians, once = np.zeros(terms.shape[:2]), slice(0, len(leaders) + 8)
        medians[:, once] = _median(terms[:, once], chances[:, once])
        draws = np.hstack([np.ones(leads.shape), items.draws, slots.draws])
        return cls(terms - medians[:, :, None], chances, draws, medians)

    @property
    def offset(self) -> Floats:
        """What measuring from the medians took from each site's sum."""
        return (self.medians * self.draws).sum(axis=1)

    def reach(self, side: float) -> Floats:
        """Return about how far above zero the sum can lie, or for `side` -1, below."""
        outward = np.maximum(side * self.terms, 0.0)
        most = outward.max(axis=2)
        unit = np.maximum(most.max(axis=1), np.finfo(float).tiny)
        squares = ((outward / unit[:, None, None]) ** 2 * self.chances).sum(axis=2)
        sd = unit * np.sqrt(2 * (squares * self.draws).sum(axis=1))
        likely = np.maximum(-side * self.offset, 0) + _REACH * sd + unit
        return np.minimum((most * self.draws).sum(axis=1), likely)

    def moments(self, limit: Floats) -> tuple[Floats, Floats]:
        """Return the sum's mean and sd, with terms clipped to a `limit`."""
        limit = np.maximum(limit, np.finfo(float).tiny)
        terms = (self.terms / limit[:, None, None]).clip(-1, 1)
        mean, square = (terms * self.chances).sum(2), (terms**2 * self.chances).sum(2)
        variance = np.maximum((self.draws * (square - mean**2)).sum(axis=1), 0)
        return (self.draws * mean).sum(axis=1) * limit, np.sqrt(variance) * limit

    def transforms(
        self, band: Band, scale: Floats, window: tuple[Floats, Floats], leaders: int
    ) -> tuple[Floats, Floats]:
        """Transform `scale` times each leader's piece, and times the sum of the rest."""
        used, shape = self.chances > 0, self.draws.shape
        counts = used.sum(axis=2)
        owner, each = np.arange(counts.size).repeat(counts.ravel()), counts.sum(axis=1)
        x = self.terms[used] * scale.repeat(each)
        limits = window[0].repeat(each), window[1].repeat(each)
        table = band.transform(owner, counts.size, self.chances[used], x, 0.0, limits)
        table = table.reshape(*shape, -1)
        rest, draws = table[:, leaders:], self.draws[:, leaders:, None]
        size = (np.log(np.abs(rest) + 1e-300) * draws).sum(axis=1)
        angle = (np.arctan2(rest.imag, rest.real) * draws).sum(axis=1)
        return table[:, :leaders].swapaxes(0, 1), np.exp(size + 1j * angle)


def _median(terms: Floats, chances: Floats) -> Floats:
    order = np.argsort(terms, axis=2)
    below = np.take_along_axis(chances, order, axis=2).cumsum(axis=2) < 0.5
    at = np.take_along_axis(order, below.sum(axis=2, keepdims=True), axis=2)
    return np.take_along_axis(terms, at, axis=2)[:, :, 0]
