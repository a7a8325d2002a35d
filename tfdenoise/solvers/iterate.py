"""What a method hands to the driver after each iteration."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from tfdenoise.problem.problem import Certifiable, Certificate, Problem
from tfdenoise.problem.solution import Array


@dataclass(slots=True)
class Iterate:
    """A primal and a dual point. The next iteration may overwrite both arrays.

    Attributes:
        beta: The primal point.
        dual: An array whose projection is the dual point.
        solver: The method that made them, or "" for a starting point.
        step: Its step size or ρ.
        certificate: The gap here, once the driver or the method has asked for it.
    """

    beta: Array
    dual: Array
    solver: str = ""
    step: float = 0.0
    certificate: Certificate | None = field(default=None, init=False)

    def certify(self, problem: Certifiable) -> Certificate:
        """Evaluate the gap, once. The driver logs every iterate that was certified."""
        if self.certificate is None:
            self.certificate = problem.certify(self.beta, self.dual)
        return self.certificate

    def copy(self, dtype: type[np.floating] | np.dtype[np.floating]) -> "Iterate":
        return Iterate(self.beta.astype(dtype), self.dual.astype(dtype), self.solver, self.step)


# A method iterates for ever from a starting point, whose arrays it may overwrite.
Method = Callable[[Iterate], Iterator[Iterate]]


def cold_start(problem: Problem) -> Iterate:
    """u = 0, and so β = y."""
    return Iterate(
        problem.y.astype(problem.dtype), np.zeros(problem.operator.dual_shape, problem.dtype)
    )
