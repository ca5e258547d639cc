"""esda's, splot's and scikit-learn's functions, applied to our results."""

import esda
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from sklearn import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted
from splot import esda as splot

import esda_analytic as ea
from cases import CASE, CLASSES, each, once, vary
from maps import CONTAINERS, as_csr, dense, example, irregular, skewed
from references import assert_close

pytestmark = [
    pytest.mark.filterwarnings("ignore:The `.by_col"),
    pytest.mark.sweep(every=7),
    pytest.mark.upstream,
    pytest.mark.usefixtures("drawing_deferred"),
]

LOCAL_MORANS = [CASE[f"Moran_Local{end}"] for end in ("", "_BV", "_Rate-adjusted")]
GLOBAL_MORANS = [CASE["Moran"], CASE["Moran_Rate-adjusted"]]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def frame():
    return example("columbus.shp")[0].set_crs(3857, allow_override=True)


@pytest.fixture
def graph():
    return example("columbus.shp")[1]


@pytest.fixture(params=["W", "Graph"])
def w(request, graph):
    return graph.to_W() if request.param == "W" else graph


def left_to_right(xy):
    return xy[np.argsort(xy[:, 0])]


def points(ax):
    """The points of a scatterplot, which draws each kind of cluster separately."""
    groups = [np.asarray(group.get_offsets()) for group in ax.collections]
    return left_to_right(np.concatenate(groups))


def moran_points(result):
    """Each site's z-score, and the spatial lag of the z-scores."""
    x, y = (result.zx, result.zy) if hasattr(result, "zx") else (result.z, result.z)
    return left_to_right(np.column_stack([x, dense(result.w) @ y]))


def vertical_lines(ax):
    return [line.get_segments()[0][0, 0] for line in ax.collections[-2:]]


@each(LOCAL_MORANS)
def test_labels_equal_esdas(case, frame, w):
    result = case(frame.CRIME, w)
    for crit_value in (0.01, 0.3):
        expected = case.twin.get_cluster_labels(result, crit_value)
        assert result.get_cluster_labels(crit_value).tolist() == list(expected)


@each([*LOCAL_MORANS, *GLOBAL_MORANS])
def test_plot_scatter(case, frame, w):
    result = case(frame.CRIME, w)
    assert_close(points(result.plot_scatter()), moran_points(result))


@each([*LOCAL_MORANS, *GLOBAL_MORANS])
def test_plot_scatter_with_sparse_weights_and_an_omitted_site(case, frame, graph):
    y = frame.CRIME.mask(frame.index == 8)
    result = case(y, graph.sparse, nan_policy="omit")
    keep = y.notna().to_numpy()
    deleted = case(y[keep], graph.sparse[keep][:, keep], sites=np.flatnonzero(keep))
    assert_close(points(result.plot_scatter()), moran_points(deleted))


def test_scatter_colours_do_not_depend_on_the_quadrant_coding(frame, graph):
    def drawn(geoda_quads):
        result = CASE["Moran_Local"](frame.CRIME, graph, geoda_quads=geoda_quads)
        return [
            (group.get_facecolors().tolist(), group.get_offsets().tolist())
            for group in result.plot_scatter().collections
        ]

    assert drawn(True) == drawn(False)


@each(GLOBAL_MORANS)
def test_plot_simulation(case, frame, w):
    result = case(frame.CRIME, w, permutations=99)
    assert_close(vertical_lines(result.plot_simulation()), [result.I, result.EI])


@each(LOCAL_MORANS)
def test_plot_combination(case, frame, w):
    result = case(frame.CRIME, w)
    axes = result.plot_combination(frame, "CRIME")
    assert len(axes) == 3
    assert_close(points(axes[0]), moran_points(result))


@once(each(LOCAL_MORANS), vary("kind", CONTAINERS))
@pytest.mark.slow
def test_plot_combination_marks_a_region_and_a_quadrant(case, frame, graph, kind):
    y = frame.CRIME.mask(frame.index == 8).to_numpy()
    result = case(
        y, CONTAINERS[kind](dense(graph)), nan_policy="omit", geoda_quads=True
    )
    axes = result.plot_combination(
        frame,
        "CRIME",
        region_column="NEIG",
        mask=list(frame.NEIG.values[7:11:3]),
        quadrant=2,
    )
    x, y = (result.zx, result.zy) if hasattr(result, "zx") else (result.z, result.z)
    lag = dense(result.w) @ np.nan_to_num(y)
    assert_close(axes[0].lines[-1].get_xydata(), np.column_stack([x, lag])[[7, 10]])
    (veil,) = (shapes for shapes in axes[1].collections if shapes.get_alpha() == 0.7)
    assert len(veil.get_paths()) == 49 - ((x < 0) & (lag > 0)).sum()


