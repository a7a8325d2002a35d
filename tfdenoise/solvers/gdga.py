"""Simplified GDGA, the paper's Algorithm 2."""

from collections.abc import Iterator

from tfdenoise.problem.problem import Problem
from tfdenoise.solvers.iterate import Iterate
from tfdenoise.solvers.options import SolveOptions
from tfdenoise.solvers.steps import step_rule

LONG_STEP = 2.5


def simplified_gdga(problem: Problem, options: SolveOptions, start: Iterate) -> Iterator[Iterate]:
    """Projected gradient ascent on the dual of a squared-loss problem."""
    rule = step_rule(options.step, problem.operator.norm_squared)
    beta, dual = start.beta, start.dual
    if start.solver:  # A warm start may come from another λ, another y or a coarser precision.
        problem.settle(beta, dual)
    while True:
        step = rule.size
        rule.update(problem.ascend(beta, dual, step, rule.needs_curvature))
        # A long step makes the gap jump, and the short ones after it bring it down again.
        yield Iterate(beta, dual, "gdga", step, settled=rule.size >= LONG_STEP * step)
