"""Finding the flattest patches, given each patch's squared DCT coefficients.

A patch is judged on half of its frequencies and on its surroundings, and measured on the other
half. Gaussian noise is independent between them, so picking the quietest does not bias the level.
"""

from itertools import pairwise

import numpy as np

from tfdenoise.problem.patches.transforms import AREA, SIDE
from tfdenoise.problem.solution import Array

_COLUMN, _ROW = np.divmod(np.arange(AREA), SIDE)
# Each coefficient's frequency, in half cycles per patch.
RADIUS = np.hypot(_COLUMN, _ROW)
HALVES = np.array([(_COLUMN + _ROW + parity) % 2 for parity in (1, 0)]) * (RADIUS > 0)
HIGH = RADIUS >= 5
FLAT_SHARE = 0.15
# What differences between the means of patches count for, beside the detail within them.
MEANS_WEIGHT = 0.2


def half_means(energy: Array, variances: Array, weights: Array) -> Array:
    """The weighted mean of energy / variances on each half, with the axes (half, patch)."""
    shares = HALVES * weights
    shares = shares / shares.sum(axis=1, keepdims=True) / variances
    return np.einsum("hf,nf->hn", shares.astype(energy.dtype), energy)


def activity(energy: Array, variances: Array) -> Array:
    """For each half, how far the other is from flat. Pictures show most at low frequencies."""
    return half_means(energy, variances, 1 / np.maximum(RADIUS, 2))[::-1]


def surroundings(energy: Array, means: Array, around: Array) -> Array:
    """How far the patches around each are from flat. They show texture that is under the noise."""
    variances = flat_variances(energy)
    own, there = activity(energy, variances).mean(axis=0), around >= 0
    shares = there / np.maximum(there.sum(axis=1, keepdims=True), 1)
    steps = means[around] - (shares * means[around]).sum(axis=1, keepdims=True)
    busy = own[around] + MEANS_WEIGHT * steps**2 / variances[[1, SIDE]].mean()
    return np.where(there.any(axis=1), (shares * busy).sum(axis=1), np.median(own))


def mean_energies(energy: Array, activities: Array, shares: tuple[float, ...]) -> Array:
    """Each frequency's mean energy in the flattest patches, between successive `shares` of them."""
    order = np.argsort(activities, axis=1)
    ends = [0, *(round(share * len(energy)) for share in shares)]
    groups = (order[:, min(a, len(energy) - 1) : max(b, a + 1)] for a, b in pairwise(ends))
    means = np.array([(energy[g].mean(axis=1, dtype=np.float64) * HALVES).sum(0) for g in groups])
    return np.maximum(means, 1e-6 * means.max(axis=1, keepdims=True) + 1e-30)


def flat_variances(energy: Array) -> Array:
    """A first measurement of the spectrum, which assumes nothing about it."""
    variances = np.ones(AREA)
    for _ in range(2):
        variances = mean_energies(energy, activity(energy, variances), (FLAT_SHARE,))[0]
    return variances
