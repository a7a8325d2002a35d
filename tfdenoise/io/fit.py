"""Make a picture fit an output format, and name what that loses.

The samples are converted on demand, so checking an output costs little and writing one streams.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from tfdenoise.imaging.arrays.stack import Pixels, Stack
from tfdenoise.io.errors import FileError
from tfdenoise.io.formats import (
    AVIF,
    BMP,
    GIF,
    HEIC,
    JPEG,
    JXL,
    MRC,
    NPY,
    PGM,
    PPM,
    TIFF,
    WEBP,
    Format,
)
from tfdenoise.io.metadata.exif import resolution_of, unpack_exif
from tfdenoise.io.metadata.orientation import upright
from tfdenoise.io.metadata.xmp import APPENDED, EXTENDED, blanked
from tfdenoise.io.picture import Colour, Picture, Series, channels
from tfdenoise.io.pixels import convert
from tfdenoise.io.pixels.lazy import blocks, mapped
from tfdenoise.problem.solution import Array

ICC_SPACES = {Colour.GREY: b"GRAY", Colour.RGB: b"RGB ", Colour.CMYK: b"CMYK"}
# A JPEG segment's 65,533 bytes, less the longest name in front of the content.
JPEG_BLOCK_BYTES = 65504
# Floats within this many full scales of 0 to 1 are a picture with noise on it; others are data.
NOISE_MARGIN = 2.0
# ImageJ opens no others, so a new TIFF has one of these if it holds the values.
PLAIN_TIFF_TYPES = ("u1", "u2", "i2", "u4", "i4", "f4")
# Single precision holds doubles if it rounds them by less than this share of their range.
SINGLE_ROUNDING = 2.0**-20
# Their 10 or 12 bits are a picture's depth, and not counts that are worth keeping as they are.
DISPLAY_FORMATS = (AVIF, HEIC, JXL)


def fit(
    picture: Picture, results: Sequence[Pixels], format: Format, data_range: float | None, ome: bool
) -> tuple[list[Series], list[str]]:
    """The picture's series with `results` for pixels, as `format` can hold them, and warnings."""
    _check_pages(picture, format)
    fitting = _Fitting(picture.format, format, data_range, ome)
    fitted = [fitting.fit(*pair) for pair in zip(picture.series, results, strict=True)]
    warnings = fitting.warnings
    if fitting.lost:
        warnings.append(f"lost in {format.title}: {', '.join(dict.fromkeys(fitting.lost))}")
    return fitted, list(dict.fromkeys(warnings))


def _check_pages(picture: Picture, format: Format) -> None:
    if format is TIFF or format.codec == picture.format.codec:
        return
    pages = sum(stack.pixels.shape[0] * stack.pixels.shape[1] for stack in picture.stacks)
    if len(picture.series) > 1:
        raise FileError(
            f"{format.title} cannot hold {pages} pages that are not one stack; write a .tif"
        )
    animated = picture.series[0].metadata.animation is not None
    paged = format.bits is None or "pages" in format.holds
    if pages > 1 and not paged and not (animated and "frame timing" in format.holds):
        what = "frames; write a .png, .webp or .tif" if animated else "pages; write a .tif"
        raise FileError(f"{format.title} cannot hold {pages} {what}")


