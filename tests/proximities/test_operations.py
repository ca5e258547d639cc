"""Functions as the gamma classes' operation, and their limits."""

import esda
import numpy as np
import pytest

import esda_analytic as ea
from cases import CASE, each, each_method, lopsided
from esda_analytic import _running
from maps import as_csr, as_w, counts, irregular, ring_lattice, skewed
from references import assert_close

N = 20
LINKS = irregular(N, 0.1, symmetric=True)
W = as_csr(LINKS)
GAMMAS = [CASE["Gamma-c"], CASE["Gamma_Local-c"]]

FUNCTIONS = {
    "product": ("c", np.multiply),
    "squared": ("s", lambda a, b: (a - b) ** 2),
    "optional-third": ("s", lambda a, b, power=2: (a - b) ** power),
    "vectorize": ("a", np.vectorize(lambda a, b: max(a - b, b - a))),
    "positions": ("a", lambda z, i, j: abs(z[i] - z[j])),
    "one-at-a-time": ("a", lambda z, i, j: max(z[i], z[j]) - min(z[i], z[j])),
}


@pytest.mark.sweep(every=5)
@each_method(GAMMAS)
@pytest.mark.parametrize(("name", "function"), FUNCTIONS.values(), ids=FUNCTIONS)
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.filterwarnings("ignore:The weights link many")
def test_a_function_equals_the_built_in_operation(
    case, method, name, function, standardize
):
    # Only raw counts lie on a grid, where the exact method does no rounding.
    if method == "exact" and standardize:
        method = "beta"
    results = [
        case(counts(N), W, method, operation=op, standardize=standardize)
        for op in (function, name)
    ]
    for actual, expected in zip(*map(case.numbers, results), strict=True):
        assert_close(actual, expected)


@pytest.mark.parametrize("standardize", [False, True])
def test_esdas_form_of_function_gives_esdas_index(standardize):
    def least(z, i, j):
        return z[i] if z[i] < z[j] else z[j]

    y, w = skewed(N), as_w(irregular(N))
    ours = ea.Gamma_Analytic(y, w, least, standardize, method="beta")
    assert_close(ours.g, esda.Gamma(y, w, least, standardize, permutations=0).g)


@pytest.mark.parametrize("operation", ["c", "s", "a", np.minimum, np.equal])
def test_local_indices_add_up_to_the_global_one(operation):
    w = as_csr(irregular(N) * np.linspace(1, 2, N)[:, None])
    whole, parts = (case(counts(N), w, operation=operation) for case in GAMMAS)
    assert_close(parts.g.sum(), whole.g)


@each(GAMMAS)
def test_a_function_need_not_be_defined_for_a_site_and_itself(case):
    y = skewed(N)
    result = case(y, W, operation=lambda a, b: 1 / abs(a - b))
    i, j = np.nonzero(LINKS)
    assert_close(np.sum(result.g), (1 / abs(y[i] - y[j])).sum())


@each_method(GAMMAS)
@pytest.mark.parametrize("value", [0, 0.1])
def test_a_constant_function_has_p_one(case, method, value):
    result = case(skewed(N), W, method, operation=lambda a, _: np.full(len(a), value))
    assert_close(np.sum(result.g), value * LINKS.sum())
    assert np.all(result.p_sim == 1)


@pytest.mark.parametrize("method", CASE["Gamma_Local-c"].methods)
def test_a_function_of_the_site_alone_has_local_p_one(method):
    result = GAMMAS[1](skewed(N), W, method, operation=lambda a, _: a)
    assert np.all(result.p_sim == 1)


@each(GAMMAS)
@pytest.mark.parametrize(
    ("function", "error", "message"),
    [
        (lambda a, b: min(a, b), TypeError, "numpy.minimum"),
        (lambda a, b: (a * b).sum(), TypeError, "one real number"),
        (lambda a, b: a * b * 1j, TypeError, "complex"),
        (lambda a: a, TypeError, "two equally long arrays"),
        (
            lambda a, b: np.where(a > b, np.inf, 1),
            ValueError,
            "gave inf for the values",
        ),
        (lambda z, i, j: z[i] * abs(i - j), ValueError, "where the sites lie"),
    ],
    ids=["scalar", "total", "complex", "one-argument", "infinite", "positional"],
)
def test_unusable_functions(case, function, error, message):
    with pytest.raises(error, match=message):
        case(skewed(N), W, operation=function)


