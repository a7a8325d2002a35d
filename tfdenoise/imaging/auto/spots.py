"""Small, isolated spots: stars, beads, puncta and vessels in section.

A spot spreads thinly over a patch's transform, so filters take a tenth of its flux, or most of it
if it is faint. Here a matched filter finds the spots in the data, and they get back what they lost.
"""

from functools import reduce

import numpy as np

from tfdenoise.noise.scales import blurred, enlarged, halved
from tfdenoise.problem.patches.overlap import Spectra
from tfdenoise.problem.patches.transforms import SIDE
from tfdenoise.problem.solution import Array

# A spot is restored in part from the first of these significances, in standard deviations, and in
# full from the second. Gaussian noise passes their mean less than once in 512² pixels.
SIGNIFICANCE = (4.5, 5.0)
# It must stand out by that much from a whole square around it, of this radius in half-size pixels.
REACH = 2


def lost_from_spots(data: Array, result: Array, noise: Spectra) -> Array:
    """What to add to the result. Both have the axes (slices, rows, columns)."""
    half = halved(result)
    high, low = _largest_around(half, ring=True), -_largest_around(-half, ring=True)
    middle, slack = (high + low) / 2, (high - low) / 2
    height = np.abs(blurred(data, 2) - enlarged(middle, 2, data.shape))
    height = _largest_of_four(height) - slack
    first, full = SIGNIFICANCE
    deviations = enlarged(_matched_noise(noise), noise.cell // 2, height.shape)
    centres = np.clip((height / deviations - first) / (full - first), 0, 1)
    windows = blurred(_largest_around(centres, ring=False), 1)
    return enlarged(windows, 2, data.shape) * blurred(data - result, 1)


def _matched_noise(noise: Spectra) -> Array:
    """In each cell, the deviation of the noise after the matched filter."""
    # Its taps are the binomial 1, 4, 6, 4, 1, whose squares have the sum 70.
    powers = np.cos(np.pi * np.arange(SIDE) / (2 * SIDE)) ** 8
    powers *= 70 / 256 / powers.mean()
    return np.sqrt(noise.variances(np.outer(powers, powers)))


def _largest_of_four(values: Array) -> Array:
    _, rows, columns = values.shape
    values = np.pad(values, [(0, 0), (0, rows % 2), (0, columns % 2)])
    return reduce(np.maximum, (values[:, i::2, j::2] for i, j in np.ndindex(2, 2)))


def _largest_around(values: Array, *, ring: bool) -> Array:
    """The largest value in the square around each, or only on its edge."""
    _, rows, columns = values.shape
    padded = np.pad(values, [(0, 0), (REACH, REACH), (REACH, REACH)], "symmetric")
    side = range(2 * REACH + 1)
    across = reduce(np.maximum, (padded[..., x : x + columns] for x in side))
    if not ring:
        return reduce(np.maximum, (across[:, y : y + rows] for y in side))
    ends = np.maximum(padded[..., :columns], padded[..., -columns:])
    lines = [across[:, :rows], across[:, -rows:], *(ends[:, y : y + rows] for y in side[1:-1])]
    return reduce(np.maximum, lines)
