"""Gathers the gap checks of all planes into one history and one verdict."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from tfdenoise.imaging.solving.budget import Budget
from tfdenoise.problem.solution import Record
from tfdenoise.solvers.driver import Progress

# The log of a plane that is its own minimiser.
NO_SOLVE = Record(0, 0, "none", 0.0, 0.0, 0.0, 0.0, 0.0)


class Cancelled(Exception):
    """Ends a worker thread's solve after another has failed or been interrupted."""


class Glimpse(NamedTuple):
    """How far the tiles of `planes` planes from `plane` on have come.

    Attributes:
        round: Counted from 1. Most pictures need only one.
        done: How many of the `tiles` are finished in this round.
        check: The latest of the next tile, if it is being solved in this process.
    """

    plane: int
    planes: int
    round: int
    tiles: int
    done: int = 0
    check: Record | None = None


# What a solve tells while it runs: a plane's gap check, the state of its tiles, or a warning that
# cannot wait for the result.
News = Record | Glimpse | str


class Ledger:
    """Threads may share it, as long as each plane belongs to one of them.

    Planes are counted on from `first_plane`.
    """

    def __init__(self, budget: Budget, progress: Callable[[News], None] | None) -> None:
        self.warnings: list[str] = []
        self.budget = budget
        self.cancelled = False
        self.first_plane = 0
        self._progress = progress
        self._rows: dict[int, list[Record]] = defaultdict(list)
        self._gaps: list[float] = []
        self._bounds: list[float] = []

    def open(self, plane: int, unit: float = 1.0) -> Progress:
        """Takes the checks of a plane's solve, in whose values 1 is `unit` times full scale."""
        plane += self.first_plane
        rows = self._rows[plane]
        scale = unit * unit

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

    def glimpse(self, place: Glimpse, done: int, check: Record | None = None) -> None:
        """Show how far tiles are. Their checks are not the plane's, and stay out of the history."""
        if self._progress:
            plane = self.first_plane + place.plane
            self._progress(place._replace(plane=plane, done=done, check=check))

    def foresee(self, solving: float) -> None:
        """Warn at once if solves that take so many bytes will pass the cap."""
        if not self.warnings and (warning := self.budget.warning(solving)):
            self.warnings.append(warning)
            if self._progress:
                self._progress(warning)

    def close(self, gap: float, error_bound: float, known_share: float) -> None:
        """Note how a solve ended. `known_share` of its samples were not missing."""
        self._gaps.append(gap)
        if known_share:
            self._bounds.append(error_bound / math.sqrt(known_share))

    @property
    def opened(self) -> int:
        """How many planes have begun."""
        return len(self._rows)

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
