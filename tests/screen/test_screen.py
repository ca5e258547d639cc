"""screen on tables in memory, against the classes and against enumeration."""

import tracemalloc
import warnings
from itertools import permutations

import esda
import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph
from libpysal.weights import KNN, lat2SW, lat2W
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

from cases import pairwise, vary
from esda_analytic import (
    AccuracyWarning,
    Geary_Analytic,
    InputWarning,
    Moran_Analytic,
    screen,
)
from esda_analytic._screen import columns, tables

pytestmark = pytest.mark.sweep(every=5)

N = 63
RESULTS = ["statistic", "z_sim", "p_sim"]
CLASSES = {"moran": (Moran_Analytic, "I"), "geary": (Geary_Analytic, "C")}
both_statistics = pytest.mark.parametrize("statistic", CLASSES)
both_layouts = pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])


@pytest.fixture(scope="module")
def w():
    """Weights that are not symmetric."""
    return KNN.from_array(np.random.default_rng(0).random((N, 2)), k=5)


@pytest.fixture
def values():
    """Hard columns, some mostly zero and some not."""
    rng = np.random.default_rng(1)
    normal, rare = rng.normal(size=N), rng.random(N) < 0.3
    return np.column_stack(
        [
            normal,
            rng.lognormal(0, 2, N),
            rng.poisson(0.3, N),
            rng.poisson(3, N),
            rare,
            normal + 1e9,
            normal * 1e-150,
            normal * 1e150,
            rare * (normal + 1e9),
            rare * normal * 1e-150,
            rare * normal * 1e150,
            np.where(np.arange(N) == 7, 1e12, normal),
            np.where(np.arange(N) == 7, 1e12, rare),
            np.arange(N) == 9,
            np.where(np.arange(N) == 9, 0, normal + 1e9),
        ]
    )


def by_class(values, w, statistic="moran", **options):
    test, symbol = CLASSES[statistic]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        found = [test(column, w, **options) for column in values.T]
    return np.array([[getattr(r, symbol), r.z_sim, r.p_sim] for r in found])


def assert_same(found, expected):
    assert_allclose(found[RESULTS[:2]], expected[:, :2], rtol=1e-9, atol=1e-11)
    assert_allclose(found["p_sim"], expected[:, 2], rtol=1e-9)


@pytest.mark.sweep(every=5)
@pairwise(
    both_statistics,
    both_layouts,
    vary("method", ["beta", "moments", "empirical"]),
    vary("alternative", [None, "two-sided", "greater", "lesser", "folded"]),
)
def test_equals_the_classes(values, w, statistic, layout, method, alternative):
    options = {"method": method, "alternative": alternative, "seed": 3, "draws": 12}
    found = screen(layout(values), w, statistic, **options)
    assert_same(found, by_class(values, w, statistic, **options))


@both_statistics
@pytest.mark.parametrize("transformation", "RBDVO")
def test_transformations_start_from_the_original_weights(
    values, statistic, transformation
):
    w = lat2W(7, 9)
    w.transform = "r"
    options = {"method": "beta", "transformation": transformation}
    found = screen(values[:, :5], w, statistic, **options)
    assert_same(found, by_class(values[:, :5], w, statistic, **options))
    assert w.transform == "R"


@both_layouts
def test_statistics_and_z_scores_equal_esda(values, layout):
    values = values[:, :5]
    moran = [esda.Moran(y, lat2W(7, 9), permutations=0) for y in values.T]
    geary = [esda.Geary(y, lat2W(7, 9), permutations=0) for y in values.T]
    for statistic, expected in [
        ("moran", [[r.I, r.z_rand] for r in moran]),
        ("geary", [[r.C, r.z_rand] for r in geary]),
    ]:
        found = screen(layout(values), lat2W(7, 9), statistic, method="beta")
        assert_allclose(found[RESULTS[:2]], expected, rtol=1e-10)


@both_statistics
@both_layouts
def test_moments_equal_those_of_all_permutations(statistic, layout):
    table = np.array([[0, 0, 5, 0, 1, 2], [3, 1, 4, 1, 5, 9.0]]).T
    binary = lat2SW(2, 3).toarray()
    weights = binary / binary.sum(axis=1, keepdims=True)
    expected = []
    for y in table.T:
        x = np.array(list(permutations(y - y.mean())))
        if statistic == "moran":
            null = np.einsum("pi,ij,pj->p", x, weights, x) / (x[0] @ x[0])
        else:
            gaps = (x[:, :, None] - x[:, None, :]) ** 2
            null = 5 * (gaps * weights).sum(axis=(1, 2)) / (12 * x[0] @ x[0])
        z = (null[0] - null.mean()) / null.std()
        expected.append([null[0], z, (null >= null[0] - 1e-12).mean()])
    found = screen(
        layout(table), lat2W(2, 3), statistic, method="moments", alternative="greater"
    )
    assert_same(found, np.array(expected))


