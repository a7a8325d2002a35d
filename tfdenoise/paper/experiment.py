"""Runs every method on one picture at one order, and checks the results against one another."""

import math
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from tfdenoise._kernels import compiled
from tfdenoise.paper.pictures import Subject
from tfdenoise.paper.schedule import ADMM, COMPILED, ENTRANTS, LAM, SPECIAL, Entrant
from tfdenoise.problem.operators.grid import GridOperator
from tfdenoise.problem.penalties.penalty import Penalty
from tfdenoise.problem.problem import Problem
from tfdenoise.problem.solution import Array
from tfdenoise.problem.stencil import grid_problem
from tfdenoise.solvers.driver import Outcome, Watch, drive
from tfdenoise.solvers.iterate import Iterate, cold_start
from tfdenoise.solvers.options import SolveOptions
from tfdenoise.solvers.solve import method_named

# A curve has a point each time that the iterations have grown by this factor.
SPACING = 1.08
# Allows for the rounding of two sums that are taken in different orders.
SUM_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Curve:
    """One run, at each of its gap checks. The objectives and gaps are the best so far."""

    iterations: Array
    seconds: Array
    objectives: Array
    dual_objectives: Array
    gaps: Array


@dataclass(frozen=True)
class Case:
    """The runs on one picture at one order.

    Attributes:
        faults: What is wrong with the results. Correct solvers leave it empty, however slow.
    """

    subject: Subject
    order: int
    curves: dict[Entrant, Curve]
    faults: tuple[str, ...] = ()

    @property
    def title(self) -> str:
        return f"{self.subject.label} k={self.order}"

    @property
    def lower(self) -> float:
        """The certified optimum: the highest dual objective of any run."""
        return float(max(curve.dual_objectives[-1] for curve in self.curves.values()))

    @property
    def upper(self) -> float:
        return float(min(curve.objectives[-1] for curve in self.curves.values()))

    def excess(self, entrant: Entrant) -> Array:
        """The objective minus the certified optimum, as a share of the best objective."""
        return (self.curves[entrant].objectives - self.lower) / (self.upper or 1)


class Stopwatch:
    """A method, timed without the gap checks that are made only to draw its curve."""

    def __init__(self, problem: Problem, options: SolveOptions) -> None:
        self._problem, self._options = problem, options
        self._method = method_named(options.solver)
        self._due = 1.0
        self.seconds = [0.0]

    def __call__(self, start: Iterate) -> Iterator[Iterate]:
        began = time.perf_counter()
        for iterate in self._method(self._problem, self._options, start):
            iteration = len(self.seconds)
            self.seconds.append(self.seconds[-1] + time.perf_counter() - began)
            # The first iteration is always drawn, as its time includes the factorisation.
            if iteration == 1 or iteration >= self._due * (1 if iterate.settled else SPACING):
                iterate.certify(self._problem)
                self._due = iteration * SPACING
            yield iterate
            began = time.perf_counter()


def run_case(subject: Subject, order: int) -> Case:
    """Give each method the same problem, the same cold start and one thread."""
    plain = Problem(subject.y, GridOperator(subject.y.shape, order), Penalty(LAM))
    start = cold_start(plain)
    plain.certify(start.beta, start.dual)  # Builds D and Dᵀ, which no method is charged for.
    curves: dict[Entrant, Curve] = {}
    outcomes = {}
    for entrant in ENTRANTS:
        if entrant == SPECIAL and order % 2:
            curves[SPECIAL] = curves[ADMM]
        elif entrant != COMPILED or compiled():
            problem = grid_problem(subject.y, order=order, lam=LAM) if entrant.compiled else plain
            curves[entrant], outcomes[entrant] = _run(problem, entrant, subject.budgets[order])
    case = Case(subject, order, curves)
    return replace(case, faults=tuple(_faults(case, plain, outcomes)))


def _run(problem: Problem, entrant: Entrant, budget: float) -> tuple[Curve, Outcome]:
    options = SolveOptions(
        solver=entrant.solver, step=entrant.step, tol=entrant.tol, max_iter=sys.maxsize
    )
    stopwatch = Stopwatch(problem, options)
    watch = Watch(max_seconds=entrant.share * budget)
    outcome = drive(problem, stopwatch, cold_start(problem), options, watch)
    rows = [
        (r.iteration, stopwatch.seconds[r.iteration], r.objective, r.dual_objective, r.gap)
        for r in outcome.history
    ]
    return Curve(*np.array(rows).T), outcome


def _faults(case: Case, plain: Problem, outcomes: dict[Entrant, Outcome]) -> Iterator[str]:
    for entrant, outcome in outcomes.items():
        objective = plain.certify(outcome.beta, np.zeros(plain.operator.dual_shape)).objective
        if not objective >= case.lower - SUM_TOLERANCE * case.upper:
            yield (
                f"{case.title}: {entrant.name} ends at {objective:.12g}, below the certified "
                f"lower bound {case.lower:.12g}"
            )
    for (first, a), (second, b) in combinations(outcomes.items(), 2):
        distance = math.sqrt(np.mean(np.subtract(a.beta, b.beta, dtype=np.float64) ** 2))
        if not distance <= a.error_bound + b.error_bound:
            yield (
                f"{case.title}: {first.name} and {second.name} differ by {distance:.3g} RMS, and "
                f"their error bounds allow {a.error_bound + b.error_bound:.3g}"
            )
