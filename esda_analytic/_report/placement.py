"""Room for a legend inside a map's axes.

A legend outside the axes would be cut off by ``savefig``, or cover the next panel, and
matplotlib's "best" location covers polygons.
"""

from typing import Any

import numpy as np

from .._typing import Floats

#: Beside the map or under it, each with the axis along which it takes room.
_PLACES: list[tuple[int, dict[str, Any]]] = [
    (0, {"loc": "center right"}),
    (1, {"loc": "lower center", "ncols": 2}),
    (1, {"loc": "lower center"}),
]


def place_legend(ax: Any, bounds: Floats, options: dict[str, Any]) -> None:
    """Add a legend where it shrinks the map least, and extend the axes to hold it."""
    low, high = bounds[:2], bounds[2:]
    if not (high > low).all():
        ax.legend(**options)
        return
    if "ncol" in options:  # An older spelling, which "ncols" would override.
        options = {"ncols": options["ncol"], **options}
    box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    room = box.size / (1 + 2 * np.array(ax.margins()))

    trials = []
    for axis, place in _PLACES:
        size = ax.legend(**place | options).get_window_extent().size
        size += ax.figure.dpi / 8
        free = room.copy()
        free[axis] = max(room[axis] - size[axis], room[axis] / 8)
        scale = _pixels_per_unit(ax, free / (high - low))
        merit = (size <= room).all(), scale.prod()
        trials.append((merit, axis, place, size / scale))
    _, axis, place, size = max(trials, key=lambda trial: trial[0])

    ax.legend(**place | options)
    middle = (low + high) / 2
    beyond = not ax.xaxis_inverted() if axis == 0 else ax.yaxis_inverted()
    middle[axis] = (high + size / 2 if beyond else low - size / 2)[axis]
    ax.update_datalim([middle - size / 2, middle + size / 2])
    ax.autoscale_view()


def _pixels_per_unit(ax: Any, most: Floats) -> Floats:
    """Return the largest scales in x and y, up to `most`, that keep the aspect."""
    if ax.get_aspect() == "auto":
        return most
    aspect = np.array([1.0, ax.get_aspect()])
    return aspect * (most / aspect).min()
