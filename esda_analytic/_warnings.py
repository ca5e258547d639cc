"""The package's warning categories."""

import sys
import warnings
from pathlib import Path

import numpy as np

_PACKAGE = str(Path(__file__).parent / "_")[:-1]


class InputWarning(UserWarning):
    """The input was usable, but may not mean what the caller intended."""

    __module__ = "esda_analytic"


class AccuracyWarning(UserWarning):
    """Some p-values are unreliable on these data; the message gives a remedy."""

    __module__ = "esda_analytic"


class MigrationWarning(UserWarning):
    """esda would have changed this `W` in place, and this package does not."""

    __module__ = "esda_analytic"


def warn(message: str, category: type[Warning] = InputWarning) -> None:
    """Issue a warning that points at the first line outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def quietly() -> np.errstate:
    """Let undefined or overflowing statistics become NaN or infinite in silence."""
    return np.errstate(divide="ignore", invalid="ignore", over="ignore")
