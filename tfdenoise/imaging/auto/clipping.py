"""Noise that was clipped at black or white has a mean that is too grey. This undoes that."""

import math

import numpy as np

from tfdenoise.imaging.auto.noise import Noise
from tfdenoise.problem.solution import Array

# A channel was clipped at its least or greatest value if this share of the sample has it.
PILE_SHARE = 5e-4
SMALLEST_PILE = 8
# Clipping alone leaves 0.58 of the noise at a limit. Counts that cannot go below 0 leave less.
LEAST_GAIN = 0.45

# For a true value this many deviations inside a limit, the mean of the clipped noisy values.
_DEPTHS = np.linspace(0, 3, 31)
_MEANS = np.array(
    [
        t * math.erfc(-t / math.sqrt(2)) / 2 + math.exp(-t * t / 2) / math.sqrt(2 * math.pi)
        for t in _DEPTHS
    ]
)
# The steepest slope of the correction.
STRETCH = 2.0


def clipping_limits(values: Array) -> tuple[float, float]:
    """The values at which a channel's samples pile up, or ∓∞ at an end where they do not."""
    if not values.size:
        return -math.inf, math.inf
    least = max(PILE_SHARE * values.size, SMALLEST_PILE)
    low, high = values.min(), values.max()
    return (
        float(low) if np.count_nonzero(values == low) >= least else -math.inf,
        float(high) if np.count_nonzero(values == high) >= least else math.inf,
    )


def share_to_unclip(noise: Noise) -> float:
    """The noise before clipping, over its RMS. It is 0 unless the noise is even and white."""
    even = noise.gains.min() > LEAST_GAIN * noise.gains.max()
    return float(even * (1 - noise.correlation) * noise.gains.max())


def unclip(values: Array, limits: Array, sigma: float) -> None:
    """Replace means of clipped noisy values by the true values that have them, in place."""
    for limit, inwards in zip(limits, (sigma, -sigma), strict=True):
        if sigma and math.isfinite(limit):
            near = np.abs(values - float(limit)) < float(_MEANS[-1] * sigma)
            depth = (values[near] - limit) / inwards
            values[near] = limit + inwards * np.interp(depth, _MEANS, _DEPTHS)
