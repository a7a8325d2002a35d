"""The problem min ½‖y − β‖² + penalty(Dβ): its sweeps and its duality gap."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from tfdenoise.problem.operators.linear import Operator
from tfdenoise.problem.penalties.penalty import Penalty
from tfdenoise.problem.solution import Array

# In units of the data's peak. Beyond it, rounding would excuse an objective that is far from 0.
LARGEST_EXCUSED_LAM = 1e3
# For a penalty without weight. It is as good as 0, and can be divided by.
SMALLEST_RHO = 1e-30


class Certificate(NamedTuple):
    """The objective at β, and its gap to the dual objective at u, in two parts.

    Each part is a sum of terms that are never negative, so the gap suffers no cancellation.

    Attributes:
        objective: P(β).
        mismatch: How far β is from the primal point of u: ½‖y − Dᵀu − β‖².
        slack: How far u is from attaining the penalty: penalty(Dβ) − ⟨u, Dβ⟩.
    """

    objective: float
    mismatch: float
    slack: float

    @property
    def gap(self) -> float:
        return self.mismatch + self.slack


class Move(NamedTuple):
    """Sums over one change s of the dual point, from which step rules are made.

    Attributes:
        length: ‖s‖².
        effect: ‖Dᵀs‖².
        curvature: ‖DDᵀs‖², or 0 when it was not asked for.
        gain: How much the dual objective rose.
    """

    length: float
    effect: float
    curvature: float
    gain: float


class Stride(NamedTuple):
    """The sizes of one primal-dual step; see `Problem.alternate`."""

    pull: float
    lead: float
    step: float


class Certifiable(Protocol):
    """What the driver needs of a problem."""

    @property
    def convexity(self) -> float:
        """The modulus μ of strong convexity."""

    def certify(self, beta: Array, dual: Array) -> Certificate:
        """The objective and gap in float64, after projecting `dual`."""

    def rounding(self, dtype: Any) -> float:
        """Roughly what rounding β to `dtype` adds to the objective."""


def dot(a: Array, b: Array) -> float:
    """⟨a, b⟩, without BLAS, whose own threads would compete with ours."""
    return float(np.einsum("i,i->", a.ravel(), b.ravel()))


class Problem:
    """A squared-loss problem, with NumPy sweeps that work for any operator.

    Compiled operators subclass it and override the sweeps and `certify` with fused loops.
    """

    convexity = 1.0
    holed = False  # Whether rows were dropped around missing pixels.
    # The objective of a point that is known beforehand. It stands in for any β that is worse, so
    # only the dual point, and the β that follows from it, are then certified.
    known_objective = math.inf

    def __init__(self, y: Array, operator: Operator, penalty: Penalty) -> None:
        self.y = y
        self.operator = operator
        self.penalty = penalty

    @property
    def dtype(self) -> type[np.floating[Any]]:
        """The precision in which a solve starts."""
        return np.float64

    @cached_property
    def extent(self) -> tuple[float, float]:
        """The smallest and the largest value of y."""
        return float(self.y.min()), float(self.y.max())

    @property
    def peak(self) -> float:
        return max(map(abs, self.extent))

    def rho_for(self, multiple: float) -> float:
        """ADMM's ρ has no unit, so it is a multiple of λ relative to the range of the data."""
        low, high = self.extent
        rho = multiple * self.penalty.mean_radius / (high - low) if high > low else 1.0
        return max(rho, SMALLEST_RHO)

    def rounding(self, dtype: Any) -> float:
        # Where Dβ should vanish, it is left with the rounding errors of β, which are about
        # eps·peak/8 on average, amplified by a row of D, which is about half as long as ‖D‖.
        error = float(np.finfo(dtype).eps) * self.peak
        row_error = error * math.sqrt(self.operator.norm_squared) / 16
        radius = min(self.penalty.mean_radius, LARGEST_EXCUSED_LAM * self.peak)
        rows = math.prod(self.operator.dual_shape)
        return row_error * radius * rows + error * error / 16 * self.y.size

    def varied(self, y: Array, penalty: Penalty) -> "Problem":
        """The same operator, on the same path, with other data and another penalty."""
        return Problem(y, self.operator, penalty)

    def primal_from(self, dual: Array) -> Array:
        """The β that minimises the Lagrangian at a feasible dual point."""
        return (self.y - self.operator.adjoint(dual)).astype(dual.dtype, copy=False)

    def settle(self, beta: Array, dual: Array) -> None:
        """Project `dual` in place, and make `beta` its primal point."""
        dual[...] = self.penalty.project(dual)
        beta[...] = self.primal_from(dual)

    def ascend(self, beta: Array, dual: Array, step: float, curvature: bool) -> Move:
        """One step of Algorithm 2, in place: u ← Π(u + step·Dβ), then β ← y − Dᵀu."""
        gradient = self.operator.apply(beta)
        change = self.penalty.project(dual + step * gradient) - dual
        shift = self.operator.adjoint(change)
        dual += change
        beta -= shift
        effect = dot(shift, shift)
        bend = self.operator.apply(shift) if curvature else np.zeros(0)
        return Move(
            dot(change, change), effect, dot(bend, bend), dot(change, gradient) - effect / 2
        )

    def alternate(self, beta: Array, dual: Array, strides: Sequence[Stride]) -> None:
        """Primal-dual steps, in place: β moves towards y − Dᵀu, then u ascends from ahead of it."""
        for pull, lead, step in strides:
            change = pull * (self.primal_from(dual) - beta)
            beta += change
            dual[...] = self.penalty.project(
                dual + step * self.operator.apply(beta + lead * change)
            )

    def split(self, beta: Array, state: Array, rho: float, keep: float, push: float) -> None:
        """One ADMM iteration on the split z = Dβ, in place.

        `state` is u + ρz, which holds both, since u is its projection. It becomes
        u + keep·ρz + push·Dβ. Then β is corrected by the residual of its linear system, so that
        rounding or an inexact solve cannot move the fixed point.
        """
        differences = self.operator.apply(beta)
        dual = self.penalty.project(state)
        state[...] = dual + keep * (state - dual) + push * differences
        pull = 2 * self.penalty.project(state) - state + rho * differences
        beta += self.operator.solve_shifted(rho, self.y - beta - self.operator.adjoint(pull))

    def certify(self, beta: Array, dual: Array) -> Certificate:
        own = self.certify_within(beta, dual, ())
        if (excess := own.objective - self.known_objective) > 0:
            return Certificate(self.known_objective, max(own.gap - excess, 0.0), 0.0)
        return own

    def certify_within(self, beta: Array, dual: Array, box: tuple[slice, ...]) -> Certificate:
        """What the pixels in `box`, and a grid's rows that are anchored there, add to the sums."""
        beta = beta.astype(np.float64, copy=False)
        dual = self.penalty.project(dual.astype(np.float64, copy=False))
        differences = self.operator.apply(beta)
        if box:
            inside = np.zeros(beta.shape, bool)
            inside[box] = True
            differences *= inside
        penalty = self.penalty.value(differences)
        removed = (self.y - beta)[box]
        unexplained = removed - self.operator.adjoint(dual)[box]
        return Certificate(
            objective=dot(removed, removed) / 2 + penalty,
            mismatch=dot(unexplained, unexplained) / 2,
            slack=max(penalty - dot(dual, differences), 0.0),
        )
