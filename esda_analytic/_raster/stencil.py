"""Neighbours on a grid, found by shifting arrays and never stored."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._typing import Floats, Ints, Mask


class Window(NamedTuple):
    """The cells within `radius` steps: a square for a queen, a diamond for a rook."""

    contiguity: str
    radius: int

    def reach(self, row: int) -> int:
        """Return how far the window extends sideways, `row` rows from its centre."""
        return self.radius - (abs(row) if self.contiguity == "rook" else 0)

    def offsets(self, width: int) -> Ints:
        """Return where the neighbours lie in a flattened grid, in rising order."""
        offsets = np.concatenate(
            [
                row * width + np.arange(-self.reach(row), self.reach(row) + 1)
                for row in range(-self.radius, self.radius + 1)
            ]
        )
        return offsets[offsets != 0]


class Stencil:
    """The `Neighborhoods` of a tile with a halo as wide as the window's radius.

    Every cell is a site, row by row. Halo cells are neighbours of others but have
    none themselves, and cells that are not `valid` take no part in any link.
    """

    sizes = None

    def __init__(self, valid: Mask, window: Window) -> None:
        self.valid = valid
        self.window = window
        self.blocks = [slice(0, valid.size)]
        self._inside = (slice(window.radius, -window.radius),) * 2
        self._full = bool(valid.all())
        self.counts = self._sums(valid.astype(np.int16)).astype(np.intp)

    def core(self, values: Any) -> Any:
        """Return the grid of `values` without its halo."""
        return values.reshape(self.valid.shape)[self._inside]

    def _sums(self, grid: Any) -> Any:
        # Only additions: a running sum, or a whole window less its centre, would
        # lose the digits of ordinary values beside a huge one.
        r, (height, width) = self.window.radius, grid.shape
        result = np.zeros_like(grid)
        total, middle = result[self._inside], grid[:, r:-r]
        beside = np.zeros_like(middle)
        for step in range(r + 1):
            if step:
                beside += grid[:, r - step : width - r - step]
                beside += grid[:, r + step : width - r + step]
            rows = [row for row in range(1, r + 1) if self.window.reach(row) == step]
            if rows:
                run = beside + middle
                for row in rows:
                    total += run[r - row : height - r - row]
                    total += run[r + row : height - r + row]
        total += beside[r:-r]
        if not self._full:
            result *= self.valid
        return result.ravel()

    def block_lag(self, values: Floats, block: slice) -> Floats:
        """Sum `values` over the neighbours of each site in one of `blocks`."""
        grid = values.reshape(self.valid.shape).astype(float, copy=False)
        return self._sums(grid if self._full else np.where(self.valid, grid, 0))[block]

    def lag(self, values: Floats) -> Floats:
        """Sum `values` over the neighbours of every site."""
        return self.block_lag(values, slice(None))

    @cached_property
    def _offsets(self) -> Ints:
        return self.window.offsets(self.valid.shape[1])

    def members(self, sites: Ints, m: int) -> Ints:
        """List the neighbours of `sites`, which have `m` each; one column a site."""
        if m in (0, len(self._offsets)):
            return sites + self._offsets[:m, None]
        around = sites[:, None] + self._offsets
        return around[self.valid.ravel()[around]].reshape(len(sites), m).T

    def total(self, pair: Callable[[Any, Any], Floats]) -> Floats:
        """Sum a symmetric ``pair(i, j)``, of slices, over each site's neighbours."""
        valid, total = self.valid.ravel(), np.zeros(self.valid.size)
        for offset in self._offsets[self._offsets > 0]:
            # Pairs that wrap round the end of a row join two cells of the halo.
            first, second = slice(None, -offset), slice(offset, None)
            terms = pair(first, second)
            if not self._full:
                terms *= valid[first] & valid[second]
            total[first] += terms
            total[second] += terms
        total[self.counts == 0] = 0.0
        return total
