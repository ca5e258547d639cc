"""The conditional permutation test's own tails, without random numbers.

A site's statistic is the sum of m draws, without replacement, from its row of
proximities (`rows`, `draws`). Only terms within a window can matter
(`windows`). Rounded to a lattice, their sum has a law that the FFT gives whole
(`subsets`, `laws`), and the mass near the threshold says how wrong a tail read from it
can be (`reading`). `solver` refines the lattice where that is too much, and solves a
spike's draws on a scale of their own (`spikes`). `sites` feeds it a map in blocks, but
counts the draws where they are few (`listing`, `tallies`), and on a large map reads
most sites between others (`brackets`).
"""

from .sites import Request, row_tails, value_tails
from .solver import FLOOR

__all__ = ["FLOOR", "Request", "row_tails", "value_tails"]
