"""Static and interactive maps of a `Layer`, drawn by geopandas."""

import html
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from ..._inputs.options import choose
from ..._inputs.order import first_step, is_reordering
from ..._typing import Floats, Ints
from ..._warnings import warn
from . import ink
from .legends import Layer
from .placement import place_legend, settle

_CLASS = "__class"

#: A map without axes fills its figure, but for room for a title.
_MARGINS = {"left": 0.02, "right": 0.98, "bottom": 0.02, "top": 0.91}

#: A choropleth leaves out this share of a ramp, whose pale end is lost on the page.
_PALE = 0.12

_DIMENSIONS = {"Point": 0, "LineString": 1, "Polygon": 2}


def read_frame(gdf: Any, n: int, ids: pd.Index | None) -> gpd.GeoDataFrame:
    """Check that `gdf` has a geometry for each of the `n` sites, in their order."""
    if isinstance(gdf, gpd.GeoSeries):
        gdf = gpd.GeoDataFrame(geometry=gdf)
    if not isinstance(gdf, gpd.GeoDataFrame) or gdf.active_geometry_name not in gdf:
        raise TypeError(
            "gdf must be a GeoDataFrame with an active geometry column; got "
            f"{type(gdf).__name__} without one. Pass the frame that the weights were "
            "built from, or call set_geometry on it."
        )
    if len(gdf) != n:
        raise ValueError(
            f"gdf has {len(gdf):,} rows, and the result has {n:,} sites. Pass the "
            "whole frame, islands and omitted sites included. To map a part of it, "
            "join to_frame() onto the frame and select rows from that."
        )
    if is_reordering(gdf.index, ids):
        warn(
            "The index of gdf holds the result's ids in another order. Rows are "
            "matched by position, as in esda; to align by id, "
            f"{first_step(gdf.index, ids)}pass gdf.loc[result.to_frame().index]."
        )
    return gdf


def plot(gdf: gpd.GeoDataFrame, layer: Layer, keywords: dict[str, Any]) -> Any:
    """Draw with matplotlib, and return the axes."""
    styling = Styling.read(layer, keywords)
    from matplotlib import pyplot

    given, kind = dict(styling.keywords), dimension(gdf)
    if given.get("ax") is None:
        # Margins of the grid, unlike the figure's, would make tight_layout refuse.
        figure = pyplot.figure(figsize=given.pop("figsize", None))
        figure.subplotpars.update(**_MARGINS)
        given["ax"] = figure.subplots()
    ax, earlier = given["ax"], len(given["ax"].collections)
    edged = any(given.get(k) is not None for k in ("edgecolor", "edgecolors", "ec"))
    wide = any(given.get(k) is not None for k in ("linewidth", "linewidths", "lw"))
    if kind == 2 and not edged:
        given["edgecolor"] = "white"
    elif kind == 0 and not (edged or wide or "marker" in given):
        given["linewidth"] = 0

    classes = _classes(layer, styling.colors)
    styled_by_class = any(isinstance(value, Mapping) for value in given.values())
    if styled_by_class or "color" in given:
        _draw_by_class(gdf, classes, styling.colors, given)
    else:
        order = ink.shuffled(len(gdf)) if kind == 0 else np.arange(len(gdf))
        _draw_at_once(gdf, classes, styling.colors, given, order)
    styling.finish(ax, layer)

    settle(ax)
    if kind == 2 and not (edged or wide):
        for drawn in ax.collections[earlier:]:
            ink.size_borders(drawn, ax)
    if kind == 0 and all(given.get(k) is None for k in ("markersize", "s")):
        ink.size_markers(ax.collections[earlier:], ax)
    return ax


def dimension(gdf: gpd.GeoDataFrame) -> int | None:
    """Return 0 for points, 1 for lines and 2 for polygons; None for a mixture."""
    kinds = set(gdf.geom_type[~gdf.is_empty].dropna().str.removeprefix("Multi"))
    return _DIMENSIONS.get(kinds.pop()) if len(kinds) == 1 else None


def _draw_by_class(
    gdf: Any, classes: pd.Categorical, colors: dict[str, str], keywords: dict[str, Any]
) -> None:
    from matplotlib.colors import ListedColormap

    # geopandas 1.2 fails on an empty class of points if markersize is given.
    classes = classes.remove_unused_categories()
    cmap = ListedColormap([colors[name] for name in classes.categories])
    gdf.assign(**{_CLASS: classes}).plot(_CLASS, cmap=cmap, **keywords)


def _draw_at_once(
    gdf: Any,
    classes: pd.Categorical,
    colors: dict[str, str],
    keywords: dict[str, Any],
    order: Ints,
) -> None:
    """Draw the sites in that `order`.

    Class by class, the last one's markers would cover the others, and geopandas would
    render the whole figure after each.
    """
    from matplotlib.colors import to_rgba_array

    fills = to_rgba_array(list(colors.values()))[classes.codes[order]]
    gdf.iloc[order].plot(color=fills, **ink.reordered(keywords, order))


