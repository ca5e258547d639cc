"""Each remedy that a warning or an error names works on the input that raised it.

Remedies that the tests of their own subject follow through are not repeated here.
"""

import pickle
import re
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from libpysal.weights import W, lat2W, w_subset
from scipy import sparse

import esda_analytic as ea
from cases import CLASSES
from esda_analytic._inputs import migration
from maps import as_w, lattice, with_island

xr = pytest.importorskip("xarray")
da = pytest.importorskip("dask.array")
pl = pytest.importorskip("polars")
plt = pytest.importorskip("matplotlib.pyplot")

N, LINKS = 64, lattice(8)
SITES = np.arange(N)
Y = np.random.default_rng(0).normal(10, 1, N)
TABLE = pd.DataFrame({"a": Y, "b": Y[::-1]})
GRID = xr.DataArray(Y.reshape(8, 8), {"y": range(8), "x": np.arange(8.0)})
POINTS = gpd.GeoDataFrame(TABLE, geometry=gpd.points_from_xy(*np.divmod(SITES, 8)))

GAPS = np.hypot(*(np.subtract.outer(at, at) for at in np.divmod(SITES, 8)))
KERNEL, EVERY_PAIR = np.exp(-GAPS) - np.eye(N), 1 - np.eye(N)
UNEQUAL = KERNEL * (GAPS < 1.5)
ISLAND = with_island(LINKS[1:, 1:], 0)
CUT = W(
    {i: np.flatnonzero(LINKS[i]).tolist() for i in range(N - 1)}, silence_warnings=True
)
HALVES = LINKS * np.equal.outer(SITES < 32, SITES < 32)
LONE_CELL = GRID.where(GAPS[0].reshape(8, 8) // 1 != 1)
CHECKERS = GRID.where((GRID.y + GRID.x) % 2 == 0)
SCATTERED = GRID.where((GRID.y % 2 == 0) & (GRID.x % 2 == 0))
GLOBE = GRID.assign_coords(x=np.linspace(-180, 180, 8))
INFINITE = GRID.where(GRID < 11.5, np.inf)
BAD_ATTRS = [
    {"valid_range": [9, 1]},
    {"valid_range": 1},
    {"nodata": "no"},
    {"valid_max": 9.9},
]
LABELS = pd.Series(np.digitize(Y, [9.5, 10.5]), dtype="category")
SKEWED = np.where(np.isin(SITES, [0, 1]), 900, Y.round())
TEXT = pd.Series(Y.astype(str))
BACKWARDS = pd.Series(Y)[::-1]


def edited(array, at, value):
    array = np.array(array, float)
    array[at] = value
    return array


def moran(y=Y, w=LINKS, method="accurate", **options):
    return ea.Moran_Analytic(y, w, method=method, **options).p_sim


def local(y=Y, w=LINKS, method="beta", **options):
    return ea.Moran_Local_Analytic(y, w, method=method, **options).p_sim


def rate(e=SITES % 7, b=SITES + 50, **options):
    return ea.Moran_Rate_Analytic(e, b, LINKS, method="beta", **options).p_sim


def gamma(y=Y, operation=np.minimum, w=LINKS, method="beta"):
    return ea.Gamma_Analytic(y, w, operation, method=method).p_sim


def of_class(case):
    return lambda y=Y, w=LINKS, method="accurate", **options: (
        case(y, sparse.csr_array(w), method, **options).p_sim
    )


def joins(y=Y > 10, w=LINKS):
    return ea.Join_Counts_Analytic(y, w).p_sim


def several(variables=TABLE):
    return ea.Geary_Local_MV_Analytic(LINKS).fit(variables).p_sim


def screen(table=TABLE, w=LINKS, method="beta", **options):
    return ea.screen(table, w, method=method, **options).p_sim


def bivariate(**options):
    return ea.Moran_BV_Analytic(Y, Y**2, LINKS, **options).p_sim


def categories(labels=LABELS, **options):
    return ea.join_table(labels, LINKS, **options).p_sim


def lisa(array=GRID, method="beta", **options):
    return ea.raster_lisa(array, method=method, **options).p_sim


def whole(array=GRID, **options):
    return ea.raster_global(array, method="beta", **options).p_sim


def drawn(gdf=POINTS, how="plot", **options):
    result = ea.Moran_Local_Analytic(pd.Series(Y), LINKS, method="beta")
    getattr(result, how)(gdf, **options)
    plt.close("all")
    return result.p_sim


def raster_drawn(select=lambda lisa: lisa):
    found = ea.raster_lisa(GRID.expand_dims(time=2), method="beta")
    ea.raster_plot(select(found))
    plt.close("all")
    return found.p_sim


def simulated(permutations):
    return ea.Moran_Local_Analytic(
        Y, LINKS, permutations=permutations, method="beta"
    ).sim


def pickled(first=lambda _: None):
    result = ea.Gamma_Analytic(Y, LINKS, lambda a, b: a * b, method="beta")
    first(result)
    return pickle.loads(pickle.dumps(result)).sim


def after_edit(edit, mend=lambda w: w):
    w = lat2W(8, 8)
    edit(w)
    w = mend(w)
    return moran(np.resize(Y, len(w.neighbors)), w)


def transformed(transform):
    migration._given = False  # The notice comes once a process; conftest restores this.
    w = lat2W(8, 8)
    w.transform = transform
    return moran(w=w)


def unknown_chunks(mend=lambda table: table):
    table = da.from_array(TABLE.to_numpy(), 32)
    return screen(mend(table[table[:, 0] > 0]))


def unknown_raster_chunks(mend=lambda cells: cells):
    cells = da.from_array(GRID.values, 4)
    return lisa(xr.DataArray(mend(cells[cells[:, 0] > 0])))


def remedy(message, call, given, *changes, limits=None, name=""):
    """Say that ``call(**given)`` gives `message`, and that each change cures it.

    `limits` lowers constants of the package, so that a small input exceeds them.
    """
    label = f"{name or call.__name__}-{message}"
    return pytest.param(message, call, given, changes, limits or {}, id=label)


OMIT = {"nan_policy": "omit"}
NAMED = [{"method": "accurate"}, {"method": "beta"}]
kw = dict

# fmt: off
REMEDIES = [
    # Methods
    *(remedy("method='accurate'.*method='beta'", of_class(case),
        kw(y=SKEWED, method=None), *NAMED, name=case.name)
      for case in CLASSES if "Moran_BV" not in case.name),
    remedy("skewed.*'accurate'.*'beta'", lisa, kw(array=np.exp(3 * GRID), method=None),
        *NAMED),
    remedy("for local tests.*'accurate'", screen, kw(method="exact"), NAMED[0]),
    remedy("for global tests.*'accurate'", lisa, kw(method="moments"), NAMED[0]),
    remedy("fewer neighbours", moran, kw(y=SITES, w=(GAPS < 5) * EVERY_PAIR),
        kw(w=LINKS)),
    remedy("'holm'.*'bonferroni'.*compute", lisa,
        kw(array=GRID.chunk(4), correction="holm"), kw(correction="bonferroni"),
        kw(array=GRID.chunk(4).compute())),
    remedy("permutations=99 or fewer", simulated, kw(permutations=100),
        kw(permutations=99),
        limits={"_results.base.MAX_SIMULATION_BYTES": 8 * N * 100 - 1}),
    remedy("Read sim before pickling", pickled, {},
        kw(first=lambda result: result.sim)),
    # Values
    remedy("missing.*Fill.*'omit'", moran, kw(y=edited(Y, 9, np.nan)), kw(y=Y), OMIT),
    remedy("infinite.*NaN.*'omit'", local, kw(y=edited(Y, 9, np.inf)),
        kw(y=edited(Y, 9, np.nan), **OMIT)),
    remedy("to_numeric", moran, kw(y=TEXT), kw(y=pd.to_numeric(TEXT))),
    remedy("unordered.*== label.*astype", moran, kw(y=LABELS), kw(y=LABELS == 1),
        kw(y=LABELS.astype(float))),
    remedy("== label.*> threshold", joins, kw(y=LABELS), kw(y=LABELS == 1),
        kw(y=LABELS.astype(int) > 0)),
    remedy("Pass one column", moran, kw(y=TABLE), kw(y=TABLE["a"])),
    remedy(r"collect\(\)", screen, kw(table=pl.LazyFrame({"a": Y})),
        kw(table=pl.LazyFrame({"a": Y}).collect())),
    remedy(r"y\.loc\[ids\]", moran, kw(y=BACKWARDS, w=lat2W(8, 8)),
        kw(y=BACKWARDS.loc[lat2W(8, 8).id_order])),
    remedy(r"y\[ids\].*indexed by the ids", moran,
        kw(w=as_w(LINKS, SITES[::-1].tolist())), kw(y=pd.Series(Y, SITES[::-1]))),
    *(remedy("Shift y above zero", of_class(case), kw(y=Y - 11, method="beta"), kw(y=Y),
        name=case.name)
      for case in CLASSES if case.name in ("G", "G_Local")),
    remedy("Shift y above zero", lisa, kw(array=GRID - 11, statistic="getisord"),
        kw(array=GRID)),
    remedy("zero.*'omit'", rate, kw(b=SITES * 9), OMIT),
    remedy("negative ones to NaN", rate, kw(b=edited(SITES + 50, 9, -1)),
        kw(b=edited(SITES + 50, 9, np.nan), **OMIT)),
    remedy("negative.*adjusted=False", rate, kw(e=SITES % 7 - 1), kw(adjusted=False)),
    remedy("transpose, or a DataFrame", several, kw(variables=TABLE.to_numpy()),
        kw(variables=TABLE.to_numpy().T), kw(variables=TABLE)),
    remedy("Rename or drop", several, kw(variables=TABLE.set_axis(["a", "a"], axis=1)),
        kw(variables=TABLE), kw(variables=TABLE[["a"]])),
    remedy("round the variables", several, {}, kw(variables=TABLE.round()),
        limits={"_statistics.multivariate.MAX_KINDS": 40}),
    # Operations
    remedy("numpy.minimum.*numpy.vectorize", gamma,
        kw(operation=lambda a, b: min(a, b)), kw(operation=np.minimum),
        kw(operation=np.vectorize(lambda a, b: min(a, b)))),
    remedy("Write it for arrays.*round y", gamma,
        kw(operation=lambda z, i, j: min(z[i], z[j])), kw(operation=np.minimum),
        kw(y=Y.round()), limits={"_inputs.operations.MAX_DISTINCT_SCALAR": 40}),
    remedy("Round y.*'c', 's' or 'a'", gamma, {}, kw(y=Y.round()),
        *(kw(operation=k) for k in "csa"),
        limits={"_statistics.custom.MAX_DISTINCT": 40}),
    # Weights
    remedy("numpy.asarray", moran, kw(w=pd.DataFrame(LINKS)),
        kw(w=np.asarray(pd.DataFrame(LINKS)))),
    remedy("0 for no link or 1", moran, kw(w=edited(LINKS, (0, 1), -1)),
        *(kw(w=edited(LINKS, (0, 1), k)) for k in (0, 1))),
    remedy("Empty the diagonal", moran, kw(w=LINKS + np.eye(N)), kw(w=LINKS)),
    remedy("Link it.*NaN.*'omit'", moran, kw(w=ISLAND), kw(w=edited(ISLAND, (0, 1), 1)),
        kw(y=edited(Y, 0, np.nan), **OMIT)),
    remedy("link it to its nearest", local, kw(w=ISLAND),
        kw(w=edited(ISLAND, (0, 1), 1))),
    *(remedy(f"{verb} the distance band", call, kw(w=w), kw(w=LINKS))
      for call in (moran, local, screen)
      for verb, w in [("Widen", 0 * LINKS), ("Narrow", EVERY_PAIR)]),
    *(remedy("binarize=False with", of_class(case), kw(w=UNEQUAL, method="beta"),
        kw(binarize=False, method="accurate"), kw(w=LINKS), name=case.name)
      for case in CLASSES if case.name in ("Moran", "G", "G_Local")),
    remedy("binarize=False", screen, kw(w=UNEQUAL, method=None), kw(binarize=False)),
    remedy("equal weights.*'accurate'", screen, kw(w=KERNEL, binarize=False), NAMED[0]),
    remedy("distant pairs to 0", moran, kw(w=KERNEL, binarize=False),
        kw(w=KERNEL * (GAPS < 2)), limits={"_inputs.weights.MAX_WEIGHTED_LINKS": 1000}),
    remedy(r"W\(w.neighbors, id_order=w.id_order\)", after_edit,
        kw(edit=lambda w: w.neighbors[0].append(9)),
        kw(mend=lambda w: W(w.neighbors, id_order=w.id_order))),
    remedy("disagree.*id_order=ids", after_edit,
        kw(edit=lambda w: w.neighbors.update({64: [0]})),
        kw(mend=lambda w: W(w.neighbors, id_order=list(range(N + 1))))),
    remedy("w_subset", moran, kw(y=Y[:-1], w=CUT), kw(w=w_subset(CUT, CUT.id_order))),
    remedy("Set w.transform = 'r'", transformed, kw(transform="o"), kw(transform="r")),
    # Tables
    remedy("Transpose it", screen, kw(table=TABLE.T), kw(table=TABLE)),
    remedy(r"shape \(n, 1\)", screen, kw(table=Y), kw(table=Y[:, None])),
    remedy(r"pandas.DataFrame\(table\)", screen, kw(table={"a": Y}),
        kw(table=pd.DataFrame({"a": Y}))),
    remedy("with stack", screen, kw(table=GRID.to_dataset(name="a")),
        kw(table=GRID.to_dataset(name="a").stack(site=GRID.dims))),
    remedy(r"table.compute_chunk_sizes", unknown_chunks, {},
        kw(mend=lambda table: table.compute_chunk_sizes())),
    remedy("before wrapping", unknown_chunks, kw(mend=xr.DataArray),
        kw(mend=lambda table: xr.DataArray(table.compute_chunk_sizes()))),
    remedy("same at every site.*Drop those columns", screen,
        kw(table=TABLE.assign(c=1)), kw(table=TABLE)),
    remedy("leaves fewer.*Drop those columns", screen,
        kw(table=TABLE.assign(c=edited(Y, SITES > 2, np.nan)), **OMIT),
        kw(table=TABLE)),
    remedy("set them to NaN", screen, kw(table=edited(TABLE, [1, 8], np.nan), **OMIT),
        kw(table=edited(TABLE, [0, 1, 8], np.nan))),
    remedy("groups= with each.*one label", screen, kw(w=HALVES), kw(groups=SITES < 32),
        kw(groups=[0] * N)),
    remedy("Label those sites.*'omit'", screen,
        kw(groups=edited(SITES // 32, 9, np.nan)), kw(groups=SITES // 32), OMIT),
    remedy("Drop those sites", screen, kw(groups=SITES < 2),
        kw(table=TABLE[2:], w=LINKS[2:, 2:], groups=[False] * (N - 2))),
    # Rasters
    remedy("Select one variable", lisa, kw(array=GRID.to_dataset(name="a")),
        kw(array=GRID)),
    remedy("wrap an array", lisa, kw(array=GRID.values),
        kw(array=xr.DataArray(GRID.values))),
    remedy("compute_chunk_sizes", unknown_raster_chunks, {},
        kw(mend=lambda cells: cells.compute_chunk_sizes())),
    remedy("unstack", lisa, kw(array=GRID.stack(site=GRID.dims)),
        kw(array=GRID.stack(site=GRID.dims).unstack())),
    remedy("Name them.*select one", whole, kw(array=xr.DataArray([GRID] * 2)),
        kw(dims=("dim_1", "dim_2")), kw(array=xr.DataArray([GRID] * 2).isel(dim_0=0))),
    remedy("array.rename", lisa, kw(array=GRID.assign_coords(cluster=1)),
        kw(array=GRID.assign_coords(cluster=1).rename(cluster="run"))),
    remedy(r"isel\({'x': slice\(-1\)}\)", lisa, kw(array=GLOBE, wrap="x"),
        kw(array=GLOBE.isel({"x": slice(-1)}))),
    remedy("round the back.*smaller radius", whole, kw(wrap="x", radius=3),
        kw(radius=2)),
    remedy("Leave wrap out", whole, kw(array=GRID[:, :3], wrap="x"), kw(wrap=None)),
    remedy("numpy.isfinite", lisa, kw(array=INFINITE),
        kw(array=INFINITE.where(np.isfinite(INFINITE)))),
    remedy("coarsen", lisa, kw(radius=51),
        kw(array=GRID.coarsen(y=2, x=2).mean(), radius=1)),
    remedy("larger radius to test it", lisa, kw(array=LONE_CELL), kw(radius=2)),
    remedy("larger radius to link it, or mask it", whole, kw(array=LONE_CELL),
        kw(radius=2), kw(array=LONE_CELL.where(GRID.x + GRID.y > 0))),
    remedy("No two cells.*larger radius", lisa, kw(array=CHECKERS, contiguity="rook"),
        kw(radius=2)),
    remedy(r"No two cells.*larger radius\.", whole, kw(array=SCATTERED), kw(radius=2)),
    remedy("every other.*smaller radius", lisa, kw(radius=7), kw(radius=6)),
    remedy("most pairs.*smaller radius", whole,
        kw(array=xr.DataArray(np.resize(Y, (18, 18))), radius=9), kw(radius=2),
        limits={"_raster.whole.map_sums.MAX_LISTED": 300}),
    remedy("Drop those maps", whole,
        kw(array=xr.concat([GRID, GRID, 0 * GRID], "time")),
        kw(array=xr.concat([GRID, GRID], "time"))),
    *(remedy("delete", lisa, kw(array=GRID.assign_attrs(attrs)), kw(array=GRID),
        name=str(attrs))
      for attrs in BAD_ATTRS),
    # Pairs
    remedy("correlated.*'pairs'.*'y'", bivariate, {}, kw(permute="pairs"),
        kw(permute="y")),
    remedy("categories.*qcut", categories, kw(labels=Y), kw(labels=pd.qcut(Y, 3))),
    remedy("no label.*'omit'", categories, kw(labels=LABELS.mask(SITES == 9)), OMIT),
    # Maps
    remedy("set_geometry", drawn, kw(gdf=pd.DataFrame(POINTS)),
        kw(gdf=pd.DataFrame(POINTS).set_geometry("geometry"))),
    remedy(r"gdf.loc\[result", drawn, kw(gdf=POINTS[::-1]),
        kw(gdf=POINTS[::-1].loc[SITES])),
    remedy("Name one that is.*'p-value'", drawn, kw(how="explore", tooltip="c"),
        kw(tooltip="a"), kw(tooltip="p-value")),
    remedy(r"isel\(time=0\)", raster_drawn, {},
        kw(select=lambda lisa: lisa.isel(time=0))),
]
# fmt: on


def outcome(call, arguments):
    """Return the p-values, if there are any, and all that the package said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        for category in (ea.InputWarning, ea.AccuracyWarning, ea.MigrationWarning):
            warnings.simplefilter("always", category)
        try:
            found, errors = call(**arguments), []
        except (TypeError, ValueError) as error:
            found, errors = None, [error]
    return found, [str(said) for said in [w.message for w in caught] + errors]


@pytest.mark.parametrize(("message", "call", "given", "changes", "limits"), REMEDIES)
def test_the_remedy_works(monkeypatch, message, call, given, changes, limits):
    for name, value in limits.items():
        monkeypatch.setattr(f"esda_analytic.{name}", value)
    _, said = outcome(call, given)
    assert any(re.search(message, text) for text in said), said
    for change in changes:
        found, said = outcome(call, given | change)
        assert not said, change
        assert np.isfinite(found).any(), change
