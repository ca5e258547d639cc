"""Weights that people really bring, for every class and method."""

import copy
import pickle

import libpysal
import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph
from libpysal.weights import WSP, W
from scipy import sparse

from cases import (
    ALTERNATIVES,
    CASE,
    CLASSES,
    EVERY,
    GLOBAL,
    LOCAL,
    each,
    each_method,
    once,
    vary,
)
from esda_analytic import InputWarning, neighbors_within, screen
from maps import (
    CONTAINERS,
    as_csr,
    as_graph,
    as_w,
    counts,
    dense,
    ids_of,
    irregular,
    lattice,
    shuffled_ids,
    skewed,
    with_island,
)
from references import assert_close

N = 25
Y, LINKS, IDS = counts(N), irregular(N, 0.1), shuffled_ids(N)
each_type = pytest.mark.parametrize("make", CONTAINERS.values(), ids=CONTAINERS)


def assert_as_plain(case, result, links=LINKS):
    assert_close(case.numbers(result), case.numbers(case(Y, as_csr(links))))


@each_type
def test_unsorted_ids_keep_their_rows(make):
    path = make(np.eye(4, k=1) + np.eye(4, k=-1), "bcad")
    result = CASE["Geary_Local"]([1, 2, 4, 9], path)
    np.testing.assert_allclose(result.localG, np.array([1, 2.5, 14.5, 25]) / 9.5)


@each(EVERY)
def test_a_gal_file_whose_ids_sort_differently_as_text(case):
    file = libpysal.io.open(libpysal.examples.get_path("stl.gal"))
    w = file.read()
    file.close()
    assert w.id_order != sorted(w.id_order)
    y = skewed(w.n)
    assert_close(case.numbers(case(y, w)), case.numbers(case(y, as_csr(w.full()[0]))))


