"""What esda's calls change besides their result: a W, and NumPy's random state."""

import pickle
import warnings

import esda
import geopandas as gpd
import numpy as np
import pytest

import esda_analytic as ea
from cases import CASE, CLASSES, each
from maps import as_csr, as_graph, as_w, as_wsp, dense, irregular, skewed

N = 12
Y, LINKS = skewed(N), irregular(N, symmetric=True)


@pytest.fixture
def notices(monkeypatch):
    """Count the MigrationWarnings of a call in a process that has had none."""

    def count(call):
        monkeypatch.setattr("esda_analytic._inputs.migration._given", False)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            call()
        return [w for w in caught if w.category is ea.MigrationWarning]

    return count


def transformed(transform, diagonal=0):
    w = as_w(LINKS + diagonal * np.eye(N))
    w.transform = transform
    return w


@each([*(case for case in CLASSES if case.twin), CASE["G_Local-star"]])
@pytest.mark.parametrize("transform", "ORB")
@pytest.mark.parametrize("diagonal", [0, 1])
@pytest.mark.filterwarnings("ignore:Gi. requested")
def test_the_notice_comes_if_esda_would_have_changed_w(
    case, transform, diagonal, notices
):
    ours, theirs = transformed(transform, diagonal), transformed(transform, diagonal)
    before = dense(ours)
    case.call(case.twin, Y, theirs, permutations=0)
    changed = not np.allclose(dense(theirs), before)
    assert len(notices(lambda: case(Y, ours))) == changed
    assert ours.transform == transform
    np.testing.assert_array_equal(dense(ours), before)


def test_the_notice_comes_once_and_points_at_the_caller(notices):
    def script():
        ea.Moran_Analytic(Y, as_w(LINKS), method="beta")
        ea.Geary_Analytic(Y, as_w(LINKS), method="beta")

    (notice,) = notices(script)
    assert "Set w.transform = 'r' first" in str(notice.message)
    assert notice.filename == __file__
    assert issubclass(ea.MigrationWarning, UserWarning)


@pytest.mark.parametrize("make", [as_graph, as_wsp, as_csr])
def test_other_types_get_no_notice(make, notices):
    assert not notices(lambda: CASE["Moran"](Y, make(LINKS)))


def test_a_correlograms_own_w_neither_gives_the_notice_nor_uses_it_up(notices):
    points = gpd.GeoSeries.from_xy(np.arange(N), np.zeros(N))
    options = {"stat_kwargs": {"method": "beta"}, "n_jobs": 1}

    def script():
        esda.correlogram(points, Y, [1, 2], ea.Moran_Analytic, **options)
        ea.Geary_Analytic(Y, as_w(LINKS), method="beta")

    assert [notice.filename for notice in notices(script)] == [__file__]


def test_functions_that_esda_lacks_give_no_notice(notices):
    assert not notices(lambda: ea.screen(Y[:, None], as_w(LINKS), method="beta"))
    assert not notices(lambda: ea.neighbors_within(as_w(LINKS), 2))


@each(CLASSES)
def test_numpys_seed_fixes_the_draws(case):
    def run():
        return case(Y, as_csr(LINKS), "empirical", seed=None, permutations=5)

    np.random.seed(1)
    first, second = run(), run()
    np.random.seed(1)
    again = pickle.loads(pickle.dumps(run()))
    np.testing.assert_array_equal(again.sim, first.sim)
    np.testing.assert_array_equal(again.p_sim, first.p_sim)
    assert not np.array_equal(second.sim, first.sim)


def test_numpys_seed_fixes_a_screen():
    def run(seed):
        np.random.seed(seed)
        return ea.screen(Y[:, None], as_csr(LINKS), method="empirical").p_sim[0]

    assert run(1) == run(1) != run(2)


@pytest.mark.parametrize("keywords", [{"seed": 3}, {"seed": None, "permutations": 0}])
def test_a_call_that_needs_no_seed_takes_none(keywords):
    np.random.seed(1)
    CASE["Moran_Local"](Y, as_csr(LINKS), **keywords)
    assert np.random.random() == np.random.RandomState(1).random()