@pytest.mark.skipif(not hasattr(esda, "LocalCrossPlot"), reason="Needs esda 2.10.")
def test_plot_scatter_scaled_by_losh(frame, w):
    result = CASE["Moran_Local"](frame.CRIME, w)
    ax = result.plot_scatter(losh_scaling_factor=10)
    assert_close(points(ax), moran_points(result))
    assert np.ptp(ax.collections[0].get_sizes()) > 0


@pytest.mark.parametrize("cls", [ea.Moran_Local_Analytic, esda.Moran_Local])
def test_plot_and_explore(cls, frame, w):
    result = CASE["Moran_Local"](frame.CRIME, w)
    labels = set(result.get_cluster_labels())
    ax = cls.plot(result, frame)
    colors = np.concatenate([shapes.get_facecolors() for shapes in ax.collections])
    assert len(np.unique(colors, axis=0)) == len(labels)
    page = cls.explore(result, frame, tiles=None).get_root().render()
    assert all(label in page for label in labels)


@each([CASE["Moran"], CASE["Moran_Local"]])
def test_by_col(case, frame, w):
    table = case.cls.by_col(frame, ["CRIME", "INC"], w=w, method="beta")
    for column in ("CRIME", "INC"):
        result, ones = case(frame[column], w), np.ones(len(frame))
        name = f"{column}_{case.cls.__name__.lower()}"
        assert_close(table[name], case.statistic(result) * ones)
        assert_close(table[f"{column}_p_sim"], result.p_sim * ones)
    assert "CRIME_p_sim" not in frame


def test_bivariate_by_col(frame, w):
    cls = ea.Moran_Local_BV_Analytic
    table = cls.by_col(frame, ["CRIME"], ["INC"], w=w, method="beta")
    result = cls(frame.CRIME, frame.INC, w, method="beta")
    assert_close(table["CRIME-INC_moran_local_bv_analytic"], result.Is)
    assert_close(table["CRIME-INC_p_sim"], result.p_sim)


@each([CASE["Moran_Rate"], CASE["Moran_Local_Rate"]])
@pytest.mark.parametrize("adjusted", [True, False])
@pytest.mark.filterwarnings("ignore:The event count e exceeds")
def test_rate_by_col(case, frame, graph, adjusted):
    frame.index = frame.index[::-1] + 100
    keywords = {"w": graph, "adjusted": adjusted, "method": "beta"}
    table = case.cls.by_col(frame, ["CRIME", "INC"], "HOVAL", **keywords)
    for column in ("CRIME", "INC"):
        result, ones = case.cls(frame[column], frame.HOVAL, **keywords), np.ones(49)
        name = f"{column}-HOVAL_{case.cls.__name__.lower()}"
        assert_close(table[name], case.statistic(result) * ones)
        assert_close(table[f"{column}-HOVAL_p_sim"], result.p_sim * ones)
    assert (
        case.cls.by_col(frame, ["CRIME", "INC"], "HOVAL", inplace=True, **keywords)
        is None
    )
    pd.testing.assert_frame_equal(frame, table)


@pytest.mark.skipif(not hasattr(esda.Geary, "by_col"), reason="esda 2.10 dropped it.")
@each([CASE[name] for name in ("Geary", "G", "G_Local", "Gamma-c")])
def test_by_col_of_the_other_classes(case, frame, w):
    table = case.cls.by_col(frame, ["CRIME"], w=w, method="beta")
    assert_close(table["CRIME_p_sim"], case(frame.CRIME, w).p_sim * np.ones(49))


@each([case for case in CLASSES if case.local])
def test_fdr(case, frame, graph):
    p = case(frame.CRIME, graph).p_sim
    steps = 0.05 * np.arange(1, 50) / 49
    assert_close(esda.fdr(p, 0.05), steps[np.sort(p) < steps].max(initial=steps[0]))


