"""Squared-loss problems on a product of sparse matrices, up to the limits of float64."""

from functools import cached_property
from typing import Any

import numpy as np

from tfdenoise.problem.operators.linear import SparseOperator
from tfdenoise.problem.problem import Certificate, Problem, dot
from tfdenoise.problem.solution import Array
from tfdenoise.problem.systems.saddle import Saddle, Solve


class SparseProblem(Problem):
    """On a long signal λ can be 1e12 times y, so that rounding β or u to float64 opens a gap."""

    operator: SparseOperator

    def rounding(self, dtype: Any) -> float:
        # Only where y itself costs no more than rounding may a small objective be taken for 0.
        rounding = super().rounding(dtype)
        return rounding if self.penalty.value(self.operator.apply(self.y)) <= 16 * rounding else 0.0

    def polished(self, beta: Array, differences: Array) -> Array:
        """A point near β whose Dβ, evaluated in float64, is nearer to the exact `differences`."""
        return beta

    @cached_property
    def _saddle(self) -> Saddle:
        return Saddle(self.operator)

    def factorise(self, W: Array) -> Solve:
        return self._saddle.factorise(W)

    def magnitude(self, beta: Array) -> float:
        return dot(self.y - beta, self.y - beta)

    @property
    def radius(self) -> Array:
        return np.broadcast_to(self.penalty.radius, self.operator.dual_shape)[0]

    def first_point(self) -> tuple[Array, Array]:
        differences = self.operator.apply(self.y)
        parts = np.maximum([differences[0], -differences[0]], 0) + np.abs(differences).mean()
        return self.y.copy(), parts

    def unexplained(self, beta: Array, dual: Array, remainder: Array) -> Array:
        return self.y - beta - self.operator.adjoint(dual) - self.operator.adjoint(remainder)

    def best_near(
        self, beta: Array, differences: Array, dual: Array, remainder: Array
    ) -> tuple[Certificate, Array]:
        inside = np.abs(dual) < self.penalty.radius
        dual, remainder = self.penalty.project(dual), remainder * inside
        certificate, best = min(
            (
                (self.certify(point, dual), point)
                for point in (beta, self.polished(beta, differences))
            ),
            key=lambda pair: pair[0].objective,
        )
        unexplained = self.unexplained(best, dual, remainder)
        return certificate._replace(mismatch=dot(unexplained, unexplained) / 2), best


class SeriesProblem(SparseProblem):
    """One whose factors are all the first differences of a sequence."""

    def polished(self, beta: Array, differences: Array) -> Array:
        """Rebuild β by summing whole multiples of one quantum, which float64 does exactly.

        Its differences are then exactly 0 between the knots, and not rounding errors times λ.
        """
        quantum = 2 * np.spacing(np.abs(beta).max())
        levels = [beta[0] / quantum]
        for _ in self.operator.factors[1:]:
            levels.append(np.diff(levels[-1]))
        steps = differences[0] / quantum
        for level in reversed(levels):
            sums = np.concatenate([[0.0], steps.cumsum()])
            steps = np.round(sums + np.round((level - sums).mean()))
        return quantum * steps[np.newaxis]
