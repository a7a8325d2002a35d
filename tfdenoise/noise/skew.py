"""What a long tail of dark samples says about where the noise comes from."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tfdenoise.noise.bias import CLEAR_DEPTH
from tfdenoise.problem.patches.transforms import AREA, SIDE
from tfdenoise.problem.solution import Array

# Noise went through a tone curve if its skew is that of an exponent above this. Phones give 1.2 to
# 2, and noise that was added later 1.
LEAST_GAMMA = 1.12


def some_patches(values: Array, missing: Array) -> Array:
    """Up to 2,000 whole patches of some crops, with the axes (patch, pixel)."""
    step = max(int(np.sqrt(values.size / 2000)), 4) | 1
    patches, holes = (
        sliding_window_view(each, (SIDE, SIDE), axis=(1, 2))[:, ::step, ::step].reshape(-1, AREA)
        for each in (values, missing)
    )
    return patches[~holes.any(axis=1)]


def went_through_tone_curve(pixels: Array) -> bool:
    """From patches with the axes (patch, pixel), whose black is 0."""
    means, deviations, skews = _unclipped(pixels, 0.0)
    if len(skews) < 2:
        return False
    # An exponent γ gives the skew −3(γ − 1)·deviation / mean. Two standard errors must be spare.
    skew = np.median(skews) + 2 * skews.std() / np.sqrt(len(skews))
    return bool(-skew > 3 * (LEAST_GAMMA - 1) * np.median(deviations / means))


def _unclipped(pixels: Array, black: float) -> tuple[Array, Array, Array]:
    """The mean, deviation and skew of each patch that is clear of black and of white."""
    means, deviations = pixels.mean(axis=1), pixels.std(axis=1)
    depths = np.minimum(means - black, pixels.max(initial=black) - means)
    clear = (depths > CLEAR_DEPTH * deviations) & (deviations > 0)
    scores = (pixels[clear] - means[clear, np.newaxis]) / deviations[clear, np.newaxis]
    return means[clear], deviations[clear], np.mean(scores * scores * scores, axis=1)
