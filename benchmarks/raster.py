"""Time raster_lisa from Zarr to Zarr, on Dask's threaded scheduler.

Run ``python benchmarks/raster.py``, on Linux or macOS. It prints a Markdown table.
Every row is measured in a fresh process. The largest raster takes about 11 GB in the
temporary folder; pass smaller ``--sides`` if the disk is short.
"""

import argparse
import json
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

#: Bytes on disk for one cell of input and of output, before compression.
CELL_BYTES = 4 + 25


def write_input(folder, side, args):
    """Save float32 waves with noise, and round holes of nodata."""
    import dask.array as da
    import numpy as np
    import xarray as xr

    def add_pattern(noise, block_info=None):
        rows, columns = block_info[0]["array-location"]
        y, x = np.ogrid[slice(*rows), slice(*columns)]
        values = noise + np.sin(y / 40) * np.sin(x / 60)
        values[np.sin(y / 150) * np.sin(x / 150) > 0.8] = np.nan
        return values.astype("float32")

    noise = da.random.default_rng(0).standard_normal((side, side), chunks=args.chunk)
    values = noise.map_blocks(add_pattern, dtype="float32")
    dataset = xr.Dataset({"values": (("y", "x"), values)})
    dataset.to_zarr(folder / "in.zarr", consolidated=False)


def measure(folder, args):
    import xarray as xr

    from esda_analytic import raster_lisa

    started, cpu = time.perf_counter(), time.process_time()
    array = xr.open_zarr(folder / "in.zarr", consolidated=False)["values"]
    found = raster_lisa(array, args.statistic, method=args.method)
    summarized = time.perf_counter()
    found.to_zarr(folder / "out.zarr", consolidated=False)
    seconds = [summarized - started, time.perf_counter() - started]
    seconds.append(time.process_time() - cpu)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps([*seconds, peak * (1 if sys.platform == "darwin" else 1024)]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sides", type=int, nargs="+", default=[5_000, 10_000, 20_000])
    parser.add_argument("--chunk", type=int, default=1_000)
    parser.add_argument("--statistic", default="moran")
    parser.add_argument("--method", default="beta")
    parser.add_argument("--step", nargs=3, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.step:
        step, folder, side = args.step
        if step == "input":
            return write_input(Path(folder), int(side), args)
        return measure(Path(folder), args)
    needed = CELL_BYTES * max(args.sides) ** 2
    if shutil.disk_usage(tempfile.gettempdir()).free < needed:
        parser.error(f"This needs {needed / 1e9:.0f} GB of disk; pass smaller --sides.")
    print(
        f"`{args.statistic}` under `{args.method}`, queen neighbours, float32 input in "
        f"chunks of {args.chunk:,} by {args.chunk:,}.\n\n"
        "| Raster | Summary pass (s) | In all (s) | CPU per cell (ns) "
        "| CPU per cell, relative | Peak memory (GB) |\n"
        "| --- | ---: | ---: | ---: | ---: | ---: |"
    )
    first = None
    for side in args.sides:
        with tempfile.TemporaryDirectory() as folder:
            # A child's peak memory starts from its parent's, so this one does no work.
            command = [sys.executable, *sys.argv, "--step"]
            subprocess.check_call([*command, "input", folder, str(side)])
            output = subprocess.check_output([*command, "measure", folder, str(side)])
        summary, seconds, cpu, peak = json.loads(output)
        per_cell = cpu / side**2
        first = first or per_cell
        print(
            f"| {side:,} by {side:,} | {summary:.1f} | {seconds:.1f} "
            f"| {per_cell * 1e9:.0f} | {per_cell / first:.2f} | {peak / 1e9:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
