"""Values that people really bring, for every class and method."""

from decimal import Decimal
from math import comb

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import esda_analytic as ea
from cases import (
    ALTERNATIVES,
    ANY_VALUES,
    CASE,
    CLASSES,
    EVERY,
    LOCAL,
    each,
    each_method,
    once,
    vary,
)
from esda_analytic import InputWarning
from maps import (
    CONTAINERS,
    as_csr,
    as_graph,
    as_w,
    counts,
    dense,
    irregular,
    lattice,
    shuffled_ids,
    skewed,
)
from references import assert_close, local_formulas, theorem_2

N = 25
LINKS = irregular(N, 0.1, symmetric=True)
W, IDS = as_csr(LINKS), shuffled_ids(N)
LOCAL_ANY = [case for case in ANY_VALUES if case.local]


def with_gaps(kind):
    """Counts that are missing at positions 3 and 11."""
    y, gaps = counts(N), np.isin(np.arange(N), [3, 11])
    return {
        "nan": np.where(gaps, np.nan, y),
        "none": np.where(gaps, None, y).tolist(),
        "NA-object": np.where(gaps, pd.NA, y),
        "NA-Int64": pd.Series(y, IDS, dtype="Int64").mask(gaps),
        "NA-Float64": pd.array(np.where(gaps, np.nan, y), dtype="Float64"),
        "masked": np.ma.masked_array(np.where(gaps, -999, y).astype(int), gaps),
    }[kind]


each_gap = pytest.mark.parametrize(
    "kind", ["nan", "none", "NA-object", "NA-Int64", "NA-Float64", "masked"]
)


@once(each(CLASSES), each_gap)
def test_missing_values_are_refused_by_count_and_id(case, kind):
    message = rf"2 sites \(ids: '{IDS[3]}', '{IDS[11]}'\).*nan_policy='omit'"
    with pytest.raises(ValueError, match=message):
        case(with_gaps(kind), as_w(LINKS, IDS))


@once(each(CLASSES), each_gap)
def test_every_kind_of_missing_value_is_omitted_alike(case, kind):
    results = [case(with_gaps(k), W, nan_policy="omit") for k in (kind, "nan")]
    np.testing.assert_array_equal(*map(case.numbers, results))


def public_arrays(result):
    """Every numeric attribute, lazy ones too."""
    names = [name for name in dir(result) if name[0] != "_" and name != "summary"]
    values = {name: getattr(result, name) for name in names}
    return {k: v for k, v in values.items() if isinstance(v, np.ndarray | float)}


@each_method(EVERY)
def test_omitting_equals_deleting(case, method):
    y = with_gaps("nan")
    keep = ~np.isnan(y)
    ours = case(y, W, method, nan_policy="omit", permutations=3)
    links = as_csr(LINKS[keep][:, keep])
    deleted = case(y[keep], links, method, sites=np.flatnonzero(keep), permutations=3)
    assert ours.n == N - 2
    for name, expected in public_arrays(deleted).items():
        actual = getattr(ours, name)
        if N - 2 in np.shape(expected):
            axis = expected.shape.index(N - 2)
            gaps = actual.compress(~keep, axis)
            assert name == "x" or (gaps == 0 if name == "q" else np.isnan(gaps)).all()
            actual = actual.compress(keep, axis)
        assert_close(actual, expected, name=name)
    assert_close(dense(ours.w)[keep][:, keep], dense(deleted.w))
    assert not dense(ours.w)[~keep].any()
    assert not dense(ours.w)[:, ~keep].any()
    if case.local:
        labels = ours.get_cluster_labels(0.3)
        assert labels[~keep].tolist() == ["Undefined"] * 2
        assert labels[keep].tolist() == deleted.get_cluster_labels(0.3).tolist()


