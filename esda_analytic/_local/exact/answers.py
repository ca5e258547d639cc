"""What the kernel is asked, and what it answers. Importing this compiles nothing."""

from typing import Any, NamedTuple

from ..._typing import Floats

#: The least p-value that is reported. A tail that is 1 less the other has few digits
#: below it.
FLOOR = 1e-12

#: P-values below this have the wider tolerance. The manual draws that line at 0.002,
#: and this leaves room for an estimate that is too small.
FAR = 0.001

#: How a site was settled. An `UNSURE` one has a sample that missed its goal, and a
#: `LUMPY` question is to be asked again for each number of draws of one value.
COUNTED, TRANSFORMED, INTERPOLATED, SAMPLED, UNSURE, LUMPY = range(6)


class Question(NamedTuple):
    """Is a draw's sum at most, and is it at least, `shift` above the members' sum?

    Attributes
    ----------
    row : Row
        It faces the nearer end of the distribution.
    members, weights : ndarray
        The value and the weight of each slot, by falling weights and rising terms.
    shift : float
    least : ndarray
        The values with the least terms, one more than the slots.
    slack : float
        The threshold less the least possible sum.
    typical, lowest : float
        The chance of drawing the observed values, and those of `least`.
    observed : bool
        Whether the threshold is the sum of the observed values.
    spacing : float
        That of the possible sums, or 0 if they lie on no grid.
    spare : float
        What the p-value holds besides the smaller tail, which makes room for error.
    smooth : int
        If not 0, only a transform of at most so many blocks will do, because the answer
        is to stand for other sums or for values that are only near the row's.
    divisible : bool
        Whether `LUMPY` may be the answer.
    """

    row: Any
    members: Floats
    weights: Floats
    shift: float
    least: Floats
    slack: float
    typical: float
    lowest: float
    observed: bool
    spacing: float
    spare: float
    smooth: int
    divisible: bool


class Answer(NamedTuple):
    """Both tails, and the `route` to them.

    Only a transform gives the `density` at the threshold. A `LUMPY` answer has
    rough tails, if anything too small, and the position of the value that makes the
    `lump`.
    """

    lower: float
    upper: float
    route: int
    density: float
    lump: int
