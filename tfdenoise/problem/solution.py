"""What a solve returns."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from numpy.typing import NDArray

Array = NDArray[Any]
LINE_LENGTH = 80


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

    def __init_subclass__(cls) -> None:
        # `dataclass` writes a `__repr__` for each class that has none of its own.
        cls.__repr__ = cls.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        """A few lines, with the arrays and the history by their sizes."""
        lines = [f"{type(self).__name__}("]
        for name in (field.name for field in fields(self) if field.repr):
            entry = f"{name}={_brief(getattr(self, name))},"
            if len(lines) == 1 or len(lines[-1]) + len(entry) >= LINE_LENGTH:
                lines.append("   ")
            lines[-1] += f" {entry}"
        return "\n".join([*lines, ")"])


def _brief(value: Any) -> str:
    if getattr(value, "shape", ()):
        return f"<{'×'.join(map(str, value.shape))} {value.dtype}>"
    if isinstance(value, tuple) and value and isinstance(value[0], Record):
        return f"<{len(value)} record{'s' * (len(value) > 1)}>"
    return f"{value:.4g}" if isinstance(value, float) else repr(value)
