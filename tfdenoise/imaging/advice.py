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
# Beyond this, a change of depth clips more than the noise.
MOST_UNCLIPPED = 1.5
# Rounding may change the total by this share without a warning.
MOST_DRIFT = 0.01
NEXT_TO_NOTHING = (
    "next to nothing was removed: the picture looks clean, or its noise is hard to tell from the "
    "picture's texture; if you see noise, give its level with --sigma, or try --strength 2"
)


def advice(pages: Pages, settings: Settings, mosaic: bool) -> Iterator[str]:
    """For pages that have been solved, as a `mosaic` or not."""
    yield from _of_scale(pages, settings)
    yield from _without_effect(pages, settings, mosaic)
    if pages.stack.mosaic and settings.mosaic is None and not settings.automatic:
        yield "the file says that it is a colour mosaic; --mosaic keeps its colours apart"
    if (drift := pages.output.drift) > MOST_DRIFT:
        yield f"rounding to integers changes the total by {drift:.1%}; --depth float keeps it"


def _of_scale(pages: Pages, settings: Settings) -> Iterator[str]:
    if settings.data_range:
        return
    if settings.lam:
        yield from range_hint(pages, "--lam is")
    if pages.output.gain != 1 and (pages.dtype.kind == "f" or pages.output.gain < 1):
        yield from range_hint(pages, "--depth is", most=MOST_UNCLIPPED)


def _without_effect(pages: Pages, settings: Settings, mosaic: bool) -> Iterator[str]:
    """An option that cannot apply is no error, so that a mixed folder still runs."""
    if settings.mosaic and not mosaic:
        has = f"{pages.channels} channels" if pages.channels > 1 else "a single row or column"
        yield f"--mosaic has no effect on a picture with {has}"
    if settings.chroma_strength is not None and pages.channels == 1 and not mosaic:
        yield "--chroma-strength has no effect on a grey picture"
    if settings.across_time and pages.timeline.frames == 1:
        has = "the pages are slices in depth" if pages.stack.pixels.shape[1] > 1 else ""
        yield f"--across-time has no effect: {has or 'there is only one frame'}"
    if settings.nodata is not None and not _can_hold(pages, settings.nodata):
        yield f"--nodata has no effect: {pages.dtype.name} samples cannot be {settings.nodata:g}"


def range_hint(pages: Pages, what: str, most: float = MOST_SHARE) -> Iterator[str]:
    """A warning if the data is far from full scale, on which `what` depends."""
    dtype, full_scale = pages.dtype, pages.stack.full_scale
    if dtype.itemsize == 1 or not (extremes := value_range(pages)):
        return
    low, high = extremes
    span = max(high, 0) - min(low, 0)
    least = LEAST_FLOAT_SHARE if dtype.kind == "f" else LEAST_INTEGER_SHARE
    if not 0 < span < math.inf or least < span / full_scale < most:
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