@each(GAMMAS)
def test_a_function_cannot_change_the_values(case):
    def in_place(a, b):
        a -= b
        return abs(a)

    y = skewed(N)
    result = case(y, W, operation=in_place)
    assert_close(case.numbers(result), case.numbers(case(y, W, operation="a")))


def chain(n):
    return ring_lattice(n, np.array([-1, 1]))


@each(GAMMAS)
def test_too_many_values_are_refused_before_the_work(case):
    pairs = []

    def counted(a, b):
        pairs.append(len(a))
        return a * b

    with pytest.raises(ValueError, match="30,000 distinct values, and y has 30,001"):
        case(np.arange(30_001), chain(30_001), operation=counted)
    assert sum(pairs) < 100
    with pytest.raises(ValueError, match="one pair at a time is limited to 2,000"):
        case(np.arange(2_001), chain(2_001), operation=FUNCTIONS["one-at-a-time"][1])
    case(
        np.arange(2_001).round(-2),
        chain(2_001),
        operation=FUNCTIONS["one-at-a-time"][1],
    )


@pytest.mark.parametrize("n", [3_001, 30_000, 30_001])
def test_the_accurate_method_refuses_fewer_values_as_early(n):
    pairs = []

    def counted(a, b):
        pairs.append(len(a))
        assert sum(pairs) < 100
        return np.minimum(a, b)

    y, w = np.arange(n) / n, chain(n)
    with pytest.raises(ValueError, match="limited to 3,000 .* Round y, or use .*'a'"):
        GAMMAS[0](y, w, "moments", operation=counted)
    assert GAMMAS[0](y.round(2), w, "accurate", operation=np.minimum).p_sim < 1e-9
    assert GAMMAS[0](y, w, "accurate", operation="a").p_sim < 1e-9


def both_ways(a, b):
    return lopsided(a, b) + lopsided(b, a)


@pytest.mark.parametrize("binarize", [True, False])
def test_the_remedies_for_asymmetry_on_both_sides_work(binarize):
    y, links = skewed(N), irregular(N, 0.1)
    if not binarize:
        links = links * np.linspace(1, 2, N)
    options = {"method": "accurate", "binarize": binarize}
    remedies = r"Use symmetric weights, or .* as f\(a, b\) \+ f\(b, a\) is\.$"
    with pytest.raises(ValueError, match=remedies):
        ea.Gamma_Analytic(y, as_csr(links), lopsided, **options)
    assert 0 < ea.Gamma_Analytic(y, as_csr(links), both_ways, **options).p_sim < 1
    w = as_csr(np.maximum(links, links.T))
    assert 0 < ea.Gamma_Analytic(y, w, lopsided, **options).p_sim < 1


@pytest.mark.parametrize(
    ("n", "operation", "needs"),
    [
        (100, lopsided, "make the operation symmetric, as [^.]* is"),
        (3_001, both_ways, "round y to at most 3,000 distinct values"),
        (3_001, lopsided, "make the operation symmetric, .* and round y [^.]*"),
    ],
)
def test_the_defaults_warning_says_what_the_accurate_method_needs(n, operation, needs):
    y, w = skewed(n), ring_lattice(n, np.array([1, 2]))
    with pytest.warns(ea.AccuracyWarning, match=f"For method='accurate', {needs}. Or"):
        p = ea.Gamma_Analytic(y, w, operation).p_sim
    assert ea.Gamma_Analytic(y, w, operation, method="beta").p_sim == p
    y = y.round(1) if "round" in needs else y
    assert 0 < ea.Gamma_Analytic(y, w, both_ways, method="accurate").p_sim < 1


@each(GAMMAS)
@pytest.mark.parametrize(("n", "digits"), [(40_000, 1), (1_200, 9)])
def test_large_maps_are_evaluated_in_small_blocks(case, n, digits):
    sizes = []

    def distance(a, b):
        sizes.append(len(a))
        return abs(a - b)

    y, w = skewed(n).round(digits), chain(n)
    actual, expected = (case(y, w, operation=op) for op in (distance, "a"))
    assert_close(actual.p_sim, expected.p_sim, rtol=1e-7)
    assert max(sizes) < 300_000


def test_progress_shows_only_when_the_work_is_long(bars, monkeypatch):
    monkeypatch.setattr(_running, "PATIENCE", np.inf)
    GAMMAS[1](skewed(N), W, operation=np.minimum)
    assert bars() == ""
    monkeypatch.setattr(_running, "PATIENCE", -1)
    GAMMAS[1](skewed(N), W, operation=np.minimum)
    assert "100%" in bars()
