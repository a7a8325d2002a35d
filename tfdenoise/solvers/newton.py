"""Projected Newton on the box-constrained dual, after Bertsekas, as Wang et al. apply it."""

import math
from collections.abc import Iterator

import numpy as np

from tfdenoise.problem.operators.linear import Sparse
from tfdenoise.problem.problem import Problem, dot
from tfdenoise.problem.solution import Array
from tfdenoise.solvers.iterate import Iterate
from tfdenoise.solvers.options import SolveOptions

SUFFICIENT_GAIN = 1e-4
MOST_HALVINGS = 40
# The best of a dozen settings on a noisy 128² picture at λ = 0.2. Without damping, order 0 takes
# three times as long, because the box cuts most steps short.
FORCING = 0.1
MOST_CG_STEPS = 100
FIRST_DAMPING, LEAST_DAMPING = 1e-2, 1e-14
DAMPING_RISE, DAMPING_FALL = 4.0, 1.5


def newton(problem: Problem, options: SolveOptions, start: Iterate) -> Iterator[Iterate]:
    """Newton steps for the free rows, gradient steps for the rest, and a projected line search."""
    shape = problem.operator.dual_shape
    if problem.penalty.p != 1 and shape[0] > 1:
        raise ValueError("solver newton needs the box constraints of norm 1; use another solver")
    D, y = problem.operator.matrix, problem.y.ravel()
    radius = np.broadcast_to(problem.penalty.radius, shape).ravel()
    safe = 1 / (problem.operator.norm_squared or 1)
    u = np.clip(start.dual.astype(np.float64).ravel(), -radius, radius)
    beta = y - D.T @ u
    damping = FIRST_DAMPING
    while True:
        gradient = D @ beta
        # A row is bound if a gradient step would push it out of the box.
        free = np.abs(u + safe * gradient) < radius
        direction = safe * gradient
        direction[free] = _conjugate_gradients(D[free], gradient[free], damping / safe)
        for halvings in range(MOST_HALVINGS):
            step = 0.5**halvings
            change = np.clip(u + step * direction, -radius, radius) - u
            shift, slope = D.T @ change, dot(change, gradient)
            if dot(shift, shift) / 2 <= (1 - SUFFICIENT_GAIN) * slope:
                break
        damping *= DAMPING_RISE**halvings if halvings else 1 / DAMPING_FALL
        damping = min(max(damping, LEAST_DAMPING), 1.0)
        u += change
        beta = y - D.T @ u
        yield Iterate(beta.reshape(problem.y.shape), u.reshape(shape), "newton", step)


def _conjugate_gradients(rows: Sparse, rhs: Array, damping: float) -> Array:
    """Roughly solve (AAᵀ + damping·I) x = rhs. AAᵀ alone is singular on a graph with cycles."""
    x, residual, direction = np.zeros_like(rhs), rhs.copy(), rhs.copy()
    first = size = dot(rhs, rhs)
    for _ in range(MOST_CG_STEPS):
        half = rows.T @ direction
        curvature = dot(half, half) + damping * dot(direction, direction)
        if size <= FORCING**2 * first or not 0 < curvature < math.inf:
            break
        x += size / curvature * direction
        residual -= size / curvature * (rows @ half + damping * direction)
        size, before = dot(residual, residual), size
        direction = residual + size / before * direction
    return x
