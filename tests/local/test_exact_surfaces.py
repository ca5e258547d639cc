"""method="exact" on the values that strain floats, on large maps, and at its limits."""

import sys
from fractions import Fraction
from math import comb

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage, special, stats

import esda_analytic as ea
import fuzzing
from brute_force import (
    assert_near_simulation,
    enumerated,
    exact,
    only,
    queen,
    random_weights,
    simulated,
    three_tails,
)
from esda_analytic import _running
from esda_analytic._local.exact import interpolation
from esda_analytic._local.exact.answers import SAMPLED

W = queen(40)


def field(side, seed=0):
    noise = np.random.default_rng(seed).normal(size=(side, side))
    return stats.zscore(ndimage.gaussian_filter(noise, 2).ravel())


def spread_over_p(found, count=12):
    ranks = np.geomspace(1, found.shape[1], count).astype(int) - 1
    return np.argsort(found[:2].min(axis=0))[ranks]


def assert_near_exact_sums(kind, y, found, sites):
    """Compare with simulation in integers, which no rounding can disturb."""
    values, rng = fuzzing.integers(y.tolist()), np.random.default_rng(0)
    for i in sites:
        row, neighbors = fuzzing.KINDS[kind](values[i], values), W[[i]].indices
        subsets, _ = fuzzing.draw_subsets(rng, len(y) - 1, len(neighbors))
        expected = fuzzing.shares(np.delete(row, i), row[neighbors].sum(), subsets)
        assert_near_simulation(found[:, i], expected, draws=len(subsets))


def plume():
    row, column = np.indices((40, 40))
    return np.exp(-((row - 9.3) ** 2 + (column - 11.6) ** 2) / 12.5)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sum", "s"])
def test_a_kernel_surface_matches_simulation(kind):
    y = plume().ravel()
    found = np.array(
        [fuzzing.p_values(kind, y, W, a)[0] for a in ("lesser", "greater", "folded")]
    )
    assert_near_exact_sums(kind, y, found, spread_over_p(found))


def test_a_kernel_surface_has_its_cold_sites():
    y = plume().ravel()
    p = ea.Moran_Local_Analytic(y, W, method="exact").p_sim
    assert p.max() < 0.51
    raster = ea.raster_lisa(xr.DataArray(plume(), dims=("y", "x")), method="exact")
    np.testing.assert_allclose(raster.p_sim.values.ravel(), p, rtol=0.05)
    # No draw with a value above the observed sum can count, so sample the others.
    neighbors, others = W[[1565]].indices, np.delete(y, 1565)
    m, total = len(neighbors), y[neighbors].sum()
    small = others[others <= total]
    draws = np.random.default_rng(0).permuted(np.tile(small, (20_000, 1)), axis=1)
    share = np.mean(draws[:, :m].sum(axis=1) <= total)
    expected = share * Fraction(comb(len(small), m), comb(len(others), m))
    assert p[1565] == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("kind", ["sum", "s"])
def test_rounding_noise_in_a_pile_ties(kind):
    share = np.clip(0.6 + 0.8 * field(40), 0, 1)
    area = np.random.default_rng(1).uniform(1, 9, 1600)
    y, pile = 100 * (share * area) / area, share == 1
    assert len(np.unique(y[pile])) == 3
    inside = pile & (W @ ~pile == 0)
    p = exact(kind, y, W, "directed")[inside]
    m = W.sum(axis=1)[inside]
    np.testing.assert_allclose(p, stats.hypergeom.pmf(m, 1599, pile.sum() - 1, m), 0.01)


@pytest.mark.slow
def test_residuals_of_counts_match_simulation():
    g = np.random.default_rng(2)
    x = np.column_stack([np.ones(1600), g.integers(2, size=(1600, 3))])
    y = g.poisson(1, 1600)
    y = y - x @ np.linalg.lstsq(x, y, rcond=None)[0]
    found = three_tails("s", y, W)
    assert found[:2, 240].min() == pytest.approx(0.363, rel=0.025)
    sites = np.arange(0, 1600, 20)
    assert_near_simulation(found[:, sites], simulated("s", y, W, sites))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sum", "s"])
def test_saturated_probabilities_match_simulation(kind):
    y = special.expit(40 * field(40))
    w = only(W, np.arange(7, 1600, 10))
    runs = [fuzzing.p_values(kind, y, w, a) for a in ("lesser", "greater", "folded")]
    assert not any(len(doubtful) for _, doubtful in runs[:2])
    found = np.array([p for p, _ in runs])
    sites = np.setdiff1d(np.arange(7, 1600, 80), runs[2][1])
    assert_near_exact_sums(kind, y, found, sites)


