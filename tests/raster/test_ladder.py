"""The table that serves the exact test of a large map, tried on a smaller one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from esda_analytic import raster_lisa
from esda_analytic._local.exact.solver import TAIL_TOLERANCE, TOLERANCE
from esda_analytic._raster import backlog, ladder
from grids import by_class, labels, raster

pytestmark = pytest.mark.usefixtures("one_thread")

SIDE = 200
NOISE = np.random.default_rng(0).normal(size=(SIDE, SIDE)) + np.sin(np.arange(SIDE) / 9)
NOISE[20:40, 90:120] = np.nan
EXACT = {"method": "exact", "contiguity": "rook"}


@pytest.fixture(autouse=True)
def shares(monkeypatch):
    """Give small maps a ladder, and list the share of each tile that it serves."""
    found, read = [], ladder.Ladder.read

    def spy(*args):
        p = read(*args)
        found.append(np.isfinite(p).mean())
        return p

    monkeypatch.setattr(ladder, "CELLS_A_LADDER", 1)
    monkeypatch.setattr(ladder.Ladder, "read", spy)
    return found


@pytest.mark.parametrize(
    ("values", "statistic", "alternative", "chunks"),
    [
        (np.exp(NOISE), "moran", "greater", None),
        (np.maximum(NOISE + 1, 0), "getisord", "two-sided", (120, SIDE)),
    ],
)
def test_equals_the_classes(
    monkeypatch, shares, values, statistic, alternative, chunks
):
    monkeypatch.setattr(backlog, "WAITING", 1000)
    options = EXACT | {"alternative": alternative}
    found = raster_lisa(raster(values, chunks), statistic, **options).compute()
    assert min(shares) > 0.5
    expected = by_class(values, statistic, **options)
    p, body = found.p_sim.values.ravel(), expected.p_sim > 1e-3
    assert_allclose(p[body], expected.p_sim[body], rtol=TOLERANCE)
    assert_allclose(p[~body], expected.p_sim[~body], rtol=TAIL_TOLERANCE)
    alike = (p <= 0.05) == (expected.p_sim <= 0.05)
    assert_array_equal(labels(found).ravel()[alike], expected.cluster[alike])
    assert_array_equal(found.cluster.values.ravel() == 0, p > 0.05)


def test_the_cutoff_counts_the_cells_that_were_put_off():
    found = raster_lisa(raster(NOISE, (120, SIDE)), correction="fdr", **EXACT).compute()
    tested = found.p_sim.notnull().values
    adjusted = stats.false_discovery_control(found.p_sim.values[tested])
    assert_array_equal(found.cluster.values[tested] > 0, adjusted <= 0.05)
    assert_allclose(found.p_adjusted.values[tested], adjusted, rtol=1e-3)


def test_counts_keep_their_tight_tolerance(shares):
    values = (NOISE[:60, :60] + 9).round()
    found = raster_lisa(raster(values), **EXACT)
    expected = by_class(values, "moran", **EXACT).p_sim
    assert_allclose(found.p_sim.values.ravel(), expected, atol=1e-9, rtol=0)
    assert shares == []
