"""Patches of a sample in the DCT basis, from which everything about the noise is read."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tfdenoise.problem.patches.transforms import AREA, SIDE, cosines, separable
from tfdenoise.problem.solution import Array

# More patches than this no longer improve the result, and nor does a shorter step.
MOST_PATCHES, LEAST_STEP = 6000, 5
# The share of neighbouring pixels that are equal. Above the first, a patch has no noise to measure.
# Above the second it was drawn, if it has contrast: noise that is clipped half of the time has 1/4.
STILL_SHARE, DRAWN_SHARE = 0.6, 0.36
# That contrast, as an RMS share of the range of the values.
DRAWN_CONTRAST = 0.04
# Sparse counts are often equal too. Their neighbours correlate by less than this; a drawing's do.
INDEPENDENT = 0.12
# BLAS multiplies this many patches on one thread. Its own threads would keep spinning afterwards.
BATCH = 60


class Patches(NamedTuple):
    """Patches at the same places in all channels.

    Attributes:
        pixels: With the axes (channel, patch, row, column).
        places: For each patch, the slice, row and column of its centre in the page.
        around: For each patch, the eight nearest that it does not overlap, or −1 for none.
        novelty: What a patch counts for, since it overlaps its neighbours.
    """

    pixels: Array
    places: Array
    around: Array
    novelty: float


def transformed(pixels: Array) -> Array:
    """The DCT of each patch, flattened."""
    flat, basis = pixels.reshape(-1, AREA), separable(cosines()).T.astype(pixels.dtype, order="C")
    out, whole = np.empty_like(flat), len(flat) // BATCH * BATCH
    np.matmul(
        flat[:whole].reshape(-1, BATCH, AREA), basis, out=out[:whole].reshape(-1, BATCH, AREA)
    )
    out[whole:] = flat[whole:] @ basis
    return out.reshape(*pixels.shape[:-2], AREA)


def cut_patches(values: Array, missing: Array | None, origins: Array, scale: int = 0) -> Patches:
    """From crops with the axes (channels, crops, rows, columns), which start at `origins`."""
    _, crops, rows, columns = values.shape
    count = crops * (rows - SIDE + 1) * (columns - SIDE + 1)
    if missing is not None:
        count = round(count * (1 - missing.mean()))
    # An odd step meets a JPEG's own blocks at every offset.
    step = max(math.ceil(math.sqrt(count / (MOST_PATCHES >> scale))), LEAST_STEP >> scale) | 1

    def windows(array: Array) -> Array:
        return sliding_window_view(array, (SIDE, SIDE), axis=(-2, -1))[..., ::step, ::step, :, :]

    every = windows(values)
    crop, *corner = np.indices(every.shape[1:4]).reshape(3, -1)
    places = origins[crop]
    places[:, 1:] += (np.transpose(corner) * step + SIDE // 2) << scale
    pixels = every.reshape(len(values), -1, SIDE, SIDE)
    chosen = np.ones(len(places), bool)
    if missing is not None:
        chosen = _most_complete(windows(missing).sum(axis=(-2, -1)).reshape(len(values), -1))
        pixels, places = pixels[:, chosen], places[chosen]
    numbers = np.where(chosen, np.cumsum(chosen) - 1, -1).reshape(every.shape[1:4])
    apart = math.ceil(SIDE / step)
    numbers = np.pad(numbers, [(0, 0), (apart, apart), (apart, apart)], constant_values=-1)
    squares = sliding_window_view(numbers, (2 * apart + 1,) * 2, axis=(1, 2))[..., ::apart, ::apart]
    around = np.delete(squares.reshape(-1, 9)[chosen], 4, axis=1)
    return Patches(pixels, places, around, min(step / SIDE, 1.0) ** 2)


def _most_complete(holes: Array) -> Array:
    """The patches without holes, or if those are rare, the quarter with the fewest."""
    worst = holes[(holes < AREA).any(axis=1)].max(axis=0, initial=0)
    some = worst[worst < AREA]
    return worst <= (np.quantile(some, 0.25) if some.size else -1)


def measurable(pixels: Array) -> Array:
    """Of one channel's patches, those that were not clipped or drawn; none in a drawing."""
    beside, below = pixels[..., 1:] == pixels[..., :-1], pixels[:, 1:] == pixels[:, :-1]
    equal = (beside.sum(axis=(1, 2)) + below.sum(axis=(1, 2))) / (2 * (AREA - SIDE))
    tied = np.flatnonzero((equal > DRAWN_SHARE) & (equal < 1))
    if _are_counts(pixels[tied]):
        return equal < 1
    drawn = tied[pixels[tied].std(axis=(1, 2)) > DRAWN_CONTRAST * np.ptp(pixels[:, 0, 0])]
    usable = equal <= STILL_SHARE
    usable[drawn] = False
    return usable & (usable.sum() > len(drawn))


def _are_counts(tied: Array) -> bool:
    """Independent values on more levels than a dither has, which are not just lone dots."""
    centred = tied - tied.mean(axis=(1, 2), keepdims=True)
    centred = centred[np.count_nonzero(tied - tied.min(axis=(1, 2), keepdims=True), (1, 2)) > 2]
    if not len(centred) or len(np.unique(tied[:: len(tied) // 256 + 1])) < 3:
        return False
    products = (centred[..., 1:] * centred[..., :-1], centred[:, 1:] * centred[:, :-1])
    variances = np.square(centred).mean(axis=(1, 2))
    return all(abs(np.median(p.mean(axis=(1, 2)) / variances)) < INDEPENDENT for p in products)
