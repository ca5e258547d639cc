"""binarize=False: statistics, moments, options and errors."""

import warnings
from itertools import permutations

import esda
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from libpysal.weights import Kernel
from scipy import sparse, spatial

import esda_analytic as ea
from cases import ALTERNATIVES, CASE, CLASSES, EVERY, GLOBAL, LOCAL, each
from maps import (
    CONTAINERS,
    as_csr,
    as_w,
    counts,
    dense,
    example,
    irregular,
    shuffled_ids,
    skewed,
    with_island,
)
from pickling import assert_same, round_trip
from references import assert_close, global_null, tail_shares

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*(weights link many|without neighbours)"),
]


def sized(links, seed=0):
    """Give links lognormal weights, but equal ones in the second row."""
    weights = links * np.random.default_rng(seed).lognormal(size=links.shape)
    weights[1] = 0.7 * links[1]
    return weights


SMALL = {
    "sparse": sized(with_island(irregular(6, 0.4), 3)),
    "all pairs": sized(1 - np.eye(7)),
}


def weights_of(case, w):
    """The dense weights that a case uses by default."""
    if case.keywords.get("star"):
        w = w + np.diag(np.where(w.any(axis=1), w.max(axis=1), 1))
    totals = w.sum(axis=1, keepdims=True)
    return w if case.rows == "b" else w / np.where(totals > 0, totals, 1)


def run(case, y, w, **keywords):
    return case(y, as_csr(w), None, binarize=False, **keywords)


@each(LOCAL)
@pytest.mark.parametrize("graph", SMALL)
def test_local_results_equal_enumeration(case, graph):
    y, w = counts(7, 3) + 1, SMALL[graph]
    weights = weights_of(case, w)
    terms = case.definition(y, weights)
    results = {a: run(case, y, w, alternative=a) for a in ALTERNATIVES}
    result = results["directed"]
    for i in np.flatnonzero(w.any(axis=1)):
        orders = np.insert(list(permutations(np.delete(range(7), i))), i, i, axis=1)
        null = terms[i, orders] @ weights[i]
        found = [f(result)[i] for f in (case.statistic, case.mean, case.sd)]
        assert_close(found, [null[0], null.mean(), null.std()])
        for name, share in tail_shares(null[0], null).items():
            assert results[name].p_sim[i] == pytest.approx(share, rel=1e-6), name
    assert np.isnan([result.p_beta, result.p_khintchine]).all()
    assert "(exact," in repr(result)


@each(GLOBAL)
@pytest.mark.parametrize("graph", SMALL)
def test_global_results_equal_enumeration(case, graph):
    y, w = counts(7, 3) + 1, SMALL[graph]
    if "lopsided" in case.name:
        w = w + w.T
    null, result = global_null(case, y, weights_of(case, w)), run(case, y, w)
    z = (null[0] - null.mean()) / null.std()
    found = [case.statistic(result), case.mean(result), result.z_sim]
    assert_close(found, [null[0], null.mean(), z])
    assert result.p_sim == pytest.approx(tail_shares(null[0], null)["directed"])
    assert np.isnan(result.p_beta)


@pytest.mark.parametrize("density", [0.1, 1.0])
def test_the_third_moment_equals_enumeration(density):
    y, w = skewed(8), sized(irregular(8, density))
    null = global_null(CASE["Geary"], y, weights_of(CASE["Geary"], w))
    expected = (((null - null.mean()) / null.std()) ** 3).mean()
    assert run(CASE["Geary"], y, w)._test.skewness == pytest.approx(expected)


def columbus():
    frame, _ = example("columbus.shp")
    points = frame.centroid.get_coordinates().to_numpy()
    distances = spatial.distance_matrix(points, points) + np.diag([np.inf] * 49)
    near = distances <= np.quantile(distances[distances < np.inf], 0.9)
    return frame.CRIME.to_numpy(), near / distances, points


@pytest.mark.upstream
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("transformation", "rbdvo")
def test_statistics_equal_esdas(transformation):
    y, w, _ = columbus()
    x, y, w = skewed(49), y[np.argsort(skewed(49, 1))], w * (w > 0.15)
    for name, data, attributes in [
        ("Moran", [y], "I EI VI_norm VI_rand z_norm"),
        ("Geary", [y], "C VC_norm z_norm"),
        ("Moran_BV", [x, y], "I"),
        ("Moran_Local", [y], "Is q EI EIc VIc"),
        ("Moran_Local_BV", [x, y], "Is q"),
    ]:
        options = {"transformation": transformation, "permutations": 0}
        theirs = getattr(esda, name)(*data, as_w(w), **options)
        cls = getattr(ea, f"{name}_Analytic")
        ours = cls(*data, as_w(w), **options, binarize=False)
        assert_close(dense(ours.w), dense(theirs.w))
        for attribute in attributes.split():
            expected = getattr(theirs, attribute)
            assert_close(getattr(ours, attribute), expected, name=name + attribute)


@pytest.mark.upstream
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("star", [False, True, None])
def test_g_equals_esdas_and_has_ord_and_getiss_z(star):
    y, w, points = columbus()
    y = y[np.argsort(skewed(49))]
    make = (lambda: Kernel(points, k=6)) if star is None else (lambda: as_w(w))
    ours = ea.G_Local_Analytic(y, make(), star=star, binarize=False)
    assert_close(ours.Gs, esda.G_Local(y, make(), star=star, permutations=0).Gs)
    expected = []
    for i, row in enumerate(dense(ours.w)):
        a, x = (row, y) if star is not False else (np.delete(row, i), np.delete(y, i))
        variance = (len(x) * a @ a - a.sum() ** 2) / (len(x) - 1)
        expected.append(a @ (x - x.mean()) / x.std() / variance**0.5)
    assert_close(ours.Zs, expected)


