"""A first estimate in closed form, from which the convex problem takes its rows and weights."""

import numpy as np

from tfdenoise._kernels import compiled
from tfdenoise.imaging.auto.flat import RADIUS
from tfdenoise.problem.patches import Groups
from tfdenoise.problem.solution import Array

# The compiled loop is made for groups of this many patches.
PILOT_GROUP = 16
# In units of the noise. Fine detail is rarer, so it needs more evidence; the slope gains 0.03 dB.
THRESHOLDS = 2.45 + 0.085 * RADIUS


def pilot_estimate(y: Array, groups: Groups, spectrum: Array, gains: Array, threads: int) -> Array:
    """Drop each coefficient that is not well above its noise, and average the patches.

    A group counts in inverse proportion to the coefficients that it keeps, and so to its noise.
    Its mean is always kept. The sums are in float64, so that their order, which differs between a
    tile and the whole picture, does not show.
    """
    limits = np.tile((THRESHOLDS * spectrum).astype(np.float32), (PILOT_GROUP, 1))
    limits[0, 0] = -1
    gains = np.maximum(gains, 1e-6).astype(np.float32)  # Above 0, so that the −1 stays below.
    sums, trust = np.zeros(y.shape), np.empty(len(gains), np.float32)
    if compiled():
        compiled().patch_shrink(groups.layout(threads), y, limits, gains, sums, trust)
    else:
        for chunk in groups.chunks:
            coefficients = groups.analyse(y, chunk)
            kept = np.abs(coefficients) > gains[chunk, None, None] * limits
            trust[chunk] = 1 / kept.sum(axis=(1, 2))
            groups.synthesise(coefficients * kept * trust[chunk, None, None], chunk, sums)
    sums /= groups.cover(trust.astype(np.float64))
    return sums.astype(y.dtype, copy=False)
