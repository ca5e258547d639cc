"""screen_pairs against the classes, and its heat map."""

from itertools import combinations, permutations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import esda_analytic as ea
from cases import once, vary
from esda_analytic import InputWarning
from maps import as_csr, as_graph, irregular, ring_lattice, shuffled_ids
from references import assert_close

pytestmark = pytest.mark.filterwarnings("ignore:The weights link many")

N, NAMES = 90, list("ecabd")
LINKS = np.maximum(irregular(N, 0.01), ring_lattice(N, np.array([-2, -1, 2])).toarray())
both = pytest.mark.parametrize("statistic", ["lee", "moran"])


@pytest.fixture
def table():
    """Skewed counts, of which two columns share a pattern."""
    rng = np.random.default_rng(0)
    wave = np.outer(np.sin(np.arange(N) / 4), [1, 1, 0, 0, -0.5])
    return pd.DataFrame(
        rng.poisson(np.exp(1.5 * wave + rng.normal(-1.3, 1, wave.shape))) * 1.0,
        columns=NAMES,
    )


def by_class(table, links, statistic, pairs=None):
    rows = {}
    every = (combinations if statistic == "lee" else permutations)(table, 2)
    for x, y in pairs or every:
        keep = table[[x, y]].notna().all(axis=1).to_numpy()
        a, b, w = table[x][keep], table[y][keep], links[keep][:, keep]
        options = {"alternative": "two-sided"}
        if statistic == "lee":
            w = as_csr(w / w.sum(axis=1, keepdims=True))
            result = ea.Spatial_Pearson_Analytic(w, **options).fit(a, b)
        else:
            result = ea.Moran_BV_Analytic(a, b, as_csr(w), permute="pairs", **options)
        rows[x, y] = [
            *result.to_frame().iloc[0][["statistic", "z_sim", "p_sim"]],
            a.corr(b),
        ]
    return pd.DataFrame(rows, ["statistic", "z_sim", "p_sim", "correlation"]).T


def assert_same(found, expected):
    assert found.index.tolist() == expected.index.tolist()
    exact = ["statistic", "z_sim", "correlation"]
    assert_close(found[exact].to_numpy(), expected[exact].to_numpy(float))
    small = (found.p_sim <= 0.1).to_numpy()
    assert small.any()
    assert_close(found.p_sim[small], expected.p_sim[small], rtol=1e-6)
    np.testing.assert_allclose(found.p_sim, expected.p_sim.astype(float), rtol=0.35)
    assert_close(found.p_adjusted, stats.false_discovery_control(found.p_sim))


@once(both, vary("form", [np.asarray, sparse.csr_array, sparse.coo_matrix]))
def test_equals_the_classes(table, statistic, form):
    before = table.copy()
    found = ea.screen_pairs(form(table.to_numpy()), as_csr(LINKS), statistic)
    assert_same(found, by_class(table.set_axis(range(5), axis=1), LINKS, statistic))
    assert found.index.names == ["x", "y"]
    assert list(found) == ["statistic", "z_sim", "p_sim", "p_adjusted", "correlation"]
    assert table.equals(before)


@pytest.mark.slow
def test_self_weights_count_in_lees_l_alone(table):
    links = LINKS + np.eye(N)
    w = as_graph(links, shuffled_ids(N))
    assert_same(ea.screen_pairs(table, w), by_class(table, links, "lee"))
    with pytest.warns(InputWarning, match="diagonal were dropped"):
        assert_same(ea.screen_pairs(table, w, "moran"), by_class(table, LINKS, "moran"))


@pytest.mark.parametrize("transformation", "bovd")
def test_lees_l_on_other_transformations_and_unequal_weights(table, transformation):
    given = (LINKS + np.eye(N)) * np.random.default_rng(1).uniform(0.2, 1, (N, N))
    norms = np.linalg.norm(given, axis=1, keepdims=True)
    w = {"b": np.sign(given), "v": given / norms}.get(transformation, given)
    lags = w @ stats.zscore(table[["e", "c"]].to_numpy())
    found = ea.screen_pairs(table, given, transformation=transformation, binarize=False)
    assert_close(
        found.statistic["e", "c"], lags.prod(axis=1).sum() / (w.sum(axis=1) ** 2).sum()
    )


@once(both, vary("form", [list, pd.DataFrame, pd.MultiIndex.from_tuples]))
def test_listed_pairs_keep_their_order(table, statistic, form):
    pairs = [("d", "e"), ("e", "c"), ("c", "c"), ("a", "b")]
    found = ea.screen_pairs(table, LINKS, statistic, pairs=form(pairs))
    assert_same(found, by_class(table, LINKS, statistic, pairs))


@pytest.mark.sweep(every=2)
@both
def test_each_pair_omits_its_own_sites(table, statistic):
    table.loc[[3, 40], ["e", "b"]] = table.loc[7, "a"] = np.nan
    with pytest.raises(ValueError, match="Column 'e' is missing.*'omit'"):
        ea.screen_pairs(table, LINKS, statistic)
    found = ea.screen_pairs(table, LINKS, statistic, nan_policy="omit")
    assert_same(found, by_class(table, LINKS, statistic))


