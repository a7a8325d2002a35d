"""Notice that a grey picture is a sensor's 2×2 colour mosaic.

The filters multiply the scene's colour by patterns of period 2. So the spectrum has peaks at the
three highest frequencies, across, down and diagonal, even where the colour is far below the noise.
Their places do not depend on which sample of a cell is red.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.arrays.sample import sample_crops
from tfdenoise.problem.solution import Array

# The spectrum is taken over about this many squares, of this side or, in a small picture, half.
SQUARES, SIDE = 96, 32
# A peak has this many times the power beside it. A weaker one is a colour of under a fifth of the
# noise, and such a mosaic comes out better as one grey picture.
PEAK = 4.0
# Chance raises a peak's logarithm by less than this, over the root of the number of squares.
CHANCE = 2.0
# A dither has no more levels than this.
FEW_LEVELS = 16
# With noise on it, it varies within a square this many times more than about its two levels.
FLIPS = 10.0
# A square is used if no more than this share of it is missing.
MOST_MISSING = 0.05


def looks_like_mosaic(pages: Pages) -> bool:
    """Judge grey 2-D pages by a bounded sample."""
    squares = _squares(pages)
    if not len(squares):
        return False
    half = squares.shape[-1] // 2
    heights = _peak_heights(squares) - CHANCE / math.sqrt(len(squares))
    across, down, diagonal = heights[[0, half, half], [half, 0, half]]
    # One peak alone, across or down, comes from interlacing or from two amplifiers.
    height = max(diagonal, min(across, down))
    if not height > math.log(PEAK):
        return False
    # Screens and ordered dithers have longer periods, and so peaks elsewhere too.
    between = np.abs(np.arange(2 * half) % half - half // 2) < half // 2 - 2
    other = max(heights[between].max(), heights[:, between].max())
    return bool(other < max(math.log(PEAK), height / 2)) and not _is_dithered(squares)


def _is_dithered(squares: Array) -> bool:
    """Whether it has few levels, or two with noise, between which each place of a cell flips."""
    values = squares[~np.isnan(squares)]
    if len(np.unique(values)) <= FEW_LEVELS:
        return True
    light = values > np.quantile(values, [0.01, 0.99]).mean()
    noise = np.mean([part.var() for part in (values[light], values[~light]) if part.size])
    flips = np.mean([np.nanvar(squares[:, i::2, j::2], axis=(1, 2)) for i, j in np.ndindex(2, 2)])
    return bool(flips > FLIPS * noise)


def _squares(pages: Pages) -> Array:
    """Those of a sample that are known and not constant."""
    side = SIDE if min(pages.shape) >= SIDE else SIDE // 2
    if min(pages.shape) < side:
        return np.empty(0)
    crops = sample_crops(pages, (2 * side) ** 2, SQUARES * side**2)
    windows = sliding_window_view(np.stack([c.floats()[0] for c in crops]), (side, side), (1, 2))
    down, across = (
        np.linspace(0, n - 1, -(-(n - 1) // side) + 1).astype(int) for n in windows.shape[1:3]
    )
    squares = windows[:, down[:, np.newaxis], across].reshape(-1, side, side).astype(np.float64)
    squares = squares[np.isnan(squares).mean(axis=(1, 2)) <= MOST_MISSING]
    return squares[np.nanmax(squares, axis=(1, 2)) > np.nanmin(squares, axis=(1, 2))]


def _peak_heights(squares: Array) -> Array:
    """By frequency, the logarithm of its power over that beside it, averaged over the squares."""
    squares = squares / np.nanmax(np.abs(squares), axis=(1, 2), keepdims=True)
    squares = np.nan_to_num(squares - np.nanmean(squares, axis=(1, 2), keepdims=True))
    window = np.sin(np.pi * (np.arange(squares.shape[-1]) + 0.5) / squares.shape[-1]) ** 2
    power = np.abs(np.fft.fft2(squares * np.outer(window, window))) ** 2
    for axis in (1, 2):  # The window spreads a peak over three frequencies.
        power = power + np.roll(power, 1, axis) + np.roll(power, -1, axis)
    level = np.log(power + 1e-9 * power.mean(axis=(1, 2), keepdims=True)).mean(axis=0)
    # Edges and stripes make ridges, which stand out in one direction only.
    beside = [(np.roll(level, 4, axis) + np.roll(level, -4, axis)) / 2 for axis in (0, 1)]
    return level - np.maximum(*beside)
