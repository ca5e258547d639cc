"""Fuzz method="exact" for as long as asked: ``python benchmarks/fuzz.py --minutes 30``.

It prints each fault with its seed, and exits with status 1 if there was any. To see one
map again, pass ``--first SEED --minutes 0``.
"""

import argparse
import itertools
import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from fuzzing import check  # noqa: E402

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--first", type=int, default=1_000_000)
    arguments = parser.parse_args()
    stop, reports = time.process_time() + 60 * arguments.minutes, []
    for seed in itertools.count(arguments.first):
        reports.append(report := check(seed))
        if report.faults:
            print(report.label, *report.faults[:3], sep="\n    ", flush=True)
        if time.process_time() > stop:
            break
    errors = np.concatenate([[0], *(report.errors for report in reports)])
    slowest = max(reports, key=lambda report: report.seconds)
    failed = sum(bool(report.faults) for report in reports)
    print(
        f"{len(reports):,} maps, {failed} with faults, "
        f"{sum(report.doubtful > 0 for report in reports):,} with a warning.\n"
        f"Against {len(errors) - 1:,} enumerated tails, the median error was "
        f"{np.median(errors):.2%} and 99% within {np.quantile(errors, 0.99):.2%}.\n"
        f"The slowest call took {slowest.seconds:.1f} s ({slowest.label})."
    )
    sys.exit(failed > 0)