ID_KINDS = {
    "shuffled-numbers": np.random.default_rng(0).permutation(N).tolist(),
    "large-numbers": [10**12 - 7 * k for k in range(N)],
    "floats": [k * 7 % N / 2 for k in range(N)],
    "tuples": [(k % 5, k // 5) for k in range(N)],
}


@pytest.mark.parametrize(
    ("make", "kind"),
    [
        (m, k)
        for m in (as_w, as_graph)
        for k in ID_KINDS
        if (m, k) != (as_graph, "tuples")
    ],
)
def test_any_kind_of_id(make, kind):
    case = CASE["Moran_Local"]
    ids = pd.Index(ID_KINDS[kind], tupleize_cols=False)
    result = case(pd.Series(Y, ids), make(LINKS, ID_KINDS[kind]))
    assert_as_plain(case, result)
    assert ids_of(result.w) == list(result.to_frame().index) == ID_KINDS[kind]
    assert_close(dense(result.w), case.weights(LINKS))


@once(
    vary("form", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"]),
    vary("family", ["array", "matrix"]),
    vary("dtype", [bool, np.int8, np.float32]),
)
def test_every_sparse_format(form, family, dtype):
    case, w = (
        CASE["Moran_Local"],
        getattr(sparse, f"{form}_{family}")(LINKS, dtype=dtype),
    )
    result = case(Y, w)
    assert_as_plain(case, result)
    assert type(result.w) is type(w)


@each(CLASSES)
def test_int8_weights_with_many_neighbours(case):
    y, links = skewed(300), irregular(300, 0.6)
    w = WSP(sparse.csr_matrix(links, dtype=np.int8))
    assert_close(case.numbers(case(y, w)), case.numbers(case(y, as_csr(links))))


@each(CLASSES)
def test_unsorted_and_repeated_entries(case):
    plain = as_csr(LINKS)
    rows = np.split(plain.indices, plain.indptr[1:-1])
    indices = np.concatenate([np.r_[row[::-1], row] for row in rows])
    w = sparse.csr_array((np.full(len(indices), 0.5), indices, 2 * plain.indptr))
    assert_as_plain(case, case(Y, w))
    np.testing.assert_array_equal(w.indices, indices)


@once(
    each_method(LOCAL), vary(("make", "at"), [(as_w, 0), (as_graph, 9), (as_csr, 25)])
)
def test_an_island_has_no_local_p_value(case, method, make, at):
    w = make(with_island(lattice(5), at), shuffled_ids(26))
    with pytest.warns(InputWarning, match="1 site .* without neighbours") as caught:
        result = case(counts(26) + 1, w, method, alternative="greater")
    assert len(caught) == 1
    for p in (result.p_sim, result.p_beta, result.p_khintchine):
        np.testing.assert_array_equal(np.isnan(p), np.arange(26) == at)
    assert np.isfinite(case.statistic(result)).all()
    labels = result.get_cluster_labels()
    np.testing.assert_array_equal(labels == "Neighborless", np.arange(26) == at)


@each([case for case in CLASSES if case.local])
def test_the_island_warning_leads_to_a_correction_that_works(case):
    with pytest.warns(InputWarning, match="p-value is NaN.*correction= to to_frame"):
        result = case(skewed(26), as_csr(with_island(lattice(5), 0)))
    adjusted = result.to_frame(correction="bonferroni").p_adjusted
    assert_close(adjusted, np.minimum(25 * result.p_sim, 1))
    assert adjusted.isna().sum() == 1


@each_method(GLOBAL)
def test_islands_in_a_global_test(case, method):
    links = with_island(with_island(lattice(5), 3), 26)
    with pytest.warns(InputWarning, match=r"2 sites \(ids: 3, 26\)") as caught:
        result = case(skewed(27), as_graph(links), method)
    assert len(caught) == 1
    assert result.n == 27
    assert 0 < result.p_sim <= 1


@once(each(CLASSES), vary("kind", CONTAINERS))
def test_a_stored_zero_is_no_link(case, kind):
    more = np.maximum(LINKS, irregular(N, 0.1, seed=1))
    i, j = np.nonzero(more)
    matrix = sparse.csr_matrix((LINKS[i, j], (i, j)))
    assert matrix.nnz > LINKS.sum()
    neighbors = {k: j[i == k].tolist() for k in range(N)}
    weights = {k: LINKS[k, row].tolist() for k, row in neighbors.items()}
    w = {
        "W": W(neighbors, weights),
        "Graph": Graph.from_dicts(neighbors, weights),
        "WSP": WSP(matrix),
        "csr": matrix,
    }[kind]
    assert_as_plain(case, case(Y, w))


@once(
    each(CLASSES),
    vary("make", [as_w, as_csr]),
    vary("value", [-1, np.nan, np.inf]),
    vary("where", [(0, 1), 0, ...], ids=str),
)
def test_impossible_weights(case, make, value, where):
    matrix = LINKS.copy()
    matrix[where] = np.where(LINKS[where], value, 0)
    with pytest.raises(ValueError, match="negative, NaN or infinite.*Set each to"):
        case(Y, make(matrix))


@once(each(CLASSES), vary("value", [np.inf, np.nan, -1]))
def test_an_impossible_diagonal_is_dropped(case, value):
    matrix = np.where(np.eye(N), value, LINKS)
    with pytest.warns(InputWarning, match="diagonal were dropped.*Empty") as caught:
        result = case(Y, as_w(matrix))
    assert len(caught) == 1
    assert_as_plain(case, result)


@pytest.mark.parametrize("make", [np.asarray, as_graph, as_csr])
def test_inverse_distances(make):
    x = np.arange(N) ** 1.5
    with np.errstate(divide="ignore"):
        matrix = 1 / abs(x - x[:, None])
    hollow, z = np.where(np.eye(N), 0, matrix), Y - Y.mean()
    moran = z @ (hollow @ z / hollow.sum(axis=1)) / (z @ z)
    star = hollow + np.diag(hollow.max(axis=1))
    w, options = make(matrix), {"binarize": False}
    with pytest.warns(InputWarning, match="diagonal were dropped"):
        assert_close(screen(Y[:, None], w, **options).statistic[0], moran)
    with pytest.warns(InputWarning, match="dropped, since some are.*infinite"):
        hot = CASE["G_Local-star"](Y, w, None, sites=np.arange(N), **options)
    assert_close(hot.Gs, star @ Y / star.sum(axis=1) / Y.sum())
    assert_close(dense(as_csr(neighbors_within(matrix, 1))), 1 - np.eye(N))


def test_rows_standardised_with_an_infinite_diagonal():
    w = as_w(np.where(np.eye(N), np.inf, LINKS))
    w.transform = "r"
    with pytest.raises(ValueError, match="pass the weights before they were"):
        CASE["Moran"](Y, w)
    w.transform = "o"
    with pytest.warns(InputWarning, match="diagonal were dropped"):
        assert_as_plain(CASE["Moran"], CASE["Moran"](Y, w))


def test_a_graphs_cached_table_is_neither_filled_nor_read():
    graph = as_graph(LINKS)
    CASE["Moran"](Y, graph)
    assert "adjacency" not in vars(graph)
    graph.adjacency.iloc[:9] = 0
    assert_as_plain(CASE["Moran"], CASE["Moran"](Y, graph))


@pytest.mark.parametrize("given", [None, IDS])
def test_a_wsps_ids_are_its_id_order_or_else_its_index(given):
    w = WSP(sparse.csr_matrix(LINKS), given, pd.Index(IDS[::-1]))
    index = CASE["Moran_Local"](Y, w).to_frame().index
    assert index.tolist() == w.id_order == (given or IDS[::-1])


each_without_pattern = pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.zeros((6, 6)), "no links.*Widen"),
        (np.eye(6), "no links.*Widen"),
        (1 - np.eye(6), "every pair.*Narrow"),
        ((1 - np.eye(6)) / 5, "every pair.*Narrow"),
    ],
    ids=["empty", "diagonal", "complete", "complete-standardised"],
)


