"""Every public class behind one call, with its statistic's textbook definition."""

import random
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import combinations, product

import esda
import numpy as np
import pytest
from scipy import sparse

import esda_analytic as ea

ALTERNATIVES = ("directed", "two-sided", "greater", "lesser", "folded")
LOCAL_METHODS = ("beta", "exact", "khintchine", "empirical")
GLOBAL_METHODS = ("beta", "moments", "empirical")


def covariate(sites):
    """The bivariate statistic's x at the given site numbers."""
    return np.cos(1.0 + 2.0 * sites)


def population(sites):
    return 40.0 + 25.0 * (sites * 7 % 5)


def z_scores(y):
    centered = y - y.sum() / len(y)
    return centered / ((centered * centered).sum() / len(y)) ** 0.5


def lopsided(a, b):
    """A proximity that changes when the two values are swapped."""
    return np.maximum(a - b, 0)


# Each definition takes the values and the weights that the statistic uses, and gives
# the matrix whose weighted sum, by row or in all, is the statistic. They work on
# arrays of mpmath numbers too.


def local_moran(y, _weights, x=None):
    focal = z_scores(y if x is None else x)
    return np.outer(focal, z_scores(y)) * (len(y) - 1) / len(y)


def bivariate(y, weights):
    return local_moran(y, weights, covariate(np.arange(len(y))))


def local_geary(y, _weights):
    return np.subtract.outer(z_scores(y), z_scores(y)) ** 2


def local_g(y, _weights):
    return y[None, :] / (y.sum() - y)[:, None]


def local_g_star(y, _weights):
    return np.tile(y / y.sum(), (len(y), 1))


def moran(y, weights):
    return np.outer(z_scores(y), z_scores(y)) / weights.sum()


def geary(y, weights):
    return local_geary(y, weights) * (len(y) - 1) / (2 * len(y) * weights.sum())


def getis_ord(y, _weights):
    products = np.outer(y, y)
    return products / products[~np.eye(len(y), dtype=bool)].sum()


def gamma(function):
    return lambda y, _weights: function(y[:, None], y[None, :])


def on_rates(definition, adjusted):
    def of_events(e, weights):
        if not adjusted:
            return definition(e, weights)
        b = population(np.arange(len(e)))
        mean = e.sum() / b.sum()
        between = (b * (e / b - mean) ** 2).sum() / b.sum() - mean / b.mean()
        variance = np.where(between + mean / b < 0, 0, between) + mean / b
        return definition((e / b - mean) / variance**0.5, weights)

    return of_events


@dataclass(frozen=True)
class Case:
    """One class with one choice of statistic.

    `rows` is the transformation that it applies by default, and `names` are its
    statistic, null mean and null standard deviation.
    """

    name: str
    cls: type
    definition: Callable
    rows: str
    names: tuple
    keywords: dict = field(default_factory=dict)

    @property
    def local(self):
        return "Local" in self.cls.__name__

    @property
    def methods(self):
        return LOCAL_METHODS if self.local else GLOBAL_METHODS

    @property
    def twin(self):
        """esda's class of the same name, if there is one."""
        return getattr(esda, self.cls.__name__.removesuffix("_Analytic"), None)

    def call(self, cls, y, w, sites=None, **keywords):
        """Run `cls`. `sites` numbers the sites, for the second variable's sake."""
        keywords = self.keywords | keywords
        if sites is None:
            sites = np.arange(w.shape[0] if sparse.issparse(w) else getattr(w, "n", 0))
        if "Geary_Local" in cls.__name__:
            return cls(w, **keywords).fit(y)
        if "BV" in cls.__name__:
            return cls(covariate(sites), y, w, **keywords)
        if "Rate" in cls.__name__:
            b = population(sites) if keywords["adjusted"] else np.full(len(sites), 2)
            with warnings.catch_warnings():  # The values may be of any size.
                warnings.filterwarnings("ignore", "The event count e exceeds")
                return cls(y, b, w, **keywords)
        return cls(y, w, **keywords)

    def __call__(self, y, w, method="beta", seed=0, **keywords):
        return self.call(self.cls, y, w, method=method, seed=seed, **keywords)

    def weights(self, links, rows=None):
        """The dense weights that the statistic uses."""
        if self.keywords.get("star"):
            links = links + np.eye(len(links))
        if (rows or self.rows) == "b":
            return links
        return links / np.maximum(links.sum(axis=1, keepdims=True), 1)

    def statistic(self, result):
        return getattr(result, self.names[0])

    def mean(self, result):
        return getattr(result, self.names[1])

    def sd(self, result):
        return getattr(result, self.names[2])

    def numbers(self, result):
        """The main results, with one row each."""
        values = (self.statistic(result), self.mean(result), result.z_sim)
        return np.array([*values, result.p_beta, result.p_sim])


