"""Running Dask tasks under a progress bar. Only input on Dask imports this."""

from typing import Any

import dask
from dask.base import get_scheduler
from dask.callbacks import Callback

from ._running import track, watched


def compute(
    tasks: list[Any], label: str, progress: bool, steps: list[Any] | None = None
) -> Any:
    """Run delayed `tasks` on Dask's current scheduler, and return their results.

    The bar counts the `steps` that they depend on, or else the tasks themselves.
    """
    if not (progress and watched()):
        return dask.compute(*tasks)
    client: Any = getattr(get_scheduler(collections=tasks), "__self__", None)
    if hasattr(client, "gather"):
        # A future of a step itself would keep its result in memory to the end.
        marks = [dask.delayed(_done)(step) for step in steps or ()]
        futures = client.compute([*tasks, *marks])
        for future in track(futures[len(tasks) :] or futures, label):
            future.result()
        return client.gather(futures[: len(tasks)])
    keys = {step.key for step in steps or tasks}
    bar = track(keys, label)
    next(bar, None)

    def advance(key: Any, *_: Any) -> None:
        if key in keys:
            next(bar, None)

    with Callback(posttask=advance):
        return dask.compute(*tasks)


def _done(_: Any) -> None:
    """Stand for the end of a step."""
