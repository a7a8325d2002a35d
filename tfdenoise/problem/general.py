"""The problem min f(β) + penalty(Dβ) for any smooth, strongly convex f, and its duality gap."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tfdenoise.problem.loss import Loss
from tfdenoise.problem.operators.linear import Operator
from tfdenoise.problem.penalties.row_groups import GroupPenalty
from tfdenoise.problem.problem import Certificate, dot
from tfdenoise.problem.solution import Array

EPS = float(np.finfo(np.float64).eps)
# A loss's constants are held against its gradients up to this error, which allows for float32.
GRADIENT_ERROR = 1e-6


def length(vector: Array) -> float:
    return math.sqrt(dot(vector, vector))


class GeneralProblem:
    """A loss, an operator and a penalty. It checks and counts what the loss's functions return.

    Attributes:
        start: The first β. Every β has its shape.
        gradients: How many gradients of terms or samples the inner loops have asked for.
    """

    def __init__(self, loss: Loss, operator: Operator, penalty: GroupPenalty, start: Array) -> None:
        self.loss = loss
        self.operator = operator
        self.penalty = penalty
        self.start = start
        self.convexity = loss.convexity
        self.gradients = 0
        self._last: tuple[Array, Array] | None = None

    def pull(self, dual: Array) -> Array:
        """Dᵀu, in the shape of β."""
        return self.operator.adjoint(dual).reshape(self.start.shape)

    def value(self, beta: Array) -> float:
        assert self.loss.value
        answer = np.asarray(self.loss.value(beta.copy()), float)
        if answer.size != 1:
            raise ValueError(f"the loss's value must be one number; got the shape {answer.shape}")
        value = answer.item()
        if not math.isfinite(value):
            raise ValueError(f"the loss's value is {value}")
        return value

    def gradient(self, beta: Array, *, counted: bool = True) -> Array:
        """∇f(β). Asking again at the same β is free."""
        if self._last and np.array_equal(beta, self._last[0]):
            return self._last[1]
        loss = self.loss
        if loss.gradient:
            gradient = self._ask(loss.gradient, beta)
        else:
            terms = (self._ask(loss.term_gradient, beta, i) for i in range(loss.terms))
            gradient = sum(terms, np.zeros(beta.shape)) / loss.terms
        self.gradients += counted * loss.terms
        if self._last:
            self._check_constants(beta, gradient, *self._last)
        self._last = beta.copy(), gradient
        return gradient

    def term_gradient(self, beta: Array, term: int) -> Array:
        self.gradients += 1
        return self._ask(self.loss.term_gradient, beta, term)

    def sample_gradient(self, beta: Array, random: np.random.Generator) -> Array:
        """The stream's next gradient, or else that of a random term."""
        if not self.loss.sample_gradient:
            return self.term_gradient(beta, int(random.integers(self.loss.terms)))
        self.gradients += 1
        try:
            return self._ask(self.loss.sample_gradient, beta, random)
        except StopIteration:
            ended = f"the stream ended after {self.gradients - 1} samples; lower samples"
            raise ValueError(ended) from None

    def conjugate_gradient(self, slope: Array) -> Array:
        self.gradients += 1
        return self._ask(self.loss.conjugate_gradient, slope)

    def _ask(self, oracle: Callable[..., Array] | None, beta: Array, *more: Any) -> Array:
        """Call a user's function, which may overwrite its argument or reuse its result."""
        assert oracle
        answer = np.array(oracle(beta.copy(), *more), float)
        if answer.shape != beta.shape:
            raise ValueError(f"a gradient has the shape {answer.shape}, and β has {beta.shape}")
        if not math.isfinite(dot(answer, answer)):
            raise ValueError("a gradient is not finite; check the loss and its smoothness")
        return answer

    def _check_constants(self, beta: Array, gradient: Array, other: Array, its: Array) -> None:
        move, turn = beta - other, gradient - its
        distance, smoothness = length(move), self.loss.smoothness
        sizes = (smoothness or self.convexity) * (length(beta) + distance) + length(gradient)
        error = GRADIENT_ERROR * sizes
        if dot(move, turn) < distance * (self.convexity * distance - error):
            raise ValueError(
                f"the loss's convexity is given as {self.convexity:g}, but its gradients show "
                f"at most {dot(move, turn) / distance**2:.3g}"
            )
        if smoothness and length(turn) > smoothness * distance + error:
            raise ValueError(
                f"the loss's smoothness is given as {smoothness:g}, but its gradients show "
                f"at least {length(turn) / distance:.3g}"
            )

    def resolution(self, beta: Array) -> float:
        """How short a gradient near β can be made in float64."""
        return 2 * EPS * (self.loss.smoothness or self.convexity) * length(beta)

    def rounding(self, dtype: Any) -> float:
        """Only an objective of 0 needs this, and the start then tells the size of β."""
        rows = np.full(self.operator.dual_shape, math.sqrt(self.operator.norm_squared))
        rounding = EPS * np.abs(self.start).max() * self.penalty.value(rows) / 16
        at_start = self.value(self.start) + self.penalty.value(self.operator.apply(self.start))
        return rounding if abs(at_start) <= 16 * rounding else 0.0

    def certify(self, beta: Array, dual: Array) -> Certificate:
        """The Lagrangian is μ-strongly convex in β, so its gradient bounds its minimum."""
        dual = self.penalty.project(dual)
        differences = self.operator.apply(beta)
        penalty = self.penalty.value(differences)
        residual = self.gradient(beta, counted=False) + self.pull(dual)
        return Certificate(
            objective=self.value(beta) + penalty,
            mismatch=dot(residual, residual) / (2 * self.convexity),
            slack=max(penalty - dot(dual, differences), 0.0),
        )

    def residual(self, beta: Array, dual: Array) -> Array:
        """The paper's R(α) = Π(α − λDβ) − α at α = −u/λ, where β minimises the Lagrangian."""
        lam = self.penalty.lam
        moved = self.penalty.project(dual + lam**2 * self.operator.apply(beta))
        return (dual - moved).ravel() / (lam or 1)
