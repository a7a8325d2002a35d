"""A first estimate in closed form, from which the convex problem takes its groups and gains."""

import numpy as np

from tfdenoise._kernels import compiled
from tfdenoise.problem.patches.groups import Groups
from tfdenoise.problem.patches.overlap import PatchNoise, Spectra
from tfdenoise.problem.patches.transforms import haar
from tfdenoise.problem.solution import Array

# In units of the noise.
THRESHOLD = 2.6


def pilot_estimate(y: Array, groups: Groups, spectra: Spectra) -> Array:
    """Drop each coefficient that is not well above its noise, and average the patches, in float32.

    A group counts in inverse proportion to the noise that it keeps. Its mean is always kept. The
    patches are in Haar's basis, so that their errors are not those of the cosines that follow,
    which gains 0.1 dB.
    """
    noise = PatchNoise(spectra, haar)
    sums, cover = np.zeros((2, *y.shape), np.float32)
    if compiled():
        compiled().patch_shrink(groups.layout, noise.layout, y, THRESHOLD**2, sums, cover)
        return np.divide(sums, cover)
    for chunk in groups.chunks:
        variances = noise.of_groups(groups.corners[chunk], y.shape)
        coefficients = groups.analyse(y, chunk, haar())
        kept = coefficients**2 > THRESHOLD**2 * variances
        kept[:, 0, 0] = True
        trust = 1 / (variances * kept).sum(axis=(1, 2))
        groups.synthesise(coefficients * kept * trust[:, None, None], chunk, haar(), sums)
        groups.add_weights(trust, chunk, cover)
    return np.divide(sums, cover)
