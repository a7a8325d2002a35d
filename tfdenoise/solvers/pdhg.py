"""Dual ascent with momentum: the accelerated primal-dual method of Chambolle and Pock."""

import math
from collections.abc import Iterator
from itertools import count

from tfdenoise.problem.problem import Problem, Stride
from tfdenoise.solvers.iterate import Iterate, growth_until
from tfdenoise.solvers.options import SolveOptions

# Found by a search for the fewest iterations at order 0, over both norms and λ from 0.02 to 0.5.
FIRST_TAU = 0.7
ACCELERATION = 0.35
# The textbook's is 1. Less allows longer dual steps, and saves a third of the iterations; near 0
# the picture still converges, but rings, which keeps the gap open.
EXTRAPOLATION = 0.25
# Steps wait until this many can share a pass over the picture, or until a gap check needs them.
QUEUE = 16
# A gap check costs six steps, so the next is when this power of the iterations has closed the gap.
CLOSING_POWER = 2.8
# The steps before the first count as this many, and a wait is at most that many times all so far.
HEAD_START, LONGEST_WAIT = 8, 3
MOST_UNCHECKED = 256


def pdhg(problem: Problem, options: SolveOptions, start: Iterate) -> Iterator[Iterate]:
    """β takes a short step τ towards y − Dᵀu, and so averages out what long dual steps stir up."""
    beta, dual = start.beta, start.dual
    # The largest product of the two steps at which no mode grows.
    product = 4 / ((1 + 2 * EXTRAPOLATION) * (problem.operator.norm_squared or 1))
    queue: list[Stride] = []

    def catch_up() -> None:
        problem.alternate(beta, dual, queue)
        queue.clear()

    def next_check(iteration: int, last: Iterate) -> int:
        check = last.certify(problem)
        growth = growth_until(check.gap, options.tol * check.objective, CLOSING_POWER)
        wait = 2 + min(int(min(growth, LONGEST_WAIT) * (iteration + HEAD_START)), MOST_UNCHECKED)
        return iteration + wait + -wait % options.round_length

    tau, due = FIRST_TAU, next_check(0, start)
    for iteration in count(1):
        theta = 1 / math.sqrt(1 + 2 * ACCELERATION * tau)
        pull, tau = tau / (1 + tau), theta * tau
        queue.append(Stride(pull, EXTRAPOLATION * theta, product / tau))
        if len(queue) == QUEUE:
            catch_up()
        iterate = Iterate(beta, dual, "pdhg", product / tau, scheduled=True, catch_up=catch_up)
        if iteration == due:
            due = next_check(iteration, iterate)
        yield iterate
