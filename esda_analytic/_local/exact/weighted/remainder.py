"""What the light slots add, at a site that neighbours much of the map.

Repeats are then too common to correct for. As in the law of global bivariate Moran,
weights and terms are merged into classes and taken outermost first. Each is paired
with a random member of a later class of the other kind, and measured from the later
classes' mean. These pieces have the exact variance, and are treated as independent.
"""

from typing import NamedTuple

import numpy as np

from ...._typing import Floats, Ints, Number
from ..draws import Runs
from ..rows import Rows
from .spans import Span
from .spectra import Band
from .sums import Reservoir, Sums

#: From either end, each class stops at this many times the rank of the last.
_GROWTH = 1.5

#: A class of about half of what is left has no skewness, and would take endless draws.
_LEAST_LEAN = 0.25

#: On either side, the remainder is taken to stay within so many of that side's sds.
_REACH = 6

#: So many of the outermost classes of items hold one or two. Only their pieces can lie
#: far from their means most of the time.
_SINGLE = 8


def _classes(values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Merge rising rows by rank; return each class's count, mean, sd and dip.

    Two values stand for a class, of which the lower lies a dip below the mean. They
    stay within its range, and a pile at an end keeps its place: beside an outlier, a
    weight of nearly 0 is no stand-in for 0.
    """
    n = values.shape[1]
    near = (_GROWTH ** np.arange(np.log(n / 2) / np.log(_GROWTH))).astype(np.intp)
    starts = np.unique(np.concatenate([[0], near, n - near]))
    counts = np.diff(starts, append=n)
    means = np.add.reduceat(values, starts, axis=1) / counts
    unit = np.maximum(np.abs(means).max(axis=1, keepdims=True), np.finfo(float).tiny)
    excess = (values - means.repeat(counts, axis=1)) / unit
    spreads = np.sqrt(np.add.reduceat(excess * excess, starts, axis=1) / counts) * unit
    last, inner = starts + counts - 1, counts > 1
    low, high = means - values[:, starts], values[:, last] - means
    on_low = (low < spreads) | (values[:, starts] == values[:, starts + inner])
    on_high = (high < spreads) | (values[:, last] == values[:, last - inner])
    dips = np.select([on_low, on_high], [low, spreads * (spreads / high)], spreads)
    dips = np.where((dips > 0) & (dips < np.inf), dips, spreads)
    return np.broadcast_to(counts * 1.0, means.shape), means, spreads, dips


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
        reservoir=Reservoir(*_classes(light[:, ::-1] - level), observed),
    )


class _Ordered(NamedTuple):
    """Classes, outermost first.

    Attributes
    ----------
    values, chances : ndarray
        The lower of the two values of each class, then the upper, and their shares.
    later : ndarray
        The mean of the members from each class on, and lastly 0.
    draws, size : ndarray
        So many independent draws of this size have the variance and the skewness of the
        class's own, which are without replacement.
    leverage : ndarray
        A member's share of the variance that is left, made to fall from class to class.
    """

    values: Floats
    chances: Floats
    later: Floats
    draws: Floats
    size: Floats
    leverage: Floats

    @classmethod
    def of(
        cls, counts: Floats, means: Floats, spreads: Floats, dips: Floats
    ) -> "_Ordered":
        middle = means[:, [means.shape[1] // 2]]
        order = np.argsort(-np.abs(means - middle), axis=1, kind="stable")
        counts, means, spreads, dips = (
            np.take_along_axis(a, order, axis=1) for a in (counts, means, spreads, dips)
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
        odds = np.nan_to_num(spreads / dips, nan=1.0) ** 2
        values = np.hstack([means - dips, means + dips * odds])
        chances = np.hstack([counts * odds, counts]) / np.tile(n * (1 + odds), 2)
        return cls(values, chances, later, draws, size, falling)

    def met(self, size: Floats, first: Ints, share: Number) -> tuple[Floats, Floats]:
        """Return the terms and the chances of pairing with the classes from `first` on.

        These members are only a `share` of those that can be met. Two terms stand for a
        class, and a last one of 0 for meeting any other member.
        """
        centre = np.take_along_axis(self.later, first, axis=1)[:, :, None]
        last = np.zeros((len(size), 1))
        values = np.hstack([self.values, last])
        turns = np.append(np.tile(np.arange(self.size.shape[1]), 2), -1)
        chances = (turns >= first[:, :, None]) * np.hstack([self.chances, last])[
            :, None
        ]
        chances *= np.reshape(share, (-1, 1))
        chances[:, :, -1] = np.maximum(1 - chances.sum(axis=2), 0.0)
        terms = values[:, None] - centre
        terms *= size[:, :, None]
        terms[:, :, -1] = 0.0
        return terms, chances


def _from_here(values: Floats) -> Floats:
    return np.cumsum(values[:, ::-1], axis=1)[:, ::-1]


class Remainder:
    """Pairs the `reservoir` with the `leaders`, and with the items of a `span`.

    Arrays run over sites and pieces, of which the leaders' come first. A piece is drawn
    some times from a few terms, which are measured from its median.

    Attributes
    ----------
    medians : ndarray
    threshold : ndarray
        The observed sum, less all the medians.
    below, above : ndarray
        About how far from zero the sum can lie.
    """

    def __init__(
        self, rows: Rows, reservoir: Reservoir, span: Span, leaders: Floats
    ) -> None:
        n, own = int(span.items[0]), span.own[:, None]
        base = span.value(rows, np.array([n // 2]))
        row = np.sort(rows.terms(own, base, span.value(rows, np.arange(n))), axis=1)
        leads = rows.terms(own, base, leaders.T)
        # In this unit, squares of terms neither overflow nor vanish.
        unit = np.abs(np.hstack([row[:, [0, -1]], leads])).max(axis=1).clip(1e-300)
        items = _Ordered.of(*_classes(row / unit[:, None]))
        slots = _Ordered.of(*reservoir[:4])
        leads = leads / unit[:, None] - items.later[:, :1]
        earlier = slots.leverage[:, None] > items.leverage[:, :, None]
        first = np.hstack([np.zeros(leads.shape, np.intp), earlier.sum(axis=2)])
        # Any item but a leader may miss the reservoir by being in a heavy slot.
        share = np.full(first.shape[1], reservoir.counts[0].sum() / (n + len(leaders)))
        share[: len(leaders)] = 1.0
        terms, chances = slots.met(np.hstack([leads, items.size]), first, share)
        once = slice(len(leaders) + _SINGLE)
        medians = _median(terms[:, once], chances[:, once])
        terms[:, once] -= medians[:, :, None]
        parts = (terms, chances), items.met(slots.size, (~earlier).sum(axis=1), 1.0)
        self._draws = np.hstack([np.ones(leads.shape), items.draws, slots.draws])
        self._pieces = Runs(np.hstack([(c > 0).sum(axis=2) for _, c in parts]).ravel())
        self._sites = Runs(self._pieces.sizes.reshape(len(unit), -1).sum(axis=1))
        terms, chances = (
            np.hstack([a.reshape(len(unit), -1) for a in both])
            for both in zip(*parts, strict=True)
        )
        self._terms, self._chances = terms[chances > 0], chances[chances > 0]
        self._unit, offset = unit, (medians * self._draws[:, once]).sum(axis=1)
        self.medians = medians * unit[:, None]
        self.threshold = reservoir.observed - offset * unit
        self.below, self.above = (self._reach(side, offset) for side in (-1, 1))

    def _total(self, by_piece: Floats) -> Floats:
        return (by_piece.reshape(self._draws.shape) * self._draws).sum(axis=1)

    def _reach(self, side: float, offset: Floats) -> Floats:
        outward = np.maximum(side * self._terms, 0.0)
        most = self._pieces.reduce(outward, np.maximum)
        variance = 2 * self._total(self._pieces.reduce(outward**2 * self._chances))
        likely = np.maximum(-side * offset, 0) + _REACH * np.sqrt(variance)
        likely += most.reshape(self._draws.shape).max(axis=1)
        return np.minimum(self._total(most), likely) * self._unit

    def moments(self, limit: Floats) -> tuple[Floats, Floats]:
        """Return the sum's mean and sd, with terms clipped to a `limit`."""
        limit = self._sites.spread(limit / self._unit)
        terms = np.minimum(np.maximum(self._terms, -limit), limit)
        mean = self._pieces.reduce(terms * self._chances)
        variance = self._pieces.reduce(terms * terms * self._chances) - mean**2
        sd = np.sqrt(np.maximum(self._total(variance), 0))
        return self._total(mean) * self._unit, sd * self._unit

    def transforms(
        self, site: int, band: Band, scale: float, cap: float, leaders: int
    ) -> tuple[Floats, Floats]:
        """Transform `scale` times each leader's piece, and times the rest's sum."""
        start, draws = self._sites.starts[site], self._draws[site]
        mine = slice(start, start + self._sites.sizes[site])
        sizes = self._pieces.sizes[site * len(draws) :][: len(draws)]
        x = self._terms[mine] * (self._unit[site] * scale)
        table = band.transform(sizes, self._chances[mine], x, None, cap)
        rest, draws = table[leaders:], draws[leaders:]
        size = draws @ np.log(rest.real**2 + rest.imag**2 + 1e-300) / 2
        return table[:leaders], np.exp(size + 1j * (draws @ np.angle(rest)))


def _median(terms: Floats, chances: Floats) -> Floats:
    order = np.argsort(terms, axis=2)
    below = np.take_along_axis(chances, order, axis=2).cumsum(axis=2) < 0.5
    at = np.take_along_axis(order, below.sum(axis=2, keepdims=True), axis=2)
    return np.take_along_axis(terms, at, axis=2)[:, :, 0]
