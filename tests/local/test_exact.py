"""method="exact" against enumeration, closed forms and simulation."""

from fractions import Fraction
from itertools import combinations
from math import comb

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import esda_analytic as ea
from brute_force import (
    PROXIMITIES,
    assert_near_simulation,
    counted,
    counted_sums,
    enumerated,
    exact,
    from_lists,
    only,
    queen,
    random_weights,
    row_of,
    simulated,
    three_tails,
)
from esda_analytic._inputs.links import Links
from esda_analytic._local.exact.sites import Request, value_tails
from esda_analytic._summaries.histogram import Histogram

FLOOR = 1e-12


GRIDS = {
    "counts": lambda k: k,
    "halves": lambda k: k / 2 - 3,
    "tenths": lambda k: k / 10 + 100,
    "float32 tenths": lambda k: (k / 10).astype(np.float32),
    "thirds": lambda k: k / 3 + np.pi,
    "centred float32": lambda k: (y := (k / 10 + 20).astype(np.float32)) - y.mean(),
    "z-scores": stats.zscore,
    "huge": lambda k: k * 1e140,
}


@pytest.mark.sweep(every=7)
@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("kind", ["sum", "s", "a"])
def test_gridded_values_equal_counting(kind, grid):
    rng = np.random.default_rng(0)
    k = rng.poisson(rng.gamma(1, 4, 60)).clip(0, 23)  # 30 * 23**2 is under 2**14.
    w = random_weights(rng, 60, [1, 2, 3, 5, 8, 13, 21, 29, 30, 34, 45, 57, 58])
    expected = counted(kind, k, w, range(60))
    found = three_tails(kind, GRIDS[grid](k), w)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-11)


def test_a_grid_that_an_outlier_makes_wide_keeps_its_ties():
    rng = np.random.default_rng(0)
    k, w = rng.poisson(3, 300), random_weights(rng, 300, [20] * 40)
    # Any value above all other sums gives the same tails.
    k[-1], wide = 400, np.append(k[:-1], 10**6)
    expected = counted("sum", k, w, range(40))[:2]
    np.testing.assert_allclose(three_tails("sum", wide, w)[:2, :40], expected, 0.02)


@pytest.mark.parametrize("m", [8, 33, 120, 340, 499, 500, 900])
def test_binary_values_follow_the_hypergeometric_distribution(m):
    rng = np.random.default_rng(m)
    y = (rng.random(1000) < 0.2).astype(int)
    w = random_weights(rng, 1000, [m] * 30)
    law = stats.hypergeom(999, y.sum() - y, np.diff(w.indptr))
    ones = w @ y
    np.testing.assert_allclose(exact("sum", y, w, "lesser"), law.cdf(ones), atol=1e-11)
    np.testing.assert_allclose(
        exact("sum", y, w, "greater"), law.sf(ones - 1), atol=1e-11
    )
    unlike = np.where(y == 1, law.cdf(ones), law.sf(ones - 1))
    np.testing.assert_allclose(exact("s", y, w, "greater"), unlike, atol=1e-11)


@pytest.mark.parametrize("m", [76, 140, 149])
def test_most_sites_as_neighbours_equal_counting(m):
    rng = np.random.default_rng(m)
    y, w = rng.geometric(0.2, 151) - 1, random_weights(rng, 151, [m] * 5)
    rows = (row_of("sum", y, w, i) for i in range(5))
    expected = [counted_sums(row, m)[: total + 1].sum() for row, total, _ in rows]
    np.testing.assert_allclose(exact("sum", y, w, "lesser")[:5], expected, atol=1e-12)


SAMPLES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "lognormal": lambda rng, n: rng.lognormal(0, 2, n),
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
    "zero-inflated": lambda rng, n: rng.exponential(size=n) * (rng.random(n) < 0.4),
    "outlier": lambda rng, n: np.append(rng.normal(size=n - 1), 1e4),
    "imputed": lambda rng, n: np.append(rng.poisson(3, n - 2), [np.pi] * 2) / 10,
    "rates": lambda rng, n: rng.binomial(b := rng.integers(1, 30, n), 0.2) / b,
}


@pytest.mark.sweep(every=11)
@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.parametrize("kind", PROXIMITIES)
def test_any_values_match_enumeration(kind, sample):
    rng = np.random.default_rng(1)
    y = SAMPLES[sample](rng, 28)
    w = random_weights(rng, 28, rng.choice([1, 2, 4, 5, 22, 25], 28))
    error = abs(three_tails(kind, y, w) / enumerated(kind, y, w) - 1)
    assert np.median(error) < 0.003
    assert error.max() < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "sample"),
    [
        ("sum", "cauchy"),
        ("sum", "rates"),
        ("s", "lognormal"),
        ("s", "zero-inflated"),
        ("a", "cauchy"),
    ],
)
def test_large_maps_match_simulation(kind, sample):
    y, w = SAMPLES[sample](np.random.default_rng(3), 71**2), queen(71)
    found = three_tails(kind, y, w)
    ranks = np.geomspace(1, len(y), 30).astype(int) - 1
    sites = np.argsort(found[:2].min(axis=0))[ranks]
    assert_near_simulation(found[:, sites], simulated(kind, y, w, sites))


