"""The work on one tile: solving it, and weighing its part of the whole picture's gap.

A solved tile leaves its β and its dual point, each times its window. The windows add up to 1, so
the sum of the βs is one picture, and the sum of the dual points is feasible for the whole problem.
Their gap is a true one, whatever the tiles' own borders did to them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tfdenoise.imaging.arrays.boxes import Box, extent, intersection, within
from tfdenoise.imaging.arrays.disk import DiskArray
from tfdenoise.imaging.formulation import Region
from tfdenoise.imaging.solving.job import Job
from tfdenoise.imaging.tiles.layout import Tile
from tfdenoise.problem.operators.grid import GridOperator
from tfdenoise.problem.problem import Problem, dot
from tfdenoise.problem.solution import Array, Record
from tfdenoise.solvers.driver import Progress, Watch
from tfdenoise.solvers.iterate import Iterate
from tfdenoise.solvers.solve import solve


class Piece(NamedTuple):
    """One channel of a solved tile, over its support.

    On a grid, `dual` is u. Other operators have too many rows to store, so it is Dᵀu, which is
    enough for the gap but not to continue from. `precision` is enough for sums of them.
    """

    support: Box
    beta: DiskArray
    dual: DiskArray
    last_check: Record
    precision: np.dtype[Any]


# For each tile, a piece for each channel.
Mosaic = list[list[Piece]]


class Tally(NamedTuple):
    """What a core adds to the whole picture's sums."""

    objective: float
    dual_objective: float
    rounding: float
    known: int


def touching(mosaic: Mosaic, box: Box) -> Mosaic:
    return [tile for tile in mosaic if min(extent(intersection(tile[0].support, box))) > 0]


def precision_of(mosaic: Mosaic) -> np.dtype[Any]:
    """One type for a whole page, so that every box gets the same sum at a pixel."""
    return np.result_type(np.float32, *{piece.precision for tile in mosaic for piece in tile})


def assemble(mosaic: Mosaic, box: Box, channel: int, field: str, dtype: np.dtype[Any]) -> Array:
    """Add up the "beta" or "dual" of a channel's pieces over `box`."""
    pieces = [tile[channel] for tile in touching(mosaic, box)]
    total = np.zeros((getattr(pieces[0], field).shape[0], *extent(box)), dtype)
    for piece in pieces:
        shared = intersection(piece.support, box)
        part = getattr(piece, field)[slice(None), *within(shared, piece.support)]
        total[:, *within(shared, box)] += part
    return total


def assemble_picture(mosaic: Mosaic, box: Box) -> Array:
    dtype = precision_of(mosaic)
    planes = [assemble(mosaic, box, c, "beta", dtype) for c in range(len(mosaic[0]))]
    return np.concatenate(planes) if len(planes) > 1 else planes[0]


