"""Mend a stack region by region, into a copy that is then denoised.

The regions are fixed, so the result is the same for any memory, in tiles and on a cluster.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from tfdenoise.imaging.arrays.boxes import Box, grid, grown, within
from tfdenoise.imaging.arrays.depth import Depth
from tfdenoise.imaging.arrays.pages import ALL, Pages, Samples
from tfdenoise.imaging.arrays.stack import Stack
from tfdenoise.imaging.repairs.faults import Faults
from tfdenoise.imaging.repairs.specks import MARGIN, SpeckFinder, channel_samples
from tfdenoise.imaging.repairs.stripes import Steps, along_rows, offsets, piece_length, row_steps
from tfdenoise.imaging.solving.workspace import Workspace
from tfdenoise.problem.solution import Array

REGION_SIDE = 512
# The choices for a channel come from about this many pixels, or values if that is fewer.
SAMPLE_PIXELS, SAMPLE_VALUES = 2**17, 2**20


def repaired(
    pages: Pages, faults: Faults, workspace: Workspace, threads: int, *, exact: bool
) -> tuple[Stack, int]:
    """The stack of 2-D `pages` without these faults, and the count of specks.

    If `exact`, integers without their stripes become floats, so that they are rounded only once.
    """
    stack = pages.stack
    sample = channel_samples(pages, min(SAMPLE_PIXELS, SAMPLE_VALUES // pages.channels))
    dtype = sample.dtype if faults.stripes and exact else pages.dtype
    in_memory = isinstance(stack.pixels, np.ndarray)
    pixels = (np.empty if in_memory else workspace.array)(stack.pixels.shape, dtype)
    own = Depth(dtype, stack.full_scale)
    source, copy = pages.of(stack, own), pages.of(replace(stack, pixels=pixels), own)
    # A file that is read on demand may have one handle, which threads cannot share.
    run = partial(_run, threads if in_memory else 1)

    def finder(channel: int) -> SpeckFinder | None:
        integer = pages.dtype.kind != "f"
        return SpeckFinder.of(sample[channel], integer, stack.full_scale) if faults.specks else None

    def mend(page: int, core: Box, channel: int) -> int:
        return _copy(source, copy, page, core, channel, finders[channel])

    def flatten(lines: str, page: int, channel: int) -> None:
        limits = _limits(sample[channel], stack.full_scale)
        _Striped(copy, page, channel, stack.runs_down(lines), limits).flatten()

    numbers, channels = range(pages.count), range(pages.channels)
    finders = run(finder, channels)
    count = sum(run(mend, numbers, grid(pages.shape, (REGION_SIDE, REGION_SIDE)), channels))
    for lines in faults.stripes:
        run(partial(flatten, lines), numbers, channels)
    return copy.stack, count


def _run(threads: int, function: Callable[..., Any], *choices: Iterable[Any]) -> list[Any]:
    """The function's results for every combination of its arguments."""

    def call(arguments: tuple[Any, ...]) -> Any:
        with np.errstate(all="ignore"):  # What overflows becomes NaN, and counts as missing.
            return function(*arguments)

    if threads == 1:
        return list(map(call, product(*choices)))
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(call, product(*choices)))


def _copy(
    source: Pages, copy: Pages, page: int, core: Box, channel: int, finder: SpeckFinder | None
) -> int:
    """Copy a region of a channel, and count the specks that were replaced on the way."""
    box, channels = grown(core, MARGIN if finder else 0, source.shape), slice(channel, channel + 1)
    samples, inner = source.read(page, box, channels), (ALL, *within(core, box))
    block, specks = samples.pixels.astype(copy.dtype), np.zeros(samples.pixels.shape, bool)
    if finder:
        values = samples.floats()
        mended = finder.mended(values[0])[np.newaxis]
        specks = np.abs(mended - values) > 0
        block[specks] = source.restore(mended[specks], Samples(samples.pixels[specks], None))
    copy.write(copy.stack.pixels, page, core, channels, block[inner])
    return int(np.count_nonzero(specks[inner]))


def _limits(sample: Array, full_scale: float) -> tuple[float, float]:
    """The values at which the sensor or the file clips, or ∓∞."""
    low, high = np.fmin.reduce(sample, axis=None), float(np.fmax.reduce(sample, axis=None))
    saturated = high == full_scale or (high >= 255 and math.log2(high + 1).is_integer())
    return 0 if low >= 0 else -math.inf, high if saturated else math.inf


@dataclass(frozen=True)
class _Striped:
    """One plane of `pages`, turned so that its stripes run along its rows."""

    pages: Pages
    page: int
    channel: int
    turned: bool
    limits: tuple[float, float]

    def flatten(self) -> None:
        """Subtract the stripes in place. Clipped samples show none, and stay."""
        rows, columns = self.pages.shape[:: -1 if self.turned else 1]
        if rows < 2:
            return
        length = piece_length(columns)
        bands = [span for (span,) in grid((rows,), (max(REGION_SIDE**2 // columns, 1),))]
        parts = [row_steps(self._read(slice(b.start, b.stop + 1))[1], length) for b in bands]
        stripes = offsets(Steps(*map(np.concatenate, zip(*parts, strict=True))))
        for band in bands:
            samples, plane = self._read(band)
            plane -= along_rows(stripes[band], length, columns)
            values = self._turn(plane.clip(*self.limits))[np.newaxis]
            block = self.pages.restore(values, Samples(samples.pixels, np.isnan(values)))
            self.pages.write(self.pages.stack.pixels, *self._place(band), block)

    def _place(self, band: slice) -> tuple[int, Box, slice]:
        box = (ALL, band) if self.turned else (band, ALL)
        return self.page, box, slice(self.channel, self.channel + 1)

    def _read(self, band: slice) -> tuple[Samples, Array]:
        samples = self.pages.read(*self._place(band))
        plane = self._turn(samples.floats()[0])
        plane[(plane <= self.limits[0]) | (plane >= self.limits[1])] = np.nan
        return samples, plane

    def _turn(self, plane: Array) -> Array:
        return np.ascontiguousarray(plane.T) if self.turned else plane
