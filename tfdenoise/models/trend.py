"""Trend filtering of signals, and of values on graphs."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from tfdenoise.models.graph import read_graph
from tfdenoise.models.inputs import finite_array
from tfdenoise.models.results import MODEL_TOL, public_fields, warn_unless_converged
from tfdenoise.problem.checks import check_choice, check_count, check_number
from tfdenoise.problem.operators.linear import Sparse, SparseOperator, balanced
from tfdenoise.problem.penalties.penalty import Penalty
from tfdenoise.problem.solution import Solution
from tfdenoise.problem.sparse_problem import SeriesProblem, SparseProblem
from tfdenoise.solvers.driver import Outcome, drive
from tfdenoise.solvers.handover import LEAST_PATIENCE, handover, patience_on
from tfdenoise.solvers.iterate import cold_start
from tfdenoise.solvers.options import DEFAULT_MAX_ITER, SOLVERS, SolveOptions
from tfdenoise.solvers.solve import solve


def trend_filter(
    y: ArrayLike,
    *,
    order: int,
    lam: float,
    tol: float = MODEL_TOL,
    solver: str = "auto",
    max_iter: int = DEFAULT_MAX_ITER,
) -> Solution:
    """Fit a piecewise polynomial to evenly spaced values: min ½‖y − β‖² + λ‖D^(k+1) β‖₁.

    D^(k+1) β is `numpy.diff(beta, order + 1)`. Solving stops when the relative duality gap is at
    most `tol`; if it has to stop sooner, a `ConvergenceWarning` says so.

    Args:
        y: The signal, with one axis.
        order: The degree k of the pieces, 0 or more.
        lam: λ, in the units of y. Pieces of length m need a λ in proportion to m^(k+1).
        tol: The relative duality gap at which to stop.
        solver: "auto" (GDGA, then a banded interior-point method), "gdga", or a baseline: "admm",
            "special-admm" or "newton".
        max_iter: The most iterations.

    Raises:
        ValueError: If an argument is not valid.
    """
    options = _options(order, lam, solver, tol, max_iter)
    signal = finite_array("y", y, ("points",))
    # A polynomial passes through order + 1 points or fewer, and D then has no rows.
    sizes = range(max(len(signal) - order, 1), len(signal) + 1)
    operator = SparseOperator([_differences(n) for n in sizes], ends_in_differences=order % 2 == 0)
    problem = SeriesProblem(signal[np.newaxis], operator, Penalty(float(lam)))
    outcome = _solve(problem, options, LEAST_PATIENCE)
    warn_unless_converged(outcome, options)
    return Solution(**public_fields(outcome, beta=outcome.beta[0]))


def graph_trend_filter(
    y: ArrayLike,
    edges: Any,
    *,
    order: int,
    lam: float,
    weights: ArrayLike | None = None,
    tol: float = MODEL_TOL,
    solver: str = "auto",
    max_iter: int = DEFAULT_MAX_ITER,
) -> Solution:
    """Smooth values on the nodes of a graph: min ½‖y − β‖² + λ‖Δ^(k+1) β‖₁.

    With G the incidence matrix, W the weights and L = GᵀWG the Laplacian, Δ^(k+1) is WG, L, WGL,
    L², and so on, for k = 0, 1, 2, 3. It stops and warns as `trend_filter` does.

    Args:
        y: One value for each node.
        edges: Pairs of nodes, counted from 0, with the shape (edges, 2). A pair that is listed
            twice counts twice. Or a SciPy sparse adjacency matrix, whose entries are the weights.
        order: The paper's k, 0 or more.
        lam: λ, in the units of y.
        weights: One for each listed edge, 0 or more. The default is 1.
        tol: The relative duality gap at which to stop.
        solver: As for `trend_filter`. "auto" stays with GDGA where factors would be too large.
        max_iter: The most iterations.

    Raises:
        ValueError: If an argument is not valid.
    """
    options = _options(order, lam, solver, tol, max_iter)
    values = finite_array("y", y, ("nodes",))
    graph = read_graph(len(values), edges, weights)
    G = graph.incidence()
    factors = [G.T @ sparse.diags_array(graph.weights), G] * ((order + 1) // 2)
    even = order % 2 == 0
    operator, scales = balanced([G, *factors] if even else factors, ends_in_differences=even)
    row_weights = (graph.weights if even else 1) / scales
    problem = SparseProblem(
        values[np.newaxis], operator, Penalty(float(lam), 1, row_weights[np.newaxis])
    )
    outcome = _solve(problem, options, patience_on(problem, graph.adjacency(), order + 1))
    warn_unless_converged(outcome, options)
    return Solution(**public_fields(outcome, beta=outcome.beta[0]))


def _options(order: int, lam: float, solver: str, tol: float, max_iter: int) -> SolveOptions:
    check_count("order", order, least=0)
    check_number("lam", lam, zero=True)
    check_choice("solver", solver, [name for name in SOLVERS if name != "spectral"])
    return SolveOptions(solver=solver, tol=tol, max_iter=max_iter)


def _differences(size: int) -> Sparse:
    return sparse.eye_array(size - 1, size, k=1) - sparse.eye_array(size - 1, size)


def _solve(problem: SparseProblem, options: SolveOptions, patience: float) -> Outcome:
    if options.solver != "auto":
        return solve(problem, options)
    method = partial(handover, problem, patience, options)
    return drive(problem, method, cold_start(problem), options)
