"""`neighbors_within`, against shortest paths."""

import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path

from esda_analytic import neighbors, neighbors_within
from maps import (
    CONTAINERS,
    as_csr,
    as_w,
    dense,
    ids_of,
    irregular,
    lattice,
    shuffled_ids,
    with_island,
)

MAPS = {
    "island": with_island(lattice(4), 5),
    "one-way": irregular(17, 0.03),
    "kernel": lattice(4) * np.linspace(0.1, 2, 16) + np.eye(16),
    "no-links": np.zeros((5, 5)),
}


@pytest.mark.parametrize("links", MAPS.values(), ids=MAPS)
@pytest.mark.parametrize("kind", CONTAINERS)
@pytest.mark.parametrize("k", [1, 2, 3, 10**9])
def test_sites_within_k_steps(links, kind, k):
    ids = shuffled_ids(len(links))
    w = CONTAINERS[kind](links, ids)
    result, steps = neighbors_within(w, k), shortest_path(links, unweighted=True)
    assert type(result) is type(w)
    np.testing.assert_array_equal(dense(result), (steps > 0) & (steps <= k))
    np.testing.assert_array_equal(dense(w), links)
    if kind != "csr":
        assert ids_of(result) == ids


def test_a_row_standardised_w_gives_a_w_that_can_be_transformed():
    w = as_w(lattice(4), shuffled_ids(16))
    w.transform = "r"
    result = neighbors_within(w, 2)
    assert (w.transform, result.transform) == ("R", "B")
    result.transform = "r"
    np.testing.assert_allclose(dense(result).sum(axis=1), 1)


def test_many_paths_do_not_overflow():
    links = np.kron([[0, 1], [1, 0]], np.ones((256, 256), dtype=np.int8))
    result = neighbors_within(as_csr(links.astype(np.int8)), 2)
    np.testing.assert_array_equal(dense(result), 1 - np.eye(512))


@pytest.mark.parametrize("k", [0, -1, 1.5, "2", True, None])
def test_bad_k(k):
    with pytest.raises(ValueError, match="k must be an integer, 1 or more"):
        neighbors_within(as_csr(lattice(3)), k)


def test_too_many_links(monkeypatch):
    monkeypatch.setattr(neighbors, "MAX_LINKS", 500)
    with pytest.raises(ValueError, match="limit is 500. Use a smaller k"):
        neighbors_within(as_csr(lattice(8)), 4)
