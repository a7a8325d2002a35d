"""Measure a picture against a clean one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from tfdenoise.imaging.arrays.metrics import Comparison, Quality, quality
from tfdenoise.imaging.arrays.stack import Pixels, Stack
from tfdenoise.io.errors import FileError
from tfdenoise.io.metadata.orientation import upright
from tfdenoise.io.picture import Colour, Picture, Series
from tfdenoise.io.pixels import convert
from tfdenoise.io.pixels.lazy import mapped
from tfdenoise.io.text import counted


def measure(
    noisy: Picture, results: Sequence[Pixels], clean: Picture, data_range: float | None
) -> Quality:
    """Score `results`, which stand for the stacks of `noisy`, or raise `FileError`.

    The clean picture may differ in format, depth and orientation.
    """
    ours = [_as_viewed(*pair) for pair in zip(noisy.series, results, strict=True)]
    theirs = [_as_viewed(series) for series in clean.series]
    if _sizes(ours) != _sizes(theirs):
        raise FileError(f"it has {_sizes(theirs)}, but the input has {_sizes(ours)}")
    comparisons = []
    for stack, reference in zip(ours, theirs, strict=True):
        scale = data_range or stack.full_scale
        its_scale = scale if reference.full_scale == stack.full_scale else reference.full_scale
        comparisons.append(Comparison(stack, scale, reference, its_scale))
    return quality(comparisons)


def _sizes(stacks: Sequence[Stack]) -> str:
    return " and ".join(
        f"{columns}×{rows} pixels, {counted(channels, 'channel')}"
        + (f", {times * depth} pages" if times * depth > 1 else "")
        for times, depth, rows, columns, channels in (stack.pixels.shape for stack in stacks)
    )


def _as_viewed(series: Series, pixels: Pixels | None = None) -> Stack:
    """The series, with `pixels` for its own if they are given, upright and with black lowest."""
    stack = upright(series if pixels is None else series.with_stack(pixels=pixels)).stack
    if series.colour is not Colour.MIN_IS_WHITE:
        return stack
    invert = partial(convert.invert, stack.full_scale)
    nodata = stack.nodata
    if nodata is not None:
        nodata = -1 - nodata if stack.pixels.dtype.kind == "i" else stack.full_scale - nodata
    return replace(stack, pixels=mapped(invert, stack.pixels), nodata=nodata)
