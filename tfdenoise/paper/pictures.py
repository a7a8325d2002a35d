"""The grey, square pictures that the experiment runs on."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

from tfdenoise.io.errors import FileError
from tfdenoise.io.read import open_picture
from tfdenoise.paper.schedule import PAPER_SIZES, Plan
from tfdenoise.problem.solution import Array

SMALLEST_SIDE = 8
LUMA = (0.2126, 0.7152, 0.0722)
# Small, medium and large. All three are inside scikit-image's wheel, so nothing is downloaded.
BUNDLED = {
    "chelsea": "CC0, by Stefan van der Walt",
    "astronaut": "public domain, by NASA",
    "camera": "CC0, by Lav Varshney",
}


@dataclass(frozen=True)
class Source:
    """A grey picture from 0 to 1. `credit` is empty for the user's own."""

    name: str
    grey: Array
    credit: str = ""


@dataclass(frozen=True)
class Subject:
    """A picture at the size at which it is solved.

    Attributes:
        label: Names it in tables and files: its size, and a count if several have that size.
        budgets: The seconds for each run, at each order.
    """

    label: str
    source: Source
    y: Array
    budgets: tuple[float, ...]


def read_source(path: Path) -> Source:
    """The first page of a file, or raise `FileError`."""
    stack = open_picture(path).stacks[0]
    page = stack.pixels[(slice(1),) * 2 + (slice(None),) * 3][0, 0]
    if min(page.shape[:2]) < SMALLEST_SIDE:
        raise FileError(f"the experiment needs at least {SMALLEST_SIDE}×{SMALLEST_SIDE} pixels")
    grey = _grey_square(page, stack.full_scale, stack.rgb)
    if not np.isfinite(grey).all():
        raise FileError("the experiment needs finite pixels, within the range of float32")
    if not np.ptp(grey):
        raise FileError("the picture is flat, so there is nothing to solve")
    return Source(path.name, grey)


def bundled_subjects(plan: Plan) -> list[Subject]:
    from skimage import data

    pages = {name: np.atleast_3d(getattr(data, name)()) for name in BUNDLED}
    sources = [
        Source(name, _grey_square(page, 255, page.shape[2] == 3), BUNDLED[name])
        for name, page in pages.items()
    ]
    return _subjects([[source] for source in sources], plan)


def own_subjects(sources: Sequence[Source], plan: Plan) -> list[Subject]:
    """Each picture at the largest size that it fills. A size with none borrows from the next."""
    slots: list[list[Source]] = [[] for _ in PAPER_SIZES]
    for source in sources:
        slots[sum(len(source.grey) >= size for size in PAPER_SIZES[1:])].append(source)
    for slot in reversed(range(len(slots) - 1)):
        slots[slot] = slots[slot] or slots[slot + 1][:1]
    return _subjects(slots, plan)


def _subjects(slots: list[list[Source]], plan: Plan) -> list[Subject]:
    subjects: list[Subject] = []
    for sources, largest, budgets in zip(slots, plan.sizes, plan.budgets, strict=True):
        for source in sources:
            size = min(largest, len(source.grey))
            reduced = Image.fromarray(source.grey).resize((size, size), Image.Resampling.BOX)
            count = 1 + sum(len(subject.y) == size for subject in subjects)
            label = f"{size}x{size}" + f"-{count}" * (count > 1)
            subjects.append(Subject(label, source, np.asarray(reduced, np.float64), budgets))
    return subjects


def _grey_square(page: Array, full_scale: float, rgb: bool) -> Array:
    side = min(page.shape[:2])
    top, left = ((length - side) // 2 for length in page.shape[:2])
    square = page[top : top + side, left : left + side]
    with np.errstate(all="ignore"):
        grey = square @ np.array(LUMA) if rgb else square.mean(axis=2, dtype=np.float64)
        return (grey / full_scale).astype(np.float32)
