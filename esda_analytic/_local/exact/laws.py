"""Distribution functions of sums that are rounded to a lattice."""

from collections.abc import Iterable, Iterator
from itertools import chain, groupby
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..._typing import Floats, Ints, Mask, Number
from .draws import Runs, distinct, fingerprint, groups
from .rows import Rows
from .subsets import Job, transforms

#: Lattice points in one batch of histograms, and in one batch of laws.
_BATCH, _LAWS_AT_ONCE = 1 << 16, 1 << 17

#: Thresholds that are looked up at once, so that their temporaries stay in cache.
_READS_AT_ONCE = 1 << 13

#: A row is also cut at these quantiles, so that no run of values that stands in for
#: its members holds enough of the pool for its error to add up over a draw.
_QUANTILES = np.linspace(0, 1, 33)

#: Chernoff's bound is tried at these rates, per window. They span sums that are far
#: narrower than the window and sums that are far wider.
_RATES = 2.0 ** np.arange(-3, 9.5, 0.75)

#: For that bound, lattice points are merged until there are this many.
_COARSE = 1 << 10

#: From this size up, a transform of three quarters of it repays a separate call.
_LONG = 1 << 9

#: On a circle, terms closer than this many points are left out.
_APART = 1 << 8


class Lattice(NamedTuple):
    """How the terms of each sum are rounded.

    Attributes
    ----------
    step : ndarray
        The distance between lattice points; negative to count downwards.
    points : ndarray
        The window's width in steps. A term beyond it decides the draw by itself.
    centred : ndarray of bool
        Whether the window also reaches as far below zero.
    edges : ndarray
        Into how many runs the window's values are merged; 0 for no merging.
    precision : ndarray
        The probability that may be neglected.
    winding : ndarray
        If above 1, terms are magnified so many times and wound round a circle of
        `points`. Sums then land together if they tie, and otherwise only by chance.
    """

    step: Floats
    points: Ints
    centred: Mask
    edges: Ints
    precision: Floats
    winding: Floats

    def select(self, at: Ints | slice) -> "Lattice":
        """Keep some of the sums."""
        return Lattice(*(field[at] for field in self))


class Pieces(NamedTuple):
    """Ranges of the pool, and the rows through which they are seen.

    Attributes
    ----------
    own, base : ndarray
        As in `Rows.terms`.
    low, high : ndarray
        The range.
    first, last : ndarray
        A range around it, whose rounding is to be reproduced.
    less_own : ndarray of bool
        Whether an item of the value `own` is taken out.
    """

    own: Floats
    base: Floats
    low: Ints
    high: Ints
    first: Ints
    last: Ints
    less_own: Mask

    def select(self, at: Ints) -> "Pieces":
        """Keep some of the pieces."""
        return Pieces(*(field[at] for field in self))


class Laws(NamedTuple):
    """Sums of `taken` items from each piece of a run, each sum on its own lattice.

    Pieces with the same fingerprint in `row` have the same histogram.
    """

    lattice: Lattice
    runs: Runs
    pieces: Pieces
    taken: Ints
    row: Ints

    @classmethod
    def of(cls, lattice: Lattice, runs: Runs, pieces: Pieces, taken: Ints) -> "Laws":
        """Fingerprint the pieces."""
        row = fingerprint(runs.spread(fingerprint(*lattice)), *pieces)
        return cls(lattice, runs, pieces, taken, row)

    def select(self, at: Ints) -> "Laws":
        """Keep some of the sums."""
        kept, runs = self.runs.entries(at), Runs(self.runs.sizes[at])
        pieces = self.pieces.select(kept), self.taken[kept], self.row[kept]
        return Laws(self.lattice.select(at), runs, *pieces)

    def distinct(self) -> tuple[Ints, Ints]:
        """Return a position of each distinct law, and which one each is."""
        return distinct(self.runs.reduce(fingerprint(self.row, self.taken)))


