"""`neighbors_within`, against shortest paths."""

import re

import numpy as np
import pytest
from libpysal.weights import lat2SW
from scipy import sparse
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


def lattice_links(side, k):
    """Count the pairs within k queen's steps: those within k on both axes."""
    return (side * (2 * k + 1) - k * (k + 1)) ** 2 - side**2


@pytest.fixture
def nothing_built(monkeypatch):
    """Fail on any product with more rows than a sample has."""
    product = sparse.csr_array.__matmul__

    def sample_only(a, b):
        assert not sparse.issparse(b) or a.shape[0] < 1000
        return product(a, b)

    monkeypatch.setattr(sparse.csr_array, "__matmul__", sample_only)


@pytest.mark.usefixtures("nothing_built")
def test_too_many_links_are_refused_before_any_are_built():
    with pytest.raises(ValueError, match="limit is 200,000,000") as error:
        neighbors_within(lat2SW(300, 300, "queen"), 40)
    k = int(re.search(r"such as (\d+)", str(error.value))[1])
    assert lattice_links(300, k) <= 200_000_000 < lattice_links(300, k + 2)


@pytest.mark.usefixtures("nothing_built")
def test_a_small_dense_part_is_not_missed(monkeypatch):
    monkeypatch.setattr(neighbors, "MAX_LINKS", 5000)
    links = sparse.lil_array((200_000, 200_000))
    links[0, 1:101] = links[1:101, 0] = 1
    with pytest.raises(ValueError, match="such as 1"):
        neighbors_within(links, 2)


def test_the_limit_itself_is_counted_and_not_estimated(monkeypatch):
    w, count = lat2SW(20, 20, "queen"), lattice_links(20, 3)
    monkeypatch.setattr(neighbors, "MAX_LINKS", count)
    assert neighbors_within(w, 3).nnz == count
    monkeypatch.setattr(neighbors, "MAX_LINKS", count - 1)
    with pytest.raises(ValueError, match=f"{count:,} links.*such as 2"):
        neighbors_within(w, 3)
