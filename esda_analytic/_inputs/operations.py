"""A caller's proximity function, as a function of two arrays of site positions."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from .._typing import Floats, Ints
from .options import choose

#: The most distinct values for an ``op(z, i, j)`` that takes one pair at a time.
MAX_DISTINCT_SCALAR = 2_000

PairFunction = Callable[[Ints, Ints], Floats]


def require_at_most(distinct: int, limit: int, task: str, remedy: str) -> None:
    """Refuse a variable with too many distinct values for `task`."""
    if distinct > limit:
        raise ValueError(
            f"{task} is limited to {limit:,} distinct values, and y has "
            f"{distinct:,}. {remedy}"
        )


def check_operation(operation: Any) -> Any:
    """Return `operation` if it is a function or names a built-in proximity."""
    if callable(operation):
        return operation
    return choose("operation, unless it is a function,", operation, ("c", "s", "a"))


def bind_operation(operation: Callable[..., Any], values: Floats) -> PairFunction:
    """Bind ``f(y_i, y_j)`` or esda's ``op(z, i, j)`` to the values."""
    values = values.view()
    values.flags.writeable = False
    sample = np.arange(0, len(values), -(-len(values) // 16))
    i, j = sample, np.roll(sample, 1)
    if _takes_positions(operation):
        return _bind_positional(operation, values, i, j)

    def function(i: Ints, j: Ints) -> Floats:
        return _one_per_pair(operation(values[i], values[j]), len(i))

    try:
        function(i, j)
    except (TypeError, ValueError) as error:
        raise TypeError(
            "The operation must take two equally long arrays, y_i and y_j, and return "
            f"one real number per pair, but it failed on arrays: {error} Use NumPy "
            "functions, such as numpy.minimum for min, or wrap it in numpy.vectorize."
        ) from error
    return function


def _takes_positions(operation: Callable[..., Any]) -> bool:
    """Tell whether the function needs three arguments."""
    try:
        signature = inspect.signature(operation)
        signature.bind(0, 0, 0)
    except (TypeError, ValueError):
        return False
    try:
        signature.bind(0, 0)
    except TypeError:
        return True
    return False


def _one_per_pair(result: Any, size: int) -> Floats:
    result = np.asarray(result)
    if result.shape != (size,) or result.dtype.kind not in "biuf":
        raise ValueError(
            f"For {size} pairs the operation returned shape {result.shape} and dtype "
            f"{result.dtype}, not one real number for each."
        )
    return result.astype(float, copy=False)


def _bind_positional(
    operation: Callable[..., Any], values: Floats, i: Ints, j: Ints
) -> PairFunction:
    def one_by_one(i: Ints, j: Ints, z: Floats = values) -> Floats:
        pairs = zip(i.tolist(), j.tolist(), strict=True)
        return _one_per_pair([operation(z, a, b) for a, b in pairs], len(i))

    def at_once(i: Ints, j: Ints) -> Floats:
        return _one_per_pair(operation(values, i, j), len(i))

    def agrees(result: Floats) -> bool:
        return np.allclose(result, expected, rtol=1e-9, atol=0, equal_nan=True)

    expected = one_by_one(i, j)
    moved = np.random.default_rng(0).permutation(len(values))
    if not agrees(one_by_one(moved[i], moved[j], values[np.argsort(moved)])):
        raise ValueError(
            "The operation op(z, i, j) must depend on the values z[i] and z[j], not on "
            "where the sites lie: this one changes when the sites are renumbered. Put "
            "anything about location into the weights."
        )
    try:
        if agrees(at_once(i, j)):
            return at_once
    except (TypeError, ValueError, IndexError):
        pass  # It was written for one pair at a time, which esda allows.
    require_at_most(
        len(np.unique(values)),
        MAX_DISTINCT_SCALAR,
        "An operation that takes one pair at a time",
        "Write it for arrays, as f(y_i, y_j), or round y.",
    )
    return one_by_one
