"""Unequal weights of several kinds on random points, and clustered values for them."""

import numpy as np
from scipy import sparse, spatial, stats

from graphs import points

NEIGHBORS = 15


def on_nearest(kernel, k=NEIGHBORS):
    """Weigh the k nearest by distance, in units of the distance to the next one."""

    def build(n):
        distances, others = spatial.KDTree(points(n)).query(points(n), k + 2)
        data = kernel(distances[:, 1:-1] / distances[:, -1:])
        indptr = np.arange(0, n * k + 1, k)
        w = sparse.csr_array((data.ravel(), others[:, 1:-1].ravel(), indptr), (n, n))
        w.sort_indices()
        return w

    return build


def on_all_pairs(kernel):
    def build(n):
        distances = spatial.distance_matrix(points(n), points(n))
        np.fill_diagonal(distances, np.inf)
        return sparse.csr_array(kernel(distances))

    return build


def borders(n):
    """The lengths of the borders that Voronoi cells share, clipped to the square."""
    far = [[-9, -9], [-9, 9], [9, -9], [9, 9]]
    cells = spatial.Voronoi(np.vstack([points(n), far]))
    inner = (cells.ridge_points < n).all(axis=1)
    ends = cells.vertices[np.array(cells.ridge_vertices)[inner]].clip(0, 1)
    lengths = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
    w = sparse.csr_array((lengths, cells.ridge_points[inner].T), (n, n))
    w = w + w.T
    w.eliminate_zeros()
    return w


SPARSE = {
    "Inverse distance": on_nearest(lambda d: 1 / d),
    "Inverse square": on_nearest(lambda d: d**-2.0),
    "Gaussian kernel": on_nearest(lambda d: np.exp(-d * d / 2)),
    "Triangular kernel": on_nearest(lambda d: 1 - d),
    "Border lengths": borders,
}
ALL_PAIRS = {
    "All pairs, inverse distance": on_all_pairs(lambda d: 1 / d),
    "All pairs, inverse square": on_all_pairs(lambda d: d**-2.0),
    "All pairs, wide Gaussian": on_all_pairs(lambda d: np.exp(-((d / 0.3) ** 2))),
}
WEIGHTS = SPARSE | ALL_PAIRS

VALUES = {
    "Gaussian": lambda z: z + 6,
    "Lognormal": np.exp,
    "Counts": lambda z: stats.poisson.ppf(stats.norm.cdf(z), 2),
    "Zero-inflated": lambda z: np.exp(
        stats.norm.ppf(np.maximum(stats.norm.cdf(z) - 0.7, 0) / 0.3)
    ),
}


def values(kind, n, clustering=0.6, seed=0):
    """Return values of which a share `clustering` squared is smooth over the map."""
    smooth, noise = np.random.default_rng([seed, n]).normal(size=(2, n))
    smooth = smooth[spatial.KDTree(points(n)).query(points(n), 12)[1]].sum(axis=1)
    z = clustering * smooth / smooth.std() + (1 - clustering**2) ** 0.5 * noise
    return VALUES[kind](z)
