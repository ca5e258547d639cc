"""A Sphinx extension that brings in the pages which live outside this folder.

Every page is written with links that work in the repository. The README becomes the
front page, the others are copied to ``generated``, and all links follow them.
"""

import os
import re
from pathlib import Path

from sphinx.application import Sphinx

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent

#: Where each outside page lies in the site's source.
PLACES = {
    path: DOCS / "generated" / path.name
    for path in [
        ROOT / "CHANGELOG.md",
        ROOT / "CONTRIBUTING.md",
        *(ROOT / "notebooks").glob("*.ipynb"),
    ]
}
README = ROOT / "README.md"
MOVED = PLACES | {README: DOCS / "index.md"}

#: The path in a Markdown link, unless it is a web address or only an anchor.
LINK = re.compile(r"(?<=\]\()(?!\w+:)[\w./-]+\.?\w*(?=[#)])")


def relinked(text: str, origin: Path) -> str:
    """Point the links of the page at `origin` to their targets on the site."""

    def follow(link: re.Match[str]) -> str:
        target = (origin.parent / link[0]).resolve()
        if not target.exists():
            return link[0]  # It is code, or else Sphinx reports the broken link.
        start = MOVED.get(origin, origin).parent
        return Path(os.path.relpath(MOVED.get(target, target), start)).as_posix()

    return LINK.sub(follow, text)


def copy_pages(*_: object) -> None:
    """Copy the outside pages that have changed."""
    for origin, place in PLACES.items():
        text = relinked(origin.read_text("utf-8"), origin)
        place.parent.mkdir(exist_ok=True)
        if not place.exists() or place.read_text("utf-8") != text:
            place.write_text(text, "utf-8")


def read_page(app: Sphinx, name: str, source: list[str]) -> None:
    """Relink a page of this folder, and put the README on top of the index."""
    if not name.startswith("generated/"):
        source[0] = relinked(source[0], DOCS / f"{name}.md")
    if name == "index":
        app.env.note_dependency(str(README))
        source[0] = f"{relinked(README.read_text('utf-8'), README)}\n{source[0]}"


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.connect("config-inited", copy_pages)
    app.connect("source-read", read_page)
    return {"parallel_read_safe": True}
