"""The cluster map of a raster."""

from typing import Any

import numpy as np

from .._inputs.nodata import is_xarray
from .._results.figures.legends import Layer, describe_rule
from .._results.figures.maps import Styling
from .._statistics.clusters import Scheme
from .._typing import Ints
from .axes import known_dims
from .cells import STATISTICS

#: The most cells that are drawn along a side. A figure has fewer pixels than this.
MAX_DRAWN = 2000

#: Coordinates count as evenly spaced within this share of a cell, which no eye sees.
_EVEN = 0.1


def draw_clusters(lisa: Any, keywords: dict[str, Any]) -> Any:
    """Draw one map of a `raster_lisa` result, and return the axes."""
    scheme, cluster = _read_result(lisa)
    shown, counts = _thinned(cluster, len(scheme.labels))
    rule = describe_rule(lisa.attrs["crit_value"], lisa.attrs.get("correction"))
    star = lisa.attrs["statistic"].endswith("*")
    layer = Layer(scheme, np.arange(len(counts)), rule, copies=counts, star=star)
    styling = Styling.read(layer, keywords)
    from matplotlib.colors import ListedColormap, Normalize

    colors = [styling.colors.get(label, "none") for label in scheme.labels]
    drawn = {
        "cmap": ListedColormap(colors),
        "norm": Normalize(-0.5, len(colors) - 0.5),
        "add_colorbar": False,
        "rasterized": True,
        # Without coordinates, the first row is the top one, as in an image.
        "yincrease": cluster.dims[0] in cluster.coords,
    }
    even = all(_is_even(shown[dim].to_numpy()) for dim in shown.dims)
    draw = shown.plot.imshow if even else shown.plot.pcolormesh
    ax = draw(**drawn | styling.keywords).axes
    ax.set_aspect("equal" if min(shown.shape) > 1 else "auto")
    styling.finish(ax, layer)
    return ax


def _is_even(coordinate: Any) -> bool:
    """Tell whether an image, which is far quicker than a mesh, can show these cells."""
    if coordinate.dtype.kind not in "iuf":
        return False
    even = np.linspace(coordinate[0], coordinate[-1], len(coordinate))
    return bool(np.abs(coordinate - even).max() <= _EVEN * np.ptp(even) / len(even))


def _read_result(lisa: Any) -> tuple[Scheme, Any]:
    """Return the kinds of cluster, and the one map of their codes, with y first."""
    if not is_xarray(lisa, "Dataset"):
        raise TypeError(
            "raster_plot needs the Dataset that raster_lisa returns; got "
            f"{type(lisa).__name__}. Pass the whole result, not one of its variables."
        )
    name = str(lisa.attrs.get("statistic")).rstrip("*")
    if (
        name not in STATISTICS
        or "cluster" not in lisa
        or "crit_value" not in lisa.attrs
    ):
        raise ValueError(
            "This Dataset lacks the variable cluster, or the attributes, that "
            "raster_lisa gives its result. Select from that with isel or sel."
        )
    cluster = lisa["cluster"]
    known = known_dims(cluster) or ()
    if cluster.ndim > 2:
        single = [dim for dim in cluster.dims if cluster.sizes[dim] == 1]
        cluster = cluster.squeeze([dim for dim in single if dim not in known])
    if cluster.ndim != 2 or not cluster.size:
        first = next((dim for dim in cluster.dims if dim not in known), "time")
        raise ValueError(
            f"raster_plot draws one map, and this result's sizes are "
            f"{dict(cluster.sizes)}. Select one, as in lisa.isel({first}=0)."
        )
    # Scalar coordinates become the title, where a CRS would read "spatial_ref = 0".
    placing = [
        n for n, coordinate in cluster.coords.items() if "crs_wkt" in coordinate.attrs
    ]
    # Text gives no place, and sorting by it would shuffle the cells.
    named = [
        d for d, index in cluster.indexes.items() if index.inferred_type == "string"
    ]
    cluster = cluster.drop_vars(placing + named)
    return STATISTICS[name].scheme, cluster.transpose(*known or [...])


def _thinned(cluster: Any, classes: int) -> tuple[Any, Ints]:
    """Return evenly spaced cells in memory, and count all cells, in one computation."""
    bare = {dim: np.arange(cluster.sizes[dim]) for dim in cluster.dims}
    cluster = cluster.assign_coords(
        {d: bare[d] for d in bare if d not in cluster.coords}
    )
    steps = {dim: -(-size // MAX_DRAWN) for dim, size in cluster.sizes.items()}
    found = cluster.thin(steps).to_dataset(name="shown")
    for code in range(classes):
        found[f"count {code}"] = (cluster.variable == code).sum()
    found = found.compute()
    counts = np.array([found[f"count {code}"] for code in range(classes)])
    return found["shown"].sortby(list(cluster.dims)), counts