@pytest.mark.parametrize("kind", ["csr", "csc", "coo", "lil", "dok", "bsr"])
@pytest.mark.parametrize("family", ["array", "matrix"])
@pytest.mark.parametrize("dtype", [np.uint8, np.float32, bool])
def test_every_sparse_format_and_dtype(w, kind, family, dtype):
    rng = np.random.default_rng(2)
    table = (rng.integers(1, 256, (N, 4)) * (rng.random((N, 4)) < 0.4)).astype(dtype)
    found = screen(getattr(sparse, f"{kind}_{family}")(table), w, method="beta")
    assert_same(found, by_class(table, w, method="beta"))


def test_repeated_unsorted_and_zero_entries_are_read_and_left_alone(w):
    data, rows = np.array([1.0, 2, 0, 4, 5, -5, 7]), np.array([9, 3, 1, 9, 2, 2, 8])
    table = sparse.csc_array((data.copy(), rows.copy(), [0, 4, 7]), shape=(N, 2))
    found = screen(table, w, method="beta")
    assert_array_equal(table.data, data)
    assert_array_equal(table.indices, rows)
    assert_same(found, by_class(table.toarray(), w, method="beta"))


@pytest.mark.parametrize("order", "CF")
def test_a_dense_table_is_never_written_to(values, w, order):
    table = np.array(values, order=order)
    table.flags.writeable = False
    assert_same(screen(table, w, method="beta"), by_class(values, w, method="beta"))


@pytest.mark.sweep(every=6)
@both_layouts
@pytest.mark.parametrize("batch", [1, 250, 10**6])
def test_batches_do_not_matter(monkeypatch, values, w, layout, batch):
    monkeypatch.setattr(tables, "BATCH", batch)
    found = screen(layout(np.tile(values, 2)), w, method="moments")
    assert_same(found, np.tile(by_class(values, w, method="moments"), (2, 1)))


@pytest.mark.slow
def test_a_sparse_table_is_never_dense():
    table = sparse.random(10_000, 2_000, 0.002, "csr", random_state=0)
    w = lat2SW(100, 100)
    tracemalloc.start()
    try:
        screen(table, w, method="beta")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * 10_000 * 2_000 / 10


def test_pandas_columns_keep_their_names_and_meaning(values, w):
    table = values[:, [2, 2, 3, 4, 0, 3, 0]].copy()
    table[[3, 40], 1] = table[5, 2] = table[6, 5] = np.nan
    series = [
        pd.arrays.SparseArray(table[:, 0].astype(int), fill_value=0),
        pd.arrays.SparseArray(table[:, 1]),
        pd.array(table[:, 2], dtype="Int64"),
        pd.array(table[:, 3], dtype="boolean"),
        pd.array(table[:, 4], dtype="Float64"),
        np.where(np.isnan(table[:, 5]), None, table[:, 5]),
        table[:, 6],
    ]
    frame = pd.DataFrame(dict(enumerate(series)))
    frame.columns = pd.Index(["a", "b", "a", "a", 7, "f", "b"], name="gene")
    options = {"method": "beta", "nan_policy": "omit"}
    found = screen(frame, w, **options)
    pd.testing.assert_index_equal(found.index, frame.columns)
    assert list(found) == [*RESULTS, "p_adjusted"]
    assert_same(found, by_class(table, w, **options))


@pairwise(
    both_statistics,
    vary("method", ["beta", "moments", "empirical"]),
    vary("layout", [np.asarray, sparse.csr_array, np.ma.masked_invalid]),
)
def test_each_column_omits_its_own_sites(values, w, statistic, method, layout):
    values[[0, 20], 1::3] = values[33, 2::3] = np.nan
    options = {"method": method, "nan_policy": "omit", "seed": 0}
    found = screen(layout(values), w, statistic, **options)
    assert_same(found, by_class(values, w, statistic, **options))


def test_columns_with_the_same_gaps_share_their_weights(monkeypatch, values, w):
    built, summary = [], columns.GraphSummary

    def counted(links, scale):
        built.append(links.n)
        return summary(links, scale)

    monkeypatch.setattr(columns, "GraphSummary", counted)
    monkeypatch.setattr(tables, "BATCH", 1)
    values[[0, 20], 1::3] = values[33, 2::3] = np.nan
    screen(values, w, method="beta", nan_policy="omit")
    assert built == [N, N - 2, N - 1]


@both_layouts
def test_constant_columns_are_nan_with_one_warning(values, w, layout):
    table = np.column_stack([np.zeros(N), values[:, 2], np.full(N, 0.1), values[:, 0]])
    with pytest.warns(InputWarning, match=r"2 of 4 columns \(0, 2\)") as caught:
        found = screen(layout(table), w, method="beta", correction="bonferroni")
    assert [warning.filename for warning in caught] == [__file__]
    assert found.iloc[[0, 2]].isna().all(axis=None)
    assert_same(found, by_class(table, w, method="beta"))
    assert_allclose(found["p_adjusted"], np.minimum(2 * found["p_sim"], 1))


