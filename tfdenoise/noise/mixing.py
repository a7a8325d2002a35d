"""Orthonormal mixes of the channels that gather the picture in few of them."""

import numpy as np

from tfdenoise.noise.scales import cell_means
from tfdenoise.problem.solution import Array

# Brightness, red against blue, and green against both.
OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
# The mean of a mosaic's 2×2 cell, and its differences across, down and diagonally.
CELL_BANDS = np.kron([[1, 1], [1, -1]], [[1, 1], [1, -1]]) / 2
# A mix must shrink the detail by this share. Chance gives unrelated channels less.
LEAST_GAIN = 0.01
# Detail with this many times the noise's variance is clearly picture, and survives in any mix.
STRONG = 3.0


def mixed(mix: Array | None, channels: Array) -> Array:
    """Apply a mix, if there is one, along the first axis, with the same rounding at every pixel."""
    if mix is None:
        return channels
    return np.einsum("ij,j...->i...", mix.astype(channels.dtype), channels)


def principal_mix(channels: Array) -> Array | None:
    """The principal axes of the coarse detail in channels whose noise is 1, the strongest first.

    It is None unless they make the picture sparser. Mixing unrelated channels does the opposite.
    """
    means = cell_means(channels, 3).astype(np.float64)
    steps = (np.diff(means, axis=axis).reshape(len(means), -1) for axis in (-2, -1))
    detail = np.hstack(list(steps)) * (3 / np.sqrt(2))
    weights = 1 / (np.einsum("in,in->n", detail, detail) + STRONG * len(detail))
    mix = np.linalg.eigh(np.einsum("in,jn->ij", detail * weights, detail))[1].T[::-1]
    # An eigenvector's sign is arbitrary. The first must point from black to white.
    mix = mix * np.where(mix @ np.linspace(1.1, 1, len(mix)) < 0, -1, 1)[:, np.newaxis]
    before, after = (np.abs(d).mean(axis=1) + 1e-30 for d in (detail, mixed(mix, detail)))
    return mix if np.log(before / after).mean() > LEAST_GAIN else None
