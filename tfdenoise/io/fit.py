"""Make a picture fit an output format, and name what that loses.

The samples are converted on demand, so checking an output costs little and writing one streams.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from tfdenoise.imaging.arrays.stack import Pixels, Stack
from tfdenoise.io.errors import FileError
from tfdenoise.io.fit_samples import SampleFitting
from tfdenoise.io.formats import (
    AVIF,
    BMP,
    DICOM,
    GIF,
    JPEG,
    JXL,
    MRC,
    NIFTI,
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
from tfdenoise.io.pixels.lazy import blocks_of, mapped
from tfdenoise.problem.solution import Array

ICC_SPACES = {Colour.GREY: b"GRAY", Colour.RGB: b"RGB ", Colour.CMYK: b"CMYK"}
# A JPEG segment's 65,533 bytes, less the longest name in front of the content.
JPEG_BLOCK_BYTES = 65504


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


class _Fitting(SampleFitting):
    def fit(self, original: Series, result: Pixels) -> Series:
        series = original.with_stack(pixels=result)
        self.lost += series.metadata.dropped
        if not self._is_copy:
            self._check_size(series)
            # Not every format has an orientation, and not every viewer reads it where one has.
            series = upright(self.scaling(self.depth(series, original.stack)))
            series = self._metadata(self._alpha(self._colour(series), original.stack))
        elif self.format is JXL:
            series = self.depth(series, original.stack)
        self._check_axes(series)
        series = self._channels(series)
        series = series.with_stack(rgb=series.colour is Colour.RGB)
        return replace(series, layout=series.layout.resized(series.samples.shape))

    @property
    def _is_copy(self) -> bool:
        """Whether the codec that read the file writes it again, with all that it had."""
        source, format = self.source, self.format
        same = format.codec == source.codec and not source.stand_in
        return same and set(source.holds) <= set(format.holds)

    def _check_axes(self, series: Series) -> None:
        """These formats have no axis for positions, angles and the like."""
        new_ome = self.ome and "OME metadata" not in series.metadata.native_contents
        if new_ome or self.format in (NIFTI, MRC):
            layout = series.layout
            folded = (layout.axes[axis] for axis in layout.folded if layout.shape[axis] > 1)
            self.lost += [f"the axis {a} (written as time)" for a in folded if a not in "TCQI"]

    def _check_size(self, series: Series) -> None:
        side, limit = max(series.stack.pixels.shape[2:4]), self.format.max_side
        if limit and side > limit:
            raise FileError(
                f"{self.format.title} cannot hold a side of {side:,} pixels, only {limit:,}; "
                "write a .png or .tif"
            )

    def _colour(self, series: Series) -> Series:
        stack, format, colour = series.stack, self.format, series.colour
        count = stack.pixels.shape[4]
        if colour is Colour.MIN_IS_WHITE and self.source is DICOM and format.bits is None:
            self.lost.append("inverted display")  # Measurements keep their numbers.
            return replace(series, colour=Colour.GREY)
        if colour is Colour.MIN_IS_WHITE:
            return self._recolour(series, Colour.GREY, partial(convert.invert, stack.full_scale))
        if colour is Colour.CMYK and not format.cmyk and format is not MRC:
            if stack.pixels.dtype.kind != "u" or series.bits not in (8, 16):
                raise FileError(f"{format.title} cannot hold CMYK; write a .tif or .png")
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
            if any(((a != 0) & (a != opaque)).any() for a in blocks_of(original.alpha)):
                self.lost.append("partial alpha")
            return series
        if all((alpha == opaque).all() for alpha in blocks_of(original.alpha)):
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
        # libjxl takes no profile of another colour space.
        return self._with_fitting_profile(series) if format is JXL else series

    def _recolour(
        self, series: Series, colour: Colour, function: Callable[[Array], Array]
    ) -> Series:
        series = series.with_stack(pixels=mapped(function, series.stack.pixels))
        return self._with_fitting_profile(replace(series, colour=colour))

    def _with_fitting_profile(self, series: Series) -> Series:
        icc = series.metadata.icc
        if icc and icc[16:20] != ICC_SPACES[series.colour]:
            self.lost.append("ICC profile")
            return series.with_metadata(icc=None)
        return series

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
