"""The range of a picture's values, without its few outliers."""

import numpy as np

from tfdenoise.problem.solution import Array


def sorted_sample(values: Array) -> Array:
    """About 8,000 values. Their step is odd, so that they come from all columns of a mosaic."""
    return np.sort(values.ravel()[:: values.size // 8192 | 1])


def trimmed_extremes(ordered: Array) -> tuple[float, float]:
    """The least and the greatest of sorted values, without a thousandth at either end."""
    trim = len(ordered) // 1000
    return float(ordered[trim]), float(ordered[-1 - trim])
