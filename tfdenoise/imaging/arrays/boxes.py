"""Boxes of an array: one slice for each axis, with a start and a stop and no step."""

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
