"""ADMM with one cached sparse factorisation, as the paper describes its rivals."""

from collections.abc import Iterator

import numpy as np

from tfdenoise.problem.operators.grid import GridOperator
from tfdenoise.problem.operators.linear import Sparse
from tfdenoise.problem.problem import Problem
from tfdenoise.problem.solution import Array
from tfdenoise.problem.systems.factor import WORST_CONDITION, elimination_order, factorise
from tfdenoise.solvers.iterate import Iterate
from tfdenoise.solvers.options import SolveOptions

RELAXATION = 1.8
# ρ‖D‖·range / λ at orders 0 to 3. Of the powers of two, these took the fewest iterations to gaps of
# 1e-3 and 1e-4 at λ = 0.2, on a clean and a noisy 128² picture. At λ = 0.02 and 1 they are within
# a factor of about two of the best.
GRID_STIFFNESS = (230.0, 250.0, 1800.0, 1500.0)
OTHER_STIFFNESS = 250.0


def admm(problem: Problem, options: SolveOptions, start: Iterate) -> Iterator[Iterate]:
    """Over-relaxed ADMM on the split z = Dβ. Its multiplier u is a feasible dual point."""
    y, operator, project = problem.y, problem.operator, problem.penalty.project
    D = only_rows(operator.matrix, weighted_rows(problem))
    stiffness = (
        GRID_STIFFNESS[operator.order] if isinstance(operator, GridOperator) else OTHER_STIFFNESS
    )
    rho = constant_rho(problem, stiffness, operator.norm_squared)
    solve = factorise(D, rho, elimination_order(operator))
    beta, u = in_float64(problem, start)
    z = image = rho * (D @ beta.ravel()).reshape(u.shape)  # Both are kept times ρ.
    while True:
        pull = u + z + RELAXATION * (image - z)
        u = project(pull)
        z = pull - u  # The proximal step of the penalty, by Moreau's identity.
        # Solving for the change of β keeps the factors' rounding errors out of the fixed point.
        beta += solve(y - beta - (D.T @ (u + image - z).ravel()).reshape(y.shape))
        image = rho * (D @ beta.ravel()).reshape(u.shape)
        yield Iterate(beta, u, "admm", rho)


def in_float64(problem: Problem, start: Iterate) -> tuple[Array, Array]:
    """The starting β and a feasible u. A cold start may hold y rounded to float32."""
    beta = start.beta if start.solver else problem.y
    return beta.astype(np.float64), problem.penalty.project(start.dual.astype(np.float64))


def constant_rho(problem: Problem, stiffness: float, norm_squared: float) -> float:
    """ρ for a split z = Aβ with this ‖A‖², whatever the units of y and the scale of D."""
    low, high = problem.extent
    strength = problem.penalty.mean_radius * problem.operator.norm_squared**0.5
    if not (high > low and strength > 0):
        return 1.0
    return min(stiffness * strength / (high - low), WORST_CONDITION) / norm_squared


def weighted_rows(problem: Problem) -> Array:
    """Which rows of D count. To split the others too would only hold β back."""
    weights = problem.penalty.weights
    counts = True if weights is None else weights > 0
    return np.broadcast_to(counts, problem.operator.dual_shape).ravel()


def only_rows(matrix: Sparse, kept: Array) -> Sparse:
    """The matrix with its other rows set to zero."""
    return matrix if kept.all() else matrix.multiply(kept[:, np.newaxis]).tocsr()
