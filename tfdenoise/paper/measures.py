"""What can be read off the curves, allowing for runs that ended before their target."""

import math
from typing import NamedTuple

import numpy as np

from tfdenoise.paper.experiment import Case, Curve
from tfdenoise.paper.schedule import TARGET, Entrant

# A shape is judged over the last seven eighths of a run, and from this many points or more.
TAIL = 1 / 8
FEWEST_POINTS = 6
# A gap that falls by less shows its jitter, and no rate.
LEAST_FALL = 10


class Cost(NamedTuple):
    """What a run took to reach the target. If it did not, it would have taken more than this."""

    seconds: float
    iterations: float
    reached: bool


def cost(case: Case, entrant: Entrant) -> Cost:
    """The cost at the first check whose objective is within the target of the optimum."""
    curve, within = case.curves[entrant], case.excess(entrant) <= TARGET
    check = int(within.argmax()) if within.any() else -1
    return Cost(float(curve.seconds[check]), float(curve.iterations[check]), check >= 0)


def lead(case: Case, first: Entrant, second: Entrant, unit: str = "seconds") -> float:
    """How many times nearer the optimum `first` is, when either reaches the target or ends."""
    moment = min(getattr(cost(case, entrant), unit) for entrant in (first, second))

    def distance(entrant: Entrant) -> float:
        so_far = case.excess(entrant)[getattr(case.curves[entrant], unit) <= moment]
        return max(float(so_far[-1]), TARGET) if len(so_far) else math.inf

    return distance(second) / distance(first)


def seconds_per_iteration(curve: Curve) -> float:
    """After the first, which includes the set-up. NaN if there was no other."""
    later = float(curve.iterations[-1]) - 1
    return float(curve.seconds[-1] - curve.seconds[0]) / later if later else math.nan


def setup_seconds(curve: Curve) -> float:
    """What the first iteration took beyond an ordinary one: for ADMM, its factorisation."""
    return max(float(curve.seconds[0] - np.nan_to_num(seconds_per_iteration(curve))), 0.0)


def falls_linearly(curve: Curve) -> bool | None:
    """Whether the gap's logarithm is nearer a line in the iteration than in its logarithm."""
    tail = (curve.iterations >= TAIL * curve.iterations[-1]) & (curve.gaps > 0)
    if tail.sum() < FEWEST_POINTS:
        return None
    t, gaps = curve.iterations[tail], np.log(curve.gaps[tail])
    if gaps[0] - gaps[-1] < math.log(LEAST_FALL):
        return False
    linear, power = (abs(np.corrcoef(x, gaps)[0, 1]) for x in (t, np.log(t)))
    return bool(linear > power)
