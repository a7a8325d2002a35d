"""Convex clustering, at one λ or along a path."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tfdenoise.models.graph import Graph, read_graph
from tfdenoise.models.inputs import check_p, finite_array, lam_list
from tfdenoise.models.neighbours import bridged, nearest_neighbours
from tfdenoise.models.results import MODEL_TOL, public_fields, warn_unless_converged
from tfdenoise.problem.checks import check_count, check_number
from tfdenoise.problem.penalties.penalty import Penalty
from tfdenoise.problem.solution import Array, Solution
from tfdenoise.problem.sparse_problem import SparseProblem
from tfdenoise.problem.systems.factor import FactorisedOperator
from tfdenoise.solvers.driver import Bracket, Outcome
from tfdenoise.solvers.handover import patience_on, solve_sparse
from tfdenoise.solvers.iterate import Iterate
from tfdenoise.solvers.options import DEFAULT_MAX_ITER, SolveOptions

# The ratios of one λ to the last: on a default path, and in the search for a number of clusters.
PATH_STEP, SEARCH_STEP = 1.25, 3.0
# Fusions at λs that differ by less than this share are taken to be simultaneous.
FINEST_STEP = 1e-4


@dataclass(frozen=True, kw_only=True)
class ClusterSolution(Solution):
    """A `Solution` whose `beta` holds each point's centre.

    Attributes:
        lam: λ.
        labels: Each point's cluster, numbered from 0 in the order of their first points. Clusters
            are joined by the edges whose centres the solve could not tell apart.
        edges: The pairs of points that the penalty draws together.
        weights: Their weights.
    """

    lam: float
    labels: Array
    edges: Array
    weights: Array


def convex_cluster(
    points: ArrayLike,
    *,
    lam: float | None = None,
    n_clusters: int | None = None,
    edges: Any = None,
    weights: ArrayLike | None = None,
    p: float = 2,
    neighbours: int = 10,
    bandwidth: float | None = None,
    tol: float = MODEL_TOL,
    max_iter: int = DEFAULT_MAX_ITER,
) -> ClusterSolution:
    """Cluster by fusing centres: min ½ Σ ‖x_i − β_i‖² + λ Σ w_ij ‖β_i − β_j‖_p.

    Solving stops when the relative duality gap is at most `tol`; if `max_iter` comes first, a
    `ConvergenceWarning` says so.

    Args:
        points: An array with the shape (points, coordinates).
        lam: λ, in the units of the points. A larger one gives fewer clusters.
        n_clusters: In place of `lam`: search for a λ that gives so many. If clusters merge at once
            and skip that number, the nearest comes back with a warning.
        edges: The pairs (i, j), as for `graph_trend_filter`. The default links each point to its
            nearest `neighbours`, with the weights exp(−distance² / 2·bandwidth²).
        weights: One for each of the given `edges`. The default is 1.
        p: 1, or from 2 to `numpy.inf`.
        neighbours: How many, for the default edges. Copies of a point count as one.
        bandwidth: For the default edges. The default is the points' RMS distance from their mean.
        tol: The relative duality gap at which to stop.
        max_iter: The most iterations.

    Raises:
        ValueError: If an argument is not valid.
    """
    if (lam is None) == (n_clusters is None):
        raise ValueError("give either lam or n_clusters")
    options = SolveOptions(tol=tol, max_iter=max_iter)
    x = finite_array("points", points, ("points", "coordinates"))
    graph = _graph(x, edges, weights, neighbours, bandwidth)
    if n_clusters is None:
        check_number("lam", lam, zero=True)
        solution = _Fuser(x, graph, p, options).at(float(lam or 0))
    else:
        check_count("n_clusters", n_clusters, least=1)
        if n_clusters > len(x):
            raise ValueError(f"n_clusters is {n_clusters}, and there are only {len(x)} points")
        if edges is None:
            graph = bridged(graph, x, n_clusters)
        solution = _Fuser(x, graph, p, options).with_count(n_clusters)
        if _count(solution) != n_clusters:
            message = (
                f"no lam gives {n_clusters} clusters; the nearest number is {_count(solution)}"
            )
            warnings.warn(message, stacklevel=2)
    warn_unless_converged(solution, options)
    return solution


def convex_cluster_path(
    points: ArrayLike,
    *,
    lams: ArrayLike | None = None,
    edges: Any = None,
    weights: ArrayLike | None = None,
    p: float = 2,
    neighbours: int = 10,
    bandwidth: float | None = None,
    tol: float = MODEL_TOL,
    max_iter: int = DEFAULT_MAX_ITER,
) -> list[ClusterSolution]:
    """`convex_cluster` at each of `lams` in turn, each solve starting from the one before.

    By default λ rises from where no points have fused, until all have that edges join.
    """
    options = SolveOptions(tol=tol, max_iter=max_iter)
    x = finite_array("points", points, ("points", "coordinates"))
    fuser = _Fuser(x, _graph(x, edges, weights, neighbours, bandwidth), p, options)
    path = list(fuser.rising(PATH_STEP) if lams is None else map(fuser.at, lam_list(lams)))
    warn_unless_converged(max(path, key=lambda solution: solution.gap), options)
    return path


def _graph(
    x: Array, edges: Any, weights: ArrayLike | None, neighbours: int, bandwidth: float | None
) -> Graph:
    if edges is None:
        if weights is not None:
            raise ValueError("weights belong to edges; give edges too")
        edges, weights = nearest_neighbours(x, neighbours, bandwidth)
    return read_graph(len(x), edges, weights)


def _count(solution: ClusterSolution) -> int:
    return int(solution.labels.max()) + 1


class _Fuser:
    """Solves at one λ after another, each time from the last solution."""

    def __init__(self, x: Array, graph: Graph, p: float, options: SolveOptions) -> None:
        check_p(p)
        self._x, self._graph, self._p, self._options = x, graph, p, options
        self._operator = FactorisedOperator(graph.incidence(), x.shape[1])
        self._last: Iterate | None = None

    def at(self, lam: float) -> ClusterSolution:
        x, graph, operator, p, options = (
            self._x,
            self._graph,
            self._operator,
            self._p,
            self._options,
        )
        y, radii = x.T.copy(), lam * graph.weights[np.newaxis]
        # No edge can be pulled on by more than all the points, so a radius above this binds
        # nothing. Solving with it keeps a huge λ out of the solver's arithmetic.
        enough = 2 * float(np.abs(x - x.mean(axis=0)).sum())
        capped = SparseProblem(y, operator, Penalty(1.0, p, np.minimum(radii, enough)))
        patience = patience_on(capped, graph.adjacency(), 1)
        outcome = solve_sparse(capped, patience, options, self._last if lam else None)
        self._last = outcome.last.copy(np.float64)
        fused = np.abs(operator.apply(outcome.beta)).max(axis=0) <= outcome.error_bound
        labels = graph.components(fused)
        outcome = _merge(
            SparseProblem(y, operator, Penalty(1.0, p, radii)), outcome, labels, options
        )
        return ClusterSolution(
            **public_fields(outcome, beta=outcome.beta.T.copy()),
            lam=lam,
            labels=labels,
            edges=graph.edges,
            weights=graph.weights,
        )

    def rising(self, step: float) -> Iterator[ClusterSolution]:
        """From no fusion to the last, by the factor `step` or to where the next one could be."""
        first, second = self._x[self._graph.edges.T]
        copies = self._graph.components(np.abs(first - second).max(axis=1) == 0)
        lam = (self._until_fusion(self._x, copies) or 0.0) / step
        while True:
            yield (solution := self.at(lam))
            if (wait := self._until_fusion(solution.beta, solution.labels)) is None:
                return
            lam = max(lam * step, lam + wait)
            if not 0 < lam < math.inf:
                return

    def _until_fusion(self, centres: Array, labels: Array) -> float | None:
        """How much λ must rise at least. A centre moves by no more than its edges' pull."""
        apart = np.diff(labels[self._graph.edges])[:, 0] != 0
        if not apart.any():
            return None
        edges, weights = self._graph.edges[apart], self._graph.weights[apart]
        sizes = np.bincount(labels)
        speeds = np.bincount(labels[edges].ravel(), weights.repeat(2), len(sizes)) / sizes
        distances = np.abs(np.diff(centres[edges], axis=1)).max(axis=(1, 2))
        with np.errstate(over="ignore", divide="ignore"):
            return float((distances / speeds[labels[edges]].sum(axis=1)).min())

    def with_count(self, wanted: int) -> ClusterSolution:
        """Raise λ until there are too few clusters, and then bisect."""
        if (parts := self._graph.components().max() + 1) > wanted:
            raise ValueError(
                f"the edges leave {parts} groups of points apart; n_clusters cannot be {wanted}"
            )
        more = None
        for fewer in self.rising(SEARCH_STEP):
            if _count(fewer) <= wanted:
                break
            more = fewer
        while more and _count(fewer) < wanted and fewer.lam > more.lam * (1 + FINEST_STEP):
            middle = self.at(math.sqrt(more.lam) * math.sqrt(fewer.lam))
            more, fewer = (middle, fewer) if _count(middle) > wanted else (more, middle)
        return min(more or fewer, fewer, key=lambda solution: abs(_count(solution) - wanted))


def _merge(
    problem: SparseProblem, outcome: Outcome, labels: Array, options: SolveOptions
) -> Outcome:
    """Give each cluster exactly one centre, unless that raises the objective."""
    sums = np.array([np.bincount(labels, row) for row in outcome.beta])
    bracket = Bracket(problem.rounding(np.float64))
    bracket.dual_objective = outcome.history[-1].dual_objective
    for candidate in (outcome.beta, (sums / np.bincount(labels))[:, labels]):
        if bracket.narrow(problem.certify(candidate, outcome.last.dual)):
            beta = candidate
    last = outcome.history[-1]._replace(
        objective=bracket.objective, dual_objective=bracket.dual_objective, gap=bracket.gap
    )
    return replace(
        outcome,
        beta=beta,
        converged=bracket.gap <= options.tol,
        gap=bracket.gap,
        error_bound=bracket.error_bound(beta.size),
        history=(*outcome.history[:-1], last),
    )
