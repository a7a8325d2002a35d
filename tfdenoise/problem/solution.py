"""What a solve returns."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import NDArray

Array = NDArray[Any]


class ConvergenceWarning(UserWarning):
    """A solve reached its cap before its duality gap reached the tolerance."""


class Record(NamedTuple):
    """One gap check: a row of the convergence log.

    The objectives are the best found so far, so the last record describes the result.
    """

    plane: int
    iteration: int
    solver: str
    seconds: float
    objective: float
    dual_objective: float
    gap: float
    step: float


@dataclass(frozen=True, kw_only=True)
class Solution:
    """A minimiser, and the evidence for it.

    Attributes:
        beta: The point with the lowest objective that was found.
        converged: Whether `gap` is at most the tolerance.
        gap: The relative duality gap, (objective − dual objective) / objective. It is NaN where
            no gap can be certified.
        error_bound: An upper bound on the RMS distance from `beta` to the exact minimiser.
        iterations: How many iterations were made.
        seconds: How long they took.
        history: One record for each gap check.
    """

    beta: Array
    converged: bool
    gap: float
    error_bound: float
    iterations: int
    seconds: float
    history: tuple[Record, ...]
