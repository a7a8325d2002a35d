"""Statistics of the flattest patches, given each patch's squared DCT coefficients.

A patch is judged flat on half of its frequencies and measured on the other half. Gaussian noise is
nearly independent between them, so picking the quietest patches does not bias the level.
"""

import numpy as np

from tfdenoise.problem.patches import AREA, SIDE
from tfdenoise.problem.solution import Array

_COLUMN, _ROW = np.divmod(np.arange(AREA), SIDE)
# Each coefficient's frequency, in half cycles per patch.
RADIUS = np.hypot(_COLUMN, _ROW)
_HALVES = np.array([(_COLUMN + _ROW + parity) % 2 for parity in (1, 0)]) * (RADIUS > 0)

FLAT_SHARE = 0.15
FEWEST_FLAT = 12


def half_sums(energy: Array, weights: Array) -> Array:
    """The weighted sum over each half of the frequencies, with the axes (half, patch)."""
    return np.einsum("hf,nf->hn", (_HALVES * weights).astype(np.float32), energy)


def activity(energy: Array, variances: Array) -> Array:
    """How far each half of each patch is from flat. Pictures show most at low frequencies."""
    return half_sums(energy, 1 / (variances * np.maximum(RADIUS, 2)))


def flattest(activities: Array, share: float = FLAT_SHARE) -> Array:
    """For each half, the indices of the patches that are flattest on the other."""
    count = min(max(round(share * activities.shape[1]), FEWEST_FLAT), activities.shape[1])
    return np.argpartition(activities[::-1], count - 1, axis=1)[:, :count]


def flat_variances(energy: Array, guess: Array) -> Array:
    """Each frequency's mean energy in flat patches. `guess` weighs the frequencies for judging."""
    means = energy[flattest(activity(energy, guess))].mean(axis=1, dtype=np.float64)
    variances = (means * _HALVES).sum(axis=0)
    return np.maximum(variances, 1e-6 * variances.max() + 1e-30)


def band_levels(energy: Array, variances: Array, band: Array) -> Array:
    """For each half of each patch, its part of the band's mean energy over `variances`."""
    return half_sums(energy, band / variances) / band.sum()


def mean_level(levels: Array, chosen: Array) -> float:
    """The mean of `band_levels` over the patches that `flattest` chose."""
    return float(np.take_along_axis(levels, chosen, axis=1).mean(axis=1).sum())
