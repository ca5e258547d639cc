"""When the exact test's engine is imported, compiled and cached, and how it stops."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from threading import Event

import numpy as np
import pytest

from brute_force import enumerated
from esda_analytic._local.exact import compiling
from esda_analytic._running import run_each
from maps import ring_lattice, skewed

NOTICE = "Compiling the exact test for its first use.\n"

#: Two tiny entry points, from a copy of `compiling` whose folder a test may change.
TINY = """
import sys
from copied._local.exact.compiling import entry_point

sys.stderr.isatty = lambda: "terminal" in sys.argv

@entry_point
def double(x):
    return 2 * x

@entry_point
def square(x):
    return x * x

print(double(3), square(3), double(4))
"""


def python(*arguments, **variables):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        env=os.environ | {name: str(value) for name, value in variables.items()},
        capture_output=True,
        text=True,
        timeout=150,
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture
def tiny(tmp_path):
    """Return a function that runs `TINY`, and returns its standard error."""
    engine = tmp_path / "copied" / "_local" / "exact"
    engine.mkdir(parents=True)
    source = Path(compiling.__file__)
    shutil.copy(source, engine)
    shutil.copy(source.parents[2] / "_running.py", tmp_path / "copied")
    (engine / "step.py").write_text("STEP = 1\n")
    (tmp_path / "tiny.py").write_text(TINY)

    def run(*arguments, **variables):
        variables = {"NUMBA_CACHE_DIR": tmp_path / "cache"} | variables
        done = python(tmp_path / "tiny.py", *arguments, **variables)
        assert done.stdout == "6 9 8\n"
        return done.stderr

    return run


@pytest.mark.slow
def test_a_terminal_is_told_once_and_again_only_when_the_engine_changes(tiny, tmp_path):
    assert tiny("terminal") == NOTICE
    assert tiny("terminal") == ""
    (tmp_path / "copied" / "_local" / "exact" / "step.py").write_text("STEP = 2\n")
    assert tiny("terminal") == NOTICE
    assert len(list((tmp_path / "cache").rglob("*double*.nbi"))) == 2


@pytest.mark.slow
def test_a_log_is_not_told(tiny, tmp_path):
    assert tiny() == ""
    assert list((tmp_path / "cache").rglob("*double*.nbi"))


@pytest.mark.slow
def test_no_folder_needs_to_be_writable(tiny, tmp_path):
    # A file in each folder's place stops root too, as permissions would not.
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    places = ["NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"]
    assert tiny("terminal", **dict.fromkeys(places, blocked)) == NOTICE
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.slow
def test_the_default_formula_imports_nothing_that_compiles():
    code = """
import sys
import numpy as np
import esda_analytic as ea

y, w = np.cos(np.arange(30)), np.eye(30, k=1) + np.eye(30, k=-1)
ea.Moran_Local_Analytic(y, w).p_sim
ea.Geary_Local_Analytic(w).fit(y).p_sim
print(*(name for name in sys.modules if "._local.exact." in name))
"""
    assert python("-c", code).stdout.split() == ["esda_analytic._local.exact.answers"]


@pytest.mark.slow
def test_the_engine_also_runs_uncompiled(tmp_path):
    code = """
import sys
import numpy as np
from brute_force import three_tails
from maps import ring_lattice, skewed

y, w = skewed(12), ring_lattice(12, np.arange(1, 4))
cases = [three_tails(kind, v, w) for kind in ("sum", "s") for v in (y, y.round())]
np.save(sys.argv[1], cases)
"""
    path, search = tmp_path / "p.npy", os.pathsep.join(sys.path)
    python("-c", code, path, NUMBA_DISABLE_JIT=1, PYTHONPATH=search)
    y, w = skewed(12), ring_lattice(12, np.arange(1, 4))
    expected = [enumerated(kind, v, w) for kind in ("sum", "s") for v in (y, y.round())]
    np.testing.assert_allclose(np.load(path), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("error", [KeyboardInterrupt, ValueError])
def test_an_error_stops_other_threads_where_they_next_yield(error):
    started, raised, closed, steps = Event(), Event(), Event(), []

    def work(fails):
        if fails:
            started.wait(60)
            raise error
        try:
            for step in range(3):
                started.set()
                raised.wait(60)
                steps.append(step)
                yield
        finally:
            closed.set()

    with pytest.raises(error):
        run_each(work, [True, False], n_jobs=2)
    raised.set()
    assert closed.wait(60)
    assert steps == [0]