@dataclass
class _Fitting:
    source: Format
    format: Format
    data_range: float | None
    ome: bool
    warnings: list[str] = field(default_factory=list)
    lost: list[str] = field(default_factory=list)

    def fit(self, original: Series, result: Pixels) -> Series:
        series = original.with_stack(pixels=result)
        self.lost += series.metadata.dropped
        if not self._is_copy:
            self._check_size(series)
            # Not every format has an orientation, and not every viewer reads it where one has.
            series = upright(self._scaling(self._depth(series, original.stack)))
            series = self._metadata(self._alpha(self._colour(series), original.stack))
        elif self.format is JXL:
            series = self._depth(series, original.stack)
        series = self._channels(series)
        return replace(series, layout=series.layout.resized(series.samples.shape))

    @property
    def _is_copy(self) -> bool:
        """Whether the codec that read the file writes it again, with all that it had."""
        source, format = self.source, self.format
        same = format.codec == source.codec and not source.stand_in
        return same and set(source.holds) <= set(format.holds)

    def _check_size(self, series: Series) -> None:
        side, limit = max(series.stack.pixels.shape[2:4]), self.format.max_side
        if limit and side > limit:
            raise FileError(
                f"{self.format.title} cannot hold a side of {side:,} pixels, only {limit:,}; "
                "write a .png or .tif"
            )

    def _depth(self, series: Series, original: Stack) -> Series:
        """The samples as they are, as the same numbers in another type, or else spread."""
        stack, format = series.stack, self.format
        dtype = stack.pixels.dtype
        # In a picture format, the float for white is 1.
        floats = format.bits is not None and "f4" in format.types
        if floats and stack.full_scale != 1 and (dtype.kind == "f" or not format.bits):
            self.warnings.append(
                f"white is 1 in {format.title}'s floats: 0 to {stack.full_scale:.10g} is written "
                "as 0 to 1, with no change of gamma"
            )
            return self._mapped(series, partial(convert.scaled, 1 / stack.full_scale, 0), 1.0)
        if dtype.kind == "u" and dtype.itemsize <= 2 and (format.bits or format is TIFF):
            if self._holds_depth(series):
                return series
        elif (other := self._type_for(dtype, original)) is not None:
            return self._cast(series, other)
        bits = 8 if dtype.itemsize == 1 else format.bits or 16
        target, top = np.dtype("u1" if bits == 8 else "u2"), 2**bits - 1
        low, high = self._range(original)
        if series.bits > bits or dtype.kind == "f":
            cause = f"{format.title} cannot hold the depth of {dtype} samples"
        else:
            cause = f"{format.title} has no {'signed samples' if low else 'such depth'}"
        choice = "" if self.data_range else "; --range sets the value of white"
        self.warnings.append(f"{cause}: {low:.10g} to {high:.10g} is written as 0 to {top}{choice}")
        alpha = stack.alpha
        if alpha is not None:
            opaque = float(convert.whitest(dtype, stack.full_scale))
            alpha = mapped(partial(convert.rescale, 0, opaque, target, top=top), alpha)
        pixels = mapped(partial(convert.rescale, low, high, target, top=top), stack.pixels)
        if stack.nodata is not None:
            self.lost.append("nodata value")
        if scaling := series.metadata.scaling:
            slope, intercept = scaling
            scaling = slope * (high - low) / top, intercept + slope * low
        series = series.with_stack(pixels=pixels, alpha=alpha, full_scale=float(top), nodata=None)
        return series.with_metadata(scaling=scaling)

    def _scaling(self, series: Series) -> Series:
        """Where the format has no place for it, floats become the values that they stand for."""
        stack, scaling = series.stack, series.metadata.scaling
        if not scaling or "scaling" in self.format.holds:
            return series
        if stack.pixels.dtype.kind != "f" or self.format.bits is not None:
            self.lost.append("scaling (value = {:.7g} × sample {:+.7g})".format(*scaling))
            return series
        apply = partial(convert.scaled, *scaling)
        nodata = stack.nodata
        if nodata is not None:
            nodata = apply(np.array(nodata, stack.pixels.dtype)).item()
        return series.with_stack(pixels=mapped(apply, stack.pixels), nodata=nodata)

    def _holds_depth(self, series: Series) -> bool:
        """For unsigned samples of up to 16 bits."""
        format, bits = self.format, series.bits
        if format.codec == "pnm":
            return True
        packed = () if format is TIFF and self.source in DISPLAY_FORMATS else format.packed
        depths = (
            (8,) if series.stack.pixels.dtype.itemsize == 1 else {format.bits or 16, *packed} - {8}
        )
        return series.stack.full_scale == 2**bits - 1 and bits in depths

    def _type_for(self, dtype: np.dtype[Any], original: Stack) -> np.dtype[Any] | None:
        """The format's nearest type that holds the same numbers."""
        format = self.format
        plain = format is TIFF and not self.ome
        types = [np.dtype(code) for code in (PLAIN_TIFF_TYPES if plain else format.types)]
        if dtype in types:
            return dtype
        for other in types:
            if np.can_cast(dtype, other) and (other.kind == "f") == (dtype.kind == "f"):
                return other
        if plain:
            return _narrower(dtype, original) or dtype
        single = np.dtype("f4")
        return single if single in types and (dtype.kind == "f" or format.bits is None) else None

    def _cast(self, series: Series, target: np.dtype[Any]) -> Series:
        dtype = series.stack.pixels.dtype
        if dtype == target:
            return series
        if self.format is TIFF:
            cause = f"ImageJ and others cannot open a TIFF of {dtype} samples"
        else:
            cause = f"{self.format.title} has no {dtype} samples"
        self.warnings.append(f"{cause}: they are written as {target}; a .npy keeps the type")
        return self._mapped(series, partial(convert.cast, target), series.stack.full_scale)

    @staticmethod
    def _mapped(series: Series, function: Callable[[Array], Array], full_scale: float) -> Series:
        stack = series.stack
        alpha = None if stack.alpha is None else mapped(function, stack.alpha)
        pixels = mapped(function, stack.pixels)
        return series.with_stack(pixels=pixels, alpha=alpha, full_scale=full_scale)

    def _range(self, stack: Stack) -> tuple[float, float]:
        """The values that become black and white."""
        dtype = stack.pixels.dtype
        if dtype.kind != "f" and dtype.itemsize <= 2 and not self.data_range:
            low = -(stack.full_scale + 1) / 2 if dtype.kind == "i" else 0
            return low, low + stack.full_scale
        least = most = 0.0
        for block in _blocks(stack.pixels):
            known = np.isfinite(block)
            if not known.all():
                self.lost.append("NaN and infinite values")
            if stack.nodata is not None:
                known &= block != stack.nodata
            least = min(least, float(block.min(initial=0, where=known)))
            most = max(most, float(block.max(initial=0, where=known)))
        if self.data_range:
            return 0, self.data_range
        if dtype.kind == "f" and least >= -NOISE_MARGIN and most <= 1 + NOISE_MARGIN:
            return 0, 1
        if dtype.kind != "f" and least == 0 and most <= 65535:
            return 0, 255 if most <= 255 else 65535  # Wide integers often hold a plain picture.
        return least, most

    def _colour(self, series: Series) -> Series:
        stack, format, colour = series.stack, self.format, series.colour
        count = stack.pixels.shape[4]
        if colour is Colour.MIN_IS_WHITE:
            return self._recolour(series, Colour.GREY, partial(convert.invert, stack.full_scale))
        if colour is Colour.CMYK and not format.cmyk and format is not MRC:
            self.warnings.append(f"{format.title} cannot hold CMYK: it is converted to RGB")
            to_rgb = partial(convert.cmyk_to_rgb, series.metadata.icc)
            return self._recolour(series, Colour.RGB, to_rgb)
        if format is MRC and count > 1:
            raise FileError(f"MRC cannot hold {count} channels; write a .tif")
        if colour is Colour.LAB and format.bits is not None:
            raise FileError(f"{format.title} cannot hold Lab colour; write a .tif")
        if colour is not Colour.BANDS or format.bits is None or format.codec == self.source.codec:
            return series
        if count == 3:
            return replace(series, colour=Colour.RGB)
        if count in (2, 4) and self.source is NPY and format.alpha:
            self.warnings.append(f"the last of {count} channels is written as alpha")
            series = series.with_stack(
                pixels=channels(stack.pixels, slice(-1)),
                alpha=channels(stack.pixels, slice(-1, None)),
            )
            return replace(series, colour=Colour.GREY if count == 2 else Colour.RGB)
        raise FileError(f"{format.title} cannot hold {count} channels; write a .tif")

    def _alpha(self, series: Series, original: Stack) -> Series:
        stack = series.stack
        if stack.alpha is None or original.alpha is None:
            return series
        if self.format.alpha and self.format is not GIF:
            return series
        opaque = convert.whitest(original.alpha.dtype, original.full_scale)
        if self.format is GIF:
            if any(((a != 0) & (a != opaque)).any() for a in _blocks(original.alpha)):
                self.lost.append("partial alpha")
            return series
        if all((alpha == opaque).all() for alpha in _blocks(original.alpha)):
            self.lost.append("alpha (all opaque)")
            return series.with_stack(alpha=None)
        self.warnings.append(f"{self.format.title} cannot hold alpha: the picture is laid on white")
        white = 0.0 if series.colour is Colour.CMYK else stack.full_scale
        pixels = mapped(
            partial(convert.flatten, white, stack.full_scale), stack.pixels, stack.alpha
        )
        return series.with_stack(pixels=pixels, alpha=None)

    def _channels(self, series: Series) -> Series:
        format, grey = self.format, series.colour is Colour.GREY
        if format is PGM and not grey:
            raise FileError("PGM cannot hold 3 colour channels; write a .ppm")
        if format is GIF and not grey:
            self.warnings.append("GIF holds 256 colours a frame: any more are merged")
        metadata = series.metadata
        if format is AVIF and metadata.animation and (metadata.lossless or series.bits > 8):
            self.warnings.append("an AVIF animation is written lossily, with 8 bits")
        if grey and (format in (PPM, WEBP) or (format is BMP and series.stack.alpha is not None)):
            return self._recolour(series, Colour.RGB, convert.grey_to_rgb)
        return series

    def _recolour(
        self, series: Series, colour: Colour, function: Callable[[Array], Array]
    ) -> Series:
        icc = series.metadata.icc
        if icc and icc[16:20] != ICC_SPACES[colour]:
            self.lost.append("ICC profile")
            series = series.with_metadata(icc=None)
        return replace(
            series.with_stack(pixels=mapped(function, series.stack.pixels)), colour=colour
        )

    def _metadata(self, series: Series) -> Series:
        metadata, format = series.metadata, self.format
        self.lost += metadata.native_contents
        if metadata.xmp:  # What it says of the rest of the old file is not true of the new one.
            series = series.with_metadata(xmp=blanked(metadata.xmp, APPENDED | EXTENDED))
        if format is JPEG:
            for name, attribute in (("EXIF", "exif"), ("XMP", "xmp")):
                if len(getattr(metadata, attribute) or b"") > JPEG_BLOCK_BYTES:
                    self.lost.append(f"{name} (over 64 kB)")
                    series = series.with_metadata(**{attribute: None})
        exif = (series.metadata.exif or b"") if "EXIF" in format.holds else b""
        present = {
            "EXIF": metadata.exif,
            "XMP": metadata.xmp,
            "ICC profile": metadata.icc,
            "comment": metadata.comment and metadata.comment.encode() not in exif,
            "resolution": metadata.resolution and not resolution_of(*unpack_exif(exif)),
            "frame timing": metadata.animation,
            "voxel size": series.stack.spacing,
            "nodata value": series.stack.nodata is not None,
        }
        self.lost += [name for name, there in present.items() if there and name not in format.holds]
        return series.with_metadata(native=None)


def _narrower(dtype: np.dtype[Any], stack: Stack) -> np.dtype[Any] | None:
    """The type of 32 bits for samples of 64, if it holds them with room for a result's swings."""
    least, most = np.inf, -np.inf
    for block in _blocks(stack.pixels):
        if (known := block[np.isfinite(block)]).size:
            least, most = min(least, float(known.min())), max(most, float(known.max()))
    largest = max(-least, most, 0)
    if dtype.kind != "f":
        return np.dtype("i4") if largest < 2**30 and stack.alpha is None else None
    single = np.finfo("f4")
    rounding = max(largest * float(single.epsneg), float(single.smallest_subnormal))
    holds = rounding <= SINGLE_ROUNDING * (most - least) and largest < float(single.max) / 4
    return single.dtype if holds else None


def _blocks(pixels: Pixels) -> Iterator[Array]:
    return (pixels[region] for region in blocks(pixels.shape))
