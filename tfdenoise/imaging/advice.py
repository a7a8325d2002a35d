"""Warnings about options that do not suit a picture."""

import math
from collections.abc import Iterator

import numpy as np

from tfdenoise.imaging.arrays.metrics import value_range
from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.settings import Settings

# Data is far from full scale beyond these shares of it. The lower one takes in 14 bits out of 16.
# A picture with heavy noise on it stays under the upper one.
LEAST_INTEGER_SHARE = 1 / 4
LEAST_FLOAT_SHARE = 1 / 16
MOST_SHARE = 8


def advice(pages: Pages, settings: Settings) -> Iterator[str]:
    """An option that cannot apply is no error, so that a mixed folder still runs."""
    if settings.lam and not settings.data_range:
        yield from range_hint(pages, "--lam is")
    if settings.chroma_strength is not None and pages.channels == 1:
        yield "--chroma-strength has no effect on a grey picture"
    if settings.across_time and pages.timeline.frames == 1:
        has = "the pages are slices in depth" if pages.stack.pixels.shape[1] > 1 else ""
        yield f"--across-time has no effect: {has or 'there is only one frame'}"
    if settings.nodata is not None and not _can_hold(pages, settings.nodata):
        yield f"--nodata has no effect: {pages.dtype.name} samples cannot be {settings.nodata:g}"


def range_hint(pages: Pages, what: str) -> Iterator[str]:
    """A warning if the data is far from full scale, on which `what` depends."""
    dtype, full_scale = pages.dtype, pages.stack.full_scale
    if dtype.itemsize == 1 or not (extremes := value_range(pages)):
        return
    low, high = extremes
    span = max(high, 0) - min(low, 0)
    least = LEAST_FLOAT_SHARE if dtype.kind == "f" else LEAST_INTEGER_SHARE
    if not 0 < span < math.inf or least < span / full_scale < MOST_SHARE:
        return
    fitting = f"{float(f'{span:.3g}'):g}" if dtype.kind == "f" else 2 ** int(span).bit_length() - 1
    yield (
        f"the values run from {low:g} to {high:g}, but {what} relative to a full scale of "
        f"{full_scale:.10g}; set the real one with --range, such as --range {fitting}"
    )


def _can_hold(pages: Pages, value: float) -> bool:
    if pages.dtype.kind == "f":
        return True
    limits = np.iinfo(pages.dtype)
    return limits.min <= value <= limits.max and value == int(value)
