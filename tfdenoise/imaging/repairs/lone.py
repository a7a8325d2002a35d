"""Samples that stand alone or in pairs far beyond their surroundings, at any value.

These are hot and dead pixels, and a renderer's fireflies.
"""

import numpy as np

from tfdenoise.imaging.repairs.around import STEPS, belongs, local_quantile, ranks
from tfdenoise.imaging.repairs.blobs import places_of
from tfdenoise.problem.solution import Array

# The scale is this quantile of how far samples stick out from all but one of their neighbours. It
# follows the tail of the noise and fine texture, but not edges, stars or a few in 100 specks.
TAIL = 0.95
# A speck is this many scales from its neighbours' median: 4.7 deviations of Gaussian noise.
SCALES = 3.5
# It also stands out this many times more than this share of the samples around it. A dot in small
# print does not.
DETAIL, DETAIL_SHARE = 1.5, 0.9


def lone_specks(plane: Array, step: float, caution: float = 1.0, least: float = 0.0) -> Array:
    """Mark them. `step` is the least change of a value.

    `caution` multiplies the bar, and `least` is a bound below it.
    """
    ring, median = ranks(plane)
    rise = np.maximum(plane - ring[6], ring[1] - plane)
    excess = np.abs(plane - median)
    detail = DETAIL * local_quantile(excess, DETAIL_SHARE)
    bar = np.maximum(SCALES * local_quantile(rise, TAIL), detail)
    # A speck lifts no neighbours. The nearest may be a speck itself, and so counts less.
    nearest = np.where(plane > median, ring[7] - median, median - ring[0])
    lifted = excess - rise + np.minimum(nearest, excess) / 3
    specks = (excess > np.maximum(caution * bar, max(caution * STEPS * step, least))) & (
        2 * lifted < excess
    )
    places = places_of(specks)
    signed = np.copysign(rise[places], plane[places] - median[places])
    specks[places] = ~belongs(plane, specks, places, signed)
    return specks
