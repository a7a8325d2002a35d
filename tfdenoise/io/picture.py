"""A file's content in a form that no format owns."""

from dataclasses import dataclass, field, replace
from enum import Enum
from functools import partial
from typing import Any

import numpy as np

from tfdenoise.imaging.stack import Pixels, Stack
from tfdenoise.io.errors import FileError
from tfdenoise.io.formats import Format
from tfdenoise.io.layout import Layout
from tfdenoise.io.pixels import loaded, mapped
from tfdenoise.problem.solution import Array


class Colour(Enum):
    """What the channels before alpha mean."""

    GREY = "grey"
    MIN_IS_WHITE = "min-is-white"
    RGB = "RGB"
    CMYK = "CMYK"
    BANDS = "bands"


@dataclass(frozen=True)
class Resolution:
    """Pixels per inch along each axis; only their ratio counts unless `absolute`."""

    x: float
    y: float
    absolute: bool = True


@dataclass(frozen=True)
class Animation:
    """Each frame's milliseconds, and how often the whole is played (0 is for ever)."""

    durations: tuple[float, ...]
    plays: int = 0


@dataclass(frozen=True, kw_only=True)
class Metadata:
    """Everything but the samples.

    Attributes:
        exif: A TIFF structure, without JPEG's "Exif" prefix.
        orientation: EXIF's 1 to 8.
        length_unit: The unit of the stack's spacing, as the file spells it.
        lossless: False if the samples came through lossy compression.
        native: What only the codec that read the file can write again.
        native_contents: The names of what a user would miss of `native`.
        dropped: The names of what no output keeps.
    """

    exif: bytes | None = None
    xmp: bytes | None = None
    icc: bytes | None = None
    comment: str | None = None
    resolution: Resolution | None = None
    orientation: int = 1
    animation: Animation | None = None
    length_unit: str | None = None
    lossless: bool = True
    native: Any = None
    native_contents: tuple[str, ...] = ()
    dropped: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Series:
    """Pages of one size and type, with what it takes to write them again."""

    stack: Stack
    colour: Colour
    layout: Layout
    metadata: Metadata = field(default_factory=Metadata)

    @property
    def samples(self) -> Pixels:
        """The channels with alpha behind them, as files store them."""
        if self.stack.alpha is None:
            return self.stack.pixels
        return mapped(lambda *both: np.concatenate(both, -1), self.stack.pixels, self.stack.alpha)

    def frames(self) -> Array:
        """`samples` in memory, with the axes (frames, rows, columns, channels)."""
        samples = loaded(self.samples)
        return np.ascontiguousarray(samples.reshape(-1, *samples.shape[2:]))

    def with_stack(self, **changes: Any) -> "Series":
        return replace(self, stack=replace(self.stack, **changes))

    def with_metadata(self, **changes: Any) -> "Series":
        return replace(self, metadata=replace(self.metadata, **changes))


@dataclass(frozen=True)
class Picture:
    """A file's content. It has several series when its pages differ in size or type."""

    format: Format
    series: tuple[Series, ...]

    @property
    def stacks(self) -> tuple[Stack, ...]:
        return tuple(series.stack for series in self.series)


def make_series(
    samples: Pixels,
    colour: Colour,
    metadata: Metadata,
    *,
    layout: Layout | None = None,
    has_alpha: bool = False,
    full_scale: float | None = None,
) -> Series:
    """A series of five-axis samples, of which the last channel may be alpha."""
    if samples.dtype.kind == "b":
        samples = derived(_black_and_white, samples)
    if full_scale is None:
        full_scale = 1.0 if samples.dtype.kind == "f" else 2.0 ** (8 * samples.dtype.itemsize) - 1
    stack = Stack(
        pixels=channels(samples, slice(-1)) if has_alpha else samples,
        alpha=channels(samples, slice(-1, None)) if has_alpha else None,
        full_scale=full_scale,
        rgb=colour is Colour.RGB,
    )
    layout = layout or Layout.plain(samples.shape)
    return Series(stack=stack, colour=colour, layout=layout, metadata=metadata)


def frame_series(frames: Array, metadata: Metadata, full_scale: float | None = None) -> Series:
    """A series of (frames, rows, columns[, channels]): grey or RGB, with or without alpha."""
    samples = frames.reshape(len(frames), 1, *frames.shape[1:3], -1)
    count = samples.shape[4]
    colour = Colour.RGB if count > 2 else Colour.GREY
    return make_series(samples, colour, metadata, has_alpha=count % 2 == 0, full_scale=full_scale)


def array_series(samples: Pixels, layout: Layout, metadata: Metadata) -> Series:
    """A series of a bare array, in which nothing marks a channel as alpha."""
    colour = {1: Colour.GREY, 3: Colour.RGB}.get(samples.shape[4], Colour.BANDS)
    return make_series(samples, colour, metadata, layout=layout)


def check_numeric(dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "buif" or dtype.itemsize > 8:
        raise FileError(f"samples of type {dtype} are not intensities; use integers or floats")


def derived(function: Any, *sources: Pixels) -> Pixels:
    """Like `mapped`, but in memory if the first source is."""
    pixels = mapped(function, *sources)
    return loaded(pixels) if isinstance(sources[0], np.ndarray) else pixels


def channels(samples: Pixels, which: slice) -> Pixels:
    if isinstance(samples, np.ndarray):
        return samples[..., which]
    return mapped(partial(_select, which), samples)


def _select(which: slice, samples: Array) -> Array:
    return samples[..., which]


def _black_and_white(bits: Array) -> Array:
    return bits.astype(np.uint8) * np.uint8(255)
