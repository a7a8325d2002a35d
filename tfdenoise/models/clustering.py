"""Convex clustering, at one λ or along a path."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from tfdenoise.models.graph import read_graph
from tfdenoise.models.inputs import check_p, finite_array
from tfdenoise.models.results import MODEL_TOL, public_fields, warn_unless_converged
from tfdenoise.problem.checks import check_count, check_number
from tfdenoise.problem.penalties.penalty import Penalty
from tfdenoise.problem.solution import Array, Solution
from tfdenoise.problem.sparse_problem import SparseProblem
from tfdenoise.problem.systems.factor import FactorisedOperator
from tfdenoise.solvers.driver import Bracket, Outcome, drive
from tfdenoise.solvers.handover import handover, patience_on
from tfdenoise.solvers.iterate import cold_start
from tfdenoise.solvers.options import DEFAULT_MAX_ITER, SolveOptions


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
    lam: float,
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
    check_number("lam", lam, zero=True)
    options = SolveOptions(tol=tol, max_iter=max_iter)
    (solution,) = _path(points, [lam], edges, weights, p, neighbours, bandwidth, options)
    warn_unless_converged(solution, options)
    return solution


def convex_cluster_path(
    points: ArrayLike,
    *,
    lams: ArrayLike,
    edges: Any = None,
    weights: ArrayLike | None = None,
    p: float = 2,
    neighbours: int = 10,
    bandwidth: float | None = None,
    tol: float = MODEL_TOL,
    max_iter: int = DEFAULT_MAX_ITER,
) -> list[ClusterSolution]:
    """`convex_cluster` at each of `lams` in turn, each solve starting from the one before."""
    values = finite_array("lams", lams, ("values",)).tolist()
    check_number("each of lams", min(values), zero=True)
    options = SolveOptions(tol=tol, max_iter=max_iter)
    path = list(_path(points, values, edges, weights, p, neighbours, bandwidth, options))
    warn_unless_converged(max(path, key=lambda solution: solution.gap), options)
    return path


def _path(
    points: ArrayLike,
    lams: list[float],
    edges: Any,
    weights: ArrayLike | None,
    p: float,
    neighbours: int,
    bandwidth: float | None,
    options: SolveOptions,
) -> Iterator[ClusterSolution]:
    check_p(p)
    x = finite_array("points", points, ("points", "coordinates"))
    if edges is None:
        if weights is not None:
            raise ValueError("weights belong to edges; give edges too")
        edges, weights = _nearest_neighbours(x, neighbours, bandwidth)
    graph = read_graph(len(x), edges, weights)
    operator = FactorisedOperator(graph.incidence(), x.shape[1])
    y = x.T.copy()
    # No edge can be pulled on by more than all the points, so a radius above this binds nothing.
    # Solving with it keeps a huge λ out of the solver's arithmetic.
    enough = 2 * float(np.abs(x - x.mean(axis=0)).sum())
    start = None
    for lam in lams:
        radii = lam * graph.weights[np.newaxis]
        capped = SparseProblem(y, operator, Penalty(1.0, p, np.minimum(radii, enough)))
        method = partial(handover, capped, patience_on(capped, graph.adjacency(), 1), options)
        outcome = drive(capped, method, start if start and lam else cold_start(capped), options)
        start = outcome.last.copy(np.float64)
        fused = np.abs(operator.apply(outcome.beta)).max(axis=0) <= outcome.error_bound
        labels = connected_components(graph.adjacency(fused), directed=False)[1].astype(np.intp)
        outcome = _merge(
            SparseProblem(y, operator, Penalty(1.0, p, radii)), outcome, labels, options
        )
        yield ClusterSolution(
            **public_fields(outcome, beta=outcome.beta.T.copy()),
            lam=float(lam),
            labels=labels,
            edges=graph.edges,
            weights=graph.weights,
        )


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


def _nearest_neighbours(x: Array, neighbours: int, bandwidth: float | None) -> tuple[Array, Array]:
    """Copies would be one another's only neighbours, so the search is among distinct points."""
    check_count("neighbours", neighbours, least=1)
    if bandwidth is None:
        bandwidth = float(np.sqrt(x.var(axis=0).sum())) or 1.0
    check_number("bandwidth", bandwidth)
    distinct, firsts, places = np.unique(x, axis=0, return_index=True, return_inverse=True)
    ranks = np.arange(min(neighbours + 1, len(distinct))) + 1  # The nearest is the point itself.
    others = firsts[KDTree(distinct).query(distinct, ranks)[1]][places.ravel()]
    own = np.arange(len(x))[:, np.newaxis]
    codes = np.unique(np.minimum(own, others) * len(x) + np.maximum(own, others))
    first, second = np.divmod(codes, len(x))
    squares = (((x[first] - x[second]) / bandwidth) ** 2).sum(axis=1)
    return np.column_stack([first, second]), np.exp(-squares / 2)
