"""Cluster labels, by GeoDa's rules, as small integer codes."""

from typing import NamedTuple

import numpy as np

from .._typing import Floats, Ints, Mask


class Scheme(NamedTuple):
    """The kinds of cluster of one statistic, with their colours, in legend order.

    Code 0 is Insignificant, the kinds count from 1, and Neighborless and Undefined
    follow them.
    """

    title: str
    kinds: dict[str, str]

    @property
    def colors(self) -> dict[str, str]:
        """Every label's colour, in the order of the codes."""
        return {
            "Insignificant": "#d3d3d3",
            **self.kinds,
            "Neighborless": "#8c8c8c",
            "Undefined": "#464646",
        }

    @property
    def labels(self) -> list[str]:
        """Every label, in the order of the codes."""
        return list(self.colors)

    def codes(self, kinds: Ints, p: Floats, crit_value: float, islands: Mask) -> Ints:
        """Keep each site's kind where ``p <= crit_value``, and mark untested sites."""
        codes = np.where(p <= crit_value, kinds, 0).astype(np.int8)
        codes[np.isnan(p)] = len(self.kinds) + 2
        codes[islands] = len(self.kinds) + 1
        return codes


MORAN = Scheme(
    "Moran Cluster",
    {
        "High-High": "#d7191c",
        "Low-High": "#89cff0",
        "Low-Low": "#2c7bb6",
        "High-Low": "#fdae61",
    },
)
GEARY = Scheme(
    "Geary Cluster",
    {
        "High-High": "#b2182b",
        "Low-Low": "#ef8a62",
        "Other Positive": "#fddbc7",
        "Negative": "#67adc7",
    },
)
GETIS_ORD = Scheme("G Cluster", {"High": "#ff0000", "Low": "#0000ff"})
GAMMA = Scheme("Gamma Cluster", {"Above": "#d7191c", "Below": "#2c7bb6"})


def moran_kinds(z: Floats, lag: Floats) -> Ints:
    """Return the quadrant of the Moran scatterplot, numbered as in esda."""
    return np.where(lag > 0, np.where(z > 0, 1, 2), np.where(z > 0, 4, 3))


def geary_kinds(z: Floats, lag: Floats, z_sim: Floats) -> Ints:
    """Tell sites unlike their neighbours from the three kinds of similar site."""
    return np.select(
        [z_sim > 0, (z > 0) & (lag > 0), (z < 0) & (lag < 0)], [4, 1, 2], 3
    )


def side_kinds(z_sim: Floats) -> Ints:
    """Return 1 above the null mean and 2 below it."""
    return np.where(z_sim > 0, 1, 2)
