"""The paper's study of Alberta, and the table of ridings that it reads."""

import subprocess
import sys

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import esda_analytic as ea
from brute_force import assert_near_simulation, simulated, three_tails
from cases import CASE
from maps import RIDINGS, dense, ridings
from references import assert_close, local_formulas

ALBERTA, QUEEN = ridings("Alberta")
SHARE = ALBERTA.con_share

each_order = pytest.mark.parametrize("order", [1, 2, 3])
each_statistic = pytest.mark.parametrize("statistic", ["Moran", "Geary"])


def within(order):
    """Link the ridings that a walk of so many steps joins."""
    one = np.eye(len(SHARE))
    return (np.linalg.matrix_power(dense(QUEEN) + one, order) > 0) - one


def test_the_ridings_make_one_symmetric_map():
    frame, graph = ridings()
    links = dense(graph)
    assert (len(frame), links.sum() / 2, graph.n_components) == (338, 888, 1)
    assert_array_equal(links, links.T)
    assert (len(ALBERTA), dense(QUEEN).sum() / 2) == (34, 91)
    assert frame.con_share.between(0, 1).all()
    assert "Open Government Licence" in RIDINGS.read_text("utf-8")


@pytest.mark.sweep(every=5)
@each_order
@each_statistic
def test_local_formulas(order, statistic):
    case, w = CASE[f"{statistic}_Local"], ea.neighbors_within(QUEEN, order)
    assert_array_equal(dense(w), within(order))
    result = case(SHARE, w)
    expected = local_formulas(case, SHARE.to_numpy(), within(order))
    for name in ("p_beta", "p_khintchine"):
        assert_close(getattr(result, name), expected[name], name=name)


@pytest.mark.parametrize(
    ("name", "expected"), [("Moran", 6.7161928e-10), ("Geary", 2.3249952e-7)]
)
def test_global_formula(name, expected):
    result = CASE[name](SHARE, QUEEN, transformation="b")
    assert_allclose(result.p_beta, expected, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("order", "kind"), [(1, "s"), (3, "sum")])
def test_exact_matches_permutations(order, kind):
    y, w = SHARE.to_numpy(), sparse.csr_array(within(order))
    found, movable = three_tails(kind, y, w), w.sum(axis=1) < len(y) - 1
    expected = simulated(kind, y, w, np.flatnonzero(movable))
    assert_near_simulation(found[:, movable], expected)
    assert (found[:, ~movable] == 1).all()


@each_order
@each_statistic
def test_against_40_digits_and_two_million_permutations(data_folder, order, statistic):
    table = pd.read_csv(data_folder / "alberta_reference.csv", index_col="fed_code")
    wanted = (table.order == order) & (table.statistic == statistic.lower())
    table, w = table[wanted].loc[SHARE.index], ea.neighbors_within(QUEEN, order)
    assert_array_equal(w.cardinalities, table.neighbors)
    for tail in ("lesser", "greater", "folded"):
        result = CASE[f"{statistic}_Local"](SHARE, w, method="exact", alternative=tail)
        expected = table[f"perm_{tail}"].to_numpy()
        assert_near_simulation(result.p_sim, expected, draws=2_000_000)
    assert_allclose(result.p_beta, table.p_beta, rtol=1e-6)
    assert_allclose(result.p_khintchine, table.p_khintchine, rtol=1e-6)


@pytest.mark.slow
def test_the_script_derives_the_table_from_the_polygons(data_folder, tmp_path):
    source, made = data_folder / "canada_2019.gpkg", tmp_path / "ridings.csv"
    script = RIDINGS.with_name("make_ridings.py")
    subprocess.run([sys.executable, script, source, made], check=True)
    stored, table = (pd.read_csv(path, comment="#") for path in (RIDINGS, made))
    pd.testing.assert_frame_equal(table, stored, rtol=1e-5)

    polygons = gpd.read_file(source)
    points = gpd.points_from_xy(stored.longitude, stored.latitude, crs="EPSG:4326")
    assert polygons.contains(gpd.GeoSeries(points).to_crs(polygons.crs)).all()
    touching = [
        " ".join(polygons.fed_code[polygons.touches(shape)].astype(str))
        for shape in polygons.geometry
    ]
    assert stored.neighbors.tolist() == touching
