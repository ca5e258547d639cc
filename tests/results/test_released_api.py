"""Every call and attribute of a release is still accepted.

released_api.json records release 0.1.0, and each later release's additions have a file
of their own. Never change them.
"""

# ruff: noqa: ARG005

import inspect
import json
from functools import reduce
from pathlib import Path

import pytest

import esda_analytic as ea
from cases import CLASSES
from maps import as_graph, irregular, skewed

pytestmark = [pytest.mark.upstream, pytest.mark.sweep(every=1)]

RELEASES = [
    json.loads(path.read_text())
    for path in sorted(Path(__file__).parent.glob("released_api*.json"))
]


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
    names = {name for release in RELEASES for name in release["names"]}
    assert names <= set(ea.__all__) <= set(dir(ea))


@pytest.mark.parametrize(
    ("name", "signature"),
    [entry for release in RELEASES for entry in release["signatures"].items()],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_signature_accepts_the_released_calls(name, signature):
    function = reduce(getattr, name.split("."), ea)
    assert not breaks(signature, describe(function))


def one_of_each_class():
    y, w = skewed(12), as_graph(irregular(12, symmetric=True))
    high, low, few = y > 0.9, y < 1.5, {"permutations": 2}
    return [
        *(case(y, w, **few) for case in CLASSES),
        ea.Moran_BV_Analytic(y[::-1], y, w, **few),
        ea.Join_Counts_Analytic(high, w, **few),
        ea.Geary_Local_MV_Analytic(w, **few).fit([y, y**2]),
        ea.Join_Counts_Local_Analytic(w, **few).fit(high),
        ea.Join_Counts_Local_BV_Analytic(w, **few).fit(high, low),
        ea.Join_Counts_Local_MV_Analytic(w, **few).fit([high, low]),
        ea.Spatial_Pearson_Analytic(w, **few).fit(y[::-1], y),
        ea.emerging_hot_spots(skewed((12, 10)), w),
    ]


def test_results_have_the_released_attributes():
    results = {type(result).__name__: result for result in one_of_each_class()}
    lost = [
        f"{cls}.{name}"
        for release in RELEASES
        for cls, names in release["attributes"].items()
        for name in names.split()
        if not hasattr(results[cls], name)
    ]
    assert lost == []
