"""Every call and attribute of the first release is still accepted.

released_api.json records release 0.1.0. Never change it: a later release's additions
get a file of their own.
"""

# ruff: noqa: ARG005

import inspect
import json
from functools import reduce
from pathlib import Path

import pytest

import esda_analytic as ea
from cases import CLASSES, each
from maps import as_graph, irregular, skewed

RELEASED = json.loads(Path(__file__).with_name("released_api.json").read_text())


def describe(function):
    """Give each parameter as "KIND name", or "KIND name=default"."""
    return [
        f"{p.kind.name} {p.name}" + ("" if p.default is p.empty else f"={p.default!r}")
        for p in inspect.signature(function).parameters.values()
    ]


def breaks(old, new):
    """List the parameters for which some call of `old` would not work on `new`."""
    old, new = ([entry.split(" ", 1) for entry in listed] for listed in (old, new))
    places = [text for kind, text in new if kind.startswith("POSITIONAL")]
    lost = []
    for place, (kind, text) in enumerate(old):
        if kind.startswith("VAR_"):
            kept = kind in dict(new)
        elif kind == "KEYWORD_ONLY":
            kept = [kind, text] in new or ["POSITIONAL_OR_KEYWORD", text] in new
        else:
            kept = places[place : place + 1] == [text] and [kind, text] in new
        lost += [] if kept else [text]
    known = {text for _, text in old}
    added = [t for k, t in new if t not in known and not k.startswith("VAR_")]
    return lost + [text for text in added if "=" not in text]


def test_the_comparison_tells_breaks_from_additions():
    old = describe(lambda a, b=1, *, c=2, **more: 0)
    assert not breaks(old, describe(lambda a, b=1, c=2, *, d=3, **rest: 0))
    assert breaks(old, describe(lambda a, d=3, b=1, *, c=2, **more: 0)) == ["b=1"]
    assert breaks(old, describe(lambda a, b=1, *, c=9, **more: 0)) == ["c=2"]
    assert breaks(old, describe(lambda a, b=1, *, c=2, d: 0)) == ["more", "d"]


def test_the_names_are_exported():
    assert set(RELEASED["names"]) <= set(ea.__all__) <= set(dir(ea))


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_a_signature_accepts_the_released_calls(name):
    function = reduce(getattr, name.split("."), ea)
    assert not breaks(RELEASED["signatures"][name], describe(function))


@each(CLASSES)
def test_a_result_has_the_released_attributes(case):
    result = case(skewed(12), as_graph(irregular(12)), permutations=2)
    names = RELEASED["attributes"][case.cls.__name__].split()
    assert [name for name in names if not hasattr(result, name)] == []