@pytest.mark.slow
@pytest.mark.parametrize("sample", ["lognormal", "cauchy", "zero-inflated"])
@pytest.mark.parametrize("kind", ["sum", "s"])
def test_hundreds_of_neighbours_match_simulation(kind, sample):
    rng = np.random.default_rng(4)
    y = SAMPLES[sample](rng, 600)
    w = random_weights(rng, 600, [50, 50, 90, 170, 250, 299, 300, 500])
    found = three_tails(kind, y, w)[:, :8]
    assert_near_simulation(found, simulated(kind, y, w, np.arange(8)))


def extreme_subsets(row, m, observed):
    """Count the m-subsets whose sum is at most `observed`, by branch and bound."""
    row = np.sort(row)
    running = np.append(0, np.cumsum(row))
    sums, starts = np.zeros(1), np.zeros(1, int)
    limit = observed + 1e-12 * abs(observed)
    for left in range(m, 1, -1):
        least = running[left:] - running[:-left]
        many = np.maximum(np.searchsorted(least, limit - sums, "right") - starts, 0)
        chosen = np.arange(many.sum()) + np.repeat(
            starts - np.cumsum(many) + many, many
        )
        sums, starts = np.repeat(sums, many) + row[chosen], chosen + 1
    return np.maximum(np.searchsorted(row, limit - sums, "right") - starts, 0).sum()


@pytest.mark.parametrize("sample", ["normal", "lognormal", "cauchy"])
@pytest.mark.parametrize(
    "kind, sign", [("sum", 1), ("sum", -1), ("s", 1), ("s", -1), ("a", 1)]
)
def test_far_tails_match_a_count_of_the_extreme_subsets(kind, sign, sample):
    rng, n, m = np.random.default_rng(5), 700, 5
    y = SAMPLES[sample](rng, n)
    lists = []
    for i, among in enumerate([8, 12, 20, 30, 50, 80]):
        order = np.argsort(sign * PROXIMITIES[kind](y[i], y))
        order = order[order != i]
        lists.append([*order[:2], *rng.permutation(order[2:among])[: m - 2]])
    w = from_lists(lists, n)
    found = exact(kind, y, w, "lesser" if sign > 0 else "greater")[: len(lists)]
    rows = [row_of(kind, y, w, i) for i in range(len(lists))]
    counts = [extreme_subsets(sign * row, m, sign * t) for row, t, _ in rows]
    expected = np.array(counts) / comb(n - 1, m)
    assert expected.min() < 1e-7
    np.testing.assert_allclose(found, expected, rtol=0.1, atol=FLOOR)


@pytest.mark.parametrize("m", [8, 60, 200])
def test_far_tails_of_counts_keep_their_digits(m):
    rng = np.random.default_rng(6)
    y = rng.poisson(2, 800)
    tilts = np.linspace(2, 8, 8) / np.sqrt(m) / y.std()
    keys = [-(tilt * y + rng.gumbel(size=800)) for tilt in tilts]
    w = from_lists([np.argsort(key[8:])[:m] + 8 for key in keys], 800)
    expected = counted("sum", y, w, range(8))[1]
    assert expected.min() < 1e-8
    found = exact("sum", y, w, "greater")[:8]
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=FLOOR)


