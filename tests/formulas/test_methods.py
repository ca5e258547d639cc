"""Methods, alternatives and the other options, for every class."""

import inspect
import warnings

import numpy as np
import pytest
from scipy import stats

import esda_analytic as ea
from cases import (
    ALTERNATIVES,
    CASE,
    CLASSES,
    EVERY,
    GLOBAL,
    LOCAL,
    each,
    each_method,
)
from esda_analytic import AccuracyWarning
from esda_analytic._local.checks import typical_skewness
from esda_analytic._paper import beta_transform
from maps import as_csr, counts, example, irregular, lattice, ring_lattice, skewed
from references import assert_close, local_nulls, theorem_2

N = 25
Y, LINKS = skewed(N), irregular(N, 0.1, symmetric=True)
W = as_csr(LINKS)


def by_alternative(case, method, y=Y):
    return {a: case(y, W, method, alternative=a).p_sim for a in ALTERNATIVES}


@pytest.mark.sweep(every=7)
@each_method(EVERY)
def test_the_alternatives_fit_together(case, method):
    p = by_alternative(case, method)
    for values in p.values():
        assert np.all((values > 0) & (values <= 1))
    assert_close(p["directed"], np.minimum(p["greater"], p["lesser"]))
    assert_close(p["two-sided"], np.minimum(1, 2 * p["directed"]))
    assert np.all(p["greater"] + p["lesser"] >= 1 - 1e-9)
    np.testing.assert_array_equal(case(Y, W, method).p_sim, p["directed"])


@each(LOCAL)
def test_the_papers_formulas_by_alternative(case):
    result = case(Y, W)
    beta, khintchine, z = result.p_beta, result.p_khintchine, result.z_sim
    p, q = by_alternative(case, "beta"), by_alternative(case, "khintchine")
    for name, on_side in [("greater", z > 0), ("lesser", z < 0)]:
        expected = np.where(on_side, beta / 2, 1 - beta / 2)
        assert_close(p[name], np.where(np.isnan(z), 1, expected))
        assert_close(q[name], np.where(on_side, khintchine, 1))
    assert_close([p["two-sided"], p["folded"]], [beta, beta])
    assert_close(q["folded"], np.minimum(1, 2 * khintchine))


@each_method(EVERY)
def test_only_p_sim_depends_on_method_and_alternative(case, method):
    plain, other = case(Y, W), case(Y, W, method, alternative="lesser")
    np.testing.assert_array_equal(case.numbers(other)[:-1], case.numbers(plain)[:-1])
    assert (other.method, other.alternative) == (method, "lesser")
    if case.local:
        np.testing.assert_array_equal(other.p_khintchine, plain.p_khintchine)


@pytest.mark.sweep(every=7)
@each_method(CLASSES)
def test_simulation_options_change_no_p_value(case, method):
    expected = case(Y, W, method).p_sim
    options = [{"permutations": 0}, {"permutations": 7}, {"permutations": None}]
    if case.local:
        options += [{"keep_simulations": False}, {"n_jobs": 2}]
    if method != "empirical":
        options += [{"seed": 5}, {"seed": None}, {"draws": 3}]
    for keywords in options:
        np.testing.assert_array_equal(case(Y, W, method, **keywords).p_sim, expected)


@pytest.mark.parametrize("name", ["Moran_Local", "Geary_Local", "Gamma_Local-a"])
def test_threads_give_identical_results_on_many_blocks(name):
    n, case = 150_000, CASE[name]
    y, w = skewed(n), ring_lattice(n, np.array([-400, -1, 1, 400]))
    one = case(y, w, n_jobs=1)
    assert len(one._sites.links.blocks) >= 4
    for n_jobs in (3, -1):
        np.testing.assert_array_equal(case(y, w, n_jobs=n_jobs).p_sim, one.p_sim)


@each([case for case in CLASSES if case.name.startswith("Moran")])
def test_the_transformation_changes_a_p_value_only_globally(case):
    p = [case(Y, W, transformation=t).p_sim for t in "rbdvo"]
    assert_close(p[2], p[1])
    assert_close(p[4], p[1])
    assert np.array_equal(p[0], p[1]) == np.array_equal(p[3], p[1]) == case.local


@pytest.mark.parametrize("method", ["beta", "exact", "khintchine", "empirical"])
@pytest.mark.parametrize("y", [Y, counts(N) + 1], ids=["skewed", "ties"])
def test_g_g_star_and_moran_share_their_two_sided_p_values(method, y):
    names = ["Moran_Local", "G_Local", "G_Local-star", "Gamma_Local-c"]
    p = [CASE[name](y, W, method, alternative="two-sided").p_sim for name in names]
    assert_close(p[1:], p[:1] * 3)


