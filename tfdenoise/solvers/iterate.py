"""What a method hands to the driver after each iteration."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from tfdenoise.problem.problem import Certifiable, Certificate, Problem
from tfdenoise.problem.solution import Array

CACHE_LINE = 64


@dataclass(slots=True)
class Iterate:
    """A primal and a dual point. The next iteration may overwrite both arrays.

    Attributes:
        beta: The primal point.
        dual: An array whose projection is the dual point.
        solver: The method that made them, or "" for a starting point.
        step: Its step size or ρ.
        settled: False if a gap check had better wait a few iterations.
        scheduled: True if the method asks for its own gap checks, and the driver need add none.
        final: True if the method can get no further. The solve then ends, as at the cap.
        coarse: True if rounding holds the method back, so that it should go on in float64.
        catch_up: Makes the steps that the method has queued. `certify` calls it, and until then the
            arrays lag behind.
        certificate: The gap here, once the driver or the method has asked for it.
    """

    beta: Array
    dual: Array
    solver: str = ""
    step: float = 0.0
    settled: bool = True
    scheduled: bool = False
    final: bool = False
    coarse: bool = False
    catch_up: Callable[[], None] | None = None
    certificate: Certificate | None = field(default=None, init=False)

    def certify(self, problem: Certifiable) -> Certificate:
        """Evaluate the gap, once. The driver logs every iterate that was certified."""
        if self.certificate is None:
            if self.catch_up:
                self.catch_up()
            self.certificate = problem.certify(self.beta, self.dual)
        return self.certificate

    def copy(self, dtype: type[np.floating] | np.dtype[np.floating]) -> "Iterate":
        return Iterate(self.beta.astype(dtype), self.dual.astype(dtype), self.solver, self.step)

    def for_lam(self, own: float, other: float) -> "Iterate | None":
        """A start for the same problem at another λ. Nothing carries over from or to 0."""
        if not (own and other):
            return None
        return Iterate(self.beta.copy(), self.dual / own * other, self.solver, self.step)


# A method iterates from a starting point, whose arrays it may overwrite, until an iterate is final.
Method = Callable[[Iterate], Iterator[Iterate]]


def growth_until(gap: float, goal: float, power: float) -> float:
    """By what share the iterations must grow for `gap` to reach `goal`, if it falls by `power`."""
    # A check that comes just too early costs more than one that is a little late.
    return max(gap / goal, 1) ** (1 / power) - 0.98 if goal > 0 else math.inf


def cold_start(problem: Problem) -> Iterate:
    """u = 0, and so β = y."""
    beta = _aligned_zeros(problem.y.shape, problem.dtype)
    dual = _aligned_zeros(problem.operator.dual_shape, problem.dtype)
    beta[...] = problem.y
    return Iterate(beta, dual)


def _aligned_zeros(shape: tuple[int, ...], dtype: type[np.floating]) -> Array:
    """Sweeps are a tenth faster when their vectors do not straddle cache lines."""
    size = math.prod(shape)
    spare = np.zeros(size + CACHE_LINE, dtype)
    first = -spare.__array_interface__["data"][0] % CACHE_LINE // spare.itemsize
    return spare[first : first + size].reshape(shape)
