"""Denoise a stack: prepare it, choose the model, then solve it whole or in tiles."""

import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from itertools import product

import numpy as np

from tfdenoise.imaging.advice import advice
from tfdenoise.imaging.arrays.boxes import grid
from tfdenoise.imaging.arrays.pages import ALL, Pages
from tfdenoise.imaging.arrays.stack import ImageSolution, Pixels, Stack
from tfdenoise.imaging.formulation import Model
from tfdenoise.imaging.paper_model import ExplicitModel
from tfdenoise.imaging.prepare import prepare
from tfdenoise.imaging.settings import Settings
from tfdenoise.imaging.solving.budget import Budget
from tfdenoise.imaging.solving.job import Job
from tfdenoise.imaging.solving.ledger import Ledger, News
from tfdenoise.imaging.solving.resources import default_memory, usable_cores
from tfdenoise.imaging.solving.whole import solve_whole
from tfdenoise.imaging.solving.workspace import Workspace
from tfdenoise.problem.solution import Record
from tfdenoise.stopping import guarded

COPY_BLOCK = 1024
# A smaller page is solved here sooner than its tiles could be sent to other machines.
LARGEST_UNSHARED = 1600**2


def denoise_stack(
    stack: Stack,
    settings: Settings,
    *,
    out: Pixels | None = None,
    progress: Callable[[News], None] | None = None,
    announce: Callable[[int], None] | None = None,
    workspace: Workspace | None = None,
    whole_process: bool = False,
) -> ImageSolution:
    """Denoise `stack` into `out`, or a new array, which is returned as `beta`.

    `announce` is told how many planes will be solved. `progress` is then given the news, perhaps
    from other threads. `workspace` holds what does not fit in memory. With `whole_process`, the cap
    on memory must also cover the interpreter and the codecs.
    """
    began = time.perf_counter()
    if stack.pixels.dtype.kind not in "uif":
        raise ValueError(f"the pixels are of type {stack.pixels.dtype}; give integers or floats")
    if 0 in stack.pixels.shape:
        raise ValueError("the picture has no pixels")
    given = Pages(stack, settings)
    threads = settings.threads or usable_cores()
    if out is None:
        out = np.empty(stack.pixels.shape, given.output.dtype)
    memory = settings.max_memory or default_memory()
    with nullcontext(workspace) if workspace else guarded(Workspace()) as workspace:
        ready = prepare(given, settings, out, workspace, threads)
        pages, model = ready.pages, _model(ready.measured, ready.settings)
        if announce:
            announce(pages.count * pages.channels)
        arrays = {id(array): array for array in (stack.pixels, pages.stack.pixels, out)}
        held = sum(array.nbytes for array in arrays.values() if isinstance(array, np.ndarray))
        budget = Budget(cap=memory, held=held, whole_process=whole_process)
        job = Job(
            pages=pages,
            model=model,
            options=settings.solve,
            threads=threads,
            memory=budget.for_solving,
        )
        ledger = Ledger(model, budget, progress)
        for part, target in ready.parts:
            _solve(replace(job, pages=part), settings, target, ledger, workspace)
            ledger.first_plane += part.count * part.channels
    return ImageSolution(
        beta=out,  # type: ignore[arg-type]  # The caller's own `out`, if it gave one.
        converged=ledger.gap <= settings.solve.tol,
        gap=ledger.gap,
        error_bound=ledger.error_bound,
        iterations=ledger.iterations,
        seconds=time.perf_counter() - began,
        history=ledger.history,
        model=model.name,
        order=model.order,
        lam=model.lam,
        sigma=model.sigma,
        noise=model.noise,
        mosaic=ready.mosaic,
        specks=ready.specks,
        warnings=(
            *advice(given, settings, ready.mosaic),
            *ready.warnings,
            *model.warnings,
            *ledger.warnings,
        ),
    )


def _model(pages: Pages, settings: Settings) -> Model:
    if settings.lam is not None:
        return ExplicitModel(pages, settings, float(settings.lam))
    from tfdenoise.imaging.auto.choose import choose_model

    return choose_model(pages, settings)


def _solve(job: Job, settings: Settings, out: Pixels, ledger: Ledger, workspace: Workspace) -> None:
    pages, remote = job.pages, workspace.map is not None
    if not job.model.smooths:
        _copy(pages, out, ledger)
    elif job.bytes_for(pages.shape) > job.memory or (remote and pages.pixels > LARGEST_UNSHARED):
        from tfdenoise.imaging.tiles.rounds import solve_tiled

        if remote:  # Dask gives a task one core, unless the user says otherwise.
            job = replace(job, threads=settings.threads or 1)
        solve_tiled(job, out, ledger, workspace)
    else:
        solve_whole(job, out, ledger)


def _copy(pages: Pages, out: Pixels, ledger: Ledger) -> None:
    """With no penalty the pixels are their own minimiser, and the objective is 0."""
    flat = pages.flat()
    for page, box in product(range(flat.count), grid(flat.shape, (COPY_BLOCK, COPY_BLOCK))):
        samples = flat.read(page, box)
        same = flat.output.keeps(flat.dtype)
        flat.write(
            out, page, box, ALL, samples.pixels if same else flat.restore(samples.floats(), samples)
        )
    for plane in range(pages.count * pages.channels):
        ledger.open(plane)(Record(plane, 0, "none", 0.0, 0.0, 0.0, 0.0, 0.0))
