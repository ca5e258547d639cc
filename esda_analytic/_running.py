"""Loops over blocks of work: on threads, or with a progress bar."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")

#: Seconds that a loop runs before its progress bar appears.
PATIENCE = 2.0


def run_each(
    work: Callable[[T], Iterable[None] | None],
    items: Sequence[T],
    n_jobs: int = 1,
    label: str | None = None,
) -> None:
    """Call `work` on every item, with a bar if there is a `label` for it.

    Negative `n_jobs` counts back from all cores. Long work should be a generator: after
    Ctrl-C or an error, other threads end where it next yields.
    """
    if n_jobs < 0:
        n_jobs += (os.cpu_count() or 1) + 1
    stopped = Event()

    def run(item: T) -> None:
        for _ in work(item) or ():
            if stopped.is_set():
                return

    def drain(results: Iterable[None]) -> None:
        for _ in track(results, label or "", label is not None, len(items)):
            pass

    if n_jobs < 2 or len(items) < 2:
        drain(map(run, items))
        return
    threads = ThreadPoolExecutor(n_jobs)
    try:
        drain(threads.map(run, items))
    finally:
        stopped.set()
        threads.shutdown(wait=False, cancel_futures=True)


def watched() -> bool:
    """Tell a terminal or a notebook, which alone get bars, so that logs stay clean."""
    return "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()


def track(
    items: Iterable[T], label: str, show: bool = True, total: int | None = None
) -> Iterator[T]:
    """Yield the items, drawing a bar on standard error once the loop proves long."""
    if not (show and watched()):
        return iter(items)
    return iter(
        tqdm(items, label, total, file=sys.stderr, delay=PATIENCE, unit="block")
    )
