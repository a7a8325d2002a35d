"""A picture at the depth that `--depth` asks for."""

from dataclasses import replace

import numpy as np

from tfdenoise.imaging.arrays.depth import Depth
from tfdenoise.imaging.arrays.stack import Pixels, Stack
from tfdenoise.imaging.settings import Settings
from tfdenoise.io.errors import FileError
from tfdenoise.io.formats import DICOM, MRC, Format
from tfdenoise.io.picture import Colour, Picture, Series
from tfdenoise.io.pixels.lazy import mapped
from tfdenoise.problem.solution import Array


def check_depth(format: Format, depth: int | str | None) -> None:
    """Raise `FileError` if the format cannot hold it."""
    if not depth or format.bits is None:
        return
    if depth == "float" and "f4" not in format.types:
        raise FileError(f"{format.title} cannot hold floats; write a .tif, or lower --depth")
    if depth != "float" and int(depth) > format.bits:
        raise FileError(
            f"{format.title} cannot hold {depth} bits; write a .png or .tif, or change --depth"
        )


def check_change_of_depth(picture: Picture, format: Format, settings: Settings) -> None:
    """Like `check_depth`, and also if a copy in the picture's own format cannot change to it."""
    check_depth(format, settings.depth)
    if format is not picture.format or not settings.depth:
        return
    stack = picture.stacks[0]
    wanted = Depth.of(stack, settings)
    if format is MRC and wanted.dtype == np.uint8:
        raise FileError("MRC's bytes are signed; write a .tif, or change --depth")
    if format is DICOM and not wanted.keeps(stack.pixels.dtype):
        raise FileError(
            "a DICOM file's kind, windows and tables depend on its depth; "
            "write a .tif or .nii, or leave out --depth"
        )


def at_depth(picture: Picture, settings: Settings) -> Picture:
    """The picture with the samples that the results will have. They are converted on demand."""
    return replace(picture, series=tuple(_converted(one, settings) for one in picture.series))


def in_own_units(result: Pixels, stack: Stack, settings: Settings) -> Pixels:
    """A result as it compares with `stack`, whose missing samples it has again."""
    gain = Depth.of(stack, settings).gain

    def unscaled(values: Array, given: Array) -> Array:
        return np.where(np.isfinite(given) & (given != stack.nodata), values / gain, given)

    return result if gain == 1 else mapped(unscaled, result, stack.pixels)


def _converted(series: Series, settings: Settings) -> Series:
    stack, depth = series.stack, Depth.of(series.stack, settings)
    if depth.keeps(stack.pixels.dtype):
        return series
    if series.colour is Colour.LAB:
        raise FileError("each depth codes Lab colour in its own way; leave out --depth")
    alpha, nodata = stack.alpha, stack.nodata
    if alpha is not None:
        alpha = mapped(depth.of_alpha(stack.full_scale).converted, alpha)
    if nodata is not None:
        nodata = depth.converted(np.array([nodata])).item()
    if scaling := series.metadata.scaling:
        series = series.with_metadata(scaling=(scaling[0] / depth.gain, scaling[1]))
    pixels = mapped(depth.converted, stack.pixels)
    return series.with_stack(pixels=pixels, alpha=alpha, nodata=nodata, full_scale=depth.full_scale)
