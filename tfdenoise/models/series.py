"""A signal as it is solved: one weighted value at each distinct position, in order."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import sparse

from tfdenoise.problem.chain import Chain, ChainProblem, levels_of, spans
from tfdenoise.problem.operators.linear import Operator, SparseOperator, first_differences
from tfdenoise.problem.penalties.penalty import Penalty
from tfdenoise.problem.problem import dot
from tfdenoise.problem.solution import Array, Record
from tfdenoise.problem.sparse_problem import SeriesProblem, SparseProblem
from tfdenoise.solvers.driver import Outcome, drive
from tfdenoise.solvers.handover import LEAST_PATIENCE, solve_sparse
from tfdenoise.solvers.interior import active_rows, interior
from tfdenoise.solvers.iterate import Iterate, Method
from tfdenoise.solvers.options import SolveOptions

NO_START = Iterate(np.empty(0), np.empty(0))
NO_TREND = Chebyshev([0.0])


class Curve(NamedTuple):
    """A polynomial, plus a discrete spline that is given by its divided differences at `x`."""

    x: Array
    levels: list[Array]
    polynomial: Chebyshev = NO_TREND

    @property
    def values(self) -> Array:
        return self.levels[0] + self.polynomial(self.x)

    def at(self, places: Array) -> Array:
        """The polynomial through the next point and the k before it; at order 0, the nearest."""
        x, order = self.x, len(self.levels) - 1
        borders = x if order else x[:-1] + np.diff(x) / 2
        last = borders.searchsorted(places).clip(order, len(x) - 1)
        values = self.levels[order][last - order]
        for j in reversed(range(order)):  # Newton's form.
            values = self.levels[j][last - j] + (places - x[last - j]) * values / (j + 1)
        return values + self.polynomial(places)


class Fit(NamedTuple):
    """A solve at one λ. The outcome's points and its error bound are in the solver's unknowns."""

    lam: float
    outcome: Outcome
    curve: Curve
    error_bound: float

    def start_for(self, lam: float, operator: Operator) -> Iterate | None:
        last = self.outcome.last
        return last.for_lam(self.lam, lam) if last.beta.shape == operator.shape else None


class Series:
    """Observations at one position are merged, which changes the loss only by a constant.

    Attributes:
        firsts: For each of `x`, its first observation.
        places: For each observation, its index in `x`.
        order: k, or the highest degree that so few points can show. D has no rows either way.
    """

    def __init__(self, x: Array, y: Array, weights: Array, order: int) -> None:
        self.x, self.firsts, self.places = np.unique(x, return_index=True, return_inverse=True)
        self.weights = np.bincount(self.places, weights)
        excess = y - y[self.firsts][self.places]
        self.y = y[self.firsts] + np.bincount(self.places, weights * excess) / self.weights
        self.order = min(int(order), len(self.x) - 1)
        self._scatter = dot(weights, (y - self.y[self.places]) ** 2) / 2
        # D is then of whole numbers, and float64 can hold a β whose Dβ is exact.
        self._even = (self.weights == 1).all() and (not order or (np.diff(self.x) == 1).all())

    def solve(self, lam: float, options: SolveOptions, before: Fit | None = None) -> Fit:
        """Fit at `lam`, starting from the fit `before`."""
        if options.solver == "auto" and not self._even and lam and self._is_rough:
            chained = self._chained(lam)
            start = before and before.start_for(lam, self._chain)
            return self._along_chain(chained, partial(interior, chained), start, options)
        problem = self.whitened(lam if self._even or self._is_rough else 0.0)
        start = before and before.start_for(lam, problem.operator)
        outcome = solve_sparse(problem, LEAST_PATIENCE, options, start)
        levels = levels_of(outcome.beta[0] / np.sqrt(self.weights), self.x, self.order)
        return self._fit(lam, outcome, Curve(self.x, levels), options)

    def polynomial(self, lam: float, options: SolveOptions) -> Fit:
        """Fit at a λ from `largest_lam` up, where the minimiser is known."""
        chained = self._chained(lam)

        def method(start: Iterate) -> Iterator[Iterate]:
            known = Iterate(*self._least_squares, "least-squares")
            known.certify(chained)
            yield known
            yield from interior(chained, start)

        return self._along_chain(chained, method, None, options)

    @cached_property
    def largest_lam(self) -> float:
        """The least λ at which the fit is one polynomial."""
        if not self._is_rough:
            return 0.0
        return float(np.abs(self._least_squares[1][0, self.order + 1 - len(self.x) :]).max())

    def knots(self, fit: Fit) -> Array:
        """Indices of `x`: the middle of each row of D that is not 0 at the exact minimiser."""
        if fit.lam >= self.largest_lam:
            return np.zeros(0, np.intp)
        if fit.lam:
            start = fit.start_for(fit.lam, self._chain) or NO_START
            rows = active_rows(self._chained(fit.lam), start)
        else:
            rows = np.flatnonzero(self._differences(self.y))
        return rows + self.order // 2 + 1

    def whitened(self, lam: float) -> SparseProblem:
        """The problem in β times the roots of the weights, which makes the loss unweighted."""
        kind = SeriesProblem if self._even else SparseProblem
        return kind((np.sqrt(self.weights) * self.y)[np.newaxis], self._operator, Penalty(lam))

    @cached_property
    def _operator(self) -> SparseOperator:
        factors = []
        for divisors in (np.sqrt(self.weights), *spans(self.x, self.order)):
            if not self._even:
                factors.append(sparse.diags_array(1 / divisors))
            factors.append(first_differences(len(divisors)))
        return SparseOperator(factors[::-1], ends_in_differences=self.order % 2 == 0)

    def _differences(self, values: Array) -> Array:
        return np.diff(levels_of(values, self.x, self.order)[-1])

    @cached_property
    def _is_rough(self) -> bool:
        """Otherwise y is a polynomial, and the minimiser at any λ."""
        return bool(self._differences(self.y).any() and self._differences(self._detrended).any())

    @cached_property
    def _trend(self) -> Chebyshev:
        """D does not see a polynomial, so the chain is spared the digits that one would take."""
        # With `full`, crowded positions raise no warning. Any polynomial will do here.
        return Chebyshev.fit(self.x, self.y, self.order, w=np.sqrt(self.weights), full=True)[0]

    @cached_property
    def _detrended(self) -> Array:
        return self.y - self._trend(self.x)

    @cached_property
    def _chain(self) -> Chain:
        return Chain(self.x, self.order)

    def _chained(self, lam: float) -> ChainProblem:
        return ChainProblem(self._detrended, self.weights, self._chain, lam)

    @cached_property
    def _least_squares(self) -> tuple[Array, Array]:
        return self._chained(math.inf).least_squares()

    def _along_chain(
        self, chained: ChainProblem, method: Method, start: Iterate | None, options: SolveOptions
    ) -> Fit:
        outcome = drive(chained, method, start or NO_START, options)
        curve = Curve(self.x, self._chain.split(outcome.beta), self._trend)
        return self._fit(chained.lam, outcome, curve, options)

    def _fit(self, lam: float, outcome: Outcome, curve: Curve, options: SolveOptions) -> Fit:
        """Restate the outcome for the observations, as they were before merging."""
        least_weight = (self.weights / np.bincount(self.places)).min()
        bound = outcome.error_bound * math.sqrt(outcome.beta.size / len(self.places) / least_weight)
        if curve.polynomial is not NO_TREND:
            bound += float(np.spacing(np.abs(curve.polynomial.coef).sum())) * (self.order + 2)
        if self._scatter:
            history = tuple(_raised(record, self._scatter) for record in outcome.history)
            gap = history[-1].gap
            outcome = replace(outcome, history=history, gap=gap, converged=gap <= options.tol)
        return Fit(lam, outcome, curve, bound)


def _raised(record: Record, constant: float) -> Record:
    return record._replace(
        objective=record.objective + constant,
        dual_objective=record.dual_objective + constant,
        gap=record.gap * record.objective / (record.objective + constant),
    )