def read(rows: Rows, laws: Laws, law: Ints, points: Ints) -> tuple[Floats, Floats]:
    """Return ``P(sum <= point)`` in the given `law`, for each column of `points`.

    Also return, for each law, how much the draws with terms beyond the window may
    have been misjudged: in a centred one, a large term can be cancelled by others.
    """
    lattice = laws.lattice
    kinds = distinct(fingerprint(*lattice[1:]))[1]
    # Laws of one histogram go together, since they share most of the work.
    order = np.lexsort([laws.runs.reduce(laws.row), kinds, lattice.precision])
    load = np.cumsum((lattice.points * laws.runs.sizes)[order]) // _BATCH
    cuts = np.flatnonzero((np.diff(load) != 0) | (np.diff(kinds[order]) != 0)) + 1
    reach = np.where(lattice.centred | (lattice.winding > 1), lattice.points, 0)
    np.maximum.at(reach, law, points[-1])
    asking = Runs(np.bincount(law, minlength=len(order)))
    by_law = np.argsort(law.astype(np.min_scalar_type(len(order))), kind="stable")
    result, slack = np.empty(points.shape), np.empty(len(order))
    batches = (_Batch(rows, laws, at, reach) for at in np.split(order, cuts))
    for table in _tables(batches):
        reads = by_law[asking.entries(table.laws)]
        row = np.arange(len(table.laws)).repeat(asking.sizes[table.laws])
        for first in range(0, len(reads), _READS_AT_ONCE):
            some = slice(first, first + _READS_AT_ONCE)
            result[:, reads[some]] = table.at(
                row[some], points.take(reads[some], axis=1)
            )
        slack[table.laws] = table.slack
    return result, slack


class _Table(NamedTuple):
    """Some `laws`' distribution functions, from the sums just before `start` on."""

    laws: Ints
    start: Ints
    cdf: Floats
    wound: bool
    slack: Number = 0.0

    def at(self, row: Ints, points: Ints) -> Floats:
        length = self.cdf.shape[1] - 1
        k = points - (self.start - 1)[row]
        if self.wound:
            turns, k = np.divmod(k, length)
            return self.cdf[row, k] + (turns - turns[0]) * self.cdf[row, -1]
        np.minimum(np.maximum(k, 0, out=k), length, out=k)
        k += row * (length + 1)
        return self.cdf.take(k)


def _tables(batches: Iterable["_Batch"]) -> Iterator[_Table]:
    """Tabulate all laws, with the transforms of many small parts found together."""
    for precision, alike in groupby(batches, lambda batch: batch.precision):
        waiting, load = [], 0
        for part in chain(
            ((batch, *part) for batch in alike for part in batch.parts()), [None]
        ):
            if part is not None:
                if not part[2]:
                    yield part[0].table(part[1], None, 0)
                    continue
                waiting.append(part)
                load += len(part[1]) * part[2]
            if waiting and (part is None or load >= _LAWS_AT_ONCE):
                spectra = transforms(
                    [b.job(at, size) for b, at, size in waiting], precision
                )
                for (batch, at, size), spectrum in zip(waiting, spectra, strict=True):
                    yield batch.table(at, spectrum, size)
                waiting, load = [], 0


def _runs(rows: Rows, lattice: Lattice, pieces: Pieces) -> tuple[Floats, Ints]:
    """Merge each piece into runs of like terms; return their values and counts.

    Runs widen as the root of the term, so however a sum near the window's end is made
    up, merging blurs it no more than rounding does.
    """
    pool, edges = rows.pool, int(lattice.edges[0])
    own, base, low, high, first, last, _ = (field[:, None] for field in pieces)
    width = (lattice.step * lattice.points)[:, None]
    ends = np.hstack(rows.locate(own, base, width * [-float(lattice.centred[0]), 1.0]))
    cuts = np.hstack([pool.find(ends, low, high, side) for side in ("left", "right")])
    start, stop = cuts.min(axis=1, keepdims=True), cuts.max(axis=1, keepdims=True)
    if not edges or (last - first).max() <= 2 * edges:
        inside = np.minimum(start + np.arange((stop - start).max() + 1), stop)
        cuts = np.hstack([low, inside, high])
        values = pool.values.take(cuts[:, :-1], mode="clip")
        return values, np.diff(pool.below[cuts])
    marks = np.arange(-edges * lattice.centred[0], edges) / edges
    branches = rows.locate(own, base, width * (marks * np.abs(marks)))
    found = [pool.find(branch, low, high) for branch in branches]
    quantiles = pool.quantile(first, last, _QUANTILES).clip(low, high)
    cuts = np.hstack([low, high, cuts, quantiles, *found], dtype=np.int32)
    cuts.sort()
    ranks = cuts if pool.n == len(pool.values) else pool.below[cuts]
    counts = np.diff(ranks)
    # The mean of its quartiles stands for a run. Running totals would lose their
    # digits in a tight clump.
    quarter = counts >> 2
    values = pool.values[pool.index(ranks[:, :-1] + quarter)]
    values += pool.values[pool.index(ranks[:, 1:] - 1 - quarter)]
    values *= 0.5
    return values, counts


