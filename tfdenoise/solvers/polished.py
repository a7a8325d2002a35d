"""The spectral solver on a grid: ADMM with a ρ that suits β, and GDGA to polish its dual point.

A large ρ flattens β fast, but leaves fine ripples in the dual point, which then make up most of the
gap. GDGA is slow on everything else, and removes just those in a few steps. So ρ may rise far above
the value that would balance the gap, and the dual point is polished once β looks good enough.
"""

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from tfdenoise.problem.problem import Certificate, Problem
from tfdenoise.problem.solution import Array
from tfdenoise.solvers.iterate import Iterate, growth_until
from tfdenoise.solvers.steps import step_rule

# These were found together, by a search for few iterations and small errors in single pixels, on
# photographs with and without noise, both operators and norms, and λ from 0.03 to 1. Edges settle
# only while ρ is small, so it starts low, by order, and rises with a power of the iterations. That
# depends little on the picture, so a tile takes nearly the same path as the whole.
RELAXATION = 1.8
FIRST_RHOS = (6.0, 2.4, 3.8, 1.0)
RISE_POWER, RISE_DELAY = 2.4, 20
# The share of the gap's mismatch that polishing leaves, by order, unless a polish shows more.
LEFT_OVER = (0.15, 0.05, 0.018, 0.007)
# A polish leaves this much of the slack. With less allowance it would creep on for long.
SLACK_LEFT = 1.15
# ρ leaps if the slack is this many times the mismatch. It falls if a polish would leave more.
LEAP_AT, LEAP_POWER, LONGEST_LEAP = 10, 0.2, 4
FALL_POWER, LONGEST_FALL = 0.4, 5
# For so many iterations the mismatch is mostly that of the start, and no reason to fall.
EARLY = 45
# A check comes when this power of the iterations should have closed the gap...
CLOSING_POWER = 3.7
FIRST_CHECK, SHORTEST_WAIT = 10, 4
# ... or when they have grown by this share, while ρ rises or while it is held.
RISING_WAIT, HELD_WAIT = 0.6, 0.25
# A polish goes on while the gap's excess is within this many times the gain of its latter half.
PATIENCE, FEWEST_STEPS = 2.5, 6
# float32 is left if its rounding is this share of the allowed gap, once the slack is this near it.
ROUNDING_SHARE, ROUNDING_MARGIN = 0.4, 4.0


def polished_admm(problem: Problem, order: int, tol: float, start: Iterate) -> Iterator[Iterate]:
    """Over-relaxed ADMM on the split z = Dβ, with a polish whenever that may end the solve."""
    beta, state = start.beta, start.dual
    first = problem.rho_for(FIRST_RHOS[order])
    rho = start.step if start.solver == "spectral" else first
    pace = _Pace(LEFT_OVER[order], RISE_DELAY * max(rho / first, 1) ** (1 / RISE_POWER))
    keep, push = 0.0, rho  # The first sweep sets z = Dβ, as does the first after a polish.
    due, polished_at = FIRST_CHECK, 0
    for iteration in count(1):
        problem.split(beta, state, rho, keep, push)
        iterate = Iterate(beta, state, "spectral", rho, scheduled=True)
        factor = pace.advance()
        if iteration < due:
            yield iterate
        else:
            check = iterate.certify(problem)
            goal, rounding = tol * check.objective, problem.rounding(beta.dtype)
            held = iteration > EARLY and check.slack < pace.left_over * check.mismatch
            near = held or check.slack < ROUNDING_MARGIN * rounding
            iterate.coarse = near and rounding > ROUNDING_SHARE * goal
            yield iterate
            outlook = SLACK_LEFT * check.slack + pace.left_over * check.mismatch
            # A polish also shows whether ρ must really be held.
            if outlook <= goal or (held and iteration >= 2 * polished_at):
                outlook = yield from _polish(problem, iterate, check, goal, pace.age / 2)
                polished_at = iteration
                if check.mismatch > 0:
                    left_over = (outlook - SLACK_LEFT * check.slack) / check.mismatch
                    pace.left_over = min(max(left_over, LEFT_OVER[order]), 1)
            factor *= pace.correct(check, may_fall=iteration > EARLY)
            due += pace.wait(outlook, goal) + 2 * SHORTEST_WAIT * (iteration == polished_at)
        rho *= factor
        keep, push = (1 - RELAXATION) * factor, RELAXATION * rho
        if iteration == polished_at:
            keep, push = 0.0, rho


@dataclass
class _Pace:
    """How ρ changes, and when the gap is checked. ρ goes with a power of `age` while it rises."""

    left_over: float
    age: float
    rising: bool = True

    def advance(self) -> float:
        """The factor for ρ at each iteration."""
        self.age += 1
        return 1 + self.rising * RISE_POWER / self.age

    def correct(self, check: Certificate, may_fall: bool) -> float:
        """A further factor at a check. A larger ρ shrinks the slack faster, and the rest slower."""
        if not (check.slack > 0 and check.mismatch > 0):
            self.rising = False
            return 1.0
        balance = check.slack / check.mismatch
        self.rising = balance >= self.left_over or not may_fall
        if self.rising:
            return min(max(balance / LEAP_AT, 1) ** LEAP_POWER, LONGEST_LEAP)
        return max((balance / self.left_over) ** FALL_POWER, 1 / LONGEST_FALL)

    def wait(self, gap: float, goal: float) -> int:
        """The iterations until the next check."""
        longest = RISING_WAIT if self.rising else HELD_WAIT
        growth = min(growth_until(gap, goal, CLOSING_POWER), longest)
        return max(int(growth * self.age), SHORTEST_WAIT)


def _polish(
    problem: Problem, at: Iterate, check: Certificate, goal: float, most: float
) -> Generator[Iterate, None, float]:
    """GDGA on the dual point alone, until the gap is `goal` or will not soon be. Returns it."""
    own: Array = np.empty_like(at.beta)
    problem.settle(own, at.dual)
    rule = step_rule("bb", problem.operator.norm_squared)
    gaps = [check.gap]
    while True:
        move = problem.ascend(own, at.dual, rule.size, rule.needs_curvature)
        rule.update(move)
        gaps.append(gap := gaps[-1] - move.gain)
        iterate = Iterate(at.beta, at.dual, at.solver, at.step, scheduled=True)
        gain = min(gaps[: len(gaps) // 2 + 1]) - gap
        hopeless = len(gaps) > FEWEST_STEPS and gap - goal > PATIENCE * gain
        # BB's steps are not monotone, and it is no use to stop after a bad one.
        spent = (gap == min(gaps) and (hopeless or len(gaps) > most)) or len(gaps) > 2 * most
        if gap < 0.995 * goal or spent:
            gap = iterate.certify(problem).gap
            yield iterate
            return gap
        yield iterate
