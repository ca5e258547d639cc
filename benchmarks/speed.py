"""Time this package beside esda, pygeoda and the floor, all in one run.

Run ``python benchmarks/speed.py`` on Linux, with pygeoda and matplotlib
installed. It prints Markdown tables, and with ``--plot FILE`` draws time by size.
Name sections (polygons, sizes, graphs, inputs, classes, targets) to run only those.
"""

import argparse
import ctypes
import gc
import re
import tempfile
import time
import warnings
from functools import cache
from pathlib import Path

import esda
import numpy as np
import pygeoda
from libpysal.graph import Graph
from libpysal.weights import W
from scipy import special

import esda_analytic as ea
import graphs
from graphs import print_table

SIZES = [49, 1_000, 3_000, 10_000, 100_000, 250_000, 1_000_000, 10_000_000]

#: The largest map on which each slow call is timed.
LIMITS = {"esda": 100_000, "pygeoda": 1_000_000}


def geoda(function):
    options = {"permutation_method": "lookup-table", "cpu_threads": 2}
    return lambda y, w: function(w, y.tolist(), **options).lisa_pvalues()


def and_statistic(y, w):
    result = ea.Moran_Local_Analytic(y, w)
    return result.Is, result.q


CALLS = {
    "floor": lambda y, w: special.erfc(w @ y),
    "Moran": ea.Moran_Local_Analytic,
    "Geary": lambda y, w: ea.Geary_Local_Analytic(w).fit(y),
    "exact Moran": lambda y, w: ea.Moran_Local_Analytic(y, w, method="exact"),
    "exact Geary": lambda y, w: ea.Geary_Local_Analytic(w, method="exact").fit(y),
    "pygeoda Moran": geoda(pygeoda.local_moran),
    "pygeoda Geary": geoda(pygeoda.local_geary),
    "esda Moran": lambda y, w: esda.Moran_Local(y, w, keep_simulations=False),
    "esda Geary": lambda y, w: esda.Geary_Local(w, keep_simulations=False).fit(y),
    "global Moran": ea.Moran_Analytic,
    "moments Moran": lambda y, w: ea.Moran_Analytic(y, w, method="moments"),
    "esda global Moran": esda.Moran,
    "esda global Geary": esda.Geary,
    "esda global G": esda.G,
    "esda global gamma": esda.Gamma,
    "esda G": lambda y, w: esda.G_Local(y, w, n_jobs=1),
    "Moran, then `Is` and `q`": and_statistic,
    "Moran, 2 threads": lambda y, w: ea.Moran_Local_Analytic(y, w, n_jobs=2),
    "Geary, 2 threads": lambda y, w: ea.Geary_Local_Analytic(w, n_jobs=2).fit(y),
    "G": ea.G_Local_Analytic,
    "G*": lambda y, w: ea.G_Local_Analytic(y, w, star=True),
    "bivariate Moran": lambda y, w: ea.Moran_Local_BV_Analytic(y[::-1], y, w),
    "rate Moran": lambda y, w: ea.Moran_Local_Rate_Analytic(y, y[::-1] + 9, w),
    "global rate Moran": lambda y, w: ea.Moran_Rate_Analytic(y, y[::-1] + 9, w),
    "global Geary": ea.Geary_Analytic,
    "global G": ea.G_Analytic,
    "neighbors_within": lambda _, w: ea.neighbors_within(w, 2),
}
for op in "csa":
    CALLS[f'gamma "{op}"'] = lambda y, w, op=op: ea.Gamma_Local_Analytic(y, w, op)
    CALLS[f'global gamma "{op}"'] = lambda y, w, op=op: ea.Gamma_Analytic(y, w, op)


@cache
def matrix(graph, n):
    return getattr(graphs, graph)(n)


@cache
def geoda_weights(graph, n):
    w = matrix(graph, n)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "w.gal")
        with path.open("w") as file:
            print(f"0 {n} map id", file=file)
            for i, row in enumerate(np.split(w.indices, w.indptr[1:-1])):
                print(f"{i} {len(row)}\n{' '.join(map(str, row.tolist()))}", file=file)
        return pygeoda.read_gal(str(path), list(map(str, range(n))))