@pytest.mark.parametrize(
    ("value", "message"), [(3.0, "same value"), (np.nan, "missing"), (None, "lacks")]
)
def test_a_useless_column_spoils_only_its_own_pairs(table, value, message):
    pairs = list(combinations(NAMES, 2))
    table = table.drop(columns="b") if value is None else table.assign(b=value)
    with pytest.warns(InputWarning, match=f"{message}.* 4 of 10 pairs") as caught:
        found = ea.screen_pairs(table, LINKS, pairs=pairs)
    assert len(caught) == 1
    spoilt = np.array(["b" in pair for pair in pairs])
    assert found[spoilt].isna().all(axis=None)
    assert_same(found[~spoilt], by_class(table[list("ecad")], LINKS, "lee"))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*without neighbours")
def test_groups_and_anndata(table):
    anndata = pytest.importorskip("anndata")
    table, links = pd.concat([table, table[::-1]]), np.kron(np.eye(2), LINKS)
    links[0, N] = 1
    sample = np.repeat(["late", "early"], N)
    obs = pd.DataFrame({"sample": sample}).rename(str)
    adata = anndata.AnnData(sparse.csr_matrix(table), obs, pd.DataFrame(index=NAMES))
    found = ea.screen_pairs(adata, links, groups="sample")
    assert found.index.names == ["group", "x", "y"]
    for name in ("early", "late"):
        keep = sample == name
        assert_same(found.loc[name], by_class(table[keep], LINKS, "lee"))
    pd.testing.assert_frame_equal(
        ea.screen(adata, links, groups="sample"), ea.screen(table, links, groups=sample)
    )
    with pytest.raises(ValueError, match=r"must name a column.*\['sample'\]"):
        ea.screen(adata, links, groups="slide")
    with pytest.raises(ValueError, match=r"table.loc\['early'\]"):
        ea.plot_pairs(found)


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        (("a", "b"), "it holds 'a'"),
        ([("a", "b", "c")], "pairs of column names"),
        (3, "holds 3"),
    ],
)
def test_things_that_are_not_pairs(table, pairs, message):
    with pytest.raises(ValueError, match=message):
        ea.screen_pairs(table, LINKS, pairs=pairs)


def test_too_many_pairs_are_refused_at_once():
    with pytest.raises(ValueError, match="199,990,000 tests.*pairs="):
        ea.screen_pairs(sparse.csr_array((N, 20_000)), LINKS)


def test_one_column_or_no_pair_gives_an_empty_table(table):
    for found in (
        ea.screen_pairs(table[["a"]], LINKS),
        ea.screen_pairs(table, LINKS, pairs=[]),
    ):
        assert found.shape == (0, 5)


def test_weights_without_links_give_nan(table):
    with pytest.warns(InputWarning, match="no links"):
        assert ea.screen_pairs(table, 0 * LINKS).isna().all(axis=None)


@both
def test_the_heat_map_has_the_tables_numbers(table, statistic):
    found = ea.screen_pairs(table, LINKS, statistic)
    ax = ea.plot_pairs(found, level := found.p_adjusted.quantile(0.2))
    names = [label.get_text() for label in ax.get_xticklabels()]
    cells = pd.DataFrame(ax.images[0].get_array().filled(np.nan), names, names)
    assert names == NAMES
    assert_close([cells.loc[pair] for pair in found.index], found.z_sim)
    assert np.isnan(np.diag(cells)).all() and cells.count().sum() == 20
    dots = {(names[int(y)], names[int(x)]) for x, y in ax.collections[0].get_offsets()}
    significant = set(found.index[found.p_adjusted <= level])
    mirrored = {pair[::-1] for pair in significant if statistic == "lee"}
    assert dots == significant | mirrored != set()
    plt.close("all")


def test_ligands_and_receptors_keep_their_sides(table):
    pairs = [("e", "c"), ("e", "d"), ("a", "b")]
    ax = ea.plot_pairs(ea.screen_pairs(table, LINKS, pairs=pairs), column="statistic")
    assert ax.images[0].get_array().shape == (2, 3)
    with pytest.raises(ValueError, match="result of screen_pairs"):
        ea.plot_pairs(table)
    plt.close("all")


def test_threads_change_nothing(table, monkeypatch):
    monkeypatch.setattr("esda_analytic._screen.pairs._COLUMNS", 2)
    table.iloc[3, 1] = table.iloc[9, 2] = np.nan
    one, four = (
        ea.screen_pairs(table, LINKS, nan_policy="omit", n_jobs=k) for k in (1, 4)
    )
    pd.testing.assert_frame_equal(one, four, check_exact=True)


def test_a_pair_with_too_few_sites_in_common_is_nan(table):
    table.loc[:44, "a"] = table.loc[47:, "b"] = np.nan
    with pytest.warns(InputWarning, match="1 of 2 pairs"):
        found = ea.screen_pairs(
            table, LINKS, pairs=[("a", "b"), ("e", "c")], nan_policy="omit"
        )
    assert found[:1].isna().all(axis=None)
    assert_same(found[1:], by_class(table, LINKS, "lee", [("e", "c")]))


def test_only_constant_pairs_are_nan(table):
    with pytest.warns(InputWarning, match="same value"):
        assert ea.screen_pairs(table * 0, LINKS).isna().all(axis=None)


def test_what_cannot_be_paired_or_smoothed_is_refused(table):
    with pytest.raises(ValueError, match="several columns called 'a'.*Rename"):
        ea.screen_pairs(
            table.set_axis(list("aabcd"), axis=1), LINKS, pairs=[("a", "b")]
        )
    with pytest.raises(ValueError, match="smooths nothing.*more neighbours"):
        ea.screen_pairs(table, ring_lattice(N, np.array([1])))
