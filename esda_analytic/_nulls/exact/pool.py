"""The histogram of all values, from which each site's neighbours are drawn."""

import numpy as np

from ..._typing import Floats, Ints


class Pool:
    """Distinct `values` in rising order, and their `counts`."""

    def __init__(self, values: Floats, counts: Ints) -> None:
        self.values = values
        self.counts = counts
        self.n = int(counts.sum())

    @classmethod
    def of(cls, values: Floats) -> "Pool":
        """Count finite values."""
        return cls(*np.unique(values, return_counts=True))
