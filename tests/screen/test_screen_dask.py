"""screen on Dask arrays gives its answers on the same table in memory."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from libpysal.weights import lat2SW
from pandas.testing import assert_frame_equal
from scipy import sparse

from esda_analytic import InputWarning, screen

da = pytest.importorskip("dask.array")

W = lat2SW(7, 8, criterion="queen")


def counts():
    rng = np.random.default_rng(0)
    table = rng.poisson(np.geomspace(0.2, 5, 11), (56, 11)).astype(float)
    table[:, 4] += 1e9
    table[7, 5] = 1e12
    table[[3, 30], 1] = table[[3, 30], 8] = table[55, 9] = np.nan
    return table


def cuts(size):
    inner = st.lists(st.integers(0, size), max_size=4)
    return inner.map(lambda marks: tuple(np.diff([0, *sorted(marks), size]).tolist()))


def assert_same(found, expected):
    assert_frame_equal(found, expected, rtol=1e-9, atol=0)


@pytest.mark.slow
@settings(max_examples=25)
@given(
    rows=cuts(56),
    columns=cuts(11),
    backing=st.sampled_from(
        [np.asarray, np.ma.masked_invalid, sparse.csr_matrix, sparse.csc_array]
    ),
    statistic=st.sampled_from(["moran", "geary"]),
    method=st.sampled_from(["beta", "moments", "empirical"]),
)
def test_chunks_do_not_matter(rows, columns, backing, statistic, method):
    lazy = da.from_array(counts(), (rows, columns)).map_blocks(backing, dtype=float)
    options = {"method": method, "nan_policy": "omit", "seed": 1}
    expected = screen(counts(), W, statistic, **options)
    assert_same(screen(lazy, W, statistic, **options), expected)


@pytest.mark.parametrize("backing", [np.asarray, sparse.csr_array])
def test_wide_chunks_are_split_between_tasks(monkeypatch, backing):
    monkeypatch.setattr("esda_analytic._screen.lazy.TASK", 56 * 3)
    lazy = da.from_array(counts(), (20, (10, 1))).map_blocks(backing, dtype=float)
    options = {"method": "beta", "nan_policy": "omit"}
    assert_same(screen(lazy, W, **options), screen(counts(), W, **options))


def test_chunks_share_their_permutations_without_a_seed():
    lazy = da.from_array(np.tile(counts()[:, :1], 3), (56, 1))
    assert screen(lazy, W, method="empirical")["p_sim"].nunique() == 1


def test_one_warning_covers_all_chunks():
    table = np.nan_to_num(counts())
    table[:, [0, 10]] = 2
    with pytest.warns(InputWarning, match=r"2 of 11 columns \(0, 10\)") as caught:
        screen(da.from_array(table, (10, 3)), W, method="beta")
    assert len(caught) == 1


def test_an_error_names_the_column_in_the_whole_table():
    with pytest.raises(ValueError, match="Column 6 is missing"):
        screen(da.from_array(counts()[:, 2:9], (10, 4)), W)


@pytest.mark.parametrize("progress", [True, False])
def test_progress_counts_the_tasks(bars, progress):
    lazy = da.from_array(counts(), (10, 3))
    screen(lazy, W, method="beta", nan_policy="omit", progress=progress)
    assert ("4/4" in bars()) == bool(bars()) == progress


def test_unknown_chunk_sizes_are_refused():
    lazy = da.from_array(counts(), 10)
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        screen(lazy[lazy[:, 0] >= 0], W)


@pytest.mark.slow
def test_other_lazy_tables_are_refused():
    frame = pytest.importorskip("dask.dataframe").from_array(counts()[:, :1], 10)
    with pytest.raises(TypeError, match=r"table.to_dask_array\(lengths=True\)"):
        screen(frame, W)
    assert len(screen(frame.to_dask_array(lengths=True), W, method="beta")) == 1


def test_no_columns_give_no_rows():
    assert screen(da.from_array(counts()[:, :0]), W).shape == (0, 4)