def test_the_warning_names_the_remedy_that_changes_the_sign():
    y, w, _ = columbus()
    with pytest.warns(ea.InputWarning, match="far from esda's.*binarize=False"):
        assert ea.Moran_Analytic(y, w, method="moments").I < 0
    assert ea.Moran_Analytic(y, w, binarize=False).I > 0.1
    with pytest.raises(ValueError, match="every pair.*binarize=False"):
        ea.Moran_Local_Analytic(y[:7], SMALL["all pairs"])


@each(EVERY)
def test_equal_weights_give_the_binarised_results(case):
    y, w = counts(30), as_csr(irregular(30, 0.1, symmetric=True))
    for method in case.methods[:2]:
        kept = case(y, w, method, binarize=False)
        assert_close(case.numbers(kept), case.numbers(case(y, w, method)), 1e-12)


@each(CLASSES)
def test_the_papers_methods_are_refused(case):
    for method in set(case.methods) - {"exact", "moments"}:
        with pytest.raises(ValueError, match="equal weights.*binarize=True"):
            case(counts(7), as_csr(SMALL["sparse"]), method, binarize=False)
    with pytest.raises(ValueError, match="True or False"):
        case(counts(7), as_csr(SMALL["sparse"]), binarize="no")


@each(EVERY)
def test_omitting_a_site_deletes_it(case):
    y, w, keep = counts(9) + 1, sized(irregular(9, symmetric=True)), np.arange(9) != 4
    w = w + w.T
    gapped = run(case, np.where(keep, y, np.nan), w, nan_policy="omit")
    fewer = run(case, y[keep], w[keep][:, keep], sites=np.flatnonzero(keep))
    found = case.numbers(gapped)
    assert_close(found[:, keep] if case.local else found, case.numbers(fewer))


@each(CLASSES)
@pytest.mark.parametrize("kind", ["W", "Graph"])
def test_a_pickle_keeps_the_weights_and_the_caller_keeps_theirs(case, kind):
    w = CONTAINERS[kind](SMALL["sparse"], shuffled_ids(7))
    before = dense(w)
    result = case(counts(7) + 1, w, None, binarize=False, permutations=2)
    restored = round_trip(result)
    assert_same(restored, result)
    np.testing.assert_array_equal(dense(w), before)
    if hasattr(result, "connectivity"):
        assert_close(dense(restored.connectivity), before)


@pytest.mark.parametrize("statistic", ["Moran", "Geary"])
def test_screen_gives_the_classes_answers(statistic):
    w = sized(irregular(60, 0.1))
    table = np.column_stack([skewed(60), counts(60), counts(60, 1) > 4])
    table[5, 1] = np.nan
    options = {"binarize": False, "nan_policy": "omit"}
    found = ea.screen(table, w, statistic.lower(), **options)
    results = [CASE[statistic].cls(y, w, **options) for y in table.T]
    expected = [[CASE[statistic].statistic(r), r.z_sim, r.p_sim] for r in results]
    assert_close(found.iloc[:, :3], expected, 1e-6)
    with pytest.raises(ValueError, match="equal weights"):
        ea.screen(table, w, method="beta", **options)


@pytest.mark.filterwarnings("ignore:.* of the links lead to another group")
def test_screen_keeps_the_sizes_within_groups():
    w, y, first = sized(irregular(60, 0.1)), skewed(60), np.arange(60) < 35
    found = ea.screen(y[:, None], w, groups=1 - first, binarize=False)
    parts = (
        ea.Moran_Analytic(y[k], w[k][:, k], binarize=False) for k in (first, ~first)
    )
    assert_close(found.iloc[:, :3], [[r.I, r.z_sim, r.p_sim] for r in parts], 1e-6)


def test_too_many_links_are_refused(monkeypatch):
    monkeypatch.setattr("esda_analytic._inputs.weights.MAX_WEIGHTED_LINKS", 40)
    for w in (
        SMALL["all pairs"],
        *(f(SMALL["all pairs"]) for f in CONTAINERS.values()),
    ):
        with pytest.raises(ValueError, match="at most 40 links.*have 42"):
            ea.Moran_Local_Analytic(counts(7), w, binarize=False)


def test_one_dominant_link_warns():
    w = sparse.lil_array(sized(irregular(200, 0.02, symmetric=True)))
    y = np.sort(skewed(200))
    w[198, 199] = w[199, 198] = 1000
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ea.G_Analytic(y, w, binarize=False)
    assert any("one link outweighs" in str(c.message) for c in caught)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.sampled_from(["Moran_Local", "Geary_Local"]))
def test_row_scales_and_site_order_change_no_p_value(seed, name):
    rng, case = np.random.default_rng(seed), CASE[name]
    y, w, order = (
        counts(9, seed),
        sized(irregular(9, seed=seed), seed),
        rng.permutation(9),
    )
    scaled = (w * 10.0 ** rng.integers(-99, 99, (9, 1)))[order][:, order]
    assert_close(run(case, y[order], scaled).p_sim, run(case, y, w).p_sim[order])
