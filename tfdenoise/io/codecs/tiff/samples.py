"""From a TIFF's stored samples to intensities and alpha, and back."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from tfdenoise.imaging.arrays.depth import Depth
from tfdenoise.imaging.arrays.stack import Pixels, Stack
from tfdenoise.io.codecs.tiff import tags as codes
from tfdenoise.io.errors import FileError
from tfdenoise.io.picture import Colour, derived
from tfdenoise.io.pixels import convert
from tfdenoise.io.pixels.lazy import mapped
from tfdenoise.problem.solution import Array

# By photometric interpretation: the colour, and how many samples come before the extra ones.
COLOURS = {
    codes.MIN_IS_WHITE: (Colour.MIN_IS_WHITE, 1),
    codes.MIN_IS_BLACK: (Colour.GREY, 1),
    codes.RGB: (Colour.RGB, 3),
    codes.PALETTE: (Colour.GREY, 1),
    codes.MASK: (Colour.GREY, 1),
    codes.INKS: (Colour.CMYK, 4),
    **dict.fromkeys((codes.SIGNED_LAB, 9, 10), (Colour.LAB, 3)),
}


@dataclass(frozen=True)
class Samples:
    """Five-axis samples as the output will store them.

    Attributes:
        extras: The kind of each sample after the colour's own.
        white: The full scale, if it is not that of the type in which they are stored.
        nodata_colour: The samples of a missing pixel, if it takes all of them to mark one.
    """

    values: Pixels
    bits: int
    photometric: int
    extras: tuple[int, ...]
    white: float | None = None
    nodata_colour: tuple[float, ...] = ()

    @property
    def full_scale(self) -> float:
        return self.white or (1.0 if self.values.dtype.kind == "f" else 2.0**self.bits - 1)

    def at_depth(self, dtype: np.dtype[Any], full_scale: float) -> "Samples":
        converted = Depth(dtype, full_scale, full_scale / self.full_scale).converted
        colour = tuple(converted(np.array(self.nodata_colour)).tolist())
        values, bits = mapped(converted, self.values), 8 * dtype.itemsize
        return replace(self, values=values, bits=bits, white=full_scale, nodata_colour=colour)

    @property
    def alpha_channel(self) -> int | None:
        first = self.values.shape[4] - len(self.extras)
        kinds = (codes.ASSOCIATED_ALPHA, codes.UNASSOCIATED_ALPHA)
        return next((first + i for i, kind in enumerate(self.extras) if kind in kinds), None)

    @property
    def colour(self) -> Colour:
        colour, count = COLOURS[self.photometric]
        channels = self.values.shape[4] - (self.alpha_channel is not None)
        return colour if channels == count else Colour.BANDS

    def split(self) -> tuple[Pixels, Pixels | None]:
        """The intensities, and alpha."""
        index = self.alpha_channel
        if index is None and self.photometric != codes.SIGNED_LAB:
            return self.values, None
        pixels = derived(partial(_intensities, self._coding), self.values)
        return pixels, None if index is None else derived(partial(_alpha, index), self.values)

    def mask(self, channels: int) -> Pixels | None:
        """Where `nodata_colour` is, for so many channels."""
        if not self.nodata_colour:
            return None
        return derived(partial(_has_colour, self.nodata_colour, channels), self.values)

    def joined(self, pixels: Pixels) -> Pixels:
        """The reverse of `split`, for other intensities."""
        if self.alpha_channel is not None or self.photometric == codes.SIGNED_LAB:
            pixels = mapped(partial(_stored, self._coding), pixels, self.values)
        if self.nodata_colour:
            pixels = mapped(partial(_off_colour, self.nodata_colour), pixels, self.values)
        return pixels

    def weights(self, stack: Stack) -> Pixels | None:
        """How much each stored sample counts in a reduced copy: as much as its pixel shows."""
        count = self.values.shape[4]
        if (mask := self.mask(count)) is not None:
            return mapped(np.logical_not, mask)
        if stack.alpha is None or self._coding.associated:
            return None
        return mapped(partial(_opacities, self.alpha_channel, count), stack.alpha)

    @property
    def _coding(self) -> "_Coding":
        index = self.alpha_channel
        associated = index is not None and (
            self.extras[index - self.values.shape[4]] == codes.ASSOCIATED_ALPHA
        )
        return _Coding(index, associated, self.photometric == codes.SIGNED_LAB, self.full_scale)


@dataclass(frozen=True)
class _Coding:
    alpha: int | None
    associated: bool
    signed_lab: bool
    full_scale: float


def _has_colour(colour: tuple[float, ...], channels: int, values: Array) -> Array:
    wanted = np.array(colour, values.dtype if values.dtype.kind == "f" else None)
    return (values == wanted).all(-1, keepdims=True).repeat(channels, -1)


def _off_colour(colour: tuple[float, ...], values: Array, old: Array) -> Array:
    """A pixel that lands on the colour of missing ones would vanish: move it back by one step."""
    if values.dtype.kind == "f":
        back = np.nextafter(values, old)
    else:
        back = values + (old > values) - (old < values)
    return np.where(_has_colour(colour, 1, values), back, values)


def _opacities(index: int | None, channels: int, alpha: Array) -> Array:
    weights = alpha.astype(np.float32).repeat(channels, -1)
    if index is not None:
        weights[..., index] = 1
    return weights


def _alpha(index: int, values: Array) -> Array:
    return values[..., index : index + 1]


def _intensities(coding: _Coding, values: Array) -> Array:
    pixels = values if coding.alpha is None else np.delete(values, coding.alpha, -1)
    if coding.alpha is not None and coding.associated:
        pixels = convert.unpremultiply(coding.full_scale, pixels, _alpha(coding.alpha, values))
    return _flip_chroma(pixels) if coding.signed_lab else pixels


def _stored(coding: _Coding, pixels: Array, old: Array) -> Array:
    values = _flip_chroma(pixels) if coding.signed_lab else pixels
    if coding.alpha is None:
        return values
    alpha = _alpha(coding.alpha, old)
    if coding.associated:
        # Dividing and multiplying rounds, which must not alter a pixel that is otherwise unchanged.
        values = np.where(
            pixels == _intensities(coding, old),
            np.delete(old, coding.alpha, -1),
            convert.premultiply(coding.full_scale, values, alpha),
        )
    return np.concatenate([values[..., : coding.alpha], alpha, values[..., coding.alpha :]], -1)


def _flip_chroma(lab: Array) -> Array:
    """Signed a and b lie in an unsigned type, where -1 is far from 0. This centres them."""
    lab = lab.copy()
    if lab.dtype.kind == "u":
        lab[..., 1:3] ^= 1 << (8 * lab.dtype.itemsize - 1)
    return lab


def extras_of(page: Any, photometric: int) -> tuple[int, ...]:
    if photometric not in COLOURS:
        name = getattr(page.photometric, "name", photometric)
        raise FileError(f"TIFF's colour type {name} is not supported; convert it to RGB first")
    count = page.samplesperpixel - COLOURS[photometric][1]
    if photometric == codes.RGB and count == 1 and not len(page.extrasamples):
        return (codes.UNASSOCIATED_ALPHA,)  # As viewers take it.
    return tuple(int(kind) for kind in page.extrasamples)[: page.samplesperpixel - 1]


def widened(samples: Samples) -> Samples:
    """Fewer than 8 bits, spread over 8."""
    values = derived(partial(_widen, samples.bits), samples.values)
    return Samples(values, 8, samples.photometric, samples.extras)


def _widen(bits: int, values: Array) -> Array:
    levels = np.rint(np.linspace(0, 255, 2**bits)).astype(np.uint8)
    return levels[values.view(np.uint8)]


def through_palette(samples: Samples, palette: Array, nodata: float | None) -> Samples:
    """`palette` has the axes (index, colour). An index that means no data becomes transparent."""
    if palette.max() > 255 and ((palette % 257 == 0) | (palette % 256 == 0)).all():
        palette = palette >> 8
    # Many writers fill TIFF's 16-bit palette with 8-bit colours.
    palette = palette.astype(np.uint8 if palette.max() <= 255 else np.uint16)
    top, extras = np.iinfo(palette.dtype).max, samples.extras
    if nodata is not None and not extras:
        opacity = np.where(np.arange(len(palette)) == nodata, 0, top).astype(palette.dtype)
        palette, extras = np.column_stack([palette, opacity]), (codes.UNASSOCIATED_ALPHA,)
    values = derived(partial(_look_up, palette, samples.full_scale), samples.values)
    return Samples(values, 8 * palette.dtype.itemsize, codes.RGB, extras)


def _look_up(palette: Array, full_scale: float, values: Array) -> Array:
    colours = palette.take(values[..., 0], axis=0, mode="clip")
    if values.shape[-1] == 1:
        return colours
    extras = convert.rescale(0, full_scale, palette.dtype, values[..., 1:])
    return np.concatenate([colours, extras], -1)
