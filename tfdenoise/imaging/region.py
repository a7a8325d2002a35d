"""The result in one region of a stack, without solving the rest and without writing a file.

What a run chooses for a whole page or stack is chosen here in the same way, and is kept: the noise
model, λ and the repairs. So a region differs from the run's result only through its margin.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from tfdenoise.imaging.arrays.boxes import Box, bounded, extent, in_cells, intersection, within
from tfdenoise.imaging.arrays.pages import ALL, Pages
from tfdenoise.imaging.arrays.stack import Pixels, Stack
from tfdenoise.imaging.auto.block import BlockTask
from tfdenoise.imaging.auto.cutting import TIME_REACH, Run, block_around, plan_runs
from tfdenoise.imaging.auto.findings import Findings
from tfdenoise.imaging.auto.runner import component_strengths, has_patches, survey_run
from tfdenoise.imaging.paper_model import ExplicitModel
from tfdenoise.imaging.prepare import Prepared, prepare
from tfdenoise.imaging.repairs.on_demand import repaired_on_demand
from tfdenoise.imaging.repairs.repair import Repair
from tfdenoise.imaging.settings import Settings
from tfdenoise.imaging.solving.resources import usable_cores
from tfdenoise.imaging.tuning.choose import choose_model
from tfdenoise.noise.model import NoiseModel
from tfdenoise.problem.solution import Array
from tfdenoise.solvers.driver import Watch
from tfdenoise.solvers.solve import solve

# These margins keep a region within about half a grey level of a run's result, at σ = 25.
PATCH_MARGIN = 16
# The paper's model has one of so many pixels for a λ of 1 at order 0, and of half as many at
# higher orders, within these limits.
MARGIN_PER_LAM, NARROWEST, WIDEST = 100, 10, 512
# Of each kind of choice, so many are kept.
KEPT = 4


class Found(NamedTuple):
    """The result with the axes (rows, columns, channels), and what was chosen for it."""

    pixels: Array
    warnings: list[str]
    noise: NoiseModel | None = None
    lam: float | None = None


@dataclass(frozen=True)
class _Scraps:
    """`Pixels` that hold only what was written to them. The rest reads as 0."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    written: list[tuple[Box, Array]] = field(default_factory=list)

    def __getitem__(self, region: Box, /) -> Array:
        region = bounded(region, self.shape)
        values = np.zeros(extent(region), self.dtype)
        for box, part in self.written:
            if min(extent(shared := intersection(box, region))):
                values[within(shared, region)] = part[within(shared, box)]
        return values

    def __setitem__(self, region: Box, values: Array, /) -> None:
        self.written.append((bounded(region, self.shape), values))


@dataclass(frozen=True)
class _OnDemand:
    """The `Storage` that copies nothing. It counts no specks."""

    scraps: list[_Scraps] = field(default_factory=list)

    def pixels_like(self, pixels: Pixels, dtype: np.dtype[Any]) -> Pixels:
        self.scraps.append(_Scraps(pixels.shape, dtype))
        return self.scraps[-1]

    def repaired(self, repair: Repair) -> tuple[Stack, int]:
        return repaired_on_demand(repair), 0


