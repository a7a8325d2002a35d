"""Look for specks and stripes in a bounded sample, to name the option that removes them.

The bars are higher than those of the repairs. They were set on clean photographs, and on the real
noise of phones, microscopes and cameras, of which none may raise a warning.
"""

import math

import numpy as np

from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.arrays.sample import sample_crops
from tfdenoise.imaging.repairs.faults import Faults
from tfdenoise.imaging.repairs.specks import SpeckFinder, channel_samples
from tfdenoise.imaging.repairs.stripes import (
    SHORTEST_PIECE,
    TREND_ROWS,
    busy_pieces,
    median,
    piece_length,
    row_steps,
    running_median,
    spread,
)
from tfdenoise.imaging.settings import LINES, Settings
from tfdenoise.problem.solution import Array

SAMPLE_VALUES = 2**17
# A speck must clear this many times the repair's bar, and this share of the picture's contrast.
CAUTION, CONTRAST = 3.0, 0.5
# There must be this many in the sample, and this share of it.
FEWEST, LEAST_SHARE = 5, 6e-5
# More lone dots than this in a bilevel picture are a dither.
DITHER = 0.05
# Patches whose samples touch more often than this are padding, which does no harm.
SOLID = 0.95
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
        return lines not in settings.striped_lines and _has_stripes(turned, pages.dtype.kind != "f")

    faults = Faults() if settings.specks else _specks_or_holes(pages)
    return faults._replace(stripes=tuple(filter(is_striped, LINES)))


def _specks_or_holes(pages: Pages) -> Faults:
    sample = channel_samples(pages, SAMPLE_VALUES // pages.channels)
    integer, enough = pages.dtype.kind != "f", max(FEWEST, LEAST_SHARE * sample.size)
    lone = stuck = 0
    skies, holes = [], None
    for plane in sample:
        finder = SpeckFinder.of(plane, integer, pages.stack.full_scale)
        if finder.bilevel:  # Levels 1 apart may be counts.
            dark, light = finder.stuck
            dirty = light.value - dark.value > 1 and max(dark.rate, light.rate) < DITHER
            stuck += dirty * (dark.hits + light.hits)
        elif finder.swarm:
            return Faults(specks=True)
        elif (known := plane[~np.isnan(plane)]).size:
            value = _holes(plane, known)
            # In 8 bits, lettering and clouds look the same. They are seldom specks of black too.
            is_black = value == 0 and any(each.value == 0 for each in finder.stuck)
            if value is not None and (pages.dtype.itemsize > 1 or is_black):
                holes, plane = value, np.where(plane == value, np.nan, plane)
                finder = SpeckFinder.of(plane, integer, pages.stack.full_scale)
                known = known[known != value]
            low, high = np.quantile(known[:: known.size // 4096 | 1], [0.1, 0.9])
            found = finder.lone(plane, CAUTION, CONTRAST * (high - low))
            lone += int(found.sum())
            stuck += sum(each.hits for each in finder.stuck)
            if found.any():
                bright = np.mean(plane[found] > high) > 0.9 and _is_blank(plane, high - low)
                skies.append(bool(finder.stars) or (bright and not finder.stuck))
    specks = max(lone, stuck) >= enough
    return Faults(specks, stars=specks and any(skies), holes=holes)


def _is_blank(plane: Array, contrast: float) -> bool:
    """Whether the picture's contrast is mostly that of its noise, as in a sky."""
    return bool(contrast < 4 * spread(np.diff(plane).ravel()))


def _holes(plane: Array, known: Array) -> float | None:
    """The least or the greatest value, if it lies far from all others, and in many ragged patches.

    Specks do not touch each other so often, and ink or a highlight has shades that lead up to it.
    """
    for value in (known.min(), known.max()):
        marked = plane == value
        if (count := np.count_nonzero(marked)) < FEWEST**2 or count == known.size:
            continue
        distances = np.abs(known[known != value] - value)
        levels = np.unique(some := distances[:: distances.size // 4096 | 1])
        gap = np.median(some) / 4
        # Counts of 0 are far from the others too, but only by a step between levels.
        if len(levels) <= FEWEST or gap < FEWEST * np.diff(levels).min():
            continue
        touching = min(np.count_nonzero(m[1:] & m[:-1]) for m in (marked, marked.T)) / count
        ragged = count / known.size + 0.12 < touching < SOLID
        if ragged and np.count_nonzero(distances < gap) < count / 50:
            return float(value)
    return None


def _has_stripes(crops: Array, integer: bool) -> bool:
    """Whether the left and the right halves of rows step up and down together."""
    plane = crops.reshape(-1, crops.shape[2])
    if len(plane) < 2 * TREND_ROWS or plane.shape[1] < 4 * SHORTEST_PIECE:
        return False
    length = piece_length(plane.shape[1])
    steps = row_steps(plane, length)
    halves = np.stack([median(half, 1) for half in np.array_split(steps.size, 2, axis=1)], axis=1)
    left, right = (halves - running_median(halves))[~busy_pieces(steps)[1][:, 0]].T
    if len(left) < 2 * TREND_ROWS - 1:
        return False
    together, apart = float(spread(left + right)), float(spread(left - right))
    if not together > AGREEMENT * apart:
        return False
    level = math.sqrt((together - apart) / 8) * math.sqrt(together + apart)
    noise = math.sqrt(median(steps.variance.ravel()) * length / 2)
    return level > max(OF_NOISE * noise, OF_LEVEL * integer)
