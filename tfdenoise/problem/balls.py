"""Projections onto the balls of the dual norm, for groups along the first axis."""

import numpy as np

from tfdenoise.problem.solution import Array


def project_onto_dual_balls(dual: Array, radius: Array | float, p: float) -> Array:
    """The nearest point whose groups have a q-norm of at most `radius`, with 1/p + 1/q = 1."""
    if p == 1 or len(dual) == 1:
        return np.clip(dual, -radius, radius)
    length = np.sqrt(np.einsum("i...,i...->...", dual, dual))[np.newaxis]
    return dual * np.divide(radius, length, out=np.ones_like(length), where=length > radius)
