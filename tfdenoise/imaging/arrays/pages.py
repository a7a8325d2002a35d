"""A stack as the solvers see it: pages or volumes, channels first, with missing samples marked."""

import math
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from tfdenoise.imaging.arrays.boxes import Box
from tfdenoise.imaging.arrays.depth import Depth
from tfdenoise.imaging.arrays.stack import Pixels, Stack, Timeline
from tfdenoise.imaging.settings import Settings
from tfdenoise.problem.solution import Array

ALL = slice(None)


@dataclass(frozen=True)
class Samples:
    """Part of a page in its own type, with the axes (channels, [depth,] rows, columns)."""

    pixels: Array
    missing: Array | None

    def floats(self) -> Array:
        """A copy in the smallest floats that hold the samples, with NaN where they are missing."""
        narrow = np.result_type(self.pixels.dtype, np.float32) == np.float32
        values = self.pixels.astype(np.float32 if narrow else np.float64, order="C")
        if self.missing is not None:
            values[self.missing] = np.nan
        return values


class Pages:
    """The grids that are solved separately: each 2-D page or, for a volume, each time point.

    Attributes:
        count: How many there are.
        shape: Their size, with two or three axes.
        channels: How many channels each has.
        output: The type of the results.
        full_scale: The intensity that λ counts as 1.
        scales: For a volume, the finer in-plane spacing divided by the spacing along each axis.
        timeline: How many pages follow each other in time, and how far apart their numbers are.
    """

    def __init__(self, stack: Stack, settings: Settings, output: Depth | None = None) -> None:
        times, self._depth, rows, columns, self.channels = stack.pixels.shape
        self.stack = stack
        self._settings = settings
        self.dtype = stack.pixels.dtype
        self.output = output or Depth.of(stack, settings)
        self.volume = bool(settings.volume)
        self.count = times if self.volume else times * self._depth
        self.shape = (self._depth, rows, columns) if self.volume else (rows, columns)
        self.full_scale = settings.data_range or stack.full_scale
        self.scales: tuple[float, ...] | None = None
        spacing = stack.spacing if settings.spacing is None else settings.spacing
        if self.volume and spacing is not None:
            self.scales = tuple(min(spacing[1:]) / size for size in spacing)
        frames, stride = stack.timeline or (times, self._depth)
        if self.volume:  # A stack's only unnamed axis is then its depth.
            stride //= self._depth
        self.timeline = Timeline(frames, stride) if stride else Timeline(1, 1)

    def flat(self) -> "Pages":
        """The 2-D pages, even of a volume."""
        return Pages(self.stack, replace(self._settings, volume=False, spacing=None), self.output)

    def neighbours(self, page: int, reach: int) -> list[int]:
        """The other pages within `reach` frames of this one, the nearest in time first."""
        frames, stride = self.timeline
        now = page // stride % frames
        steps = (sign * step for step in range(1, reach + 1) for sign in (-1, 1))
        return [page + step * stride for step in steps if 0 <= now + step < frames]

    def of(self, stack: Stack, output: Depth | None = None) -> "Pages":
        """The same pages, read from another copy of the stack."""
        return Pages(stack, self._settings, output or self.output)

    @property
    def pixels(self) -> int:
        return math.prod(self.shape)

    def _index(self, page: int, box: Box | None, channels: slice) -> Box:
        box = box or (ALL,) * len(self.shape)
        if self.volume:
            return (slice(page, page + 1), *box, channels)
        time, depth = divmod(page, self._depth)
        return (slice(time, time + 1), slice(depth, depth + 1), *box, channels)

    def _take(self, source: Pixels, page: int, box: Box | None, channels: slice) -> Array:
        block = source[self._index(page, box, channels)]
        return np.moveaxis(block[0] if self.volume else block[0, 0], -1, 0)

    def read(self, page: int, box: Box | None = None, channels: slice = ALL) -> Samples:
        pixels = self._take(self.stack.pixels, page, box, channels)
        causes = []
        if self.dtype.kind == "f":
            causes.append(~np.isfinite(pixels))
        causes += [pixels == nodata for nodata in self._nodata()]
        if self.stack.mask is not None:
            causes.append(self._take(self.stack.mask, page, box, channels))
        if self.stack.alpha is not None:
            causes.append(self._take(self.stack.alpha, page, box, ALL) == 0)
        causes = [cause for cause in causes if cause.any()]
        missing = np.broadcast_to(reduce(np.logical_or, causes), pixels.shape) if causes else None
        return Samples(pixels, missing)

    def _nodata(self) -> list[float]:
        """The file's own value, and the user's."""
        values = [v for v in (self.stack.nodata, self._settings.nodata) if v is not None]
        with np.errstate(over="ignore"):  # They are stated in decimal, at any precision.
            return [self.dtype.type(v) for v in values] if self.dtype.kind == "f" else values

    def restore(self, values: Array, samples: Samples) -> Array:
        """Round and clip floats, which are overwritten, and put the missing samples back."""
        output = self.output
        result = output.rounded(values, samples.missing)
        for nodata in self._nodata():
            # A pixel that lands on the nodata value would vanish: move it back by one step.
            mark = nodata if output.keeps(self.dtype) else output.converted(np.array([nodata]))
            landed = result == mark
            now, before = result[landed], samples.pixels[landed] * output.gain
            up = (now <= output.limits[0]) | ((before > now) & (now < output.limits[1]))
            if output.dtype.kind == "f":
                result[landed] = np.nextafter(now, np.where(up, np.inf, -np.inf).astype(now.dtype))
            else:
                result[landed] = now + up - ~up
        if samples.missing is not None:
            np.copyto(result, output.converted(samples.pixels), where=samples.missing)
        return result

    def write(self, out: Pixels, page: int, box: Box | None, channels: slice, block: Array) -> None:
        block = np.moveaxis(block, 0, -1)
        out[self._index(page, box, channels)] = block[None] if self.volume else block[None, None]
