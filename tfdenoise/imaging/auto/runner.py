"""Denoise a stack in the automatic mode: survey each run of pages, and solve its blocks."""

import math
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import groupby, islice

import numpy as np

from tfdenoise.imaging.arrays.boxes import extent
from tfdenoise.imaging.arrays.pages import ALL, Pages
from tfdenoise.imaging.arrays.stack import Pixels
from tfdenoise.imaging.auto.block import BlockTask, Solved, block_bytes
from tfdenoise.imaging.auto.checks import Checks, error_bound, log_rows
from tfdenoise.imaging.auto.cutting import MOST_SAMPLES, Block, Run, plan_blocks, plan_runs
from tfdenoise.imaging.auto.findings import Change, Findings
from tfdenoise.imaging.auto.surveying import survey_bytes, survey_pages
from tfdenoise.imaging.prepare import Prepared
from tfdenoise.imaging.settings import Settings
from tfdenoise.imaging.solving.job import Resources
from tfdenoise.imaging.solving.ledger import Glimpse, Ledger
from tfdenoise.imaging.solving.threads import SMALLEST_THREADED_PLANE, awaited
from tfdenoise.imaging.solving.workspace import Map
from tfdenoise.noise.model import NoiseModel
from tfdenoise.problem.patches.transforms import GROUP, SIDE
from tfdenoise.problem.solution import Array

# A cluster is given this many blocks at a time, which bounds the results that wait there.
BATCH = 256

Results = Generator[tuple[BlockTask, Solved], None, None]


def has_patches(pages: Pages) -> bool:
    """Whether a slice has room for enough patches to choose a group from."""
    rows, columns = (max(size - SIDE + 1, 0) for size in pages.shape[-2:])
    return rows * columns >= 2 * GROUP


def denoise_automatically(ready: Prepared, findings: Findings, resources: Resources) -> None:
    """Denoise every page of the one part that the automatic mode has."""
    [(pages, out)], measured, settings = ready.parts, ready.measured, ready.settings
    runs = list(plan_runs(pages, settings.across_time))
    longest = max(runs, key=lambda run: len(run.numbers))
    memory = resources.ledger.budget.for_solving

    def fits(block: Block) -> bool:
        samples = len(longest.numbers) * math.prod(extent(block.boxes[0]))
        return samples <= MOST_SAMPLES and block_bytes(pages, longest, block) <= memory

    # The blocks do not depend on the threads, and so neither does the result.
    blocks = plan_blocks((1, *pages.shape)[-3:], fits)
    surveying = survey_bytes(measured, len(longest.numbers))
    need = max(surveying, *(block_bytes(pages, longest, block) for block in blocks))
    workers = max(min(resources.threads, (memory - surveying) // need, len(runs) * len(blocks)), 1)
    if resources.remote or len(longest.numbers) * pages.pixels < SMALLEST_THREADED_PLANE:
        workers = 1
    resources.ledger.foresee(workers * need + (len(runs) > 1 and workers > 1) * surveying)
    source = resources.workspace.shared(pages) if resources.remote else pages

    def tasks() -> Iterator[BlockTask]:
        for run in runs:
            noise = findings.note(survey_run(ready, run, resources.threads))
            task = partial(
                BlockTask,
                pages=source,
                run=run,
                noise=noise,
                strengths=component_strengths(settings, noise),
                options=settings.solve,
                threads=resources.threads // workers,
            )
            yield from (task(block=block) for block in blocks)

    elsewhere = resources.workspace.map if resources.remote else None
    solved = _on_cluster(tasks(), elsewhere) if elsewhere else _on_threads(tasks(), workers)
    with closing(solved):
        for _, results in groupby(solved, lambda pair: pair[0].run):
            _gather(pages, results, len(blocks), out, resources.ledger, findings)


def survey_run(ready: Prepared, run: Run, threads: int) -> NoiseModel:
    opponent = ready.settings.splits_colour
    return survey_pages(
        ready.measured, run.numbers, mosaic=ready.mosaic, opponent=opponent, threads=threads
    )


def component_strengths(settings: Settings, noise: NoiseModel) -> Array:
    apart = settings.splits_colour and noise.mix is not None
    others = settings.chroma_strength if apart else settings.strength
    return np.array([settings.strength, *[others] * (len(noise.channels) - 1)])


def _on_cluster(tasks: Iterator[BlockTask], elsewhere: Map) -> Results:
    while batch := list(islice(tasks, BATCH)):
        yield from zip(batch, elsewhere(BlockTask.solve, batch), strict=True)


def _on_threads(tasks: Iterator[BlockTask], workers: int) -> Results:
    """In order. Files are read in this thread, as they may have one handle only."""
    if workers == 1:
        yield from ((task, task.solve()) for task in tasks)
        return
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(workers)
    try:
        started = ((task, pool.submit(task.solve, task.read())) for task in tasks)
        waiting = deque(islice(started, workers))
        while waiting:
            waiting.extend(islice(started, 1))
            task, future = waiting.popleft()
            yield task, awaited(future)
    finally:
        pool.shutdown(cancel_futures=True)


def _gather(
    pages: Pages,
    results: Iterable[tuple[BlockTask, Solved]],
    count: int,
    out: Pixels,
    ledger: Ledger,
    findings: Findings,
) -> None:
    """Write one run's `count` blocks, and enter its planes in the ledger."""
    checks: list[list[Checks]] = [[] for _ in range(pages.channels)]
    known, first_plane, depth = 0, ledger.opened, (1, *pages.shape)[-3]
    for done, (task, solved) in enumerate(results, 1):
        numbers, core = task.run.numbers[task.run.own], task.block.core[-len(pages.shape) :]
        for index, number in enumerate(numbers):
            samples = pages.read(number, core)
            values = solved.values[:, index].reshape(samples.pixels.shape)
            same = not any(solved.checks) and pages.output.keeps(pages.dtype)
            block = samples.pixels if same else pages.restore(values, samples)
            pages.write(out, number, core, ALL, block)
            findings.note_change(Change.between(samples.pixels, block, pages.output.gain))
            for z, deviations in enumerate(solved.deviations[index], task.block.core[0].start):
                if number * depth + z == pages.count * depth // 2:
                    findings.note_map(deviations, core[-2:], pages.shape[-2:])
            known += values.size - (0 if samples.missing is None else int(samples.missing.sum()))
        for of_all_blocks, own in zip(checks, solved.checks, strict=True):
            of_all_blocks += own
        if count > 1:
            ledger.glimpse(Glimpse(first_plane, len(numbers) * pages.channels, 1, count), done)
    unit, size = task.noise.largest_unit, len(numbers) * pages.pixels
    for c, solves in enumerate(checks):
        rows = log_rows(solves)
        for number in numbers:
            log = ledger.open(number * pages.channels + c, min(unit / pages.full_scale, 1e100))
            for row in rows:
                log(row)
        bound = unit * error_bound(solves, size)
        ledger.close(rows[-1].gap, bound, known / (size * pages.channels))
