"""How much more than the measured noise is best removed, by its kind.

The factors are on the deviation. They were set against the truth in benchmarks/quality.py.
"""

import numpy as np

from tfdenoise.noise.model import NoiseModel
from tfdenoise.noise.spectrum import ramp, ring_levels
from tfdenoise.problem.solution import Array

# For white noise that is skewed as counts are, or in the differences between related channels.
SLIGHT = 1.08
# Grain is uneven and has heavy tails. By scale, once it rises by these factors to low frequencies,
# and has this much trust.
GRAIN, GRAIN_RISE, GRAIN_TRUST = (1.35, 1.6, 1.6), (1.3, 2.0), (0.75, 0.9)
# In a colour photograph, noise under these shares of the span is as likely its own fine grain.
FAINT, FAINT_SHARES = 0.8, (0.012, 0.009)
# A camera has smoothed its noise just where that could be measured.
CAMERA = 2.35
# In a coherent scan, what can be measured is the fine speckle of the background. That of the tissue
# is coarser, and looks like texture. By scale.
LOGARITHMIC = (1.8, 2.8, 3.5)


def cautions(model: NoiseModel) -> Array:
    """With the axes (component, scale)."""
    if model.logarithmic:
        return np.array([LOGARITHMIC])
    skewed = any(channel.stabiliser for channel in model.channels)
    rings = (ring_levels(spectrum + 1e-300) for spectrum in model.spectra[:, 0])
    grain = np.array([[ramp(r[:2].mean() / r[3:].mean(), *GRAIN_RISE)] for r in rings])
    grain *= ramp(model.trust, *GRAIN_TRUST)
    white = np.full_like(grain, SLIGHT if skewed else 1)
    if model.mix is not None:
        white[1:] = SLIGHT
    factors = white ** (1 - grain) * np.array(GRAIN) ** grain
    if model.colour and not skewed:
        factors *= FAINT ** ramp(model.share, *FAINT_SHARES)
    return factors ** (1 - model.camera) * CAMERA**model.camera