@pytest.mark.parametrize(
    ("gamma", "name", "factor"),
    [
        ("Gamma_Local-c", "Moran_Local", (N - 1) / N),
        ("Gamma_Local-s", "Geary_Local", 1),
        ("Gamma-c", "Moran", 1 / N),
        ("Gamma-s", "Geary", (N - 1) / (2 * N * N)),
    ],
)
def test_gamma_reproduces_moran_and_geary(gamma, name, factor):
    case, w = CASE[name], as_csr(CASE[name].weights(LINKS))
    for method in case.methods:
        for alternative in ALTERNATIVES:
            ours = CASE[gamma](Y, w, method, standardize=True, alternative=alternative)
            named = case(Y, w, method, alternative=alternative)
            assert_close(ours.g * factor, case.statistic(named))
            assert_close(ours.p_sim, named.p_sim)


def test_bivariate_moran_of_a_variable_with_itself_is_local_moran():
    for method in CASE["Moran_Local"].methods:
        keywords = {"method": method, "seed": 0, "alternative": "greater"}
        both = ea.Moran_Local_BV_Analytic(Y, Y, W, **keywords)
        one = ea.Moran_Local_Analytic(Y, W, **keywords)
        assert_close([both.Is, both.p_sim, both.q], [one.Is, one.p_sim, one.q])


def fitted_beta_cdf(p, drawn):
    """The CDF at `p` of the beta law with the mean and variance of the draws."""
    mean, variance = drawn.mean(axis=0), drawn.var(axis=0, ddof=1)
    size = mean * (1 - mean) / variance - 1
    return stats.beta.cdf(p, mean * size, (1 - mean) * size)


@each(LOCAL)
def test_local_empirical_fits_a_beta_law_to_conditional_draws(case):
    result = case(Y, W, "empirical", alternative="two-sided", draws=40, permutations=40)
    tested = result.z_sim**2 > 0
    mean, z = case.mean(result)[tested], result.z_sim[tested]
    drawn_z = (result.sim[:, tested] - mean) / case.sd(result)[tested]
    p = result.p_khintchine[tested]
    expected = fitted_beta_cdf(p, p ** (drawn_z / z) ** 2)
    assert_close(result.p_sim[tested], expected, rtol=1e-6)


@each([case for case in GLOBAL if "Rate" not in case.name])
def test_global_empirical_fits_a_beta_law_to_whole_permutations(case):
    y, links = skewed(9), irregular(9, 0.2)
    rng = np.random.default_rng(3)
    drawn = np.array(
        [theorem_2(case, y[rng.permutation(9)], links)[2] for _ in range(6)]
    )
    result = case(y, as_csr(links), "empirical", 3, alternative="two-sided", draws=6)
    assert_close(result.p_sim, fitted_beta_cdf(result.p_beta, drawn))


@each(CLASSES)
def test_a_seed_fixes_empirical_and_the_simulations(case):
    def run(seed):
        result = case(Y, W, "empirical", seed, permutations=3)
        return np.append(result.p_sim, result.sim)

    np.testing.assert_array_equal(run(1), run(1))
    np.testing.assert_array_equal(*(run(np.random.default_rng(1)) for _ in "ab"))
    assert not np.array_equal(run(1), run(2))
    assert not np.array_equal(run(None), run(None))


def test_a_degenerate_beta_fit_falls_back():
    drawn = np.array([[0.3, 0.0, 0.0], [0.3, 0.0, 50.0]])
    fallback = np.array([0.1, 0.2, 0.3])
    assert_close(beta_transform(np.ones(3), drawn, fallback), fallback)


