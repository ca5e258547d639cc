"""Hard inputs, pickles and maps for the classes of marks and of several variables."""

import warnings
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from sklearn import clone

import esda_analytic as ea
from cases import (
    GLOBAL_METHODS,
    LOCAL_METHODS,
    covariate,
    each,
    each_method,
    once,
    vary,
)
from esda_analytic import InputWarning
from maps import (
    CONTAINERS,
    as_csr,
    as_w,
    dense,
    example,
    irregular,
    shuffled_ids,
    with_island,
)
from pickling import assert_same, round_trip
from references import assert_close

N = 25
LINKS, IDS = irregular(N, 0.1, symmetric=True), shuffled_ids(N)
W, Y = as_csr(LINKS), (np.random.default_rng(0).random(N) < 0.55) * 1.0


class Member(NamedTuple):
    """A class, its statistic, and its data given `y` and a second variable."""

    name: str
    symbol: str
    arguments: object

    @property
    def local(self):
        return "Local" in self.name

    @property
    def methods(self):
        return LOCAL_METHODS if self.local else GLOBAL_METHODS

    def __call__(self, y, w, sites=range(N), **options):
        cls = getattr(ea, f"{self.name}_Analytic")
        data = self.arguments(y, covariate(np.array(sites)) > -0.8)
        options.setdefault("seed", 0)
        return cls(w, **options).fit(*data) if self.local else cls(*data, w, **options)

    def numbers(self, result):
        return np.array([getattr(result, self.symbol), result.z_sim, result.p_sim])


FAMILY = [
    Member("Moran_BV", "I", lambda y, x: (x, y)),
    Member("Geary_Local_MV", "localG", lambda y, x: ([y, x],)),
    Member("Join_Counts", "bb", lambda y, _: (y,)),
    Member("Join_Counts_Local", "LJC", lambda y, _: (y,)),
    Member("Join_Counts_Local_BV", "LJC", lambda y, x: (y, x)),
    Member("Join_Counts_Local_MV", "LJC", lambda y, x: ([y, x],)),
]
JOINS, LOCAL = FAMILY[2:], [case for case in FAMILY if case.local]


@each(FAMILY)
def test_the_default_is_the_accurate_method(case):
    named = case(Y, W, method="exact" if case.local else "moments")
    np.testing.assert_array_equal(case(Y, W).p_sim, named.p_sim)


@each(FAMILY)
@pytest.mark.parametrize(
    "convert",
    [
        lambda y: y > 0,
        lambda y: y.astype(np.uint8),
        lambda y: y.astype(np.float32).reshape(5, 5),
        lambda y: y.tolist(),
        lambda y: pd.Series(y, dtype="boolean"),
        lambda y: pd.Series(y.astype(int), dtype="category"),
        lambda y: pd.DataFrame({"y": y}, dtype=object),
    ],
)
def test_any_numbers_equal_their_float64(case, convert):
    assert_close(case.numbers(case(convert(Y), W)), case.numbers(case(Y, W)), 0)


@each(FAMILY)
@pytest.mark.parametrize(
    ("y", "message"),
    [
        (np.where(np.arange(N) == 3, np.nan, Y), r"1 site \(ids: 3\).*'omit'"),
        (np.ma.masked_equal(Y, 1), "missing"),
        (np.where(Y, np.inf, 0), "infinite"),
        (["12,5"] * N, "'12,5'"),
        (list("abcde") * 5, "y == label"),
        (Y + 1j, "complex"),
        (Y[1:], "24 values.*25 sites"),
    ],
)
def test_bad_values_are_refused(case, y, message):
    with pytest.raises((ValueError, TypeError), match=message):
        case(y, W)


@each(JOINS)
@pytest.mark.parametrize("y", [Y + 1, Y - 0.5, 2 * Y - 1])
def test_join_counts_refuse_other_numbers(case, y):
    with pytest.raises(ValueError, match="take 0 and 1.*== label.*> threshold"):
        case(y, W)


@each(FAMILY)
@pytest.mark.parametrize("option", ["method", "alternative", "nan_policy"])
def test_a_misspelt_option_lists_the_valid_ones(case, option):
    with pytest.raises(ValueError, match=f"{option} must be one of"):
        case(Y, W, **{option: "typo"})


@each(FAMILY)
def test_bad_weights_are_refused(case):
    for bad in (-1, np.nan, np.inf):
        with pytest.raises(ValueError, match="negative, NaN or infinite"):
            case(Y, np.where(LINKS > 0, bad, 0))
    with pytest.raises(ValueError, match="at least 4 sites"):
        case(Y[:3], np.eye(3, k=1), range(3))


@each(FAMILY)
@pytest.mark.parametrize("links", [0 * LINKS, 1 - np.eye(N)], ids=["none", "all"])
def test_weights_without_a_pattern(case, links):
    if case.local:
        with pytest.raises(ValueError, match="The weights (have no|link every)"):
            case(Y, links)
    else:
        with pytest.warns(InputWarning, match="no pattern"):
            result = case(Y, links)
        assert np.isnan([v for k, v in vars(result).items() if "p_sim" in k]).all()


