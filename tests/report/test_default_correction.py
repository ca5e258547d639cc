"""A correction of the default formula's p-values warns."""

import geopandas as gpd
import numpy as np
import pytest
from libpysal.weights import lat2W
from matplotlib import pyplot as plt

from cases import CASE, CLASSES, each
from esda_analytic import AccuracyWarning

pytestmark = pytest.mark.filterwarnings("ignore:The null distributions are skewed")

Y, W = np.random.default_rng(0).normal(20, 1, 36), lat2W(6, 6)
POINTS = gpd.GeoSeries.from_xy(*np.divmod(np.arange(36), 6))


@each([case for case in CLASSES if case.local])
def test_only_an_unnamed_formula_warns(case):
    default = case(Y, W, None)
    default.to_frame()
    with pytest.warns(AccuracyWarning, match="correction.*'accurate'.*'beta'") as seen:
        table = default.to_frame(correction="fdr")
    assert [warning.filename for warning in seen] == [__file__]
    # The suite makes an error of any other AccuracyWarning.
    assert table.equals(case(Y, W, "beta").to_frame(correction="fdr"))
    case(Y, W, "accurate").to_frame(correction="fdr")
    case(Y, W, None, binarize=False).to_frame(correction="fdr")


@pytest.mark.parametrize(
    "name", ["get_cluster_labels", "plot", "plot_significance", "explore"]
)
def test_every_method_that_corrects_warns_once(name):
    frame = () if name == "get_cluster_labels" else (POINTS,)
    method = getattr(CASE["Moran_Local"](Y, W, None), name)
    with pytest.warns(AccuracyWarning, match="A correction") as seen:
        method(*frame, correction="holm")
    plt.close("all")
    assert sum(warning.category is AccuracyWarning for warning in seen) == 1
