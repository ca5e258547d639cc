"""The manual's examples run, and what it says of the package is current."""

import re
from pathlib import Path

import pytest

import esda_analytic as ea

ROOT = Path(__file__).parents[2]


def read(page):
    return (ROOT / page).read_text("utf-8")


def run(page):
    """Run a page's examples as one script, and return its names."""
    names = {}
    for block in re.findall(r"```python\n(.*?)```", read(page), flags=re.DOTALL):
        exec(block, names)
    return names


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_guides_report_has_its_scripts_numbers():
    pytest.importorskip("matplotlib")
    names = run("docs/guide.md")
    overall, found = names["overall"], names["table"]["cluster"].value_counts()
    report = " ".join(re.findall(r"^> (.*)", read("docs/guide.md"), flags=re.MULTILINE))
    assert f"I = {overall.I:.2f}, z = {overall.z_sim:.1f}," in report
    assert overall.p_sim < 0.001
    counts = "{High-High} counties were High-High, {Low-Low} Low-Low and {Low-High} Low"
    assert counts.format(**found) in report
    assert "High-Low" not in found
    assert Path("clusters.png").read_bytes().startswith(b"\x89PNG")


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^   (\w+)$", read("docs/reference.md"), flags=re.MULTILINE)
    assert sorted(listed) == sorted(ea.__all__)


def test_the_citation_and_the_changelog_name_this_version():
    assert f"\nversion: {ea.__version__}\n" in read("CITATION.cff")
    assert f"\n## {ea.__version__}\n" in read("CHANGELOG.md")
