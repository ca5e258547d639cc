"""A grid of maps like users' own: six kinds of graph by twelve kinds of values."""

from functools import cache

import numpy as np
from scipy import sparse, spatial, special

import graphs


def _lattice(n):
    rows = next(k for k in range(int(n**0.5), 0, -1) if n % k == 0)
    points = np.column_stack(np.divmod(np.arange(n), n // rows)) / np.sqrt(n)
    return points, graphs.lattice(n)


def _band(n):
    """A band on towns and countryside, with 1 to 130 neighbours."""
    rng = np.random.default_rng(0)
    points, radius = rng.random((n, 2)), np.sqrt(8 / (np.pi * n))
    urban, towns = n // 2, rng.random((max(n // 330, 1), 2))
    points[:urban] = towns[np.arange(urban) % len(towns)]
    points[:urban] += rng.normal(0, 0.65 * radius, (urban, 2))
    distances, others = spatial.KDTree(points).query(points, min(131, n))
    linked = distances <= radius
    linked[:, 0], linked[:, 1] = False, True
    return points, graphs.from_pairs(np.nonzero(linked)[0], others[linked], n)


def _blocks(n):
    """Everyone in a district neighbours everyone else; districts hold about 40."""
    points = graphs.points(n)
    side = max(round(np.sqrt(n / 40)), 2)
    district = (points * side).astype(int) @ [side, 1]
    member = sparse.csr_array((np.ones(n), (np.arange(n), district)))
    i, j = (member @ member.T).nonzero()
    return points, graphs.from_pairs(i[i != j], j[i != j], n)


GRAPHS = {
    "lattice": _lattice,
    "contiguity": lambda n: (graphs.points(n), graphs.contiguity(n)),
    "8 nearest": lambda n: (graphs.points(n), graphs.nearest(n, 8)),
    "50 nearest": lambda n: (graphs.points(n), graphs.nearest(n, min(50, n // 2))),
    "band": _band,
    "blocks": _blocks,
}


def _residuals(rng, y):
    """Regress on an intercept, two dummies and a continuous covariate, all idle."""
    n = len(y)
    x = np.column_stack([np.ones(n), rng.integers(2, size=(n, 2)), rng.normal(size=n)])
    return y - x @ np.linalg.lstsq(x, y, rcond=None)[0]


def _rates(rng, z):
    people = np.ceil(rng.lognormal(8, 1, len(z)))
    return rng.poisson(people * 1e-4 * np.exp(z)) / people


def _normalised(rng, z):
    depth = rng.lognormal(0, 0.4, len(z))
    return np.log1p(rng.poisson(depth * np.exp(z - 0.5)) / depth)


def _lot_sizes(rng, z):
    """Areas to two figures, with a fifth of them on a few standard sizes."""
    area, standard = (
        6000 * np.exp(1.5 * z),
        np.array([2500, 5000, 7500, 10_000, 43_560]),
    )
    unit = 10 ** (np.floor(np.log10(area)) - 1)
    nearest = standard[np.abs(np.log(area[:, None] / standard)).argmin(axis=1)]
    return np.where(
        rng.random(len(z)) < 0.2, nearest, np.round(area / unit) * unit
    ).round()


def _years(rng, z):
    """Years of building, of which a third are known only to the decade."""
    year = np.round(np.clip(1970 + 25 * z, 1850, 2025))
    return np.where(rng.random(len(z)) < 1 / 3, year - year % 10, year)


VALUES = {
    "lognormal": lambda _, z: np.exp(z),
    "prices": lambda _, z: np.round(300_000 * np.exp(0.6 * z), -3),
    "population": lambda _, z: np.ceil(20_000 * np.exp(2.2 * z)),
    "rates": _rates,
    "log1p": _normalised,
    "percentages": lambda _, z: np.clip(50 + 60 * z, 0, 100),
    "int16": lambda _, z: (1500 + 400 * z).astype(np.int16),
    "wide integers": lambda _, z: np.floor(25_000 * special.ndtr(z)),
    "lot sizes": _lot_sizes,
    "years": _years,
    "count residuals": lambda rng, z: _residuals(rng, rng.poisson(np.exp(0.5 * z))),
    "binary residuals": lambda rng, z: _residuals(
        rng, rng.random(len(z)) < special.expit(z - 1)
    ),
}


@cache
def graph(name, n):
    """Return the points and the sparse weights."""
    return GRAPHS[name](n)


def values(name, points, rng=None):
    """Transform a standard normal field, of which half the variance is spatial."""
    rng, n = rng or np.random.default_rng(1), len(points)
    waves = rng.normal(0, np.sqrt(n) / 5, (2, 64))
    field = sum(np.cos(points @ wave + rng.uniform(0, 2 * np.pi)) for wave in waves.T)
    return VALUES[name](rng, field / 8 + rng.normal(0, np.sqrt(0.5), n))
