"""Cluster labels, tables and reprs."""

import pickle
from itertools import combinations

import esda
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from libpysal import examples
from libpysal.graph import Graph
from libpysal.weights import W, lat2W
from numpy.testing import assert_allclose, assert_array_equal

import esda_analytic as ea

#: Each local class, with the attribute that holds its statistic.
LOCAL = {
    "moran": (ea.Moran_Local_Analytic, "Is"),
    "bivariate": (
        lambda y, w, **k: ea.Moran_Local_BV_Analytic(y**2, y, w, **k),
        "Is",
    ),
    "rate": (
        lambda y, w, **k: ea.Moran_Local_Rate_Analytic(y, y + 500, w, **k),
        "Is",
    ),
    "geary": (lambda y, w, **k: ea.Geary_Local_Analytic(w, **k).fit(y), "localG"),
    "g": (ea.G_Local_Analytic, "Gs"),
    "gamma": (ea.Gamma_Local_Analytic, "g"),
}


@pytest.fixture(scope="module")
def counties():
    """North Carolina, shuffled, on text ids."""
    frame = gpd.read_file(examples.get_path("sids2.shp")).set_index("FIPS")
    return frame.sample(frac=1, random_state=0)


@pytest.fixture(scope="module")
def queen(counties):
    return Graph.build_contiguity(counties, rook=False)


@pytest.fixture(params=LOCAL)
def local(request):
    return LOCAL[request.param]


def site_by_site(y, graph):
    """Yield each z-score, with those of its neighbours and of all other sites."""
    z = (y - y.mean()) / y.std(ddof=0)
    for site in y.index:
        yield z[site], z[list(graph.neighbors[site])], z.drop(site)


def moran_rule(own, near, _):
    return f"{'High' if own > 0 else 'Low'}-{'High' if near.mean() > 0 else 'Low'}"


def geary_rule(own, near, others):
    if ((near - own) ** 2).mean() > ((others - own) ** 2).mean():
        return "Negative"
    if own * near.mean() <= 0:
        return "Other Positive"
    return "High-High" if own > 0 else "Low-Low"


def g_rule(_, near, others):
    return "High" if near.mean() > others.mean() else "Low"


@pytest.mark.parametrize("crit_value", [0.05, 1])
@pytest.mark.parametrize(
    ("name", "rule", "kinds"),
    [("moran", moran_rule, 4), ("geary", geary_rule, 4), ("g", g_rule, 2)],
)
def test_labels_follow_geodas_rules(counties, queen, name, rule, kinds, crit_value):
    y = counties["SIDR74"]
    result = LOCAL[name][0](y, queen, method="beta")
    expected = [rule(*site) for site in site_by_site(y, queen)]
    assert len(set(expected)) == kinds
    assert_array_equal(
        result.get_cluster_labels(crit_value),
        np.where(result.p_sim <= crit_value, expected, "Insignificant"),
    )


def test_gamma_labels_tell_the_side_of_the_null_mean(counties, queen):
    y = counties["SIDR74"]
    result = ea.Gamma_Local_Analytic(y, queen, "a", method="beta")
    expected = [
        "Above" if abs(near - own).mean() > abs(others - own).mean() else "Below"
        for own, near, others in site_by_site(y, queen)
    ]
    assert_array_equal(result.get_cluster_labels(1), expected)


@pytest.mark.parametrize("geoda_quads", [False, True])
def test_moran_labels_are_esdas_under_either_coding(counties, queen, geoda_quads):
    y = counties["NWR74"].to_numpy()
    ours = ea.Moran_Local_Analytic(y, queen, geoda_quads=geoda_quads, method="beta")
    theirs = esda.Moran_Local(y, queen, permutations=0)
    theirs.p_sim = ours.p_sim
    assert ours.get_cluster_labels().tolist() == list(theirs.get_cluster_labels())


def test_a_p_value_at_the_cut_off_is_significant(counties, queen):
    result = ea.Moran_Local_Analytic(counties["NWR74"], queen, method="beta")
    p = result.p_sim[0]
    assert result.get_cluster_labels(p)[0] != "Insignificant"
    assert result.get_cluster_labels(np.nextafter(p, 0))[0] == "Insignificant"


def test_hot_and_cold_survive_a_negative_total(counties, queen):
    y = counties["NWR74"]
    with pytest.warns(ea.InputWarning, match="total"):
        shifted = ea.G_Local_Analytic(y - 1000, queen, method="beta")
    plain = ea.G_Local_Analytic(y, queen, method="beta")
    assert_array_equal(shifted.get_cluster_labels(), plain.get_cluster_labels())


def test_untested_sites_are_named(local):
    # Site 0 loses both its neighbours, and the island 26 has no value either.
    w = W({**lat2W(5, 5).neighbors, 25: [], 26: []}, silence_warnings=True)
    y = np.arange(1.0, 28)
    y[[1, 5, 26]] = np.nan
    with pytest.warns(ea.InputWarning, match="without neighbours"):
        table = local[0](y, w, method="beta", nan_policy="omit").to_frame()
    untested = table[table["p_sim"].isna()]
    assert untested["cluster"].to_dict() == {
        0: "Neighborless",
        1: "Undefined",
        5: "Undefined",
        25: "Neighborless",
        26: "Undefined",
    }
    assert_array_equal(untested["neighbors"], 0)


def test_constant_values_are_undefined_everywhere():
    with pytest.warns(ea.InputWarning, match="same value"):
        result = ea.Moran_Local_Analytic(np.ones(16), lat2W(4, 4))
    assert_array_equal(result.get_cluster_labels(correction="fdr"), ["Undefined"] * 16)


