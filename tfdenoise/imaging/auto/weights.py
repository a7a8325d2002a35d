"""The rows of the automatic model and their weights, from a pilot estimate."""

import numpy as np

from tfdenoise.imaging.auto.noise import Noise
from tfdenoise.problem.patches import Groups, PatchOperator
from tfdenoise.problem.solution import Array

# A coefficient c with noise s is held as if its variance were (c² + (knee·s)²) / precision.
# These are (precision, knee) for white and for correlated noise; for the first component, and for
# those that share its groups. They were tuned on every other picture of benchmarks/quality.py.
# Lower knees give the same pictures after more iterations.
FIRST = np.array([(0.26, 0.065), (0.45, 0.14)])
OTHERS = np.array([(0.4, 0.1), (0.65, 0.2)])
# A group's norm is taken to be that of this many coefficients above the knee, at least.
LEAST_ROWS = 1.0
# This many groups at a time stay in the cache.
CHUNK = 128


def even_operator(groups: Groups, barred: Array | None, threads: int) -> PatchOperator:
    """Scale each group so that DᵀD is near to I, or to 0 if it holds a `barred` pixel.

    The anchor sets the scale, because some of its pixels may be in no other group. They would stay
    noisy if its popular matches did.
    """
    crowding = groups.cover(np.ones(len(groups.corners), np.float32))
    scales = np.sqrt(groups.means(1 / crowding, slice(1)))
    if barred is not None:
        scales[groups.means(barred.astype(np.float32)) > 0] = 0
    return PatchOperator(groups, scales, threads)


def adaptive_weights(
    operator: PatchOperator, pilot: Array, noise: Noise, gains: Array, priors: Array
) -> Array:
    """Weights under which a row that is small in the pilot, against its noise, costs much.

    With a = s / √(c² + (knee·s)²), the Wiener-like prior would be ½·precision·‖a∘Dβ‖². The weights
    are precision·‖a∘c‖·a, for which the norm ‖w∘Dβ‖ has that prior's gradient at the pilot.
    """
    precision, knee = (priors[0] + noise.correlation * (priors[1] - priors[0])).tolist()
    weights = np.asarray(operator.apply(pilot), np.float32)
    weights[:, 0, 0] = 0
    levels = np.square(gains * operator.scales, dtype=np.float32)
    spectrum = np.square(noise.spectrum, dtype=np.float32)
    for first in range(0, len(levels), CHUNK):
        rows = weights[first : first + CHUNK]
        variances = levels[first : first + CHUNK, None, None] * spectrum
        squares = np.square(rows)
        np.divide(variances, squares + (knee**2 * variances + 1e-30), out=rows)
        norms = np.einsum("gkf,gkf->g", rows, squares) + LEAST_ROWS * variances.mean(axis=(1, 2))
        rows *= precision**2 * norms[:, None, None]
        np.sqrt(rows, out=rows)
    weights[:, 0, 0] = 0  # A group's mean is free, so the picture keeps its brightness.
    return weights
