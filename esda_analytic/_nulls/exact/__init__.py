"""The conditional permutation test's own tails, without random numbers."""

from .pool import Pool

__all__ = ["Pool"]
