"""The conditional permutation test's own tails, without random numbers.

A site's statistic is the sum of m draws, without replacement, from its row of
proximities. Rounded to a lattice, that sum has a law which the FFT gives whole
(`subsets`). Reading a tail from it also yields an estimate of what the rounding cost
(`table`), and a site whose estimate is too large goes to a finer `lattice`. `row` picks
between that, `counting` and splitting off `outliers`. `sites` and `levels` share the
laws between as many sites as they can.
"""

from .pool import Pool
from .sites import distance_tails, linear_tails, row_tails
from .table import FLOOR

__all__ = ["FLOOR", "Pool", "distance_tails", "linear_tails", "row_tails"]
