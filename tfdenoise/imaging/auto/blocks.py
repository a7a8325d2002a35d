"""Patches of a sample in the DCT basis, from which the noise and the channel mix are read."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tfdenoise.imaging.auto.fill import filled
from tfdenoise.problem.patches import AREA, SIDE, patch_dct
from tfdenoise.problem.solution import Array

# More patches than this, for each of up to three channels, no longer improve the result.
MOST_BLOCKS = 6000
FEWEST_BLOCKS = 1500
# The share of neighbouring pixels that are equal. Above the first, a patch has no noise to measure.
# Above the second it was drawn, if it has contrast: noise that is clipped half of the time has 1/4.
STILL_SHARE, DRAWN_SHARE = 0.6, 0.36
# That contrast, as an RMS share of the range of the values.
DRAWN_CONTRAST = 0.04
# Counts of a few photons are often equal too, but lie within this many steps of their mean. They
# take more than this many values, which a dithered picture does not.
COUNT_STEPS, DITHER_LEVELS = 2.5, 4
# BLAS multiplies this many patches on one thread. Its own threads would keep spinning afterwards.
BATCH = 60


class Blocks(NamedTuple):
    """The coefficients, with the axes (channel, patch, frequency), and which may hold noise."""

    coefficients: Array
    measurable: Array


def cut_blocks(values: Array, missing: Array | None) -> Blocks:
    """Take patches from crops with the axes (channels, crops, rows, columns)."""
    channels, crops, rows, columns = values.shape
    places = crops * (rows - SIDE + 1) * (columns - SIDE + 1)
    if missing is not None:
        places = round(places * (1 - missing.mean()))
    wanted = max(min(MOST_BLOCKS, places / 48) * min(3 / channels, 1), FEWEST_BLOCKS)
    # An odd step meets a JPEG's own blocks at every offset.
    step = max(math.ceil(math.sqrt(places / wanted)), 2) | 1

    def patches(array: Array) -> Array:
        windows = sliding_window_view(array, (SIDE, SIDE), axis=(-2, -1))
        return windows[:, :, ::step, ::step].reshape(channels, -1, AREA)

    pixels = patches(filled(values, missing))
    if missing is not None:
        pixels = pixels[:, _most_complete(patches(missing).sum(axis=2))]
    coefficients = np.empty_like(pixels)
    basis = patch_dct().T.astype(pixels.dtype)
    for first in range(0, pixels.shape[1], BATCH):
        coefficients[:, first : first + BATCH] = pixels[:, first : first + BATCH] @ basis
    return Blocks(coefficients, _measurable(pixels, coefficients))


def _most_complete(holes: Array) -> Array:
    """The patches without holes, or if those are rare, the quarter with the fewest."""
    worst = holes[(holes < AREA).any(axis=1)].max(axis=0, initial=0)
    some = worst[worst < AREA]
    return worst <= (np.quantile(some, 0.25) if some.size else AREA)


def _measurable(pixels: Array, coefficients: Array) -> Array:
    """Leave out what was clipped or drawn, and all of a channel that is mostly a drawing."""
    beside = (pixels[..., 1:] == pixels[..., :-1]) & (np.arange(1, AREA) % SIDE > 0)
    below = pixels[..., SIDE:] == pixels[..., :-SIDE]
    equal = beside.sum(axis=2, dtype=np.uint8) + below.sum(axis=2, dtype=np.uint8)
    share = equal / (2 * (AREA - SIDE))
    detail = coefficients[..., 1:]
    contrast = np.sqrt(np.einsum("cnf,cnf->cn", detail, detail) / AREA)
    measurable = share <= STILL_SHARE
    for c, values in enumerate(pixels[:, :, :: AREA // 4 + 1]):
        levels = np.unique(values)
        drawn = (share[c] > DRAWN_SHARE) & (contrast[c] > DRAWN_CONTRAST * np.ptp(levels))
        if len(levels) > DITHER_LEVELS:
            drawn &= ~measurable[c] | (contrast[c] > COUNT_STEPS * np.diff(levels).min())
        measurable[c] &= ~drawn
        measurable[c] &= measurable[c].sum() > drawn.sum()
    return measurable
