"""Import esda and libpysal uncompiled, and leave numba on for our own engine.

They would take far longer to compile their loops than to run them in the tests.
"""

from importlib import import_module

import numba

before, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, True
for name in ("libpysal", "esda"):
    import_module(name)
numba.config.DISABLE_JIT = before
