"""Turn a picture the way a viewer shows it."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from tfdenoise.imaging.arrays.boxes import Box
from tfdenoise.imaging.arrays.stack import Pixels
from tfdenoise.io.metadata.exif import upright_exif
from tfdenoise.io.picture import Series
from tfdenoise.io.pixels.lazy import LazyPixels
from tfdenoise.problem.solution import Array

ROWS, COLUMNS = 2, 3
# For each EXIF orientation, the stored axes to reverse. From 5 on, a transposition follows.
REVERSED = {
    **{1: (), 2: (COLUMNS,), 3: (ROWS, COLUMNS), 4: (ROWS,)},
    **{5: (), 6: (ROWS,), 7: (ROWS, COLUMNS), 8: (COLUMNS,)},
}
FIRST_TRANSPOSED = 5
XMP_ORIENTATION = rb"""(tiff:Orientation(?:\s*=\s*["']|>))(\d)"""


def upright(series: Series) -> Series:
    """The series with its orientation applied to the samples, and reset in the metadata."""
    stack, metadata = series.stack, series.metadata
    if metadata.orientation == 1:
        return series
    transposed = metadata.orientation >= FIRST_TRANSPOSED
    pixels = _turned(stack.pixels, metadata.orientation)
    alpha, mask = (
        None if part is None else _turned(part, metadata.orientation)
        for part in (stack.alpha, stack.mask)
    )
    series = series.with_stack(pixels=pixels, alpha=alpha, mask=mask).with_metadata(
        orientation=1,
        exif=metadata.exif and upright_exif(metadata.exif, transposed),
        xmp=metadata.xmp and re.sub(XMP_ORIENTATION, rb"\g<1>1", metadata.xmp),
    )
    if transposed and (resolution := metadata.resolution):
        series = series.with_metadata(
            resolution=replace(resolution, x=resolution.y, y=resolution.x)
        )
    if transposed and stack.spacing:
        z, y, x = stack.spacing
        series = series.with_stack(spacing=(z, x, y))
    return series


def xmp_orientation(xmp: bytes) -> int:
    match = re.search(XMP_ORIENTATION, xmp)
    return int(match[2]) if match and int(match[2]) in REVERSED else 1


def as_stored(frame: Array, orientation: int) -> Array:
    """The samples that this orientation shows as `frame`, whose first axes are rows and columns."""
    frame = frame.swapaxes(0, 1) if orientation >= FIRST_TRANSPOSED else frame
    return np.flip(frame, tuple(axis - ROWS for axis in REVERSED[orientation]))


def as_shown(frame: Array, orientation: int) -> Array:
    """The reverse of `as_stored`."""
    frame = np.flip(frame, tuple(axis - ROWS for axis in REVERSED[orientation]))
    return frame.swapaxes(0, 1) if orientation >= FIRST_TRANSPOSED else frame


def _turned(pixels: Pixels, orientation: int) -> Pixels:
    shape = list(pixels.shape)
    if orientation >= FIRST_TRANSPOSED:
        shape[ROWS], shape[COLUMNS] = shape[COLUMNS], shape[ROWS]
    return LazyPixels(tuple(shape), pixels.dtype, partial(_fetch, pixels, orientation))


def _fetch(pixels: Pixels, orientation: int, region: Box) -> Array:
    stored, steps = list(region), [slice(None)] * len(region)
    if orientation >= FIRST_TRANSPOSED:
        stored[ROWS], stored[COLUMNS] = stored[COLUMNS], stored[ROWS]
    for axis in REVERSED[orientation]:
        size = pixels.shape[axis]
        stored[axis] = slice(size - stored[axis].stop, size - stored[axis].start)
        steps[axis] = slice(None, None, -1)
    values = pixels[tuple(stored)][tuple(steps)]
    return values.swapaxes(ROWS, COLUMNS) if orientation >= FIRST_TRANSPOSED else values
