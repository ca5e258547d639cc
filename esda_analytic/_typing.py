"""Array aliases used in annotations."""

from typing import Any

from numpy.typing import NDArray

Floats = NDArray[Any]
Ints = NDArray[Any]
Mask = NDArray[Any]

#: One number, or one number for each column of a table.
Number = Any
