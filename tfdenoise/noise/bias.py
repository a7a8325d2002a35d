"""Where the mean of noisy samples is not the true value, and by how much.

Noise that was clipped at black or white has a mean that is too grey. Noise that went through a
camera's tone curve has a mean that is too dark. Both are Gaussian noise that was raised to a power
and cut off at a limit, and then the shift depends only on the deviation and the distance from the
limit. Counts and speckle are neither: their mean is right as it is.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from tfdenoise.noise.lines import through
from tfdenoise.problem.solution import Array

# A channel may have been clipped at its least or greatest value if this share of it has that value.
PILE_SHARE = 5e-4
# Counts pile up at 0 too. So noise is taken to be clipped only if, allowing for that, its deviation
# near the limit is within this factor of that from this many deviations inside.
EVEN_WITHIN, CLEAR_DEPTH = 1.25, 2.0
# The exponent of sRGB and of most cameras.
GAMMA = 2.2
# Undoing a clip stretches the error that is left, so this share of the shift is best.
CLIP_SHARE = 0.8
# In deviations. Leaving smaller shifts out spares the work for most samples.
LEAST_SHIFT = 0.015


class Bias(NamedTuple):
    """Noise that was cut off at `limit`, a lower one if `way` is 1, and raised to 1 / `gamma`."""

    limit: float
    way: int
    gamma: float = 1.0

    def undo(self, means: Array, deviations: Array) -> None:
        """Replace local means of the noisy samples, given their local deviation, in place."""
        depths, _, shifts = _table(self.gamma)
        depth = (means - self.limit) / (self.way * deviations)
        near = depth < depths[np.abs(shifts) > LEAST_SHIFT].max()
        means[near] += self.way * deviations[near] * through(depth[near], depths, shifts)


@cache
def _table(gamma: float) -> tuple[Array, Array, Array]:
    """The mean's depth in deviations, the deviation over that at the source, and the shift."""
    truths = np.append(np.arange(0, 4, 0.125), 4 * 1.25 ** np.arange(20))
    steps = np.linspace(-5, 5, 201)
    odds = np.exp(-(steps**2) / 2)
    values = np.maximum(truths[:, np.newaxis] + steps, 0) ** (1 / gamma)
    means = np.average(values, axis=1, weights=odds)
    deviations = np.sqrt(np.average(values**2, axis=1, weights=odds) - means**2)
    shifts = (truths ** (1 / gamma) - means) / deviations
    # A camera clips before it mixes its colours, so what is black in one channel shows no true 0.
    shifts = CLIP_SHARE * shifts if gamma == 1 else np.maximum(shifts, 0)
    return means / deviations, deviations, shifts


def find_clips(values: Array, brightness: Array, deviations: Array) -> tuple[Bias, ...]:
    """From a channel's known samples, and the deviation of its noise at rising brightnesses."""
    clips = []
    for limit, way in ((float(values.min()), 1), (float(values.max()), -1)):
        depths = way * (brightness[::way] - limit) / deviations[::way]
        clear = np.flatnonzero(depths >= CLEAR_DEPTH)
        gaps = np.abs(values[values != limit] - limit)
        piled = values.size - gaps.size > 1 + PILE_SHARE * values.size
        # Noise of only a step or two of the values is that of a few counts.
        if clear.size and piled and deviations[::way][0] > 2 * gaps.min(initial=np.inf):
            before = deviations[::way] / np.interp(depths, *_table(1.0)[:2])
            if EVEN_WITHIN * before[: clear[0] + 1].min() > before[clear[0]]:
                clips.append(Bias(limit, way))
    return tuple(clips)
