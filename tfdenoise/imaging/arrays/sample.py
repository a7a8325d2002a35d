"""A bounded, repeatable sample of a stack of any size."""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from tfdenoise.imaging.arrays.pages import Pages, Samples

# Steps of these sizes, modulo 1, spread points evenly over up to three axes: the powers of 1/x
# for x⁴ = x + 1.
SPREAD = 1.2207440846 ** -np.arange(1.0, 4.0)
# At most this many crops are read for each that is wanted.
TRIES = 32


class Crop(NamedTuple):
    """`origin` is the position of its page among those asked for, and its start along each axis."""

    samples: Samples
    origin: tuple[int, ...]


def sample_crops(pages: Pages, area: int, budget: int) -> list[Samples]:
    """Crops from across all pages."""
    return [crop.samples for crop in placed_crops(pages, range(pages.count), area, budget)]


def placed_crops(pages: Pages, numbers: Sequence[int], area: int, budget: int) -> list[Crop]:
    """Crops of about `area` pixels, and `budget` pixels in all, from across the numbered pages.

    If those are no larger, the crops are all of them. Crops that are wholly missing do not
    count, so a small object in an empty raster is still found, within a limit on what is read.
    """
    size = _crop_size(pages.shape, area)
    counts = [-(-whole // part) for whole, part in zip(pages.shape, size, strict=True)]
    size = [-(-whole // count) for whole, count in zip(pages.shape, counts, strict=True)]
    wanted = max(1, budget // math.prod(size))
    if len(numbers) * math.prod(counts) <= wanted:
        places = list(product(range(len(numbers)), *map(range, counts)))
    else:
        places = _spread_places(len(numbers), counts, wanted)
    crops = []
    for page, *cell in places:
        # The last crop along an axis moves back, so that all have one size.
        starts = [
            min(i * n, whole - n) for i, n, whole in zip(cell, size, pages.shape, strict=True)
        ]
        box = tuple(slice(i, i + n) for i, n in zip(starts, size, strict=True))
        crop = Crop(pages.read(numbers[page], box), (page, *starts))
        if crop.samples.missing is None or not crop.samples.missing.all():
            crops.append(crop)
        if len(crops) == wanted:
            break
    return crops or [crop]


def _crop_size(shape: tuple[int, ...], area: int) -> list[int]:
    """As near to a square or a cube as the page allows."""
    size = list(shape)
    for done, axis in enumerate(np.argsort(shape, kind="stable")):
        size[axis] = min(shape[axis], round(area ** (1 / (len(shape) - done))))
        area //= size[axis]
    return size


def _spread_places(pages: int, counts: list[int], wanted: int) -> list[tuple[int, ...]]:
    """Distinct (page, cell) indices: `wanted` in page order, and then spares in batches alike."""
    index = np.arange(TRIES * wanted)
    batch, turn = np.divmod(index, wanted)
    page = ((turn + (0.5 + batch * SPREAD[0]) % 1) * pages / wanted).astype(int)
    cells = ((0.5 + np.outer(index, SPREAD[-len(counts) :])) % 1 * counts).astype(int)
    return list(dict.fromkeys(map(tuple, np.column_stack([page, cells]).tolist())))