@pytest.mark.parametrize(
    "cls", [ea.Moran_Local_BV_Analytic, ea.Moran_Local_Rate_Analytic]
)
def test_a_gap_in_either_variable_omits_the_site(cls):
    first, second = skewed(N, 1), skewed(N, 2) + 5
    first[2] = second[9] = np.nan
    keep = ~np.isnan(first + second)
    ours = cls(first, second, W, nan_policy="omit", method="beta")
    links = as_csr(LINKS[keep][:, keep])
    assert np.flatnonzero(np.isnan(ours.p_sim)).tolist() == [2, 9]
    assert_close(
        ours.p_sim[keep], cls(first[keep], second[keep], links, method="beta").p_sim
    )


@each(LOCAL)
def test_a_site_whose_neighbours_are_all_omitted_is_an_island(case):
    y = counts(N)
    y[[1, 5]] = np.nan
    with pytest.warns(InputWarning, match=r"1 site \(ids: 0\) without neighbours"):
        result = case(y, as_csr(lattice(5)), nan_policy="omit")
    assert np.flatnonzero(np.isnan(result.p_sim)).tolist() == [0, 1, 5]
    assert result.get_cluster_labels()[:2].tolist() == ["Neighborless", "Undefined"]


@once(each(CLASSES), vary("left", [0, 3]))
def test_too_few_values_are_left(case, left):
    y = np.where(np.arange(N) < left, counts(N), np.nan)
    with pytest.raises(ValueError, match=f"at least 4.* {left}, .* 25"):
        case(y, W, nan_policy="omit")


@once(
    each(CLASSES),
    vary("value", [np.inf, -np.inf]),
    vary("nan_policy", ["raise", "omit"]),
)
def test_infinity(case, value, nan_policy):
    with pytest.raises(ValueError, match=r"infinite at 1 site \(ids: 24\)"):
        case(np.r_[counts(N - 1), value], W, nan_policy=nan_policy)


@once(each_method(ANY_VALUES), vary("value", [0, 0.1]))
def test_constant_values(case, method, value):
    with pytest.warns(InputWarning, match="same value at every site") as caught:
        result = case(np.full(N, value), W, method, permutations=2)
    assert len(caught) == 1
    assert np.isnan(case.numbers(result)).all()
    assert np.isnan(result.sim).all()
    assert "p_z_sim" in public_arrays(result)
    if case.local:
        assert set(result.get_cluster_labels()) == {"Undefined"}


@pytest.mark.parametrize("cls", [ea.Moran_Rate_Analytic, ea.Moran_Local_Rate_Analytic])
@pytest.mark.parametrize("adjusted", [True, False])
@pytest.mark.parametrize("rate", [0, 0.1])
def test_one_rate_everywhere_is_constant(cls, adjusted, rate):
    b = 100 * skewed(N)
    with pytest.warns(InputWarning, match="same value at every site"):
        assert np.isnan(cls(rate * b, b, W, adjusted).p_sim).all()


@pytest.mark.parametrize("cls", [ea.Moran_Rate_Analytic, ea.Moran_Local_Rate_Analytic])
def test_impossible_rates(cls):
    e, b = counts(N), np.full(N, 50.0)
    with pytest.raises(ValueError, match=r"zero or negative at 1 site \(ids: 0\)"):
        cls(e, np.r_[0, b[1:]], W)
    with pytest.raises(ValueError, match=r"e is negative at 1 site \(ids: 0\)"):
        cls(np.r_[-1, e[1:]], b, W)


@pytest.mark.parametrize("cls", [ea.Moran_Rate_Analytic, ea.Moran_Local_Rate_Analytic])
@pytest.mark.parametrize("adjusted", [True, False])
def test_more_events_than_population(cls, adjusted):
    e, b = counts(N) + 1, np.full(N, 50.0)
    b[3] = e[3]
    cls(e, b, W, adjusted, method="beta")
    with pytest.warns(InputWarning, match=f"exceeds.* at {N - 1} sites.*swapped"):
        cls(b, e, W, adjusted, method="beta")
    b[3] /= 2
    with pytest.warns(InputWarning, match=r"1 site \(ids: 3\).*multiply b"):
        warned = cls(e, b, W, adjusted, method="beta")
    assert_close(cls(e, 1000 * b, W, adjusted, method="beta").p_sim, warned.p_sim)


