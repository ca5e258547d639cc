"""Theorems 1 and 2, against reference values and high-precision arithmetic."""

import numpy as np
import pytest

from cases import CASE, GLOBAL, LOCAL, each
from esda_analytic._paper import LocalTheorem
from maps import as_csr, counts, example, irregular, ring_lattice, skewed, with_island
from references import assert_close, local_formulas, theorem_1, theorem_2

MAPS = {
    "sparse-island": (skewed(16), with_island(irregular(15, 0.1, symmetric=True), 7)),
    "highly-connected": (counts(14), irregular(14, 0.65)),
}
each_map = pytest.mark.parametrize(("y", "links"), MAPS.values(), ids=MAPS)
pytestmark = [
    pytest.mark.filterwarnings("ignore:.*without neighbours"),
    pytest.mark.sweep(every=2),
]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Moran_Local", [0.34345304, 0.31962501, 0.46869055, 0.94723627]),
        ("Geary_Local", [0.27153760, 0.21099153, 0.51051396, 0.33692850]),
    ],
)
def test_columbus_local(name, expected):
    frame, graph = example("columbus.shp")
    result = CASE[name](frame.CRIME, graph)
    np.testing.assert_allclose(result.p_beta[:4], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "transformation", "expected"),
    [
        ("Moran", "b", 1.5819627e-9),
        ("Moran", "r", 1.0092287e-8),
        ("Geary", "b", 2.9851063e-6),
        ("Geary", "r", 1.0803039e-5),
    ],
)
def test_columbus_global(name, transformation, expected):
    frame, graph = example("columbus.shp")
    result = CASE[name](frame.CRIME, graph, transformation=transformation)
    np.testing.assert_allclose(result.p_beta, expected, rtol=1e-6)


@pytest.mark.sweep(every=3)
@pytest.mark.parametrize("n", [10, 100, 2_000, 5_000, 10**4, 10**6, 10**8, 10**9])
def test_theorem_1_at_any_size(n):
    m = np.array([1, 4, 8, n // 3, n // 2, n - 9, n - 2])
    theorem, at = LocalTheorem(n, m), np.arange(len(m))
    for z in (0.0, 1e-4, 0.5, 2.0, 6.0, 12.0):
        ratio = z * z * np.minimum(m, n - 1 - m)
        expected = [theorem_1(n, int(k), r) for k, r in zip(m, ratio, strict=True)]
        actual = [theorem.khintchine(ratio, at), theorem.beta(ratio, at)]
        np.testing.assert_allclose(actual, np.transpose(expected), rtol=1e-6)


@each(LOCAL)
@each_map
def test_theorem_1_from_the_whole_proximity_matrix(case, y, links):
    expected, result = local_formulas(case, y, links), case(y, as_csr(links))
    for name in ("z_sim", "p_beta", "p_khintchine"):
        assert_close(getattr(result, name), expected[name], name=name)


@each(GLOBAL)
@each_map
def test_theorem_2_from_the_whole_proximity_matrix(case, y, links):
    statistic, deviation, p = theorem_2(case, y, links)
    result = case(y, as_csr(links), alternative="greater")
    assert_close(case.statistic(result), statistic)
    assert_close(result.p_beta, p)
    assert_close(result.p_sim, p / 2 if deviation > 0 else 1 - p / 2)


def test_a_map_of_many_blocks_matches_the_formula_at_sampled_sites():
    n = 90_000
    y, offsets = skewed(n), np.array([-300, -1, 1, 300])
    links = ring_lattice(n, offsets)
    z, sites = (y - y.mean()) / y.std(), np.arange(0, n, 4_001)
    for name, row in [("Moran_Local", np.multiply), ("Geary_Local", squared)]:
        expected = []
        for i in sites:
            terms = row(z[i], z)
            others = np.delete(terms, i)
            deviation = terms[(i + offsets) % n].sum() - 4 * others.mean()
            expected.append(theorem_1(n, 4, deviation**2 / others.var())[1])
        np.testing.assert_allclose(CASE[name](y, links).p_beta[sites], expected, 1e-6)


def squared(a, b):
    return (a - b) ** 2