@each(FAMILY)
def test_kernels_are_binarised_and_stored_zeros_are_no_links(case):
    kernel = as_csr(LINKS * np.arange(1, N + 1) + np.eye(N) + 99 * (1 - LINKS))
    kernel.data[kernel.data == 99] = 0
    with pytest.warns(InputWarning, match="binarised and self-weights") as caught:
        result = case(Y, kernel)
    assert len(caught) == 1
    assert_close(case.numbers(result), case.numbers(case(Y, W)))


@each_method(FAMILY)
def test_omitting_equals_deleting(case, method):
    keep = ~np.isin(np.arange(N), [3, 11])
    found = case(np.where(keep, Y, np.nan), W, method=method, nan_policy="omit")
    expected = case(Y[keep], W[keep][:, keep], np.flatnonzero(keep), method=method)
    assert found.n == N - 2
    if case.local:
        assert_close(case.numbers(found)[:, keep], case.numbers(expected))
        assert np.isnan(case.numbers(found)[:, ~keep]).all()
        assert set(found.get_cluster_labels()[~keep]) == {"Undefined"}
    else:
        assert_close(case.numbers(found), case.numbers(expected))


@each_method(FAMILY)
def test_a_constant_variable(case, method):
    with pytest.warns(InputWarning, match="same value at every site"):
        result = case(np.zeros(N), W, method=method)
    assert np.isnan([result.p_sim, result.z_sim]).all()
    if case.local:
        assert set(result.get_cluster_labels()) == {"Undefined"}


@each(FAMILY[:2])
@pytest.mark.parametrize(("shift", "factor"), [(1e9, 1), (0, 1e-150), (0, 1e150)])
def test_units_do_not_matter(case, shift, factor):
    y = np.arange(N) ** 2 % 17
    found, expected = case(y * float(factor) + shift, W), case(y, W)
    assert_close(case.numbers(found), case.numbers(expected), 1e-6)


@each(LOCAL)
def test_an_island_and_a_site_linked_to_all(case):
    links, y = with_island(LINKS, 0), np.append(1, Y)
    links[2], y[2] = np.arange(N + 1) != 2, 1
    with pytest.warns(InputWarning, match="1 site.*without neighbours") as caught:
        result = case(y, as_csr(links), range(N + 1))
    assert len(caught) == 1
    assert np.isnan(result.p_sim[0])
    assert result.get_cluster_labels()[0] == "Neighborless"
    assert result.p_sim[2] == 1


@each(FAMILY)
def test_a_series_in_another_order_is_read_by_position(case):
    with pytest.warns(InputWarning, match="another order"):
        result = case(pd.Series(Y, IDS[::-1]), as_w(LINKS, IDS))
    assert_close(case.numbers(result), case.numbers(case(Y, W)))


@each(FAMILY)
def test_the_input_is_unchanged_and_the_notice_follows_esda(case, monkeypatch):
    monkeypatch.setattr("esda_analytic._inputs.migration._given", False)
    y, w = Y.copy(), as_w(LINKS)
    w.transform = "v"
    before = dense(w)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        case(y, w)
    assert len(caught) == (case.symbol != "LJC")
    assert w.transform == "V"
    np.testing.assert_array_equal(dense(w), before)
    np.testing.assert_array_equal(y, Y)


@once(each_method(FAMILY), vary("kind", CONTAINERS))
def test_every_attribute_survives_a_pickle(case, method, kind):
    y = pd.Series(Y, IDS).mask(np.arange(N) == 4)
    w = CONTAINERS[kind](LINKS, IDS)
    result = case(y, w, method=method, nan_policy="omit", permutations=2)
    assert_same(round_trip(result), result)
    assert_same(round_trip(result), result)  # Now every attribute has been read.


@each(LOCAL)
def test_a_clone_and_a_second_fit_start_afresh(case):
    result = case(Y, W, alternative="greater")
    before, data = (
        case.numbers(result),
        case.arguments(1 - Y, np.ones(N) - np.eye(N)[0]),
    )
    fresh = clone(result)
    for read in (fresh.to_frame, lambda: getattr(fresh, case.symbol)):
        with pytest.raises(AttributeError, match="no results until fit"):
            read()
    assert_close(case.numbers(result.fit(*data)), case.numbers(fresh.fit(*data)))
    assert not np.array_equal(case.numbers(result)[0], before[0])


@each(LOCAL)
def test_maps_show_geodas_labels(case):
    frame, graph = example("columbus.shp")
    result = case(frame.CRIME > 35, graph, range(49))
    kinds = ["Significant", "Dispersed"] if case in JOINS else ["Positive", "Negative"]
    labels = result.get_cluster_labels().tolist()
    assert kinds[0] in labels
    legend = [text.get_text() for text in result.plot(frame).get_legend().get_texts()]
    assert legend == [f"{k} ({labels.count(k)})" for k in ["Insignificant", *kinds]]
    legend = result.plot_significance(frame).get_legend()
    assert (
        legend.get_texts()[0].get_text().endswith(f"({labels.count('Insignificant')})")
    )
    page = result.explore(frame, correction="fdr", tiles=None).get_root().render()
    assert kinds[0] in page
    assert "Infinity" not in page
    plt.close("all")
