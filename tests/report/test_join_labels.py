"""A local join count below its expectation is no cluster."""

import numpy as np
import pytest
from libpysal.weights import lat2W
from scipy import stats

import esda_analytic as ea

# Most sites are marked, but not the neighbours of LONE, nor those of PAIRED but one.
W, LONE, PAIRED, INSIDE = lat2W(12, 12, rook=False), 26, 32, 110
Y = np.ones(144, dtype=bool)
Y[W.neighbors[LONE] + W.neighbors[PAIRED][1:]] = False
Y[60:84] = False

FITS = {
    ea.Join_Counts_Local_Analytic: (Y,),
    ea.Join_Counts_Local_BV_Analytic: (Y, Y),
    ea.Join_Counts_Local_MV_Analytic: ([Y, Y],),
}
LAW = stats.hypergeom(143, Y.sum() - 1, 8)


@pytest.mark.parametrize("cls", FITS)
def test_the_label_tells_a_deficit_from_an_excess(cls):
    joins = cls(W).fit(*FITS[cls])
    sites = [LONE, PAIRED, INSIDE]
    assert joins.LJC[sites].tolist() == [0, 1, 8]
    np.testing.assert_allclose(joins.p_sim[sites], [np.nan, LAW.cdf(1), LAW.sf(7)])
    labels = joins.get_cluster_labels(0.1)[sites].tolist()
    assert labels == ["Insignificant", "Dispersed", "Significant"]


@pytest.mark.parametrize("cls", FITS)
@pytest.mark.parametrize(("alternative", "tails"), [("lesser", 1), ("two-sided", 2)])
def test_a_count_of_zero_has_its_lower_tail(cls, alternative, tails):
    table = cls(W, alternative=alternative).fit(*FITS[cls]).to_frame(0.05, "bonferroni")
    assert table.p_sim[LONE] == pytest.approx(tails * LAW.cdf(0))
    assert table.p_adjusted[LONE] == pytest.approx(Y.sum() * tails * LAW.cdf(0))
    assert table.cluster[LONE] == "Dispersed"
    assert table.p_sim[~Y].isna().all()
    assert (table.cluster[~Y] == "Insignificant").all()