def test_a_constant_focal_variable():
    with pytest.warns(InputWarning, match="x has the same value"):
        result = ea.Moran_Local_BV_Analytic(np.ones(N), skewed(N), W)
    assert np.isnan([result.Is, result.p_sim, result.z_sim]).all()


SMALL = np.random.default_rng(1).integers(0, 256, N)
TYPES = {
    "uint8": SMALL.astype(np.uint8),
    "int32": (SMALL + 100_000).astype(np.int32),
    "bool": SMALL > 150,
    "float32": skewed(N).astype(np.float32),
    "big-endian": skewed(N).astype(">f8"),
    "nullable": pd.Series(SMALL, dtype="Int64"),
    "nullable-bool": pd.Series(SMALL > 150, dtype="boolean"),
    "object": pd.Series(SMALL.tolist(), dtype=object),
    "decimal": [Decimal(int(v)) / 4 for v in SMALL],
    "list": SMALL.tolist(),
    "frame": pd.DataFrame({"y": SMALL}),
    "grid": np.asfortranarray(SMALL.reshape(5, 5)),
    "strided": np.repeat(skewed(N), 2)[::2],
    "sparse-column": sparse.csc_array(SMALL[:, None]),
}


@once(each(EVERY), vary("y", TYPES.values(), ids=TYPES))
def test_any_numbers_equal_their_float64(case, y):
    plain = np.array(y.toarray() if sparse.issparse(y) else y, float).ravel()
    np.testing.assert_array_equal(
        case.numbers(case(y, W)), case.numbers(case(plain, W))
    )


NOT_NUMBERS = {
    "text": (["3"] * 24 + ["12,5"], "'12,5'"),
    "mixed": ([1.5] * 24 + ["12,5"], "'12,5'"),
    "string-series": (pd.Series(["1"] * 24 + ["12,5"], dtype="string"), "'12,5'"),
    "categories": (pd.Series(list("abcde") * 5, dtype="category"), "'a'"),
    "dates": (pd.Series(pd.date_range("2020", periods=N)), "datetime64"),
    "zoned-dates": (pd.Series(pd.date_range("2020", periods=N, tz="UTC")), "2020"),
    "durations": (np.arange(N).astype("m8[s]"), "timedelta64"),
    "complex": (np.arange(N) + 1j, "complex"),
    "column-name": ("CRIME", "'CRIME'"),
}


@once(each(CLASSES), vary(("y", "shown"), NOT_NUMBERS.values(), ids=NOT_NUMBERS))
def test_other_things_are_refused_by_value_or_dtype(case, y, shown):
    with pytest.raises(TypeError, match=f"real numbers.*{shown}"):
        case(y, W)


@once(
    each(CLASSES),
    vary(
        ("y", "message"),
        [
            (np.arange(24), "24 values.* 25 sites"),
            ([], "0 values.* 25 sites"),
            (np.ones((25, 2)), r"\(25, 2\).* 25 sites"),
            (pd.DataFrame({"a": range(25), "b": "text"}), r"\(25, 2\).* 25 sites"),
            ([[1, 2], [3]], "ragged"),
        ],
        ids=["short", "empty", "columns", "frame", "ragged"],
    ),
)
def test_wrong_sizes(case, y, message):
    with pytest.raises(ValueError, match=message):
        case(y, W)


@once(each(CLASSES), vary("dtype", [object, "string", "category"]))
def test_text_categories_are_called_categories(case, dtype):
    y = pd.Series(["forest", "urban", "R1", "open water", "crop"] * 5, dtype=dtype)
    with pytest.raises(
        TypeError, match="are categories.*indicator.*Join_Counts"
    ) as error:
        case(y, W)
    assert "decimal" not in str(error.value)


