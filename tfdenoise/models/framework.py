"""`gdga`: the paper's framework, for any operator and any smooth, strongly convex loss."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import aslinearoperator

from tfdenoise.models.inputs import (
    check_p,
    finite_array,
    finite_matrix,
    read_weights,
    whole_numbers,
)
from tfdenoise.models.losses import weighted_squares
from tfdenoise.models.results import MODEL_TOL, public_fields, warn_unless_converged
from tfdenoise.problem.checks import check_choice, check_count, check_number
from tfdenoise.problem.general import GeneralProblem
from tfdenoise.problem.loss import Loss
from tfdenoise.problem.operators.linear import Operator, SparseOperator
from tfdenoise.problem.operators.matrix_free import MatrixFreeOperator
from tfdenoise.problem.penalties.row_groups import GroupPenalty
from tfdenoise.problem.problem import Certificate
from tfdenoise.problem.solution import Array, Solution
from tfdenoise.solvers.driver import NO_CERTIFICATE, drive
from tfdenoise.solvers.general_gdga import general_gdga
from tfdenoise.solvers.inner import InnerLoop
from tfdenoise.solvers.inner.agd import agd
from tfdenoise.solvers.inner.closed_form import closed_form
from tfdenoise.solvers.inner.katyusha import katyusha
from tfdenoise.solvers.inner.sgd import Sgd
from tfdenoise.solvers.iterate import Iterate
from tfdenoise.solvers.options import DEFAULT_MAX_ITER, SolveOptions
from tfdenoise.solvers.steps import step_rule

# A stream has no gap to stop on, so it takes all the iterations that it is given.
STREAM_MAX_ITER = 2_000
# Inner loops in a row that take β to the limit of float64.
EXACT_CALLS = 20
NEEDS = {
    "closed-form": "value, gradient and conjugate_gradient",
    "agd": "value, gradient and smoothness",
    "katyusha": "value, term_gradient and smoothness",
    "sgd": "sample_gradient or term_gradient",
}


@dataclass(frozen=True, kw_only=True)
class GdgaSolution(Solution):
    """A `Solution` of `gdga`.

    Attributes:
        certified: False if the loss allows no duality gap. Then `converged` is False too, and
            `gap` and `error_bound` are NaN.
        alpha: The last dual point, in the paper's scaling, with one entry per row of D.
        residual: The paper's R(α) there, from the last inner loop's β.
        gradients: How many gradients the inner loops evaluated. Each term of a finite sum counts.
    """

    certified: bool
    alpha: Array
    residual: Array
    gradients: int


def gdga(
    loss: Loss | ArrayLike,
    operator: Any,
    *,
    lam: float,
    p: float = 1,
    groups: int | ArrayLike | None = None,
    weights: ArrayLike | None = None,
    inner: str = "auto",
    step: str = "bb",
    tol: float = MODEL_TOL,
    max_iter: int | None = None,
    samples: int = 10_000,
    seed: int = 0,
    alpha: ArrayLike | None = None,
) -> GdgaSolution:
    """Minimise f(β) + λ Σ w_j ‖D_j β‖_p by generalised dual gradient ascent.

    It stops when the relative duality gap is at most `tol`. If `max_iter` comes first, a
    `ConvergenceWarning` says so.

    Args:
        loss: A `Loss`, or an array y for ½‖y − β‖².
        operator: D, acting on the flattened β: a sparse or dense matrix, or a SciPy
            `LinearOperator` with `rmatvec`.
        lam: λ.
        p: 1, or from 2 to `numpy.inf`.
        groups: How many consecutive rows of D each D_j has: one number, or one for each group.
            With p = 1 it may be left out.
        weights: w, one for each group.
        inner: "closed-form", "agd", "katyusha" or "sgd". "auto" is the first that the loss allows.
        step: "bb" (Barzilai-Borwein; with "sgd", the constant μ/‖D‖²) or "fixed" (the theorems').
        tol: The relative duality gap at which to stop.
        max_iter: The most dual steps. The default is 20,000, or 2,000 with "sgd".
        samples: How many gradients "sgd" draws, spread evenly over `max_iter` dual steps.
        seed: For "katyusha" and "sgd".
        alpha: The first dual point, such as that of an earlier solution. The default is 0.

    Raises:
        ValueError: If an argument is not valid, or the loss's gradients contradict its constants.
    """
    problem = _problem(loss, operator, lam, p, groups, weights)
    check_count("samples", samples, least=1)
    check_count("seed", seed, least=0)
    inner = _choose(problem.loss, inner)
    if max_iter is None:
        max_iter = STREAM_MAX_ITER if inner == "sgd" else DEFAULT_MAX_ITER
    options = SolveOptions(solver="gdga", step=step, tol=tol, max_iter=max_iter)
    loop = (
        Sgd(problem, np.random.default_rng(seed), samples, max_iter)
        if inner == "sgd"
        else _exact_loop(problem, inner, seed)
    )
    rule = step_rule(step, problem.operator.norm_squared, problem.convexity)
    start = Iterate(problem.start, problem.penalty.project(_dual(problem, alpha)))
    method = partial(general_gdga, problem, loop, rule, inner != "sgd")
    certified = problem.loss.certifiable
    outcome = drive(problem if certified else _Stream(), method, start, options)
    warn_unless_converged(outcome, options, "samples" if inner == "sgd" else "max_iter")
    return GdgaSolution(
        **public_fields(outcome),
        certified=certified,
        alpha=-outcome.last.dual.ravel() / (lam or 1),
        residual=problem.residual(outcome.last.beta, outcome.last.dual),
        gradients=problem.gradients,
    )


def dual_residual(
    loss: Loss | ArrayLike,
    operator: Any,
    alpha: ArrayLike,
    *,
    lam: float,
    p: float = 1,
    groups: int | ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> Array:
    """The paper's R(α) = Π(α − λDβ*(α)) − α, which is 0 exactly where α is optimal.

    β*(α) minimises f(β) − λ⟨α, Dβ⟩, and Π projects each group onto the q-norm ball of radius w_j.
    The other arguments are those of `gdga`.
    """
    problem = _problem(loss, operator, lam, p, groups, weights)
    if (inner := _choose(problem.loss, "auto")) == "sgd":
        raise ValueError(f"R(α) needs a loss with {NEEDS['agd']}")
    loop, dual, beta = _exact_loop(problem, inner, 0), _dual(problem, alpha), problem.start
    for _ in range(EXACT_CALLS):
        beta = loop(beta, problem.pull(dual))
    return problem.residual(beta, dual)


class _Stream:
    """What the driver can know of a loss that is only sampled."""

    convexity = math.nan

    def certify(self, beta: Array, dual: Array) -> Certificate:
        return NO_CERTIFICATE

    def rounding(self, dtype: Any) -> float:
        return 0.0


def _problem(
    loss: Loss | ArrayLike,
    operator: Any,
    lam: float,
    p: float,
    groups: int | ArrayLike | None,
    weights: ArrayLike | None,
) -> GeneralProblem:
    check_number("lam", lam, zero=True)
    check_p(p)
    loss = loss if isinstance(loss, Loss) else weighted_squares(finite_array("loss", loss))
    D: Operator
    if hasattr(operator, "matvec"):  # As SciPy tells them, which lets PyLops' operators in too.
        D = MatrixFreeOperator(aslinearoperator(operator))
    else:
        D = SparseOperator([finite_matrix("operator", operator)])
    rows, columns = D.dual_shape[1], D.shape[1]
    start = finite_array("start", np.zeros(columns) if loss.start is None else loss.start)
    if start.size != columns:
        raise ValueError(f"operator has {columns} columns, and β has {start.size} entries")
    sizes = _group_sizes(groups, rows, p)
    penalty = GroupPenalty(float(lam), p, sizes, read_weights(weights, len(sizes), "group"))
    return GeneralProblem(loss, D, penalty, start)


def _group_sizes(groups: int | ArrayLike | None, rows: int, p: float) -> Array:
    if groups is None and p != 1:
        raise ValueError(f"p={p} needs groups: how many rows of the operator each norm is over")
    sizes = whole_numbers("groups", 1 if groups is None else groups)
    if sizes.ndim > 1 or (sizes < 1).any():
        raise ValueError("groups must be one size, or a list of sizes, each 1 or more")
    if not sizes.ndim:
        sizes = np.full(-(-rows // sizes), sizes)
    if sizes.sum() != rows:
        raise ValueError(f"the groups have {sizes.sum()} rows in all, and operator has {rows}")
    return sizes


def _dual(problem: GeneralProblem, alpha: ArrayLike | None) -> Array:
    """u = −λα."""
    shape = problem.operator.dual_shape
    if alpha is None:
        return np.zeros(shape)
    given = finite_array("alpha", alpha, ("rows",))
    if len(given) != shape[1]:
        raise ValueError(f"alpha has {len(given)} entries, and operator has {shape[1]} rows")
    return -problem.penalty.lam * given.reshape(shape)


def _choose(loss: Loss, inner: str) -> str:
    check_choice("inner", inner, ("auto", *NEEDS))
    allowed = {
        "closed-form": loss.certifiable and loss.conjugate_gradient,
        "agd": loss.certifiable and loss.smoothness,
        "katyusha": loss.value and loss.term_gradient and (loss.term_smoothness or loss.smoothness),
        "sgd": loss.sample_gradient or loss.term_gradient,
    }
    if inner == "auto":
        inner = next((name for name in NEEDS if allowed[name]), "agd")
    if not allowed[inner]:
        raise ValueError(f"the inner loop {inner} needs a loss with {NEEDS[inner]}")
    return inner


def _exact_loop(problem: GeneralProblem, inner: str, seed: int) -> InnerLoop:
    if inner == "katyusha":
        return partial(katyusha, problem, np.random.default_rng(seed))
    return partial(agd if inner == "agd" else closed_form, problem)
