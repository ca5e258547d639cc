"""Every attribute that esda computes without simulating has esda's value."""

import inspect

import esda
import numpy as np
import pytest

import esda_analytic as ea
from cases import CASE, CLASSES, EVERY, each, once, vary
from maps import (
    CONTAINERS,
    as_graph,
    as_w,
    counts,
    dense,
    example,
    ids_of,
    irregular,
    shuffled_ids,
    skewed,
    with_island,
)
from references import assert_close

pytestmark = [pytest.mark.filterwarnings("ignore:Gi. requested"), pytest.mark.upstream]

N = 24
MAPS = {
    "symmetric": (skewed(N), irregular(N, 0.1, symmetric=True)),
    "asymmetric-ties": (counts(N), irregular(N, 0.2)),
}
TWINS = [c for c in EVERY if c.twin and not callable(c.keywords.get("operation"))]
TRANSFORMING = [
    case for case in TWINS if "transformation" in inspect.signature(case.cls).parameters
]

each_map = pytest.mark.parametrize(("y", "links"), MAPS.values(), ids=MAPS)
each_type = pytest.mark.parametrize("make", [as_w, as_graph])


def assert_same_attributes(ours, theirs, skip=()):
    if isinstance(theirs, esda.G_Local):
        # esda's normal theory is right only on binary weights, and away from islands.
        links = dense(theirs.w)
        if not (np.isin(links, [0, 1]).all() and ours.to_frame().neighbors.all()):
            skip = (*skip, "VGs", "Zs", "p_norm")
    for name, expected in vars(theirs).items():
        if name.startswith("_") or name in skip:
            continue
        actual = getattr(ours, name)
        if name in ("w", "connectivity"):
            if name == "w":
                assert type(actual) is type(expected)
                assert_close(dense(actual), dense(expected), name=name)
        elif name == "summary":
            sums = [[s.s0, s.s1, s.s2] for s in (actual, expected)]
            assert_close(*sums, name=name)
        elif expected is None or isinstance(expected, str | range):
            assert actual == expected, name
        else:
            assert_close(actual, expected, name=name)


def compare(case, y, make, links, **keywords):
    """Run esda on sorted ids, which it needs, and our class on shuffled ones."""
    keywords["permutations"] = 0
    theirs = case.call(case.twin, y, make(links), **keywords)
    ours = case(y, make(links, shuffled_ids(len(y))), seed=None, **keywords)
    assert_same_attributes(ours, theirs)
    return ours


@each(TWINS)
@each_map
@each_type
def test_defaults(case, y, links, make):
    ours = compare(case, y, make, links)
    assert isinstance(ours, case.twin)
    assert ids_of(ours.w) == shuffled_ids(N)


@pytest.mark.sweep(every=5)
@each(TRANSFORMING)
@pytest.mark.parametrize("transformation", ["B", "d", "v", "o"])
@each_type
def test_transformations(case, transformation, make):
    y, links = MAPS["asymmetric-ties"]
    row_levels = np.linspace(0.5, 3, N)[:, None]
    compare(case, y, make, links * row_levels, transformation=transformation)


@pytest.mark.sweep(every=5)
@each(TWINS)
@each_type
def test_weights_that_are_already_row_standardised(case, make):
    def standardised(*arguments):
        w = make(*arguments)
        if make is as_graph:
            return w.transform("r")
        w.transform = "r"
        return w

    y, links = MAPS["symmetric"]
    compare(case, y, standardised, links)


@each([case for case in TWINS if case.name != "Geary_Local"])
@pytest.mark.filterwarnings("ignore:.*without neighbours")
@pytest.mark.filterwarnings("ignore::RuntimeWarning:esda.getisord")
def test_islands(case):
    # Under "R", esda gives a G* island no self-weight unless w is marked binary.
    keywords = {"transform": "B"} if case.name == "G_Local-star" else {}
    links = with_island(MAPS["symmetric"][1], 3)
    compare(case, skewed(N + 1), as_w, links, **keywords)


