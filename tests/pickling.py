"""A strict round trip through pickle, and the comparison of two results."""

import io
import pickle

import numpy as np
import pandas as pd

import esda_analytic as ea
from maps import dense

SIMULATIONS = {"sim", "sim_g", "min_g", "max_g"}


class PlainUnpickler(pickle.Unpickler):
    """Refuses all but NumPy arrays, Python's own types and the public classes."""

    def find_class(self, module, name):
        package = module.split(".")[0]
        public = (
            package == "esda_analytic" and name in ea.__all__ and "._" not in module
        )
        assert public or package in ("numpy", "builtins", "datetime"), (module, name)
        return super().find_class(module, name)


def round_trip(result):
    return PlainUnpickler(io.BytesIO(pickle.dumps(result))).load()


def assert_same(restored, original, rtol=0):
    assert type(restored) is type(original)
    skip = {"summary"} | (set() if hasattr(original, "y") else {"y"})
    if callable(getattr(original, "op", None)):
        skip |= {"op", *SIMULATIONS}
    for name in dir(original):
        if name.startswith("_") or name in skip:
            continue
        expected = getattr(original, name)
        if callable(expected):
            continue
        actual = getattr(restored, name)
        if name in ("w", "connectivity"):
            assert type(actual) is type(expected)
            np.testing.assert_array_equal(dense(actual) > 0, dense(expected) > 0)
            if name == "w":
                np.testing.assert_array_equal(dense(actual), dense(expected))
        elif isinstance(expected, pd.DataFrame):
            pd.testing.assert_frame_equal(actual, expected)
        elif isinstance(expected, np.ndarray | float):
            np.testing.assert_allclose(actual, expected, rtol, err_msg=name)
        else:
            assert actual == expected, name
    if hasattr(original, "to_frame"):
        pd.testing.assert_frame_equal(
            restored.to_frame(), original.to_frame(), check_index_type=not rtol
        )
    assert repr(restored) == repr(original)
