"""What a pickle keeps, and that old pickles still open."""

import copy
import datetime
import io
import pickle
import runpy
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from sklearn import clone

import esda_analytic as ea
from cases import CASE, EVERY, each, each_method, once, vary
from maps import (
    CONTAINERS,
    as_csr,
    as_w,
    counts,
    dense,
    ids_of,
    irregular,
    shuffled_ids,
)
from pickling import PlainUnpickler, assert_same, round_trip

N = 12
Y, LINKS, IDS = counts(N), irregular(N, 0.3, symmetric=True), shuffled_ids(N)
PICKLES = Path(__file__).parents[1] / "pickles"


@each_method(EVERY)
@pytest.mark.filterwarnings("ignore:The weights link many")
def test_every_attribute_survives(case, method):
    y = pd.Series(Y, IDS).mask(np.arange(N) == 4)
    result = case(y, as_w(LINKS, IDS), method, nan_policy="omit", permutations=2)
    assert_same(round_trip(result), result)


@once(each(EVERY), vary("kind", CONTAINERS))
def test_a_result_that_was_read_and_pickled_before(case, kind):
    result = case(Y, CONTAINERS[kind](LINKS, IDS), permutations=2)
    first = round_trip(result)
    assert_same(first, result)
    for again in (round_trip(result), round_trip(first), copy.deepcopy(result)):
        assert_same(again, result)
    if kind != "csr":
        assert ids_of(first.w) == IDS


