"""What `auto` means on a graph: GDGA first, and a factorising method if that takes long."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np
from scipy.sparse.csgraph import connected_components

from tfdenoise.problem.operators.linear import Sparse
from tfdenoise.problem.sparse_problem import SparseProblem
from tfdenoise.problem.systems.band import Band
from tfdenoise.problem.systems.factor import MOST_ENTRIES, FactorisedOperator
from tfdenoise.solvers.driver import Outcome, drive
from tfdenoise.solvers.gdga import simplified_gdga
from tfdenoise.solvers.interior import interior
from tfdenoise.solvers.iterate import Iterate, cold_start
from tfdenoise.solvers.options import SolveOptions
from tfdenoise.solvers.solve import solve
from tfdenoise.solvers.spectral import spectral

# Measured on grids: factors have this many entries per squared width, and each entry costs this
# much, and this much more per unit of width, where GDGA's work on one entry of D is the unit.
ENTRIES_PER_SQUARE = 40
ENTRY_COST, WIDTH_COST = 8.0, 0.01
# GDGA may spend what this many factorisations would cost. The other methods need about 20.
PATIENCE = 5
LEAST_PATIENCE, MOST_PATIENCE = 100, 50_000


def patience_on(problem: SparseProblem, adjacency: Sparse, reach: int) -> float:
    """How many iterations GDGA is given, if DᵀD couples nodes up to `reach` edges apart.

    The graph's separators are judged by its bandwidth, or where it is nearly a tree, by its
    cycles and degrees. A graph too wide to factorise is well connected, which makes GDGA fast.
    """
    nodes, bandwidth = adjacency.shape[0], Band(adjacency).width
    cycles = adjacency.nnz // 2 - nodes + connected_components(adjacency, directed=False)[0]
    degree = int(np.diff(adjacency.indptr).max())
    width = min(reach * bandwidth, reach * cycles + degree ** (reach // 2), nodes)
    entries = width * min(ENTRIES_PER_SQUARE * width, nodes)
    sweep = len(problem.y) * sum(factor.nnz for factor in problem.operator.factors) + nodes
    patience = LEAST_PATIENCE + PATIENCE * entries * (ENTRY_COST + WIDTH_COST * width) / sweep
    return patience if entries <= MOST_ENTRIES / 2 and patience <= MOST_PATIENCE else math.inf


def solve_sparse(
    problem: SparseProblem, patience: float, options: SolveOptions, start: Iterate | None = None
) -> Outcome:
    """Minimise with the solver that the options name, for which "auto" is `handover`."""
    if options.solver != "auto":
        return solve(problem, options, start=start)
    method = partial(handover, problem, patience, options)
    return drive(problem, method, start or cold_start(problem), options)


def handover(
    problem: SparseProblem, patience: float, options: SolveOptions, start: Iterate
) -> Iterator[Iterate]:
    """GDGA, then ADMM with an adaptive ρ on several channels, or else the interior-point method."""
    if start.solver not in ("admm", "interior"):
        steps = None if patience == math.inf else int(min(patience, options.max_iter // 2))
        yield from islice(simplified_gdga(problem, options, start), steps)
    if not isinstance(problem.operator, FactorisedOperator):
        yield from interior(problem, start)
        return
    warm = Iterate(start.beta, start.dual, "spectral" if start.solver == "admm" else "", start.step)
    for iterate in spectral(problem, options, warm):
        iterate.solver = "admm"
        yield iterate
