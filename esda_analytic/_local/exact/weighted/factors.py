"""The transforms of many sites' slots, each distinct one computed once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...._typing import Floats, Ints
from ..draws import Runs, distinct, fingerprint
from .product import Pairs, multiply
from .remainder import Remainder
from .spans import Merger, Span
from .spectra import Band
from .windows import Windows

#: Complex numbers in a table of transforms, and in an array of the inner loops.
_TABLE, _IN_CACHE = 1 << 22, 1 << 14

#: Laws are transformed at least so many at a time, which spreads Python's overhead.
_FEWEST_LAWS = 32

#: Stands in for the weight of an empty slot, which has no octave.
_NOTHING = 2.0**-1020

#: Weights within an octave share their runs. So many marks a frequency reach across the
#: lightest one's window, and leave the heaviest one's runs under a wavelength.
_MARKS = 1.5


class Factors(NamedTuple):
    """All that the transforms of some sites' sums are made of.

    The `weights` turn terms into periods, and the `span` lacks the `leaders`.
    """

    merger: Merger
    band: Band
    span: Span
    windows: Windows
    weights: Floats
    leaders: Floats
    remainder: Remainder | None

    def products(
        self, sites: Ints, counts: Floats | None
    ) -> Iterator[tuple[Ints, Floats]]:
        """Yield a few of the `sites` at a time, with what `multiply` gives for them.

        With `counts` for each site's pairs of slots, repeats are measured too.
        """
        size, weights, span = (
            self.band.size,
            self.weights[sites],
            self.span.select(sites),
        )
        width = weights.shape[1]
        if counts is not None:
            weights = np.hstack([weights, weights[:, ::2] + weights[:, 1::2]])
        weights = np.maximum(weights, _NOTHING)
        base, scale, centred = self.windows.select(sites)
        row = fingerprint(span.prints(), base, scale > 0, centred)
        keys = fingerprint(row.repeat(weights.shape[1]), weights.ravel())
        example, slots = distinct(keys)
        if len(example) * size > _TABLE and len(sites) > 1:
            parts = min(len(example) * size // _TABLE + 2, len(sites))
            order = np.lexsort([np.abs(scale), span.own])
            for part in np.array_split(sites[order], parts):
                yield from self.products(part, counts)
            return
        owner, slots = example // weights.shape[1], slots.reshape(weights.shape)
        table = self._table(sites[owner], row[owner], weights.ravel()[example])
        step = max(_IN_CACHE // (size << len(self.leaders)), 1)
        for start in range(0, len(sites), step):
            at, pairs = slice(start, start + step), None
            if counts is not None:
                shares = counts[sites[at]] / (span.items[at, None] - 1)
                pairs = Pairs(slots[at, width:], shares)
            yield sites[at], self._product(sites[at], table, slots[at, :width], pairs)

    def paired_off(self, sites: Ints, orders: Ints) -> "Factors":
        """Repeat each of some `sites` once for each of the `orders` of its slots."""
        at = sites.repeat(len(orders))
        return self._replace(
            span=self.span.select(at),
            windows=self.windows.select(at),
            weights=self.weights[sites][:, orders].reshape(len(at), -1),
            leaders=self.leaders[:, at],
        )

    def _product(
        self, at: Ints, table: Floats, slots: Ints, pairs: Pairs | None
    ) -> Floats:
        band, windows, span = self.band, self.windows.select(at), self.span.select(at)
        count, remainder = len(self.leaders), self.remainder
        terms = self.merger.rows.terms(span.own, windows.base, self.leaders[:, at])
        x = (terms * np.sign(windows.scale))[:, :, None] * self.weights[at]
        leaders = band.atoms(x, windows.cap[:, None])
        if remainder is None:
            return multiply(table, slots, pairs, leaders, None, span.items + count)
        sites = zip(at, windows.scale, windows.cap, strict=True)
        found = [remainder.transforms(i, band, s, cap, count) for i, s, cap in sites]
        unused, rest = (np.array(part) for part in zip(*found, strict=True))
        # A leader that a slot takes does not give its piece's median either.
        leaders *= band.waves(-remainder.medians[at, :count].T * windows.scale)[
            :, :, None
        ]
        unused = unused.swapaxes(0, 1)
        return multiply(table, slots, pairs, leaders, unused, span.items + count) * rest

    def _table(self, site: Ints, row: Ints, weight: Floats) -> Floats:
        """Transform each `weight` times a term of its site's row."""
        band, octave = self.band, np.frexp(weight)[1]
        example, tier = distinct(fingerprint(row, octave))
        table = np.empty((len(site), band.size + 2), complex)
        order, slots = np.argsort(tier), Runs(np.bincount(tier))
        count = int(_MARKS * band.size)
        step = max(_IN_CACHE // count, _FEWEST_LAWS)
        for start in range(0, len(example), step):
            some = example[start : start + step]
            windows = self.windows.select(site[some])
            sign = np.sign(windows.scale)
            marks = np.arange(count + 1) - (count // 2 * windows.centred)[:, None]
            marks = marks * np.ldexp(sign / band.size, -octave[some])[:, None]
            merged = self.merger.runs(self.span.select(site[some]), windows.base, marks)
            runs = Runs(np.bincount(merged.owner))
            mine = order[slots.entries(np.arange(start, start + len(some)))]
            for at in np.array_split(mine, -(-len(mine) // step)):
                which = tier[at] - start
                entries, each = runs.entries(which), Runs(runs.sizes[which])
                factor = each.spread(weight[at] * sign[which])
                share, cap = merged.share[entries], each.spread(windows.cap[which])
                x, sd = merged.mean[entries] * factor, merged.sd[entries] * factor
                table[at] = band.transform(each.sizes, share, x, sd, cap)
        return table
