"""How numba compiles the engine, caches it, and says that it is compiling."""

import sys
from collections.abc import Callable
from functools import cache, wraps
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from ..._running import watched

#: Division by zero gives infinity, as in NumPy. Sums keep the order in which they are
#: written, which the care taken over ties relies on.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}

#: Makes a step a part of each `entry_point` that calls it. Called from Python, it stays
#: a plain function, which a test or a debugger can step through.
compiled: Any = register_jitable(**_OPTIONS, no_cfunc_wrapper=True)

#: The same for a step whose sums may be taken in any order.
vectorised: Any = register_jitable(
    **_OPTIONS | {"fastmath": {"contract", "reassoc"}}, no_cfunc_wrapper=True
)


def entry_point(function: Callable) -> Any:
    """Compile a function that Python calls, and keep the machine code on disk."""
    # numba checks a cache against one file, and would miss a change to a step in
    # another. The cache is named after the function, so that name covers all files.
    function.__qualname__ += f"_{_digest()}"
    try:
        dispatcher = numba.njit(function, nogil=True, cache=True, **_OPTIONS)
    except RuntimeError:  # There is no folder that can be written to.
        dispatcher = numba.njit(function, nogil=True, **_OPTIONS)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        if dispatcher is function:  # NUMBA_DISABLE_JIT is set.
            with np.errstate(all="ignore"):
                return function(*arguments)
        if dispatcher.overloads:
            return dispatcher(*arguments)
        with event.install_listener("numba:compile", _Notice()):
            return dispatcher(*arguments)

    return call


@cache
def _digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:12]


class _Notice(event.Listener):
    """Says once a process, in a terminal or a notebook, why a call is slow."""

    given = False

    def on_start(self, _: Any) -> None:
        if not _Notice.given and watched():
            _Notice.given = True
            print("Compiling the exact test for its first use.", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        pass
