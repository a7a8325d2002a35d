"""Euclidean norms with a weight on each row, whose dual balls are ellipsoids."""

import numpy as np

from tfdenoise.problem.penalties.penalty import Penalty
from tfdenoise.problem.solution import Array

# A coarser projection would stall GDGA at a gap of about a tenth of this.
NEAR_ENOUGH = 1e-11
MOST_NEWTON_STEPS = 50
# The multiplier stays above this, so that a weight of 0 needs no special case.
LEAST_MULTIPLIER = 1e-60
# This many groups are projected at a time, which keeps their arrays in the cache.
CHUNK = 64


class EllipsoidPenalty(Penalty):
    """λ Σ_j ‖w_j ∘ D_j β‖₂, where the first of the three axes of Dβ runs over the groups j.

    It is the 2-norm of the rows diag(w_j)·D_j. Keeping w out of D keeps DᵀD simple.
    """

    weights: Array

    def terms(self, differences: Array) -> Array:
        weighted = self.weights * differences
        return self.lam * np.sqrt(_dots(weighted, weighted))

    def project(self, dual: Array) -> Array:
        out = np.empty_like(dual)
        for first in range(0, len(dual), CHUNK):
            chunk = slice(first, first + CHUNK)
            out[chunk] = _project(dual[chunk], self.lam * self.weights[chunk].astype(np.float64))
        return out


def _dots(a: Array, b: Array) -> Array:
    return np.einsum("gij,gij->g", a, b).reshape(-1, 1, 1)


def _project(points: Array, axes: Array) -> Array:
    """The nearest u with ‖u / axes‖ ≤ 1 is points·axes² / (axes² + μ), for some μ ≥ 0.

    1 / ‖u / axes‖ is concave and nearly linear in μ, so Newton's method rises to the root in a few
    steps from any lower bound.
    """
    squares, tops = axes * axes, points * axes
    bound = np.sqrt(_dots(tops, tops)) - squares.max(axis=(1, 2), keepdims=True)
    multiplier = np.maximum(bound, LEAST_MULTIPLIER)
    for _ in range(MOST_NEWTON_STEPS):
        inverse = 1 / (squares + multiplier)
        ratios = tops * inverse
        length = np.maximum(np.sqrt(_dots(ratios, ratios)), 1)
        if length.max() <= 1 + NEAR_ENOUGH:
            break
        slope = _dots(ratios, ratios * inverse)
        multiplier += (length - 1) * length**2 / np.maximum(slope, LEAST_MULTIPLIER)
    return ratios * (axes / length)
