"""Measure the errors of "exact", false positives and power, from fixed seeds.

Run ``python benchmarks/accuracy.py``; it prints Markdown tables. Name sections
(permutations, tails, grid, routes, local, global, power) to run only those.
"""

import sys
import warnings
from functools import partial

import esda
import grid
import numpy as np
from atlas import example, ridings
from libpysal.weights import W
from scipy import ndimage, optimize, special, stats

import esda_analytic as ea
import graphs
from esda_analytic._local.exact.answers import SAMPLED
from graphs import print_table

PERMUTATIONS = 400_000

LOCAL = {
    "Moran": ea.Moran_Local_Analytic,
    "Geary": lambda y, w, **options: ea.Geary_Local_Analytic(w, **options).fit(y),
}
GLOBAL = {
    "Moran": ea.Moran_Analytic,
    "Geary": ea.Geary_Analytic,
    "G": lambda y, w, **options: ea.G_Analytic(y - min(y.min(), 0), w, **options),
}
NOISE = {
    "Gaussian": lambda rng, n: rng.normal(size=n),
    "lognormal": lambda rng, n: rng.lognormal(size=n),
}


def percent(share, digits=1):
    return f"{100 * share:.{digits}f}"


def split(row, w, i):
    """Return site i's proximities to the other sites, their observed sum, and m."""
    neighbors = w.indices[w.indptr[i] : w.indptr[i + 1]]
    return np.delete(row, i), row[neighbors].sum(), len(neighbors)


def exact_test(name, y, w):
    """Return the exact p-values, and the function that splits a site's row."""

    def row_of(i):
        return split(y if name == "Moran" else (y - y[i]) ** 2, w, i)

    return LOCAL[name](y, w, method="exact").p_sim, row_of


def data_sets(rng):
    """Yield a name, values, weights and the most sites to compare."""
    alberta, w = ridings("Alberta")
    for k in (1, 2, 3):
        yield f"Alberta, order {k}", alberta.con_share, ea.neighbors_within(w, k), 200
    for name, file, column in [
        ("Columbus", "columbus.shp", "CRIME"),
        ("St Louis", "stl_hom.shp", "HR8893"),
        ("Georgia", "G_utm.shp", "TotPop90"),
        ("North Carolina", "sids2.shp", "SID74"),
    ]:
        frame, w = example(file)
        yield f"{name} `{column}`", frame[column], w, 200
    w = graphs.contiguity(2000)
    yield "Zero-inflated", rng.exponential(size=2000) * (rng.random(2000) < 0.3), w, 200
    yield "Cauchy", rng.standard_cauchy(2000), w, 200
    for expected in (100, 470):
        w = graphs.band(2000, expected)
        counts = np.diff(w.indptr)
        yield (
            f"Lognormal, {counts.min()} to {counts.max()} neighbours",
            rng.lognormal(size=2000),
            w,
            60,
        )
    yield (
        "Lognormal (σ = 2), 100,000 sites",
        rng.lognormal(0, 2, 100_000),
        graphs.lattice(100_000),
        200,
    )


def shuffles(rng, n, m):
    """Draw m of n positions without replacement, with one column a permutation."""
    picks = np.empty((m, PERMUTATIONS), dtype=np.int32)
    for k in range(PERMUTATIONS):
        picks[:, k] = rng.choice(n, m, replace=False)
    return picks


