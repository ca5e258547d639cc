"""The functions on two worker processes, one of which may die in mid-run."""

import multiprocessing
import os

import numpy as np
import pytest
from libpysal.weights import lat2SW
from pandas.testing import assert_frame_equal
from scipy import sparse

from esda_analytic import InputWarning, raster_global, raster_lisa, screen
from grids import assert_global, assert_same, by_class, make, raster

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")
da = pytest.importorskip("dask.array")
psutil = pytest.importorskip("psutil")
xr = pytest.importorskip("xarray")

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    # A worker that forks from a server which has the package need not import it.
    settings = {"distributed.comm.timeouts.connect": "5s"}  # For the one that is lost.
    if "forkserver" in multiprocessing.get_all_start_methods():
        settings["distributed.worker.multiprocessing-method"] = "forkserver"
        with dask.config.set(settings):
            context = distributed.utils.get_mp_context()
        context.set_forkserver_preload(["distributed", "xarray", "esda_analytic"])
    with (
        dask.config.set(settings),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            # Even with no dashboard, the scheduler's status pages would take port 8787.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",
            local_directory=str(tmp_path_factory.mktemp("workers")),
        ) as cluster,
    ):
        yield cluster


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as client:
        client.wait_for_workers(2, timeout=120)
        yield client


def with_trap(array, folder):
    """Make the worker that reads a chunk exit, once the trap has counted down to it.

    Each read takes one file from `folder`, and the one that takes the last exits.
    The workers have then done part of the run, and hold results that are lost.
    """

    def read(block):
        for name in sorted(os.listdir(folder), reverse=True):
            try:
                os.remove(os.path.join(folder, name))
            except FileNotFoundError:
                continue
            if name == "0":
                os._exit(1)
            break
        return block

    return array.map_blocks(read, meta=array._meta)


def lose_a_worker(client, folder, work):
    """Run `work` with the trap set, and check that it cost a worker."""
    client.wait_for_workers(2, timeout=120)
    before = set(client.nthreads())
    for count in range(8):
        (folder / str(count)).touch()
    result = work()
    assert len(before - set(client.nthreads())) == 1
    return result


def test_the_cluster_listens_on_loopback_only(client):
    workers = set(client.run(os.getpid).values())
    assert len(workers - {os.getpid()}) == 2
    addresses = {
        connection.laddr.ip
        for pid in {*workers, os.getpid()}
        for connection in psutil.Process(pid).net_connections()
        if connection.status == psutil.CONN_LISTEN
    }
    assert addresses == {"127.0.0.1"}


def counts():
    table = np.random.default_rng(0).poisson(0.5, (120, 30)).astype(float)
    table[[3, 70], ::7] = np.nan
    return table


def cells():
    values = np.random.default_rng(0).poisson(2, (40, 50)).astype(float)
    values[:15, :12] = values[20, 5:30] = np.nan
    return values


@pytest.mark.usefixtures("client")
@pytest.mark.parametrize("backing", [np.asarray, sparse.csr_array])
def test_screen(backing):
    w, options = lat2SW(10, 12), {"method": "moments", "nan_policy": "omit"}
    table = counts()[:, :10]
    lazy = da.from_array(table, (50, 4)).map_blocks(backing, dtype=float)
    expected = screen(table, w, **options)
    assert_frame_equal(screen(lazy, w, **options), expected, rtol=1e-9, atol=0)


@pytest.mark.usefixtures("client")
@pytest.mark.parametrize(
    ("statistic", "method"),
    [("moran", "exact"), ("geary", "exact"), ("getisord", "beta")],
)
def test_raster_lisa(statistic, method):
    array = xr.DataArray(cells())
    found = raster_lisa(
        array.chunk({"dim_0": 15, "dim_1": 12}), statistic, method=method
    )
    expected = raster_lisa(array, statistic, method=method)
    xr.testing.assert_allclose(found.compute(), expected, rtol=1e-9, atol=1e-12)


@pytest.mark.usefixtures("client")
def test_screen_by_group():
    w, groups = lat2SW(10, 12), np.arange(120) // 60
    lazy = da.from_array(counts()[:, :6], (50, 4)).map_blocks(sparse.csr_array)
    found = screen(lazy, w, groups=groups, nan_policy="omit")
    for group, rows in enumerate([slice(60), slice(60, None)]):
        alone = screen(counts()[rows, :6], lat2SW(5, 12), nan_policy="omit")
        np.testing.assert_allclose(found.loc[group], alone, rtol=1e-9)


@pytest.mark.usefixtures("client")
@pytest.mark.parametrize(
    ("statistic", "correction"),
    [("moran", "fdr"), ("geary", "by"), ("getisord", "bonferroni")],
)
def test_a_corrected_stack_with_a_seam(statistic, correction):
    maps = np.array([make("smooth") * np.nan, make("smooth"), make("steps")])
    options = {"contiguity": "circle", "radius": 2, "wrap": "x", "method": "beta"}
    with pytest.warns(InputWarning, match="1 of 3 maps"):
        found = raster_lisa(
            raster(maps, (2, 7, 9)), statistic, correction=correction, **options
        ).compute()
    assert found.p_adjusted[0].isnull().all()
    for k in (1, 2):
        expected = by_class(maps[k], statistic, correction=correction, **options)
        assert_same(found.isel(time=k), expected)


@pytest.mark.usefixtures("client")
def test_raster_global_and_its_bar(bars):
    maps = np.array([cells(), np.exp(cells())])
    options = {"contiguity": "circle", "radius": 2, "wrap": "x"}
    found = raster_global(raster(maps, (1, 20, 25)), "geary", **options)
    for k, values in enumerate(maps):
        assert_global(found.isel(time=k), values, "geary", **options)
    assert "8/8" in bars()


def test_screen_survives_a_lost_worker(client, tmp_path):
    w = lat2SW(10, 12)
    options = {"method": "empirical", "nan_policy": "omit", "seed": 0}
    lazy = with_trap(da.from_array(counts(), (50, 4)), str(tmp_path))
    found = lose_a_worker(client, tmp_path, lambda: screen(lazy, w, **options))
    assert_frame_equal(found, screen(lazy, w, **options), check_exact=True)
    assert_frame_equal(found, screen(counts(), w, **options), rtol=1e-9, atol=0)


def test_raster_lisa_survives_a_lost_worker_in_each_pass(client, tmp_path):
    array = xr.DataArray(with_trap(da.from_array(cells(), (15, 12)), str(tmp_path)))
    lazy = lose_a_worker(client, tmp_path, lambda: raster_lisa(array, method="beta"))
    found = lose_a_worker(client, tmp_path, lazy.compute)
    xr.testing.assert_identical(found, raster_lisa(array, method="beta").compute())
    expected = raster_lisa(xr.DataArray(cells()), method="beta")
    xr.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12)
