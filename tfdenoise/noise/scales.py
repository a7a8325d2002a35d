"""Halving, doubling, blurring and pooling the rows and columns of a picture."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from tfdenoise._kernels import compiled
from tfdenoise.problem.solution import Array

# Scales at which noise is measured and removed. A fourth changes phone pictures by under 0.05 dB.
SCALES = 3
# Cubic convolution, stretched to twice its width: the taps from the middle outwards.
TAPS = (111 / 256, 29 / 256, -9 / 256, -3 / 256)


def halved(values: Array) -> Array:
    """Low-pass the last two axes, and keep one value for each 2×2 pixels."""
    if _is_compiled(values):
        return _by_kernel("halve", values, [-(-size // 2) for size in values.shape[-2:]])
    for axis in (-2, -1):
        size = -(-values.shape[axis] // 2)
        lines = mirrored(values, axis, 4)
        pairs = (lines[4 - k :: 2][:size] + lines[5 + k :: 2][:size] for k in range(len(TAPS)))
        values = np.moveaxis(reduce(np.add, map(np.multiply, TAPS, pairs)), 0, axis)
    return np.ascontiguousarray(values)


def doubled(values: Array, shape: tuple[int, ...]) -> Array:
    """Interpolate `halved` values back to the last two axes of `shape`."""
    if _is_compiled(values):
        return _by_kernel("enlarge", values, shape[-2:])
    for axis in (-1, -2):
        lines, sizes = mirrored(values, axis, 2), list(values.shape)
        sizes[axis] = shape[axis]
        values = np.empty(sizes, values.dtype)
        for parity, way in ((0, -1), (1, 1)):
            out = np.moveaxis(values, axis, 0)[parity::2]
            shifts = zip(TAPS, (0, way, -way, 2 * way), strict=True)
            out[...] = sum(2 * tap * lines[2 + shift :][: len(out)] for tap, shift in shifts)
    return values


def blurred(values: Array, passes: int) -> Array:
    """Smooth the last two axes with a binomial kernel of variance `passes` / 2, up to 2."""
    if _is_compiled(values):
        return _by_kernel("blur", values, values.shape[-2:], passes)
    for axis in (-2, -1):
        lines = mirrored(values, axis, passes)
        for _ in range(2 * passes):
            lines = lines[1:] + lines[:-1]
        values = np.moveaxis(lines, 0, axis)
    return values * 16.0**-passes


def mirrored(values: Array, axis: int, margin: int) -> Array:
    """The values with `axis` first, and with `margin` more at both of its ends."""
    widths = [(0, 0)] * values.ndim
    widths[axis] = (margin, margin)
    return np.moveaxis(np.pad(values, widths, "symmetric"), axis, 0)


def cell_sums(values: Array, side: int) -> Array:
    """Sums over squares of the last two axes. Those at the far edges may be smaller."""
    if _is_compiled(values):
        return _by_kernel("sum_cells", values, [-(-n // side) for n in values.shape[-2:]], side)
    for axis in (-2, -1):
        lines = np.moveaxis(values, axis, 0)
        sums = lines[::side].copy(order="K")
        for first in range(1, side):
            more = lines[first::side]
            sums[: len(more)] += more
        values = np.moveaxis(sums, 0, axis)
    return values


def cell_means(values: Array, side: int) -> Array:
    sums = cell_sums(values, side)
    down, across = (np.minimum(n - np.arange(0, n, side), side) for n in values.shape[-2:])
    return sums / np.outer(down, across).astype(values.dtype)


def enlarged(values: Array, side: int, shape: tuple[int, ...]) -> Array:
    """Repeat each value over a square, and cut the last two axes to those of `shape`."""
    return values.repeat(side, -1)[..., : shape[-1]].repeat(side, -2)[..., : shape[-2], :]


def _is_compiled(values: Array) -> bool:
    return values.dtype == np.float32 and values.size > 0 and bool(compiled())


def _by_kernel(name: str, values: Array, plane: Sequence[int], *numbers: int) -> Array:
    """`plane` is the shape of a slice of the result."""
    out = np.empty((*values.shape[:-2], *plane), np.float32)
    larger = map(max, plane, values.shape[-2:])
    shape = (math.prod(values.shape[:-2]), *larger)
    getattr(compiled(), name)(np.ascontiguousarray(values), out, shape, *numbers)
    return out
