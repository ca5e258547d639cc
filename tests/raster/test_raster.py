"""raster_lisa against the classes and against direct sums, whatever the chunks."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from libpysal.weights import lat2SW
from numpy.testing import assert_allclose, assert_array_equal

from cases import pairwise, vary
from esda_analytic import (
    AccuracyWarning,
    Geary_Local_Analytic,
    InputWarning,
    Moran_Local_Analytic,
    raster_lisa,
)
from esda_analytic._raster import cells
from esda_analytic._summaries.histogram import MAX_MERGED
from grids import (
    KINDS,
    NUMBERS,
    RAGGED,
    SHAPE,
    all_statistics,
    assert_same,
    by_class,
    check,
    cuts,
    eager_and_lazy,
    labels,
    make,
    neighbors,
    raster,
)

pytestmark = pytest.mark.sweep(every=5)

xr = pytest.importorskip("xarray")
dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")


@pytest.mark.sweep(every=7)
@pairwise(
    all_statistics,
    eager_and_lazy,
    vary("method", ["beta", "exact"]),
    vary("kind", KINDS),
)
def test_equals_the_classes(kind, chunks, statistic, method):
    check(make(kind), chunks, statistic, method=method)


@all_statistics
@pytest.mark.parametrize("method", ["beta", "exact"])
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "lesser", "folded"])
def test_alternatives(statistic, method, alternative):
    options = {"method": method, "alternative": alternative, "crit_value": 0.2}
    check(make("smooth"), (7, 17), statistic, **options)


@eager_and_lazy
@pytest.mark.parametrize("kind", ["smooth", "sentinel"])
def test_g_star(kind, chunks):
    check(make(kind), chunks, "getisord", method="beta", star=True)


@pairwise(
    all_statistics, vary("contiguity", ["queen", "rook"]), vary("radius", [1, 2, 5, 14])
)
def test_windows(statistic, contiguity, radius):
    options = {"method": "beta", "contiguity": contiguity, "radius": radius}
    check(make("sentinel"), None, statistic, **options)
    check(make("smooth"), RAGGED, statistic, **options)


@all_statistics
@pytest.mark.parametrize("chunks", [None, (30, 27)])
@pytest.mark.parametrize(("method", "radius"), [("beta", 2), ("exact", 1)])
def test_chunks_of_several_tiles(monkeypatch, statistic, chunks, method, radius):
    monkeypatch.setitem(cells.SIDE, method, 1)
    values = np.tile(make("ties"), (3, 2))
    check(values, chunks, statistic, method=method, radius=radius)


@all_statistics
def test_the_exact_method_on_a_wider_window(statistic):
    check(make("ties"), RAGGED, statistic, method="exact", contiguity="rook", radius=2)


@pytest.mark.parametrize("statistic", ["moran", "geary"])
def test_the_exact_method_with_a_compressed_histogram(statistic):
    values = np.random.default_rng(0).gamma(5, size=(530, 530))
    assert len(np.unique(values)) > MAX_MERGED
    w = lat2SW(530, 530, criterion="queen")
    if statistic == "moran":
        expected = Moran_Local_Analytic(values, w, method="exact").p_sim
    else:
        expected = Geary_Local_Analytic(w, method="exact").fit(values).p_sim
    found = raster_lisa(raster(values, 300), statistic, method="exact")
    p, body = found.p_sim.values.ravel(), expected > 1e-3
    assert_allclose(p[body], expected[body], rtol=0.025)
    assert_allclose(p[~body], expected[~body], rtol=0.05)


@pytest.mark.slow
@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    chunks=st.tuples(cuts(SHAPE[0]), cuts(SHAPE[1])),
    kind=st.sampled_from(KINDS),
    statistic=st.sampled_from(["moran", "geary", "getisord"]),
    contiguity=st.sampled_from(["queen", "rook"]),
    radius=st.integers(1, 4),
)
def test_chunks_do_not_matter(chunks, kind, statistic, contiguity, radius):
    options = {"method": "beta", "contiguity": contiguity, "radius": radius}
    found = raster_lisa(raster(make(kind), chunks), statistic, **options)
    assert found.p_sim.chunks == chunks
    assert_same(found, by_class(make(kind), statistic, **options))


@pytest.mark.parametrize("shape", [(1, 40), (40, 1), (2, 20)])
@pytest.mark.parametrize("chunks", [None, 7])
def test_thin_rasters(shape, chunks):
    values = np.random.default_rng(0).normal(size=shape)
    check(values, chunks, "moran", method="beta", radius=3)


@all_statistics
@pytest.mark.parametrize("chunks", [None, 2])
def test_equals_every_choice_of_neighbours(statistic, chunks):
    values = np.array([[3, 1, 4, 1], [5, np.nan, 2, 6], [5, 3, 5, 9]])
    kept = ~np.isnan(values.ravel())
    y, links = values.ravel()[kept], neighbors(values.shape)[kept][:, kept]
    z, n, expected = (y - y.mean()) / y.std(), len(y), []
    for i in range(n):
        terms = {
            "moran": z[i] * z * (n - 1) / n,
            "geary": (z[i] - z) ** 2,
            "getisord": y / (y.sum() - y[i]),
        }[statistic]
        seen = terms[links[i]].mean()
        choices = combinations(np.delete(terms, i), links[i].sum())
        null = np.mean(list(choices), axis=1)
        if null.std() < 1e-12:
            expected.append([seen, np.nan, 1])
        else:
            score = (seen - null.mean()) / null.std()
            expected.append([seen, score, np.mean(null >= seen - 1e-12)])
    found = raster_lisa(
        raster(values, chunks), statistic, method="exact", alternative="greater"
    )
    found = found[NUMBERS].to_dataframe().to_numpy()[kept]
    assert_allclose(found, expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("chunks", [None, (2, 3), (4, 1)])
def test_a_cell_at_the_mean_is_neither_high_nor_low(chunks):
    slope = raster(np.arange(49.0).reshape(7, 7) / 10, chunks)
    assert raster_lisa(slope, method="beta").p_sim[3, 3] == 1
    geary = raster_lisa(slope, "geary", method="beta")
    assert labels(geary)[3, 3] == "Other Positive"


@all_statistics
@eager_and_lazy
@pytest.mark.parametrize("method", ["beta", "exact"])
def test_islands_are_counted_once_and_labelled(statistic, chunks, method):
    values = make("smooth")
    values[0, 0], values[2, 2] = 9.0, 1e12
    with pytest.warns(InputWarning, match="2 cells with a.*correction=") as caught:
        found = raster_lisa(raster(values, chunks), statistic, method=method)
    assert [warning.filename for warning in caught] == [__file__]
    assert labels(found)[2, 2] == "Neighborless"
    assert_same(found, by_class(values, statistic, method=method))


@all_statistics
@eager_and_lazy
@pytest.mark.parametrize("method", [None, "exact"])
def test_a_constant_raster_is_undefined(statistic, chunks, method):
    values = make("smooth") * 0 + 0.1
    with pytest.warns(InputWarning, match="same value"):
        found = raster_lisa(raster(values, chunks), statistic, method=method)
    assert found[NUMBERS].to_dataframe().isna().all(axis=None)
    assert (labels(found) == "Undefined").all()


@eager_and_lazy
def test_g_warns_of_a_negative_total(chunks):
    values = make("smooth") - 20
    with pytest.warns(InputWarning, match="share of the total"):
        found = raster_lisa(raster(values, chunks), "getisord", method="beta")
    assert_same(found, by_class(values, "getisord", method="beta"))


@eager_and_lazy
@pytest.mark.parametrize(
    ("kind", "statistic"), [("skewed", "moran"), ("smooth", "geary")]
)
def test_the_default_warns_as_the_classes_do(kind, statistic, chunks):
    with pytest.warns(AccuracyWarning) as caught:
        check(make(kind), chunks, statistic)
    ours, theirs = (str(warning.message) for warning in caught)
    assert ours == theirs


def test_the_default_is_silent_where_it_is_accurate():
    check(make("smooth"), RAGGED, "moran")


def test_the_default_check_samples_the_same_cells_whatever_the_chunks():
    values = np.random.default_rng(0).normal(size=(90, 110))
    with pytest.warns(AccuracyWarning) as caught:
        for chunks in (None, (40, 35), (90, 9)):
            raster_lisa(raster(values, chunks), "geary")
    assert len(caught) == 3
    assert len({str(warning.message) for warning in caught}) == 1


@eager_and_lazy
@pytest.mark.parametrize(
    ("dtype", "stored", "attrs"),
    [
        ("uint8", 255, {"_FillValue": 255.0}),
        ("uint8", 255, {"nodata": 255, "missing_value": -9999}),
        ("int16", -9999, {"nodatavals": (-9999.0,), "_FillValue": np.nan}),
        ("int64", 2**63 - 1, {"_FillValue": np.int64(2**63 - 1)}),
        ("float32", -3.4e38, {"_FillValue": -3.4e38}),
        ("float32", -9999.9, {"missing_value": "-9999.9"}),
        ("float64", -np.inf, {"nodata": -np.inf}),
        ("float64", np.nan, {"nodatavals": (None,)}),
    ],
)
def test_declared_nodata_is_omitted_and_left_alone(dtype, stored, attrs, chunks):
    values = make("ties")
    data = np.nan_to_num(values).astype(dtype)
    data[np.isnan(values)] = stored
    data.flags.writeable = False
    found = raster_lisa(raster(data, chunks, **attrs), method="beta")
    assert_same(found, by_class(values, "moran", method="beta"))
    assert not attrs.keys() & found.p_sim.attrs.keys()


def test_a_decoded_fill_value_is_not_applied_again():
    array = raster(make("ties"))
    array.encoding["_FillValue"] = 0
    expected = by_class(make("ties"), "moran", method="beta")
    assert_same(raster_lisa(array, method="beta"), expected)


def test_masked_chunks_are_omitted():
    values = make("smooth")
    masked = da.ma.masked_equal(da.from_array(np.nan_to_num(values), RAGGED), 0)
    found = raster_lisa(raster(masked), method="beta")
    assert_same(found, by_class(values, "moran", method="beta"))


@eager_and_lazy
@pytest.mark.parametrize("axis", [0, 2])
def test_one_band_is_dropped_and_coordinates_are_kept(chunks, axis):
    grid = raster(make("smooth"), chunks).assign_coords(
        y=-np.arange(13.0), x=np.arange(17) * 30, area=(("y", "x"), np.ones(SHAPE))
    )
    found = raster_lisa(grid.expand_dims(band=[4], axis=axis), "geary", method="beta")
    assert found.p_sim.coords.identical(grid.assign_coords(band=4).coords)
    assert_same(found, by_class(make("smooth"), "geary", method="beta"))
    assert found.cluster.dtype == found.cluster.flag_values.dtype == np.int8
    assert_array_equal(found.cluster.flag_values, range(7))
    assert found.cluster.flag_meanings.split()[3] == "Other_Positive"


def test_the_second_pass_is_lazy_and_reads_only_what_it_needs():
    reads = []

    def read(block, block_id=None):
        reads.append(block_id)
        return block

    source = da.from_array(make("smooth"), (13, 3)).map_blocks(read, meta=np.empty(0))
    found = raster_lisa(raster(source), method="beta")
    assert sorted(reads) == [(0, k) for k in range(6)]
    reads.clear()
    found.isel(x=slice(3)).compute()
    assert sorted(reads) == [(0, 0), (0, 1)]


def test_lazy_results_of_one_raster_stay_apart():
    array = raster(make("smooth"), RAGGED)
    lazy = [raster_lisa(array, name, method="beta") for name in ("moran", "geary")]
    for found, name in zip(dask.compute(*lazy), ("moran", "geary"), strict=True):
        assert_same(found, by_class(make("smooth"), name, method="beta"))


@pytest.mark.parametrize("chunks", [None, 2])
@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.full((4, 4), np.nan), "at least 4 cells .* has 0 among its 16"),
        (np.zeros((0, 4)), "at least 4 cells"),
        (np.array([[1.0, 2, 3]]), "at least 4 cells .* has 3"),
        (np.array([[1.0, 2], [3, 4]]), "neighbour of every other"),
        (np.array([[1, np.nan] * 4]), "No two cells"),
        (np.array([[1, 2, 3, 4], [5, 6, 7, -np.inf]]), "row 1, column 3"),
    ],
)
def test_untestable_rasters_are_refused(values, message, chunks):
    with pytest.raises(ValueError, match=message):
        raster_lisa(raster(values, chunks))


@pytest.mark.parametrize(
    ("array", "error", "message"),
    [
        (np.ones((4, 4)), TypeError, "got ndarray"),
        (xr.Dataset(), TypeError, "one variable of a Dataset"),
        (xr.DataArray(np.ones(9)), ValueError, "two dimensions"),
        (xr.DataArray(np.ones((3, 4, 4))), ValueError, r"isel\(band=0\)"),
        (raster(np.ones((4, 4), complex)), TypeError, "complex"),
        (raster(np.eye(4), nodata="none"), ValueError, "nodata as 'none'"),
        (raster(np.eye(4)).assign_coords(cluster=1), ValueError, "named 'cluster'"),
    ],
)
def test_other_arrays_are_refused(array, error, message):
    with pytest.raises(error, match=message):
        raster_lisa(array, method="beta")


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"statistic": "g"}, "'moran', 'geary', 'getisord'"),
        ({"contiguity": "bishop"}, "'queen', 'rook'"),
        ({"method": "empirical"}, "'beta', 'exact'"),
        ({"alternative": "less"}, "'lesser'"),
        ({"radius": 0}, "1 or more"),
        ({"radius": 1.5}, "integer"),
        ({"radius": 51}, "at most 50"),
        ({"radius": 51, "method": "exact"}, "at most 50"),
        ({"radius": 0.9, "contiguity": "circle"}, "1 or more"),
        ({"radius": np.nan, "contiguity": "circle"}, "1 or more"),
        ({"radius": np.inf, "contiguity": "circle"}, "at most 50"),
        ({"correction": "bh"}, "'fdr', 'by', 'holm', 'bonferroni'"),
        ({"wrap": True}, "'y' and 'x'; got True"),
        ({"wrap": "y", "radius": 7}, "at least 15 cells along 'y'.* has 13"),
        ({"dims": ("y", "y")}, "two spatial dimensions"),
        ({"dims": "yx"}, "two spatial dimensions"),
        ({"crit_value": 5}, "between 0 and 1"),
        ({"star": True}, "statistic='getisord'"),
    ],
)
def test_bad_options_are_refused(option, message):
    with pytest.raises(ValueError, match=message):
        raster_lisa(raster(make("smooth")), **option)
