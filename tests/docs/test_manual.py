"""The manual's examples run, and what it says of the package is current."""

import re
from pathlib import Path

import pytest

import esda_analytic as ea

ROOT = Path(__file__).parents[2]


def read(page):
    return (ROOT / page).read_text("utf-8")


def run(page, **names):
    """Run a page's examples as one script, and return its names."""
    for block in re.findall(r"```python\n(.*?)```", read(page), flags=re.DOTALL):
        exec(block, names)
    return names


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_guides_report_has_its_scripts_numbers():
    pytest.importorskip("matplotlib")
    names = run("docs/guide.md")
    quoted = re.findall(r"^> (.*)", read("docs/guide.md"), flags=re.MULTILINE)
    report = " ".join(names["lisa"].report(correction="fdr").split())
    assert "Results." in " ".join(quoted)
    assert report.startswith(" ".join(quoted))
    assert Path("clusters.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
@pytest.mark.usefixtures("drawing_deferred")
def test_the_examples_of_tables_and_maps_continue_the_guides():
    pytest.importorskip("bokeh")
    names = run("docs/guide.md")
    for block in re.findall(r"```python\n(.*?)```", read("docs/maps.md"), re.DOTALL):
        if "raster_lisa" not in block:
            exec(block, names)
    assert Path("linked.html").exists()


@pytest.mark.slow
def test_the_examples_of_pairs_continue_the_guides():
    names = run("docs/pairs.md", **run("docs/guide.md"))
    assert names["found"].statistic["PctPov", "PctBlack"] == pytest.approx(
        names["lee"].L
    )
    assert names["listed"].p_sim.item() == pytest.approx(names["nearby"].p_sim)


@pytest.mark.slow
def test_the_examples_of_time_find_the_richest_states():
    names = run("docs/time.md")
    assert names["yearly"]["z_sim"]["2009"]["New York"] > 2
    assert "Hot Spot" in names["found"].to_frame().pattern["Connecticut"]


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^   (\w+)$", read("docs/reference.md"), flags=re.MULTILINE)
    assert sorted(listed) == sorted(ea.__all__)


def test_the_citation_and_the_changelog_name_this_version():
    assert f"\nversion: {ea.__version__}\n" in read("CITATION.cff")
    assert f"\n## {ea.__version__}\n" in read("CHANGELOG.md")


@pytest.mark.parametrize("page", ["docs/inside.md", "CONTRIBUTING.md"])
def test_the_maintainers_pages_name_files_and_tests_that_exist(page):
    files = [path.as_posix() for path in ROOT.glob("[bet]*/**/*.py")]
    tests = "".join(path.read_text("utf-8") for path in ROOT.glob("tests/**/*.py"))
    named = re.findall(r"`([\w/]+\.py)`", read(page))
    assert named
    assert [n for n in named if not any(f.endswith(f"/{n}") for f in files)] == []
    named = re.findall(r"`(test_\w+)`", read(page))
    assert [name for name in named if f"def {name}(" not in tests] == []