def _histograms(rows: Rows, lattice: Lattice, pieces: Pieces) -> Floats:
    """Count the items under the window, at each of its points, and over it."""
    values, counts = _runs(rows, lattice, pieces)
    if pieces.less_own.any():
        ends = rows.pool.values[[pieces.low, pieces.high - 1]]
        values = np.column_stack([values, pieces.own.clip(*ends)])
        counts = np.column_stack([counts, -1 * pieces.less_own])
    top = int(lattice.points[0])
    bottom = -top * int(lattice.centred[0])
    x = rows.terms(pieces.own[:, None], pieces.base[:, None], values)
    x /= lattice.step[:, None]
    over, under = x >= top, x < bottom
    if (winding := lattice.winding[0]) > 1:
        # A value that the circle cannot tell from the next would seem to tie with it.
        gaps = np.abs(np.diff(x, prepend=np.inf, append=np.inf))
        gaps[:, 1:-1][(counts[:, 1:] <= 0) | (counts[:, :-1] <= 0)] = np.inf
        over |= under | (np.fmin(gaps[:, 1:], gaps[:, :-1]) * winding < _APART)
        x, under, bottom = x * winding % top, under & False, 0
        x[x == top] = 0
    x[over] = top + 1
    x[under] = bottom - 1 if bottom else 0
    cells = np.floor(x)
    x -= cells
    x *= counts
    shape = len(x), top - bottom + 3
    cells += np.arange(shape[0])[:, None] * shape[1] + (1 - bottom)
    cells = cells.astype(np.intp).ravel()
    result = np.bincount(cells, counts.ravel(), shape[0] * shape[1])
    # The items between two points are shared so as to keep their mean. Plain rounding
    # would move a whole clump one way, and its sums by many steps.
    raised = np.rint(np.bincount(cells, x.ravel(), len(result)))
    result -= raised
    result[1:] += raised[:-1]
    return result.reshape(shape)


def _log_none(n: Floats, marked: Floats, taken: Ints) -> Floats:
    """Return the log chance that `taken` draws from `n` items miss the `marked`."""
    turns = np.arange(taken.max())
    share = marked[:, None] / np.maximum(n[:, None] - turns, 1)
    return np.log1p(-np.where(turns < taken[:, None], share.clip(0, 1), 0)).sum(axis=1)


