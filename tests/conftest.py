"""Fixtures and settings that all tests share."""

import gc
import io
import os
from collections import Counter
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"
# The test workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
import_module("plain_esda")

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=15
)
settings.load_profile("seeded")


def pytest_configure(config):
    """Make errors of our warnings.

    Named in pyproject.toml, they would import numba before the settings above.
    """
    for category in ("InputWarning", "AccuracyWarning"):
        config.addinivalue_line("filterwarnings", f"error::esda_analytic.{category}")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark all but one in `every` cases of a sweep as slow."""
    seen = Counter()
    for item in items:
        if sweep := item.get_closest_marker("sweep"):
            if seen[item.function] % sweep.kwargs["every"]:
                item.add_marker("slow")
            seen[item.function] += 1


def pytest_collection_finish():
    """Spare the garbage collector from walking every imported module, repeatedly."""
    gc.freeze()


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