def test_columns_with_too_few_values_are_nan_with_one_warning(values):
    table = values[:, :4].copy()
    table[:, 0] = table[3:, 1] = table[1::2, 2] = np.nan
    with pytest.warns(InputWarning, match=r"3 of 4 columns \(0, 1, 2\)") as caught:
        found = screen(table, lat2W(7, 9), method="beta", nan_policy="omit")
    assert len(caught) == 1
    assert found.iloc[:3].isna().all(axis=None)
    assert_same(found[3:], by_class(table[:, 3:], lat2W(7, 9), method="beta"))


@both_statistics
@pytest.mark.parametrize(("island", "message"), [(1, "1 site"), (0, "2 of 5 columns")])
def test_islands_give_one_warning(values, statistic, island, message):
    w = sparse.block_diag([lat2SW(6, 10), sparse.csr_array((island, island))])
    table = values[: 60 + island, :5].copy()
    table[[1, 10], 1:3] = np.nan
    options = {"method": "moments", "nan_policy": "omit"}
    with pytest.warns(InputWarning, match=message) as caught:
        found = screen(table, w, statistic, **options)
    assert len(caught) == 1
    assert_same(found, by_class(table, w, statistic, **options))


@both_statistics
def test_the_default_is_moments(values, w, statistic):
    found = screen(values, w, statistic)
    assert_same(found, by_class(values, w, statistic, method="moments"))


def test_dense_weights_give_one_warning_for_the_small_p_values(values):
    gaps = np.abs(np.subtract.outer(range(N), range(N)))
    w = sparse.csr_array((gaps > 0) & (gaps < 25))
    table = np.column_stack([np.arange(N), values[:, 0], np.arange(N) ** 2])
    with pytest.warns(AccuracyWarning, match=r"2 of 3 columns \(0, 2\)") as caught:
        screen(table, w)
    assert len(caught) == 1
    screen(table, w, method="beta")


def test_a_reordered_index_warns_and_is_read_by_position(values):
    w = Graph.from_W(lat2W(7, 9, id_type="string"))
    frame = pd.DataFrame(values[:, :3], index=w.unique_ids[::-1])
    with pytest.warns(InputWarning, match=r"table.loc\[ids\]"):
        found = screen(frame, w, method="beta")
    assert_same(found, by_class(values[:, :3], w, method="beta"))


def test_unequal_weights_warn(values, w):
    uneven = w.sparse.multiply(np.arange(1.0, N + 1))
    with pytest.warns(InputWarning, match="binarised"):
        found = screen(values, uneven, method="beta")
    assert_same(found, by_class(values, w, method="beta"))


def test_corrections(values, w):
    found = screen(values, w, method="beta")
    assert_allclose(found["p_adjusted"], stats.false_discovery_control(found["p_sim"]))
    plain = screen(values, w, method="beta", correction=None)
    assert_array_equal(plain["p_adjusted"], found["p_sim"])


def test_no_columns_give_no_rows(w):
    assert screen(np.zeros((N, 0)), w).shape == (0, 4)


@pytest.mark.parametrize("progress", [True, False])
def test_a_long_run_shows_progress_if_asked(bars, values, w, progress):
    screen(values, w, method="beta", progress=progress)
    assert ("screen: 100%" in bars()) == progress


@both_layouts
@pytest.mark.parametrize(
    ("bad", "policy", "message"),
    [
        (np.nan, "raise", "Column 2 is missing .* 1 site .*nan_policy='omit'"),
        (np.inf, "omit", "Column 2 is infinite"),
        (-np.inf, "raise", "Column 2 is infinite"),
    ],
)
def test_bad_values_name_their_column(values, w, layout, bad, policy, message):
    values[4, 2] = bad
    with pytest.raises(ValueError, match=message):
        screen(layout(values), w, nan_policy=policy)


@pytest.mark.parametrize(
    ("table", "error", "message"),
    [
        (np.ones((2, N)), ValueError, "Transpose it"),
        (np.ones(N), ValueError, "as one column"),
        (np.ones((5, 2)), ValueError, r"\(5, 2\), but the weights have 63"),
        (np.ones((N, 2, 2)), ValueError, "one row per site"),
        (np.ones((N, 2), complex), TypeError, "complex"),
        (sparse.eye(N, dtype=complex), TypeError, "complex"),
        (pd.DataFrame({"name": ["x"] * N}), TypeError, "Column 'name' must hold"),
        ({"a": range(N)}, TypeError, "got dict"),
    ],
)
def test_other_tables_are_refused(w, table, error, message):
    with pytest.raises(error, match=message):
        screen(table, w)


@pytest.mark.parametrize(
    "name",
    [
        "statistic",
        "transformation",
        "alternative",
        "method",
        "correction",
        "nan_policy",
    ],
)
def test_a_misspelt_option_lists_the_valid_ones(values, w, name):
    with pytest.raises(ValueError, match=f"{name}.* must be one of"):
        screen(values, w, **{name: "exatc"})


def test_the_result_names_the_accurate_method_that_ran():
    table, w = np.random.default_rng(0).lognormal(size=(64, 3)), lat2SW(8, 8)
    found = screen(table, w, method="accurate")
    assert found.attrs == {"method": "moments"}
    assert found.equals(screen(table, w, method="moments"))
