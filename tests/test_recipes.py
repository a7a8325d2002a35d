"""The commands of docs/recipes.md run, raise no warning, and do their pictures good."""

import runpy
from pathlib import Path

import pytest
from cli.running import empty_folder, invoke  # noqa: F401
from reference import rms
from support import ROOT

RECIPES = runpy.run_path(str(ROOT / "docs" / "images" / "recipes.py"))
SCENES = {name: (truth, pixels) for name, truth, pixels in RECIPES["scenes"]()}


@pytest.mark.parametrize("command", RECIPES["commands"](), ids=" ".join)
def test_a_recipe_works(command):
    source, output = map(Path, command[:2])
    truth, pixels = SCENES[source.name]
    RECIPES["write"](source, pixels)
    assert "warning" not in invoke(*command).stderr
    assert rms(RECIPES["read"](output, pixels), truth) < 0.75 * rms(pixels, truth)
    assert (ROOT / "docs" / "images" / "recipes" / f"{source.stem}.png").exists()
