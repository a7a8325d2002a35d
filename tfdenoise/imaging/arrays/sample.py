"""A bounded, repeatable sample of a stack of any size."""

import math
from itertools import product

import numpy as np

from tfdenoise.imaging.arrays.pages import Pages, Samples

# Steps of these sizes, modulo 1, spread points evenly over up to three axes: the powers of 1/x
# for x⁴ = x + 1.
SPREAD = 1.2207440846 ** -np.arange(1.0, 4.0)
# At most this many crops are read for each that is wanted.
TRIES = 32


def sample_crops(pages: Pages, area: int, budget: int) -> list[Samples]:
    """Crops of about `area` pixels, and `budget` pixels in all, from across all pages.

    If the stack is no larger than that, they are all of it. Crops that are wholly missing do not
    count, so a small object in an empty raster is still found, within a limit on what is read.
    """
    size = _crop_size(pages.shape, area)
    counts = [-(-whole // part) for whole, part in zip(pages.shape, size, strict=True)]
    size = [-(-whole // count) for whole, count in zip(pages.shape, counts, strict=True)]
    wanted = max(1, budget // math.prod(size))
    total = pages.count * math.prod(counts)
    if total <= wanted:
        places = list(product(range(pages.count), *map(range, counts)))
    else:
        places = _spread_places(pages.count, counts, wanted)
    crops = []
    for page, *cell in places:
        # The last crop along an axis moves back, so that all have one size.
        starts = [
            min(i * n, whole - n) for i, n, whole in zip(cell, size, pages.shape, strict=True)
        ]
        crop = pages.read(page, tuple(slice(i, i + n) for i, n in zip(starts, size, strict=True)))
        if crop.missing is None or not crop.missing.all():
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
