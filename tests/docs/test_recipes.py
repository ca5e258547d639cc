"""The code blocks of docs/large-data.md, run as printed on files that are made here."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import esda_analytic as ea

xr = pytest.importorskip("xarray")
rasterio = pytest.importorskip("rasterio")
zarr = pytest.importorskip("zarr")
pytest.importorskip("rioxarray")
pytest.importorskip("dask.array")

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")

PAGE = (Path(__file__).parents[2] / "docs" / "large-data.md").read_text("utf-8")
BLOCKS = re.findall(r"```python\n(.*?)```", PAGE, flags=re.DOTALL)
RECIPES = [
    "tissue.zarr",
    "cluster.tif",
    "coarse_p.tif",
    '"getisord"',
    "Client(",
    "bands.tif",
    "samples.zarr",
]

SHAPE, SCALE, OFFSET = (24, 28), 0.25, 100.0
PLACE = rasterio.Affine(30, 0, 4e5, 0, -30, 6e6)
PACKED = np.random.default_rng(0).integers(0, 40, SHAPE).astype(np.int16)
PACKED[12:20, 12:20] += 30
HOLE = np.zeros(SHAPE, dtype=bool)
HOLE[:6, :9] = True
TRUE = np.where(HOLE, np.nan, PACKED * SCALE + OFFSET)
MORAN = [
    "Insignificant",
    "High-High",
    "Low-High",
    "Low-Low",
    "High-Low",
    "",
    "Undefined",
]


def recipe(mark):
    (block,) = (block for block in BLOCKS if mark in block)
    return block


def test_every_block_is_a_tested_recipe():
    assert sorted(map(recipe, RECIPES)) == sorted(BLOCKS)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def by_class(cls, values, radius=1, **options):
    """Test the true values on explicit weights."""
    cells = np.indices(values.shape).reshape(2, -1).T
    steps = np.abs(cells[:, None] - cells).max(axis=2)
    w = sparse.csr_array((steps > 0) & (steps <= radius))
    return cls(values, w, nan_policy="omit", **options)


def write_geotiff(marking):
    profile = {"height": SHAPE[0], "width": SHAPE[1], "count": 1, "dtype": "int16"}
    nodata = -9999 if marking == "nodata" else None
    with rasterio.open(
        "scene.tif",
        "w",
        "GTiff",
        crs="EPSG:32612",
        transform=PLACE,
        nodata=nodata,
        **profile,
    ) as file:
        file.write(np.where(HOLE, -9999, PACKED).astype(np.int16), 1)
        file.scales, file.offsets = [SCALE], [OFFSET]
        if marking == "mask band":
            file.write_mask(~HOLE)
        elif marking == "valid range":
            file.update_tags(1, valid_range="0, 69")


def read_geotiff(name, cell=1):
    with rasterio.open(name) as file:
        assert file.crs.to_epsg() == 32612
        assert file.transform == rasterio.Affine(30 * cell, 0, 4e5, 0, -30 * cell, 6e6)
        return file.read(1, masked=True).ravel()


EXACT = {"alternative": "two-sided", "method": "exact"}


@pytest.mark.parametrize("marking", ["nodata", "mask band", "valid range"])
def test_geotiff(marking):
    write_geotiff(marking)
    exec(recipe("cluster.tif"), {})
    labels = by_class(ea.Moran_Local_Analytic, TRUE, **EXACT).get_cluster_labels()
    assert_array_equal(np.array(MORAN)[read_geotiff("cluster.tif")], labels)
    assert (labels.reshape(SHAPE)[13:19, 13:19] == "High-High").mean() > 0.9


@pytest.mark.parametrize("marking", ["nodata", "mask band"])
def test_coarsening(marking):
    write_geotiff(marking)
    exec(recipe("coarse_p.tif"), {})
    means = np.ma.masked_invalid(TRUE).reshape(6, 4, 7, 4).mean(axis=(1, 3))
    expected = by_class(ea.Moran_Local_Analytic, means, **EXACT).p_sim
    found = read_geotiff("coarse_p.tif", cell=4)
    assert_array_equal(found.mask, means.mask.ravel())
    assert_allclose(found.filled(np.nan), expected, rtol=0.02)


@pytest.fixture(params=[2, 3], ids="format-{}".format)
def zarr_format(request):
    if zarr.__version__.startswith("2."):
        if request.param == 3:
            pytest.skip("Format 3 needs zarr 3.")
        return {}
    return {"zarr_format": request.param}


def write_zarr(zarr_format):
    y, x = 6e6 - 15 - 30 * np.arange(SHAPE[0]), 4e5 + 15 + 30 * np.arange(SHAPE[1])
    height = xr.DataArray(TRUE, {"y": y, "x": x}, name="height").assign_coords(
        time=np.datetime64("2020-06-01", "ns"), area=(("y", "x"), np.ones(SHAPE))
    )
    height = height.rio.write_crs(32612).chunk(16)
    height.encoding |= {
        "dtype": "int16",
        "scale_factor": SCALE,
        "add_offset": OFFSET,
        "_FillValue": -9999,
    }
    height.to_zarr("scene.zarr", **zarr_format)
    assert zarr.open("scene.zarr", mode="r")["height"][0, 0] == -9999


def check_zarr(expected, labels):
    found = xr.open_zarr("lisa.zarr", decode_coords="all")
    assert found.cluster.rio.crs.to_epsg() == 32612
    assert found.cluster.rio.transform() == PLACE
    assert found.time == np.datetime64("2020-06-01")
    table = expected.to_frame()
    for name in ("statistic", "p_sim"):
        assert_allclose(found[name].values.ravel(), table[name], rtol=1e-9)
    assert_array_equal(np.array(labels)[found.cluster.values.ravel()], table.cluster)


@pytest.mark.sweep(every=2)
def test_zarr(zarr_format):
    write_zarr(zarr_format)
    exec(recipe('"getisord"'), {})
    expected = by_class(ea.G_Local_Analytic, TRUE, radius=2, method="beta")
    check_zarr(expected, ["Insignificant", "High", "Low", "", "Undefined"])


@pytest.mark.slow
def test_zarr_on_a_cluster(zarr_format):
    distributed = pytest.importorskip("distributed")
    write_zarr(zarr_format)
    code, changes = re.subn(r'"tcp://[^"]*"', "cluster", recipe("Client("))
    assert changes == 1
    options = {"processes": False, "dashboard_address": "127.0.0.1:0", "n_workers": 1}
    with distributed.LocalCluster(**options) as cluster:
        exec(code, {"cluster": cluster})
    check_zarr(by_class(ea.Moran_Local_Analytic, TRUE, method="beta"), MORAN)


@pytest.mark.slow
def test_gene_counts(zarr_format):
    anndata = pytest.importorskip("anndata")
    rng = np.random.default_rng(0)
    xy, genes = rng.random((200, 2)), ["flat", "east", "north"]
    counts = rng.poisson(np.column_stack([np.ones(200), 4 * xy[:, 0], 2 * xy[:, 1]]))
    adata = anndata.AnnData(
        sparse.csr_matrix(counts), var=pd.DataFrame(index=genes), obsm={"spatial": xy}
    )
    store = zarr.open_group("tissue.zarr", mode="w", **zarr_format)
    anndata.io.write_elem(store, "/", adata)
    exec(recipe("tissue.zarr"), {})
    found = pd.read_csv("genes.csv", index_col=0)
    assert found.index.tolist() == ["east", "north", "flat"]
    z, links = counts - counts.mean(axis=0), Graph.build_knn(xy, k=6).sparse / 6
    moran = (z * (links @ z)).sum(axis=0) / (z * z).sum(axis=0)
    assert_allclose(found.statistic[genes], moran)


def test_a_stack():
    pytest.importorskip("matplotlib")
    bands = np.array([TRUE[::-1], TRUE])
    profile = {"crs": "EPSG:32612", "transform": PLACE, "dtype": "float64"}
    with rasterio.open("bands.tif", "w", "GTiff", *SHAPE[::-1], 2, **profile) as file:
        file.write(bands)
    exec(recipe("bands.tif"), {})
    whole = by_class(ea.Moran_Analytic, TRUE, method="moments", alternative="greater")
    assert_allclose(pd.read_csv("moran.csv").p_sim, whole.p_sim, rtol=1e-6)
    local = by_class(ea.Moran_Local_Analytic, bands[0], **EXACT)
    labels = local.get_cluster_labels(correction="fdr")
    assert_array_equal(np.array(MORAN)[read_geotiff("clusters.tif")], labels)
    assert Path("band_2.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("ignore:Writing zarr v2")
def test_samples():
    anndata = pytest.importorskip("anndata")
    rng, samples = np.random.default_rng(0), np.repeat(["b", "a"], 100)
    xy = rng.random((200, 2)) + 2 * (samples == "a")[:, None]
    counts = rng.poisson(1 + xy**2)
    adata = anndata.AnnData(
        sparse.csr_matrix(counts),
        pd.DataFrame({"sample": samples}, [f"spot {k}" for k in range(200)]),
        pd.DataFrame(index=["east", "north"]),
        obsm={"spatial": xy},
    )
    adata.write_zarr("samples.zarr")
    exec(recipe("samples.zarr"), {})
    found = pd.read_csv("genes.csv", index_col=["group", "variable"])
    alone = ea.Moran_Analytic(
        counts[:100, 1], Graph.build_knn(xy[:100], k=6), method="moments"
    )
    assert_allclose(found.p_sim["b", "north"], alone.p_sim, rtol=1e-7)
