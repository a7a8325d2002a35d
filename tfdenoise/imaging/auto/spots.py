"""Small, isolated spots: stars, beads and puncta.

A spot spreads thinly over a patch's transform, so filters take a tenth of its flux, or a quarter if
it is faint. Around the spots that are found here, the data keeps its low frequencies instead.
"""

from functools import reduce

import numpy as np

from tfdenoise.noise.scales import blurred
from tfdenoise.problem.solution import Array

REACH = 2
# A spot stands out from the whole square at that distance by this many deviations of the noise in
# a coefficient, and by this share of the square's own range. Neither costs photographs 0.02 dB.
LEAST_HEIGHT, ISOLATION = 0.4, 0.5


def spot_windows(estimate: Array, variances: Array) -> Array:
    """Weights that are 1 around bright and dark spots, and 0 far from them.

    `variances` are the noise's, for cells of 2×2 pixels.
    """
    _, rows, columns = estimate.shape
    deviations = np.sqrt(variances, dtype=np.float32).repeat(2, 1).repeat(2, 2)[:, :rows, :columns]
    within = _shifted(estimate)
    ring = [values for shift, values in within.items() if REACH in map(abs, shift)]
    high, low = reduce(np.maximum, ring), reduce(np.minimum, ring)
    height = np.maximum(estimate - high, low - estimate) - ISOLATION * (high - low)
    centres = np.clip(height / (LEAST_HEIGHT * deviations) - 1, 0, 1)
    return blurred(reduce(np.maximum, _shifted(centres).values()), 1)


def _shifted(values: Array) -> dict[tuple[int, int], Array]:
    _, rows, columns = values.shape
    padded = np.pad(values, [(0, 0), (REACH, REACH), (REACH, REACH)], "symmetric")
    return {
        (dy - REACH, dx - REACH): padded[:, dy : dy + rows, dx : dx + columns]
        for dy, dx in np.ndindex(2 * REACH + 1, 2 * REACH + 1)
    }
