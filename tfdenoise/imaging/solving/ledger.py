"""Gathers the gap checks of all planes into one history and one verdict."""

import math
from collections import defaultdict

from tfdenoise.imaging.formulation import Model
from tfdenoise.problem.solution import Record
from tfdenoise.solvers.driver import Progress


class Cancelled(Exception):
    """Ends a worker thread's solve after another has failed or been interrupted."""


class Ledger:
    """Threads may share it, as long as each plane belongs to one of them.

    Planes are counted on from `first_plane`.
    """

    def __init__(self, model: Model, progress: Progress | None) -> None:
        self.cancelled = False
        self.first_plane = 0
        self._model = model
        self._progress = progress
        self._rows: dict[int, list[Record]] = defaultdict(list)
        self._gaps: list[float] = []
        self._bounds: list[float] = []

    def open(self, plane: int) -> Progress:
        """Takes the checks of a plane's solve."""
        plane += self.first_plane
        rows = self._rows[plane]
        scale = self._model.log_unit * self._model.log_unit

        def enter(check: Record) -> None:
            if self.cancelled:
                raise Cancelled
            rows.append(
                check._replace(
                    plane=plane,
                    objective=scale * check.objective,
                    dual_objective=scale * check.dual_objective,
                )
            )
            if self._progress:
                self._progress(rows[-1])

        return enter

    def glimpse(self, plane: int, check: Record) -> None:
        """Show a tile's check, which is not the plane's and so stays out of the history."""
        if self._progress:
            self._progress(check._replace(plane=self.first_plane + plane))

    def close(self, gap: float, error_bound: float, known_share: float) -> None:
        """Note how a solve ended. `known_share` of its samples were not missing."""
        self._gaps.append(gap)
        if known_share:
            self._bounds.append(self._model.unit * error_bound / math.sqrt(known_share))

    @property
    def history(self) -> tuple[Record, ...]:
        return tuple(row for plane in sorted(self._rows) for row in self._rows[plane])

    @property
    def iterations(self) -> int:
        return sum(rows[-1].iteration for rows in self._rows.values())

    @property
    def gap(self) -> float:
        return max(self._gaps, default=0.0)

    @property
    def error_bound(self) -> float:
        return max(self._bounds, default=0.0)
