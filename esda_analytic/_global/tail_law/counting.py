"""The law of an index with so few arrangements that all of them can be listed."""

from functools import lru_cache
from itertools import chain, permutations
from math import perm
from typing import NamedTuple

import numpy as np

from ..._graphs.network import Network
from ..._typing import Floats, Ints
from .extremes import Between

#: The most arrangements that are listed. It covers any values on 8 sites; and all but
#: 5 equal on 10 sites, 4 on 17, 3 on 40 or 2 on 246.
MAX_ARRANGEMENTS = 60_480


def movable(n: int) -> int:
    """Return how many values can be tried on all sites; 0 unless two or more can."""
    fitting = [k for k in range(2, min(n, 9)) if perm(n, k) <= MAX_ARRANGEMENTS]
    return max(fitting, default=0)


def unusual_first(values: Floats) -> tuple[Ints, Ints]:
    """Order each row's sites with its commonest value last, and count the others."""
    copies = (values[:, :, None] == values[:, None, :]).sum(axis=2)
    usual = np.take_along_axis(values, copies.argmax(axis=1)[:, None], axis=1)
    order = np.argsort(values == usual, axis=1, kind="stable")
    return order, (values != usual).sum(axis=1)


@lru_cache(maxsize=4)
def _arrangements(n: int) -> Ints:
    k = movable(n)
    listed = chain.from_iterable(permutations(range(n), k))
    return np.fromiter(listed, np.uint8).reshape(-1, k)


class CountedLaw(NamedTuple):
    """Half the index, less its mean, as seen and in each arrangement; a row a variable.

    Two sums that differ by less than `noise` are tied.
    """

    observed: Floats
    null: Floats
    noise: Floats

    @classmethod
    def of(cls, values: Floats, between: Between, network: Network) -> "CountedLaw":
        """List the law of variables that are constant but for `movable` sites."""
        weights, k = (network.half + network.half.T).toarray(), movable(network.n)
        order, _ = unusual_first(values)
        values = np.take_along_axis(values, order, axis=1)
        moved, usual = values[:, :k], values[:, -1:]
        a, b = np.triu_indices(k, 1)
        beside_usual, base = between(moved, usual), between(usual, usual)
        alone = beside_usual - base
        jumps = between(moved[:, a], moved[:, b]) - beside_usual[:, a] - alone[:, b]

        def index(sites: Ints, product: str) -> Floats:
            linear = np.einsum(product, alone, weights.sum(axis=1)[sites])
            return linear + np.einsum(product, jumps, weights[sites[:, a], sites[:, b]])

        null = index(_arrangements(network.n), "vt,pt->vp")
        mean = null.mean(axis=1, keepdims=True)
        size = np.abs(np.hstack([beside_usual, base, jumps])).max(axis=1, keepdims=True)
        observed = index(order[:, :k], "vt,vt->v")[:, None]
        return cls(
            observed - mean, null - mean, 1e-14 * k * network.degree.max() * size
        )

    def tail(self, z: Floats, side: float) -> Floats:
        """Return the upper tail if `side` is 1, and the lower if -1.

        It is taken at the observed sum or its reflection, on the side of `z`.
        """
        reach = np.copysign(self.observed, z[:, None])
        return (side * (self.null - reach) >= -self.noise).mean(axis=1)
