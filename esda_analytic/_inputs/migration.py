"""The notice that a `W` is not transformed in place, as it is by esda."""

from traceback import walk_stack
from typing import Any

import numpy as np
from libpysal.weights import W

from .._warnings import MigrationWarning, warn
from .weights import Weights, row_scale

#: Whether this process has had the notice. A loop of tests needs it only once.
_given = False


def warn_if_esda_would_transform(w: Any, weights: Weights, transformation: str) -> None:
    """Warn, once a process, if esda would have left other numbers in `w`."""
    global _given
    if _given or not isinstance(w, W) or w.transform == transformation.upper():
        return
    if w.transform == "O" and _is_unchanged_by(transformation, weights):
        return
    if _is_in_correlogram():
        return
    _given = True
    warn(
        f"esda would have set w.transform = {transformation!r} on this W, and "
        "esda_analytic leaves it unchanged. This test is not affected, but later code "
        "that uses w, such as spreg or lag_spatial, can give other results than after "
        f"esda. Set w.transform = {transformation!r} first to keep them, or to silence "
        "this.",
        MigrationWarning,
    )


def _is_in_correlogram() -> bool:
    """Tell whether `esda.correlogram` is calling: it builds a W, and discards it."""
    modules = (frame.f_globals.get("__name__") for frame, _ in walk_stack(None))
    return "esda.correlogram" in modules


def _is_unchanged_by(transformation: str, weights: Weights) -> bool:
    """Tell whether the weights hold the numbers that a transformation would give."""
    counts = weights.links.counts
    own = np.zeros(len(counts)) if weights.diagonal is None else weights.diagonal
    scale = row_scale(counts + (own > 0), transformation, weights.level)
    ratios = np.concatenate(
        [(weights.level / scale)[counts > 0], (own / scale)[own > 0]]
    )
    return weights.even and np.allclose(ratios, 1, rtol=1e-12, atol=0)
