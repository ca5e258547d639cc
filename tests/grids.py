"""Rasters for the tests, and the classes' answers on them from explicit weights."""

import warnings

import numpy as np
import pytest
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.spatial import KDTree

from esda_analytic import (
    G_Local_Analytic,
    Geary_Analytic,
    Geary_Local_Analytic,
    InputWarning,
    Moran_Analytic,
    Moran_Local_Analytic,
    raster_lisa,
)

xr = pytest.importorskip("xarray")
da = pytest.importorskip("dask.array")

SHAPE = (13, 17)
RAGGED = ((4, 1, 8), (5, 9, 2, 1))
NUMBERS = ["statistic", "z_sim", "p_sim"]
all_statistics = pytest.mark.parametrize("statistic", ["moran", "geary", "getisord"])
eager_and_lazy = pytest.mark.parametrize("chunks", [None, RAGGED])


def make(kind):
    """Return hard values, with holes, one of which fills the first ragged chunk."""
    rng = np.random.default_rng(0)
    smooth = 10 + rng.normal(size=SHAPE) + np.sin(np.arange(SHAPE[1]) / 2)
    sentinel = np.arange(smooth.size).reshape(SHAPE) == 4 * SHAPE[1] + 13
    values = {
        "smooth": smooth,
        "skewed": rng.lognormal(0, 2, SHAPE),
        "ties": rng.poisson(0.4, SHAPE) * 1.0,
        "offset": smooth + 1e9,
        "tiny": smooth * 1e-150,
        "huge": smooth * 1e150,
        "sentinel": np.where(sentinel, 1e12, smooth),
        "lone": sentinel * 1.0,
        "steps": np.indices(SHAPE)[1] // 5 * 0.1,
    }[kind]
    values[:4, :5] = values[8, 3:9] = values[12, 16] = values[5, 13] = np.nan
    return values


KINDS = [
    "smooth",
    "skewed",
    "ties",
    "offset",
    "tiny",
    "huge",
    "sentinel",
    "lone",
    "steps",
]


def raster(values, chunks=None, **attrs):
    data = values if chunks is None else da.from_array(values, chunks)
    return xr.DataArray(data, dims=("time", "y", "x")[-values.ndim :], attrs=attrs)


def weights(shape, contiguity="queen", radius=1, wrap=()):
    """Link the cells of a grid by the distance between their centres."""
    box = [n if dim in wrap else 10**6 for dim, n in zip("yx", shape, strict=True)]
    tree = KDTree(np.indices(shape).reshape(2, -1).T, boxsize=box)
    norm = {"queen": np.inf, "rook": 1, "circle": 2}[contiguity]
    pairs = tree.query_pairs(radius + 1e-7, norm, output_type="ndarray").T
    half = sparse.csr_array((np.ones(pairs.shape[1], bool), pairs), (tree.n, tree.n))
    return half + half.T


def neighbors(shape, contiguity="queen", radius=1):
    return weights(shape, contiguity, radius).toarray()


def fit(classes, values, statistic, contiguity="queen", radius=1, wrap=(), **options):
    cls, w = classes[statistic], weights(values.shape, contiguity, radius, wrap)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        if cls is Geary_Local_Analytic:
            return cls(w, nan_policy="omit", **options).fit(values)
        return cls(values, w, nan_policy="omit", **options)


LOCAL = {
    "moran": Moran_Local_Analytic,
    "geary": Geary_Local_Analytic,
    "getisord": G_Local_Analytic,
}
GLOBAL = {"moran": Moran_Analytic, "geary": Geary_Analytic}


def by_class(values, statistic, crit_value=0.05, correction=None, **options):
    result = fit(LOCAL, values, statistic, **options)
    table = result.to_frame(crit_value, correction)
    return table.assign(Zs=result.Zs) if statistic == "getisord" else table


def assert_global(found, values, statistic, rtol=1e-6, method="moments", **options):
    """Compare one map of `raster_global`'s result with the class."""
    result = fit(GLOBAL, values, statistic, method=method, **options)
    index = result.I if statistic == "moran" else result.C
    assert_allclose(found["statistic"], index, rtol=1e-9, atol=1e-12)
    assert_allclose(found["z_sim"], result.z_sim, rtol=1e-9, atol=1e-9)
    assert_allclose(found["p_sim"], result.p_sim, rtol=rtol)


def labels(found):
    names = [name.replace("_", " ") for name in found.cluster.flag_meanings.split()]
    return np.array(names)[found.cluster.values]


def assert_same(found, expected):
    found = found.compute(scheduler="synchronous")
    for name in NUMBERS + ["Zs"] * ("Zs" in expected):
        wanted = expected[name].to_numpy()
        # Rounding is relative to the terms of a sum, which may cancel to zero.
        typical = np.nanmedian(np.abs(np.append(wanted, 0)))
        atol = {"statistic": 1e-12 * typical, "z_sim": 1e-12, "p_sim": 0, "Zs": 1e-12}[
            name
        ]
        # The exact method interpolates to suit the cells that it is given.
        rtol = 0.025 if (name, found.method) == ("p_sim", "exact") else 1e-9
        assert_allclose(found[name].values.ravel(), wanted, rtol=rtol, atol=atol)
    if "correction" in found.attrs:
        return assert_corrected(found, expected)
    split = (found.p_sim.values.ravel() <= found.crit_value) != (
        expected["p_sim"].to_numpy() <= found.crit_value
    )
    assert labels(found).ravel()[~split].tolist() == expected.cluster[~split].tolist()


def assert_corrected(found, expected):
    """Demand the very same clusters, and adjusted p-values at most 0.1% too large."""
    adjusted = found.p_adjusted.values.ravel()
    ratio = adjusted / expected.p_adjusted.to_numpy()
    assert np.array_equal(np.isnan(adjusted), expected.p_adjusted.isna())
    assert 1 - 1e-8 <= np.nanmin(ratio) <= np.nanmax(ratio) <= 1.001
    assert labels(found).ravel().tolist() == expected.cluster.tolist()
    untested = ["Insignificant", "Neighborless", "Undefined"]
    assert np.array_equal(
        adjusted <= found.crit_value, ~expected.cluster.isin(untested)
    )


def check(values, chunks, statistic, **options):
    found = raster_lisa(raster(values, chunks), statistic, **options)
    assert_same(found, by_class(values, statistic, **options))


def cuts(size):
    inner = st.lists(st.integers(0, size), max_size=3)
    return inner.map(lambda marks: tuple(np.diff([0, *sorted(marks), size]).tolist()))
