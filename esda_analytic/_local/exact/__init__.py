"""The conditional permutation test's own tails, the same on every run.

A site's statistic is the sum of m draws without replacement from its row (`rows`).
`sites` takes a map, and settles most of it by `grids` or `interpolation` if it can. It
hands any other site to the compiled `kernel`, where `equal` takes the steps of the
methods page in order: `window` and `winsorising`, `counting`, `cover` (over a `tree`),
`tilt`, `transform`, `inversion`, `lumps` and `sampling`. `unequal` does so for unequal
weights, with `assignment` in place of the tilt and the transform. `listed` feeds the
kernel rows that are no power of a distance.

Every module but `answers` needs numba, so none is imported before the first test.
"""
