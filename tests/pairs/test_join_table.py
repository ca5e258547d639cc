"""join_table against spdep's formulas, enumeration and permutations."""

from itertools import combinations_with_replacement, permutations
from math import perm

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, spatial, stats

import esda_analytic as ea
from esda_analytic import InputWarning
from maps import (
    as_csr,
    as_graph,
    irregular,
    lattice,
    ring_lattice,
    shuffled_ids,
    town,
    with_island,
)
from references import assert_close, rare_pairs, tail_shares

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*without neighbours"),
    pytest.mark.filterwarnings("ignore:The weights link many"),
]

N = 300
LINKS = with_island(irregular(N - 1, 0.008), 17)
LABELS = np.random.default_rng(0).permutation(np.repeat(list("dbca"), [200, 70, 27, 3]))


def joins(labels, w, a, b):
    """Half the weight between two categories, for each row of labels."""
    x, y = (np.ascontiguousarray(label == labels.T) for label in (a, b))
    both = sparse.coo_array(w + w.T)
    links = zip(both.row, both.col, both.data, strict=True)
    return sum(size * (x[i] & y[j]) for i, j, size in links) / (4 if a == b else 2)


@pytest.mark.parametrize("transformation", "br")
def test_equals_cliff_and_ords_formulas(transformation):
    w = LINKS / np.maximum(LINKS.sum(axis=1, keepdims=True), 1) ** (
        transformation == "r"
    )
    s0, s1 = w.sum(), ((w + w.T) ** 2).sum() / 2
    s2 = ((w.sum(axis=0) + w.sum(axis=1)) ** 2).sum()
    found = ea.join_table(
        LABELS, as_graph(LINKS, shuffled_ids(N)), transformation=transformation
    )
    assert found.index.tolist() == list(combinations_with_replacement("abcd", 2))
    assert found.index.names == ["a", "b"]
    for (a, b), row in found.iterrows():
        i, j = ((k == LABELS).sum() for k in (a, b))
        if a == b:
            two, three, four = (perm(i, k) / perm(N, k) for k in (2, 3, 4))
            mean = s0 * two / 2
        else:
            two = 2 * i * j / perm(N, 2)
            three, four = (
                i * j * (i + j - 2) / perm(N, 3),
                4 * perm(i, 2) * perm(j, 2) / perm(N, 4),
            )
            mean = s0 * two / 2
        second = (s1 * two + (s2 - 2 * s1) * three + (s0**2 + s1 - s2) * four) / 4
        seen = joins(LABELS, w, a, b)
        assert_close(
            row.iloc[:3], [seen, mean, (seen - mean) / np.sqrt(second - mean**2)]
        )
    assert_close(found.p_adjusted, stats.false_discovery_control(found.p_sim))


@pytest.mark.parametrize("alternative", ["greater", "lesser", "two-sided", "folded"])
def test_a_small_map_equals_enumeration(alternative):
    labels, w = np.array(list("aabbbccd")), irregular(8, 0.15)
    every = np.array(list(permutations(labels)))
    found = ea.join_table(labels, w, alternative=alternative)
    for (a, b), p in found.p_sim.items():
        null = joins(every, w, a, b)
        assert_close(p, tail_shares(null[0], null)[alternative])


@pytest.mark.sweep(every=6)
@pytest.mark.parametrize(("a", "b"), ["aa", "ab", "ac", "bb", "bc", "cd"])
def test_rare_categories_follow_the_permutations(a, b):
    rng, at = np.random.default_rng(1), np.random.default_rng(0).random((N, 2))
    ranks = spatial.distance.cdist(at, at).argsort().argsort()
    w = as_csr(1.0 * ((ranks > 0) & (ranks <= 5)))
    codes = np.repeat(np.arange(4, dtype=np.int8), [3, 8, 30, 259])
    every = rng.permuted(np.tile(codes, (40_000, 1)), axis=1)
    a, b = "abcd".index(a), "abcd".index(b)
    null = joins(every, w, a, b)
    for tail, sign in (("greater", -1), ("lesser", 1)):
        for k in np.argsort(sign * null)[[2000, 400, 80]]:
            p = ea.join_table(every[k], w, alternative=tail).p_sim[a, b]
            assert 0.65 <= p / tail_shares(null[k], null)[tail] <= 2.5


