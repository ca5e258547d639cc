"""Null moments and exact p-values, against every permutation of small maps."""

import inspect

import numpy as np
import pytest
from scipy import stats

from cases import ALTERNATIVES, CASE, GLOBAL, LOCAL, each
from maps import as_csr, counts, irregular, skewed, with_island
from references import assert_close, global_null, local_nulls, tail_shares

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*without neighbours"),
]

LOCAL_MAPS = {
    "skewed": (skewed(10), irregular(10, 0.15, symmetric=True)),
    "ties": (counts(11), irregular(11, 0.3)),
    "binary": (np.array([0, 1, 1, 0, 0, 1, 0, 0, 0, 1.0]), irregular(10, 0.3, seed=2)),
    "tenths": (counts(10, seed=3) / 10 + 0.1, irregular(10, 0.3, seed=3)),
    "crowded": (counts(10, seed=1), irregular(10, 0.7, seed=1)),
    "island": (counts(10), with_island(irregular(9, 0.2), 4)),
    "four": (np.array([1.0, 2, 4, 9]), np.eye(4, k=1) + np.eye(4, k=-1)),
}
GLOBAL_MAPS = {
    "four": LOCAL_MAPS["four"],
    "five": (skewed(5), irregular(5, 0.3)),
    "six": (skewed(6, seed=1), irregular(6, 0.2, symmetric=True)),
    "ties": (counts(7), irregular(7, 0.4)),
    "island": (skewed(7, seed=2), with_island(irregular(6, 0.2, symmetric=True), 2)),
    "eight": (skewed(8), irregular(8, 0.3)),
    "regular": (skewed(7), sum(np.roll(np.eye(7), k, axis=1) for k in (1, 3))),
    "outlier": (np.r_[skewed(6), 300], irregular(7, 0.3, seed=3)),
    "sentinel": (np.r_[skewed(6), 1e12], irregular(7, 0.2, symmetric=True, seed=1)),
}


@each(LOCAL)
@pytest.mark.parametrize(("y", "links"), LOCAL_MAPS.values(), ids=LOCAL_MAPS)
def test_local_moments(case, y, links):
    observed, nulls = zip(*local_nulls(case, y, links), strict=True)
    mean = np.array([null.mean() for null in nulls])
    sd = np.array([null.std() for null in nulls])
    varies = sd > 1e-12 * sd.max()
    z = (observed - mean) / np.where(varies, sd, np.nan)
    result = case(y, as_csr(links))
    assert_close(case.statistic(result), observed)
    assert_close(case.mean(result), mean)
    assert_close(case.sd(result), sd)
    assert_close(getattr(result, "V" + case.names[1][1:]), sd**2)
    assert_close(result.z_sim, z)
    assert_close(result.p_z_sim, stats.norm.sf(abs(z)))


@each([case for case in LOCAL if not case.keywords.get("adjusted")])
@pytest.mark.parametrize("name", [name for name in LOCAL_MAPS if name != "skewed"])
def test_exact_p_values_on_gridded_values(case, name):
    y, links = LOCAL_MAPS[name]
    shares = [tail_shares(*site) for site in local_nulls(case, y, links)]
    for alternative in ALTERNATIVES:
        expected = np.where(links.any(axis=1), [s[alternative] for s in shares], np.nan)
        result = case(y, as_csr(links), "exact", alternative=alternative)
        assert_close(result.p_sim, expected, name=alternative)


@each(LOCAL)
def test_local_simulations_sample_the_enumerated_null(case):
    y, links = skewed(6), irregular(6, 0.3, seed=4)
    sim = case(y, as_csr(links), permutations=600).sim
    assert sim.shape == (600, 6)
    for draws, (_, null) in zip(sim.T, local_nulls(case, y, links), strict=True):
        values, shares = np.unique(null.round(10), return_counts=True)
        nearest = abs(draws[:, None] - values).argmin(axis=1)
        np.testing.assert_allclose(draws, values[nearest], atol=1e-9)
        expected = shares / len(null)
        seen = np.bincount(nearest, minlength=len(values)) / 600
        assert (abs(seen - expected) <= 4.5 * np.sqrt(expected / 600)).all()


