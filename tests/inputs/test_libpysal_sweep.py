"""Weights from every libpysal builder, reader and operation that runs offline.

Our links must be the object's own `neighbors`, in the order of its own ids. Left out
are `build_h3`, `build_travel_cost` and `build_spatial_matches`, which need packages of
their own, and `spw_from_gal`, which fails inside libpysal.
"""

import copy
from functools import cached_property

import libpysal
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from libpysal import examples, graph, weights
from libpysal.graph import Graph
from libpysal.weights import WSP, W
from scipy import sparse

import esda_analytic as ea
from cases import CLASSES, each
from maps import as_csr, as_graph, as_w, dense, example, ids_of, lattice, skewed
from references import assert_close

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*(without neighbours|binarised|diagonal were)"),
    pytest.mark.filterwarnings("ignore:The weights matrix is not fully connected"),
    pytest.mark.sweep(every=7),
    pytest.mark.upstream,
]

N = 30
ORDER = np.random.default_rng(0).permutation(N)
IDS = {
    "sorted": list(range(N)),
    "shuffled": ORDER.tolist(),
    "text": [f"s{k}" for k in ORDER],
}


class Map:
    """Part of Columbus under the given ids, with a folder for files."""

    def __init__(self, ids, folder):
        frame = example("columbus.shp")[0][:N].set_crs(3857, allow_override=True)
        self.ids, self.folder = list(ids), folder
        self.areas = frame.set_index(pd.Index(ids))
        self.points = self.areas.centroid
        self.regimes = (self.areas.CP + 2 * self.areas.NSA).astype(int)

    @cached_property
    def queen(self):
        return Graph.build_contiguity(self.areas, rook=False)

    @cached_property
    def knn(self):
        return Graph.build_knn(self.points, 3)

    @cached_property
    def band(self):
        return Graph.build_distance_band(self.points, 0.45)

    @cached_property
    def w(self):
        return weights.Queen.from_dataframe(self.areas, use_index=True)

    @cached_property
    def w_knn(self):
        return weights.KNN.from_dataframe(self.areas, k=3, use_index=True)

    @cached_property
    def w_band(self):
        return weights.DistanceBand.from_dataframe(self.areas, 0.45, use_index=True)

    @property
    def xy(self):
        return self.points.get_coordinates().to_numpy()

    def graph_file(self, source, suffix):
        path = str(self.folder / f"w.{suffix}")
        getattr(source, f"to_{suffix}")(path)
        return getattr(graph, f"read_{suffix}")(path)

    def w_file(self, suffix):
        path = str(self.folder / f"w.{suffix}")
        self.w.to_file(path)
        return W.from_file(path)

    def shapefile(self):
        path = str(self.folder / "map.shp")
        self.areas[["geometry"]].assign(KEY=self.ids).to_file(path, index=False)
        return path


def changed(w, method, *arguments):
    """Call a method that works in place, on weights whose matrix is cached."""
    assert w.sparse.nnz
    getattr(w, method)(*arguments)
    return w


def scrambled(source):
    """The same links, listed in no order."""
    return source.adjacency.sample(frac=1, random_state=0)


def raster():
    values = np.arange(30.0).reshape(1, 5, 6)
    values[0, 2, 2] = -1
    coords = {"band": [1], "y": 50.0 - np.arange(5), "x": np.arange(6.0)}
    return xr.DataArray(values, coords, attrs={"nodatavals": (-1,)})


