"""A 16,000² tiled TIFF under a 2 GB cap that the system enforces. Needs 5 GB of temporary disk."""

import json
import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import tifffile

from benchmarks.common import camera, command, peak_memory, print_table

SIDE, TILE, CAP = 16_000, 512, 2 * 10**9


def tiles() -> Iterator[np.ndarray]:
    """`camera`, mirrored again and again, at 16 bits with σ = 0.1."""
    clean, rng = camera((TILE, TILE), sigma=0), np.random.default_rng(0)
    for row, column in product(range(-(-SIDE // TILE)), repeat=2):
        noisy = clean[:: (-1) ** row, :: (-1) ** column] + 0.1 * rng.standard_normal(clean.shape)
        yield (65535 * noisy.clip(0, 1)).round().astype(np.uint16)


def rows(folder: Path) -> Iterator[list[str]]:
    files = folder / "in.tif", folder / "out.tif"
    tifffile.imwrite(files[0], tiles(), shape=(SIDE, SIDE), dtype=np.uint16, tile=(TILE, TILE))
    options = ["--order", "2", "--lam", "0.2"]
    limits = ["--max-memory", CAP, "--strict", "--json", "-q"]
    peak, printed = peak_memory(command(*files, *options, *limits), CAP)
    result = json.loads(printed)
    yield [
        f"`{' '.join(options)}`",
        f"{result['seconds']:.0f} s",
        f"{peak / 1e6:.0f} MB",
        f"{result['gap']:.1e}",
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        header = ["16,000², 16 bits", "Time", "Peak memory", "The whole picture's gap"]
        print_table(header, rows(Path(scratch)))
