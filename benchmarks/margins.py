"""Refit the global tails' margins, or show what is lost without each margin or route.

Run ``python benchmarks/margins.py fit FILE`` or ``remove FILE``. The first run takes
up to an hour to simulate the nulls of the accuracy page, and keeps them in FILE. A fit
takes 20 minutes more, and writes no source: copy it to ``_global/tails/margins.py``.
"""

import pickle
import sys
import warnings
from contextlib import ExitStack
from functools import partial
from itertools import product
from pathlib import Path
from unittest.mock import patch

import family
import kernels
import numpy as np
import pandas as pd
import tails

import esda_analytic as ea
import weighted
from esda_analytic._global import linear, pairing
from esda_analytic._global.indexes import PolynomialIndex
from esda_analytic._global.tails import margins, routes
from esda_analytic._global.tails.counting import is_countable, tally_of
from esda_analytic._summaries.graph import GraphSummary
from graphs import print_table

SIDES = {"lesser": -1, "greater": 1}

#: These act only when a tail is read, so a trial need not build the distributions anew.
FITTED = (
    *("NORMAL_SHARE", "MARGIN", "FAR", "CROWDING"),
    *("CONTINUITY", "SMOOTH_SHARE", "WIDE_SHARE", "WIDE_VARIANCE"),
)
STRUCTURAL = ("LUMPY", "LARGE_LINKS", "RARE_LINK")

#: A fit minimises the mean squared log ratio to the truth in the clustering tail, plus
#: this many times the squared log of the factor by which each p-value misses its aim.
PENALTY = 1000