class Styling(NamedTuple):
    """The caller's keywords for a static map.

    Attributes
    ----------
    colors : dict
        The colour of each class of the legend, in its order.
    legend : dict or None
        Options for matplotlib's legend, if there is to be one.
    keywords : dict
        The others, for whatever draws the map.
    """

    colors: dict[str, str]
    legend: dict[str, Any] | None
    keywords: dict[str, Any]

    @classmethod
    def read(cls, layer: Layer, keywords: dict[str, Any]) -> "Styling":
        """Sort the keywords, and leave the caller's own alone."""
        require("matplotlib")
        keywords = _copied(keywords)
        colors = _palette(layer, keywords)
        legend, options = keywords.pop("legend", True), keywords.pop("legend_kwds", {})
        return cls(colors, options if legend else None, keywords)

    def finish(self, ax: Any, layer: Layer) -> None:
        """Hide the axes, unless a keyword asks for them, and add any legend."""
        from matplotlib.patches import Patch
        from matplotlib.ticker import ScalarFormatter

        keywords = self.keywords
        if not (keywords.get("add_labels") or keywords.keys() & {"xticks", "yticks"}):
            ax.set_axis_off()
            # A hidden axis's "1e6" would still push up the title.
            if isinstance(formatter := ax.yaxis.get_major_formatter(), ScalarFormatter):
                formatter.set_scientific(False)
                formatter.set_useOffset(False)
        if (options := self.legend) is None:
            return
        alpha = keywords.get("alpha")
        alpha = alpha if isinstance(alpha, float) else None
        defaults: dict[str, Any] = {
            "handles": [Patch(facecolor=c, alpha=alpha) for c in self.colors.values()],
            "labels": _entries(layer, self.colors),
            "title": layer.caption.replace("$", r"\$"),
            "alignment": "left",
            "handlelength": 1.2,
            "columnspacing": 1.0,
        }
        if options.keys() & {"loc", "bbox_to_anchor"}:
            if "title_fontproperties" not in options:
                defaults["title_fontsize"] = "small"
            ax.legend(**defaults | {"fontsize": "small"} | options)
        else:
            place_legend(ax, defaults | {"frameon": False} | options)


def explore(
    gdf: gpd.GeoDataFrame,
    layer: Layer,
    numbers: dict[str, Floats],
    limits: dict[str, dict[Any, str]],
    keywords: dict[str, Any],
) -> Any:
    """Draw with folium, with `numbers` in the tooltip, and return the map.

    `limits` has, by field and position, the text to show in place of a number.
    """
    require("folium", "mapclassify", "matplotlib")
    keywords = _copied(keywords)
    colors = _palette(layer, keywords)
    classes = _classes(layer, colors)
    fields: dict[Any, Any] = {
        name: gdf.index.get_level_values(level)
        for level, name in enumerate(_id_names(gdf))
    }
    fields[_free_name(layer.scheme.title, gdf)] = classes
    rounded = {
        _free_name(name, gdf): [float(f"{value:.4g}") for value in values]
        for name, values in numbers.items()
    }
    fields |= rounded
    shown = list(fields)
    for box, default in (("tooltip", True), ("popup", False)):
        names = _field_names(keywords.get(box, default), shown)
        for name in names:
            if name not in fields:
                fields[name] = _column(gdf, name, box, shown)
        keywords[box] = [_as_text(name) for name in names] or False

    keywords.setdefault("marker_kwds", {}).setdefault("radius", 4)
    if gdf.crs is None or keywords.get("tiles", True) is None:
        # With no basemap the page is the grey of Insignificant, which would vanish.
        outline = {"color": "#707070", "weight": 0.6, "fillOpacity": 0.9}
        keywords["style_kwds"] = outline | keywords.get("style_kwds", {})

    style = keywords.get("style_kwds", {})
    if callable(style.get("style_function")):
        function, columns = style["style_function"], gdf.assign(**rounded)
        style["style_function"] = _with_columns(function, columns)

    table = {_as_text(name): _for_browser(values) for name, values in fields.items()}
    for name, texts in limits.items():
        if texts:
            field = _free_name(name, gdf)
            cells = [texts.get(k, value) for k, value in enumerate(rounded[field])]
            table[field] = _for_browser(cells)
    options = keywords.setdefault("legend_kwds", {})
    options.setdefault("caption", layer.caption)
    entries = options.pop("labels", _entries(layer, colors))
    table[_CLASS] = classes.rename_categories(list(entries))
    frame = gpd.GeoDataFrame(table, geometry=gdf.geometry.array)
    return frame.explore(_CLASS, cmap=list(colors.values()), **keywords)


def _free_name(name: str, gdf: gpd.GeoDataFrame) -> str:
    """Name one of the result's fields, leaving `gdf` its own names."""
    while name in gdf.columns or name in gdf.index.names:
        name += " (test)"
    return name


