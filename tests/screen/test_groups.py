"""screen(groups=) against the classes on each group alone."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from libpysal.graph import Graph
from libpysal.weights import lat2SW
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import sparse, stats

from esda_analytic import Geary_Analytic, InputWarning, Moran_Analytic, screen

W = sparse.csr_array(lat2SW(10, 9), dtype=float)
GROUPS = np.array(["west", "mid", "east"])[np.arange(90) % 9 // 3]
COUNTS = np.random.default_rng(0).poisson([0.3, 1, 5], (90, 3)).astype(float)
COUNTS[:, 2] += np.arange(90) // 9


def alone(table, groups, group, cls=Moran_Analytic, **options):
    rows = np.flatnonzero(groups == group)
    found = [
        cls(y, W[rows][:, rows], method="moments", nan_policy="omit", **options)
        for y in table[rows].T
    ]
    found = [[r.I if cls is Moran_Analytic else r.C, r.z_sim, r.p_sim] for r in found]
    return np.column_stack(
        [found, stats.false_discovery_control(np.array(found)[:, 2])]
    )


def lazily(table):
    lazy = pytest.importorskip("dask.array").from_array(table, (40, 2))
    return lazy.map_blocks(sparse.csr_array)


@pytest.mark.sweep(every=5)
@pytest.mark.parametrize(
    "kind", [np.asarray, pd.DataFrame, sparse.coo_matrix, sparse.csc_array, lazily]
)
def test_each_group_is_tested_and_corrected_alone(kind):
    table = COUNTS.copy()
    table[[0, 40], 1] = np.nan
    found = screen(kind(table), W, groups=GROUPS, nan_policy="omit")
    assert found.index.names == ["group", "variable"]
    assert found.index.tolist() == [(g, k) for g in sorted({*GROUPS}) for k in range(3)]
    for group in set(GROUPS):
        assert_allclose(found.loc[group], alone(table, GROUPS, group), rtol=1e-7)


def test_options_reach_each_group():
    options = {"transformation": "b", "alternative": "lesser"}
    found = screen(COUNTS, W, "geary", groups=list(GROUPS), **options)
    expected = alone(COUNTS, GROUPS, "mid", Geary_Analytic, **options)
    assert_allclose(found.loc["mid"], expected, rtol=1e-7)


@given(seed=st.integers(0, 10**6))
def test_neither_the_order_of_sites_nor_a_groups_depth_matters(seed):
    rng = np.random.default_rng(seed)
    order, depth = rng.permutation(90), np.where(GROUPS == "mid", rng.lognormal(), 1)
    table, w = (depth[:, None] * COUNTS)[order], W[order][:, order]
    found = screen(table, w, groups=GROUPS[order], method="beta")
    assert_frame_equal(found, screen(COUNTS, W, groups=GROUPS, method="beta"))


def test_samples_of_different_depth():
    w, samples = sparse.block_diag([lat2SW(12, 12)] * 2), np.repeat([0, 1], 144)
    table = np.random.default_rng(0).poisson(2 + 4 * samples[:, None], (288, 40))
    with pytest.warns(InputWarning, match="2 large parts.*144 to 144.*groups="):
        together = screen(table, w, alternative="greater")
    assert (together.p_adjusted < 0.05).all()
    apart = screen(table, w, groups=samples, alternative="greater")
    assert not (apart.p_adjusted < 0.05).any()
    as_one = screen(table, w, groups=["all"] * 288, alternative="greater")
    assert_allclose(as_one, together)


def test_small_fragments_are_no_samples():
    w = sparse.block_diag([lat2SW(6, 7), *[lat2SW(4, 4)] * 3])
    assert screen(COUNTS, w).notna().all(axis=None)


def test_categories_keep_their_order_and_unlabelled_sites_can_be_omitted():
    groups = pd.Series(pd.Categorical(GROUPS, ["west", "unused", "mid", "east"]))
    groups[GROUPS == "mid"] = None
    with pytest.raises(ValueError, match="no label at 30 .*nan_policy='omit'"):
        screen(COUNTS, W, groups=groups)
    table = pd.DataFrame(COUNTS, columns=[*"abc"])
    found = screen(table, W, groups=groups, nan_policy="omit")
    assert found.index.tolist() == [(g, k) for g in ("west", "east") for k in "abc"]
    assert_allclose(found.loc["east"], alone(COUNTS, GROUPS, "east"), rtol=1e-7)


def test_each_kind_of_trouble_is_one_warning():
    groups, table = GROUPS.copy(), COUNTS.copy()
    groups[[0, 1]], groups[8] = "tiny", "west"
    table[:, 0] = groups == "mid"
    with pytest.warns(InputWarning) as caught:
        found = screen(table, W, groups=groups)
    parts = [
        "1 of 4 groups ('tiny')",
        "without neighbours",
        "3 of 12 tests (('east', 0)",
    ]
    for warning, part in zip(caught, parts, strict=True):
        assert part in str(warning.message)
    assert found.loc["tiny"].isna().all(axis=None)
    assert found.p_adjusted.notna().sum() == 6


def test_a_missing_value_is_named_by_its_row_of_the_whole_table():
    table = COUNTS.copy()
    table[77, 1] = np.nan
    with pytest.raises(ValueError, match=r"Column 1 is missing.*77"):
        screen(table, W, groups=GROUPS)


def test_labels_in_another_order_than_the_table():
    table = pd.DataFrame(COUNTS, [f"spot {k}" for k in range(90)])
    with pytest.warns(InputWarning, match="groups"):
        screen(table, W, groups=pd.Series(GROUPS, table.index)[::-1])


@pytest.mark.parametrize("groups", ["sample", GROUPS[:-1], GROUPS[:, None]])
def test_groups_of_another_shape_are_refused(groups):
    with pytest.raises(ValueError, match="one label for each of the 90 sites"):
        screen(COUNTS, W, groups=groups)


def test_nullable_integer_labels_stay_integers():
    groups = pd.array([2**60] * 50 + [2**60 + 1] * 49 + [None], dtype="Int64")
    table, w = np.random.default_rng(0).normal(size=(100, 1)), lat2SW(10, 10)
    found = screen(table, w, groups=groups, nan_policy="omit")
    assert found.index.levels[0].tolist() == [2**60, 2**60 + 1]


THIRDS = np.arange(90) % 9 // 3
GAP, BIG = THIRDS == 1, 2**60 + THIRDS
WITH_GAP = [None if gap else int(k) for k, gap in zip(BIG, GAP, strict=True)]
FILLED = xr.DataArray(np.where(GAP, -9, BIG), attrs={"_FillValue": -9})
GAPPED = {
    "list": WITH_GAP,
    "masked": np.ma.array(BIG, mask=GAP),
    "big-endian-masked": np.ma.array(BIG.astype(">i8"), mask=GAP),
    "arrow": pa.array(WITH_GAP),
    "arrow-table": pa.table({"sample": WITH_GAP}),
    "arrow-dictionary": pa.array(WITH_GAP).dictionary_encode(),
    "polars": pl.Series(WITH_GAP),
    "polars-128": pl.Series(WITH_GAP, dtype=pl.Int128),
    "fill": FILLED,
    "lazy-fill": FILLED.chunk(40),
}


def assert_groups(groups, labels, thirds):
    """Check the labels' order and types, and that each has its third's results."""
    found = screen(COUNTS, W, groups=groups, method="beta", nan_policy="omit")
    assert repr([label for label, _ in found.index[::3].tolist()]) == repr(labels)
    expected = [
        Moran_Analytic(y, W[k == THIRDS][:, k == THIRDS], method="beta").I
        for k in thirds
        for y in COUNTS[k == THIRDS].T
    ]
    assert_allclose(found.statistic, expected)


@pytest.mark.parametrize("groups", GAPPED.values(), ids=GAPPED)
def test_integer_labels_with_a_gap(groups):
    assert_groups(groups, [2**60, 2**60 + 2], [0, 2])
    with pytest.raises(ValueError, match="no label at 30 sites"):
        screen(COUNTS, W, groups=groups)


def test_a_fill_in_text_is_no_group():
    groups = xr.DataArray(GROUPS, attrs={"_FillValue": "mid"})
    assert_groups(groups, ["east", "west"], [2, 0])


ORDER = ["mid", "unused", "west", "east"]
CODED = pa.array(pd.Categorical(GROUPS, ORDER, ordered=True))


@pytest.mark.parametrize(
    "groups",
    [
        pl.Series(GROUPS, dtype=pl.Enum(ORDER)),
        CODED,
        pd.Series(pd.arrays.ArrowExtensionArray(CODED)),
    ],
    ids=["polars", "arrow", "pandas-arrow"],
)
def test_ordered_labels_keep_their_order(groups):
    assert_groups(groups, ["mid", "west", "east"], [1, 0, 2])


@pytest.mark.parametrize("dtype", [">i2", ">f8", "f2"])
@pytest.mark.parametrize("wrap", [np.asarray, pd.Series, xr.DataArray])
def test_labels_of_a_dtype_that_pandas_cannot_sort(dtype, wrap):
    groups = THIRDS.astype(dtype)
    assert_groups(wrap(groups), groups[:9:3].tolist(), [0, 1, 2])


@pytest.mark.parametrize("wrap", [np.asarray, pd.DataFrame])
def test_a_big_endian_table(wrap):
    found = screen(wrap(COUNTS.astype(">f8")), W, groups=GROUPS, method="beta")
    assert_frame_equal(found, screen(COUNTS, W, groups=GROUPS, method="beta"))


@pytest.mark.parametrize(
    ("sizes", "whose"), [([60, 60, 60], ""), ([300, 40], " of 1")], ids=["all", "one"]
)
def test_samples_whose_coordinates_overlap(sizes, whose):
    samples = np.repeat(range(len(sizes)), sizes)
    xy = np.random.default_rng(0).random((len(samples), 2))
    graph = Graph.build_knn(xy, 6)
    i, j = graph.sparse.nonzero()
    share = (samples[i] != samples[j])[samples[i] >= bool(whose)].mean()
    with pytest.warns(InputWarning) as caught:
        screen(xy, graph, groups=samples, method="beta")
    message = str(caught[0].message)
    assert message.startswith(f"{share:.0%} of the links{whose} lead to another group")
    assert "shift each sample's coordinates apart" in message
    apart = Graph.build_knn(xy + 10 * samples[:, None], 6)
    assert (screen(xy, apart, groups=samples, method="beta").statistic > 0.5).all()
