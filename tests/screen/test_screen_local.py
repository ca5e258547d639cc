"""screen_local against the classes, column by column."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import sparse

import esda_analytic as ea
from esda_analytic import InputWarning
from maps import as_graph, counts, irregular, lattice, shuffled_ids, skewed, with_island

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*without neighbours"),
    pytest.mark.filterwarnings("ignore::esda_analytic.AccuracyWarning"),
]

N = 101
IDS = shuffled_ids(N)
LINKS = with_island(np.maximum(lattice(10), irregular(N - 1, 0.005)), 17)
W = as_graph(LINKS, IDS)
TABLE = pd.DataFrame(
    {
        "skewed": skewed(N),
        "counts": counts(N, 1),
        "clustered": np.sort(skewed(N, 2)),
        "sparse": np.sort(counts(N, 3)) * (np.arange(N) > 80),
    },
    IDS,
)
GAPS = TABLE.mask(np.random.default_rng(0).random(TABLE.shape) < [0.1, 0.2, 0.05, 0])

CLASSES = {
    "moran": ea.Moran_Local_Analytic,
    "geary": lambda y, w, **options: ea.Geary_Local_Analytic(w, **options).fit(y),
    "getisord": ea.G_Local_Analytic,
}


def assert_equals_the_classes(found, table, statistic, w=W, **options):
    options = {"method": "exact", "alternative": "two-sided"} | options
    assert found.columns.names == ["field", "variable"]
    assert found["cluster"].columns.tolist() == table.columns.tolist()
    for name in table:
        expected = CLASSES[statistic](table[name], w, **options).to_frame(0.05, "fdr")
        ours = found.xs(name, axis=1, level="variable").rename_axis(columns=None)
        assert_frame_equal(ours, expected, check_dtype=False, rtol=1e-10, atol=0)


@pytest.mark.parametrize("statistic", CLASSES)
@pytest.mark.parametrize("form", ["dense", "sparse", "missing"])
def test_equals_the_classes(statistic, form):
    table = GAPS if form == "missing" else TABLE
    given = table.astype(pd.SparseDtype(float, 0)) if form == "sparse" else table.copy()
    found = ea.screen_local(given, W, statistic, nan_policy="omit")
    assert_equals_the_classes(found, table, statistic, nan_policy="omit")
    assert_array_equal(given, table)
    assert (found["p_adjusted"]["clustered"] < 0.05).any()


@pytest.mark.parametrize(
    ("statistic", "options"),
    [
        ("moran", {"method": "beta", "transformation": "b"}),
        ("moran", {"method": "empirical", "seed": 3, "draws": 5}),
        ("geary", {"alternative": "lesser"}),
        ("getisord", {"star": True, "alternative": "greater"}),
    ],
)
def test_options_are_those_of_the_classes(statistic, options):
    found = ea.screen_local(TABLE, W, statistic, **options)
    assert_equals_the_classes(found, TABLE, statistic, **options)


@pytest.mark.slow
def test_unequal_weights_equal_the_classes():
    w = as_graph(LINKS * skewed(N), IDS)
    found = ea.screen_local(TABLE, w, binarize=False)
    assert_equals_the_classes(found, TABLE, "moran", w, binarize=False)


def test_takes_the_tables_of_screen():
    da, anndata = map(pytest.importorskip, ["dask.array", "anndata"])
    expected, values = ea.screen_local(TABLE, W), TABLE.to_numpy()
    assert_frame_equal(ea.screen_local(anndata.AnnData(TABLE), W), expected)
    for table in (values, sparse.csr_array(values), da.from_array(values, (40, 3))):
        found = ea.screen_local(table, W)
        assert found.index.tolist() == IDS
        assert_array_equal(found["p_sim"], expected["p_sim"])


@given(st.permutations(list(TABLE)), st.sampled_from([1, 2]))
def test_a_column_depends_on_no_other_and_on_no_thread(order, n_jobs):
    found = ea.screen_local(TABLE[order], W, n_jobs=n_jobs)
    alone = ea.screen_local(TABLE[order[:1]], W)
    assert_frame_equal(found[alone.columns], alone, check_exact=True)


def test_a_column_that_cannot_be_tested_spoils_no_other():
    table = TABLE.assign(flat=2.0, empty=np.nan)
    with pytest.warns(InputWarning) as said:
        found = ea.screen_local(table, W, nan_policy="omit")
    text = " ".join(str(warning.message) for warning in said)
    assert "1 of 6 columns ('flat')" in text
    assert "1 of 6 columns ('empty')" in text
    assert found["p_sim"][["flat", "empty"]].isna().all(axis=None)
    assert set(found["cluster"]["empty"]) == {"Undefined"}
    assert_frame_equal(found["p_sim"][list(TABLE)], ea.screen_local(TABLE, W)["p_sim"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"table": GAPS}, "'skewed'.*omit"),
        ({"table": TABLE.replace(0, np.inf), "nan_policy": "omit"}, "infinite"),
        ({"table": TABLE[1:]}, "101"),
        ({"statistic": "lee"}, "getisord"),
        ({"star": True}, "star belongs to G"),
        ({"statistic": "getisord", "transformation": "v"}, "G's transformation"),
        ({"method": "moments"}, "exact"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        ea.screen_local(**{"table": TABLE, "w": W} | changes)


def test_draws_one_bar(bars):
    ea.screen_local(TABLE, W, progress=False)
    assert not bars()
    ea.screen_local(TABLE, W)
    assert "screen_local" in bars()
    assert "Exact" not in bars()


def test_negative_values_warn_once_of_g():
    with pytest.warns(InputWarning, match="G is a share") as caught:
        ea.screen_local(TABLE - TABLE.mean(), lattice(11)[:N, :N], "getisord")
    assert len(caught) == 1