def gamma_nulls():
    """Yield a group, a call, a maker of draws, the null and its clustering tail."""
    for group, maps in (("Generated", tails.generated_maps), ("Real", tails.real_maps)):
        for _, w, _, values in maps(0):
            yield from unweighted_nulls(group, w, values, tails.TESTS)
    for n, build in product(tails.SIZES, tails.GRAPHS.values()):
        counts = (2, 3, 5, max(n // 30, 8), n // 4, n // 2)
        counts = [k for k in counts if not is_countable(n, (k,))]
        marks = np.column_stack([np.arange(n) < k for k in counts]) * 1.0
        yield from unweighted_nulls("Joins", build(n), marks, ["G", "Geary, binary"])
    for (kind, build), name in product(kernels.WEIGHTS.items(), kernels.VALUES):
        for n in (50, 300) if kind in kernels.ALL_PAIRS else (50, 300, 1000):
            nulls, arranged = weighted.global_nulls(
                kernels.values(name, n), w := build(n)
            )
            for test, null in zip(("Moran", "Geary", "G"), nulls, strict=True):
                cls, _, clustering = tails.TESTS[test]
                call = partial(cls, w=w, binarize=False)
                yield "Unequal", call, arranged, null, clustering


def unweighted_nulls(group, w, values, tests):
    found = tails.nulls(values, w, tails.PERMUTATIONS, None)
    for test, (c, y) in product(tests, enumerate(values.T)):
        cls, keywords, clustering = tails.TESTS[test]
        if not is_countable(len(y), tally_of(y)):
            call = partial(cls, w=w, method="beta", **keywords)
            yield (
                group,
                call,
                partial(tails.arranged, y, len(y)),
                found[test][c],
                clustering,
            )


def bivariate_nulls():
    rng = np.random.default_rng(7)
    for n, build in product(tails.SIZES[::2], tails.GRAPHS.values()):
        for x, y, null in family.bivariate_nulls(w := build(n), rng):
            call = partial(ea.Moran_BV_Analytic, x, w=w, method="beta")
            yield "Bivariate", call, partial(tails.arranged, y, n), null, "greater"


def simulate(nulls):
    """Return a call and its values for each null, and a row for each true p-value."""
    calls, rows = [], []
    for group, call, arranged, null, clustering in nulls:
        for tail in SIDES:
            order, truth = tails.ranked(null, tail)
            atom = np.diff(truth, prepend=0).max() >= tails.LARGE_ATOM
            for level in tails.LEVELS:
                rank, main = int(level * len(null)), tail == clustering
                body = main and level == tails.LEVELS[0] and not atom
                z = call(arranged(order[rank])).z_sim
                rows.append((group, z, truth[rank], main, body))
        calls.append((call, arranged(0)))
    names = ["group", "z", "truth", "clustering", "body"]
    return calls, pd.DataFrame(rows, columns=names)


def distribution(call, y):
    """Return the tail that "moments" would read, and its continuity correction."""
    test = call(y)._test
    if isinstance(test, linear.LinearTest):
        null = test._null
        return lambda z, side: np.hstack([null.tail(x, side) for x in z[:, None]]), 0
    sd, skewness = np.atleast_1d(np.sqrt(test.variance), test.skewness)
    ((_, tail),) = routes.approximations(test.index, np.array([True]), sd, skewness)
    return tail, routes.half_step(test.index, sd)


def judged(table, distributions):
    """Add each p-value's ratio to the truth, and the factor by which it misses."""
    z = table.z.to_numpy().reshape(len(distributions), 2, -1)
    p = [
        tail(at - side * give, side)
        for (tail, give), both in zip(distributions, z, strict=True)
        for at, side in zip(both, SIDES.values(), strict=True)
    ]
    ratio = np.maximum(np.hstack(p), 1e-300) / table.truth
    low = np.where(table.body, 0.75, 0.5)
    high = np.where(table.body, 1.25, np.where(table.clustering, 5, np.inf))
    miss = np.maximum(np.maximum(low / ratio, ratio / high), 1)
    return table.assign(ratio=ratio, miss=miss)


def misses(table):
    """Count, for each group of maps, the p-values below their aim and above it."""
    missed = table.miss > 1
    marks = {"low": missed & (table.ratio < 1), "high": missed & (table.ratio > 1)}
    return pd.DataFrame(marks).groupby(table.group, sort=False).sum()


def print_misses(title, groups, results):
    rows = (
        [name, *(f"{low} / {high}" for low, high in misses(table).to_numpy())]
        for name, table in results
    )
    print_table(f"{title}: p-values below / above their aim", ["", *groups], rows)


def fit(calls, table):
    """Try each number a third larger and a third smaller, until none gains by it."""

    def loss(distributions):
        found = judged(table, distributions)
        fitted = found[found.group != "Real"]
        errors = np.log(fitted.ratio[fitted.clustering]) ** 2
        return errors.mean() + PENALTY * (np.log(fitted.miss) ** 2).mean()

    def build():
        return [distribution(*call) for call in calls]

    names, built = FITTED + STRUCTURAL, build()
    before = {name: getattr(margins, name) for name in names}
    results, best, last = [("As they are", judged(table, built))], loss(built), np.inf
    first = best
    while best < 0.99 * last:
        last = best
        for name, factor in product(names, (4 / 3, 3 / 4)):
            old = getattr(margins, name)
            setattr(margins, name, old * factor)
            trial = built if name in FITTED else build()
            if (found := loss(trial)) < 0.995 * best:
                best, built = found, trial
            else:
                setattr(margins, name, old)
    rows = [(k, f"{v:.3g}", f"{getattr(margins, k):.3g}") for k, v in before.items()]
    rows.append(("Loss", f"{first:.3f}", f"{best:.3f}"))
    print_table("Margins", ["", "As they are", "Refitted"], rows)
    results.append(("Refitted", judged(table, built)))
    print_misses("Real maps take no part in the fit", table.group.unique(), results)


def blind_to(**fields):
    """Patch the model of the links, to give some of its fields fixed values."""
    fitted = GraphSummary.link_model.func
    model = property(lambda graph: fitted(graph)._replace(**fields))
    return GraphSummary, "link_model", model


def unchanged(graph):
    return graph


#: What to set, so that each margin or route has no effect.
REMOVALS = {
    "Nothing": [],
    **{
        name: [(margins, name, 1e-9)]
        for name in (*FITTED, *STRUCTURAL[1:])
        if name != "WIDE_VARIANCE"
    },
    "The smooth route": [(margins, "LUMPY", -1)],
    "The lumpy route": [(margins, "LUMPY", 1e300)],
    "Six extreme values, for four": [(routes, "THIN", 1)],
    "Four extreme values, for six": [(routes, "THIN", 0)],
    "Half a step for counts": [(PolynomialIndex, "step", lambda _: 0.0)],
    "Transitivity": [blind_to(transitivity=0.0)],
    "The correlation of weights": [blind_to(weight_correlation=0.0)],
    "The links that a dense graph lacks": [(GraphSummary, "_sparser", unchanged)],
    "The heaviest of unequal weights": [(GraphSummary, "_heaviest", unchanged)],
}
BIVARIATE_REMOVALS = {
    "Nothing": [],
    "SMOOTH_FLOOR": [(margins, "SMOOTH_FLOOR", 0)],
    "The shift algorithm": [(linear, "MAX_WORK", 0)],
    "Half a step for counts": [(pairing.Levels, "grain", lambda _: 0.0)],
}


def remove(calls, table, removals):
    built = [distribution(*call) for call in calls]

    def without(name, changes):
        with ExitStack() as stack:
            for change in changes:
                stack.enter_context(patch.object(*change))
            same = name in FITTED or not changes
            return judged(table, built if same else [distribution(*c) for c in calls])

    results = ((name, without(name, changes)) for name, changes in removals.items())
    print_misses("Without each", table.group.unique(), results)


def main(action, file):
    warnings.simplefilter("ignore")
    if not (path := Path(file)).exists():
        found = simulate(gamma_nulls()), simulate(bivariate_nulls())
        path.write_bytes(pickle.dumps(found))
    gamma, bivariate = pickle.loads(path.read_bytes())
    if action == "fit":
        fit(*gamma)
    else:
        remove(*gamma, REMOVALS)
        remove(*bivariate, BIVARIATE_REMOVALS)


if __name__ == "__main__":
    main(*sys.argv[1:])
