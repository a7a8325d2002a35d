"""Make a picture fit an output format, and name what that loses.

The samples are converted on demand, so checking an output costs little and writing one streams.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from tfdenoise.imaging.arrays.stack import Pixels, Stack
from tfdenoise.io.errors import FileError
from tfdenoise.io.formats import BMP, GIF, JPEG, NPY, PGM, PPM, TIFF, WEBP, ZARR, Format
from tfdenoise.io.metadata.exif import resolution_of, unpack_exif
from tfdenoise.io.metadata.orientation import upright
from tfdenoise.io.picture import Colour, Picture, Series, channels
from tfdenoise.io.pixels import convert
from tfdenoise.io.pixels.lazy import blocks, mapped
from tfdenoise.problem.solution import Array

ICC_SPACES = {Colour.GREY: b"GRAY", Colour.RGB: b"RGB ", Colour.CMYK: b"CMYK"}
# A JPEG segment's 65,533 bytes, less the longest name in front of the content.
JPEG_BLOCK_BYTES = 65504
# Floats within this many full scales of 0 to 1 are a picture with noise on it; others are data.
NOISE_MARGIN = 2.0


def fit(
    picture: Picture, results: Sequence[Pixels], format: Format, data_range: float | None
) -> tuple[list[Series], list[str]]:
    """The picture's series with `results` for pixels, as `format` can hold them, and warnings."""
    _check_pages(picture, format)
    fitting = _Fitting(picture.format, format, data_range)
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
    if pages > 1 and format.bits and not (animated and "frame timing" in format.holds):
        what = "frames; write a .png, .webp or .tif" if animated else "pages; write a .tif"
        raise FileError(f"{format.title} cannot hold {pages} {what}")


@dataclass
class _Fitting:
    source: Format
    format: Format
    data_range: float | None
    warnings: list[str] = field(default_factory=list)
    lost: list[str] = field(default_factory=list)

    def fit(self, original: Series, result: Pixels) -> Series:
        series = original.with_stack(pixels=result)
        self.lost += series.metadata.dropped
        if self.format.codec != self.source.codec:
            self._check_size(series)
            # Not every format has an orientation, and not every viewer reads it where one has.
            series = upright(self._depth(series, original.stack))
            series = self._metadata(self._alpha(self._colour(series), original.stack))
        series = self._channels(series)
        return replace(series, layout=series.layout.resized(series.samples.shape))

    def _check_size(self, series: Series) -> None:
        side, limit = max(series.stack.pixels.shape[2:4]), self.format.max_side
        if limit and side > limit:
            raise FileError(
                f"{self.format.title} cannot hold a side of {side:,} pixels, only {limit:,}; "
                "write a .png or .tif"
            )

    def _depth(self, series: Series, original: Stack) -> Series:
        stack, format = series.stack, self.format
        dtype = stack.pixels.dtype
        unsigned = dtype.kind == "u" and dtype.itemsize <= 2
        if format in (NPY, ZARR) or (format is TIFF and not unsigned):
            return series
        target = np.dtype("u1" if dtype.itemsize == 1 or format.bits == 8 else "u2")
        top = np.iinfo(target).max
        is_packed = format is TIFF and stack.full_scale + 1 in (2**bits for bits in range(9, 16))
        if dtype == target and (stack.full_scale == top or format.codec == "pnm" or is_packed):
            return series
        low, high = self._range(original)
        if dtype.itemsize > target.itemsize or dtype.kind == "f":
            cause = f"{format.title} cannot hold the depth of {dtype} samples"
        else:
            cause = f"{format.title} has no {'signed samples' if low else 'such depth'}"
        choice = "" if self.data_range else "; --range sets the value of white"
        self.warnings.append(f"{cause}: {low:.10g} to {high:.10g} is written as 0 to {top}{choice}")
        alpha = stack.alpha
        if alpha is not None:
            opaque = float(convert.whitest(dtype, stack.full_scale))
            alpha = mapped(partial(convert.rescale, 0, opaque, target), alpha)
        pixels = mapped(partial(convert.rescale, low, high, target), stack.pixels)
        return series.with_stack(pixels=pixels, alpha=alpha, full_scale=float(top))

    def _range(self, stack: Stack) -> tuple[float, float]:
        """The values that become black and white."""
        dtype = stack.pixels.dtype
        if dtype.kind != "f" and dtype.itemsize <= 2 and not self.data_range:
            low = np.iinfo(dtype).min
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
        if colour is Colour.CMYK and not format.cmyk:
            self.warnings.append(f"{format.title} cannot hold CMYK: it is converted to RGB")
            to_rgb = partial(convert.cmyk_to_rgb, series.metadata.icc)
            return self._recolour(series, Colour.RGB, to_rgb)
        if colour is Colour.LAB and format.bits:
            raise FileError(f"{format.title} cannot hold Lab colour; write a .tif")
        if colour is not Colour.BANDS or not format.bits:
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


def _blocks(pixels: Pixels) -> Iterator[Array]:
    return (pixels[region] for region in blocks(pixels.shape))
