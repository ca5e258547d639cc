"""Every form of a table of places and periods gives the same cube."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

import esda_analytic as ea
from esda_analytic import InputWarning
from maps import as_graph, counts, irregular, shuffled_ids

N, T = 12, 12
IDS, LINKS = pd.Index(shuffled_ids(N), name="district"), irregular(N, 0.15)
W = as_graph(LINKS, IDS)
MONTHS = pd.date_range("2020-06", periods=T, freq="MS", name="when")
WIDE = pd.DataFrame(counts(N * T).reshape(N, T), IDS, MONTHS)
LONG = WIDE.stack().sample(frac=1, random_state=0)
SHUFFLE = np.random.default_rng(0).permutation(T)


def scores(table, w=W, **options):
    return ea.emerging_hot_spots(table, w, **options).z_sim


def data_array(wide):
    return pytest.importorskip("xarray").DataArray(wide)


FORMS = {
    "wide": lambda: WIDE.iloc[:, SHUFFLE],
    "long": LONG.copy,
    "long, time first": LONG.swaplevel,
    "long, without names": lambda: LONG.swaplevel().rename_axis([None, None]),
    "long, as a frame": LONG.to_frame,
    "long, nullable": lambda: LONG.astype("Int64"),
    "DataArray": lambda: data_array(WIDE.iloc[:, SHUFFLE]),
    "DataArray, time first": lambda: data_array(WIDE.T),
    "DataArray, chunked": lambda: data_array(WIDE.T).chunk(5),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_cube_in_order_and_is_left_alone(form):
    table = FORMS[form]()
    found = scores(table)
    assert_array_equal(found, scores(sparse.csr_array(WIDE.to_numpy()), LINKS))
    assert found.index.tolist() == IDS.tolist()
    assert found.columns.tolist() == MONTHS.tolist()
    assert table.equals(FORMS[form]())


LABELS = {
    "years": range(1995, 2007),
    "years as text": [str(year) for year in range(995, 1007)],
    "numbered text": [f"week {k}" for k in range(T)],
    "dates as text": MONTHS.strftime("%Y-%m-%d"),
    "months as text": MONTHS.strftime("%b %Y"),
    "quarters as text": pd.period_range("2019Q3", periods=T, freq="Q").astype(str),
    "periods": MONTHS.to_period("M"),
    "dates": MONTHS.date,
    "days across a change of clocks": pd.date_range("2021-03-22", periods=T, tz="CET"),
    "durations": pd.to_timedelta(range(T), "h"),
    "intervals": pd.interval_range(0, T),
    "ordered": pd.CategoricalIndex(list("zyxwvutsrqpo"), list("zyxwvutsrqpo"), True),
}


@pytest.mark.parametrize("kind", LABELS)
def test_periods_are_put_in_time_order(kind):
    wide = WIDE.set_axis(LABELS[kind], axis=1).iloc[:, SHUFFLE]
    assert_array_equal(scores(wide), scores(WIDE))
    assert_array_equal(scores(wide.stack()), scores(WIDE))


@pytest.mark.parametrize("labels", [list("zyxwvutsrqpo"), MONTHS.strftime("%d/%m/%Y")])
def test_labels_that_tell_no_time_are_never_sorted(labels):
    wide = WIDE.set_axis(labels, axis=1)
    with pytest.warns(InputWarning, match="columns' order is used"):
        assert_array_equal(scores(wide), scores(WIDE))
    with pytest.raises(ValueError, match="order in time.*to_datetime"):
        scores(wide.stack())


def test_a_pivot_tables_extra_level_is_passed_over():
    pivoted = pd.concat({"count": WIDE.iloc[:, SHUFFLE]}, axis=1)
    assert_array_equal(scores(pivoted), scores(WIDE))


@pytest.mark.parametrize("form", ["DataArray", "AnnData"])
def test_the_remedy_for_places_out_of_order_works(form):
    table = WIDE.set_axis(MONTHS.astype(str), axis=1)[::-1]
    if form == "AnnData":
        table = pytest.importorskip("anndata").AnnData(table)
    else:
        table = data_array(table.T.rename_axis("time"))
    with pytest.warns(InputWarning, match="another order") as said:
        scores(table)
    remedy = re.search(r"pass (table.*\]), where", str(said[0].message))[1]
    aligned = eval(remedy, {"table": table, "ids": IDS})
    assert_array_equal(scores(aligned), scores(WIDE))


def test_numbered_places_and_periods_are_told_apart_by_name():
    long = pd.DataFrame(WIDE.to_numpy()).rename_axis(index="id", columns="t").stack()
    for table in (long, long.swaplevel()):
        assert_array_equal(scores(table, LINKS), scores(WIDE))


def test_a_missing_row_is_missing_and_not_zero():
    events = LONG[LONG > 0]
    with pytest.raises(ValueError, match=f"{(LONG == 0).sum()} of 144 bins.*omit"):
        scores(events)
    for table in (events, events.swaplevel(), LONG.where(LONG > 0)):
        with pytest.raises(ValueError, match="no value") as error:
            scores(table)
        filled = eval(
            re.search(r"table\S+\)", str(error.value))[0],
            None,
            {"table": table, "ids": IDS},
        )
        assert_array_equal(scores(filled), scores(WIDE))
    omitted = scores(events, nan_policy="omit")
    assert_array_equal(omitted, scores(WIDE.where(WIDE > 0), nan_policy="omit"))
    assert omitted.isna().to_numpy()[WIDE == 0].all()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (WIDE.drop(columns=MONTHS[3]), "from 2020-08-01.* to 2020-10-01"),
        (WIDE.iloc[:, :9], "With 9 periods"),
        (WIDE[::-1], "order"),
        (WIDE.set_axis(np.roll(range(1, 13), -3), axis=1), "start again at 1"),
        (
            WIDE.set_axis(
                pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month]), axis=1
            ),
            "columns' order is used",
        ),
    ],
)
def test_doubtful_input_warns(table, message):
    with pytest.warns(InputWarning, match=message):
        scores(table)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (pd.concat([LONG, LONG[:1]]), {}, "twice.*groupby"),
        (WIDE.iloc[:, [0, *range(T)]], {}, "twice"),
        (WIDE.assign(total=WIDE.sum(axis=1)), {}, "'total' is no period"),
        (WIDE.T[1:], {}, r"table\.T"),
        (WIDE.iloc[:, :3], {}, "4 to 10,000 periods"),
        (WIDE[1:].stack(), {}, f"12 of 144 bins.*{IDS[0]}"),
        (LONG.rename({IDS[0]: "elsewhere"}), {}, "lack the place 'elsewhere'"),
        (LONG.rename({MONTHS[0]: pd.NaT}), {}, "no place or no period"),
        (LONG.droplevel(1), {}, "two levels"),
        (LONG.reset_index(), {}, "set_index"),
        (WIDE.replace(0, np.inf), {"nan_policy": "omit"}, "infinite"),
        (WIDE, {"steps": T}, "less than the 12 periods"),
        (WIDE, {"steps": -1}, "steps"),
        (WIDE, {"window": "all"}, "'period'"),
    ],
)
def test_bad_input_is_refused(table, options, message):
    with pytest.raises(ValueError, match=message):
        scores(table, **options)


def test_places_as_numbers_match_ids_as_text():
    numbers = 100 + np.random.default_rng(0).permutation(N)
    long = WIDE.set_axis(numbers).stack().sample(frac=1, random_state=0)
    found = scores(long, as_graph(LINKS, [f"{k:05}" for k in numbers]))
    assert_array_equal(found, scores(WIDE))


def test_a_dimension_is_told_from_the_places_by_its_size():
    array = data_array(WIDE.to_numpy()[:, :11].T)
    assert_array_equal(scores(array, LINKS), scores(WIDE.iloc[:, :11]))
    with pytest.raises(ValueError, match="Rename the second to 'time'"):
        scores(data_array(WIDE.to_numpy()), LINKS)


def test_a_period_without_a_label_is_refused():
    with pytest.raises(ValueError, match="A period has no label"):
        scores(WIDE.set_axis(MONTHS.where(np.arange(T) != 3), axis=1))


def test_a_period_with_too_few_places_is_not_tested_alone():
    table = WIDE.copy()
    table.iloc[2:, 5] = np.nan
    found = scores(table, window="period", steps=0, nan_policy="omit")
    expected = scores(WIDE, window="period", steps=0)
    expected.iloc[:, 5] = np.nan
    assert_array_equal(found, expected)
