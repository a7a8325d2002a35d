"""From the gap checks of a component's many solves to the rows of its log, and one error bound."""

import math
from typing import NamedTuple

from tfdenoise.imaging.solving.ledger import NO_SOLVE
from tfdenoise.problem.solution import Record


class Checks(NamedTuple):
    """One solve's gap checks, and the bound on the sum of its squared errors.

    `scale` is that of a filter, or None for the residual check.
    """

    history: tuple[Record, ...]
    squared_error: float
    scale: int | None


def log_rows(solves: list[Checks]) -> list[Record]:
    """The filters' rows, and then the residual check's, which include the filters' last."""
    rows = _summed([solve.history for solve in solves if solve.scale is not None]) or [NO_SOLVE]
    last = rows[-1]
    for row in _summed([solve.history for solve in solves if solve.scale is None]):
        rows.append(_sum_of([row, last], row._replace(iteration=last.iteration + row.iteration)))
    return rows


def error_bound(solves: list[Checks], size: int) -> float:
    """The sum of the RMS bounds. An error at a coarser scale counts for each pixel under it."""
    scales = dict.fromkeys(solve.scale for solve in solves)
    errors = (sum(s.squared_error for s in solves if s.scale == k) * 4 ** (k or 0) for k in scales)
    return sum(math.sqrt(max(error, 0) / size) for error in errors)


def _summed(histories: list[tuple[Record, ...]]) -> list[Record]:
    """The log of the one problem that is the sum of these independent ones."""
    longest = max(histories, key=lambda history: (len(history), history[-1].iteration), default=())
    rows = []
    for index in range(len(longest)):
        parts = [history[min(index, len(history) - 1)] for history in histories]
        rows.append(_sum_of(parts, max(parts, key=lambda part: part.iteration)))
    return rows


def _sum_of(parts: list[Record], row: Record) -> Record:
    objective = sum(part.objective for part in parts)
    width = sum(part.gap * part.objective for part in parts)
    return row._replace(
        seconds=sum(part.seconds for part in parts),
        objective=objective,
        dual_objective=sum(part.dual_objective for part in parts),
        gap=min(width / objective, max(part.gap for part in parts)) if objective else 0.0,
    )
