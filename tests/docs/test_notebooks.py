"""The quickstart and the notebooks run, and the stored notebooks are fit to read."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[2] / "notebooks"
NOTEBOOKS = [
    "1_swapping_from_esda.ipynb",
    "2_geoda_walkthrough.ipynb",
    "3_alberta.ipynb",
    "4_simulations.ipynb",
    "5_raster_stack.ipynb",
    "6_tissue_samples.ipynb",
    "7_hot_spots_through_time.ipynb",
]

#: Spares a kernel esda's compiling, the line that says that ours is under way, and the
#: rendering that geopandas asks for after every layer.
QUIET_START = """import sys
sys.modules["numba"] = None
import esda
del sys.modules["numba"]
from esda_analytic._local.exact.compiling import _Notice
_Notice.given = True
from matplotlib.backend_bases import FigureCanvasBase
FigureCanvasBase.draw_idle = lambda _: None"""


def code_cells(notebook):
    return [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]


def complaints(notebook):
    """Return the outputs that are errors or warnings."""
    return [
        output
        for cell in code_cells(notebook)
        for output in cell["outputs"]
        if output["output_type"] == "error" or output.get("name") == "stderr"
    ]


def figures(notebook):
    outputs = [output for cell in code_cells(notebook) for output in cell["outputs"]]
    return sum("image/png" in output.get("data", {}) for output in outputs)


def test_every_notebook_is_listed():
    assert sorted(path.name for path in FOLDER.glob("*.ipynb")) == NOTEBOOKS


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_stored_notebook_is_small_clean_and_run_in_order(name):
    stored = (FOLDER / name).read_bytes()
    assert len(stored) < 1_500_000
    notebook = json.loads(stored)
    counts = [cell["execution_count"] for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1))
    assert figures(notebook)
    assert complaints(notebook) == []
    paths = rb"[\s\"'(]/(?:home|Users|root|tmp|work)/|site-packages"
    assert re.findall(paths, stored) == []


@pytest.mark.slow
def test_the_quickstart_saves_a_map(tmp_path):
    pytest.importorskip("matplotlib")
    run = subprocess.run(
        [sys.executable, FOLDER / "quickstart.py"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    assert "Warning" not in run.stderr
    theirs, *ours = re.findall(r"I = (\S+)", run.stdout)
    assert ours == [theirs, theirs]
    assert float(re.search(r"at most (\S+)\.", run.stdout)[1]) < 1e-12
    assert (tmp_path / "clusters.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_runs_in_a_fresh_clone(name, tmp_path, monkeypatch):
    monkeypatch.delenv("ESDA_ANALYTIC_DATA", raising=False)
    run_notebook(name, tmp_path, monkeypatch)


@pytest.mark.slow
def test_alberta_runs_with_its_polygons(data_folder, tmp_path, monkeypatch):
    monkeypatch.setenv("ESDA_ANALYTIC_DATA", str(data_folder.resolve()))
    run_notebook("3_alberta.ipynb", tmp_path, monkeypatch)


def run_notebook(name, folder, monkeypatch):
    nbclient = pytest.importorskip("nbclient")
    nbformat = pytest.importorskip("nbformat")
    pytest.importorskip("ipykernel")
    shutil.copy(FOLDER / "ridings.csv", folder)
    monkeypatch.delenv("MPLBACKEND", raising=False)  # The kernel draws inline.

    notebook = nbformat.read(FOLDER / name, as_version=4)
    stored_figures = figures(notebook)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(QUIET_START))
    nbclient.execute(notebook, cwd=str(folder), timeout=600)
    assert complaints(notebook) == []
    assert figures(notebook) == stored_figures
