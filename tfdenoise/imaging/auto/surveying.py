"""The noise model of some pages, from a bounded sample of them."""

from collections.abc import Sequence

import numpy as np

from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.arrays.sample import placed_crops
from tfdenoise.noise.model import NoiseModel, working_type
from tfdenoise.noise.patches import LEAST_STEP, MOST_PATCHES
from tfdenoise.noise.survey import Sample, survey
from tfdenoise.problem.patches.transforms import AREA

# The sample has about this many pixels of up to three channels, in crops of this many.
SAMPLE_PIXELS, CROP_AREA = 2**19, 128**2


def survey_pages(
    pages: Pages, numbers: Sequence[int], *, mosaic: bool = False, opponent: bool = False
) -> NoiseModel:
    """The slices of the model's field run through the depth of each page in turn."""
    flat = pages.flat()
    depth = flat.count // pages.count
    slices = [number * depth + z for number in numbers for z in range(depth)]
    budget = _budget(pages)
    area = flat.pixels if len(slices) * flat.pixels <= budget else CROP_AREA
    crops = placed_crops(flat, slices, area, budget)
    pixels = np.stack([crop.samples.pixels for crop in crops], axis=1)
    missing = np.zeros(pixels.shape, bool)
    for index, crop in enumerate(crops):
        if crop.samples.missing is not None:
            missing[:, index] = crop.samples.missing
    origins = np.array([crop.origin for crop in crops])
    rgb = pages.stack.rgb and pages.channels == 3
    sample = Sample(pixels, missing, origins, (len(slices), *flat.shape))
    return survey(sample, rgb=rgb, mosaic=mosaic, opponent=opponent and rgb)


def survey_bytes(pages: Pages, count: int) -> int:
    """The peak memory of surveying so many pages: for the sample, and for its patches."""
    pixels = min(count * pages.pixels, _budget(pages))
    width = np.dtype(working_type(pages.dtype)).itemsize
    patches = min(pixels // LEAST_STEP**2, MOST_PATCHES) * AREA
    return (
        pages.channels * (pixels * (pages.dtype.itemsize + width + 10) + 6 * width * patches)
        + 4 * width * pixels
    )


def _budget(pages: Pages) -> int:
    return 3 * SAMPLE_PIXELS // max(pages.channels, 3)