@pytest.mark.parametrize("transform", [np.log1p, np.sqrt])
@pytest.mark.parametrize("kind", ["sum", "s", "a", "min"])
def test_transformed_counts_equal_enumeration(kind, transform):
    rng = np.random.default_rng(4)
    y, w = (
        transform(rng.poisson(rng.gamma(2, 2, 26))),
        random_weights(rng, 26, [5] * 26),
    )
    np.testing.assert_allclose(three_tails(kind, y, w), enumerated(kind, y, w), 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sum", "s"])
def test_logarithms_of_counts_match_simulation_without_a_warning(kind):
    y = np.log1p(np.random.default_rng(5).poisson(np.exp(field(40))))
    found = three_tails(kind, y, W)
    sites = spread_over_p(found, 20)
    assert_near_simulation(found[:, sites], simulated(kind, y, W, sites))


def test_a_site_beside_a_pile_of_zeros_is_settled():
    y = np.where(field(40) > 0.8, np.random.default_rng(6).gamma(0.7, 5, 1600), 0)
    site = np.flatnonzero((W @ y == 0) & (y == 0) & (W.sum(axis=1) == 8))[0]
    y[site], y[site + 1] = 5.0, 1e-5
    found = three_tails("s", y, W)[:, [site]]
    assert_near_simulation(found, simulated("s", y, W, [site]))


LARGE = {
    "lognormal": np.exp,
    "zero-inflated": lambda z: np.maximum(z - 0.5, 0),
    "counts": lambda z: np.floor(np.exp(z)),
    "prices": lambda z: np.round(1e6 * np.exp(z)),
}


@pytest.mark.slow
@pytest.mark.parametrize("values", LARGE)
def test_sites_read_between_others_keep_their_tails(values, monkeypatch):
    noise = np.random.default_rng(1).normal(size=200**2)
    y, w = LARGE[values](0.6 * field(200) + 0.8 * noise), queen(200)
    found = three_tails("sum", y, w)
    sites = spread_over_p(found, 15)
    assert_near_simulation(found[:, sites], simulated("sum", y, w, sites))
    order = np.random.default_rng(2).permutation(len(y))
    shuffled = exact("sum", y[order], w[order][:, order], "lesser")
    np.testing.assert_allclose(shuffled, found[0, order], rtol=1e-6, atol=1e-12)
    monkeypatch.setattr(interpolation, "FEWEST_SITES", np.inf)
    rtol = 1e-9 if values == "counts" else 0.02
    np.testing.assert_allclose(three_tails("sum", y, w), found, rtol, atol=1e-12)


@pytest.mark.parametrize("alternative", ["directed", "folded"])
def test_threads_change_no_result(alternative):
    y, options = np.exp(field(40)), {"method": "exact", "alternative": alternative}
    one, two = (
        [
            ea.Moran_Local_Analytic(y, W, n_jobs=k, **options).p_sim,
            ea.Geary_Local_Analytic(W, n_jobs=k, **options).fit(y).p_sim,
        ]
        for k in (1, 2)
    )
    np.testing.assert_array_equal(one, two)


def test_a_long_call_draws_a_bar_in_a_terminal(bars):
    exact("s", np.exp(field(40)), W, "directed")
    assert "Exact p-values: 100%" in bars()


def test_no_bar_goes_to_a_log(monkeypatch, capsys):
    monkeypatch.setattr(_running, "PATIENCE", -1)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    exact("s", np.exp(field(40)), W, "directed")
    assert capsys.readouterr().err == ""


RARE_MAPS = {
    "a row whose variance underflows": 2000002,
    "a reflection that sentinels put on the least sum": 2000010,
    "a reflection seen from the middle of the range": 2000117,
    "a draw on the reflection of a sum close to the mean": 2000305,
}


@pytest.mark.slow
@pytest.mark.parametrize("seed", RARE_MAPS.values(), ids=RARE_MAPS)
def test_rare_hard_maps_show_no_fault(seed):
    assert not fuzzing.check(seed).faults


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 40, 10))
def test_random_hard_maps_show_no_fault(first):
    # benchmarks/fuzz.py runs any number of seeds, with maps of up to 20,000 sites.
    reports = [fuzzing.check(seed, 1000) for seed in range(first, first + 10)]
    assert not [(report.label, report.faults) for report in reports if report.faults]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["two heavy tails", "nodata"])
def test_hard_but_real_maps_need_few_samples(name):
    rng, w = np.random.default_rng(7), ea.neighbors_within(queen(100), 2)
    kind, y = "sum", rng.standard_cauchy(10_000)
    if name == "nodata":
        kind, y = (
            "s",
            np.where(rng.random(10_000) < 0.05, -9999, rng.normal(size=10_000)),
        )
        w, y = w[:1000][:, :1000], y[:1000]
    test = ea.Geary_Local_Analytic(w, method="exact", alternative="lesser")
    result = (
        test.fit(y)
        if kind == "s"
        else ea.G_Local_Analytic(y - y.min(), w, method="exact", alternative="lesser")
    )
    assert np.mean(result._test.routes >= SAMPLED) < 0.01
    sites = spread_over_p(np.array([result.p_sim, 1 - result.p_sim]), 15)
    assert_near_simulation(result.p_sim[sites], simulated(kind, y, w, sites)[0])