@pytest.mark.parametrize("y", [["12,5"] * N, ["n/a"] * 24 + ["3"], [1.5] * 24 + ["-"]])
def test_numbers_as_text_are_not_called_categories(y):
    with pytest.raises(TypeError, match="to_numeric.*decimal commas"):
        CASE["Moran"](y, W)


@once(each(CLASSES), vary("wrap", [pd.Series, pd.DataFrame, pd.Categorical]))
def test_unordered_codes_are_tested_with_a_warning(case, wrap):
    codes = np.arange(N) * 7 % 4 + 1
    with pytest.warns(
        InputWarning, match="unordered categories.*Join_Counts"
    ) as caught:
        result = case(wrap(pd.Categorical(codes)), W)
    assert len(caught) == 1
    ranks = case(wrap(pd.Categorical(codes, ordered=True)), W)
    np.testing.assert_array_equal(case.numbers(result), case.numbers(ranks))


@pytest.mark.parametrize("cls", [ea.Moran_Rate_Analytic, ea.Moran_Local_Rate_Analytic])
@pytest.mark.parametrize("adjusted", [True, False])
@pytest.mark.filterwarnings("ignore:The `.by_col")
def test_a_population_of_zero_is_missing(cls, adjusted):
    e, b = counts(N), 50.0 + np.arange(N)
    e[[3, 11]], b[[3, 11]] = [0, 2], 0
    keep, options = b > 0, {"adjusted": adjusted, "method": "beta"}
    with pytest.raises(ValueError, match=r"zero or negative at 2 sites.*'omit'"):
        cls(e, b, W, **options)
    deleted = cls(e[keep], b[keep], W[keep][:, keep], **options)
    options["nan_policy"] = "omit"
    result = cls(e, b, W, **options)
    assert result.n == N - 2 and b[3] == 0
    assert_close(result.y[keep], deleted.y)
    assert_close(
        result.p_sim[keep] if np.ndim(result.p_sim) else result.p_sim, deleted.p_sim
    )
    table = cls.by_col(pd.DataFrame({"e": e, "b": b}), "e", "b", W, **options)
    assert_close(table["e-b_p_sim"], result.p_sim * np.ones(N))
    with pytest.raises(ValueError, match="negative at 1 site"):
        cls(e, np.r_[-1, b[1:]], W, **options)


@each(CLASSES)
def test_fewer_than_four_sites(case):
    with pytest.raises(ValueError, match="at least 4.* 3"):
        case([1, 2, 4], as_csr(np.eye(3, k=1)))


@each_method(ANY_VALUES)
@pytest.mark.parametrize("factor", [1e-150, 1e150])
def test_extreme_scales(case, method, factor):
    y = counts(N)
    expected, actual = case(y, W, method), case(y * factor, W, method)
    assert_close(actual.p_sim, expected.p_sim)
    assert_close(actual.z_sim, expected.z_sim)


# A shift changes a global sum of products, since sites differ in their links.
@each_method([case for case in ANY_VALUES if case.name not in ("G", "Gamma-c")])
def test_a_large_shift(case, method):
    y = counts(N) + 1
    expected, actual = case(y, W, method), case(y + 1e9, W, method)
    assert_close(actual.p_sim, expected.p_sim)
    assert_close(actual.z_sim, expected.z_sim)


@each([CASE["G"], CASE["Gamma-c"]])
def test_a_large_shift_of_products_on_a_regular_graph(case):
    ring = sum(np.roll(np.eye(N), k, axis=1) for k in (-2, -1, 1, 2))
    y, w = counts(N), as_csr(ring)
    expected, actual = case(y, w, "moments"), case(y + 1e9, w, "moments")
    assert_close([actual.z_sim, actual.p_sim], [expected.z_sim, expected.p_sim], 1e-6)


