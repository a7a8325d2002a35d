"""Norms, and projections onto the balls of the dual norm, for groups along the first axis."""

import math

import numpy as np

from tfdenoise.problem.solution import Array

# Both Newton iterations converge quadratically, so a step this small is the last that matters.
LAST_STEP = 1e-9
MOST_STEPS = 100


def group_norms(rows: Array, p: float) -> Array:
    """The p-norm of each group, with the first axis kept."""
    if p == 2:
        return np.sqrt(np.einsum("i...,i...->...", rows, rows))[np.newaxis]
    sizes = np.abs(rows)
    largest = sizes.max(axis=0, keepdims=True)
    if p == math.inf:
        return largest
    # Large powers would overflow or vanish without the scaling.
    sizes /= np.where(largest > 0, largest, 1)
    return largest * (sizes**p).sum(axis=0, keepdims=True) ** (1 / p)


def dual_exponent(p: float) -> float:
    """The q for which 1/p + 1/q = 1."""
    return math.inf if p == 1 else 1 / (1 - 1 / p)


def project_onto_dual_balls(dual: Array, radius: Array | float, p: float) -> Array:
    """The nearest point whose groups have a q-norm of at most `radius`. p is 1, or 2 and up."""
    if p == 1 or len(dual) == 1:
        return np.clip(dual, -radius, radius)
    q = dual_exponent(p)
    length = group_norms(dual, q)
    if p != 2:
        radii = np.broadcast_to(radius, length.shape)[0]
        outside = (length[0] > radii) & (radii > 0)
        sizes = np.abs(dual[:, outside]) / radii[outside]
        sizes = _onto_simplex(sizes) if q == 1 else _onto_unit_sphere(sizes, p)
        dual = dual.copy()
        dual[:, outside] = np.copysign(sizes * radii[outside], dual[:, outside])
        length = group_norms(dual, q)  # The scaling below makes it feasible despite rounding.
    return dual * np.divide(radius, length, out=np.ones_like(length), where=length > radius)


def _onto_simplex(sizes: Array) -> Array:
    """Lower each column by the one threshold that leaves a sum of 1 above zero."""
    sizes = sizes - sizes.max(axis=0)
    counts = np.arange(1, len(sizes) + 1)[:, np.newaxis]
    thresholds = (np.sort(sizes, axis=0)[::-1].cumsum(axis=0) - 1) / counts
    return np.maximum(sizes - thresholds.max(axis=0), 0)


def _onto_unit_sphere(sizes: Array, p: float) -> Array:
    """Project columns a ≥ 0 from outside the unit q-ball, for 1 < q < 2.

    The projection is x = w^(p−1), where w^(p−1) + tw = a and t is such that ‖w‖_p = 1. Newton's
    method finds t from 1/‖w‖_p, which is nearly linear in it, within a shrinking bracket.
    """
    high = group_norms(sizes, p)
    low = np.maximum(high - 1, 0)
    t = (low + high) / 2
    for _ in range(MOST_STEPS):
        w, slope = _normal(sizes, t, p)
        length = group_norms(w, p)
        # ‖x‖_q = ‖w‖_p^(p−1), so an error in the length counts p times.
        done = (p * np.abs(length - 1) <= 1e-13) | (high - low <= 4e-16 * high)
        if done.all():
            break
        low, high = np.where(length > 1, t, low), np.where(length > 1, high, t)
        newton = t + (length - 1) / ((w / length) ** p / slope).sum(axis=0)
        t = np.where(done, t, np.where((low < newton) & (newton < high), newton, (low + high) / 2))
    return w ** (p - 1)


def _normal(sizes: Array, t: Array, p: float) -> tuple[Array, Array]:
    """Solve w^(p−1) + tw = a, and give the slope there. It is convex, so start from above."""
    w = np.minimum(sizes ** (1 / (p - 1)), sizes / t)
    for _ in range(MOST_STEPS):
        power = w ** (p - 2)
        slope = (p - 1) * power + t
        step = ((power + t) * w - sizes) / slope
        w -= step
        if (np.abs(step) <= max(LAST_STEP / p, 1e-15) * w).all():
            break
    return w, slope
