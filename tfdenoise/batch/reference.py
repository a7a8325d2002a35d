"""Measure a picture against a clean one."""

from collections.abc import Sequence

from tfdenoise.imaging.arrays.metrics import Comparison, Quality, quality
from tfdenoise.imaging.arrays.stack import Pixels, Stack
from tfdenoise.io.errors import FileError
from tfdenoise.io.picture import Picture
from tfdenoise.io.text import counted
from tfdenoise.report.views import as_viewed


def measure(
    noisy: Picture, results: Sequence[Pixels], clean: Picture, data_range: float | None
) -> Quality:
    """Score `results`, which stand for the stacks of `noisy`, or raise `FileError`.

    The clean picture may differ in format, depth and orientation.
    """
    ours = [as_viewed(*pair) for pair in zip(noisy.series, results, strict=True)]
    theirs = [as_viewed(series) for series in clean.series]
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
