"""report() and the detailed and global tables, with an island and an omitted site."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from libpysal.weights import lat2W

import esda_analytic as ea
from maps import dense
from pickling import round_trip
from tracts import CORRECTIONS, GAP, GLOBAL, ISLAND, LOCAL, result_of, tracts

FRAME, GRAPH = tracts()
KEPT = FRAME.income.notna().to_numpy()
LINKS = dense(GRAPH) * KEPT * KEPT[:, None]

SUBJECTS = {
    "moran": "local Moran's I of income",
    "rate": "local Moran's I of income / people (empirical Bayes)",
    "bivariate": "bivariate local Moran's I of rent with the lag of income",
    "g*": "Getis and Ord's local G* of income",
    "gamma": "the local gamma index (absolute difference) of income",
    "geary": "local Geary's C of income",
    "geary-mv": "multivariate local Geary's C of income, rent",
    "joins": "the local join count of rich",
    "joins-bv": "the local join count of rich without north beside north without rich",
    "joins-mv": "the local join count of rich & north",
}


@pytest.mark.parametrize("name", LOCAL)
def test_a_local_report_has_the_tables_numbers(name):
    result = result_of(name)
    assert f"We tested {SUBJECTS[name]} on 144 sites." in result.report()
    assert round_trip(result).report() == result.report()
    sites = result.to_frame(details=True).dropna(subset="lag")
    tests = int(sites.value.sum()) if "joins" in name else 143
    for correction in CORRECTIONS:
        text, table = result.report(0.1, correction), result.to_frame(0.1, correction)
        entries = re.search(r"By label: (.*?)\. ", text)[1].split(", ")
        counts = {label: int(k) for k, label in (e.split(" ", 1) for e in entries)}
        labels = table.cluster.value_counts().to_dict()
        assert {label: k for label, k in counts.items() if k} == labels
        assert f"Of 145 sites, {(table.p_adjusted <= 0.1).sum()} w" in text
        assert f"p = {table.p_sim.min():.3g}" in text
        assert f" {tests} tests" in text
        if correction:
            assert f"(adjusted p = {table.p_adjusted.min():.3g})" in text
            assert f'correction="{correction}"' in text
        assert "p ≤ 0.1." in text


@pytest.mark.parametrize("local", [True, False])
def test_a_report_states_the_input_and_the_options(local):
    text = result_of("moran", local, alternative="two-sided").report()
    for phrase in [
        f"{LINKS.sum():.0f} links",
        "0 to 8 neighbours",
        "row-standardised",
        f"still counted: 1 site (ids: '{ISLAND}')",
        f"missing values: 1 site (ids: '{GAP}')",
        'method="exact"' if local else 'method="moments"',
        'alternative="two-sided"',
        f"esda_analytic {ea.__version__}",
    ]:
        assert phrase in text
    assert "Kashlak" not in text
    text = result_of("moran", local, method="empirical", seed=7).report()
    assert "10 random permutations with the seed 7" in text
    citation = (Path(__file__).parents[2] / "CITATION.cff").read_text("utf-8")
    title = re.search(r"\(2020\)\. (Computation.*?)\.", text)[1]
    assert title in " ".join(citation.split())


def test_a_report_tells_what_became_of_unequal_weights():
    w = lat2W(4, 4).sparse.toarray() * np.arange(1.0, 17)
    with pytest.warns(ea.InputWarning, match="binarised"):
        assert "were binarised" in ea.G_Analytic(range(16), w, method="beta").report()
    text = ea.Moran_Analytic(np.arange(16) % 5, w, "o", binarize=False).report()
    assert "kept their unequal weights, and the weights were not rescaled" in text
    assert "There were no islands. No site was omitted." in text


def test_a_floor_is_reported_as_a_limit_and_no_result_as_none():
    y, w = np.hypot(*np.divmod(np.arange(900), 30)), lat2W(30, 30, rook=False)
    lisa = ea.Moran_Local_Analytic(y, w, method="accurate")
    assert "p < 1e-12 (adjusted p < 9e-10)." in lisa.report(correction="bonferroni")
    assert "p < 1e-12)." in ea.Moran_Analytic(y, w, method="accurate").report()
    for cls in (ea.Moran_Analytic, ea.Moran_Local_Analytic):
        with pytest.warns(ea.InputWarning, match="same value"):
            text = cls(0 * y, w).report()
        assert "There is no p-value" in text or "No site has a p-value" in text


@pytest.mark.sweep(every=7)
@pytest.mark.parametrize("name", GLOBAL)
def test_a_global_row_and_its_report(name):
    result = result_of(name, False, alternative="two-sided", permutations=2000, seed=0)
    table, text = result.to_frame(), result.report()
    columns = ["statistic", "expected", "z_sim", "p_sim", "n", "method", "alternative"]
    assert table.columns.tolist() == columns
    ((statistic, expected, *rest),) = table.itertuples(index=False)
    assert rest == [result.z_sim, result.p_sim, 144, "moments", "two-sided"]
    spread = result.sim.std()
    assert expected == pytest.approx(result.sim.mean(), abs=0.1 * spread)
    assert (statistic - expected) / spread == pytest.approx(result.z_sim, rel=0.1)
    found = re.search(
        r"= (\S+), against an expected (\S+) \(z = (\S+), p . (\S+)\)", text
    )
    numbers = [float(number.replace(",", "")) for number in found.groups()]
    shown = [statistic, expected, result.z_sim, max(result.p_sim, 1e-12)]
    np.testing.assert_allclose(numbers, shown, rtol=5e-3)
    pd.testing.assert_frame_equal(round_trip(result).to_frame(), table)


def test_global_rows_concatenate_under_their_variables():
    table = pd.concat(result_of(name, False).to_frame() for name in ("g", "bivariate"))
    assert table.index.tolist() == ["income", "rent, income"]
    assert table.dtypes.iloc[:5].tolist() == [float] * 4 + [np.int64]


@pytest.mark.parametrize("name", LOCAL)
def test_details_are_the_value_and_the_mean_of_the_neighbours(name):
    result, t = result_of(name), FRAME[KEPT]
    scores = (t[["income", "rent"]] - t[["income", "rent"]].mean()) / [
        t.income.std(ddof=0),
        t.rent.std(ddof=0),
    ]
    own, others = {
        "rate": 2 * [pd.Series(result_of("rate").y, FRAME.index)[KEPT]],
        "bivariate": (t.rent, t.income),
        "geary-mv": 2 * [scores.mean(axis=1)],
        "joins": (t.rich, t.rich),
        "joins-bv": (t.rich * ~t.north, (1 - t.rich) * t.north),
        "joins-mv": 2 * [t.rich * t.north],
    }.get(name, (t.income, t.income))
    table, links = result.to_frame(details=True), LINKS[KEPT][:, KEPT]
    pd.testing.assert_frame_equal(table.iloc[:, :6], result.to_frame())
    lag = pd.Series(links @ others, t.index) / links.sum(axis=1)
    expected = pd.concat([own, lag], axis=1).reindex(FRAME.index)
    np.testing.assert_allclose(table[["value", "lag"]], expected, atol=1e-12)
    assert ("quadrant" in table) == (name in ("moran", "rate", "bivariate"))
    if "quadrant" in table:
        side = np.array(["Low", "High"], dtype=object)
        names = side[1 * (own > own.mean())] + "-" + side[1 * (lag > others.mean())]
        names = pd.Series(names, t.index).drop(ISLAND)
        assert table.quadrant.dropna().to_dict() == names.to_dict()


def test_the_lag_follows_unequal_weights():
    w, y = lat2W(4, 4).sparse.toarray() * np.arange(1.0, 17), np.arange(16.0) % 5
    lisa = ea.Moran_Local_Analytic(y, w, binarize=False, geoda_quads=True)
    table = lisa.to_frame(1.0, details=True)
    np.testing.assert_allclose(table.lag, w @ y / w.sum(axis=1))
    assert table.quadrant.tolist() == table.cluster.tolist()


@pytest.mark.parametrize("name", LOCAL)
def test_neighbors_are_the_insignificant_sites_beside_a_core(name):
    result = result_of(name)
    for correction in (None, "fdr"):
        table = result.to_frame(0.05, correction)
        beside = LINKS[table.p_adjusted <= 0.05].any(axis=0)
        expected = table.cluster.mask(
            beside & (table.cluster == "Insignificant"), "Neighbor"
        )
        labels = result.get_cluster_labels(correction=correction, neighbors=True)
        assert labels.tolist() == expected.tolist()


def test_a_cores_neighbours_are_those_in_its_own_row():
    w = sum(np.roll(np.eye(40), k, axis=1) for k in (1, 2, 3))
    y = np.isin(np.arange(40), [11, 12, 13]) + 1.0
    hot = ea.G_Local_Analytic(y, w, method="accurate")
    labels = hot.get_cluster_labels(0.001, neighbors=True)[9:15].tolist()
    assert labels == ["Insignificant", "High", *["Neighbor"] * 3, "Insignificant"]
