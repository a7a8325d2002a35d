"""Imports point downwards only, as docs/code-map.md draws them."""

import ast

import pytest
from support import ROOT

LAYERS = [
    "cli",
    "paper",
    "preview",
    "batch",
    "report",
    "io",
    "imaging",
    "noise",
    "models",
    "solvers",
    "problem",
    "_kernels",
]
PACKAGE = ROOT / "tfdenoise"


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = [(prefix + alias.name).split(".") for alias in node.names]
            yield from (name[1] for name in names if name[0] == "tfdenoise" and len(name) > 1)


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_below(layer):
    allowed = {*LAYERS[LAYERS.index(layer) :], "stopping", "__version__"}
    for path in (PACKAGE / layer).rglob("*.py"):
        assert set(imported_layers(path)) <= allowed, path