def run_global(case, y, links, rows, method="beta", **keywords):
    """Run a global class on binary or on row-standardised weights."""
    if "transformation" in inspect.signature(case.cls).parameters:
        return case(y, as_csr(links), method, transformation=rows, **keywords)
    return case(y, as_csr(case.weights(links, rows)), method, **keywords)


@pytest.mark.parametrize(
    ("case", "rows", "y", "links"),
    [
        pytest.param(case, rows, *data, id=f"{case.name}-{rows}-{name}")
        for case in GLOBAL
        for rows in ("b" if case.name == "G" else "br")
        for name, data in GLOBAL_MAPS.items()
        # That index is 1e12 give or take 1, which float64 cannot enumerate.
        if (case.name, rows, name) != ("Gamma-lopsided", "r", "sentinel")
    ],
)
def test_three_global_moments(case, rows, y, links):
    weights = case.weights(links, rows)
    null = global_null(case, y, weights)
    result = run_global(case, y, links, rows)
    assert_close(case.statistic(result), null[0])
    assert_close(case.mean(result), null.mean())
    if case.names[2]:
        assert_close(case.sd(result), null.std())
    z = (null[0] - null.mean()) / null.std()
    assert result.z_sim == pytest.approx(z, rel=1e-9, abs=1e-11)
    assert_close(result.p_z_sim, stats.norm.sf(abs(result.z_sim)))
    if case.name == "Gamma-lopsided" and (weights != weights.T).any():
        with pytest.raises(
            ValueError, match="weights or the operation to be symmetric"
        ):
            run_global(case, y, links, rows, "moments")
    else:
        assert result._test.skewness == pytest.approx(stats.skew(null), abs=1e-9)


@each(GLOBAL)
@pytest.mark.parametrize("name", ["four", "six", "island", "ties", "eight", "outlier"])
def test_moments_method_counts_the_permutations_of_a_tiny_map(case, name):
    y, links = GLOBAL_MAPS[name]
    if "lopsided" in case.name:
        links = np.maximum(links, links.T)
    null = global_null(case, y, case.weights(links))
    for alternative, expected in tail_shares(null[0], null).items():
        result = case(y, as_csr(links), "moments", alternative=alternative)
        assert_close(result.p_sim, expected, name=alternative)


@each(GLOBAL)
def test_global_simulations_sample_the_enumerated_null(case):
    y, links = GLOBAL_MAPS["five"]
    null = global_null(case, y, case.weights(links))
    sim = case(y, as_csr(links), permutations=300).sim
    assert abs(sim[:, None] - null).min(axis=1).max() < 1e-12 * abs(null).max()
    assert abs(sim.mean() - null.mean()) < 4 * null.std() / np.sqrt(300)
    assert sim.std() == pytest.approx(null.std(), rel=0.2)


@pytest.mark.parametrize("outlier", 10.0 ** np.arange(2, 13))
def test_rounding_error_never_passes_for_skewness(outlier):
    # On a regular graph, where the outlier lies hardly changes Moran's I.
    y, links = np.r_[skewed(6), outlier], GLOBAL_MAPS["regular"][1]
    exact = stats.skew(global_null(CASE["Gamma-c"], y, links))
    test = CASE["Moran"](y, as_csr(links))._test
    assert test.variance == 0 or test.skewness in (0, pytest.approx(exact, rel=0.01))


@pytest.mark.parametrize("name", ["Moran", "Geary", "Gamma-c", "Gamma-s", "Gamma-a"])
@pytest.mark.parametrize("method", ["beta", "moments", "empirical"])
def test_a_statistic_that_no_permutation_changes_has_p_one(name, method):
    ring = np.roll(np.eye(9), 1, axis=1) + np.roll(np.eye(9), -1, axis=1)
    result = CASE[name](np.eye(9)[2] * 0.7 + 0.1, as_csr(ring), method)
    assert (result.p_sim, result.p_beta) == (1, 1)
    assert np.isnan(result.z_sim)
