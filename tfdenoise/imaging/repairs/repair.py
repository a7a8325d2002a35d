"""Mend a stack region by region, into a copy that is then denoised.

The regions are fixed, so the result is the same for any memory, in tiles and on a cluster.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np

from tfdenoise.imaging.arrays.boxes import Box, grid, grown, within
from tfdenoise.imaging.arrays.depth import Depth
from tfdenoise.imaging.arrays.pages import ALL, Pages, Samples
from tfdenoise.imaging.arrays.stack import Pixels, Stack
from tfdenoise.imaging.repairs.faults import Faults
from tfdenoise.imaging.repairs.specks import MARGIN, SpeckFinder, channel_samples
from tfdenoise.imaging.repairs.stripes import Steps, along_rows, offsets, piece_length, row_steps
from tfdenoise.problem.solution import Array

REGION_SIDE = 512
# The choices for a channel come from about this many pixels, or values if that is fewer.
SAMPLE_PIXELS, SAMPLE_VALUES = 2**17, 2**20


class Repair:
    """The steps that take `faults` out of 2-D pages, each for a part of one channel of a page.

    If `exact`, integers without their stripes become floats, so that they are rounded only once.
    """

    def __init__(self, pages: Pages, faults: Faults, *, exact: bool) -> None:
        self.faults = faults
        self._sample = channel_samples(pages, min(SAMPLE_PIXELS, SAMPLE_VALUES // pages.channels))
        self.dtype = self._sample.dtype if faults.stripes and exact else pages.dtype
        self.source = pages.of(pages.stack, Depth(self.dtype, pages.stack.full_scale))
        self.regions = list(grid(pages.shape, (REGION_SIDE, REGION_SIDE)))

    def pages_of(self, pixels: Pixels) -> Pages:
        """Like the source, for pixels that are partly or wholly mended."""
        return self.source.of(replace(self.source.stack, pixels=pixels))

    def finder(self, channel: int) -> SpeckFinder | None:
        if not self.faults.specks:
            return None
        integer = self.source.dtype.kind != "f"
        return SpeckFinder.of(self._sample[channel], integer, self.source.stack.full_scale)

    def without_specks(
        self, page: int, core: Box, channel: int, finder: SpeckFinder | None
    ) -> tuple[Array, int]:
        """One of the `regions`, and the count of the specks that were replaced in it."""
        source, box = self.source, grown(core, MARGIN if finder else 0, self.source.shape)
        samples = source.read(page, box, slice(channel, channel + 1))
        block, specks = samples.pixels.astype(self.dtype), np.zeros(samples.pixels.shape, bool)
        if finder:
            values = samples.floats()
            mended = finder.mended(values[0])[np.newaxis]
            specks = np.abs(mended - values) > 0
            block[specks] = source.restore(mended[specks], Samples(samples.pixels[specks], None))
        inner = (ALL, *within(core, box))
        return block[inner], int(np.count_nonzero(specks[inner]))

    def striped(self, pages: Pages, lines: str, page: int, channel: int) -> "StripedPlane":
        limits = _limits(self._sample[channel], pages.stack.full_scale)
        return StripedPlane(pages, page, channel, pages.stack.runs_down(lines), limits)


def repaired(repair: Repair, pixels: Pixels, threads: int) -> tuple[Stack, int]:
    """Mend all pages into `pixels`. Returns their stack, and the count of specks."""
    copy = repair.pages_of(pixels)
    # A file that is read on demand may have one handle, which threads cannot share.
    run = partial(_run, threads if isinstance(repair.source.stack.pixels, np.ndarray) else 1)

    def mend(page: int, core: Box, channel: int) -> int:
        block, count = repair.without_specks(page, core, channel, finders[channel])
        copy.write(pixels, page, core, slice(channel, channel + 1), block)
        return count

    def flatten(lines: str, page: int, channel: int) -> None:
        plane = repair.striped(copy, lines, page, channel)
        for box in plane.bands:
            copy.write(pixels, page, box, slice(channel, channel + 1), plane.flattened(box))

    numbers, channels = range(copy.count), range(copy.channels)
    finders = run(repair.finder, channels)
    count = sum(run(mend, numbers, repair.regions, channels))
    for lines in repair.faults.stripes:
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


def _limits(sample: Array, full_scale: float) -> tuple[float, float]:
    """The values at which the sensor or the file clips, or ∓∞."""
    low, high = np.fmin.reduce(sample, axis=None), float(np.fmax.reduce(sample, axis=None))
    saturated = high == full_scale or (high >= 255 and math.log2(high + 1).is_integer())
    return 0 if low >= 0 else -math.inf, high if saturated else math.inf


@dataclass(frozen=True)
class StripedPlane:
    """One channel of a page. Its stripes run along its rows, or down its columns if `turned`."""

    pages: Pages
    page: int
    channel: int
    turned: bool
    limits: tuple[float, float]

    @property
    def bands(self) -> list[Box]:
        """Boxes of bounded size that hold whole stripes."""
        columns = self._swapped(self.pages.shape)[1]
        cell = self._swapped((max(REGION_SIDE**2 // columns, 1), columns))
        return list(grid(self.pages.shape, cell))

    def flattened(self, box: Box) -> Array:
        """The samples without their stripes. Clipped samples show none, and stay."""
        (down, across), columns = self._swapped(box), self._swapped(self.pages.shape)[1]
        stripes = along_rows(self._offsets[down], piece_length(columns), across)
        samples, plane = self._read(box)
        values = self._turn((plane - stripes).astype(plane.dtype).clip(*self.limits))[np.newaxis]
        return self.pages.restore(values, Samples(samples.pixels, np.isnan(values)))

    @cached_property
    def _offsets(self) -> Array:
        rows, columns = self._swapped(self.pages.shape)
        if rows < 2:
            return np.zeros((rows, 1))
        spans = (self._swapped(band)[0] for band in self.bands)
        boxes = (self._swapped((slice(span.start, span.stop + 1), ALL)) for span in spans)
        parts = [row_steps(self._read(box)[1], piece_length(columns)) for box in boxes]
        return offsets(Steps(*map(np.concatenate, zip(*parts, strict=True))))

    def _read(self, box: Box) -> tuple[Samples, Array]:
        samples = self.pages.read(self.page, box, slice(self.channel, self.channel + 1))
        plane = self._turn(samples.floats()[0])
        plane[(plane <= self.limits[0]) | (plane >= self.limits[1])] = np.nan
        return samples, plane

    def _swapped(self, pair: tuple[Any, ...]) -> tuple[Any, ...]:
        return pair[::-1] if self.turned else pair

    def _turn(self, plane: Array) -> Array:
        return np.ascontiguousarray(plane.T) if self.turned else plane
