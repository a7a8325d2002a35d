"""How the automatic mode cuts a stack: into runs of pages with one noise model, and into blocks.

Each block is solved by itself, with a margin that is then thrown away.
"""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise, product
from typing import NamedTuple

from tfdenoise.imaging.arrays.boxes import Box
from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.noise.scales import SCALES

# Smaller pages are measured together, until they have four times as many pixels.
LEAST_PAGE = 48**2
# Patches are sought across this many slices if they are as close as pixels, and this many frames.
DEPTH_REACH, TIME_REACH = 4, 6
# A window of a time series has up to this many frames of its own.
WINDOW = 18
# The margin in the pixels of each scale. A cut changes nothing further inside a picture. Blocks
# start at multiples of it, so that their patches at all scales are the whole picture's.
MARGIN = 48
# Larger blocks would save a few per cent of the time, and take more memory than the picture.
LONGEST_SIDE, MOST_SAMPLES = 1020, 2**23


class Run(NamedTuple):
    """Pages with one noise model, of which those at the positions `own` are written."""

    numbers: range
    own: slice
    in_time: bool = False


class Block(NamedTuple):
    """Boxes with the axes (depth, rows, columns): what is written, and solved at each scale."""

    core: Box
    boxes: tuple[Box, ...]


def plan_runs(pages: Pages, across_time: bool) -> Iterator[Run]:
    frames, stride = pages.timeline
    if across_time and frames > 1:
        firsts = (page for page in range(pages.count) if page // stride % frames == 0)
        for first, (start, stop) in product(firsts, _cuts(frames, math.ceil(frames / WINDOW), 1)):
            spare = TIME_REACH // 2  # Few patches are found in the frames beyond.
            low = max(start - spare, 0)
            numbers = range(first, first + frames * stride, stride)[low : stop + spare]
            yield Run(numbers, slice(start - low, stop - low), in_time=True)
        return
    together = math.ceil(4 * LEAST_PAGE / pages.pixels) if pages.pixels < LEAST_PAGE else 1
    for start, stop in _cuts(pages.count, max(pages.count // together, 1), 1):
        yield Run(range(start, stop), slice(0, stop - start))


def plan_blocks(shape: tuple[int, ...], fits: Callable[[Block], bool]) -> list[Block]:
    """Few blocks that each fit, or the smallest useful ones if none does."""
    counts = [1, *(math.ceil(size / LONGEST_SIDE) for size in shape[1:])]
    # Smaller cores would be mostly margin.
    most = [shape[0] // _margins()[0], *(size // (4 * MARGIN) for size in shape[1:])]
    while not fits(_largest(shape, counts)):
        # Cutting the core that is longest against its margin wastes least.
        axis = max(range(3), key=lambda a: most[a] / counts[a] * (counts[a] < most[a]))
        if counts[axis] >= most[axis]:
            break
        counts[axis] += 1
    return [block_around(core, shape) for core in product(*_spans(shape, counts))]


def _margins(width: int = MARGIN) -> tuple[int, int, int]:
    """In depth, both the pilot and the problem reach into other slices."""
    return 2 * DEPTH_REACH, width, width


def _cuts(size: int, count: int, alignment: int) -> list[tuple[int, int]]:
    edges = (round(size * k / count / alignment) * alignment for k in range(count))
    return list(pairwise([*edges, size]))


def _spans(shape: tuple[int, ...], counts: list[int]) -> list[list[slice]]:
    cuts = map(_cuts, shape, counts, (1, MARGIN, MARGIN))
    return [[slice(*ends) for ends in along] for along in cuts]


def _largest(shape: tuple[int, ...], counts: list[int]) -> Block:
    def reach(span: slice, size: int, margin: int) -> int:
        return min(span.stop + margin, size) - max(span.start - margin, 0)

    axes = zip(_spans(shape, counts), shape, _margins(), strict=True)
    core = tuple(max(spans, key=lambda s: reach(s, size, margin)) for spans, size, margin in axes)
    return block_around(core, shape)


def block_around(core: Box, shape: tuple[int, ...], margin: int = MARGIN) -> Block:
    """With this margin in the pixels of each scale, or more where the boxes' starts need it."""

    def grown(scale: int) -> Box:
        axes = zip(core, shape, _margins(margin << scale), (1, MARGIN, MARGIN), strict=True)
        return tuple(
            slice(max(span.start - width, 0) // step * step, min(span.stop + width, size))
            for span, size, width, step in axes
        )

    return Block(core, tuple(map(grown, range(SCALES))))