def test_the_table_joins_onto_the_callers_frame(local, counties, queen):
    build, statistic = local
    result = build(counties["NWR74"], queen, method="beta")
    joined = counties.sort_index().join(result.to_frame()).loc[counties.index]
    expected = pd.DataFrame(
        {
            "statistic": getattr(result, statistic),
            "z_sim": result.z_sim,
            "p_sim": result.p_sim,
            "p_adjusted": result.p_sim,
            "neighbors": queen.cardinalities.to_numpy(np.int64),
            "cluster": result.get_cluster_labels(),
        },
        index=counties.index,
    )
    pd.testing.assert_frame_equal(joined.drop(columns=counties.columns), expected)


def test_without_an_index_the_table_has_the_weights_ids(counties, queen):
    y = counties["NWR74"].to_numpy()
    on_graph = ea.Moran_Local_Analytic(y, queen, method="beta").to_frame()
    on_matrix = ea.Moran_Local_Analytic(y, queen.sparse, method="beta").to_frame()
    assert on_graph.index.tolist() == counties.index.tolist()
    assert on_matrix.index.tolist() == list(range(100))


def test_editing_a_table_leaves_the_result_alone(local, counties, queen):
    result = local[0](counties["NWR74"], queen, method="beta")
    table, before = result.to_frame(), result.to_frame().copy(deep=True)
    table.iloc[:, :5] = 0
    table.index.name = "edited"
    pd.testing.assert_frame_equal(result.to_frame(), before)


def test_a_pickle_gives_the_same_table(local, counties, queen):
    result = local[0](counties["NWR74"], queen, method="beta")
    restored = pickle.loads(pickle.dumps(result))
    pd.testing.assert_frame_equal(
        restored.to_frame(0.1, "fdr"), result.to_frame(0.1, "fdr")
    )


def test_a_pickle_gives_the_table_without_its_operation(counties, queen):
    y = counties["NWR74"]
    result = ea.Gamma_Local_Analytic(y, queen, lambda a, b: a * b, method="beta")
    restored = pickle.loads(pickle.dumps(result))
    pd.testing.assert_frame_equal(restored.to_frame(), result.to_frame())


@pytest.mark.parametrize("crit_value", [5, -0.1, np.nan, "fdr", None])
def test_a_bad_cut_off_is_refused(counties, queen, crit_value):
    result = ea.Moran_Local_Analytic(counties["NWR74"], queen, method="beta")
    with pytest.raises(ValueError, match="crit_value must be a number between 0 and 1"):
        result.get_cluster_labels(crit_value)


def test_an_unfitted_estimator_asks_for_fit(queen):
    with pytest.raises(AttributeError, match=r"until fit\(x\) is called"):
        ea.Geary_Local_Analytic(queen).to_frame()


def test_the_repr_counts_significant_sites(local, counties, queen):
    result = local[0](counties["NWR74"], queen, method="beta", alternative="two-sided")
    found = (result.get_cluster_labels() != "Insignificant").sum()
    assert repr(result) == (
        f"<{type(result).__name__}: 100 sites, {found} with p_sim <= 0.05 "
        "(beta, two-sided)>"
    )


def test_notebooks_show_the_repr_of_local_geary(counties, queen):
    formatters = pytest.importorskip("IPython.core.formatters")
    result = ea.Geary_Local_Analytic(queen, method="beta").fit(counties["NWR74"])
    shown, _ = formatters.DisplayFormatter().format(result)
    assert shown == {"text/plain": repr(result)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "function", "kinds"),
    [
        ("moran", "local_moran", ["High-High", "Low-Low", "Low-High", "High-Low"]),
        (
            "geary",
            "local_geary",
            ["High-High", "Low-Low", "Other Positive", "Negative"],
        ),
        ("g", "local_g", ["High", "Low"]),
    ],
)
def test_exact_clusters_agree_with_geoda(name, function, kinds):
    pygeoda = pytest.importorskip("pygeoda")
    maps = {"columbus.shp": "CRIME", "stl_hom.shp": "HR8893", "sids2.shp": "SIDR79"}
    tables = []
    for file, column in maps.items():
        path = examples.get_path(file)
        frame, their_w = gpd.read_file(path), pygeoda.queen_weights(pygeoda.open(path))
        w = Graph.build_contiguity(frame, rook=False)
        for site in frame.index:
            assert set(w.neighbors[site]) == set(their_w.get_neighbors(site))
        theirs = getattr(pygeoda, function)(
            their_w, frame[column].tolist(), permutations=99_999, cpu_threads=1
        )
        labels = np.array(["Insignificant", *kinds])[list(theirs.lisa_clusters())]
        ours = LOCAL[name][0](frame[column], w, method="exact").to_frame()
        tables.append(ours.assign(geoda=labels))
    sites = pd.concat(tables)
    agree = sites["cluster"] == sites["geoda"]
    assert agree.mean() >= 0.98
    # GeoDa's p-values are estimates, so sites at the cut-off can fall on either side.
    assert_allclose(sites.loc[~agree, "p_sim"], 0.05, atol=0.005)


def test_enumeration_settles_a_disagreement_with_geoda():
    # pygeoda 0.1.3 gives this site 0.044, and so calls it significant.
    frame, site = gpd.read_file(examples.get_path("columbus.shp")), 41
    w, y = Graph.build_contiguity(frame, rook=False), frame["CRIME"]
    gaps = (y.drop(site) - y[site]) ** 2
    observed = sum(gaps[list(w.neighbors[site])])
    share = np.mean([a + b <= observed for a, b in combinations(gaps, 2)])
    result = ea.Geary_Local_Analytic(w, method="exact").fit(y)
    assert share == pytest.approx(60 / 1128)
    assert result.p_sim[site] == pytest.approx(share, rel=0.02)
    assert result.get_cluster_labels()[site] == "Insignificant"
