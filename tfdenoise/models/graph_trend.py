"""Trend filtering of values on the nodes of a graph."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.special import erfinv

from tfdenoise.models.graph import Graph, read_graph
from tfdenoise.models.inputs import finite_array, trend_options
from tfdenoise.models.results import MODEL_TOL, public_fields, warn_unless_converged
from tfdenoise.models.validation import (
    FOLDS,
    Fold,
    Trial,
    choose_lam,
    noise_variance,
    trial_options,
)
from tfdenoise.problem.operators.linear import balanced
from tfdenoise.problem.penalties.penalty import Penalty
from tfdenoise.problem.solution import Array, Solution
from tfdenoise.problem.sparse_problem import SparseProblem
from tfdenoise.solvers.driver import Outcome
from tfdenoise.solvers.handover import patience_on, solve_sparse
from tfdenoise.solvers.iterate import Iterate
from tfdenoise.solvers.options import DEFAULT_MAX_ITER, SolveOptions

# The λs that are tried differ by this factor to the power k + 2.
STEP = 1.32
# A fit is flat when its summed squares about the means are this share of one node's error.
FLAT = 0.1
# This share of the edges is taken to cross no jump.
QUIET = 0.3


@dataclass(frozen=True, kw_only=True)
class GraphSolution(Solution):
    """A `Solution` of `graph_trend_filter`.

    Attributes:
        lam: λ, as it was given or chosen.
    """

    lam: float


def graph_trend_filter(
    y: ArrayLike,
    edges: Any,
    *,
    order: int,
    lam: float | None = None,
    weights: ArrayLike | None = None,
    tol: float = MODEL_TOL,
    solver: str = "auto",
    max_iter: int = DEFAULT_MAX_ITER,
) -> GraphSolution:
    """Smooth values on the nodes of a graph: min ½‖y − β‖² + λ‖Δ^(k+1) β‖₁.

    With G the incidence matrix, W the weights and L = GᵀWG the Laplacian, Δ^(k+1) is WG, L, WGL,
    L², and so on, for k = 0, 1, 2, 3. It stops and warns as `trend_filter` does.

    Args:
        y: One value for each node.
        edges: Pairs of nodes, counted from 0, with the shape (edges, 2). A pair that is listed
            twice counts twice. Or a SciPy sparse adjacency matrix, whose entries are the weights.
        order: The paper's k, 0 or more.
        lam: λ, in the units of y. By default it is chosen by cross-validation.
        weights: One for each listed edge, 0 or more. The default is 1.
        tol: The relative duality gap at which to stop.
        solver: As for `trend_filter`. "auto" stays with GDGA where factors would be too large.
        max_iter: The most iterations.

    Raises:
        ValueError: If an argument is not valid.
    """
    options = trend_options(order, lam, solver, tol, max_iter)
    values = finite_array("y", y, ("nodes",))
    model = _Model(values, read_graph(len(values), edges, weights), order)
    if lam is None:
        lam = choose_lam(model.problem, model.folds(), model.noise_variance(), STEP ** (order + 2))
    outcome = model.solve(values, float(lam), options)
    warn_unless_converged(outcome, options)
    return GraphSolution(**public_fields(outcome, beta=outcome.beta[0]), lam=float(lam))


class _Model:
    """A graph's operator, which all its solves share. `problem` is that of λ = 1."""

    def __init__(self, values: Array, graph: Graph, order: int) -> None:
        G = graph.incidence()
        factors = [G.T @ sparse.diags_array(graph.weights), G] * ((order + 1) // 2)
        even = order % 2 == 0
        operator, scales = balanced([G, *factors] if even else factors, ends_in_differences=even)
        row_weights = (graph.weights if even else 1) / scales
        penalty = Penalty(1.0, 1, row_weights[np.newaxis])
        self.problem = SparseProblem(values[np.newaxis], operator, penalty)
        self._graph = graph
        self._patience = patience_on(self.problem, graph.adjacency(), order + 1)

    def solve(
        self, values: Array, lam: float, options: SolveOptions, start: Iterate | None = None
    ) -> Outcome:
        penalty = replace(self.problem.penalty, lam=lam)
        problem = SparseProblem(values[np.newaxis], self.problem.operator, penalty)
        return solve_sparse(problem, self._patience, options, start)

    def noise_variance(self) -> float:
        """From each node's first and last neighbour, which on a grid lie on opposite sides.

        Elsewhere both may lie across a jump. So the quietest edges bound it, unless they are ties.
        """
        neighbours, y = self._graph.adjacency().sorted_indices(), self.problem.y[0]
        nodes = np.flatnonzero(np.diff(neighbours.indptr))
        ends = neighbours.indices[[neighbours.indptr[nodes], neighbours.indptr[nodes + 1] - 1]]
        variance = noise_variance(y, np.ones(len(y)), np.vstack([nodes, ends]))
        steps = np.abs(np.diff(y[self._graph.edges]))
        quiet = np.quantile(steps, QUIET) / erfinv(QUIET) / 2 if variance else 0.0
        return min(variance, float(quiet) ** 2) or variance

    def folds(self) -> Iterator[Fold]:
        """A node is hidden behind the mean of those of its neighbours that are not in its fold."""
        y, graph = self.problem.y[0], self._graph
        neighbours, components = graph.adjacency(), graph.components()
        turns = np.random.default_rng(0).permutation(len(y)) % FOLDS
        for turn in range(FOLDS):
            shown = turns != turn
            support = neighbours @ shown.astype(float)
            hidden = ~shown & (support > 0)
            if hidden.any():
                values = y.copy()
                values[hidden] = (neighbours @ (y * shown))[hidden] / support[hidden]
                means = (np.bincount(components, values) / np.bincount(components))[components]
                yield self._fold(values, hidden, means)

    def _fold(self, values: Array, hidden: Array, means: Array) -> Fold:
        options = trial_options(len(values))
        before: tuple[Iterate, float] | None = None

        def trial(lam: float) -> Trial:
            nonlocal before
            start = before[0].for_lam(before[1], lam) if before else None
            outcome = self.solve(values, lam, options, start)
            before = outcome.last, lam
            errors = (outcome.beta[0] - self.problem.y[0]) ** 2
            left = ((outcome.beta[0] - means) ** 2).sum()
            flat = left <= max(FLAT * errors.mean(), len(values) * outcome.error_bound**2)
            return Trial(errors[hidden], errors[~hidden].mean(), flat or not outcome.converged)

        return trial
