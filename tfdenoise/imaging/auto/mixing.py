"""Orthonormal mixes of the channels that gather the picture in few of them."""

import numpy as np

from tfdenoise.imaging.auto.flat import RADIUS
from tfdenoise.problem.solution import Array

# Brightness, red against blue, and green against both.
OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
# The frequencies at which the picture stands out most from its noise.
COARSE = (RADIUS > 0) & (RADIUS < 2.5)
# A mix must shrink the coefficients by this share. Chance gives unrelated channels less.
LEAST_GAIN = 0.02


def mixed(mix: Array, channels: Array) -> Array:
    """Apply a mix along the first axis, with the same rounding at every pixel."""
    return np.einsum("ij,j...->i...", mix.astype(channels.dtype), channels)


def principal_mix(coefficients: Array) -> Array:
    """The principal axes of the channels' coarse detail, the strongest first."""
    detail = coefficients[..., COARSE].reshape(len(coefficients), -1).astype(np.float64)
    return np.linalg.eigh(np.einsum("in,jn->ij", detail, detail))[1].T[::-1]


def is_worth_mixing(mix: Array, coefficients: Array) -> bool:
    """Whether the mix makes the picture sparser. Mixing unrelated channels does the opposite."""
    detail = coefficients[..., COARSE].astype(np.float64)
    before, after = (np.abs(d).mean(axis=(1, 2)) + 1e-30 for d in (detail, mixed(mix, detail)))
    return float(np.log(before / after).mean()) > LEAST_GAIN
