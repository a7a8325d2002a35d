"""Denoise a stack: choose the model, then solve it whole or in tiles."""

import time
from dataclasses import replace

import numpy as np

from tfdenoise.imaging.advice import advice
from tfdenoise.imaging.arrays.pages import ALL, Pages
from tfdenoise.imaging.arrays.stack import ImageSolution, Pixels, Stack
from tfdenoise.imaging.formulation import Model
from tfdenoise.imaging.paper_model import ExplicitModel
from tfdenoise.imaging.settings import Settings
from tfdenoise.imaging.solving.job import Job
from tfdenoise.imaging.solving.ledger import Ledger
from tfdenoise.imaging.solving.resources import default_memory, usable_cores
from tfdenoise.imaging.solving.whole import solve_whole
from tfdenoise.imaging.solving.workspace import Workspace
from tfdenoise.problem.solution import Record
from tfdenoise.solvers.driver import Progress
from tfdenoise.stopping import guarded

COPY_BLOCK = 2048
# A smaller page is solved here sooner than its tiles could be sent to other machines.
LARGEST_UNSHARED = 1600**2


def denoise_stack(
    stack: Stack,
    settings: Settings,
    *,
    out: Pixels | None = None,
    progress: Progress | None = None,
    workspace: Workspace | None = None,
) -> ImageSolution:
    """Denoise `stack` into `out`, or a new array, which is returned as `beta`.

    `progress` is called at each gap check, perhaps from other threads. `workspace` is used if the
    stack is solved in tiles.
    """
    began = time.perf_counter()
    if stack.pixels.dtype.kind not in "uif":
        raise ValueError(f"the pixels are of type {stack.pixels.dtype}; give integers or floats")
    if 0 in stack.pixels.shape:
        raise ValueError("the picture has no pixels")
    pages = Pages(stack, settings)
    threads = settings.threads or usable_cores()
    model = _model(pages, settings)
    if out is None:
        out = np.empty(stack.pixels.shape, stack.pixels.dtype)
    memory = settings.max_memory or default_memory()
    held = sum(array.nbytes for array in (stack.pixels, out) if isinstance(array, np.ndarray))
    job = Job(
        pages=pages,
        model=model,
        options=settings.solve,
        threads=threads,
        memory=max(memory - held, memory // 4),
    )
    ledger = Ledger(model, progress)
    remote = workspace is not None and workspace.map is not None
    if not model.smooths:
        _copy(job, out, ledger)
    elif job.bytes_for(pages.shape) > job.memory or (remote and pages.pixels > LARGEST_UNSHARED):
        if remote:  # Dask gives a task one core, unless the user says otherwise.
            job = replace(job, threads=settings.threads or 1)
        _solve_tiled(job, out, ledger, workspace)
    else:
        solve_whole(job, out, ledger)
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
        warnings=(*advice(pages, settings), *model.warnings),
    )


def _model(pages: Pages, settings: Settings) -> Model:
    if settings.lam is not None:
        return ExplicitModel(pages, settings, float(settings.lam))
    from tfdenoise.imaging.auto.choose import choose_model

    return choose_model(pages, settings)


def _solve_tiled(job: Job, out: Pixels, ledger: Ledger, workspace: Workspace | None) -> None:
    from tfdenoise.imaging.tiles.rounds import solve_tiled

    with guarded(Workspace()) as temporary:
        solve_tiled(job, out, ledger, workspace or temporary)


def _copy(job: Job, out: Pixels, ledger: Ledger) -> None:
    """With no penalty the pixels are their own minimiser, and the objective is 0."""
    times, depth, rows, columns, _ = out.shape
    for index in np.ndindex(times, depth, -(-rows // COPY_BLOCK), -(-columns // COPY_BLOCK)):
        sizes = zip(index, (1, 1, COPY_BLOCK, COPY_BLOCK), out.shape, strict=False)
        region = (*(slice(i * size, min((i + 1) * size, end)) for i, size, end in sizes), ALL)
        out[region] = job.pages.stack.pixels[region]
    for plane in range(job.pages.count * job.pages.channels):
        ledger.open(plane)(Record(plane, 0, "none", 0.0, 0.0, 0.0, 0.0, 0.0))
