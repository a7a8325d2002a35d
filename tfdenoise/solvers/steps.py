"""Step sizes for projected gradient ascent on the dual."""

import math
from typing import Protocol

from tfdenoise.problem.problem import Move

# The safeguard judges this many steps at a time. BB's good steps come in bursts, and shorter
# windows cut them off.
WINDOW = 20
# A window must gain this share of what safe steps of the same length would be sure to.
SUFFICIENT_GAIN = 1e-4
LONGEST_STEP = 1e6


class StepRule(Protocol):
    @property
    def size(self) -> float:
        """The next step size."""

    @property
    def needs_curvature(self) -> bool:
        """Whether the next move must come with ‖DDᵀs‖²."""

    def update(self, move: Move) -> None:
        """Learn from the move that the last step made."""


class FixedStep:
    """The theorems' step, η = min{1, μ / (4‖D‖² max{1, λ²})}, in units in which λ = 1.

    The paper steps in α = −u/λ, so a step in u is ηλ². That depends on the units of the data, and
    for ‖D‖² ≥ μ/4 it is longest in these.
    """

    needs_curvature = False

    def __init__(self, norm_squared: float, convexity: float) -> None:
        self.size = convexity / max(4 * norm_squared, convexity)

    def update(self, move: Move) -> None:
        pass


class BarzilaiBorwein:
    """The long and the short Barzilai-Borwein step in turn, under a cap that ensures convergence.

    The steps are not monotone, so they are judged a window at a time. A window that sets a new
    record for the dual objective, by a margin in proportion to the distance that it moved, doubles
    the cap; any other window shrinks it. Either records keep coming, and the moves must vanish
    because the objective is bounded, or the cap falls to the safe step μ/‖D‖², with which
    projected gradient ascent converges.
    """

    def __init__(self, norm_squared: float, convexity: float) -> None:
        self._safe = convexity / norm_squared if norm_squared else 1.0
        self.size = self._safe
        self.needs_curvature = False
        self._cap = LONGEST_STEP * self._safe
        self._above_record = 0.0
        self._start_window()

    def _start_window(self) -> None:
        self._count = 0
        self._distance = 0.0
        self._longest = 0.0
        self._best = -math.inf

    def update(self, move: Move) -> None:
        self._judge(move)
        if self.needs_curvature:
            top, bottom = move.effect, move.curvature
        else:
            top, bottom = move.length, move.effect
        self.size = min(max(top / bottom, self._safe), self._cap) if bottom > 0 else self._safe
        self.needs_curvature = not self.needs_curvature

    def _judge(self, move: Move) -> None:
        self._above_record += move.gain
        self._best = max(self._best, self._above_record)
        self._distance += move.length
        self._longest = max(self._longest, self.size)
        self._count += 1
        if self._count < WINDOW:
            return
        if self._best >= SUFFICIENT_GAIN * self._distance / self._cap:
            self._above_record -= self._best
            self._cap = min(2 * self._cap, LONGEST_STEP * self._safe)
        else:
            self._cap = max(self._longest / 2, self._safe)
        self._start_window()


def step_rule(name: str, norm_squared: float, convexity: float = 1.0) -> StepRule:
    """The rule that `--step` names."""
    if name == "fixed":
        return FixedStep(norm_squared, convexity)
    return BarzilaiBorwein(norm_squared, convexity)
