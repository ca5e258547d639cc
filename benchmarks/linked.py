"""Time the linked views in headless Chromium, which draws them without a GPU.

python benchmarks/linked.py [sizes...]
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from esda_analytic import Moran_Local_Analytic
from graphs import contiguity, points, print_table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from browser import Page, chromium  # noqa: E402

REPEATS = 5

#: The seconds that a new browser is given to finish starting. Its cache stays empty.
START_UP = 3


def save_page(n, path):
    """Save the views of n Voronoi polygons."""
    xy = points(n)
    cells = shapely.voronoi_polygons(shapely.multipoints(xy), ordered=True)
    cells = gpd.GeoSeries(shapely.clip_by_rect(shapely.get_parts(cells), 0, 0, 1, 1))
    y = np.sin(9 * xy).sum(axis=1) + np.random.default_rng(0).normal(size=n)
    lisa = Moran_Local_Analytic(y, contiguity(n), method="accurate")
    lisa.explore_linked(cells, correction="fdr").save(path)


def answer(page, act):
    """Return the seconds from an act until every view has been painted."""
    started = time.perf_counter()
    act()
    page.settle()
    return time.perf_counter() - started


def brush(page, n, share):
    """Time the one move of the mouse that selects this share of the map."""
    half = share**0.5 / 2
    start, end = (page.pixel("cluster map", at, at) for at in (-half, half))
    page.point(start)
    page.mouse("Pressed", start)
    page.mouse("Moved", [start[0] + 6, start[1] - 6], held=True)
    page.settle()
    seconds = answer(page, lambda: page.mouse("Moved", end, held=True))
    selected = page.run("return model('sites').selected.indices.length") / n
    assert abs(selected - share) < 0.03, selected
    page.mouse("Released", end)
    page.wait("model('ids').value")  # Many ids are listed after a rest.
    page.drag(page.pixel("scatterplot", -2.5, 2))  # A click ends the selection.
    return seconds


def measure(n, folder):
    path = Path(folder) / f"{n}.html"
    save_page(n, path)
    runs = []
    for _ in range(REPEATS):
        with chromium() as driver:
            time.sleep(START_UP)
            page = Page(driver, path)
            opened, site = page.opened, page.pixel("cluster map", 0.1, 0.2)
            hover = answer(page, lambda: page.mouse("Moved", site))  # noqa: B023
            level = answer(page, lambda: page.choose("level", "0.01"))  # noqa: B023
            runs.append(
                [opened, *(brush(page, n, k) for k in (0.1, 0.5, 1)), hover, level]
            )
    medians = [f"{statistics.median(times):.2f}" for times in zip(*runs, strict=True)]
    return [f"{n:,}", f"{path.stat().st_size / 1e6:.1f}", *medians]


if __name__ == "__main__":
    sizes = [int(size) for size in sys.argv[1:]] or [3000, 25_000]
    brushes = [f"Brush {share}" for share in ("10%", "50%", "all")]
    header = ["Polygons", "MB", "Open", *brushes, "Hover", "Change the level"]
    with tempfile.TemporaryDirectory() as folder:
        rows = (measure(n, folder) for n in sizes)
        print_table(f"Linked views: seconds, median of {REPEATS}", header, rows)
