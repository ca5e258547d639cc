"""What the summaries say of the input: errors, and one warning of each kind."""

from .._inputs.nodata import warn_if_limits_cut
from .._inputs.sites import MIN_SITES
from .._local.checks import typical_skewness, warn_if_skewed
from .._statistics.getisord import check_local_total
from .._summaries.moments import warn_if_constant
from .._warnings import warn
from .cells import RasterTest
from .eager import Key
from .labeled import Grid, require_cells
from .summary import Summary


def _lack_of_pattern(whole: Summary) -> str | None:
    """Say why no shuffle of this map's values can change a statistic, if none can."""
    if not whole.links:
        return "No two cells with values are neighbours. Use a larger radius."
    if whole.links == whole.moments.n * (whole.moments.n - 1):
        return (
            "Every cell with a value is a neighbour of every other, so there is no "
            "pattern to test. Use a smaller radius, or a larger raster."
        )
    return None


def usable_maps(
    grid: Grid, summaries: dict[Key, Summary | None], local: bool
) -> dict[Key, Summary]:
    """Keep the maps with enough cells and a pattern of links, and warn of the input.

    A lone map that lacks those is refused where the classes would refuse it.
    """
    if not grid.stacked:
        lone = summaries[()]
        require_cells(grid.array, lone.moments.n if lone else 0, grid.nodata.limited)
        if lone and (reason := _lack_of_pattern(lone)):
            if local:
                raise ValueError(reason)
            warn(f"{reason} The results are NaN.")
    found = {key: whole for key, whole in summaries.items() if whole is not None}
    codes = max((whole.codes for whole in found.values()), default=0)
    warn_if_limits_cut(grid.nodata, codes, "The raster")
    usable = {
        key: whole
        for key, whole in found.items()
        if whole.moments.n >= MIN_SITES and not _lack_of_pattern(whole)
    }
    _warn_of_islands(sum(whole.islands for whole in usable.values()), local)
    blank = [k for k in summaries if k not in usable or usable[k].moments.constant]
    if grid.stacked and blank:
        warn(
            f"There is no pattern to test in {grid.listed(blank)}, so the results are "
            f"NaN{' and Undefined' * local}. Each is constant, has fewer than "
            f"{MIN_SITES} cells with values, or links no pair of them or every pair. "
            "Drop those maps to silence this."
        )
    elif blank and usable:
        warn_if_constant({"The raster": usable[()].moments})
    return usable


def _warn_of_islands(count: int, local: bool) -> None:
    if not count:
        return
    found = (
        f"The raster has {count:,} cell{'s' * (count > 1)} with a value but without "
        "neighbours. Such a value still counts"
    )
    if local:
        warn(
            f"{found} for the other cells, but its own p-value is NaN, which can make "
            "other libraries' corrections all NaN. Pass correction=, which skips it, "
            "or use a larger radius to test it."
        )
    else:
        warn(
            f"{found} in the mean and the permutations. Use a larger radius to link "
            "it, or mask it."
        )


def warn_of_local_test(raster_test: RasterTest, maps: list[Summary]) -> None:
    """Warn as the classes would of these maps, none of which is constant."""
    samples = [
        (raster_test.proximity(whole.sample.values, whole.moments), whole.sample.counts)
        for whole in maps
        if whole.sample is not None
    ]
    if samples:
        warn_if_skewed(*max(samples, key=lambda sample: typical_skewness(*sample)))
    for whole in maps if raster_test.statistic == "getisord" else ():
        extremes = whole.total, whole.low, whole.high
        if check_local_total(*extremes, whole.moments, raster_test.star):
            break
