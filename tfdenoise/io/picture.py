"""A file's content in a form that no format owns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tfdenoise.imaging.arrays.stack import Pixels, Stack
from tfdenoise.io.errors import FileError
from tfdenoise.io.formats import Format
from tfdenoise.io.pixels.axis_map import Layout
from tfdenoise.io.pixels.lazy import loaded, mapped
from tfdenoise.problem.solution import Array

METRES_PER_INCH = 0.0254
# Divisible by 1 to 10, so that the usual aspect ratios are exact.
RATIO_STEPS = 25200


class Colour(Enum):
    """What the channels before alpha mean."""

    GREY = "grey"
    MIN_IS_WHITE = "min-is-white"
    RGB = "RGB"
    CMYK = "CMYK"
    LAB = "Lab"
    BANDS = "bands"


@dataclass(frozen=True)
class Resolution:
    """Pixels per inch along each axis; only their ratio counts unless `absolute`."""

    x: float
    y: float
    absolute: bool = True

    @classmethod
    def of(cls, x: float, y: float, units_per_inch: float | None) -> "Resolution | None":
        """From pixels per unit; None if they say nothing."""
        if x <= 0 or y <= 0 or (units_per_inch is None and x == y):
            return None
        if units_per_inch is None:
            return cls(x, y, absolute=False)
        return cls(x * units_per_inch, y * units_per_inch)

    def whole_numbers(self, units_per_inch: float, limit: int) -> tuple[int, int]:
        """Pixels per unit, or their ratio, as integers from 1 to `limit`."""
        scale = 1 / units_per_inch if self.absolute else RATIO_STEPS / max(self.x, self.y)
        x, y = (min(max(round(value * scale), 1), limit) for value in (self.x, self.y))
        common = 1 if self.absolute else math.gcd(x, y)
        return x // common, y // common


class Animation(NamedTuple):
    """Each frame's milliseconds, and how often the whole is played (0 is for ever)."""

    durations: tuple[float, ...]
    plays: int = 0


@dataclass(frozen=True, kw_only=True, eq=False)
class Metadata:
    """Everything but the samples.

    Attributes:
        exif: A TIFF structure, without JPEG's "Exif" prefix.
        orientation: EXIF's 1 to 8.
        micrometres: Whether the stack's spacing is in µm, and not in an unknown unit.
        guessed_depth: Whether the spacing along Z only stands in for one that the file lacks.
        volume: Whether the slices are denoised together unless the user says otherwise.
        scaling: The slope and intercept that turn samples into the values that they stand for.
        windows: The values that a viewer is to show as black and white, after `scaling`: one pair
            for all channels, or one for each.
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
    micrometres: bool = False
    guessed_depth: bool = False
    volume: bool = False
    scaling: tuple[float, float] | None = None
    windows: tuple[tuple[float, float], ...] = ()
    lossless: bool = True
    native: Any = None
    native_contents: tuple[str, ...] = ()
    dropped: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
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

    @property
    def bits(self) -> int:
        """How many of them an integer sample uses."""
        return int(self.stack.full_scale).bit_length()

    def frames(self) -> Array:
        """`samples` in memory, with the axes (frames, rows, columns, channels)."""
        samples = loaded(self.samples)
        if samples.dtype.kind == "i":  # A result may overshoot the bits that are in use.
            half = 1 << self.bits - 1
            samples = samples.clip(-half, half - 1)
        return np.ascontiguousarray(samples.reshape(-1, *samples.shape[2:]))

    def as_solved(self, nodata: float | None) -> "Series":
        """With all that the solver must know on its stack. `nodata` is the user's value."""
        return self.with_stack(
            timeline=self.layout.timeline,
            sideways=self.metadata.orientation > 4,
            nodata=nodata if self.stack.nodata is None else self.stack.nodata,
            brightness={Colour.CMYK: (0, 1, 2, 3), Colour.LAB: (0,)}.get(self.colour, ()),
        )

    def with_stack(self, **changes: Any) -> "Series":
        return replace(self, stack=replace(self.stack, **changes))

    def with_metadata(self, **changes: Any) -> "Series":
        return replace(self, metadata=replace(self.metadata, **changes))


@dataclass(frozen=True, eq=False)
class Picture:
    """A file's content. It has several series when its pages differ in size or type.

    `zipped` says that the file was compressed as a whole, by gzip.
    """

    format: Format
    series: tuple[Series, ...]
    zipped: bool = False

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


def decode_text(data: bytes) -> str:
    """Text from a place where formats name no encoding, or where writers ignore it."""
    try:
        return data.rstrip(b"\0").decode()
    except UnicodeDecodeError:
        return data.rstrip(b"\0").decode("latin-1")


def check_numeric(dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "buif" or dtype.itemsize > 8:
        raise FileError(f"samples of type {dtype} are not intensities; use integers or floats")


def derived(function: Callable[..., Array], *sources: Pixels) -> Pixels:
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