class RegionSolver:
    """For one stack, and one thread at a time."""

    def __init__(self, stack: Stack) -> None:
        self._stack = stack
        self._prepared = lru_cache(KEPT)(self._prepare)
        self._surveyed = lru_cache(KEPT)(self._survey)
        self._chosen = lru_cache(KEPT)(self._choose)

    def solve(self, settings: Settings, region: Box, checkpoint: Callable[[], None]) -> Found:
        """For a region of one page. `checkpoint` is called often, and may raise to end the work."""
        key = _without_tuning(settings)
        ready, storage = self._prepared(key)
        page = region[0].start * self._stack.pixels.shape[1] + region[1].start
        box = in_cells(region[2:4], 2) if ready.mosaic else region[2:4]
        number, core = _place(ready, settings, page, box)
        watch = Watch(progress=lambda record: checkpoint())
        noise = model = None
        checkpoint()
        try:
            if settings.automatic and has_patches(ready.pages):
                noise = self._solve_patches(settings, number, core, watch)
            else:
                model = self._model(settings)
                for pages, out in ready.parts:
                    _solve_grid(model, pages, number, core, out, settings, watch)
            assert ready.grain
            ready.grain.add(settings.grain, page, box)
            return Found(
                storage.scraps[0][region][0, 0], ready.warnings, noise, model.lam if model else None
            )
        finally:
            for scraps in storage.scraps:
                scraps.written.clear()

    def _solve_patches(self, settings: Settings, page: int, box: Box, watch: Watch) -> NoiseModel:
        key = _without_tuning(settings)
        ready, _ = self._prepared(key)
        [(pages, out)] = ready.parts
        run = next(r for r in plan_runs(pages, settings.across_time) if page in r.numbers[r.own])
        measured = noise = self._surveyed(key, run.numbers, settings.splits_colour)
        if settings.sigma is not None:
            noise = noise.with_sigma(settings.sigma)
        now = run.numbers.index(page)
        near = slice(max(now - TIME_REACH, 0), now + TIME_REACH + 1) if run.in_time else ALL
        if (numbers := run.numbers[near]) != run.numbers:
            noise = replace(noise, whole=None)
        own = slice(numbers.index(page), numbers.index(page) + 1)
        shape, core = (1, *pages.shape)[-3:], (slice(0, 1), *box)[-3:]
        task = BlockTask(
            pages=pages,
            run=Run(numbers, own, run.in_time),
            block=block_around(core, shape, PATCH_MARGIN),
            noise=noise,
            strengths=component_strengths(settings, noise),
            options=settings.solve,
            threads=settings.threads or usable_cores(),
            watch=watch,
        )
        samples = pages.read(page, box)
        values = task.solve().values.reshape(samples.pixels.shape)
        pages.write(out, page, box, ALL, pages.restore(values, samples))
        return measured

    def _model(self, settings: Settings) -> ExplicitModel:
        key, order, lam = _without_tuning(settings), settings.order, settings.lam
        if lam is None:
            chosen = self._chosen(key, order, settings.sigma)
            order, lam = chosen.order, chosen.lam * settings.strength
        return ExplicitModel(self._prepared(key)[0].pages, replace(settings, order=order), lam)

    def _prepare(self, key: Settings) -> tuple[Prepared, _OnDemand]:
        pages, storage = Pages(self._stack, key), _OnDemand()
        out = storage.pixels_like(self._stack.pixels, pages.output.dtype)
        return prepare(pages, key, out, storage), storage

    def _survey(self, key: Settings, numbers: range, splits_colour: bool) -> NoiseModel:
        ready, _ = self._prepared(key)
        settings = replace(ready.settings, chroma_strength=0.0 if splits_colour else None)
        threads = key.threads or usable_cores()
        return survey_run(replace(ready, settings=settings), Run(numbers, ALL), threads)

    def _choose(self, key: Settings, order: int | None, sigma: float | None) -> ExplicitModel:
        ready, _ = self._prepared(key)
        settings = replace(ready.settings, order=order, sigma=sigma)
        return choose_model(ready.measured, settings, Findings(settings))


def _without_tuning(settings: Settings) -> Settings:
    """The settings on which the preparation of a stack depends. It always allows for grain."""
    order = None if settings.automatic else 0
    return replace(
        settings, order=order, lam=None, sigma=None, strength=1.0, chroma_strength=None, grain=1.0
    )


def _place(ready: Prepared, settings: Settings, page: int, box: Box) -> tuple[int, Box]:
    """Which of the prepared pages or volumes holds a 2-D page, and the box in that."""
    if not ready.pages.volume:
        return page, box
    number, depth = divmod(page, ready.pages.shape[0])
    if settings.across_time and not ready.settings.across_time:  # The frames have become depth.
        assert ready.grain
        frames, stride = ready.grain.noisy.timeline
        number, depth = page // (frames * stride) * stride + page % stride, page // stride % frames
    return number, (slice(depth, depth + 1), *box)


def _solve_grid(
    model: ExplicitModel,
    pages: Pages,
    page: int,
    core: Box,
    out: Pixels,
    settings: Settings,
    watch: Watch,
) -> None:
    margin = round(
        min(max(NARROWEST, MARGIN_PER_LAM * model.lam / (2 if model.order else 1)), WIDEST)
    )
    # Between slices a cut's effect fades sooner, as a third axis smooths more.
    margins = (margin // 2, margin, margin)[-len(core) :]
    core = bounded(core, pages.shape)
    grown = (slice(max(s.start - m, 0), s.stop + m) for s, m in zip(core, margins, strict=True))
    box = bounded(tuple(grown), pages.shape)
    for channel in range(pages.channels if min(extent(core)) else 0):
        channels = slice(channel, channel + 1)
        given = pages.read(page, core, channels)
        if not model.lam:
            values = given.floats()
        else:
            threads = settings.threads or usable_cores()
            problem = model.problem(pages.read(page, box, channels), threads)
            beta = solve(problem, settings.solve, watch).beta
            values = model.decode(beta[np.newaxis, *within(core, box)])
        pages.write(out, page, core, channels, pages.restore(values, given))
