"""Imports point against the flow of data, and so form no cycle."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import esda_analytic

ROOT = Path(esda_analytic.__file__).parent
MODULES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts): path
    for path in ROOT.rglob("*.py")
}


def imported(module):
    """List the package's modules from which one of them imports."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            relative = "." * node.level + (node.module or "")
            source = resolve_name(relative, module.rpartition(".")[0])
            for alias in node.names:
                part = f"{source}.{alias.name}"
                names = (part, f"{part}.__init__", source, f"{source}.__init__")
                found.add(next(name for name in names if name in MODULES))
    return found


def test_neither_modules_nor_folders_import_in_a_cycle():
    modules = {module: imported(module) for module in MODULES}
    assert len(list(TopologicalSorter(modules).static_order())) == len(MODULES)
    folders = {}
    for module, others in modules.items():
        own = module.split(".")[1]
        folders.setdefault(own, set()).update({o.split(".")[1] for o in others} - {own})
    order = list(TopologicalSorter(folders).static_order())
    assert order.index("_statistics") < order.index("_local") < order.index("_results")
