"""What a map shows: each site's class, and the classes' colours, order and counts."""

from typing import NamedTuple

import numpy as np

from .._statistics.clusters import Scheme
from .._typing import Floats, Ints, Mask

#: The classes of a significance map, by their upper ends: GeoDa's, in greens that
#: stay apart at the dark end.
_LEVELS = {
    1.0: "#e8f6c8",
    0.05: "#b8e6a0",
    0.01: "#6cc46c",
    0.001: "#2a9447",
    0.0001: "#06602c",
    0.00001: "#022510",
}

_P_NAMES = {
    None: "p",
    "fdr": "FDR p",
    "by": "FDR (BY) p",
    "holm": "Holm p",
    "bonferroni": "Bonferroni p",
}


class Layer(NamedTuple):
    """A class for each site.

    Attributes
    ----------
    scheme : Scheme
        The classes.
    codes : ndarray of int
        Each site's position in ``scheme.labels``.
    rule : str
        What counts as significant, for the legend.
    ranked : bool
        Whether the classes have a natural order for a colour map to follow.
    copies : ndarray or None
        How many sites each of the `codes` stands for, unless that is one.
    """

    scheme: Scheme
    codes: Ints
    rule: str
    ranked: bool = False
    copies: Ints | None = None

    @property
    def caption(self) -> str:
        """The legend's title."""
        return f"{self.scheme.title}, {self.rule}"

    @property
    def counts(self) -> dict[str, int]:
        """The number of sites in each class of the legend, in its order.

        Empty classes stay, so that maps can be compared, except for the two classes
        of untested sites.
        """
        labels = self.scheme.labels
        counts = np.bincount(self.codes, self.copies, len(labels)).astype(int).tolist()
        return {
            label: count
            for code, (label, count) in enumerate(zip(labels, counts, strict=True))
            if count or code <= len(self.scheme.kinds)
        }


def describe_rule(crit_value: float, correction: str | None) -> str:
    """Say which sites are significant, such as "FDR p ≤ 0.05"."""
    return f"{_P_NAMES[correction]} ≤ {_decimal(crit_value)}"


def significance_layer(
    p: Floats, crit_value: float, correction: str | None, islands: Mask
) -> Layer:
    """Class the sites with ``p <= crit_value`` by how small `p` is."""
    ends = [crit_value, *(level for level in _LEVELS if level < crit_value)]
    kinds = {}
    for end, start in zip(ends, [*ends[1:], None], strict=True):
        label = f"p ≤ {_decimal(end)}"
        if start is not None:
            label = f"{_decimal(start)} < {label}"
        kinds[label] = _LEVELS[min(level for level in _LEVELS if level >= end)]
    scheme = Scheme("Significance", kinds)
    depth = len(ends) - np.searchsorted(ends[::-1], p)
    codes = scheme.codes(depth, p, crit_value, islands)
    return Layer(scheme, codes, describe_rule(crit_value, correction), ranked=True)


def _decimal(value: float) -> str:
    if 0 < value < min(_LEVELS):
        return f"{value:.3g}"
    return np.format_float_positional(value, 3, fractional=False, trim="-")
