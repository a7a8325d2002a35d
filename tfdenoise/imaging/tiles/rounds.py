"""Solves pages tile by tile, in rounds, until the whole picture's gap is small enough."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from tfdenoise.imaging.arrays.boxes import extent
from tfdenoise.imaging.arrays.stack import Pixels
from tfdenoise.imaging.solving.job import Job
from tfdenoise.imaging.solving.ledger import Glimpse, Ledger
from tfdenoise.imaging.solving.workspace import Workspace
from tfdenoise.imaging.tiles.layout import Tile, plan_tiles
from tfdenoise.imaging.tiles.pieces import (
    Piece,
    Tally,
    TileTask,
    assemble,
    precision_of,
    touching,
)
from tfdenoise.problem.problem import Certificate
from tfdenoise.problem.solution import Record
from tfdenoise.solvers.driver import Bracket

# Tiles are solved to this share of the tolerance. The rest is left for the seams.
TILE_TOLERANCE = 0.8
# Rounds end when this many in a row have not shrunk the gap by a tenth.
PATIENT_ROUNDS = 3


def solve_tiled(job: Job, out: Pixels, ledger: Ledger, workspace: Workspace) -> None:
    """Denoise every page into `out`."""
    pages, model = job.pages, job.model

    def fits(shape: tuple[int, ...]) -> bool:
        return job.bytes_for(shape) <= job.memory

    tiles = plan_tiles(pages.shape, model.guard, fits, bool(model.order))
    ledger.foresee(max(job.bytes_for(extent(tile.box)) for tile in tiles))
    if workspace.map:
        job = replace(job, pages=workspace.shared(pages))
    for page, channel in job.planes:
        pieces = _Rounds(job, page, channel, tiles, workspace).run(ledger)
        channels, precision = slice(channel, channel + 1), precision_of(pieces)
        for tile in tiles:
            values = model.decode(assemble(pieces, tile.core, "beta", precision))
            block = pages.restore(values, pages.read(page, tile.core, channels))
            pages.write(out, page, tile.core, channels, block)
        _discard(pieces)


class _Rounds(NamedTuple):
    job: Job
    page: int
    channel: int
    tiles: list[Tile]
    workspace: Workspace

    def run(self, ledger: Ledger) -> list[Piece]:
        options, plane = self.job.options, self.job.plane(self.page, self.channel)
        log = ledger.open(plane, self.job.model.log_unit)
        began, iterations = time.perf_counter(), 0
        pieces: list[Piece] = []
        gaps = [math.inf]
        while gaps[-1] > options.tol and iterations < options.max_iter and not _stalled(gaps):
            place = Glimpse(plane, 1, len(gaps), len(self.tiles))
            pieces = self._solve(pieces, iterations, partial(ledger.glimpse, place))
            iterations += max(piece.last_check.iteration for piece in pieces)
            total = self._weigh(pieces)
            bracket = _bracket(total)
            log(_row(pieces, bracket, iterations, time.perf_counter() - began))
            gaps.append(bracket.gap)
        size = self.job.pages.pixels
        ledger.close(bracket.gap, bracket.error_bound(size), total.known / size)
        return pieces

    def _solve(
        self, current: list[Piece], iterations: int, show: Callable[..., None]
    ) -> list[Piece]:
        """One round, which replaces `current`. `show` is `Ledger.glimpse` at this round."""
        whole = self.job.options
        own = replace(whole, tol=TILE_TOLERANCE * whole.tol, max_iter=whole.max_iter - iterations)
        tasks = self._tasks(replace(self.job, options=own), current)
        here = (task.solve(partial(show, done)) for done, task in enumerate(tasks))
        solved: list[Piece] = []
        show(0)
        for piece in self.workspace.map(TileTask.solve, tasks) if self.workspace.map else here:
            solved.append(piece)
            show(len(solved))
        _discard(current)
        return solved

    def _weigh(self, pieces: list[Piece]) -> Tally:
        """The whole plane's sums."""
        tallies = (self.workspace.map or map)(TileTask.weigh, self._tasks(self.job, pieces))
        return Tally(*map(sum, zip(*tallies, strict=True)))

    def _tasks(self, job: Job, current: list[Piece]) -> list[TileTask]:
        precision = precision_of(current)
        return [
            TileTask(
                job=job,
                page=self.page,
                channel=self.channel,
                tile=tile,
                current=touching(current, tile.grown(2 * tile.overlap)),
                precision=precision,
                path=self.workspace.path(),
            )
            for tile in self.tiles
        ]


def _stalled(gaps: list[float]) -> bool:
    earlier, recent = gaps[:-PATIENT_ROUNDS], gaps[-PATIENT_ROUNDS:]
    return bool(earlier) and min(recent) > 0.9 * min(earlier)


def _bracket(total: Tally) -> Bracket:
    bracket = Bracket(total.rounding)
    bracket.narrow(Certificate(total.objective, total.objective - total.dual_objective, 0.0))
    return bracket


def _row(pieces: list[Piece], bracket: Bracket, iteration: int, seconds: float) -> Record:
    """A round's row in the log. Its solver and step are those of the slowest tile."""
    slowest = max((piece.last_check for piece in pieces), key=lambda check: check.iteration)
    return slowest._replace(
        iteration=iteration,
        seconds=seconds,
        objective=bracket.objective,
        dual_objective=bracket.dual_objective,
        gap=bracket.gap,
    )


def _discard(pieces: list[Piece]) -> None:
    for piece in pieces:
        piece.beta.path.unlink()
        piece.dual.path.unlink()