@pytest.mark.parametrize("level", [0.05, 0.0004])
def test_rare_categories_on_row_standardised_uneven_neighbours(level):
    links = town(500)
    w = links / np.maximum(links.sum(axis=1, keepdims=True), 1)
    sites, null = rare_pairs(w + w.T, np.ones(2), np.ones(2))
    k, labels = np.argsort(-null)[int(level * len(null))], np.zeros(500, int)
    labels[sites[k]] = 1, 1, 2, 2
    found = ea.join_table(labels, links, alternative="greater", transformation="r")
    assert 0.5 <= found.p_sim[1, 2] / tail_shares(null[k], null)["greater"] <= 1.6


@pytest.mark.filterwarnings("error:The weights link many")
def test_rare_categories_on_very_uneven_neighbours_warn():
    links = town(500)
    common = (np.arange(500) < 166) * 1
    assert ea.join_table(common, links).p_sim.min() < 1e-9
    hub = links.sum(axis=1).argmax()
    common[hub], common[np.flatnonzero(links[hub])[:5]] = 2, 3
    with pytest.warns(ea.AccuracyWarning, match="far more than others"):
        ea.join_table(common, links)


def test_one_join_of_two_rare_categories_is_not_a_normal_tail():
    n = 20_000
    labels = np.zeros(n, int)
    labels[[0, 50, 100]], labels[[1, 500, 900, 1300]] = 1, 2
    row = ea.join_table(labels, ring_lattice(n, np.array([-1, 1]))).loc[1, 2]
    assert row.z_sim > 25
    assert row.p_sim == pytest.approx(2 * stats.hypergeom(n - 3, 6, 4).sf(0), rel=0.05)


@pytest.mark.parametrize(
    "form",
    [
        list,
        pd.Series,
        pd.Categorical,
        lambda v: pd.array(v, "string"),
        lambda v: v.view("i4") * 1.0,
    ],
)
def test_any_kind_of_label(form):
    assert_close(ea.join_table(form(LABELS), LINKS), ea.join_table(LABELS, LINKS))


def test_categories_keep_their_order_and_unused_ones_have_no_rows():
    found = ea.join_table(pd.Categorical(LABELS, list("dxcba")), LINKS)
    assert found.index.tolist() == list(combinations_with_replacement("dcba", 2))


def test_missing_labels_are_refused_or_omitted():
    labels = pd.Series(LABELS).mask(np.arange(N) % 50 == 3)
    with pytest.raises(ValueError, match="no label at 6 sites.*'omit'"):
        ea.join_table(labels, LINKS)
    keep = labels.notna().to_numpy()
    expected = ea.join_table(LABELS[keep], LINKS[keep][:, keep])
    pd.testing.assert_frame_equal(
        ea.join_table(labels, LINKS, nan_policy="omit"), expected
    )


def test_each_sample_has_its_own_rows():
    anndata = pytest.importorskip("anndata")
    w = sparse.block_diag([as_csr(LINKS), lattice(6), np.zeros((2, 2))], format="csr")
    obs = pd.DataFrame(
        {
            "kind": [*LABELS, *"xb" * 18, *"aa"],
            "sample": np.repeat([2, 1, 3], [N, 36, 2]),
        }
    ).rename(str)
    with pytest.warns(InputWarning, match=r"1 of 3 groups \(3\)"):
        found = ea.join_table(
            anndata.AnnData(obs=obs), w, column="kind", groups="sample"
        )
    pd.testing.assert_frame_equal(found.loc[2], ea.join_table(LABELS, LINKS))
    pd.testing.assert_frame_equal(found.loc[1], ea.join_table([*"xb" * 18], lattice(6)))
    assert found.loc[3].index.tolist() == [("a", "a")]
    assert found.loc[3].isna().all(axis=None)
    with pytest.raises(ValueError, match=r"column must name.*\['kind', 'sample'\]"):
        ea.join_table(anndata.AnnData(obs=obs), w)
    with pytest.raises(TypeError, match="Pass the labels themselves"):
        ea.join_table(obs, w, column="kind")


@pytest.mark.parametrize(
    "labels", [np.arange(2500) / 7, np.arange(2500.0), np.arange(2500) % 3 / 2]
)
def test_measurements_are_not_categories(labels):
    with pytest.raises(ValueError, match="not taken as categories.*Moran_Analytic"):
        ea.join_table(labels, ring_lattice(2500, np.array([1])))


def test_one_category_cannot_be_rearranged():
    found = ea.join_table(["a"] * N, LINKS)
    assert_close(found.iloc[0], [LINKS.sum() / 2, LINKS.sum() / 2, np.nan, 1, 1])
