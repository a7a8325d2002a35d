"""The automatic mode's time and memory, from process start to exit, beside release 0.2.0."""

import compileall
import math
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.common import DATA, fastest, print_table
from benchmarks.photographs import PHOTOGRAPHS, ROOT, as_jpeg, built_release, in_turns

RELEASE = "e76959c"


def with_noise(source: Path, sigma: float) -> Path:
    """White noise in every channel, which no component can skip."""
    noisy = np.random.default_rng(0).normal(np.asarray(Image.open(source)), sigma)
    Image.fromarray(np.rint(noisy).clip(0, 255).astype(np.uint8)).save(
        target := source.with_suffix(".tif")
    )
    return target


def rows(folder: Path, trees: tuple[Path, Path]) -> Iterator[list[str]]:
    photograph = as_jpeg(PHOTOGRAPHS[0], folder)
    pixels = math.prod(Image.open(photograph).size)
    name = f"A photograph of {pixels / 1e6:.1f} megapixels"
    for title, source in ((name, photograph), ("The same with σ = 15", with_noise(photograph, 15))):
        old, new = in_turns(source, folder, *((tree, "") for tree in trees))
        times = (f"{run.seconds:.1f} s, {run.peak / pixels:.0f} B a pixel" for run in (old, new))
        yield [title, *times, f"{new.seconds / old.seconds:.2f}"]
    Image.open(photograph).crop((0, 0, 32, 32)).save(tiny := folder / "tiny.png")
    phones = sorted(DATA.glob("phone/*_real.png"))
    for title, arguments, repeats in (
        (f"{len(phones)} phone pictures of 256²", [*phones, "--out-dir", folder / "out"], 3),
        ("32² with `--order 2 --lam 0.2`", [tiny, folder / "o.png", "--order=2", "--lam=0.2"], 15),
    ):
        words = [sys.executable, "-m", "tfdenoise", *arguments, "--force", "-q"]
        runs = (
            partial(subprocess.run, words, cwd=t, check=True, capture_output=True) for t in trees
        )
        before, after = fastest(*runs, repeats=repeats)
        yield [title, f"{before:.2f} s", f"{after:.2f} s", f"{after / before:.2f}"]


def main() -> None:
    if not DATA.is_dir():
        print(f"Skipped: {DATA} is not present.")
        return
    compileall.compile_dir(ROOT / "tfdenoise", quiet=1)
    with tempfile.TemporaryDirectory() as scratch:
        measured = rows(Path(scratch), (built_release(RELEASE), ROOT))
        print_table(["", "Release 0.2.0", "Now", "Ratio of times"], measured)


if __name__ == "__main__":
    main()
