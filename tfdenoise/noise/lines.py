"""Piecewise linear functions of many samples."""

import numpy as np

from tfdenoise._kernels import compiled
from tfdenoise.problem.solution import Array


def through(x: Array, xs: Array, ys: Array, *, extend: bool = False) -> Array:
    """The line through points with rising `xs`, in the precision of x.

    Beyond the ends it is level, or with `extend` goes on along the first and the last piece.
    """
    slopes = np.diff(ys) / np.diff(xs)
    # Piece k starts at point k − 1, and the two outer ones lie beyond the ends.
    slopes = np.pad(slopes, 1, "edge" if extend else "constant")
    starts, heights = (np.append(values[0], values) for values in (xs, ys))
    x = np.ascontiguousarray(x)
    if compiled():
        compiled().lines(starts, heights, slopes, x, out := np.empty_like(x))
        return out
    pieces = np.searchsorted(xs, x, "right")
    return (heights[pieces] + slopes[pieces] * (x - starts[pieces])).astype(x.dtype)
