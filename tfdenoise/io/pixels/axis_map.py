"""How a file's own axes map to (time, depth, rows, columns, channels), and back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from tfdenoise.imaging.arrays.boxes import Box, extent
from tfdenoise.imaging.arrays.stack import Pixels, Timeline
from tfdenoise.io.errors import FileError
from tfdenoise.io.pixels.lazy import LazyPixels
from tfdenoise.problem.solution import Array

MAX_COLOUR_CHANNELS = 4


@dataclass(frozen=True)
class Layout:
    """The axes of an array as a file has them, in tifffile's letters.

    The channels are S (the samples of one pixel) or else C. Depth is Z or else the last axis of
    unknown meaning, Q or I. All the other axes are folded into time.
    """

    axes: str
    shape: tuple[int, ...]

    @classmethod
    def plain(cls, shape: tuple[int, ...]) -> "Layout":
        """The usual layout for five-axis samples: rows, columns, and what else is longer than 1."""
        return cls("TZYXS", shape).squeezed()

    @classmethod
    def guess(cls, shape: tuple[int, ...], channel_axis: int | None) -> "Layout":
        """The layout of an array whose axes have no names."""
        ndim = len(shape)
        if ndim == 0:
            raise FileError("the array is a single number, not a picture")
        if channel_axis is None:
            if ndim > 2 and shape[-1] <= MAX_COLOUR_CHANNELS:
                channel_axis = -1
        elif ndim < 3 or not -ndim <= channel_axis < ndim:
            raise FileError(f"--channel-axis {channel_axis} does not fit an array of shape {shape}")
        axes = list("Q" * ndim + "YX")[-(ndim - (channel_axis is not None)) :]
        if channel_axis is not None:
            axes.insert(channel_axis % ndim, "S" if channel_axis in (-1, ndim - 1) else "C")
        return cls("".join(axes), shape)

    @cached_property
    def _groups(self) -> tuple[tuple[int, ...], ...]:
        """The file's axes behind each of the five."""

        def last(*choices: str) -> tuple[int, ...]:
            return tuple(self.axes.rindex(axis) for axis in choices if axis in self.axes)[:1]

        named = (last("Z", "Q", "I"), last("Y"), last("X"), last("S", "C"))
        return (tuple(i for i in range(len(self.axes)) if (i,) not in named), *named)

    @property
    def channel_axis(self) -> int | None:
        return next(iter(self._groups[4]), None)

    @property
    def _order(self) -> list[int]:
        return [axis for group in self._groups for axis in group]

    @property
    def stack_shape(self) -> tuple[int, ...]:
        return tuple(math.prod(self.shape[axis] for axis in group) for group in self._groups)

    @property
    def timeline(self) -> Timeline:
        """Time is T, or else the first axis of unknown meaning."""
        paged = [*self._groups[0], *self._groups[1]]
        sizes = [self.shape[axis] for axis in paged]
        for names in ("T", "QI"):
            for place, axis in enumerate(paged):
                if self.axes[axis] in names and sizes[place] > 1:
                    return Timeline(sizes[place], math.prod(sizes[place + 1 :]))
        return Timeline(1, 1)

    def resized(self, stack_shape: tuple[int, ...]) -> "Layout":
        """The same axes around pages of another size or number of channels."""
        if stack_shape[4] > 1 and self.channel_axis is None:
            return Layout(self.axes + "S", (*self.shape, 1)).resized(stack_shape)
        shape = list(self.shape)
        for group, size in zip(self._groups[2:], stack_shape[2:], strict=True):
            for axis in group:
                shape[axis] = size
        return replace(self, shape=tuple(shape))

    @property
    def folded(self) -> tuple[int, ...]:
        """The file's axes behind time."""
        return self._groups[0]

    @property
    def folded_channels(self) -> int | None:
        """Where C is, if it is folded into time because each channel has several samples."""
        index = self.axes.find("C")
        return index if index in self.folded and self.shape[index] > 1 else None

    def unfolded(self, pixels: Pixels) -> tuple["Layout", Pixels]:
        """The samples with `folded_channels` among the channels, for a format with one axis."""
        if (index := self.folded_channels) is None:
            return self, pixels
        times = np.arange(pixels.shape[0]).reshape([self.shape[axis] for axis in self.folded])
        times = np.moveaxis(times, self.folded.index(index), -1).reshape(-1, self.shape[index])
        shape = (len(times), *pixels.shape[1:4], self.shape[index] * pixels.shape[4])
        lazy = LazyPixels(shape, pixels.dtype, partial(_side_by_side, pixels, times))
        return Layout("TZYXC", shape), lazy

    def standard(self, axes: str) -> "Layout":
        """The same samples along five axes, named T, Z, Y, X and C or S, in the given order."""
        sizes = dict(zip("TZYXC", self.stack_shape, strict=True), S=self.stack_shape[4])
        return Layout(axes, tuple(sizes[axis] for axis in axes))

    def squeezed(self) -> "Layout":
        """Without the axes of length 1, other than rows and columns."""
        axes = list(self.axes)
        for group, rivals in ((self._groups[1], "ZQI"), (self._groups[4], "SC")):
            if group and self.shape[group[0]] == 1:  # No other axis may take over its part.
                axes = ["T" if axis in rivals else axis for axis in axes]
        kept = [(a, n) for a, n in zip(axes, self.shape, strict=True) if n > 1 or a in "YX"]
        return Layout("".join(axis for axis, _ in kept), tuple(size for _, size in kept))

    def to_stack(self, array: Array) -> Array:
        """The file's array with the five axes, in native byte order; a view where possible."""
        stack = array.reshape(self.shape).transpose(self._order).reshape(self.stack_shape)
        return stack.astype(stack.dtype.newbyteorder("="), copy=False)

    def to_lazy_stack(self, fetch: Callable[[Box], Array], dtype: np.dtype[Any]) -> Pixels:
        """Like `to_stack`, for a `fetch` that reads a region given along the file's axes."""
        return LazyPixels(self.stack_shape, dtype.newbyteorder("="), partial(self._fetch, fetch))

    def _fetch(self, fetch: Callable[[Box], Array], region: Box) -> Array:
        folded, *named = self._groups
        spans = {
            axis: span for group, span in zip(named, region[1:], strict=True) for axis in group
        }
        moments = []
        for time in range(region[0].start, region[0].stop):
            index = np.unravel_index(time, [self.shape[axis] for axis in folded])
            spans |= {a: slice(int(i), int(i) + 1) for a, i in zip(folded, index, strict=True)}
            own = tuple(spans[axis] for axis in range(len(self.axes)))
            moments.append(Layout(self.axes, extent(own)).to_stack(fetch(own)))
        return moments[0] if len(moments) == 1 else np.concatenate(moments)

    def from_stack(self, pixels: Pixels, region: Box) -> Array:
        """A region, given along the file's axes, of five-axis samples."""
        folded, *named = self._groups
        spans = [region[group[0]] if group else slice(None) for group in named]
        times = np.arange(pixels.shape[0]).reshape([self.shape[axis] for axis in folded])
        moments = [
            pixels[(slice(time, time + 1), *spans)]
            for time in times[tuple(region[axis] for axis in folded)].ravel().tolist()
        ]
        stack = moments[0] if len(moments) == 1 else np.concatenate(moments)
        sizes = extent(region)
        return stack.reshape([sizes[a] for a in self._order]).transpose(np.argsort(self._order))


def _side_by_side(pixels: Pixels, times: Array, region: Box) -> Array:
    """Each row of `times` lists the moments of `pixels` whose channels make one new moment."""
    area = (*region[1:4], slice(None))
    moments = [
        np.concatenate([pixels[(slice(time, time + 1), *area)] for time in row], -1)
        for row in times[region[0]].tolist()
    ]
    return np.concatenate(moments)[..., region[4]]
