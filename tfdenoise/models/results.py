"""From the driver's outcome to what a user gets."""

import warnings
from dataclasses import fields
from typing import Any

from tfdenoise.problem.solution import ConvergenceWarning, Solution
from tfdenoise.solvers.driver import Outcome
from tfdenoise.solvers.options import SolveOptions

# Tighter than for pictures, since knots and clusters are read off the result.
MODEL_TOL = 1e-6


def public_fields(outcome: Outcome, **changes: Any) -> dict[str, Any]:
    """The fields of a `Solution`, without the solver's state."""
    return {field.name: getattr(outcome, field.name) for field in fields(Solution)} | changes


def warn_unless_converged(
    outcome: Solution, options: SolveOptions, limit: str = "max_iter"
) -> None:
    """Warn the caller of the public function that calls this."""
    if outcome.gap > options.tol:
        message = shortfall(outcome, options, "float64 allows no better here; raise tol", limit)
        warnings.warn(message, ConvergenceWarning, stacklevel=3)


def shortfall(
    solution: Solution, options: SolveOptions, if_stalled: str, limit: str = "max_iter"
) -> str:
    """The text of a `ConvergenceWarning`. `if_stalled` is the way out unless the cap was hit."""
    capped = max(record.iteration for record in solution.history) >= options.max_iter
    way_out = f"raise {limit}" if capped else if_stalled
    return f"not converged: the gap is {solution.gap:.2g}, above tol={options.tol:g}; {way_out}"