@once(each([case for case in CLASSES if case.local]), each_type, each_without_pattern)
def test_a_local_test_refuses_weights_without_a_pattern(case, make, matrix, message):
    with pytest.raises(ValueError, match=message):
        case(skewed(6), make(matrix))


@once(each_method(GLOBAL), each_without_pattern)
@pytest.mark.filterwarnings("ignore:.*diagonal were dropped")
def test_a_global_test_without_a_pattern_has_no_p_value(case, method, matrix, message):
    y, links = skewed(6), matrix * (1 - np.eye(6))
    with pytest.warns(InputWarning, match=message) as caught:
        result = case(y, as_graph(matrix), method, permutations=3)
    assert len(caught) == 1 + matrix[0, 0]
    scores = [name for name in vars(result) if name.startswith(("p_", "z_"))]
    assert np.isnan([getattr(result, name) for name in scores]).all()
    weights = case.weights(links if "Gamma" in case.name else np.sign(links))
    with np.errstate(all="ignore"):
        values = result.y if "adjusted" not in case.name else y
        expected = (case.definition(values, weights) * weights).sum()
    assert_close(case.statistic(result), expected)
    assert_close(result.sim, np.full(3, expected))
    assert_close(dense(result.w), weights)
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


@each([case for case in CLASSES if not case.local])
def test_omitting_values_can_leave_no_links(case):
    y = np.where(np.arange(N) % 2, np.nan, Y)
    with pytest.warns(InputWarning, match="no links between the sites with values"):
        assert np.isnan(case(y, as_csr(lattice(5)), nan_policy="omit").p_sim)


@each_without_pattern
def test_a_screen_without_a_pattern_has_no_p_values(matrix, message):
    table = pd.DataFrame({"a": skewed(6), "b": counts(6)})
    with pytest.warns(InputWarning, match=message):
        found = screen(table, as_w(matrix))
    assert found.isna().all(axis=None)
    usual = screen(table, as_w(irregular(6)), method="beta")
    assert found.index.equals(usual.index) and found.columns.equals(usual.columns)


@once(each(CLASSES), each_type)
def test_a_dense_kernel_is_refused(case, make):
    with pytest.raises(ValueError, match="every pair.*Narrow"):
        case(skewed(6), make(np.exp(-abs(np.arange(6) - np.arange(6)[:, None]))))


DENSE = {
    "float": LINKS,
    "bool": LINKS > 0,
    "half": LINKS.astype(np.float16),
    "fortran": np.asfortranarray(LINKS),
    "matrix": sparse.csr_matrix(LINKS).todense(),
    "masked": np.ma.masked_equal(9 - 8 * LINKS, 9),
}


