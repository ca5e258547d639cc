"""Time screen on 2,000 sparse count variables over 50,000 sites.

Run ``python benchmarks/screen.py``, on Linux or macOS. It prints a Markdown table.
Every row is measured in a fresh process, and scanpy's is left out if it is missing.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy import sparse, spatial

from graphs import best_time

#: esda is timed on this many variables, and the time is scaled up to all of them.
ESDA_VARIABLES = 10


def write_input(folder, sites, variables):
    """Save six-nearest-neighbour weights, and counts of which a tenth are not 0."""
    rng = np.random.default_rng(0)
    points = rng.random((sites, 2))
    nearest = spatial.KDTree(points).query(points, 7)[1][:, 1:]
    links = (np.full(6 * sites, 1 / 6), nearest.ravel(), 6 * np.arange(sites + 1))
    sparse.save_npz(folder / "w.npz", sparse.csr_matrix(links).sorted_indices())
    columns = []
    for level in rng.lognormal(-2.7, 1, variables):
        wave = np.sin(points @ rng.normal(0, 10, 2))
        counts = rng.poisson(level * (1 + rng.random() ** 4 * wave))
        columns.append(sparse.csc_matrix(counts[:, None], dtype=np.float32))
    table = sparse.hstack(columns).tocsr()
    sparse.save_npz(folder / "table.npz", table, compressed=False)
    print(
        f"{variables:,} variables on {sites:,} sites, 6 neighbours each; a float32 CSR "
        f"matrix with {table.nnz / sites / variables:.0%} of its counts above zero.\n"
    )


def products(table, w):
    """Time ``w @ block`` alone, on blocks already dense and of the quickest width."""
    table, totals = table.tocsc(), []
    for width in (4, 8, 16, 32, 64):
        total = 0.0
        for first in range(0, table.shape[1], width):
            block = table[:, first : first + width].astype(float).toarray(order="C")
            total += best_time(lambda block=block: w @ block, 2)
        totals.append(total)
    return min(totals)


def screening(statistic, method):
    def run(table, w):
        from esda_analytic import screen

        return best_time(
            lambda: screen(table, w, statistic, method=method, progress=False)
        )

    return run


def esda_loop(permutations):
    def run(table, w):
        from esda import Moran
        from libpysal.weights import W

        w = W.from_sparse(w)
        columns = table[:, :ESDA_VARIABLES].T.toarray().astype(float)
        Moran(columns[0], w, permutations=0)
        seconds = best_time(
            lambda: [Moran(y, w, permutations=permutations) for y in columns], 1
        )
        return seconds * table.shape[1] / len(columns)

    return run


def scanpy(table, w):
    from scanpy.metrics import morans_i

    # The first of the repeats compiles it, and so does not count.
    return best_time(lambda: morans_i(w, table.T))


SCALED = f"scaled up from {ESDA_VARIABLES} variables"
CASES = {
    "Bare sparse-by-dense products": products,
    "`screen`, Moran": screening("moran", None),
    "`screen`, Geary": screening("geary", None),
    '`screen`, Moran, `"beta"`': screening("moran", "beta"),
    "scanpy's `morans_i`, statistic only, all cores": scanpy,
    f"Loop over `esda.Moran`, no permutations, {SCALED}": esda_loop(0),
    f"Loop over `esda.Moran`, 999 permutations, {SCALED}": esda_loop(999),
}


def measure(case, folder):
    table, w = (sparse.load_npz(folder / f"{name}.npz") for name in ("table", "w"))
    seconds = CASES[case](table, w)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps([seconds, peak * (1 if sys.platform == "darwin" else 1024)]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=50_000)
    parser.add_argument("--variables", type=int, default=2_000)
    parser.add_argument("--step", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.step:
        step, folder = args.step
        if step == "input":
            return write_input(Path(folder), args.sites, args.variables)
        return measure(step, Path(folder))
    with tempfile.TemporaryDirectory() as folder:
        # A child's peak memory starts from its parent's, so this one does no work.
        def child(step):
            command = [sys.executable, *sys.argv, "--step", step, folder]
            return subprocess.check_output(command, text=True)

        print(child("input"), end="")
        print("| Run | Seconds | Times the products | Peak memory (GB) |")
        print("| --- | ---: | ---: | ---: |")
        bare = None
        for case, run in CASES.items():
            if run is scanpy and not find_spec("scanpy"):
                continue
            seconds, peak = json.loads(child(case))
            bare = bare or seconds
            print(
                f"| {case} | {seconds:,.2f} | {seconds / bare:,.1f} "
                f"| {peak / 1e9:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