GRAPHS = {
    "queen": lambda m: m.queen,
    "rook": lambda m: Graph.build_contiguity(m.areas),
    "strict": lambda m: Graph.build_contiguity(m.areas, strict=True),
    "perimeter": lambda m: Graph.build_contiguity(m.areas, by_perimeter=True),
    "fuzzy": lambda m: Graph.build_fuzzy_contiguity(m.areas, buffer=0.05),
    "blocks": lambda m: Graph.build_block_contiguity(m.regimes),
    "knn": lambda m: m.knn,
    "band": lambda m: m.band,
    "inverse": lambda m: Graph.build_distance_band(m.points, 0.8, binary=False),
    "kernel": lambda m: Graph.build_kernel(m.points, k=4),
    **{
        name: lambda m, name=name: Graph.build_triangulation(m.points, name)
        for name in ("delaunay", "gabriel", "relative_neighborhood", "voronoi")
    },
    "from_W": lambda m: Graph.from_W(m.w),
    "from_adjacency": lambda m: Graph.from_adjacency(scrambled(m.knn).reset_index()),
    "from_arrays": lambda m: Graph.from_arrays(
        *(column for _, column in m.knn.adjacency.reset_index().to_dict("list").items())
    ),
    "from_dense": lambda m: Graph.from_dense(dense(m.knn), m.ids),
    "from_dicts": lambda m: Graph.from_dicts(m.band.neighbors),
    "from_networkx": lambda m: Graph.from_networkx(m.queen.to_networkx()),
    "from_sparse": lambda m: Graph.from_sparse(m.knn.sparse, m.ids),
    "from_weights_dict": lambda m: Graph.from_weights_dict(dict(m.w)),
    "table": lambda m: Graph(scrambled(m.knn)),
    "table-as-listed": lambda m: Graph(scrambled(m.knn), is_sorted=True),
    **{
        f"{suffix}-{name}": lambda m, a=name, b=suffix: m.graph_file(getattr(m, a), b)
        for name in ("queen", "knn", "band")
        for suffix in ("parquet", "gal", "gwt")
    },
    "parquet-transformed": lambda m: m.graph_file(m.knn, "parquet").transform("r"),
    "parquet-subgraph": lambda m: m.graph_file(m.knn, "parquet").subgraph(m.ids[4:]),
    **{f"transform-{t}": lambda m, t=t: m.band.transform(t) for t in "rbdv"},
    "copy": lambda m: m.knn.copy(),
    "subgraph": lambda m: m.queen.subgraph(m.ids[25:4:-1]),
    "higher_order": lambda m: m.queen.higher_order(2),
    "lower_order": lambda m: m.knn.higher_order(2, lower_order=True),
    "self_weight": lambda m: m.band.assign_self_weight(1),
    "eliminate_zeros": lambda m: m.band.assign_self_weight(0).eliminate_zeros(),
    "make_symmetric": lambda m: m.knn.make_symmetric(),
    **{
        name: lambda m, name=name: getattr(m.queen, name)(m.knn)
        for name in ("union", "intersection", "difference", "symmetric_difference")
    },
}

WS = {
    "Queen": lambda m: m.w,
    "Rook": lambda m: weights.Rook.from_dataframe(m.areas, use_index=True),
    "Queen-iterable": lambda m: weights.Queen.from_iterable(
        m.areas.geometry, ids=m.ids
    ),
    "Queen-shapefile": lambda m: weights.Queen.from_shapefile(m.shapefile(), "KEY"),
    "KNN": lambda m: m.w_knn,
    "KNN-array": lambda m: weights.KNN.from_array(m.xy, k=3, ids=m.ids),
    "KNN-reweight": lambda m: m.w_knn.reweight(k=5, inplace=False),
    "DistanceBand": lambda m: m.w_band,
    "inverse": lambda m: weights.DistanceBand(m.xy, 0.8, binary=False, ids=m.ids),
    "Kernel": lambda m: weights.Kernel.from_dataframe(m.areas, k=3, use_index=True),
    "Voronoi": lambda m: weights.Voronoi(m.xy, use_index=False),
    **{
        name: lambda m, name=name: getattr(weights, name).from_dataframe(
            m.points.to_frame("geometry"), use_index=True
        )
        for name in ("Delaunay", "Gabriel", "Relative_Neighborhood")
    },
    "fuzzy": lambda m: weights.fuzzy_contiguity(m.areas),
    "blocks": lambda m: weights.block_weights(m.regimes.to_numpy(), m.ids),
    "full2W": lambda m: weights.full2W(dense(m.knn), m.ids),
    "to_W": lambda m: m.band.to_W(),
    "dict": lambda m: W(dict(m.w.neighbors)),
    "from_adjlist": lambda m: W.from_adjlist(m.w.to_adjlist(drop_islands=False)),
    "from_networkx": lambda m: W.from_networkx(m.w.to_networkx()),
    "from_sparse": lambda m: W.from_sparse(m.w.sparse),
    "from_WSP": lambda m: W.from_WSP(m.w_knn.to_WSP()),
    "WSP2W": lambda m: weights.WSP2W(m.w_knn.to_WSP()),
    "to_WSP": lambda m: m.w_knn.to_WSP(),
    "WSP-index": lambda m: WSP(m.w_knn.sparse, index=pd.Index(m.ids)),
    **{f"file-{s}": lambda m, s=s: m.w_file(s) for s in ("gal", "gwt", "mtx", "mat")},
    **{
        f"transform-{t}": lambda m, t=t: changed(m.w, "set_transform", t)
        for t in "rbdv"
    },
    "id_order": lambda m: changed(m.w_knn, "__setattr__", "id_order", m.ids[::-1]),
    "remap_ids": lambda m: changed(m.w_knn, "remap_ids", m.ids[::-1]),
    "remap_ids-copy": lambda m: weights.remap_ids(
        m.w, dict(zip(m.ids, m.ids[::-1], strict=True))
    ),
    "symmetrize": lambda m: m.w_knn.symmetrize(),
    "symmetrize-in-place": lambda m: changed(m.w_knn, "symmetrize", True),
    "higher_order": lambda m: weights.higher_order(m.w, 2),
    "higher_order_sp": lambda m: weights.higher_order_sp(m.w, 2, lower_order=True),
    "fill_diagonal": lambda m: weights.fill_diagonal(m.w),
    "attach_islands": lambda m: weights.attach_islands(
        m.w_band, weights.KNN.from_dataframe(m.areas, k=1, use_index=True)
    ),
    "nonplanar": lambda m: weights.nonplanar_neighbors(
        weights.DistanceBand(m.xy, 0.45), m.areas.reset_index(drop=True)
    ),
    "w_subset": lambda m: weights.w_subset(m.w, m.ids[25:4:-1]),
    "w_clip": lambda m: weights.w_clip(m.w, m.w_knn, outSP=False),
    "w_union": lambda m: weights.w_union(m.w, m.w_knn),
    "w_intersection": lambda m: weights.w_intersection(m.w, m.w_knn),
    **{
        name: lambda m, name=name: getattr(weights, name)(
            m.w, m.w_knn, constrained=False
        )
        for name in ("w_difference", "w_symmetric_difference")
    },
}

