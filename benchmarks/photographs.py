"""The command on real photographs, from process start to exit, beside an earlier release.

`python -m benchmarks.photographs FILE...` takes other pictures than those of the public corpora.
"""

import compileall
import io
import json
import math
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from PIL import Image

import tfdenoise
from benchmarks.common import DATA, peak_memory, print_table

RELEASE = "35e9a11"
ROOT = Path(tfdenoise.__file__).parents[1]
PHOTOGRAPHS = [DATA / "formats" / "arrow.heic", DATA / "orientation" / "Landscape_1.jpg"]
MODELS = [f"--order {order} --lam 0.2" for order in (1, 2, 3)]
TILED = [("--lam 0.07", "300M"), ("--order 2 --lam 0.2", "300M"), ("", "300M")]
# A command is run again until it has taken this long, and its best time counts.
ENOUGH_SECONDS = 15


class Run(NamedTuple):
    seconds: float
    peak: int
    iterations: int

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.peak / 1e6:.0f} MB, {self.iterations} iterations"


def built_release(commit: str) -> Path:
    """The release from git's history, with its kernels. It is kept for the next run."""
    folder = ROOT / "build" / f"release-{commit}"
    if not (folder / "built").exists():
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
            tar.extractall(folder, filter="data")
        build = [sys.executable, "setup.py", "-q", "build_ext", "--inplace"]
        required = os.environ | {"TFDENOISE_REQUIRE_KERNELS": "1"}
        subprocess.run(build, cwd=folder, env=required, check=True, stdout=sys.stderr)
        (folder / "built").touch()
    compileall.compile_dir(folder / "tfdenoise", quiet=1)
    return folder


def as_jpeg(photograph: Path, folder: Path) -> Path:
    """The release reads no HEIC."""
    if photograph.suffix != ".heic":
        return photograph.resolve()
    from pillow_heif import open_heif

    copy = folder / f"{photograph.stem}.jpg"
    open_heif(photograph).to_pillow().save(copy, quality=92)
    return copy


def run(tree: Path, source: Path, folder: Path, options: str) -> Run:
    """`python -m` takes the package from the current folder."""
    files = [str(source), str(folder / f"out{source.suffix}")]
    arguments = [sys.executable, "-m", "tfdenoise", *files, *options.split()]
    began = time.perf_counter()
    peak, printed = peak_memory([*arguments, "--strict", "--json", "-q"], cwd=tree)
    return Run(time.perf_counter() - began, peak, json.loads(printed)["iterations"])


def in_turns(source: Path, folder: Path, *entrants: tuple[Path, str]) -> list[Run]:
    """The best run of each tree with its options."""
    runs: list[list[Run]] = [[] for _ in entrants]
    while True:
        due = [k for k, own in enumerate(runs) if sum(r.seconds for r in own) < ENOUGH_SECONDS]
        if not due:
            return [min(own) for own in runs]
        for k in due:
            runs[k].append(run(entrants[k][0], source, folder, entrants[k][1]))


def title(options: str) -> str:
    return f"`{options}`" if options else "No options"


def against_release(source: Path, folder: Path, release: Path, pixels: int) -> Iterator[list[str]]:
    for options in MODELS:
        old, new = in_turns(source, folder, (release, options), (ROOT, options))
        gain = f"**{old.seconds / new.seconds:.1f}×**"
        yield [title(options), str(old), str(new), gain, f"{new.peak / pixels:.0f}"]


def against_untiled(source: Path, folder: Path) -> Iterator[list[str]]:
    for options, cap in TILED:
        capped = f"{options} --max-memory {cap}"
        whole, tiled = in_turns(source, folder, (ROOT, options), (ROOT, capped))
        yield [title(options), str(whole), cap, str(tiled), f"{tiled.seconds / whole.seconds:.2f}×"]


def main(photographs: list[Path]) -> None:
    if not photographs:
        print(f"Skipped: there are no photographs in {DATA}.")
        return
    release = built_release(RELEASE)
    compileall.compile_dir(ROOT / "tfdenoise", quiet=1)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        sources = [as_jpeg(photograph, folder) for photograph in photographs]
        for source in sources:
            with Image.open(source) as picture:
                pixels = math.prod(picture.size)
            name = f"{source.name}, {pixels / 1e6:.1f} megapixels"
            header = [name, f"Release {RELEASE}", "Now", "Gain", "Bytes a pixel"]
            print_table(header, against_release(source, folder, release, pixels))
        header = [sources[0].name, "Whole", "`--max-memory`", "In tiles", "Time"]
        print_table(header, against_untiled(sources[0], folder))


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]] or [path for path in PHOTOGRAPHS if path.exists()])
