"""Boxes of an array: one slice for each axis, with a start and a stop and no step."""

import itertools
from collections.abc import Iterator

Box = tuple[slice, ...]


def extent(box: Box) -> tuple[int, ...]:
    return tuple(max(0, span.stop - span.start) for span in box)


def intersection(a: Box, b: Box) -> Box:
    pairs = zip(a, b, strict=True)
    return tuple(slice(max(x.start, y.start), min(x.stop, y.stop)) for x, y in pairs)


def within(inner: Box, outer: Box) -> Box:
    """`inner` as an index into an array that covers `outer`."""
    pairs = zip(inner, outer, strict=True)
    return tuple(slice(part.start - whole.start, part.stop - whole.start) for part, whole in pairs)


def bounded(region: Box, shape: tuple[int, ...]) -> Box:
    return tuple(slice(*span.indices(size)[:2]) for span, size in zip(region, shape, strict=True))


def grid(shape: tuple[int, ...], cell: tuple[int, ...]) -> Iterator[Box]:
    """The cells that cover `shape`, in C order."""
    return itertools.product(
        *(
            [slice(start, min(start + step, size)) for start in range(0, size, step)]
            for size, step in zip(shape, cell, strict=True)
        )
    )


def grown(box: Box, margin: int, shape: tuple[int, ...]) -> Box:
    pairs = zip(box, shape, strict=True)
    return tuple(
        slice(max(span.start - margin, 0), min(span.stop + margin, n)) for span, n in pairs
    )


def in_cells(box: Box, side: int) -> Box:
    """The square cells that a box touches."""
    return tuple(slice(span.start // side, -(-span.stop // side)) for span in box)