@pytest.mark.sweep(every=5)
@pytest.mark.parametrize("transform", ["R", "b"])
@pytest.mark.parametrize("diagonal", [0, 1])
@pytest.mark.parametrize(
    "star",
    [False, True, None, 0.5, 2, np.linspace(0.2, 2, N)],
    ids=lambda s: f"{s}"[:5],
)
@each_type
def test_star(transform, diagonal, star, make):
    y, links = MAPS["asymmetric-ties"]
    links = links + diagonal * np.eye(N)
    compare(CASE["G_Local"], y, make, links, star=star, transform=transform)


@pytest.mark.parametrize("star", [True, 0.5])
def test_star_on_a_row_standardised_graph_is_in_its_units(star):
    y, links = MAPS["symmetric"]
    w = as_graph(links).transform("r")
    ours = ea.G_Local_Analytic(y, w, star=star, permutations=0, method="beta")
    assert_same_attributes(ours, esda.G_Local(y, w, star=star, permutations=0))


@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        ("Moran", {"two_tailed": False}),
        ("Moran_Rate", {"two_tailed": False}),
        ("Moran_Local", {"geoda_quads": True}),
        ("Moran_Local_BV", {"geoda_quads": True}),
        ("Moran_Local_Rate", {"geoda_quads": True}),
        ("Gamma-c", {"standardize": True}),
        ("Gamma-s", {"standardize": True}),
        ("Gamma-a", {"standardize": True}),
    ],
)
def test_other_arguments(name, keywords):
    y, links = MAPS["symmetric"]
    compare(CASE[name], y, as_w, links, **keywords)


@each(TWINS)
def test_a_real_map(case):
    frame, graph = example("columbus.shp")
    theirs = case.call(case.twin, frame.CRIME, graph, permutations=0)
    assert_same_attributes(case(frame.CRIME, graph, seed=None, permutations=0), theirs)


@each([case for case in CLASSES if case.twin])
def test_arguments_keep_esdas_order_and_defaults(case):
    theirs = list(inspect.signature(case.twin).parameters.values())
    ours = list(inspect.signature(case.cls).parameters.values())
    assert [(p.name, p.default, p.kind) for p in ours[: len(theirs)]] == [
        (p.name, p.default, p.kind) for p in theirs
    ]
    added = [p for p in ours[len(theirs) :] if p.name != "alternative"]
    assert {p.kind for p in added} == {inspect.Parameter.KEYWORD_ONLY}


@each([case for case in CLASSES if case.twin and not case.local])
def test_global_simulation_attributes_exist_in_esdas_shapes(case):
    y, links = MAPS["symmetric"]
    theirs = case.call(case.twin, y, as_w(links), permutations=9)
    ours = case(y, as_w(links), permutations=9)
    names = [name for name in vars(theirs) if name[0] != "_" and name != "w"]
    assert {name: np.shape(getattr(ours, name)) for name in names} == {
        name: np.shape(getattr(theirs, name)) for name in names
    }


@once(each(EVERY), vary("kind", CONTAINERS))
def test_every_type_of_weights_gives_the_same_result(case, kind):
    y, links = MAPS["asymmetric-ties"]
    w = CONTAINERS[kind](links, shuffled_ids(N))
    result = case(y, w)
    assert_close(case.numbers(result), case.numbers(case(y, as_w(links))))
    assert type(result.w) is type(w)
    assert_close(dense(result.w), case.weights(links))
    if kind != "csr":
        assert ids_of(result.w) == shuffled_ids(N)


def test_local_geary_labs_follow_esdas_rule():
    frame, graph = example("columbus.shp")
    y = frame.CRIME.to_numpy()
    result = CASE["Geary_Local"](y, graph, labels=True, sig=0.2)
    similar = result.localG < result.localG.mean()
    kinds = np.where(similar, np.where(y > y.mean(), 1, 2), 3)
    np.testing.assert_array_equal(result.labs, np.where(result.p_sim > 0.2, 4, kinds))
    assert set(result.labs) == {1, 2, 3, 4}