def fresh_weights(kind, graph, n):
    """Build weights that no package has seen, with nothing cached."""
    if kind == "pygeoda":
        return geoda_weights(graph, n)
    w = matrix(graph, n).copy()
    if kind == "sparse":
        return w
    if kind == "Graph":
        return Graph.from_sparse(w)
    w = W.from_sparse(w)
    w.silence_warnings = True
    if kind == "standardised W":
        w.transform = "r"
    return w


def resident(field):
    status = Path("/proc/self/status").read_text()
    return 1024 * int(re.search(rf"{field}:\s+(\d+)", status)[1])


@cache
def measure(call, n, kind=None, graph="lattice"):
    """Return the best time in seconds, and the peak bytes above the inputs."""
    peer = call.split()[0]
    if n > LIMITS.get(peer, n):
        return np.nan, np.nan
    kind = kind or {"esda": "standardised W", "pygeoda": "pygeoda"}.get(peer, "sparse")
    y, times, peak = np.random.default_rng(1).lognormal(0, 1, n), [], 0
    if call == "floor":
        y = (y - y.mean()) / (4 * y.std())  # So that erfc sees what it sees in a test.
    begun = time.perf_counter()
    # Quick calls are repeated up to 15 times, and only the slowest run just once.
    while len(times) < 15 and time.perf_counter() - begun < (2 if times[1:] else 10):
        w = fresh_weights(kind, graph, n)
        if not times:
            gc.collect()
            ctypes.CDLL(None).malloc_trim(0)
            Path("/proc/self/clear_refs").write_text("5")
        before, started = resident("VmRSS"), time.perf_counter()
        result = CALLS[call](y, w)
        times.append(time.perf_counter() - started)
        peak = peak if len(times) > 1 else resident("VmHWM") - before
        del result, w
    return min(times), peak


def seconds(*case):
    return measure(*case)[0]


def rounded(value):
    return "–" if np.isnan(value) else f"{value:,.{1 if value < 10 else 0}f}"


def ms(*case):
    value = 1000 * seconds(*case)
    return f"{value:.2f}" if value < 1 else rounded(value)


def mb(*case):
    return rounded(max(measure(*case)[1], 0) / 1e6)


MAIN = list(CALLS)[:12]


def polygons():
    """Compare as most scripts would: from a W of irregular polygons, on both sides."""
    tests = {
        "Local Moran, default": ("Moran", "esda Moran"),
        'Local Moran, `"exact"`': ("exact Moran", "esda Moran"),
        "Local Geary, default": ("Geary", "esda Geary"),
        'Local Geary, `"exact"`': ("exact Geary", "esda Geary"),
        "Global Moran, default": ("global Moran", "esda global Moran"),
        'Global Moran, `"moments"`': ("moments Moran", "esda global Moran"),
    }

    def cell(ours, theirs, n):
        case = n, "standardised W", "contiguity"
        ratio = seconds(theirs, *case) / seconds(ours, *case)
        return f"{rounded(ratio)} ({ms(ours, *case)} ms)"

    counts = [300, 3_000, 25_000, 100_000]
    rows = ([name, *(cell(*two, n) for n in counts)] for name, two in tests.items())
    header = ["Polygons", *(f"{n:,}" for n in counts)]
    print_table("esda's time over ours (and ours), from a W", header, rows)


def sizes():
    header = ["Sites", *(f"{n:,}" for n in SIZES)]
    print_table(
        "Milliseconds by size", header, ([c, *(ms(c, n) for n in SIZES)] for c in MAIN)
    )
    rows = ([c, *(mb(c, n) for n in SIZES[4:])] for c in MAIN)
    print_table("Peak MB above the inputs", ["Sites", *header[5:]], rows)


def kinds_of_graph():
    names = ["contiguity", "nearest", "band"]
    cases = [(100_000, None, name) for name in names]
    rows = ([c, *(f"{ms(c, *a)} ({mb(c, *a)})" for a in cases)] for c in MAIN)
    print_table("Milliseconds (MB) by graph, 100,000 sites", ["", *names], rows)


