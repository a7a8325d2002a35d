"""The work on one tile: solving it, and weighing its part of the whole picture's gap.

A solved tile leaves its β and its dual point, each times its window. The windows add up to 1, so
the sum of the βs is one picture, and the sum of the dual points is feasible for the whole problem.
Their gap is a true one, whatever the tiles' own borders did to them.
"""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tfdenoise.imaging.arrays.boxes import Box, extent, intersection, within
from tfdenoise.imaging.arrays.disk import DiskArray
from tfdenoise.imaging.arrays.pages import Samples
from tfdenoise.imaging.solving.job import Job
from tfdenoise.imaging.tiles.layout import Tile
from tfdenoise.problem.problem import Problem
from tfdenoise.problem.solution import Array, Record
from tfdenoise.solvers.driver import Progress, Watch
from tfdenoise.solvers.iterate import Iterate
from tfdenoise.solvers.solve import solve


class Piece(NamedTuple):
    """A solved tile, over its support. `precision` is enough for sums of them."""

    support: Box
    beta: DiskArray
    dual: DiskArray
    last_check: Record
    precision: np.dtype[Any]


class Tally(NamedTuple):
    """What a core adds to the whole picture's sums."""

    objective: float
    dual_objective: float
    rounding: float
    known: int


def touching(pieces: list[Piece], box: Box) -> list[Piece]:
    return [piece for piece in pieces if min(extent(intersection(piece.support, box))) > 0]


def precision_of(pieces: list[Piece]) -> np.dtype[Any]:
    """One type for a whole page, so that every box gets the same sum at a pixel."""
    return np.result_type(np.float32, *{piece.precision for piece in pieces})


def assemble(pieces: list[Piece], box: Box, field: str, dtype: np.dtype[Any]) -> Array:
    """Add up the "beta" or "dual" of the pieces over `box`."""
    pieces = touching(pieces, box)
    total = np.zeros((getattr(pieces[0], field).shape[0], *extent(box)), dtype)
    for piece in pieces:
        shared = intersection(piece.support, box)
        part = getattr(piece, field)[slice(None), *within(shared, piece.support)]
        total[:, *within(shared, box)] += part
    return total


@dataclass(frozen=True, kw_only=True)
class TileTask:
    """One tile of one plane in one round. It may run in another process, and more than once.

    Attributes:
        current: The result of the last round, around this tile.
        precision: That of the whole of the last round.
    """

    job: Job
    page: int
    channel: int
    tile: Tile
    current: list[Piece]
    precision: np.dtype[Any]
    path: Path

    def _assemble(self, box: Box) -> tuple[Array, Array]:
        beta, dual = (assemble(self.current, box, f, self.precision) for f in ("beta", "dual"))
        return beta[0], dual

    def _read(self, box: Box) -> Samples:
        return self.job.pages.read(self.page, box, slice(self.channel, self.channel + 1))

    def solve(self, progress: Progress | None = None) -> Piece:
        problem = self.job.model.problem(self._read(self.tile.box), self.job.threads)
        options, start = self.job.options, None
        if self.current:
            held, start = self._continuation(problem)
            # Held rows can add much to the objective, which must not loosen the absolute gap.
            own, raised = (p.certify(start.beta, start.dual).objective for p in (problem, held))
            options = replace(options, tol=options.tol * (own / raised if 0 < own < raised else 1))
            problem = held
        outcome = solve(problem, options, Watch(progress=progress), start, overwrite=True)
        problem.settle(np.empty_like(outcome.last.beta), outcome.last.dual)
        dual = self._store("u", outcome.last.dual)
        beta = self._store("b", outcome.beta[np.newaxis])
        return Piece(self.tile.support, beta, dual, outcome.history[-1], dual.dtype)

    def _store(self, name: str, values: Array) -> DiskArray:
        kept = self.tile.fade(values)[:, *within(self.tile.support, self.tile.box)]
        array = DiskArray(self.path.with_suffix(f".{name}"), kept.shape, kept.dtype).create()
        array[(slice(None),) * kept.ndim] = kept
        return array

    def _continuation(self, problem: Problem) -> tuple[Problem, Iterate]:
        """The whole problem over this tile's rows, with all other rows held at the last round's.

        This is a step of the restricted additive Schwarz method on the dual. Held rows shift the
        data, which is how a tile learns what lies beyond it.
        """
        box, reach = self.tile.box, self.job.model.reach
        beta, dual = self._assemble(box)
        free = self.tile.inside(box, self.job.model.guard)
        y = problem.y - problem.operator.adjoint(dual * ~free)
        # Nearer to the cut, Dᵀu is not the whole picture's. No free row reaches there.
        y = np.where(self.tile.inside(box, 2 * reach), y, beta)
        weights = np.broadcast_to(free, dual.shape).astype(np.float32, order="C")
        if problem.penalty.weights is not None:
            weights *= problem.penalty.weights
        held = problem.varied(y, replace(problem.penalty, weights=weights))
        last = next(p.last_check for p in self.current if p.support == self.tile.support)
        dual *= free
        beta, dual = (array.astype(held.dtype, copy=False) for array in (beta, dual))
        return held, Iterate(beta, dual, last.solver, last.step)

    def weigh(self) -> Tally:
        box = self.tile.grown(2 * self.job.model.reach)
        core, samples = within(self.tile.core, box), self._read(box)
        problem = self.job.model.problem(samples, self.job.threads)
        check = problem.certify_within(*self._assemble(box), core)
        missing = 0 if samples.missing is None else int(samples.missing[0][core].sum())
        return Tally(
            objective=check.objective,
            dual_objective=check.objective - check.gap,
            rounding=problem.rounding(np.float64),
            known=math.prod(extent(core)) - missing,
        )