@pytest.mark.parametrize("kind", ["sum", "s", "a"])
def test_a_sentinel_leaves_the_order_of_the_other_values(kind):
    rng = np.random.default_rng(7)
    y = np.append(1e12, rng.normal(size=14))
    w = random_weights(rng, 15, [3] * 15).tolil()
    w[1:6, 0] = 1
    w = w.tocsr()
    rational = np.array([Fraction(v) for v in y])
    expected = []
    for i in range(15):
        row, observed, m = row_of(kind, rational, w, i)
        expected.append(np.mean([sum(s) <= observed for s in combinations(row, m)]))
    np.testing.assert_allclose(exact(kind, y, w, "lesser"), expected, rtol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("width", [1e-6, 0.01, 0.1])
@pytest.mark.parametrize("kind", ["sum", "s", "a"])
def test_tight_modes_far_apart_match_simulation(kind, width):
    rng, w = np.random.default_rng(2), queen(23)
    y = 100 * (rng.random(23**2) < 0.5) + rng.normal(0, width, 23**2)
    sites = np.arange(0, len(y), 6)
    found = np.array([exact(kind, y, only(w, sites), a) for a in ("lesser", "greater")])
    assert_near_simulation(found[:, sites], simulated(kind, y, w, sites)[:2])


@pytest.mark.slow
@pytest.mark.parametrize("sentinel", [-9999, -1e20, -3.4e38])
@pytest.mark.parametrize("kind", ["sum", "s"])
def test_a_common_sentinel_leaves_the_order_of_the_other_values(kind, sentinel):
    rng, w = np.random.default_rng(0), queen(23)
    y, missing = rng.normal(size=23**2), rng.random(23**2) < 0.1
    test = ea.Moran_Local_BV_Analytic if kind == "sum" else ea.Gamma_Local_Analytic
    values, options = np.where(missing, sentinel, y), {"alternative": "greater"}
    arguments = (~missing, values, w) if kind == "sum" else (values, w, kind)
    found = test(*arguments, method="exact", **options).p_sim
    sites = np.flatnonzero(~missing)[::5]
    expected = simulated(kind, np.where(missing, -1000, y), w, sites)[1]
    assert_near_simulation(found[sites], expected)


def test_a_few_crowded_values_do_not_stretch_the_distribution():
    rng = np.random.default_rng(10)
    k = rng.choice([0, 17, 29, 59], 900)
    y = k + rng.normal(0, 1e-3, 900)
    tilts = np.linspace(1, 5, 8) / np.sqrt(60) / k.std()
    keys = [-(tilt * k + rng.gumbel(size=900)) for tilt in tilts]
    w = from_lists([np.argsort(key[8:])[:60] + 8 for key in keys], 900)
    found = exact("sum", y, w, "greater")[:8]
    for i in range(8):
        row, observed, m = row_of("sum", k, w, i)
        law = counted_sums(row, m)
        assert (
            0.9 * law[observed + 2 :].sum() < found[i] < 1.1 * law[observed - 1 :].sum()
        )


def test_a_function_keeps_the_ties_of_float32_values():
    k, w = np.random.default_rng(0).poisson(3, 100), queen(10)
    y = (k / 10 + 20).astype(np.float32)
    result = ea.Gamma_Local_Analytic(
        y, w, PROXIMITIES["a"], method="exact", alternative="lesser"
    )
    np.testing.assert_allclose(
        result.p_sim, counted("a", k, w, range(100))[0], atol=1e-11
    )


@pytest.mark.parametrize("kind", ["sum", "s"])
def test_tails_stop_at_the_floor(kind):
    y = np.add.outer(np.arange(60.0) ** 1.5, np.sqrt(np.arange(60))).ravel()
    p = exact(kind, y, queen(60), "directed")
    assert p.min() == FLOOR
    assert p.max() <= 1


def test_a_thinned_histogram_gives_the_same_tails(monkeypatch):
    y = np.random.default_rng(8).lognormal(0, 1.5, 400_000)
    merged = Histogram.merge([Histogram.of(part) for part in np.split(y, 4)])
    assert merged.n == len(y)
    assert len(merged.values) < len(y) / 4
    monkeypatch.setattr("esda_analytic._summaries.histogram.MAX_MERGED", len(y))
    w = queen(20)
    w.sort_indices()
    request = Request(Links(w.indptr, w.indices), np.arange(400), folded=False)
    for power in (0, 2):
        arguments = y[:400], request, power
        whole = value_tails(Histogram.of(y), *arguments)[:, :2]
        thinned = value_tails(merged, *arguments)[:, :2]
        np.testing.assert_allclose(thinned, whole, rtol=0.02)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(
        st.floats(-1e6, 1e6) | st.integers(0, 3).map(float), min_size=5, max_size=40
    ).filter(lambda y: np.ptp(y) > 1e-100),
    st.sampled_from(list(PROXIMITIES)),
    st.integers(0, 1000),
)
def test_tails_are_probabilities_that_overlap(y, kind, seed):
    rng, y = np.random.default_rng(seed), np.array(y)
    w = random_weights(rng, len(y), rng.integers(1, len(y) - 1, len(y)))
    lesser, greater, folded = found = three_tails(kind, y, w)
    assert ((found > 0) & (found <= 1)).all()
    assert (lesser + greater >= 0.99).all()
    assert (folded >= np.minimum(lesser, greater) - 1e-12).all()


@pytest.mark.parametrize("name", ["Moran", "bivariate", "rate", "G*", "gamma"])
@pytest.mark.filterwarnings("ignore:The event count e exceeds")
def test_each_product_class_points_its_tails_the_right_way(name):
    rng = np.random.default_rng(9)
    x, y, b = rng.normal(size=28), rng.lognormal(0, 1.5, 28), rng.uniform(1, 9, 28)
    w = random_weights(rng, 28, rng.choice([2, 4, 5, 22], 28))
    test, arguments, sign = {
        "Moran": (ea.Moran_Local_Analytic, (y, w), y - y.mean()),
        "bivariate": (ea.Moran_Local_BV_Analytic, (x, y, w), x - x.mean()),
        "rate": (ea.Moran_Local_Rate_Analytic, (y * b, b, w, False), y - y.mean()),
        "G*": (ea.G_Local_Analytic, (y, w, "B", 0, True), y),
        "gamma": (ea.Gamma_Local_Analytic, (y - 1, w), y - 1),
    }[name]
    lesser, greater, _ = enumerated("sum", y, w)
    found = test(*arguments, method="exact", alternative="greater").p_sim
    error = abs(found / np.where(sign > 0, greater, lesser) - 1)
    assert np.median(error) < 0.003
    assert error.max() < 0.05
