"""Imports at the top of a module lead down the layers, never up."""

import ast
from pathlib import Path

from formulations import delay

LAYERS = ["problem", "theory", "network", "results", "synthesis", "runtime", "files", "reports", "cli"]


def test_imports_follow_the_layers():
    upwards = []
    for level, layer in enumerate(LAYERS):
        for path in (Path(delay.__file__).parent / layer).rglob("*.py"):
            imports = [
                node.module for node in ast.parse(path.read_text()).body if isinstance(node, ast.ImportFrom)
            ]
            targets = [name.split(".")[2] for name in imports if name.startswith("formulations.delay.")]
            upwards += [(path.name, target) for target in targets if LAYERS.index(target) > level]
    assert upwards == []