EDGES = [(1, 2), (1, 3), (2, 3), (3, 4), (4, 5), (5, 1)]

#: These choose their own ids.
GRIDS = {
    **{
        f"{name}-{kind}": lambda build=build, kind=kind: build(kind)
        for kind in ("int", "float", "string")
        for name, build in [
            ("from_lattice", lambda kind: Graph.from_lattice(4, 5, index_type=kind)),
            ("lat2W", lambda kind: weights.lat2W(4, 5, id_type=kind)),
        ]
    },
    "hexLat2W": lambda: weights.hexLat2W(4, 5),
    "lat2SW": lambda: WSP(weights.lat2SW(4, 5)),
    "raster": lambda: Graph.build_raster_contiguity(raster()),
    "da2W": lambda: weights.da2W(raster()),
    "da2WSP": lambda: weights.da2WSP(raster()),
    "ODW": lambda: weights.ODW(weights.lat2W(2, 2), weights.lat2W(2, 3)),
    "netW": lambda: weights.netW(EDGES),
    "vecW": lambda: weights.vecW(*np.random.default_rng(0).random((4, 20)), 0.6),
}

FILES = {
    "columbus.gal": None,
    "stl.gal": None,
    "baltim_k4.gwt": None,
    "baltim.tri.k12.kwt": None,
    "ohio.swm": None,
    "wmat.dat": None,
    "wmat.mtx": None,
    "spat-sym-us.mat": None,
    "spat-sym-us.wk1": None,
    "virginia_queen.txt": "stata_text",
    "arcgis_ohio.dbf": "arcgis_dbf",
    "geobugs_scot": "geobugs_text",
    "stata_sparse.txt": "stata_text",
}


def listed_links(w):
    """The ids, and a 0/1 matrix filled from the object's own lists of neighbours."""
    if isinstance(w, WSP):
        w = weights.WSP2W(WSP(w.sparse, list(w.id_order)))
    ids = ids_of(w)
    place = {site: k for k, site in enumerate(ids)}
    links, sizes = np.zeros((len(ids), len(ids))), w.weights
    for site, others in w.neighbors.items():
        for other, weight in zip(others, sizes[site], strict=True):
            links[place[site], place[other]] = weight != 0 and other != site
    return ids, links


def check(w):
    ids, links = listed_links(copy.deepcopy(w))
    assert links.any()
    y = skewed(len(ids))
    values = pd.Series(y, pd.Index(ids, tupleize_cols=False))
    for _ in ("as built", "with its matrix cached"):
        result = ea.Gamma_Local_Analytic(
            values, ea.neighbors_within(w, 1), method="beta"
        )
        assert_close(result.g, y * (links @ y))
        used = ea.Moran_Analytic(values, w, "b", method="beta").w
        assert listed_links(used)[0] == ids
        np.testing.assert_array_equal(listed_links(used)[1], links)
        np.testing.assert_array_equal(dense(used), links)
        assert w.sparse is not None


