"""A stack's samples in another arrangement, read and written region by region."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from tfdenoise.imaging.arrays.boxes import Box, bounded, extent
from tfdenoise.imaging.arrays.stack import Pixels, Stack, Timeline
from tfdenoise.problem.solution import Array


@dataclass(frozen=True)
class _View:
    source: Pixels

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.source.dtype


@dataclass(frozen=True)
class MosaicPlanes(_View):
    """A grey 2×2 mosaic as four channels of half its size, in the order of a cell's samples.

    Where a side is odd, the last cells lack samples. Those read as `filler`, and are not written.
    """

    filler: float = 0

    @property
    def shape(self) -> tuple[int, ...]:
        times, depth, rows, columns, _ = self.source.shape
        return times, depth, -(-rows // 2), -(-columns // 2), 4

    def __getitem__(self, region: Box, /) -> Array:
        region = bounded(region, self.shape)
        cells = self.source[self._cells(region)]
        values = np.full(extent(region), self.filler, self.dtype)
        for part, plane in self._pairs(region, values, cells):
            part[...] = plane
        return values

    def __setitem__(self, region: Box, values: Array, /) -> None:
        region = bounded(region, self.shape)
        cells = self.source[self._cells(region)]
        for part, plane in self._pairs(region, values, cells):
            plane[...] = part
        if not isinstance(self.source, np.ndarray):
            self.source[self._cells(region)] = cells

    def _cells(self, region: Box) -> Box:
        doubled = (slice(2 * span.start, 2 * span.stop) for span in region[2:4])
        return bounded((*region[:2], *doubled, slice(None)), self.source.shape)

    @staticmethod
    def _pairs(region: Box, values: Array, cells: Array) -> list[tuple[Array, Array]]:
        """Views of the same samples in each of the two arrangements, channel by channel."""
        planes = (cells[:, :, c // 2 :: 2, c % 2 :: 2, 0] for c in range(4)[region[4]])
        return [
            (values[:, :, : plane.shape[2], : plane.shape[3], index], plane)
            for index, plane in enumerate(planes)
        ]


@dataclass(frozen=True)
class FramesAsDepth(_View):
    """Each run of frames through time as one volume."""

    timeline: Timeline

    @property
    def shape(self) -> tuple[int, ...]:
        times, depth, *rest = self.source.shape
        return times * depth // self.timeline.frames, self.timeline.frames, *rest

    def __getitem__(self, region: Box, /) -> Array:
        region = bounded(region, self.shape)
        values = np.empty(extent(region), self.dtype)
        for ours, theirs in self._pages(region):
            values[ours] = self.source[theirs]
        return values

    def __setitem__(self, region: Box, values: Array, /) -> None:
        for ours, theirs in self._pages(bounded(region, self.shape)):
            self.source[theirs] = values[ours]

    def _pages(self, region: Box) -> list[tuple[Box, Box]]:
        """Each page's place within `region`, and in the source."""
        frames, stride = self.timeline
        places: list[tuple[Box, Box]] = []
        for i, j in product(*map(range, extent(region[:2]))):
            outer, inner = divmod(region[0].start + i, stride)
            page = (outer * frames + region[1].start + j) * stride + inner
            time, depth = divmod(page, self.source.shape[1])
            theirs = (slice(time, time + 1), slice(depth, depth + 1), *region[2:])
            places.append(((slice(i, i + 1), slice(j, j + 1)), theirs))
        return places


@dataclass(frozen=True)
class Window(_View):
    """The part of the source within a box."""

    box: Box

    @property
    def shape(self) -> tuple[int, ...]:
        return extent(self.box)

    def __getitem__(self, region: Box, /) -> Array:
        return self.source[self._moved(region)]

    def __setitem__(self, region: Box, values: Array, /) -> None:
        self.source[self._moved(region)] = values

    def _moved(self, region: Box) -> Box:
        pairs = zip(bounded(region, self.shape), self.box, strict=True)
        return tuple(slice(part.start + own.start, part.stop + own.start) for part, own in pairs)


@dataclass(frozen=True)
class Hidden:
    """Marks the samples that a stack's mask or alpha hides."""

    shape: tuple[int, ...]
    alpha: Pixels | None
    mask: Pixels | None
    dtype = np.dtype(bool)

    def __getitem__(self, region: Box, /) -> Array:
        hidden = np.zeros(extent(bounded(region, self.shape)), bool)
        if self.alpha is not None:
            hidden |= self.alpha[*region[:4], slice(None)] == 0
        if self.mask is not None:
            hidden |= self.mask[region]
        return hidden

    def __setitem__(self, region: Box, values: Array, /) -> None:
        raise TypeError("the mask of an input is read-only")


def as_mosaic_planes(stack: Stack) -> Stack:
    """A grey mosaic as four channels. The samples that an odd side lacks are masked."""
    shape, mask = stack.pixels.shape, None
    if shape[2] % 2 or shape[3] % 2 or stack.alpha is not None or stack.mask is not None:
        mask = _held(MosaicPlanes(Hidden(shape, stack.alpha, stack.mask), True), stack)
    spacing = stack.spacing and (stack.spacing[0], 2 * stack.spacing[1], 2 * stack.spacing[2])
    pixels = _held(MosaicPlanes(stack.pixels), stack)
    return replace(
        stack, pixels=pixels, brightness=(0, 1, 2, 3), alpha=None, mask=mask, spacing=spacing
    )


def plane_boxes(planes: tuple[int, ...], mosaic: tuple[int, ...]) -> list[Box]:
    """The samples that each of the four planes really has, from the shapes of both."""
    rows, columns = mosaic[2:4]
    sizes = [((rows + 1 - i) // 2, (columns + 1 - j) // 2) for i, j in np.ndindex(2, 2)]
    return [
        (*(slice(0, n) for n in (*planes[:2], *size)), slice(channel, channel + 1))
        for channel, size in enumerate(sizes)
    ]


def seen_through(view: Callable[[Pixels], Pixels], stack: Stack) -> Stack:
    """The stack with its pixels, alpha and mask all in another arrangement."""
    alpha, mask = (None if p is None else _held(view(p), stack) for p in (stack.alpha, stack.mask))
    return replace(stack, pixels=_held(view(stack.pixels), stack), alpha=alpha, mask=mask)


def _held(view: Pixels, stack: Stack) -> Pixels:
    """A view of a stack in memory is copied: threads can share an array, and tasks leave it."""
    return view[(slice(None),) * 5] if isinstance(stack.pixels, np.ndarray) else view
