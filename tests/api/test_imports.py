"""Modules form no circles, and keep their underscored names within their own folder."""

import ast
import graphlib
from pathlib import Path

import subsetdp

ROOT = Path(subsetdp.__file__).parent
TREES = {
    ".".join(file.relative_to(ROOT.parent).with_suffix("").parts): ast.parse(
        file.read_text("utf-8")
    )
    for file in ROOT.rglob("*.py")
}


def imports(module):
    """List each (module, name) that is imported, even inside a function or for types alone."""
    nodes = (node for node in ast.walk(TREES[module]) if isinstance(node, ast.ImportFrom))
    return [(node.module, alias.name) for node in nodes for alias in node.names]


def test_distributions_and_parts_import_in_one_direction():
    graph = {
        module: {name for source, own in imports(module) for name in (source, f"{source}.{own}")}
        for module in TREES
        if module.startswith(("subsetdp._distribution", "subsetdp._parts", "subsetdp._report"))
    }

    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > len(graph) > 20


def test_no_underscored_name_is_imported_from_another_folder():
    crossing = [
        (module, name)
        for module in TREES
        for source, name in imports(module)
        if name.startswith("_") and source.startswith("subsetdp")
        if module.rpartition(".")[0] not in (source, source.rpartition(".")[0])
    ]

    assert crossing == []