@pytest.mark.sweep(every=17)
@pytest.mark.parametrize("ids", IDS)
@pytest.mark.parametrize("name", GRAPHS)
def test_graphs(name, ids, tmp_path):
    if name in ("from_dense", "from_networkx", "make_symmetric") and not hasattr(
        Graph, name
    ):
        pytest.skip("This libpysal lacks it.")
    check(GRAPHS[name](Map(IDS[ids], tmp_path)))


@pytest.mark.sweep(every=17)
@pytest.mark.parametrize("ids", IDS)
@pytest.mark.parametrize("name", WS)
def test_ws(name, ids, tmp_path):
    check(WS[name](Map(IDS[ids], tmp_path)))


@pytest.mark.parametrize("name", GRIDS)
def test_grids_and_flows(name):
    if name.startswith("from_lattice") and not hasattr(Graph, "from_lattice"):
        pytest.skip("This libpysal lacks it.")
    check(GRIDS[name]())


@pytest.mark.parametrize("name", FILES)
@pytest.mark.filterwarnings("ignore:.*DBF")
def test_files(name):
    file = libpysal.io.open(examples.get_path(name), "r", FILES[name])
    w = file.read()
    file.close()
    check(w)


def test_a_graph_from_parquet_gives_the_published_statistic(tmp_path):
    frame = example("sids2.shp")[0].set_index("NAME")
    Graph.build_contiguity(frame, rook=False).to_parquet(tmp_path / "w.parquet")
    w = graph.read_parquet(tmp_path / "w.parquet")
    assert round(ea.Moran_Analytic(frame.SIDR79, w, method="beta").I, 4) == 0.1428
    found = ea.screen(frame[["SIDR79"]], w, method="beta")
    assert found.statistic.round(4).tolist() == [0.1428]


def test_a_graph_is_read_without_its_private_table():
    class Public(Graph):
        def __init__(self, source):
            self.adjacency, self.unique_ids = source.adjacency, source.unique_ids

    source = as_graph(lattice(3), list("ibgdecfah"))
    np.testing.assert_array_equal(
        dense(ea.neighbors_within(Public(source), 1)), lattice(3)
    )


@each(CLASSES)
@pytest.mark.parametrize("make", [as_w, as_graph])
def test_a_damaged_cache_is_not_read(case, make):
    y, w = skewed(25), make(lattice(5))
    w.sparse.data[:5] = 0
    assert_close(case.numbers(case(y, w)), case.numbers(case(y, as_csr(lattice(5)))))


@each(CLASSES)
def test_links_added_by_hand(case):
    frame, queen = example("columbus.shp")
    w, links = queen.to_W(), dense(queen)
    assert sparse.issparse(w.sparse)
    for a, b in [(0, 48), (48, 0), (6, 29), (29, 6)]:
        w.neighbors[a].append(b)
        w.weights[a].append(1.0)
        links[a, b] = 1
    result, expected = case(frame.CRIME, w), case(frame.CRIME, as_csr(links))
    assert_close(case.numbers(result), case.numbers(expected))
    if case.name == "Moran":
        assert round(result.I, 4) == 0.4737
        assert_close(
            ea.screen(frame[["CRIME"]], w, method="beta").statistic, [result.I]
        )
        np.testing.assert_array_equal(dense(ea.neighbors_within(w, 1)), links)


def test_weights_replaced_by_hand_are_the_original_ones():
    y, w = skewed(25), as_w(lattice(5))
    w.weights = {i: [i + 1.0] * len(row) for i, row in w.neighbors.items()}
    used = ea.Moran_Analytic(y, w, "o", method="beta").w
    assert_close(dense(used), lattice(5) * np.arange(1, 26)[:, None])


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda w: w.neighbors[3].append(20), "different numbers.* site 3"),
        (lambda w: w.neighbors.pop(3), "disagree on the site 3"),
        (lambda w: w.neighbors.update({25: [3]}), "disagree on the site 25"),
    ],
    ids=["no-weight", "site-removed", "site-added"],
)
def test_an_unfinished_edit_is_refused(edit, message):
    w = as_w(lattice(5))
    assert w.sparse.nnz
    edit(w)
    with pytest.raises(ValueError, match=f"{message}.*rebuild it"):
        ea.Moran_Analytic(skewed(25), w)
