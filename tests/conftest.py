"""Fixtures and settings that all tests share."""

import gc
import io
import os
from collections import Counter
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from filelock import FileLock
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"
# The test workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=15
)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    """Import esda uncompiled, and make errors of our warnings.

    Named in pyproject.toml, those would import numba before the settings above.
    """
    config = session.config
    if config.pluginmanager.has_plugin("dsession"):
        return  # This process only hands tests to the workers.
    import_module("plain_esda")
    for category in ("InputWarning", "AccuracyWarning"):
        config.addinivalue_line("filterwarnings", f"error::esda_analytic.{category}")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark all but one in 4 of a test's cases as slow, or one in a sweep's `every`."""
    seen = Counter()
    for item in items:
        if hasattr(item, "callspec"):
            sweep = item.get_closest_marker("sweep")
            if seen[item.function] % (sweep.kwargs["every"] if sweep else 4):
                item.add_marker("slow")
            seen[item.function] += 1


def pytest_collection_finish():
    """Spare the garbage collector from walking every imported module, repeatedly."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def compiling_shared(tmp_path_factory):
    """Have the workers compile a part of the engine each, and not all of it each."""
    if not (worker := os.environ.get("PYTEST_XDIST_WORKER")):
        return
    import esda_analytic as ea

    # Equal and unequal weights have a kernel each. Whoever comes second loads it.
    ring, folder = np.roll(np.eye(9), 1, axis=1), tmp_path_factory.getbasetemp().parent
    for weight in np.roll([1.0, 2.0], int(worker.removeprefix("gw"))):
        w, options = ring + weight * ring.T, {"method": "exact", "binarize": False}
        with FileLock(folder / f"{weight}.lock"):
            ea.Moran_Local_Analytic(np.cos(range(9)), w, **options)


@pytest.fixture(autouse=True)
def migration_notice_given(monkeypatch):
    """Keep this once-a-process warning from landing in whichever test runs first."""
    monkeypatch.setattr("esda_analytic._inputs.migration._given", True)


@pytest.fixture
def bars(monkeypatch):
    """Make a terminal on which every bar is drawn at once; return its text."""
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr("esda_analytic._running.PATIENCE", -1)
    monkeypatch.setattr(
        "esda_analytic._running.sys", SimpleNamespace(stderr=terminal, modules={})
    )
    return terminal.getvalue


@pytest.fixture
def drawing_deferred(monkeypatch):
    """Put off rendering, as a window does. geopandas asks for it after every layer."""
    canvas = pytest.importorskip("matplotlib.backend_bases").FigureCanvasBase
    monkeypatch.setattr(canvas, "draw_idle", lambda _: None)


@pytest.fixture
def one_thread():
    """Run Dask's threaded scheduler on one thread, which is quicker on tiny chunks."""
    with pytest.importorskip("dask").config.set(scheduler="threads", num_workers=1):
        yield


@pytest.fixture(scope="session")
def data_folder():
    """The optional folder with the ridings' polygons and Alberta reference values."""
    folder = os.environ.get("ESDA_ANALYTIC_DATA")
    if not folder:
        pytest.skip("Set ESDA_ANALYTIC_DATA to the folder that has canada_2019.gpkg.")
    return Path(folder)