@once(each(CLASSES), vary("w", DENSE.values(), ids=DENSE))
def test_a_dense_matrix(case, w):
    result = case(Y, w, sites=np.arange(N))
    assert_as_plain(case, result)
    assert type(result.w) is np.ndarray
    assert_close(pickle.loads(pickle.dumps(result)).w, case.weights(LINKS))


def test_the_functions_take_a_dense_matrix():
    found = screen(Y[:, None], LINKS, method="beta")
    assert_close(found.statistic[0], CASE["Moran"](Y, as_csr(LINKS)).I)
    reach = (LINKS + LINKS @ LINKS) * (1 - np.eye(N)) > 0
    np.testing.assert_array_equal(neighbors_within(LINKS, 2), reach)


@once(
    each(CLASSES),
    vary(
        ("w", "error", "message"),
        [
            (pd.DataFrame(LINKS), TypeError, "got DataFrame.*numpy.asarray"),
            (Y, ValueError, r"\(25,\).*square"),
            (None, TypeError, "got NoneType"),
            (sparse.csr_array(LINKS[:, 1:]), ValueError, r"\(25, 24\).*square"),
            (sparse.csr_array(LINKS * 1j), TypeError, "real numbers.*complex"),
            (
                W({0: [1], 1: [7]}, silence_warnings=True),
                ValueError,
                "7 as a neighbour",
            ),
        ],
        ids=["frame", "values", "none", "oblong", "complex", "stray-id"],
    ),
)
def test_things_that_are_not_weights(case, w, error, message):
    with pytest.raises(error, match=message):
        case(Y, w)


@once(each(EVERY), vary(("make", "diagonal"), [(as_w, 0), (as_graph, 1), (as_csr, 1)]))
def test_kernel_weights_are_binarised_with_one_warning(case, make, diagonal):
    kernel = LINKS * np.random.default_rng(0).uniform(0.1, 1, LINKS.shape)
    with pytest.warns(InputWarning, match="binarised") as caught:
        result = case(Y, make(kernel + diagonal * np.eye(N)))
    assert len(caught) == 1
    assert_as_plain(case, result)
    assert_close(dense(result.w), case.weights(LINKS))


@each([case for case in EVERY if not case.name.startswith("G_Local")])
def test_self_weights_are_dropped_with_one_warning(case):
    with pytest.warns(InputWarning, match="diagonal were dropped") as caught:
        result = case(Y, as_w(LINKS + np.eye(N)))
    assert len(caught) == 1
    assert_as_plain(case, result)


@each(CLASSES)
def test_a_kernel_w_set_to_binary_is_taken_as_binary(case):
    w = as_w(LINKS * np.random.default_rng(0).uniform(0.1, 1, LINKS.shape))
    w.transform = "b"
    assert_as_plain(case, case(Y, w))


@each_method(LOCAL)
def test_a_site_linked_to_all_others_has_p_one(case, method):
    links = lattice(5)
    links[7] = links[:, 7] = np.arange(N) != 7
    for alternative in ALTERNATIVES:
        result = case(Y + 1, as_csr(links), method, alternative=alternative)
        assert result.p_sim[7] == result.p_beta[7] == result.p_khintchine[7] == 1
        assert ((result.p_sim > 0) & (result.p_sim <= 1)).all()


def snapshot(w):
    """Everything about the weights that a test might disturb."""
    if isinstance(w, W):
        state = [w.transform, w.weights, w.neighbors, w.transformations, w.id_order]
    elif isinstance(w, Graph):
        state = [w.transformation, w.adjacency.to_dict()]
    else:
        state = []
    matrix = w if sparse.issparse(w) else w.sparse
    arrays = (matrix.data, matrix.indices, matrix.indptr)
    return copy.deepcopy([*state, *(array.tolist() for array in arrays)])


@once(each_method(CLASSES), each_type)
@pytest.mark.filterwarnings("ignore::esda_analytic.InputWarning")
def test_the_inputs_are_left_as_they_were(case, method, make):
    y, w = Y.copy(), make(lattice(5) + 0.5 * np.eye(N), IDS)
    y[4] = np.nan
    y.flags.writeable = False
    before = snapshot(w)
    result = case(y, w, method, nan_policy="omit", permutations=2)
    assert result.w is not w
    assert len(result.sim) == 2
    assert snapshot(w) == before
