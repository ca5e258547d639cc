"""Tails of many sites that share one law, from those of a few."""

from collections.abc import Callable

import numpy as np

from ..._typing import Floats, Ints, Mask
from .draws import distinct

#: One site in so many is solved first.
STRIDE = 32

#: Tails are interpolated where they differ by less than this share. Exact ones must
#: agree to rounding error.
_CLOSE, _EQUAL = 0.02, 1e-12


def bracketed(
    solve: Callable[[Ints], Floats], law: Ints, sums: Floats, noise: float, exact: Mask
) -> Floats:
    """Return what ``solve`` would for all sites: both tails, and a mark of doubt.

    Within a `law`, tails are monotone in the sum. So a site lies between the solved
    sites on either side of it, and needs no work if those nearly agree. Sums within
    `noise` of each other may be out of order.
    """
    example, which = distinct(law)
    law = np.argsort(np.argsort(law[example])).astype(np.min_scalar_type(len(example)))[
        which
    ]
    order = np.argsort(sums)
    order = order[np.argsort(law[order], kind="stable")]
    whole = (len(order) - 1) // STRIDE * STRIDE
    between, anchors = order[:whole].reshape(-1, STRIDE), order[::STRIDE]
    known = solve(anchors)
    left, right, gaps = known[:, :-1], known[:, 1:], np.diff(sums[anchors])
    limit = np.where(exact[anchors[1:]], _EQUAL, _CLOSE) * np.minimum(left, right)[:2]
    close = (np.abs(right - left)[:2] <= limit).all(axis=0) & (left + right == 0)[2]
    close &= law[anchors[1:]] == law[anchors[:-1]]
    if noise:
        sure = np.pad(close & (gaps > noise), 1)
        close &= sure[:-2] & sure[2:]
    way = (sums[between] - sums[anchors[:-1], None]).clip(0, gaps[:, None])
    way /= np.where(gaps > 0, gaps, 1.0)[:, None]
    result = np.zeros((3, len(order)))
    for tail, start, stop in zip(result[:2], left, right, strict=False):
        tail[between] = start[:, None] + way * (stop - start)[:, None]
    result[:, anchors] = known
    if len(rest := np.append(between[~close, 1:], order[whole + 1 :])):
        result[:, rest] = solve(rest)
    return result
