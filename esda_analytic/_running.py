"""Loops over blocks of work: on threads, or with a progress bar."""

import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")

#: Seconds that a loop runs before its progress bar appears.
PATIENCE = 2.0


def run_each(work: Callable[[T], None], items: Sequence[T], n_jobs: int = 1) -> None:
    """Call `work` on every item. Negative `n_jobs` counts back from all cores."""
    if n_jobs < 0:
        n_jobs += (os.cpu_count() or 1) + 1
    # Starting threads costs more than it saves on a handful of blocks.
    if n_jobs < 2 or len(items) < 4:
        for item in items:
            work(item)
    else:
        with ThreadPoolExecutor(n_jobs) as threads:
            list(threads.map(work, items))


def track(items: Sequence[T], label: str, show: bool = True) -> Iterator[T]:
    """Yield the items, drawing a bar on standard error once the loop proves long."""
    started, drawn = time.monotonic(), -1
    for done, item in enumerate(items, start=1):
        yield item
        percent = 100 * done // len(items)
        if show and percent > drawn and time.monotonic() - started > PATIENCE:
            drawn = percent
            bar = f"\r{label} [{'#' * (percent // 5):<20}] {percent}%"
            print(bar, end="\n" * (percent == 100), file=sys.stderr, flush=True)
