"""Time method="exact" on the grid of graphs by values, beside esda and pygeoda.

Run ``python benchmarks/exact.py`` as for ``speed.py``; it prints Markdown tables. Name
sections (grid, peers, threads, bounded, first, growth) to run only those.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings

import grid
import numpy as np
import speed
from libpysal.weights import KNN, W

import esda_analytic as ea
from graphs import print_table

NAMES = ("Moran", "Geary")


def exact(name, y, w, **options):
    if name == "Moran":
        return ea.Moran_Local_Analytic(y, w, method="exact", **options)
    return ea.Geary_Local_Analytic(w, method="exact", **options).fit(y)


def best(call, *arguments, **options):
    """Return the least of up to five times, and whether the call warned."""
    times = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ea.AccuracyWarning)
        while len(times) < 5 and sum(times) < 1:
            started = time.perf_counter()
            call(*arguments, **options)
            times.append(time.perf_counter() - started)
    return min(times), any(c.category is ea.AccuracyWarning for c in caught)


def against_esda(n):
    """esda's time does not depend on the values, so it is taken once for each graph."""
    columns, ratios = [], []
    for graph in grid.GRAPHS:
        points, w = grid.graph(graph, n)
        y, theirs = grid.values("lognormal", points), W.from_sparse(w)
        theirs.transform = "r"
        esda = {name: best(speed.CALLS[f"esda {name}"], y, theirs)[0] for name in NAMES}
        columns.append([])
        for values in grid.VALUES:
            y = grid.values(values, points)
            found = [(*best(exact, name, y, w), esda[name]) for name in NAMES]
            ratios += [ours / t for ours, _, t in found]
            cells = (f"{ours / t:.2f}{' †' * warned}" for ours, warned, t in found)
            columns[-1].append(", ".join(cells))
    title = f"Time over esda's for Moran and Geary, {n:,} sites († warns)"
    print_table(title, ["", *grid.GRAPHS], zip(grid.VALUES, *columns, strict=True))
    print(f"\nMedian cell: {np.median(ratios):.2f}")
    return ratios


def whole_grid():
    ratios = [against_esda(n) for n in (50, 300, 2_000, 25_000)]
    print(f"\nMedian cell of all sizes: {np.median(ratios):.2f}")


def bounded():
    """Whole numbers whose sums are just too many to tabulate, on a small dense map."""
    rng = np.random.default_rng(0)
    w, y = KNN(rng.random((100, 2)), k=40), rng.integers(0, 25_000, 100)
    print(f"\n100 sites, 40 neighbours: {best(exact, 'Moran', y, w)[0]:.4f} s")


FIRST_CALL = """
import time, warnings, esda, libpysal, numpy, esda_analytic as ea
warnings.simplefilter("ignore")
w, y = libpysal.weights.lat2W(7, 7), numpy.random.default_rng(0).lognormal(size=49)
started = time.perf_counter()
{}
print(time.perf_counter() - started)
"""


def first():
    """Time one call in each of some fresh processes, which share one empty cache."""
    ours = 'ea.Moran_Local_Analytic(y, w, method="exact")'
    calls = {"esda": "esda.Moran_Local(y, w)", "ours": ours, "ours, again": ours}
    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | {"NUMBA_CACHE_DIR": folder}
        seconds = [
            subprocess.check_output(
                [sys.executable, "-c", FIRST_CALL.format(c)], env=env
            )
            for c in calls.values()
        ]
    print_table(
        "Seconds for a first call", list(calls), [[f"{float(s):.1f}" for s in seconds]]
    )


def peers(n=100_000):
    def ratio(name, graph):
        y, w = np.random.default_rng(1).lognormal(0, 1, n), speed.matrix(graph, n)
        ours = best(exact, name, y, w, n_jobs=2)[0]
        return f"{speed.seconds(f'pygeoda {name}', n, None, graph) / ours:.1f}"

    kinds = ["lattice", "contiguity", "nearest", "band"]
    rows = ([name, *(ratio(name, graph) for graph in kinds)] for name in NAMES)
    print_table(
        f"pygeoda's time over ours, {n:,} sites, two threads each", ["", *kinds], rows
    )


def threads(n=100_000):
    def gain(graph):
        points, w = grid.graph(graph, n)
        y = grid.values("lognormal", points)
        one, two = (best(exact, "Geary", y, w, n_jobs=k)[0] for k in (1, 2))
        return f"{one / two:.2f}"

    title = f"Geary's time on one thread over that on two, {n:,} sites"
    print_table(title, list(grid.GRAPHS), [map(gain, grid.GRAPHS)])


def growth():
    def row(name):
        (few, _), (many, peak) = (speed.measure(f"exact {name}", 10**k) for k in (6, 7))
        return name, f"{many / few:.1f}", f"{peak / 10**7:.0f}"

    header = ["", "Time over that of a million", "Bytes a site"]
    print_table("Ten million sites", header, map(row, NAMES))


SECTIONS = {
    "grid": whole_grid,
    "peers": peers,
    "threads": threads,
    "bounded": bounded,
    "first": first,
    "growth": growth,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    speed.warm_up()
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