def compare(p, row_of, picks, most, rng):
    sites = np.flatnonzero((p >= 0.002) & (p < 1))
    if len(sites) > most:
        # A quarter of the sample is spread evenly over log p, to reach small values.
        sites = sites[np.argsort(p[sites])]
        marks = np.searchsorted(p[sites], np.geomspace(0.002, 0.2, most // 4))
        sites = np.union1d(
            sites[marks], rng.choice(sites, 3 * most // 4, replace=False)
        )
    simulated = []
    for i in sites:
        row, observed, m = row_of(i)
        sums, slack = sum(row.take(pick) for pick in picks[:m]), 1e-12 * abs(observed)
        simulated.append(
            min(np.mean(sums <= observed + slack), np.mean(sums >= observed - slack))
        )
    simulated = np.array(simulated)
    error = abs(p[sites] / simulated - 1)
    noise = 3 * np.sqrt((1 - simulated) / simulated / PERMUTATIONS)
    return (
        len(sites),
        percent(np.median(error), 2),
        percent(max((error - noise).max(), 0)),
    )


def permutations():
    rng = np.random.default_rng(1)

    def rows():
        for label, y, w, most in data_sets(rng):
            y = np.asarray(y, dtype=float)
            picks = shuffles(rng, len(y) - 1, np.diff(w.indptr).max())
            tests = [exact_test(name, y, w) for name in LOCAL]
            yield [label, *(x for t in tests for x in compare(*t, picks, most, rng))]

    columns = [
        f"{name}: {c}" for name in LOCAL for c in ("sites", "median %", "worst %")
    ]
    print_table(
        f"Error against {PERMUTATIONS:,} permutations", ["Data", *columns], rows()
    )


def tilted_tail(row, observed, m, rng, draws=PERMUTATIONS):
    """Estimate a tail by importance sampling, with its relative standard error."""
    if observed > m * row.mean():
        row, observed = -row, -observed
    # The slack keeps ties, and lets a sum of the least terms alone be a target.
    slack = 1e-12 * max(abs(observed), np.ptp(row) * 1e-3)
    row, observed = row - row.min(), observed - m * row.min() + slack

    def chances(log_rate):
        return special.softmax(-np.exp(log_rate) * row)

    q = chances(optimize.brentq(lambda r: m * chances(r) @ row - observed, -60, 60))
    picks = np.sort(rng.choice(len(row), (draws, m), p=q), axis=1)
    hit = (np.diff(picks) > 0).all(axis=1) & (row[picks].sum(axis=1) <= observed)
    ratios = np.where(hit, 1 / (q[picks] * (len(row) - np.arange(m))).prod(axis=1), 0)
    return ratios.mean(), ratios.std() / ratios.mean() / draws**0.5


def tails():
    rng, w = np.random.default_rng(2), graphs.lattice(90_000)
    field = stats.zscore(
        ndimage.gaussian_filter(rng.normal(size=(300, 300)), 3).ravel()
    )

    def rows():
        for label, y in {"Gaussian": field, "lognormal": np.exp(field)}.items():
            for name in LOCAL:
                p, row_of = exact_test(name, y, w)
                sites = [
                    np.argmin(abs(np.log(p / mark)))
                    for mark in np.geomspace(1e-10, 1e-4, 25)
                ]
                truth, noise = np.transpose(
                    [tilted_tail(*row_of(i), rng) for i in sites]
                )
                error = abs(p[sites] / truth - 1)
                yield [
                    f"{name}, {label}",
                    f"{truth.min():.0e}",
                    *map(percent, (np.median(error), error.max(), noise.max())),
                ]

    header = [
        "",
        "Least p",
        "Median error %",
        "Worst error %",
        "Worst standard error %",
    ]
    print_table("Far tails against importance sampling", header, rows())


def cell(p, row_of, picks, rng):
    """Return a cell's errors at p >= 0.002, and its worst below that."""
    _, median, worst = compare(p, row_of, picks, 24, rng)
    errors = [0.0]
    far = np.flatnonzero((p < 0.002) & (p > 1e-10))
    for i in rng.choice(far, min(len(far), 4), replace=False):
        truth, noise = tilted_tail(*row_of(i), rng, 50_000)
        if noise < 0.03:
            errors.append(abs(p[i] / truth - 1) - 3 * noise)
    return float(median), float(worst), 100 * max(errors), len(errors) - 1


def whole_grid(n=2000):
    rng, found = np.random.default_rng(6), {values: [] for values in grid.VALUES}
    for graph in grid.GRAPHS:
        points, w = grid.graph(graph, n)
        picks = shuffles(rng, n - 1, np.diff(w.indptr).max())
        for values, cells in found.items():
            y = grid.values(values, points).astype(float)
            cells.append([cell(*exact_test(name, y, w), picks, rng) for name in LOCAL])

    def row(values):
        worst, sites = np.max(found[values], axis=0), np.sum(found[values], axis=(0, 1))
        return values, *(f"{x:.1f}" for x in worst[:, :3].ravel()), int(sites[3])

    columns = [f"{a}: {b} %" for a in LOCAL for b in ("median", "worst", "far tail")]
    header = ["Values", *columns, "Far sites"]
    print_table(
        f"Errors on the worst of six graphs, {n:,} sites", header, map(row, found)
    )


def routes(sizes=(50, 300, 2000)):
    def shares(values, n):
        for graph in grid.GRAPHS:
            points, w = grid.graph(graph, n)
            for test in LOCAL.values():
                result = test(grid.values(values, points), w, method="exact")
                yield np.mean(result._test.routes >= SAMPLED)

    def row(values):
        found = [list(shares(values, n)) for n in sizes]
        return values, percent(np.mean(found), 2), percent(np.max(found))

    header = ["Values", "All maps", "Worst map"]
    print_table("Percent of sites sampled", header, map(row, grid.VALUES))


def local(maps=500, n=300):
    matrix = graphs.contiguity(n)
    w = W.from_sparse(matrix)

    def simulate(name, y, seed):
        options = {"keep_simulations": False, "seed": seed, "alternative": "directed"}
        result = (
            esda.Moran_Local(y, w, **options)
            if name == "Moran"
            else esda.Geary_Local(w, **options).fit(y)
        )
        return 2 * result.p_sim

    def two_sided(method, name, y, seed):
        return LOCAL[name](
            y, matrix, method=method, alternative="two-sided", seed=seed
        ).p_sim

    methods = {f'"{m}"': partial(two_sided, m) for m in ("exact", "beta", "empirical")}
    methods["esda, 999"] = simulate

    def rows():
        for name in LOCAL:
            for label, draw in NOISE.items():
                rng = np.random.default_rng(3)
                values = [draw(rng, n) for _ in range(maps)]
                for method, test in methods.items():
                    p = np.array([test(name, y, k) for k, y in enumerate(values)])
                    rates = [
                        percent(np.mean(p <= level), 2) for level in (0.05, 0.01, 0.001)
                    ]
                    yield [
                        f"{name}, {label}",
                        method,
                        *rates,
                        percent(np.mean(p.min(axis=1) <= 0.05 / n)),
                    ]

    header = [
        "",
        "Method",
        "At 5%",
        "At 1%",
        "At 0.1%",
        "Maps with a Bonferroni finding",
    ]
    print_table(
        f"Local false positives, % of {maps:,} maps of {n} sites", header, rows()
    )


def rejections(test, values, w, levels):
    """Return each global method's rejection rates, as text."""
    cells = []
    for method in ("beta", "empirical", "moments"):
        options = {"method": method, "alternative": "two-sided"}
        p = np.array(
            [test(y, w, seed=k, **options).p_sim for k, y in enumerate(values)]
        )
        cells.append(" / ".join(percent(np.mean(p <= level)) for level in levels))
    return cells


def overall(maps=2000, n=300):
    cases = [(name, "contiguity") for name in GLOBAL] + [("Moran", "band")]

    def rows():
        for name, graph in cases:
            w = getattr(graphs, graph)(n)
            for label, draw in NOISE.items():
                rng = np.random.default_rng(4)
                values = [draw(rng, n) for _ in range(maps)]
                yield [
                    f"{name}, {graph}",
                    label,
                    *rejections(GLOBAL[name], values, w, (0.05, 0.01)),
                ]

    header = ["", "Noise", '"beta"', '"empirical"', '"moments"']
    print_table(
        f"Global false positives at 5% / 1%, % of {maps:,} maps of {n} sites",
        header,
        rows(),
    )


def power(maps=1000, n=300):
    w = graphs.contiguity(n)

    def rows():
        for label in ("Gaussian", "exponential"):
            for c in (0.0, 0.05, 0.1):
                root = np.linalg.cholesky(np.eye(n) + c * w.toarray())
                values = np.random.default_rng(5).normal(size=(maps, n)) @ root.T
                if label == "exponential":
                    values = -special.log_ndtr(-values)
                yield [label, c, *rejections(ea.Geary_Analytic, values, w, (0.05,))]

    header = ["Values", "c", '"beta"', '"empirical"', '"moments"']
    print_table(f"Power of global Geary at 5%, % of {maps:,} maps", header, rows())


SECTIONS = {
    "permutations": permutations,
    "tails": tails,
    "grid": whole_grid,
    "routes": routes,
    "local": local,
    "global": overall,
    "power": power,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
