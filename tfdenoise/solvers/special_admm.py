"""Specialised ADMM, after Ramdas and Tibshirani, and Wang, Sharpnack, Smola and Tibshirani."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice

from tfdenoise.problem.operators.grid import GridOperator
from tfdenoise.problem.operators.linear import Operator, Sparse, SparseOperator, norm_squared_bound
from tfdenoise.problem.problem import Problem
from tfdenoise.problem.solution import Array
from tfdenoise.problem.stencil import StencilOperator, StencilProblem
from tfdenoise.problem.systems.factor import elimination_order, factorise
from tfdenoise.solvers.admm import admm, constant_rho, in_float64, only_rows, weighted_rows
from tfdenoise.solvers.gdga import simplified_gdga
from tfdenoise.solvers.iterate import Iterate
from tfdenoise.solvers.options import SolveOptions

NAME = "special-admm"
RELAXATION = 1.8
# These and PROX_SHARE took the least time at order 2 on noisy pictures, for λ = 0.02 to 1.
GRAPH_STIFFNESS, AXIS_STIFFNESS = 60.0, 500.0
# The proximal step ends when its own gap is this share of the whole problem's...
PROX_SHARE = 0.03
# ... which is checked after each round of GDGA steps.
PROX_STEPS, PROX_ROUNDS = 10, 20


def special_admm(problem: Problem, options: SolveOptions, start: Iterate) -> Iterator[Iterate]:
    """ADMM on the split z = Mβ, where M = L^⌈k/2⌉.

    At even k, D = GM, and the z step is total-variation denoising, whose dual point is the whole
    problem's too. At odd k, D = M, the z step is a soft threshold, and the method is `admm`.
    """
    parts = _split(problem)
    if parts is None:
        yield from (replace(step, solver=NAME) for step in admm(problem, options, start))
        return
    variation, M, rho = parts
    y = problem.y
    if problem.penalty.weights is not None:
        M = only_rows(M, abs(variation.operator.matrix).T @ weighted_rows(problem) > 0)
    solve = factorise(M, rho, elimination_order(problem.operator, lower=1))
    beta, u = in_float64(problem, start)
    w = variation.operator.adjoint(u)
    z = image = rho * (M @ beta.ravel()).reshape(w.shape)  # Both are kept times ρ.
    gap = problem.certify(beta, u).gap
    while True:
        pull = w + z + RELAXATION * (image - z)
        z = _prox(variation.varied(pull, problem.penalty), u, PROX_SHARE * rho * gap)
        w = pull - z
        beta += solve(y - beta - (M.T @ (w + image - z).ravel()).reshape(y.shape))
        image = rho * (M @ beta.ravel()).reshape(w.shape)
        iterate = Iterate(beta, u, NAME, rho)
        gap = min(gap, iterate.certify(problem).gap)
        yield iterate


def _prox(variation: Problem, dual: Array, gap: float) -> Array:
    """Denoise by GDGA to an absolute `gap`, from and into `dual`."""
    steps = simplified_gdga(variation, SolveOptions(), Iterate(variation.primal_from(dual), dual))
    for _ in range(PROX_ROUNDS):
        *_, iterate = islice(steps, PROX_STEPS)
        if iterate.certify(variation).gap <= gap:
            break
    return iterate.beta


def _split(problem: Problem) -> tuple[Problem, Sparse, float] | None:
    """A total-variation problem with the operator G, then M and ρ. None at odd k."""
    from scipy import sparse

    operator, y, penalty = problem.operator, problem.y, problem.penalty
    M, stiffness = None, GRAPH_STIFFNESS
    if isinstance(operator, SparseOperator) and operator.ends_in_differences:
        G, *rest = operator.factors
        variation = Problem(y, SparseOperator([G], len(y)), penalty)
        if rest:
            M = SparseOperator(rest, len(y)).matrix
    elif isinstance(operator, GridOperator) and operator.order % 2 == 0:
        gradient = type(operator)(operator.shape, 0, "graph", operator.scales)
        if operator.per_axis:
            variation, stiffness = Problem(y, _AlongOwnAxis(gradient), penalty), AXIS_STIFFNESS
        elif isinstance(gradient, StencilOperator):
            variation = StencilProblem(y, gradient, penalty, threads=1)
        else:
            variation = Problem(y, gradient, penalty)
        if operator.order:
            kind = "axis" if operator.per_axis else "graph"
            M = GridOperator(operator.shape, 1, kind, operator.scales).matrix
    else:
        return None
    if M is None:  # The z step is the problem itself, and a larger ρ would only hold β back.
        return variation, sparse.eye_array(y.size, format="csr"), 1.0
    return variation, M, constant_rho(problem, stiffness, norm_squared_bound(M))


class _AlongOwnAxis(Operator):
    """For one picture per axis, the first differences of each along its axis."""

    def __init__(self, gradient: GridOperator) -> None:
        self._gradient = gradient.matrix
        self.shape = self.dual_shape = gradient.dual_shape

    @cached_property
    def matrix(self) -> Sparse:
        from scipy import sparse

        rows, size = self._gradient.shape
        blocks = [self._gradient[first : first + size] for first in range(0, rows, size)]
        return sparse.csr_array(sparse.block_diag(blocks))