class _Batch:
    """Laws whose lattices differ in their step alone."""

    def __init__(self, rows: Rows, every: Laws, at: Ints, reach: Ints) -> None:
        self.laws = laws = every.select(at)
        self.positions, self.reach = at, reach[at]
        example, self.row = distinct(laws.row)
        owner = laws.runs.spread(np.arange(len(laws.runs.sizes)))[example]
        found = _histograms(
            rows, laws.lattice.select(owner), laws.pieces.select(example)
        )
        self.n, self.counts = np.maximum(found.sum(axis=1), 1), found[:, 1:-1]
        self.m = laws.runs.reduce(laws.taken)
        self.points = int(laws.lattice.points[0])
        self.wound = bool(laws.lattice.winding[0] > 1)
        self.bottom = self.points + 1 - self.counts.shape[1]
        self.precision = float(laws.lattice.precision[0])
        # A term over the window puts a draw above any threshold. Failing that, a term
        # under the window puts it below.
        self.over = self.under = self.floor = np.zeros(len(laws.runs.sizes))
        if self.bottom:
            under, over = found[:, 0], found[:, -1]
            self.over, self.under = self._chance(over), self._chance(under)
            self.floor = self._chance(under + over) - self.over

    def _chance(self, marked: Floats) -> Floats:
        """Return the chance that a draw holds any of the `marked` items of a row."""
        logs = _log_none(self.n[self.row], marked[self.row], self.laws.taken)
        return -np.expm1(self.laws.runs.reduce(logs))

    def _range(self) -> tuple[Floats, Floats]:
        """Return the least and the greatest sum that is not negligible.

        Hoeffding showed that Chernoff's bound holds without replacement too.
        """
        runs, taken, size = self.laws.runs, self.laws.taken, self.counts.shape[1]
        if self.wound:
            return np.zeros_like(runs.sizes), np.full_like(runs.sizes, self.points - 1)
        used = self.counts != 0
        least = used.argmax(axis=1) + self.bottom
        most = size - 1 - used[:, ::-1].argmax(axis=1) + self.bottom
        merged = max(self.points // _COARSE, 1)
        starts = np.arange(0, size, merged)
        shares = (
            np.add.reduceat(self.counts, starts, axis=1) if merged > 1 else self.counts
        )
        shares = np.maximum(shares, 0) / self.n[:, None]
        rates, limits = _RATES / self.points, []
        for sign, ends, far in ((-1, starts, least), (1, starts + merged - 1, most)):
            growth = np.exp(np.outer(rates, sign * (ends + self.bottom)))
            # Row by row: one large product wakes BLAS threads, which spin on our cores.
            moments = (growth @ shares[:, :, None])[:, :, 0]
            logs = np.log(np.maximum(moments, 1e-300))[self.row] * taken[:, None]
            bound = ((runs.reduce(logs) - np.log(self.precision)) / rates).min(axis=1)
            hard = runs.reduce(sign * far[self.row] * taken)
            limits.append(sign * np.minimum(np.ceil(bound), hard).astype(np.int64))
        return limits[0], limits[1]

    def parts(self) -> Iterator[tuple[Ints, int]]:
        """Group the laws by the size of their transform; 0 where none is needed."""
        start, stop = self._range()
        sizes = 1 << np.frexp(np.maximum(stop - start, 7))[1]
        shorter = (4 * (stop - start) < 3 * sizes) & (sizes >= _LONG)
        sizes[shorter] -= sizes[shorter] // 4
        self.start = np.where((start > 0) & (stop < sizes), 0, start)
        sizes[np.minimum(stop, self.reach) < start] = 0
        for same in groups(sizes):
            size = int(sizes[same[0]])
            step = max(_LAWS_AT_ONCE // max(size, 1), 1)
            yield from ((same[k : k + step], size) for k in range(0, len(same), step))

    def job(self, at: Ints, size: int) -> Job:
        """Wrap the histograms of some laws to the size of their transform."""
        entries = self.laws.runs.entries(at)
        used, row = distinct(self.row[entries])
        used = self.row[entries[used]]
        wrapped = np.zeros((len(used), size))
        for first in range(0, self.counts.shape[1], size):
            part = self.counts[used, first : first + size]
            wrapped[:, : part.shape[1]] += part
        n = self.n[used].astype(np.int64)
        return Job(wrapped, n, row, np.minimum(self.laws.taken[entries], n[row]))

    def table(self, at: Ints, spectra: Floats | None, size: int) -> _Table:
        """Tabulate some laws, as far as they are read, from their pieces' spectra."""
        runs, start = Runs(self.laws.runs.sizes[at]), self.start[at]
        length = int(min((self.reach[at] - start).max() + 1, size)) if size else 0
        cdf = np.empty((len(at), length + 1))
        cdf[:, 0] = self.floor[at]
        if spectra is not None:
            masses = fft.irfft(runs.reduce(spectra, np.multiply), size)
            if (shift := (start - self.bottom * self.m[at]) % size).any():
                twice = np.hstack([masses, masses[:, :length]])
                masses = sliding_window_view(twice, length, 1)[
                    np.arange(len(at)), shift
                ]
            cdf[:, 1:] = masses[:, :length]
        table = _Table(
            self.positions[at], start, cdf.cumsum(axis=1, out=cdf), self.wound
        )
        if not self.bottom:
            return table
        halves = np.array([[self.bottom // 2], [self.points // 2]])
        below, upto = table.at(np.arange(len(at)), halves)
        return table._replace(slack=self.over[at] * below + self.under[at] * (1 - upto))
