"""Properties that hold on any map, tried on generated ones."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from cases import ALTERNATIVES, ANY_VALUES, CASE, each
from maps import as_csr
from references import assert_close, local_nulls, tail_shares

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*without neighbours"),
    pytest.mark.filterwarnings("ignore:G is a share"),
    pytest.mark.filterwarnings("ignore:The weights link many"),
]


@st.composite
def maps(draw, values=st.integers(0, 12)):  # noqa: B008
    """Values with ties, on one-way links that may leave islands and hubs."""
    y = np.array(draw(st.lists(values, min_size=4, max_size=9)), float)
    n, rng = len(y), np.random.default_rng(draw(st.integers(0, 999)))
    links = (rng.random((n, n)) < rng.random((n, 1))) & ~np.eye(n, dtype=bool)
    assume(y.min() < y.max() and 0 < links.sum() < n * (n - 1))
    return y, links.astype(float)


def deterministic(case):
    if case.local:
        return ["beta", "exact", "khintchine"]
    return ["beta"] if "lopsided" in case.name else ["beta", "moments"]


@pytest.mark.sweep(every=7)
@each(ANY_VALUES)
@given(
    data=maps(st.floats(-1e9, 1e9, width=32)), alternative=st.sampled_from(ALTERNATIVES)
)
def test_p_values_are_probabilities_except_at_islands(case, data, alternative):
    y, links = data
    tested = links.any(axis=1) if case.local else np.True_
    for method in [*deterministic(case), "empirical"]:
        p = case(y, as_csr(links), method, alternative=alternative).p_sim
        np.testing.assert_array_equal((p > 0) & (p <= 1), tested, err_msg=method)
        np.testing.assert_array_equal(np.isnan(p), ~tested, err_msg=method)


@pytest.mark.sweep(every=7)
@each(ANY_VALUES)
@given(data=maps(), seed=st.integers(0, 99))
def test_renumbering_the_sites_changes_nothing(case, data, seed):
    y, links = data
    order = np.random.default_rng(seed).permutation(len(y))
    for method in deterministic(case):
        before = case(y, as_csr(links), method).p_sim
        after = case(y[order], as_csr(links[order][:, order]), method, sites=order)
        assert_close(after.p_sim, before[order] if case.local else before, rtol=1e-6)


@each([CASE[name] for name in ("Moran_Local", "Geary_Local", "Moran", "Geary")])
@given(data=maps(), factor=st.sampled_from([-7, -0.1, 1 / 3]), shift=st.integers(-9, 9))
def test_units_of_measurement_change_nothing(case, data, factor, shift):
    y, w = data[0], as_csr(data[1])
    for method in deterministic(case):
        before, after = (
            case(values, w, method, alternative="greater").p_sim
            for values in (y, y * factor + shift)
        )
        assert_close(after, before, rtol=1e-6)


@each([CASE[name] for name in ("Moran_Local", "Geary_Local", "Gamma_Local-a")])
@given(data=maps(), alternative=st.sampled_from(ALTERNATIVES))
def test_exact_equals_enumeration(case, data, alternative):
    y, links = data
    shares = [tail_shares(*site)[alternative] for site in local_nulls(case, y, links)]
    result = case(y, as_csr(links), "exact", alternative=alternative)
    assert_close(result.p_sim, np.where(links.any(axis=1), shares, np.nan))