@each(LOCAL_ANY)
@pytest.mark.parametrize("sentinel", [1e4, 1e12, -1e12])
@pytest.mark.filterwarnings("ignore:G is a share")
def test_one_huge_value_locally(case, sentinel):
    y = skewed(16)
    y[5] = sentinel
    links = irregular(16, 0.1, symmetric=True)
    expected, result = local_formulas(case, y, links), case(y, as_csr(links))
    actual = {
        "statistic": case.statistic(result),
        "mean": case.mean(result),
        "sd": case.sd(result),
        "p_beta": result.p_beta,
        "p_khintchine": result.p_khintchine,
    }
    for name, values in actual.items():
        np.testing.assert_allclose(values, expected[name], rtol=1e-6, err_msg=name)


@each([case for case in ANY_VALUES if not case.local])
@pytest.mark.parametrize("sentinel", [30, 1e4, 1e12])
def test_one_huge_value_globally(case, sentinel):
    y = skewed(16)
    y[5] = sentinel
    links = irregular(16, 0.1, symmetric=True)
    statistic, _, p = theorem_2(case, y, links)
    result = case(y, as_csr(links))
    np.testing.assert_allclose(
        [case.statistic(result), result.p_beta], [statistic, p], rtol=1e-8
    )


@each_method([CASE["Moran_Local"], CASE["Moran_Local_Rate"]])
@pytest.mark.parametrize("unit", [1, 0.1])
def test_a_site_at_the_mean_has_p_one(case, method, unit):
    for alternative in ALTERNATIVES:
        y = np.arange(N) * unit
        result = case(y, as_csr(lattice(5)), method, alternative=alternative)
        assert result.p_sim[12] == 1


@each_method([c for c in LOCAL_ANY if "BV" not in c.name])
def test_all_zero_areas_are_not_significant(case, method):
    y, links = np.zeros(400), lattice(20)
    y[np.random.default_rng(0).choice(400, 20, replace=False)] = 1
    empty = (y + links @ y) == 0
    result = case(y, as_csr(links), method)
    assert empty.sum() > 250
    assert (result.p_sim[empty] > 0.05).all()


@pytest.mark.parametrize(
    ("name", "tail"),
    [
        ("Moran_Local", "greater"),
        ("Moran_Local_Rate", "greater"),
        ("G_Local", "greater"),
        ("G_Local-star", "greater"),
        ("Geary_Local", "lesser"),
        ("Gamma_Local-c", "greater"),
        ("Gamma_Local-a", "lesser"),
        ("Gamma_Local-minimum", "greater"),
    ],
)
def test_exact_tail_of_a_plus_of_five_ones(name, tail):
    y, links = np.zeros(400), lattice(20)
    y[[190, 209, 210, 211, 230]] = 1
    for alternative, sides in [(tail, 1), ("directed", 1), ("two-sided", 2)]:
        result = CASE[name](y, as_csr(links), "exact", alternative=alternative)
        np.testing.assert_allclose(result.p_sim[210], sides / comb(399, 4), 1e-6)


def test_exact_counts_ties_in_both_tails():
    y, links = np.zeros(400), lattice(20)
    y[np.random.default_rng(0).choice(400, 20, replace=False)] = 1
    law, ones = stats.hypergeom(399, 20 - y, links.sum(axis=1)), links @ y
    for tail, expected in [("lesser", law.cdf(ones)), ("greater", law.sf(ones - 1))]:
        result = CASE["G_Local"](y, as_csr(links), "exact", alternative=tail)
        np.testing.assert_allclose(result.p_sim, expected, rtol=1e-9)


@each_method([CASE["G_Local"], CASE["G_Local-star"]])
@pytest.mark.parametrize("shift", [12, 100], ids=["zero", "negative"])
def test_hot_and_cold_follow_the_values_whatever_the_total(case, method, shift):
    y, w = np.arange(25.0), as_csr(lattice(5))
    expected = case(y, w, method, alternative="greater")
    with pytest.warns(InputWarning, match="total of y") as caught:
        result = case(y - shift, w, method, alternative="greater")
    assert len(caught) == 1
    for name in ("p_sim", "z_sim", "Zs"):
        assert_close(getattr(result, name), getattr(expected, name), name=name)
    with pytest.warns(InputWarning, match="total of y"):
        labels = case(y - shift, w).get_cluster_labels()
    assert labels[[1, 12, 23]].tolist() == ["Low", "Insignificant", "High"]