@each([CASE[name] for name in ("Moran", "Geary", "G", "Gamma-c")])
@pytest.mark.parametrize(("kind", "support"), [("knn", [3, 6]), ("band", [0.7, 1.0])])
@pytest.mark.filterwarnings("ignore:The weights link many")
def test_correlogram(case, frame, kind, support):
    keywords = {"support": support, "distance_type": kind, "n_jobs": 1}
    ours, theirs = (
        esda.correlogram(
            frame.centroid, frame.CRIME, statistic=cls, stat_kwargs=kwargs, **keywords
        )
        for cls, kwargs in [
            (case.cls, {"method": "moments"}),
            (case.twin, {"permutations": 2}),
        ]
    )
    numbers = set(theirs.select_dtypes("number")) - {"min_g", "max_g"}
    assert numbers <= set(ours.select_dtypes("number"))
    assert_close(ours[case.names[0]], theirs[case.names[0]])
    assert not [name for name in ours if name.startswith("_")]


@each([CASE[name] for name in ("Moran", "Geary", "G", "Gamma-c")])
@pytest.mark.parametrize(
    ("keywords", "empty"),
    [({"distance_type": "knn", "n_bins": 4}, -1), ({"support": [0.01, 1.0]}, 0)],
    ids=["default-knn", "short-band"],
)
@pytest.mark.filterwarnings("ignore:The weights matrix is not fully connected")
def test_a_correlogram_runs_to_its_ends(case, frame, keywords, empty):
    options = {"statistic": case.cls, "stat_kwargs": {"method": "beta"}, "n_jobs": 1}
    with pytest.warns(ea.InputWarning, match="no pattern to test"):
        table = esda.correlogram(frame.centroid, frame.CRIME, **options, **keywords)
    assert table.index[table.p_sim.isna()].tolist() == [table.index[empty]]


@each([*LOCAL_MORANS, *GLOBAL_MORANS])
def test_splot_scatterplot(case, frame, w):
    result = case(frame.CRIME, w)
    _, ax = splot.moran_scatterplot(result, **({"p": 0.05} if case.local else {}))
    assert_close(points(ax), moran_points(result))


@each(GLOBAL_MORANS)
def test_splot_simulation_plots(case, frame, w):
    result = case(frame.CRIME, w, permutations=99)
    _, ax = splot.plot_moran_simulation(result)
    assert_close(vertical_lines(ax), [result.I, result.EI])
    _, axes = splot.plot_moran(result)
    assert_close(points(axes[1]), moran_points(result))


def test_splot_maps(frame, w):
    result = CASE["Moran_Local"](frame.CRIME, w)
    _, ax = splot.lisa_cluster(result, frame)
    colors = np.concatenate([shapes.get_facecolors() for shapes in ax.collections])
    assert len(np.unique(colors, axis=0)) == len(set(result.get_cluster_labels()))
    _, axes = splot.plot_local_autocorrelation(result, frame, "CRIME")
    assert_close(points(axes[0]), moran_points(result))


@pytest.fixture
def estimator():
    return ea.Geary_Local_Analytic(
        as_csr(irregular(20)), True, seed=1, method="empirical", alternative="lesser"
    )


def test_clone_copies_the_parameters_and_not_the_results(estimator):
    fitted = estimator.fit(skewed(20))
    fresh = clone(fitted)
    check_is_fitted(fitted)
    with pytest.raises(NotFittedError):
        check_is_fitted(fresh)
    with pytest.raises(AttributeError, match="no results until fit"):
        _ = fresh.localG
    assert "not fitted" in repr(fresh)
    np.testing.assert_array_equal(fresh.fit(skewed(20)).p_sim, fitted.p_sim)


def test_refitting_leaves_nothing_stale(estimator):
    names = ["localG", "p_sim", "p_beta", "z_sim", "p_z_sim", "VC_sim", "y", "rlocalG"]
    estimator.set_params(permutations=3).fit(skewed(20))
    assert [len(getattr(estimator, name)) for name in names] == [20] * len(names)
    assert estimator.w.shape == (20, 20)
    estimator.set_params(connectivity=as_csr(irregular(12)), labels=False)
    estimator.fit(skewed(12))
    fresh = clone(estimator).fit(skewed(12))
    for name in names:
        np.testing.assert_array_equal(getattr(estimator, name), getattr(fresh, name))
    assert estimator.w.shape == (12, 12)
    assert not hasattr(estimator, "labs")


def test_a_failed_refit_keeps_the_earlier_results(estimator):
    expected = clone(estimator).fit(skewed(20))
    estimator.fit(skewed(20))
    with pytest.raises(ValueError, match="missing"):
        estimator.fit(np.r_[np.nan, skewed(19)])
    np.testing.assert_array_equal(estimator.localG, expected.localG)
