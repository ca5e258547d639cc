"""Binary sparse weights of several kinds, a timer and Markdown tables."""

import time

import numpy as np
from scipy import sparse, spatial


def from_pairs(rows, columns, n):
    w = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(n, n))
    w.data[:] = 1.0
    return _tidy(w)


def _tidy(w):
    w.eliminate_zeros()
    w.sort_indices()
    w.indptr, w.indices = w.indptr.astype(np.int32), w.indices.astype(np.int32)
    return w


def points(n):
    return np.random.default_rng(0).random((n, 2))


def lattice(n):
    """Queen contiguity on the most nearly square grid of n cells."""
    rows = next(k for k in range(int(n**0.5), 0, -1) if n % k == 0)
    bands = (
        sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(k, k))
        for k in (rows, n // rows)
    )
    w = sparse.csr_array(sparse.kron(*bands, format="csr"))
    w.setdiag(0)
    return _tidy(w)


def contiguity(n):
    """Contiguity of the Voronoi cells of random points, in random order."""
    indptr, indices = spatial.Delaunay(points(n)).vertex_neighbor_vertices
    return from_pairs(np.repeat(np.arange(n), np.diff(indptr)), indices, n)


def nearest(n, k=6):
    """The k nearest neighbours of random points."""
    sites = points(n)
    others = spatial.KDTree(sites).query(sites, k + 1)[1][:, 1:]
    return from_pairs(np.repeat(np.arange(n), k), others.ravel(), n)


def within(sites, radius):
    """A distance band on any points."""
    i, j = spatial.KDTree(sites).query_pairs(radius, output_type="ndarray").T
    return from_pairs(np.append(i, j), np.append(j, i), len(sites))


def band(n, expected=20):
    """A distance band that holds about `expected` random points, away from the edge."""
    return within(points(n), np.sqrt(expected / (np.pi * n)))


def print_table(title, header, rows):
    """Print a Markdown table, each row as soon as it is ready."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def best_time(work, repeats=5):
    """Return the least time of some runs."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)
