"""The calls and recipes of docs/geoda.md, run as printed."""

import re
from pathlib import Path

import esda
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import esda_analytic as ea

plt = pytest.importorskip("matplotlib.pyplot")
pytestmark = pytest.mark.usefixtures("drawing_deferred")

PAGE = (Path(__file__).parents[2] / "docs" / "geoda.md").read_text("utf-8")
START, *RECIPES = re.findall(r"```python\n(.*?)```", PAGE, flags=re.DOTALL)


@pytest.fixture
def run():
    def recipe(number):
        names = {}
        exec(START + RECIPES[number], names)
        return names

    assert len(RECIPES) == 4
    yield recipe
    plt.close("all")


def test_differential_moran(run):
    names = run(0)
    gdf, w = names["gdf"], names["w"]
    theirs = esda.Moran_Local(gdf.SIDR79 - gdf.SIDR74, w, permutations=0)
    np.testing.assert_allclose(names["lisa"].Is, theirs.Is)
    assert pytest.approx(theirs.Is.sum() / 99) == names["overall"].I


def test_quantile_lisa(run):
    names = run(1)
    top, links = names["gdf"][["SIDR74", "NWR74"]].rank() > 80, names["w"].sparse
    for result, marks in [("one", top.SIDR74), ("both", top.all(axis=1))]:
        counts = marks * (links @ marks)
        law = stats.hypergeom(99, marks.sum() - 1, links.sum(axis=1).astype(int))
        expected = np.where(counts > 0, law.sf(counts - 1), np.nan)
        np.testing.assert_allclose(names[result].p_sim, expected)


def test_the_conditional_map_shows_each_site_once(run):
    veils = [ax.collections[-1] for ax in run(2)["grid"].flat]
    places = [
        {tuple(path.vertices.mean(axis=0)) for path in veil.get_paths()}
        for veil in veils
    ]
    hidden = pd.Series([place for panel in places for place in panel]).value_counts()
    assert len(hidden) >= 100
    assert (hidden == 8).all()


def test_the_correlogram_and_its_band(run):
    names = run(3)
    z, km, table = stats.zscore(names["gdf"].SIDR74), names["km"], names["table"]
    shuffled = np.random.default_rng(0).permuted(np.tile(z, (2000, 1)), axis=1)
    for (end, row), half in zip(table.iterrows(), names["half"], strict=True):
        ring = (km > end - 60) & (km <= end)
        assert row.statistic == pytest.approx(np.outer(z, z)[ring].mean())
        null = ((shuffled @ ring) * shuffled).sum(axis=1) / ring.sum()
        assert 0.93 < (np.abs(null - row.expected) < half).mean() < 0.97


@pytest.mark.filterwarnings("ignore::esda_analytic.AccuracyWarning")
def test_each_call_of_the_space_menu_runs():
    names = {}
    exec(START, names)
    gdf = names["gdf"]
    marks = {"x": gdf.SIDR74 > 2, "y": gdf.SIDR79 > 2, "z": gdf.NWR74 > 300}
    names |= vars(ea) | marks | {"events": gdf.SID74, "population": gdf.BIR74}
    calls = re.findall(r"\| `(\w+_Analytic\(.*?)`", PAGE)
    assert len(calls) == 13
    for call in calls:
        assert eval(call, names).report()