def test_the_beta_fit_is_continuous_where_it_becomes_a_gamma_fit():
    drawn, observed = skewed(10)[:, None] * np.ones(3), np.array([0.1, 2, 9])
    p = [beta_transform(observed * s, drawn * s, observed) for s in (1e-6, 1e-9)]
    assert_close(*p, rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("statistic", ["moran", "geary"])
@pytest.mark.parametrize(("method", "most"), [("moments", 0.075), ("empirical", 0.10)])
def test_global_error_rates_on_noise(statistic, method, most):
    w, options = as_csr(lattice(7)), {"method": method, "alternative": "two-sided"}
    # A table's columns share the draws of "empirical", so there are many tables.
    tables = np.random.default_rng(0).exponential(size=(30, 49, 20))
    p = [
        ea.screen(y, w, statistic, seed=k, **options).p_sim
        for k, y in enumerate(tables)
    ]
    assert 0.025 < np.mean(np.array(p) <= 0.05) < most


@each(CLASSES)
def test_simulations_are_optional_and_limited(case):
    assert case(Y, W, permutations=0).sim is None
    with pytest.raises(ValueError, match="limit is 2 GB.*or fewer"):
        _ = case(Y, W, permutations=10**9).sim
    if case.local:
        assert case(Y, W, keep_simulations=False).sim is None


@pytest.mark.parametrize(
    ("name", "attribute"),
    [
        ("Moran_Local", "rlisas"),
        ("Moran_Local_BV", "rlisas"),
        ("Geary_Local", "rlocalG"),
        ("G_Local", "rGs"),
    ],
)
def test_simulations_by_site(name, attribute):
    result = CASE[name](Y, W, permutations=4)
    assert "sim" not in vars(result)
    np.testing.assert_array_equal(getattr(result, attribute), result.sim.T)
    assert getattr(CASE[name](Y, W, keep_simulations=False), attribute) is None


BAD_OPTIONS = [
    ("method", "exakt", "'beta'.*'empirical'.*got 'exakt'"),
    ("alternative", "less", "'greater', 'lesser', 'folded'; got 'less'"),
    ("nan_policy", "drop", "'raise', 'omit'; got 'drop'"),
    ("transformation", "row", "'r', 'b', 'd', 'v', 'o'; got 'row'"),
    ("transform", "V", "'R', 'B'.*got 'V'"),
    ("operation", "x", "'c', 's', 'a'; got 'x'"),
    ("star", "yes", "True, False, None"),
    ("star", -1, "True, False, None"),
    ("star", [1, 2], "each of the 25 sites"),
    ("draws", 1, "2 or more"),
    ("permutations", -1, "0 or more"),
    ("permutations", 9.5, "integer"),
    ("seed", "a", "integer"),
    ("n_jobs", 0, "threads"),
    ("sig", 5, "between 0 and 1"),
]


@pytest.mark.parametrize(
    ("case", "name", "value", "message"),
    [
        pytest.param(case, *bad, id=f"{case.name}-{bad[0]}-{bad[1]}")
        for case in CLASSES
        for bad in BAD_OPTIONS
        if bad[0] in inspect.signature(case.cls).parameters
    ],
)
def test_a_bad_option_lists_the_valid_ones(case, name, value, message):
    with pytest.raises(ValueError, match=f"{name}.* must .*{message}"):
        case(Y, W, **{name: value})


@each(CLASSES)
def test_a_method_of_the_other_family_is_refused(case):
    with pytest.raises(ValueError, match="Pass method='accurate'"):
        case(Y, W, "moments" if case.local else "exact")


@each(CLASSES)
def test_accurate_is_exact_or_moments_and_the_result_says_which(case):
    meant = "exact" if case.local else "moments"
    result = case(Y, W, "accurate")
    assert repr(result) == repr(case(Y, W, meant))
    np.testing.assert_array_equal(result.p_sim, case(Y, W, meant).p_sim)


def accuracy_warnings(case, y, w, method=None):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        case(y, w, method)
    return [warning for warning in caught if warning.category is AccuracyWarning]


def real(name, column):
    frame, graph = example(name)
    return frame[column], graph


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("Moran_Local", ("stl_hom.shp", "HR8893")),
        ("G_Local", ("stl_hom.shp", "HR8893")),
        ("Geary_Local", ("columbus.shp", "CRIME")),
        ("Geary", ("stl_hom.shp", "HR8893")),
    ],
)
def test_the_default_warns_where_it_misleads(name, data):
    case, (y, w) = CASE[name], real(*data)
    (warning,) = accuracy_warnings(case, y, w)
    assert "method='accurate'" in str(warning.message)
    assert warning.filename.endswith("cases.py")
    for method in case.methods:
        assert not accuracy_warnings(case, y, w, method)


@pytest.mark.parametrize(
    ("name", "data"),
    [("Moran_Local", ("columbus.shp", "CRIME")), ("Moran", ("columbus.shp", "HOVAL"))],
)
def test_the_default_is_silent_where_it_is_good(name, data):
    gaussian = np.random.default_rng(0).normal(size=400), as_csr(lattice(20))
    for y, w in (real(*data), gaussian):
        assert not accuracy_warnings(CASE[name], y, w)
        assert_close(CASE[name](y, w, None).p_sim, CASE[name](y, w, "beta").p_sim)


@each(LOCAL)
def test_the_warning_measures_the_enumerated_skewness(case):
    y, links = skewed(11), irregular(11, 0.15)
    nulls = [null for _, null in local_nulls(case, y, links)]
    skewness = [abs(stats.skew(null)) for null in nulls if np.ptp(null) > 1e-12]
    result = case(y, as_csr(links))
    found = typical_skewness(result._definition.proximity, result._sites.links.counts)
    assert_close(found, np.median(skewness))


@pytest.mark.filterwarnings("ignore::esda_analytic.AccuracyWarning")
@each(EVERY)
def test_the_default_is_beta_whatever_its_check_finds(case):
    np.testing.assert_array_equal(case(Y, W, None).p_sim, case(Y, W, "beta").p_sim)


def test_the_default_checks_a_folded_test():
    y, w = real("stl_hom.shp", "HR8893")
    with pytest.warns(AccuracyWarning, match="far larger"):
        ea.Moran_Analytic(y, w, alternative="folded")
    ea.Moran_Analytic(*real("columbus.shp", "HOVAL"), alternative="folded")