def inputs():
    calls = ["Moran", "Geary", "exact Moran", "global Moran"]
    kinds = ["sparse", "Graph", "W", "standardised W"]
    rows = ([k, *(ms(c, 100_000, k) for c in calls)] for k in kinds)
    print_table("Milliseconds by input, 100,000 sites", ["", *calls], rows)
    ratio = seconds("esda Moran", 10**5) / seconds("Moran", 10**5, "standardised W")
    print(f"\nesda / Moran, both on a standardised W: {rounded(ratio)}")


def ours():
    skipped = ("floor", "esda", "pygeoda", "exact", "moments", "neighbors")
    return [call for call in CALLS if not call.startswith(skipped)]


def classes():
    rows = ([c, ms(c, 1_000_000), mb(c, 1_000_000)] for c in ours())
    print_table("Default calls on a million sites", ["", "ms", "MB"], rows)
    print(f"\nneighbors_within, 90,000 cells: {ms('neighbors_within', 90_000)} ms")


def ratios():
    for name in ("Moran", "Geary"):
        yield (
            f"{name} / floor, 1,000,000",
            seconds(name, 10**6) / seconds("floor", 10**6),
        )
        for peer, call, n in [
            ("pygeoda", name, 250_000),
            ("esda", name, 100_000),
            ("pygeoda", f"exact {name}", 250_000),
            ("pygeoda", f"exact {name}", 1_000_000),
            ("esda", f"exact {name}", 10_000),
        ]:
            yield (
                f"{peer} / {call}, {n:,}",
                seconds(f"{peer} {name}", n) / seconds(call, n),
            )
        yield (
            f"{name}, 10,000,000 / 1,000,000",
            seconds(name, 10**7) / seconds(name, 10**6),
        )
        yield f"{name}, bytes a site, 10,000,000", measure(name, 10**7)[1] / 10**7
    for call in ("global Moran", "moments Moran"):
        yield (
            f"esda / {call}, 100,000",
            seconds("esda global Moran", 10**5) / seconds(call, 10**5),
        )
    twins = [
        "Moran",
        "Geary",
        "G",
        "global Moran",
        "global Geary",
        "global G",
        'global gamma "c"',
    ]
    least = min(
        seconds("esda " + c.removesuffix(' "c"'), 49) / seconds(c, 49, "standardised W")
        for c in twins
    )
    yield "esda / ours, 49, least of seven classes", least


def targets():
    print_table(
        "Ratios", ["", ""], ([name, rounded(value)] for name, value in ratios())
    )


def plot(path):
    from matplotlib import pyplot as plt

    figure, axes = plt.subplots(1, 2, figsize=(9, 4), sharey=True, layout="constrained")
    for ax, name in zip(axes, ("Moran", "Geary"), strict=True):
        lines = {
            "esda, 999 permutations": (f"esda {name}", "#d55e00"),
            "pygeoda, lookup table": (f"pygeoda {name}", "#e69f00"),
            'method="exact"': (f"exact {name}", "#009e73"),
            "default": (name, "#0072b2"),
            "floor": ("floor", "#888888"),
        }
        for label, (call, color) in lines.items():
            ax.loglog(
                SIZES,
                [seconds(call, n) for n in SIZES],
                "o-",
                color=color,
                label=label,
                ms=4,
            )
        ax.set(title=f"Local {name}", xlabel="Sites")
        ax.grid(alpha=0.3)
    axes[0].set_ylabel("Seconds")
    figure.legend(
        *ax.get_legend_handles_labels(),
        loc="outside lower center",
        ncols=5,
        frameon=False,
    )
    figure.savefig(path, dpi=100)


def warm_up():
    """Let numba compile esda's loops, and ours."""
    for call in ("esda Moran", "esda Geary", "esda G"):
        CALLS[call](np.arange(49.0), fresh_weights("W", "lattice", 49))
    for y in (np.arange(2500.0) % 7, np.sqrt(np.arange(2500.0))):
        CALLS["exact Moran"](y, matrix("lattice", 2500))


SECTIONS = {
    "polygons": polygons,
    "sizes": sizes,
    "graphs": kinds_of_graph,
    "inputs": inputs,
    "classes": classes,
    "targets": targets,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=list(SECTIONS))
    parser.add_argument("--plot")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    warm_up()
    for section in arguments.sections:
        SECTIONS[section]()
    if arguments.plot:
        plot(arguments.plot)
