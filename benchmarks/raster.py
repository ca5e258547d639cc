"""Time raster_lisa and raster_global from Zarr to Zarr, on Dask's threaded scheduler.

Run ``python benchmarks/raster.py``, on Linux or macOS. It prints a Markdown table.
Every row is measured in a fresh process. The largest takes about 15 GB in the temporary
folder; pass a smaller ``--side`` if the disk is short.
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

#: Bytes on disk for one cell of input and of the widest output, before compression.
CELL_BYTES = 4 + 33

STEPS = 12

#: Each case's steps, the divisor of its side, its options, and its baseline.
CASES = {
    "beta": (1, 1, {"method": "beta"}, "beta"),
    "fdr": (1, 1, {"method": "beta", "correction": "fdr"}, "beta"),
    "exact": (1, 1, {"method": "exact"}, "beta"),
    "global": (1, 1, {}, "beta"),
    "step": (1, 4, {"method": "beta"}, "step"),
    "stack": (STEPS, 4, {"method": "beta"}, "step"),
}


def write_input(path, case, args):
    """Save float32 waves with noise, and round holes of nodata."""
    import dask.array as da
    import numpy as np
    import xarray as xr

    def add_pattern(noise, block_info=None):
        _, rows, columns = block_info[0]["array-location"]
        y, x = np.ogrid[slice(*rows), slice(*columns)]
        values = noise + np.sin(y / 40) * np.sin(x / 60)
        values[:, np.sin(y / 150) * np.sin(x / 150) > 0.8] = np.nan
        return values.astype("float32")

    steps, divisor = CASES[case][:2]
    shape = (steps, args.side // divisor, args.side // divisor)
    chunks = (1, args.chunk, args.chunk)
    noise = da.random.default_rng(0).standard_normal(shape, chunks=chunks)
    values = noise.map_blocks(add_pattern, dtype="float32")
    dataset = xr.Dataset({"values": (("time", "y", "x"), values)})
    dataset.to_zarr(path, consolidated=False)


def measure(path, case, args):
    import numpy as np
    import xarray as xr

    from esda_analytic import raster_global, raster_lisa

    if case == "exact":  # Compile, or load the machine code.
        raster_lisa(xr.DataArray(np.sqrt(np.arange(2500)).reshape(50, 50)), method=case)
    started, cpu = time.perf_counter(), time.process_time()
    array = xr.open_zarr(path, consolidated=False)["values"]
    test = raster_global if case == "global" else raster_lisa
    found = test(array, args.statistic, radius=args.radius, **CASES[case][2])
    called = time.perf_counter()
    found.to_zarr(path.with_name("out.zarr"), consolidated=False)
    seconds = [called - started, time.perf_counter() - started]
    seconds.append(time.process_time() - cpu)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps([*seconds, peak * (1 if sys.platform == "darwin" else 1024)]))


def run(case, folder):
    """Measure one case, on input that it shares with others of its shape."""
    path = folder / "in-{}-{}.zarr".format(*CASES[case])
    # A child's peak memory starts from its parent's, so this one does no work.
    command = [sys.executable, *sys.argv, "--step"]
    if not path.exists():
        subprocess.check_call([*command, "input", path, case])
    output = subprocess.check_output([*command, "measure", path, case])
    shutil.rmtree(folder / "out.zarr")
    return json.loads(output)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=20_000)
    parser.add_argument("--chunk", type=int, default=1_000)
    parser.add_argument("--radius", type=int, default=1)
    parser.add_argument("--statistic", choices=["moran", "geary"], default="moran")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--step", nargs=3, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.step:
        step, path, case = args.step
        return (write_input if step == "input" else measure)(Path(path), case, args)
    needed = CELL_BYTES * args.side**2
    if shutil.disk_usage(tempfile.gettempdir()).free < needed:
        parser.error(
            f"This needs {needed / 1e9:.0f} GB of disk; pass a smaller --side."
        )
    print(
        f"`{args.statistic}`, queen neighbours of radius {args.radius}, float32 input "
        f"in chunks of {args.chunk:,} by {args.chunk:,}.\n\n"
        "| Case | Cells | The call (s) | In all (s) | CPU (s) | Against "
        "| Time, relative | CPU, relative | Peak memory (GB) |\n"
        "| --- | --- | ---: | ---: | ---: | --- | ---: | ---: | ---: |"
    )
    wanted, found = {*args.cases, *(CASES[case][3] for case in args.cases)}, {}
    with tempfile.TemporaryDirectory() as folder:
        for case in filter(wanted.__contains__, CASES):
            steps, divisor, _, against = CASES[case]
            call, seconds, cpu, peak = found[case] = run(case, Path(folder))
            side, base = args.side // divisor, found[against]
            print(
                f"| `{case}` | {f'{steps} of ' * (steps > 1)}{side:,} by {side:,} "
                f"| {call:.1f} | {seconds:.1f} | {cpu:.1f} | `{against}` "
                f"| {seconds / base[1]:.2f} | {cpu / base[2]:.2f} | {peak / 1e9:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