DAYS = pd.date_range("2020-03-01", periods=N, name="day")
INDEXES = {
    "range": pd.RangeIndex(5, 5 + 2 * N, 2, name="row"),
    "int32": pd.Index(np.arange(N, dtype=np.int32)[::-1] + 50),
    "float-nan": pd.Index([np.nan, *np.linspace(0, 1, N - 1)]),
    "repeated": pd.Index(list("ab") * (N // 2)),
    "text": pd.Index(IDS, name=("a", 1)),
    "string-NA": pd.Index([None, *IDS[1:]], dtype="string"),
    "nullable": pd.Index([None, *range(2**60, 2**60 + N - 1)], dtype="Int64"),
    "boolean": pd.Index([True, None, False] * (N // 3), dtype="boolean"),
    "mixed": pd.Index([1, "a", 2.5] * (N // 3)),
    "tuples": pd.Index([(k, "a") for k in range(N)], tupleize_cols=False),
    "categories": pd.CategoricalIndex(list("cab") * (N // 3), list("cbaz"), True),
    "dates": DAYS,
    "date-objects": pd.Index(DAYS.date),
    "zone": DAYS.tz_localize("America/Edmonton"),
    "offset": DAYS.tz_localize(datetime.timezone(datetime.timedelta(hours=-3.5))),
    "durations": DAYS - DAYS[0],
    "periods": pd.period_range("2020-01", periods=N, freq="M").insert(0, pd.NaT)[:N],
    "intervals": pd.interval_range(0, N, closed="left", name="band"),
    "bins": pd.CategoricalIndex(pd.cut(np.arange(N), 3)),
    "levels": pd.MultiIndex.from_product(
        [list("ba"), DAYS[: N // 2]], names=["k", None]
    ),
    "one-level": pd.MultiIndex.from_arrays([IDS], names=["only"]),
}


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_every_kind_of_index_survives(index):
    result = CASE["Moran_Local"](pd.Series(Y, index), as_csr(LINKS))
    restored = round_trip(result).to_frame().index
    pd.testing.assert_index_equal(restored, index)


QUARTERS = [None, *(Decimal(k) / 4 for k in range(N - 1))]
ARROW = {
    "dictionary": pa.array([None, *IDS[1:]]).dictionary_encode(),
    "ordered": pa.DictionaryArray.from_arrays(
        pa.array([2, 0, 1] * 4, pa.int8()), [2**60 + 1, 7, 2**60, 5], ordered=True
    ),
    "decimal": pa.array(QUARTERS, pa.decimal128(5, 2)),
    "wide-decimal": pa.array(QUARTERS, pa.decimal256(50, 3)),
    "bytes": pa.array([site.encode() for site in IDS], pa.binary(4)),
    "text": pa.array(IDS),
    "zone": pa.array(range(N), pa.timestamp("s", "Europe/Paris")),
}


def on_arrow_index(labels):
    index = pd.Index(pd.arrays.ArrowExtensionArray(labels), name="site")
    return CASE["Moran_Local"](pd.Series(Y, index), as_csr(LINKS))


@pytest.mark.parametrize("labels", ARROW.values(), ids=ARROW)
def test_an_arrow_index_survives(labels):
    result = on_arrow_index(labels)
    for restored in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert pa.array(restored.to_frame().index.array).equals(labels)


def test_an_index_of_a_nested_type_comes_back_as_objects():
    records = [{"site": site} for site in IDS]
    restored = copy.deepcopy(on_arrow_index(pa.array(records)))
    assert restored.to_frame().index.tolist() == records


def test_a_time_zone_with_an_unknown_name_comes_back_as_utc():
    index = DAYS.tz_localize(datetime.timezone(datetime.timedelta(hours=1), "Office"))
    result = CASE["Moran_Local"](pd.Series(Y, index), as_csr(LINKS))
    restored = round_trip(result).to_frame().index
    pd.testing.assert_index_equal(restored, index.tz_convert("UTC"))


@each([CASE["Gamma-c"], CASE["Gamma_Local-c"]])
def test_a_function_is_dropped_and_its_results_kept(case):
    result = case(Y, as_csr(LINKS), operation=lambda a, b: a + b, permutations=2)
    restored = round_trip(result)
    assert restored.op is None
    assert_same(restored, result)
    with pytest.raises(ValueError, match="Read sim before pickling"):
        _ = restored.sim
    sim = result.sim
    np.testing.assert_array_equal(round_trip(result).sim, sim)


def test_an_unfitted_estimator_can_be_pickled_and_fitted():
    estimator = ea.Geary_Local_Analytic(as_w(LINKS, IDS), method="beta")
    restored = pickle.loads(pickle.dumps(estimator))
    np.testing.assert_array_equal(restored.fit(Y).p_sim, estimator.fit(Y).p_sim)


def test_a_restored_estimator_can_be_cloned_and_refitted():
    case, w = CASE["Geary_Local"], as_w(LINKS, IDS)
    restored, expected = round_trip(case(Y, w)), case(Y[::-1], w).p_sim
    np.testing.assert_array_equal(clone(restored).fit(Y[::-1]).p_sim, expected)
    np.testing.assert_array_equal(round_trip(restored).fit(Y[::-1]).p_sim, expected)


@pytest.mark.parametrize("prepare", [round_trip, lambda result: result])
def test_weights_set_after_the_fit_are_kept(prepare):
    other = irregular(N, seed=5)
    result = prepare(CASE["Geary_Local"](Y, as_csr(LINKS)))
    result.set_params(connectivity=as_csr(other))
    restored = pickle.loads(pickle.dumps(result))
    np.testing.assert_array_equal(dense(restored.connectivity), other)


def test_a_newer_format_is_refused():
    state = CASE["Moran"](Y, as_csr(LINKS)).__getstate__() | {"format": 99}
    with pytest.raises(ValueError, match="format 99.*Upgrade"):
        ea.Moran_Analytic.__new__(ea.Moran_Analytic).__setstate__(state)


@pytest.mark.filterwarnings("ignore:The weights link many")
@pytest.mark.parametrize(("number", "classes"), [(1, 11), (2, 13)])
def test_each_format_still_opens(number, classes):
    with (PICKLES / f"format_{number}.pickle").open("rb") as file:
        stored = PlainUnpickler(file).load()
    fresh = runpy.run_path(str(PICKLES / f"make_format_{number}.py"))["results"]()
    assert len({type(result) for result in stored}) == classes
    for restored, original in zip(stored, fresh, strict=True):
        assert_same(restored, original, rtol=1e-9)
        assert restored.__getstate__()["format"] == 2
        assert_same(round_trip(restored), original, rtol=1e-9)


@pytest.mark.parametrize("kind", range(3), ids=["text", "dictionary", "decimal"])
def test_the_pickles_of_release_0_2_0_open_whole(kind):
    maker = runpy.run_path(str(PICKLES / "make_release_0_2_0.py"))
    index = [pd.Index(maker["IDS"], name="site"), *maker["INDEXES"]][kind]
    entries = pickle.loads((PICKLES / "release_0_2_0.pickle").read_bytes())[kind]
    classes = set()
    for stored, expected in entries:
        # A Decimal is the one label here that is not a built-in type.
        unpickler = pickle.Unpickler if kind == 2 else PlainUnpickler
        result = unpickler(io.BytesIO(stored)).load()
        classes.add(type(result))
        found = maker["numbers"](result)
        for name, value in expected.items():
            np.testing.assert_allclose(found[name], value, 1e-9, 1e-12, err_msg=name)
        assert dense(result.w).any()
        if "Local" in type(result).__name__:
            labels = result.to_frame().index
            pd.testing.assert_index_equal(labels, index, exact=kind > 0)
    assert len(classes) == 17


def test_the_pickles_of_release_0_4_0_open_whole():
    stored = (PICKLES / "release_0_4_0.pickle").read_bytes()
    entries = PlainUnpickler(io.BytesIO(stored)).load()
    assert len(entries) == 3
    for pickled, columns in entries:
        found = PlainUnpickler(io.BytesIO(pickled)).load().to_frame().to_dict("list")
        pd.testing.assert_frame_equal(
            pd.DataFrame(found), pd.DataFrame(columns), rtol=1e-9, atol=1e-12
        )
