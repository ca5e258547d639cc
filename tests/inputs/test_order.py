"""The warning of values in another order: when it is given, and when it is not."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from libpysal import examples
from libpysal.weights import W

import esda_analytic as ea
from cases import CASE, CLASSES, each
from maps import as_csr, as_graph, as_w, as_wsp, counts, example, irregular

N = 25
Y, LINKS = counts(N), irregular(N, 0.1)
ROWS = np.arange(N)
MIXED = np.random.default_rng(0).permutation(N)
OTHER = np.random.default_rng(1).permutation(N)


def text(numbers, form="{}"):
    return [form.format(k) for k in numbers]


def one_year(ids):
    return pd.MultiIndex.from_product([[2020], ids], names=["year", "id"])


def with_label(ids, label):
    return [label if k == 7 else site for k, site in enumerate(ids)]


#: The index of the values, or None for a bare array, and the ids of the weights.
WRONG = {
    "integers-text": (MIXED + 1, text(ROWS + 1)),
    "text-integers": (text(MIXED + 1), ROWS + 1),
    "leading-zeros": (MIXED + 1001, text(ROWS + 1001, "{:05}")),
    "floats-text": (MIXED + 1.0, text(ROWS + 1)),
    "sorted-as-text": (ROWS + 1, sorted(text(ROWS + 1))),
    "rows-against-ids-from-1": (MIXED, text(ROWS + 1)),
    "nullable": (pd.Index(MIXED + 1, dtype="Int64"), text(ROWS + 1)),
    "categorical": (pd.CategoricalIndex(text(MIXED, "s{}")), text(ROWS, "s{}")),
    "one-year": (one_year(MIXED), ROWS),
    "one-year-text": (one_year(MIXED + 1), text(ROWS + 1)),
    "beside-row-numbers": (pd.MultiIndex.from_arrays([ROWS, MIXED + 1]), ROWS + 1),
    "one-number-differs": (with_label(MIXED, 999), ROWS),
    "one-name-differs": (with_label(text(MIXED, "s{}"), "S"), text(ROWS, "s{}")),
    "one-name-twice": (with_label(text(MIXED, "s{}"), "s3"), text(ROWS, "s{}")),
    "one-name-missing": (with_label(text(MIXED, "s{}"), None), text(ROWS, "s{}")),
    "two-swapped": (np.r_[2, 1, 3 : N + 1], text(ROWS + 1)),
    "long-codes": (2**60 + MIXED, 2**60 + ROWS),
    "long-codes-text": (2**60 + MIXED, text(2**60 + ROWS)),
    "default-index": (pd.RangeIndex(N), MIXED),
    "row-numbers-in-a-level": (one_year(ROWS), MIXED),
    "bare": (None, MIXED),
    "bare-text": (None, sorted(text(ROWS))),
}
RIGHT = {
    "same": (MIXED, MIXED),
    "integers-text": (MIXED + 1, text(MIXED + 1)),
    "leading-zeros": (MIXED + 1001, text(MIXED + 1001, "{:05}")),
    "one-year": (one_year(MIXED), MIXED),
    "two-numberings": (pd.MultiIndex.from_arrays([OTHER, MIXED]), MIXED),
    "one-number-differs": (with_label(MIXED, 999), MIXED),
    "one-name-twice": (with_label(text(MIXED, "s{}"), "s3"), text(MIXED, "s{}")),
    "rows-against-ids-from-1": (MIXED, MIXED + 1),
    "default-against-ids-from-1": (pd.RangeIndex(N), text(MIXED + 1)),
    "ids-from-1-against-positions": (MIXED + 1, ROWS),
    "filtered-against-positions": (2 * MIXED, ROWS),
    "unrelated": (text(MIXED, "s{}"), OTHER),
    "dates": (pd.date_range("2020", periods=N)[MIXED], OTHER),
    "repeated": ([1, 0] * 12 + [1], MIXED),
    "bare": (None, ROWS),
    "bare-ids-from-1": (None, MIXED + 1),
    "bare-codes": (None, text(MIXED, "{:03}")),
    "bare-names": (None, text(MIXED, "s{}")),
}


def calls(index, ids):
    """Run a class and `screen` on each type of weights that has ids."""
    y = Y if index is None else pd.Series(Y, index)
    table = Y[:, None] if index is None else y.to_frame()
    for make in (as_w, as_graph, as_wsp):
        w = make(LINKS, np.asarray(ids).tolist())
        yield lambda w=w: CASE["Moran"](y, w).I
        yield lambda w=w: ea.screen(table, w, method="beta").statistic[0]


@pytest.mark.parametrize(("index", "ids"), WRONG.values(), ids=WRONG)
def test_another_order_is_read_by_position_with_a_warning(index, ids):
    for call in calls(index, ids):
        with pytest.warns(ea.InputWarning, match="in another order") as caught:
            assert call() == pytest.approx(CASE["Moran"](Y, as_w(LINKS)).I)
        assert len(caught) == 1


@pytest.mark.parametrize(("index", "ids"), RIGHT.values(), ids=RIGHT)
def test_no_sign_of_another_order_is_no_warning(index, ids):
    for call in calls(index, ids):
        assert call() == pytest.approx(CASE["Moran"](Y, as_w(LINKS)).I)


@given(st.permutations(range(1, N + 1)), st.permutations(range(1, N + 1)))
def test_text_ids_warn_exactly_if_the_order_differs(index, ids):
    w = as_w(LINKS, text(ids))
    CASE["Moran"](pd.Series(Y, ids), w)
    if index != ids:
        with pytest.warns(ea.InputWarning, match="in another order"):
            CASE["Moran"](pd.Series(Y, index), w)


@each(CLASSES)
def test_every_class_warns_of_a_bare_array(case):
    w = as_graph(LINKS, MIXED.tolist())
    with pytest.warns(ea.InputWarning, match="row numbers.*indexed by the ids"):
        bare = case(Y, w)
    np.testing.assert_array_equal(bare.p_sim, case(pd.Series(Y, MIXED), w).p_sim)


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("Moran", [["y"]]),
        ("Moran_Local", [["y"]]),
        ("Moran_Local_BV", [["y"], ["b"]]),
        ("Moran_Rate", [["y"], ["b"]]),
    ],
)
@pytest.mark.filterwarnings("ignore:The `.by_col")
def test_by_col_is_checked_by_the_frames_index(name, columns):
    frame = pd.DataFrame({"y": Y, "b": 50 + ROWS}, MIXED)
    options = {"w": as_w(LINKS, MIXED.tolist()), "method": "beta"}
    CASE[name].cls.by_col(frame, *columns, **options)
    with pytest.warns(ea.InputWarning, match="holds the ids of the weights"):
        CASE[name].cls.by_col(frame.set_axis(OTHER), *columns, **options)


def test_a_data_array_is_checked_by_its_coordinate():
    w = as_w(LINKS, MIXED.tolist())
    CASE["Moran"](xr.DataArray(Y, {"site": MIXED}), w)
    with pytest.warns(ea.InputWarning, match="index of y holds the ids"):
        CASE["Moran"](xr.DataArray(Y, {"site": OTHER}), w)


def test_the_advice_for_a_gal_file_restores_the_result():
    w = W.from_file(examples.get_path("columbus.gal"))
    y = example("columbus.shp")[0].set_index("POLYID").CRIME
    right = CASE["Moran"](y, w).I
    y = y.sample(frac=1, random_state=0)
    with pytest.warns(ea.InputWarning, match=r"same labels \(it lacks '1'\).*y.loc"):
        assert CASE["Moran"](y, w).I < 0.2
    assert right == CASE["Moran"](y.rename(str).loc[w.id_order], w).I
    assert round(right, 2) == 0.5


def as_arrow(labels):
    return pd.Index(pd.arrays.ArrowExtensionArray(labels))


NAMINGS = {
    "plain": pd.Index,
    "arrow": lambda names: as_arrow(pa.array(names)),
    "dictionary": lambda names: as_arrow(pa.array(names).dictionary_encode()),
    "with-year": lambda names: pd.MultiIndex.from_product([names, [2020]]),
}


@pytest.mark.parametrize("index", NAMINGS.values(), ids=NAMINGS)
@pytest.mark.parametrize("ids", NAMINGS.values(), ids=NAMINGS)
def test_names_of_any_type_are_compared(index, ids):
    names, w = text(ROWS, "s{}"), as_wsp(LINKS)
    y, w.index = pd.Series(Y, index(names)), ids(names)
    CASE["Moran"](y, w)
    with pytest.warns(ea.InputWarning, match="holds the ids of the weights"):
        CASE["Moran"](y.iloc[MIXED], w)


def test_the_advice_for_names_and_a_year_restores_the_result():
    names = text(ROWS, "s{}")
    y, w = pd.Series(Y, NAMINGS["with-year"](names)).sort_values(), as_w(LINKS, names)
    with pytest.warns(ea.InputWarning, match="by the ids alone, such as 's0'.*y.loc"):
        CASE["Moran"](y, w)
    assert CASE["Moran"](y.droplevel(1).loc[w.id_order], w).I == CASE["Moran"](Y, w).I


def test_big_endian_ids_are_compared():
    w = as_wsp(LINKS)
    w.index = pd.Index((ROWS + 50).astype(">i4"))
    y = pd.Series(Y, (MIXED + 50).astype(">i4"))
    with pytest.warns(ea.InputWarning, match="holds the ids of the weights"):
        CASE["Moran"](y, w)


def test_two_variables_are_checked_against_each_other():
    x, y, w = pd.Series(Y[::-1], MIXED + 1), pd.Series(Y, OTHER + 1), as_csr(LINKS)
    with pytest.warns(ea.InputWarning, match="ids of x in another order.*x.index"):
        found = ea.Moran_Local_BV_Analytic(x, y, w, method="beta")
    expected = ea.Moran_Local_BV_Analytic(Y[::-1], Y, w, method="beta")
    np.testing.assert_array_equal(found.Is, expected.Is)


def test_ids_that_are_pairs_are_checked_level_by_level():
    w = as_w(LINKS, list(one_year(MIXED)))
    with pytest.warns(ea.InputWarning, match="in another order"):
        CASE["Moran"](pd.Series(Y, one_year(OTHER)), w)
    CASE["Moran"](pd.Series(Y, one_year(MIXED)), w)
