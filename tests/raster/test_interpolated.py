"""Rasters that are large enough for the exact test to interpolate."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from esda_analytic import raster_lisa
from esda_analytic._local.exact import interpolation, sites
from esda_analytic._local.exact.answers import INTERPOLATED
from grids import by_class, labels, raster

pytestmark = pytest.mark.usefixtures("one_thread")

SIDE, CHUNKS = 90, (50, 90)
NOISE = np.random.default_rng(0).normal(size=(SIDE, SIDE)) + np.sin(np.arange(SIDE) / 9)
NOISE[40:55, 30:45] = NOISE[7, 7] = np.nan
EXACT = {"method": "exact", "contiguity": "rook"}


@pytest.fixture(autouse=True)
def shares(monkeypatch):
    """List the share of each tile that is interpolated."""
    found, solve = [], sites.value_tails

    def spy(*arguments):
        tails = solve(*arguments)
        found.append(np.mean(tails[:, 2] == INTERPOLATED))
        return tails

    monkeypatch.setattr(sites, "value_tails", spy)
    return found


@pytest.mark.parametrize(
    ("values", "statistic", "alternative", "chunks", "share"),
    [
        (np.exp(NOISE), "moran", "greater", None, 0.5),
        (NOISE, "moran", "folded", CHUNKS, 0.5),
        (np.maximum(NOISE + 1, 0), "getisord", "two-sided", CHUNKS, 0.5),
        (NOISE, "geary", "lesser", None, 0.1),
    ],
)
def test_equals_the_classes_solving_every_site(
    monkeypatch, shares, values, statistic, alternative, chunks, share
):
    options = EXACT | {"alternative": alternative}
    found = raster_lisa(raster(values, chunks), statistic, **options).compute()
    assert min(shares) > share
    monkeypatch.setattr(interpolation, "FEWEST_SITES", np.inf)
    monkeypatch.setattr(interpolation, "FEWEST_FOR_DISTANCES", np.inf)
    expected = by_class(values, statistic, **options)
    assert shares[-1] == 0
    p = found.p_sim.values.ravel()
    assert_allclose(p, expected.p_sim, rtol=0.025)
    alike = (p <= 0.05) == (expected.p_sim <= 0.05)
    assert_array_equal(labels(found).ravel()[alike], expected.cluster[alike])
    assert_array_equal(found.cluster.values.ravel() == 0, p > 0.05)


@pytest.mark.parametrize("chunks", [None, CHUNKS])
def test_the_cutoff_is_that_of_the_reported_p_values(shares, chunks):
    found = raster_lisa(raster(NOISE, chunks), correction="fdr", **EXACT).compute()
    assert min(shares) > 0.5
    tested = found.p_sim.notnull().values
    adjusted = stats.false_discovery_control(found.p_sim.values[tested])
    assert (adjusted <= 0.05).any()
    assert_array_equal(found.cluster.values[tested] > 0, adjusted <= 0.05)
    assert_allclose(found.p_adjusted.values[tested], adjusted, rtol=1e-3)
    expected = by_class(NOISE, "moran", correction="fdr", **EXACT).p_adjusted
    assert_allclose(found.p_adjusted.values.ravel(), expected, rtol=0.025)


def test_counts_keep_their_tight_tolerance(shares):
    values = (NOISE + 9).round()
    found = raster_lisa(raster(values, CHUNKS), **EXACT).compute()
    expected = by_class(values, "moran", **EXACT).p_sim
    assert_allclose(found.p_sim.values.ravel(), expected, atol=1e-9, rtol=0)
    assert max(shares) == 0
