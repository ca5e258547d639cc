"""Time method="exact" on the grid of graphs by values, beside esda and pygeoda.

Run ``python benchmarks/exact.py`` as for ``speed.py``; it prints Markdown tables. Name
sections (small, large, peers, threads, growth) to run only those.
"""

import sys
import time
import warnings

import grid
import speed
from libpysal.weights import W

import esda_analytic as ea
from graphs import print_table

NAMES = ("Moran", "Geary")


def exact(name, y, w, **options):
    if name == "Moran":
        return ea.Moran_Local_Analytic(y, w, method="exact", **options)
    return ea.Geary_Local_Analytic(w, method="exact", **options).fit(y)


def best(call, *arguments, **options):
    """Return the least of up to five times, and whether the call warned of doubt."""
    times = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ea.AccuracyWarning)
        while len(times) < 5 and sum(times) < 2:
            started = time.perf_counter()
            call(*arguments, **options)
            times.append(time.perf_counter() - started)
    return min(times), any(c.category is ea.AccuracyWarning for c in caught)


def against_esda(n):
    """esda's time does not depend on the values, so it is taken once for each graph."""
    columns = []
    for graph in grid.GRAPHS:
        points, w = grid.graph(graph, n)
        y, theirs = grid.values("lognormal", points), W.from_sparse(w)
        theirs.transform = "r"
        esda = {name: best(speed.CALLS[f"esda {name}"], y, theirs)[0] for name in NAMES}
        columns.append([])
        for values in grid.VALUES:
            y = grid.values(values, points)
            found = [(*best(exact, name, y, w), esda[name]) for name in NAMES]
            cells = (f"{ours / t:.2f}{' †' * warned}" for ours, warned, t in found)
            columns[-1].append(", ".join(cells))
    title = f"Time over esda's for Moran and Geary, {n:,} sites († warns)"
    print_table(title, ["", *grid.GRAPHS], zip(grid.VALUES, *columns, strict=True))


def peers(n=100_000):
    def ratio(name, graph):
        times = (
            speed.seconds(f"{c} {name}", n, None, graph) for c in ("pygeoda", "exact")
        )
        return f"{next(times) / next(times):.1f}"

    kinds = ["lattice", "contiguity", "nearest", "band"]
    rows = ([name, *(ratio(name, graph) for graph in kinds)] for name in NAMES)
    print_table(f"pygeoda's time over ours, {n:,} sites", ["", *kinds], rows)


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
    "small": lambda: against_esda(2_000),
    "large": lambda: against_esda(25_000),
    "peers": peers,
    "threads": threads,
    "growth": growth,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    speed.warm_up()
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
