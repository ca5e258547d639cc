"""What a result calls its method, and the classes that take their values in fit."""

import re

import numpy as np
import pytest
from libpysal.graph import Graph
from libpysal.weights import lat2W
from sklearn import clone

import esda_analytic as ea
from cases import CLASSES, each
from pickling import round_trip

pytestmark = pytest.mark.filterwarnings("ignore::esda_analytic.AccuracyWarning")

W = lat2W(5, 5)
Y = np.random.default_rng(0).normal(20, 1, 25)
X, Z = Y > 19.5, Y < 20.5

#: Each estimator's arguments to fit, and the method that it runs by default.
ESTIMATORS = {
    ea.Geary_Local_Analytic: ({"x": Y}, "beta"),
    ea.Geary_Local_MV_Analytic: ({"variables": [Y, Y[::-1]]}, "exact"),
    ea.Join_Counts_Local_Analytic: ({"y": X}, "exact"),
    ea.Join_Counts_Local_BV_Analytic: ({"x": X, "z": Z}, "exact"),
    ea.Join_Counts_Local_MV_Analytic: ({"variables": [X, Z]}, "exact"),
}
each_estimator = pytest.mark.parametrize("cls", ESTIMATORS)


@each(CLASSES)
def test_a_result_names_the_method_that_ran(case):
    assert case(Y, W, "accurate").method == ("exact" if case.local else "moments")
    assert case(Y, W, None).method == "beta"


def test_so_do_the_classes_that_are_accurate_by_default():
    for method in (None, "accurate"):
        assert ea.Moran_BV_Analytic(X, Y, W, method=method).method == "moments"
        assert ea.Join_Counts_Analytic(X, W, method=method).method == "moments"


@each_estimator
@pytest.mark.parametrize("given", [None, "accurate", "khintchine"])
def test_an_estimator_names_it_and_keeps_its_argument(cls, given):
    data, default = ESTIMATORS[cls]
    ran = {None: default, "accurate": "exact"}.get(given, given)
    estimator = cls(W.sparse, method=given)
    assert estimator.method == given
    estimator.fit(**data)
    for fitted in (estimator, round_trip(estimator), clone(estimator).fit(**data)):
        assert fitted.method == ran
        assert fitted.get_params()["method"] == clone(fitted).method == given
    assert estimator.set_params(method="beta").method == "beta"
    assert estimator.set_params(method=given).method == given
    assert estimator.fit(**data).method == ran


def test_a_refit_reads_the_default_afresh():
    estimator = ea.Geary_Local_Analytic(W).fit(Y)
    with pytest.warns(ea.AccuracyWarning, match="skewed"):
        estimator.fit(Y)
    assert estimator.set_params(binarize=False).fit(Y).method == "exact"


@each_estimator
@pytest.mark.parametrize("w", [W, Graph.from_W(W), W.sparse, W.full()[0]], ids=type)
def test_values_beside_the_weights_are_refused_with_the_call_to_write(cls, w):
    data = ESTIMATORS[cls][0]
    call = f"{cls.__name__}(w).fit({', '.join(data)})"
    for arguments in ([*data.values(), w], [w, *data.values()]):
        with pytest.raises(TypeError, match=re.escape(f"Write {call}.")):
            cls(*arguments)
    assert eval(call, vars(ea) | data | {"w": w}).p_sim.shape == (25,)


def test_weights_given_to_fit_are_refused_likewise():
    with pytest.raises(TypeError, match=r"Write Geary_Local_Analytic\(w\).fit\(x\)"):
        ea.Geary_Local_Analytic(Y).fit(W)