_OPERATIONS = {
    "c": ("c", np.multiply),
    "s": ("s", lambda a, b: (a - b) ** 2),
    "a": ("a", lambda a, b: abs(a - b)),
    "minimum": (np.minimum, np.minimum),
    "lopsided": (lopsided, lopsided),
}
_IS, _I = ("Is", "EI_sim", "seI_sim"), ("I", "EI_sim", "seI_sim")
_GS, _LOCAL_GAMMA = ("Gs", "EG_sim", "seG_sim"), ("g", "EG_sim", "seG_sim")

EVERY = [
    Case("Moran_Local", ea.Moran_Local_Analytic, local_moran, "r", _IS),
    Case("Moran_Local_BV", ea.Moran_Local_BV_Analytic, bivariate, "r", _IS),
    Case(
        "Geary_Local",
        ea.Geary_Local_Analytic,
        local_geary,
        "r",
        ("localG", "EC_sim", "seC_sim"),
    ),
    Case("G_Local", ea.G_Local_Analytic, local_g, "r", _GS),
    Case("G_Local-star", ea.G_Local_Analytic, local_g_star, "r", _GS, {"star": True}),
    Case("Moran", ea.Moran_Analytic, moran, "r", _I),
    Case("Geary", ea.Geary_Analytic, geary, "r", ("C", "EC_sim", "seC_sim")),
    Case("G", ea.G_Analytic, getis_ord, "b", ("G", "EG_sim", "seG_sim")),
    *(
        Case(f"{name}-{key}", cls, gamma(function), "b", names, {"operation": op})
        for name, cls, names in [
            ("Gamma_Local", ea.Gamma_Local_Analytic, _LOCAL_GAMMA),
            ("Gamma", ea.Gamma_Analytic, ("g", "mean_g", None)),
        ]
        for key, (op, function) in _OPERATIONS.items()
    ),
    *(
        Case(
            name + "-adjusted" * adjusted,
            cls,
            on_rates(definition, adjusted),
            "r",
            names,
            {"adjusted": adjusted},
        )
        for name, cls, definition, names in [
            ("Moran_Local_Rate", ea.Moran_Local_Rate_Analytic, local_moran, _IS),
            ("Moran_Rate", ea.Moran_Rate_Analytic, moran, _I),
        ]
        for adjusted in (False, True)
    ),
]
CASE = {case.name: case for case in EVERY}
LOCAL = [case for case in EVERY if case.local]
GLOBAL = [case for case in EVERY if not case.local]

#: One case for each class.
CLASSES = list({case.cls: case for case in reversed(EVERY)}.values())[::-1]

#: The cases that take any real values. Adjusted rates need counts.
ANY_VALUES = [case for case in EVERY if not case.keywords.get("adjusted")]


vary = pytest.mark.parametrize


def each(cases):
    """Run a test for each case."""
    return pytest.mark.parametrize("case", cases, ids=lambda case: case.name)


def each_method(cases):
    """Run a test for each case, under each of its methods."""
    pairs = [
        pytest.param(case, method, id=f"{case.name}-{method}")
        for case in cases
        for method in case.methods
    ]
    return pytest.mark.parametrize(("case", "method"), pairs)


def _name_of(value):
    if isinstance(value, tuple):
        return "-".join(map(_name_of, value))
    return getattr(value, "__name__", str(value))


def _listed(mark):
    """Return the label and the arguments of each case of a parametrisation."""
    names, values = mark.args
    names = [names] if isinstance(names, str) else names
    ids = mark.kwargs.get("ids", _name_of)
    ids = map(ids, values) if callable(ids) else ids
    return [
        (v.id, dict(zip(names, v.values, strict=True)))
        if isinstance(v, type(pytest.param()))
        else (label, dict(zip(names, v if names[1:] else [v], strict=True)))
        for label, v in zip(ids, values, strict=True)
    ]


def _joined(rows):
    """Make one parametrisation, from rows that each hold a case of several."""
    cases = []
    for row in rows:
        labels, parts = zip(*row, strict=True)
        given = {name: value for part in parts for name, value in part.items()}
        cases.append(pytest.param(*given.values(), id="-".join(labels)))
    return pytest.mark.parametrize(list(given), cases)


def once(classes, *inputs):
    """Pair off parametrisations, so that each class and each input runs at least once.

    That is enough where all classes hand their input to one reader.
    """
    firsts, others = _listed(classes), list(product(*map(_listed, inputs)))
    # The shuffle keeps the classes from falling into step with any one input.
    random.Random(0).shuffle(others)
    return _joined(
        (firsts[k % len(firsts)], *others[k % len(others)])
        for k in range(max(len(firsts), len(others)))
    )


def pairwise(*marks):
    """Choose from the product of parametrisations until every two values have met."""
    factors = [_listed(mark) for mark in marks]
    unmet = {
        row: set(combinations(enumerate(row), 2))
        for row in product(*(range(len(factor)) for factor in factors))
    }
    rows = []
    while met := unmet[best := max(unmet, key=lambda row: len(unmet[row]))]:
        rows.append([factor[k] for factor, k in zip(factors, best, strict=True)])
        unmet = {row: pairs - met for row, pairs in unmet.items()}
    return _joined(rows)
