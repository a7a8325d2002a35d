"""Generalised dual gradient ascent, the paper's Algorithm 1."""

from collections.abc import Iterator
from typing import NamedTuple

from tfdenoise.problem.general import GeneralProblem
from tfdenoise.problem.problem import Move, dot
from tfdenoise.problem.solution import Array
from tfdenoise.solvers.inner import InnerLoop
from tfdenoise.solvers.iterate import Iterate
from tfdenoise.solvers.steps import StepRule

# A difference of two values of the Lagrangian is trusted above this share of their size.
VALUE_ERROR = 1e-10


def general_gdga(
    problem: GeneralProblem, inner: InnerLoop, rule: StepRule, adapt: bool, start: Iterate
) -> Iterator[Iterate]:
    """Projected gradient ascent on the dual, whose gradient Dβ comes from an inner loop.

    Without `adapt` the rule keeps its first step, since noisy gradients would mislead it.
    """
    beta, dual = start.beta, start.dual
    before = None
    while True:
        beta = inner(beta, problem.pull(dual))
        gradient = problem.operator.apply(beta)
        if adapt:
            now = _Point(dual, gradient, problem.value(beta) + dot(dual, gradient))
            if before:
                rule.update(_move(before, now))
            before = now
        yield Iterate(beta, dual, "gdga", rule.size)
        dual = problem.penalty.project(dual + rule.size * gradient)


class _Point(NamedTuple):
    dual: Array
    gradient: Array
    lagrangian: float


def _move(before: _Point, now: _Point) -> Move:
    """The secant's sums, which for the squared loss are those that `Problem.ascend` gives."""
    change, bend = now.dual - before.dual, before.gradient - now.gradient
    effect = dot(change, bend)
    gain = now.lagrangian - before.lagrangian
    if abs(gain) < VALUE_ERROR * abs(now.lagrangian):
        gain = dot(change, before.gradient) - effect / 2  # Exact where the dual is quadratic.
    return Move(dot(change, change), effect, dot(bend, bend), gain)
