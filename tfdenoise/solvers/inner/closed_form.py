"""The inner loop of Algorithm 2, which is no loop."""

from tfdenoise.problem.general import GeneralProblem
from tfdenoise.problem.solution import Array


def closed_form(problem: GeneralProblem, beta: Array, pull: Array) -> Array:
    """β = ∇f*(−Dᵀu), which is y − Dᵀu for the squared loss."""
    return problem.conjugate_gradient(-pull)
