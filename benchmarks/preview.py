"""The preview's answers, beside `denoise` on the same crop and beside a full run."""

import json
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import cycle
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import numpy as np
from PIL import Image

from benchmarks.automatic import with_noise
from benchmarks.common import DATA, command, fastest, print_table, seconds
from benchmarks.photographs import PHOTOGRAPHS, as_jpeg
from tfdenoise import denoise

SIDE = 512
# Each change goes back and forth between two values, so that no answer can be kept.
CHANGES = {
    "Strength": ({"strength": 1.1}, {"strength": 1.2}),
    "λ at order 0": ({"lam": 0.07}, {"lam": 0.08}),
    "λ at order 2": ({"order": 2, "lam": 0.2}, {"order": 2, "lam": 0.19}),
}


@contextmanager
def serving(source: Path) -> Iterator[str]:
    words = command("preview", source, "--no-browser")
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            yield process.stdout.readline().decode().strip()
        finally:
            process.terminate()


def fetch(address: str, name: str, **parameters: object) -> bytes:
    with build_opener(ProxyHandler({})).open(f"{address}{name}?{urlencode(parameters)}") as answer:
        return answer.read()


def middle_view(address: str) -> dict[str, int]:
    x, y = ((size - SIDE) // 2 for size in json.loads(fetch(address, "picture"))["size"])
    return {"x": x, "y": y, "width": SIDE, "height": SIDE}


def changes(source: Path, name: str) -> Iterator[list[str]]:
    with serving(source) as address:
        box = middle_view(address)
        crop = np.array(Image.open(source))[box["y"] :, box["x"] :][:SIDE, :SIDE].copy()
        for title, values in CHANGES.items():
            ours, theirs = cycle(values), cycle(values)
            view, direct = fastest(
                lambda: fetch(address, "view", **box, **next(ours)),  # noqa: B023
                lambda: denoise(crop, channel_axis=-1, **next(theirs)),  # noqa: B023
                repeats=6,
            )
            yield [f"{name}: {title}", f"{view:.2f} s", f"{direct:.2f} s", f"{view / direct:.2f}"]


def first_view(source: Path) -> float:
    began = time.perf_counter()
    with serving(source) as address:
        fetch(address, "")
        fetch(address, "view", **middle_view(address))
        return time.perf_counter() - began


def main() -> None:
    if not DATA.is_dir():
        print(f"Skipped: {DATA} is not present.")
        return
    with tempfile.TemporaryDirectory() as scratch:
        photograph = as_jpeg(PHOTOGRAPHS[0], Path(scratch))
        rows = [
            *changes(photograph, "12 megapixels"),
            *changes(with_noise(photograph, 15), "σ = 15"),
        ]
        print_table(["A change in a view of 512²", "Preview", "`denoise`", "Ratio"], rows)
        words = command(photograph, Path(scratch, "out.jpg"), "-q")
        full = seconds(partial(subprocess.run, words, check=True, capture_output=True))
        first = min(first_view(photograph) for _ in range(3))
        row = ["12 megapixels", f"{first:.2f} s", f"{full:.2f} s", f"{first / full:.2f}"]
        print_table(["From the start of the process", "First view", "Full run", "Ratio"], [row])


if __name__ == "__main__":
    main()