@each_method([CASE["G"]])
@pytest.mark.parametrize("shift", [12, 100], ids=["zero", "negative"])
def test_global_g_warns_of_its_total(case, method, shift):
    y, w = np.arange(25.0) - shift, as_csr(lattice(5))
    with pytest.warns(InputWarning, match="total of y"):
        result = case(y, w, method, alternative="greater")
    expected = CASE["Gamma-c"](y, w, method, alternative="greater")
    assert_close([result.p_sim, result.z_sim], [expected.p_sim, expected.z_sim])


@each_method([CASE["G"], CASE["Gamma-c"]])
@pytest.mark.filterwarnings("ignore:G is a share")
def test_products_with_one_nonzero_value_are_all_zero(case, method):
    assert case(np.eye(N)[7] * 0.3, W, method).p_sim == 1


@each([case for case in LOCAL if case.name.startswith("Moran")])
def test_labels_do_not_depend_on_the_quadrant_coding(case):
    y = skewed(N)
    plain, geoda = case(y, W), case(y, W, geoda_quads=True)
    assert geoda.get_cluster_labels(1).tolist() == plain.get_cluster_labels(1).tolist()
    assert set(geoda.get_cluster_labels(1)[geoda.q == 2]) == {"Low-Low"}


@once(each(CLASSES), vary("make", [as_w, as_graph]))
def test_a_series_in_another_order_is_read_by_position(case, make):
    y, w = counts(N), make(LINKS, IDS)
    with pytest.warns(InputWarning, match=r"another order.*\.loc\[ids\]") as caught:
        result = case(pd.Series(y, sorted(IDS)), w)
    assert len(caught) == 1
    for same in (y, pd.Series(y, IDS), pd.Series(y)):
        np.testing.assert_array_equal(case.numbers(case(same, w)), case.numbers(result))


@once(each(CLASSES), vary("kind", CONTAINERS))
def test_later_edits_do_not_reach_the_result(case, kind):
    def inputs():
        return pd.Series(counts(N), IDS), CONTAINERS[kind](LINKS, IDS)

    expected = public_arrays(case(*inputs(), permutations=2))
    y, w = inputs()
    result = case(y, w, permutations=2)
    y.iloc[:] = 7.0
    if kind == "W":
        w.transform = "v"
        w.neighbors[IDS[0]].clear()
    else:
        matrix = w if kind == "csr" else w.sparse
        matrix.indices[:] = 0
    for name, values in public_arrays(result).items():
        np.testing.assert_array_equal(values, expected[name], err_msg=name)
    assert_close(dense(result.w), case.weights(LINKS))


@each(EVERY)
def test_edits_to_one_attribute_do_not_reach_the_others(case):
    expected = public_arrays(case(skewed(N), W, permutations=2))
    result = case(skewed(N), W, permutations=2)
    for name in ("y", "z", "x", "zx", "zy"):
        if name in expected:
            getattr(result, name)[:] = 0
            del expected[name]
    result.w.data[:] = 0
    for name in expected:
        np.testing.assert_array_equal(getattr(result, name), expected[name], name)


@pytest.mark.parametrize("name", ["Moran_Local", "Geary_Local", "Moran", "Geary"])
def test_values_whose_range_overflows(name):
    case, y = CASE[name], counts(N) - counts(N).max() / 2
    found = case(y / y.max() * 1.7e308, W, "accurate")
    assert_close(case.numbers(found), case.numbers(case(y, W, "accurate")))


def test_several_variables_whose_range_overflows():
    y, estimator = counts(N) / counts(N).max() - 0.5, ea.Geary_Local_MV_Analytic(W)
    expected = estimator.fit([y, skewed(N)]).to_frame()
    found = estimator.fit([y * 1.7e308 * 2, skewed(N)]).to_frame()
    pd.testing.assert_frame_equal(found, expected, rtol=1e-9)
