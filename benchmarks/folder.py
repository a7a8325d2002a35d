"""What a folder costs beyond its pictures, and its memory against the number of files."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from PIL import Image

from benchmarks.common import as_bytes, camera, command, fastest, print_table
from tfdenoise.imaging.pipeline import denoise_stack
from tfdenoise.imaging.settings import Settings
from tfdenoise.imaging.solving.resources import usable_cores
from tfdenoise.io.read import open_picture
from tfdenoise.io.write import write_picture

COUNT = 200
# A picture's side, its channels and its model.
CASES = (
    (64, 1, {"lam": 0.07}),
    (128, 3, {"lam": 0.07}),
    (256, 1, {"order": 2, "lam": 0.2}),
    (128, 3, {}),
)


def fill(folder: Path, count: int, side: int, channels: int = 1) -> Path:
    """A new folder of noisy PNG files, each another crop."""
    folder.mkdir()
    whole = as_bytes(camera())
    random = np.random.default_rng(0)
    for number in range(count):
        corners = random.integers(0, len(whole) - side, (channels, 2))
        planes = [whole[top : top + side, left : left + side] for top, left in corners]
        Image.fromarray(np.dstack(planes).squeeze()).save(
            folder / f"{number}.png", compress_level=1
        )
    return folder


def run(*args: object) -> None:
    subprocess.run(command(*args, "-q"), check=True, stdout=subprocess.DEVNULL)


def one_by_one(source: Path, target: Path, settings: Settings) -> None:
    """Reading, solving and writing alone: no start-up, planning, checks or logs."""
    for path in source.iterdir():
        picture = open_picture(path)
        results = [denoise_stack(stack, settings).beta for stack in picture.stacks]
        write_picture(picture, results, target / path.name, picture.format)


def cost(side: int, channels: int, model: dict[str, float]) -> list[str]:
    flags = [f"--{name} {value}" for name, value in model.items()]
    settings = Settings(**model, threads=1, max_memory=2**30)
    with tempfile.TemporaryDirectory() as scratch:
        source = fill(Path(scratch, "in"), COUNT, side, channels)
        fresh = partial(tempfile.mkdtemp, dir=scratch)
        parts, whole, start = fastest(
            lambda: one_by_one(source, Path(fresh()), settings),
            lambda: run(source, fresh(), *" ".join(flags).split()),
            lambda: run("--version"),
            repeats=3,
        )
    ideal = parts / usable_cores()
    return [
        f"{side}² {'RGB' if channels == 3 else 'grey'}",
        f"`{' '.join(flags)}`" if flags else "none",
        *(f"{seconds:.2f} s" for seconds in (ideal, whole)),
        *(f"{seconds / ideal:.2f}" for seconds in (whole, whole - start)),
    ]


def family_peak(argv: list[str]) -> int:
    """The most resident memory that the command and its workers held together, in bytes."""
    peak, process = 0, psutil.Popen(argv)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children()]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.02)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, argv)
    return peak


def memory_rows() -> Iterator[list[str]]:
    for count in (40, 400, 4000):
        with tempfile.TemporaryDirectory() as scratch:
            source = fill(Path(scratch, "in"), count, 128)
            peak = family_peak(command(source, scratch, "--lam", 0.07, "-q"))
        yield [f"{count:,}", f"{peak / 1e6:.0f} MB"]


def main() -> None:
    header = [f"{COUNT} PNG files", "Options", "Sum ÷ cores", "Command", "Ratio", "Less start-up"]
    print_table(header, (cost(*case) for case in CASES))
    print_table(["Files of 128²", "Peak memory of all processes"], memory_rows())


if __name__ == "__main__":
    main()
