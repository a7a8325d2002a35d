"""A primal-dual interior-point method on the dual, after Kim et al. and Mehrotra."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from tfdenoise.problem.problem import dot
from tfdenoise.problem.solution import Array
from tfdenoise.problem.sparse_problem import SparseProblem
from tfdenoise.problem.systems.saddle import Saddle, Solve
from tfdenoise.solvers.iterate import Iterate

# Steps stop at this share of the way to the boundary.
CAUTION = 0.99
# The slacks of u's upper and lower bounds are r − SIDES·u.
SIDES = np.array([[1.0], [-1.0]])
# Once the path's own gap is this far below the certified one, rounding holds the latter up.
EXHAUSTED = 1e-6
MOST_ITERATIONS = 150


def interior(problem: SparseProblem) -> Iterator[Iterate]:
    """Predictor-corrector steps, whose number hardly depends on the condition of D."""
    operator, y = problem.operator, problem.y
    saddle = Saddle(operator)
    beta, differences = y.copy(), operator.apply(y)
    u, remainder = np.zeros((2, *operator.dual_shape))
    slacks = np.broadcast_to(problem.penalty.radius, (2, u.size)).astype(np.float64)
    # The multipliers are the positive and the negative part of Dβ.
    parts = np.maximum(SIDES * differences, 0) + np.abs(differences).mean()
    for iteration in count(1):
        solve = saddle.factorise((parts / slacks).sum(axis=0))
        unexplained = y - beta - operator.adjoint(u) - operator.adjoint(remainder)
        system = solve, unexplained[0], operator.apply(beta)[0], slacks, parts
        *_, d_slacks, d_parts, step = _direction(*system, np.zeros_like(parts))
        path_gap = dot(slacks, parts)
        centring = (dot(slacks + step * d_slacks, parts + step * d_parts) / path_gap) ** 3
        target = centring * path_gap / parts.size - d_slacks * d_parts
        d_beta, d_u, d_slacks, d_parts, step = _direction(*system, target)
        if not np.isfinite(step * (d_beta.sum() + d_parts.sum())):
            yield Iterate(beta, u, "interior", final=True)
        beta += step * d_beta
        slacks += step * d_slacks
        parts += step * d_parts
        u, remainder = _two_sum(u, remainder + step * d_u)

        candidates = beta, problem.polished(beta, parts[:1] - parts[1:])
        certificate, best = min(
            ((problem.certify_finely(point, u, remainder), point) for point in candidates),
            key=lambda pair: pair[0].objective,
        )
        spent = path_gap <= EXHAUSTED * min(certificate.gap, dot(y - beta, y - beta))
        iterate = Iterate(best, u, "interior", step, final=spent or iteration == MOST_ITERATIONS)
        iterate.certificate = certificate
        yield iterate


def _direction(
    solve: Solve, unexplained: Array, differences: Array, slacks: Array, parts: Array, target: Array
) -> tuple[Array, Array, Array, Array, float]:
    """Newton's step towards slacks·parts = target, and how much of it keeps both positive."""
    wanted = target / slacks
    d_beta, d_u = solve(unexplained, wanted[0] - wanted[1] - differences)
    d_slacks = -SIDES * d_u
    d_parts = wanted - parts - parts * d_slacks / slacks
    steepest = -min((d_slacks / slacks).min(), (d_parts / parts).min())
    return d_beta, d_u, d_slacks, d_parts, CAUTION / max(float(steepest), CAUTION)


def _two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """a + b rounded, and what the rounding lost."""
    total = a + b
    share = total - a
    return total, (a - (total - share)) + (b - share)