@dataclass(frozen=True, kw_only=True)
class TileTask:
    """One tile in one round. It may run in another process, and more than once.

    Attributes:
        current: The result of the last round, around this tile.
        precision: That of the whole of the last round.
    """

    job: Job
    page: int
    channels: slice
    tile: Tile
    current: Mosaic
    precision: np.dtype[Any]
    path: Path

    def _assemble(self, box: Box, channel: int) -> tuple[Array, Array]:
        beta, dual = (
            assemble(self.current, box, channel, field, self.precision)
            for field in ("beta", "dual")
        )
        return beta[0], dual

    def _problems(self, box: Box) -> tuple[Region, Iterator[Problem]]:
        region = self.job.pages.read(self.page, box, self.channels).encode(self.job.model)
        return region, self.job.model.problems(region, self.job.threads)

    def solve(self, progress: Progress | None = None) -> list[Piece]:
        _, problems = self._problems(self.tile.box)
        pieces: list[Piece] = []
        for problem in problems:
            pieces.append(self._solve_channel(problem, len(pieces), progress))
            del problem  # Its arrays go before the next problem's are made.
        return pieces

    def _solve_channel(self, problem: Problem, channel: int, progress: Progress | None) -> Piece:
        options, start = self.job.options, None
        on_grid = isinstance(problem.operator, GridOperator)
        if self.current and on_grid:
            held, start = self._continuation(problem, channel)
            # Held rows can add much to the objective, which must not loosen the absolute gap.
            own, raised = (p.certify(start.beta, start.dual).objective for p in (problem, held))
            options = replace(options, tol=options.tol * (own / raised if 0 < own < raised else 1))
            problem = held
        elif self.current:  # It can only start again, and go further.
            options = replace(options, tol=self._last_check(channel).gap / 3 or options.tol)
        outcome = solve(problem, options, Watch(progress=progress), start, overwrite=True)
        if on_grid:
            problem.settle(np.empty_like(outcome.last.beta), outcome.last.dual)
            dual = self.tile.fade(outcome.last.dual)
        else:
            dual = problem.explained_by(outcome.last.dual, self.tile.window())[np.newaxis]
        beta = self.tile.fade(outcome.beta[np.newaxis])
        # Dᵀu spreads from the window's edge as far as a row does.
        support = self.tile.support if on_grid else self.tile.box
        named = (("b", beta), ("u", dual))
        stored = [self._store(f"{channel}{name}", array, support) for name, array in named]
        return Piece(support, stored[0], stored[1], outcome.history[-1], dual.dtype)

    def _last_check(self, channel: int) -> Record:
        supports = (self.tile.support, self.tile.box)
        own = next(tile for tile in self.current if tile[0].support in supports)
        return own[channel].last_check

    def _store(self, name: str, values: Array, support: Box) -> DiskArray:
        kept = values[:, *within(support, self.tile.box)]
        array = DiskArray(self.path.with_suffix(f".{name}"), kept.shape, kept.dtype).create()
        array[(slice(None),) * kept.ndim] = kept
        return array

    def _continuation(self, problem: Problem, channel: int) -> tuple[Problem, Iterate]:
        """The whole problem over this tile's rows, with all other rows held at the last round's.

        This is a step of the restricted additive Schwarz method on the dual. Held rows shift the
        data, which is how a tile learns what lies beyond it.
        """
        box, reach = self.tile.box, self.job.model.reach
        beta, dual = self._assemble(box, channel)
        free = self.tile.inside(box, self.job.model.guard)
        y = problem.y - problem.operator.adjoint(dual * ~free)
        # Nearer to the cut, Dᵀu is not the whole picture's. No free row reaches there.
        y = np.where(self.tile.inside(box, 2 * reach), y, beta)
        weights = np.broadcast_to(free, dual.shape).astype(np.float32, order="C")
        if problem.penalty.weights is not None:
            weights *= problem.penalty.weights
        held = problem.varied(y, replace(problem.penalty, weights=weights))
        last = self._last_check(channel)
        dual *= free
        beta, dual = (array.astype(held.dtype, copy=False) for array in (beta, dual))
        return held, Iterate(beta, dual, last.solver, last.step)

    def weigh(self) -> list[Tally]:
        model = self.job.model
        margin = min(2 * model.reach, model.guard)
        box = self.tile.grown(-(-margin // model.alignment) * model.alignment)
        core = within(self.tile.core, box)
        region, problems = self._problems(box)
        tallies = []
        for channel, problem in enumerate(problems):
            beta, dual = self._assemble(box, channel)
            if isinstance(problem.operator, GridOperator):
                check = problem.certify_within(beta, dual, core)
                objective, dual_objective = check.objective, check.objective - check.gap
            else:
                window = np.zeros(extent(box), np.float32)
                window[core] = 1
                y, explained = problem.y[core].astype(np.float64), dual[0][core]
                removed = y - beta[core]
                objective = dot(removed, removed) / 2 + problem.penalty_within(beta, window)
                dual_objective = dot(explained, y - explained / 2)
            missing = 0 if region.missing is None else int(region.missing[channel][core].sum())
            tallies.append(
                Tally(
                    objective=objective,
                    dual_objective=dual_objective,
                    rounding=problem.rounding(np.float64),
                    known=beta[core].size - missing,
                )
            )
        return tallies
