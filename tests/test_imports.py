"""Imports never loop, not even from inside a function or for type checking."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGES = ["lmikit", "formulations"]


def import_graph(folder):
    """For each module of the package in this folder, the package's modules that it names in an import."""
    paths = {
        ".".join(path.relative_to(folder.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in folder.rglob("*.py")
    }
    graph = {module: set() for module in paths}
    for module, path in paths.items():
        package = module if path.stem == "__init__" else module.rpartition(".")[0]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                source = resolve_name("." * node.level + (node.module or ""), package)
                members = [f"{source}.{alias.name}" for alias in node.names]
                graph[module] |= {member if member in paths else source for member in members}
    return {module: imported & paths.keys() for module, imported in graph.items()}


def find_loop(folder):
    try:
        TopologicalSorter(import_graph(folder)).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return []


@pytest.mark.parametrize("package", PACKAGES)
def test_imports_never_loop(package):
    folder = Path(__file__).parents[1] / package
    assert any(import_graph(folder).values())
    assert find_loop(folder) == []


@pytest.mark.parametrize(
    "way_back",
    [
        "def late():\n    from shop.top import name",
        "if TYPE_CHECKING:\n    import shop.top",
        "from . import top",
        "from shop import name",
    ],
)
def test_a_loop_is_found(tmp_path, way_back):
    (folder := tmp_path / "shop").mkdir()
    (folder / "__init__.py").write_text("from shop.top import name")
    (folder / "top.py").write_text("from shop import bottom")
    (folder / "bottom.py").write_text("import os")
    assert find_loop(folder) == []
    (folder / "bottom.py").write_text(way_back)
    assert {"shop.top", "shop.bottom"} <= set(find_loop(folder))
