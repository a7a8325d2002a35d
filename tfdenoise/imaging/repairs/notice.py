"""Look for specks and stripes in a bounded sample, to name the option that removes them.

The bars are higher than those of the repairs. They were set on clean photographs, and on the real
noise of phones, microscopes and cameras, of which none may raise a warning.
"""

import math

import numpy as np

from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.arrays.sample import sample_crops
from tfdenoise.imaging.repairs.faults import Faults
from tfdenoise.imaging.repairs.lone import lone_specks
from tfdenoise.imaging.repairs.specks import SpeckFinder, channel_samples
from tfdenoise.imaging.repairs.stripes import (
    SHORTEST_PIECE,
    TREND_ROWS,
    median,
    piece_length,
    row_steps,
    running_median,
    spread,
)
from tfdenoise.imaging.settings import STRIPES, Settings
from tfdenoise.problem.solution import Array

SAMPLE_VALUES = 2**17
# A speck must clear this many times the repair's bar, and this share of the picture's contrast.
CAUTION, CONTRAST = 3.0, 0.5
# There must be this many in the sample, and this share of it.
FEWEST, LEAST_SHARE = 5, 6e-5
# More lone dots than this in a bilevel picture are a dither.
DITHER = 0.05
# Stripes are sought in crops of this side.
CROP_SIDE = 256
# The two halves of a row must agree this many times more than they differ, on offsets of this
# share of the noise and of a grey level.
AGREEMENT, OF_NOISE, OF_LEVEL = 1.7, 0.2, 0.4


def noticed(pages: Pages, settings: Settings) -> Faults:
    """The faults of 2-D pages that were not asked to be removed."""
    crops = sample_crops(pages, CROP_SIDE**2, max(SAMPLE_VALUES // pages.channels, CROP_SIDE**2))
    planes = np.stack([crop.floats().mean(axis=0) for crop in crops])

    def is_striped(lines: str) -> bool:
        turned = planes.swapaxes(1, 2) if pages.stack.runs_down(lines) else planes
        return lines != settings.stripes and _has_stripes(turned, pages.dtype.kind != "f")

    return Faults(not settings.specks and _has_specks(pages), tuple(filter(is_striped, STRIPES)))


def _has_specks(pages: Pages) -> bool:
    sample, integer = (
        channel_samples(pages, SAMPLE_VALUES // pages.channels),
        pages.dtype.kind != "f",
    )
    lone = stuck = 0
    for plane in sample:
        finder = SpeckFinder.of(plane, integer, pages.stack.full_scale)
        if finder.bilevel:  # Levels 1 apart may be counts.
            dark, light = finder.stuck
            dirty = light.value - dark.value > 1 and max(dark.rate, light.rate) < DITHER
            stuck += dirty * (dark.hits + light.hits)
        elif finder.swarm:
            return True
        elif (known := plane[~np.isnan(plane)]).size:
            low, high = np.quantile(known[:: known.size // 4096 | 1], [0.1, 0.9])
            least = CONTRAST * (high - low)
            lone += int(lone_specks(plane, finder.step, CAUTION, least).sum())
            stuck += sum(each.hits for each in finder.stuck)
    return max(lone, stuck) >= max(FEWEST, LEAST_SHARE * sample.size)


def _has_stripes(crops: Array, integer: bool) -> bool:
    """Whether the left and the right halves of rows step up and down together."""
    plane = crops.reshape(-1, crops.shape[2])
    if len(plane) < 2 * TREND_ROWS or plane.shape[1] < 4 * SHORTEST_PIECE:
        return False
    length = piece_length(plane.shape[1])
    steps = row_steps(plane, length)
    halves = np.stack([median(half, 1) for half in np.array_split(steps.size, 2, axis=1)], axis=1)
    left, right = (halves - running_median(halves)).T
    together, apart = float(spread(left + right)), float(spread(left - right))
    if not together > AGREEMENT * apart:
        return False
    level = math.sqrt((together - apart) / 8) * math.sqrt(together + apart)
    noise = math.sqrt(median(steps.variance.ravel()) * length / 2)
    return level > max(OF_NOISE * noise, OF_LEVEL * integer)
