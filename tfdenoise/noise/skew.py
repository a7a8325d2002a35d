"""What a long tail of dark samples says about where the noise comes from."""

import numpy as np

from tfdenoise.noise.bias import CLEAR_DEPTH
from tfdenoise.problem.solution import Array

# Noise went through a tone curve if its skew is that of an exponent above this. Phones give 1.2 to
# 2, and noise that was added later 1.
LEAST_GAMMA = 1.12
# Speckle in logarithms has this skew or more at any brightness. Retina scans have −0.7.
LOGARITHMIC_SKEW = -0.5


def went_through_tone_curve(pixels: Array) -> bool:
    """From patches with the axes (patch, pixel), whose black is 0."""
    means, deviations, skews = _unclipped(pixels, 0.0)
    if len(skews) < 2:
        return False
    # An exponent γ gives the skew −3(γ − 1)·deviation / mean. Two standard errors must be spare.
    skew = np.median(skews) + 2 * skews.std() / np.sqrt(len(skews))
    return bool(-skew > 3 * (LEAST_GAMMA - 1) * np.median(deviations / means))


def is_speckle_in_logarithms(pixels: Array) -> bool:
    """Whether flat patches have its skew up to the brightest. A tone curve's fades there."""
    means, deviations, skews = _unclipped(pixels, float(pixels.min()))
    flat = deviations <= np.median(pixels.std(axis=1))
    if np.count_nonzero(flat) < max(len(pixels) / 10, 30):
        return False
    fifths = np.array_split(skews[flat][np.argsort(means[flat])], 5)
    return all(np.median(fifth) < LOGARITHMIC_SKEW for fifth in fifths[2:])


def _unclipped(pixels: Array, black: float) -> tuple[Array, Array, Array]:
    """The mean, deviation and skew of each patch that is clear of black and of white."""
    means, deviations = pixels.mean(axis=1), pixels.std(axis=1)
    depths = np.minimum(means - black, pixels.max() - means)
    clear = (depths > CLEAR_DEPTH * deviations) & (deviations > 0)
    scores = (pixels[clear] - means[clear, np.newaxis]) / deviations[clear, np.newaxis]
    return means[clear], deviations[clear], np.mean(scores * scores * scores, axis=1)
