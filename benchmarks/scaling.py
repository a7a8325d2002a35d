"""Time per pixel as pictures grow, peak memory, memory traffic and the gain from more cores."""

import math
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image
from skimage import data

from benchmarks.common import as_bytes, camera, command, fastest, peak_memory, print_table
from tfdenoise import denoise
from tfdenoise.imaging.solving.resources import usable_cores
from tfdenoise.problem.stencil import grid_problem
from tfdenoise.solvers.iterate import cold_start

SMALL, PHOTO = (512, 512), (3000, 4000)
SHAPES = (SMALL, (509, 521), (1021, 1031), PHOTO, (2999, 4001))
CORES = usable_cores()


def time_per_pixel() -> Iterator[list[str]]:
    for order, lam in ((0, 0.07), (2, 0.2)):
        times = []
        for shape in SHAPES:
            work = partial(denoise, as_bytes(camera(shape)), order=order, lam=lam)
            repeats = 9 if math.prod(shape) < 2e6 else 2
            times.append(fastest(work, repeats=repeats)[0] / math.prod(shape))
        ratios = [f"{time / times[0]:.2f}×" for time in times[1:]]
        yield [f"Order {order}, λ = {lam}", f"{1e9 * times[0]:.0f} ns", *ratios]


def gain_from_cores() -> Iterator[list[str]]:
    for order, lam in ((0, 0.07), (2, 0.2)):
        cells = [f"Order {order}, λ = {lam}"]
        for shape, repeats in ((SMALL, 9), (PHOTO, 2)):
            work = partial(denoise, as_bytes(camera(shape)), order=order, lam=lam)
            one, every = fastest(partial(work, threads=1), work, repeats=repeats)
            cells.append(f"{one / every:.2f}×")
        yield cells


def traffic() -> Iterator[list[str]]:
    """A sweep reads and writes β and the dual once each. So does a copy of as many bytes."""
    for shape in (SMALL, PHOTO):
        problem = grid_problem(camera(shape), order=0, lam=0.07)
        start = cold_start(problem)
        source = np.ones(start.beta.nbytes + start.dual.nbytes, np.uint8)
        times = fastest(
            partial(problem.ascend, start.beta, start.dual, 0.1, False),
            partial(np.copyto, source.copy(), source),
            repeats=30,
        )
        yield [name_of(shape), *(f"{2 * source.nbytes / time / 1e9:.0f} GB/s" for time in times)]


def memory(folder: Path) -> Iterator[list[str]]:
    padding = [(0, PHOTO[0] - 512), (0, PHOTO[1] - 512), (0, 0)]
    clean = np.pad(data.astronaut(), padding, mode="symmetric") / 255
    noisy = as_bytes(clean + 0.1 * np.random.default_rng(0).standard_normal(clean.shape))
    files = folder / "in.png", folder / "out.png"
    Image.fromarray(noisy).save(files[0], compress_level=1)
    for options in (["--order", "2", "--lam", "0.2"], []):
        peak, _ = peak_memory(command(*files, *options, "-q"))
        title = f"`{' '.join(options)}`" if options else "No options"
        yield [title, f"{peak / 1e6:.0f} MB", f"{peak / math.prod(PHOTO):.0f}"]


def name_of(shape: tuple[int, int]) -> str:
    return "×".join(map(str, shape))


def main() -> None:
    print_table(["Time per pixel", *map(name_of, SHAPES)], time_per_pixel())
    print_table([f"Gain from {CORES} cores", name_of(SMALL), name_of(PHOTO)], gain_from_cores())
    print_table(["One core", "Order-0 sweep", "Plain copy"], traffic())
    with tempfile.TemporaryDirectory() as folder:
        header = ["The command on 12 megapixels of RGB", "Peak memory", "Bytes a pixel"]
        print_table(header, memory(Path(folder)))


if __name__ == "__main__":
    main()
