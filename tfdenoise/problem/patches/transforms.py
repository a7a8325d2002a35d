"""The orthonormal transforms of a patch, and of a group of them."""

import math
from functools import cache

import numpy as np

from tfdenoise.problem.solution import Array

# The compiled loops are made for these sizes.
SIDE, GROUP = 8, 16
AREA = SIDE * SIDE


@cache
def cosines() -> Array:
    """The DCT-II of a patch's line."""
    frequency, position = np.ogrid[:SIDE, :SIDE]
    line = np.cos(np.pi * frequency * (position + 0.5) / SIDE)
    return line / np.linalg.norm(line, axis=1, keepdims=True)


@cache
def haar(size: int = SIDE) -> Array:
    """The Haar transform for a power of 2. Row 0 is the mean."""
    if size == 1:
        return np.ones((1, 1))
    matrix = np.kron(np.eye(2), haar(size // 2))
    heads = [0, size // 2]
    matrix[heads] = np.array([[1, 1], [1, -1]]) @ matrix[heads] / math.sqrt(2)
    return matrix


def separable(line: Array) -> Array:
    """A line's transform along both axes: from a flattened patch to (column, row) frequencies."""
    return np.einsum("ux,vy->uvyx", line, line).reshape(AREA, AREA)
