"""Solves pages tile by tile, in rounds, until the whole picture's gap is small enough."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from tfdenoise.imaging.arrays.boxes import extent
from tfdenoise.imaging.arrays.stack import Pixels
from tfdenoise.imaging.solving.job import Job
from tfdenoise.imaging.solving.ledger import Glimpse, Ledger
from tfdenoise.imaging.solving.workspace import Workspace
from tfdenoise.imaging.tiles.layout import Tile, plan_tiles
from tfdenoise.imaging.tiles.pieces import (
    Mosaic,
    Tally,
    TileTask,
    assemble_picture,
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
# Off a grid, weighing takes float64 copies of β, the dual and Dβ: these bytes a pixel, per axis.
WEIGHING_BYTES = 32


def _bytes_for_tile(job: Job, shape: tuple[int, ...]) -> float:
    weighing = WEIGHING_BYTES * len(shape) if job.model.order is None else 0
    return job.bytes_for(shape) + weighing * math.prod(shape)


def solve_tiled(job: Job, out: Pixels, ledger: Ledger, workspace: Workspace) -> None:
    """Denoise every page into `out`."""
    pages, model = job.pages, job.model

    def fits(shape: tuple[int, ...]) -> bool:
        return _bytes_for_tile(job, shape) <= job.memory

    tiles = plan_tiles(pages.shape, model.guard, model.alignment, fits, bool(model.order))
    ledger.foresee(max(_bytes_for_tile(job, extent(tile.box)) for tile in tiles))
    if workspace.map:
        job = _with_pixels_on_disk(job, workspace)
    for page in range(pages.count):
        for channels in job.channel_sets:
            mosaic = _Rounds(job, page, channels, tiles, workspace).run(ledger)
            for tile in tiles:
                values = model.decode(assemble_picture(mosaic, tile.core))
                block = pages.restore(values, pages.read(page, tile.core, channels))
                pages.write(out, page, tile.core, channels, block)
            _discard(mosaic)


class _Rounds(NamedTuple):
    job: Job
    page: int
    channels: slice
    tiles: list[Tile]
    workspace: Workspace

    def run(self, ledger: Ledger) -> Mosaic:
        options = self.job.options
        first_plane = self.job.plane(self.page, self.channels.start)
        logs = [ledger.open(first_plane + k) for k in range(self.job.channels_at_once)]
        began, iterations = time.perf_counter(), 0
        mosaic: Mosaic = []
        gaps = [math.inf]
        while gaps[-1] > options.tol and iterations < options.max_iter and not _stalled(gaps):
            place = Glimpse(first_plane, len(logs), len(gaps), len(self.tiles))
            mosaic = self._solve(mosaic, iterations, partial(ledger.glimpse, place))
            iterations += max(piece.last_check.iteration for tile in mosaic for piece in tile)
            totals = self._weigh(mosaic)
            brackets = [_bracket(total) for total in totals]
            for channel, (log, bracket) in enumerate(zip(logs, brackets, strict=True)):
                log(_row(mosaic, channel, bracket, iterations, time.perf_counter() - began))
            gaps.append(max(bracket.gap for bracket in brackets))
        size = self.job.pages.pixels
        for bracket, total in zip(brackets, totals, strict=True):
            ledger.close(bracket.gap, bracket.error_bound(size), total.known / size)
        return mosaic

    def _solve(self, current: Mosaic, iterations: int, show: Callable[..., None]) -> Mosaic:
        """One round, which replaces `current`. `show` is `Ledger.glimpse` at this round."""
        whole = self.job.options
        own = replace(whole, tol=TILE_TOLERANCE * whole.tol, max_iter=whole.max_iter - iterations)
        tasks = self._tasks(replace(self.job, options=own), current)
        here = (task.solve(partial(show, done)) for done, task in enumerate(tasks))
        solved: Mosaic = []
        show(0)
        for pieces in self.workspace.map(TileTask.solve, tasks) if self.workspace.map else here:
            solved.append(pieces)
            show(len(solved))
        _discard(current)
        return solved

    def _weigh(self, mosaic: Mosaic) -> list[Tally]:
        """The whole page's sums, for each channel."""
        tallies = (self.workspace.map or map)(TileTask.weigh, self._tasks(self.job, mosaic))
        return [
            Tally(*map(sum, zip(*channel, strict=True))) for channel in zip(*tallies, strict=True)
        ]

    def _tasks(self, job: Job, current: Mosaic) -> list[TileTask]:
        precision = precision_of(current)
        return [
            TileTask(
                job=job,
                page=self.page,
                channels=self.channels,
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


def _row(mosaic: Mosaic, channel: int, bracket: Bracket, iteration: int, seconds: float) -> Record:
    """A round's row in the log. Its solver and step are those of the slowest tile."""
    slowest = max((tile[channel].last_check for tile in mosaic), key=lambda check: check.iteration)
    return slowest._replace(
        iteration=iteration,
        seconds=seconds,
        objective=bracket.objective,
        dual_objective=bracket.dual_objective,
        gap=bracket.gap,
    )


def _discard(mosaic: Mosaic) -> None:
    for tile in mosaic:
        for piece in tile:
            piece.beta.path.unlink()
            piece.dual.path.unlink()


def _with_pixels_on_disk(job: Job, workspace: Workspace) -> Job:
    """Tasks that go elsewhere carry a path, not the whole picture."""

    def on_disk(pixels: Pixels) -> Pixels:
        if not isinstance(pixels, np.ndarray):
            return pixels
        copy = workspace.array(pixels.shape, pixels.dtype)
        copy[(slice(None),) * pixels.ndim] = pixels
        return copy

    stack = job.pages.stack
    alpha, mask = (None if part is None else on_disk(part) for part in (stack.alpha, stack.mask))
    moved = replace(stack, pixels=on_disk(stack.pixels), alpha=alpha, mask=mask)
    return replace(job, pages=job.pages.of(moved))
