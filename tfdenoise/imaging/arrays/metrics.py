"""Measurements of a stack, taken tile by tile so that it may stay on disk.

Missing samples are left out of all of them.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from tfdenoise.imaging.arrays.pages import Pages, Samples
from tfdenoise.imaging.arrays.stack import Stack
from tfdenoise.imaging.settings import Settings
from tfdenoise.problem.solution import Array

# SSIM keeps about fifteen float64 arrays of a tile's size.
TILE = 512
# scikit-image's default, so that the figures can be compared with published ones.
SSIM_WINDOW = 7


class Quality(NamedTuple):
    """`psnr` is in dB, and infinite for equal pictures. What cannot be measured is NaN."""

    psnr: float
    ssim: float


class Comparison(NamedTuple):
    """Two stacks of one shape, and the value that counts as 1 in each."""

    stack: Stack
    scale: float
    reference: Stack
    reference_scale: float


def value_range(pages: Pages) -> tuple[float, float] | None:
    """The least and the greatest sample, or None if all are missing."""
    low, high = math.inf, -math.inf
    for samples in _tiles(pages, overlap=0):
        known = samples.pixels if samples.missing is None else samples.pixels[~samples.missing]
        if known.size:
            low, high = min(low, float(known.min())), max(high, float(known.max()))
    return (low, high) if low <= high else None


def quality(comparisons: Sequence[Comparison]) -> Quality:
    """PSNR over all samples, and SSIM averaged over all windows of all planes."""
    squares = samples = similarity = windows = 0.0
    overlap = SSIM_WINDOW - 1
    for stack, scale, reference, reference_scale in comparisons:
        both = (_tiles(Pages(each, Settings()), overlap) for each in (stack, reference))
        for ours, theirs in zip(*both, strict=True):
            known = _known(ours) & _known(theirs)
            for a, b, mask in zip(ours.pixels, theirs.pixels, known, strict=True):
                a = np.where(mask, a, 0).astype(np.float64) / scale
                b = np.where(mask, b, 0).astype(np.float64) / reference_scale
                squares += float(np.square(a - b)[:TILE, :TILE].sum())
                samples += int(mask[:TILE, :TILE].sum())
                local = _local_similarity(a, b, mask)
                similarity += float(local.sum())
                windows += local.size
    if not samples:
        return Quality(math.nan, math.nan)
    psnr = 10 * (math.log10(samples) - math.log10(squares)) if squares else math.inf
    return Quality(psnr, similarity / windows if windows else math.nan)


def _local_similarity(a: Array, b: Array, known: Array) -> Array:
    """The SSIM of each window that lies within the tile and holds no missing sample."""
    if min(a.shape) < SSIM_WINDOW:
        return np.empty(0)
    from scipy.ndimage import minimum_filter
    from skimage.metrics import structural_similarity

    _, local = structural_similarity(a, b, win_size=SSIM_WINDOW, data_range=1, full=True)
    return local[minimum_filter(known, SSIM_WINDOW, mode="constant", cval=False)]


def _known(samples: Samples) -> Array:
    return np.ones(samples.pixels.shape, bool) if samples.missing is None else ~samples.missing


def _tiles(pages: Pages, overlap: int) -> Iterator[Samples]:
    """Each tile reaches `overlap` pixels into the next ones, below it and to its right."""
    spans = (
        [slice(start, min(start + TILE + overlap, size)) for start in range(0, size, TILE)]
        for size in pages.shape
    )
    for page, *box in product(range(pages.count), *spans):
        yield pages.read(page, tuple(box))
