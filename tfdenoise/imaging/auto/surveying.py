"""The noise model of some pages, from a bounded sample of them."""

from collections.abc import Sequence

import numpy as np

from tfdenoise.imaging.arrays.pages import Pages, Samples
from tfdenoise.imaging.arrays.sample import Crop, placed_crops
from tfdenoise.noise.channel import working_type
from tfdenoise.noise.estimator.inputs import CELL
from tfdenoise.noise.estimator.running import estimator_bytes
from tfdenoise.noise.model import NoiseModel
from tfdenoise.noise.survey import Sample, survey

# The sample has about this many pixels of up to three channels, in crops of this many.
SAMPLE_PIXELS, CROP_AREA = 2**19, 128**2


def survey_pages(
    pages: Pages,
    numbers: Sequence[int],
    *,
    mosaic: bool = False,
    opponent: bool = False,
    threads: int = 1,
) -> NoiseModel:
    """The slices of the model's map run through the depth of each page in turn."""
    flat = pages.flat()
    depth = flat.count // pages.count
    slices = [number * depth + z for number in numbers for z in range(depth)]
    whole = len(slices) * flat.pixels <= _budget(pages)
    if whole:
        crops, origins = [flat.read(number) for number in slices], np.zeros((len(slices), 2))
    else:
        placed = placed_crops(flat, slices, CROP_AREA, _budget(pages))
        crops, origins = _on_grid(placed), np.array([crop.origin[1:] for crop in placed])
    pixels = np.stack([crop.pixels for crop in crops], axis=1)
    missing = np.zeros(pixels.shape, bool)
    for index, crop in enumerate(crops):
        if crop.missing is not None:
            missing[:, index] = crop.missing
    rgb = pages.stack.rgb and pages.channels == 3
    sample = Sample(pixels, missing, whole, origins, max(flat.shape))
    return survey(sample, rgb=rgb, mosaic=mosaic, opponent=opponent and rgb, threads=threads)


def survey_bytes(pages: Pages, count: int) -> int:
    """The peak memory of surveying so many pages: for the sample, and for the estimator."""
    pixels = min(count * pages.pixels, _budget(pages))
    width = np.dtype(working_type(pages.dtype)).itemsize
    plane = pages.flat().pixels if pixels == count * pages.pixels else CROP_AREA
    sample = pages.channels * pixels * (pages.dtype.itemsize + width + 18)
    return sample + estimator_bytes(plane, pixels)


def _on_grid(crops: list[Crop]) -> list[Samples]:
    """Trimmed to whole cells of the page, so that a JPEG's blocks lie in them as they do in it."""
    sizes = crops[0].samples.pixels.shape[1:]
    starts = np.array([crop.origin[1:] for crop in crops])
    skips = -starts % CELL * (np.array(sizes) > 3 * CELL)
    kept = [
        n if n <= 3 * CELL else (n - most) // CELL * CELL
        for n, most in zip(sizes, skips.max(0), strict=True)
    ]
    boxes = (
        (slice(None), *(slice(a, a + n) for a, n in zip(skip, kept, strict=True))) for skip in skips
    )
    return [
        Samples(s.pixels[box], None if s.missing is None else s.missing[box])
        for (s, _), box in zip(crops, boxes, strict=True)
    ]


def _budget(pages: Pages) -> int:
    return 3 * SAMPLE_PIXELS // max(pages.channels, 3)