def _with_columns(function: Callable[[Any], Any], gdf: gpd.GeoDataFrame) -> Any:
    """Let a ``style_function`` read its row of `gdf`, which is not on the page."""
    table = pd.DataFrame(gdf.drop(columns=gdf.active_geometry_name))
    for name in gdf.index.names:
        if name is not None and name not in table:
            table[name] = gdf.index.get_level_values(name)
    # GeoJSON has None for a missing value.
    cells = table.astype(object).where(table.notna(), None).to_numpy()

    def styled(feature: dict[str, Any]) -> Any:
        row = int(feature["id"])
        own = dict(zip(table.columns, cells[row], strict=True))
        properties = feature["properties"] | own
        return function(feature | {"id": str(gdf.index[row]), "properties": properties})

    return styled


def require(*packages: str) -> None:
    """Refuse to go on without these packages of the plot extra."""
    for package in packages:
        try:
            import_module(package)
        except ImportError as error:
            raise ImportError(
                f"This map needs {package}, which comes with the plot extra. In your "
                'clone of esda_analytic, run: pip install ".[plot]"'
            ) from error


def _copied(keywords: dict[str, Any]) -> dict[str, Any]:
    """Copy the ``*_kwds`` dicts, which geopandas edits, and drop those left None."""
    return {
        name: dict(value) if name.endswith("_kwds") else value
        for name, value in keywords.items()
        if value is not None or not name.endswith("_kwds")
    }


def _palette(layer: Layer, keywords: dict[str, Any]) -> dict[str, str]:
    """Take ``cmap`` and ``categories`` from `keywords`; colour the legend's classes."""
    from matplotlib.colors import to_hex

    cmap, order = keywords.pop("cmap", None), keywords.pop("categories", None)
    scheme, counts = layer.scheme, layer.counts
    colors, names = scheme.colors, list(counts)
    if order is not None:
        order = [choose("Each of categories", name, scheme.labels) for name in order]
        names = order + [name for name in names if counts[name] and name not in order]
    if isinstance(cmap, Mapping):
        for name, color in cmap.items():
            colors[choose("Each key of cmap", name, scheme.labels)] = color
    elif cmap is not None:
        if order is None and layer.ranked:
            order = list(scheme.kinds)
        elif order is None:
            # esda deals the colours to the labels that occur, alphabetically.
            names = [name for name in names if counts[name]]
            order = sorted({scheme.nothing, *scheme.kinds}.intersection(names))
        sampled = _sample(cmap, len(order), 0.0 if layer.rule else _PALE)
        colors.update(zip(order, sampled, strict=True))
    return {name: to_hex(colors[name], keep_alpha=True) for name in names}


def _sample(cmap: Any, count: int, start: float) -> list[Any]:
    """Return `count` colours: the first of a short list, or a ramp from `start` on."""
    from matplotlib import colormaps
    from matplotlib.colors import Colormap, ListedColormap

    if isinstance(cmap, str):
        cmap = colormaps[cmap]
    elif not isinstance(cmap, Colormap):
        cmap = ListedColormap(list(cmap))
    at = np.arange(count) % cmap.N if cmap.N < 32 else np.linspace(start, 1, count)
    return list(cmap(at))


def _classes(layer: Layer, colors: dict[str, str]) -> pd.Categorical:
    classes = pd.Categorical.from_codes(layer.codes, layer.scheme.labels)
    return classes.set_categories(list(colors))


def _entries(layer: Layer, colors: dict[str, str]) -> list[str]:
    counts = layer.counts
    return [f"{name} ({counts.get(name, 0):,})" for name in colors]


def _id_names(gdf: gpd.GeoDataFrame) -> list[Any]:
    """Name each level of the index, without hiding a column called "id"."""
    stem, names = "index" if "id" in gdf else "id", gdf.index.names
    spare = [stem] if len(names) == 1 else [f"{stem} {k}" for k in range(len(names))]
    return [s if name is None else name for s, name in zip(spare, names, strict=True)]


def _field_names(choice: Any, shown: list[Any]) -> list[Any]:
    """Read a ``tooltip`` or ``popup`` argument as geopandas does."""
    if choice is None or isinstance(choice, bool):
        return shown if choice else []
    if isinstance(choice, int):
        return shown[:choice]
    return [choice] if isinstance(choice, str) else list(choice)


def _column(gdf: gpd.GeoDataFrame, name: Any, box: str, shown: list[Any]) -> Any:
    if name not in gdf or name == gdf.active_geometry_name:
        raise ValueError(
            f"{box} names {name!r}, which is not a data column of gdf. Name one that "
            f"is, or one of {', '.join(map(repr, shown))}."
        )
    return gdf[name].array


def _for_browser(values: Any) -> Any:
    """Keep floats, and make text of the rest: JavaScript would round a long id."""
    values = pd.Series(values)
    if values.dtype.kind == "f":
        return values.to_numpy(float, na_value=np.nan)
    return ["" if pd.isna(v) is True else _as_text(v) for v in values.astype(object)]


def _as_text(value: Any) -> str:
    """Escape what the browser would read as markup, or folium as a template."""
    return html.escape(str(value)).replace("{", "&#123;")
