"""Denoise a stack: prepare it, choose the model, then solve it whole or in tiles."""

import time
from collections.abc import Callable
from contextlib import nullcontext
from itertools import product
from typing import Any

import numpy as np

from tfdenoise.imaging.advice import advice
from tfdenoise.imaging.arrays.boxes import grid
from tfdenoise.imaging.arrays.pages import ALL, Pages
from tfdenoise.imaging.arrays.stack import ImageSolution, Pixels, Stack
from tfdenoise.imaging.paper_model import ExplicitModel
from tfdenoise.imaging.prepare import Prepared, WholeCopies, prepare
from tfdenoise.imaging.settings import Settings
from tfdenoise.imaging.solving.budget import Budget
from tfdenoise.imaging.solving.job import Job, Resources
from tfdenoise.imaging.solving.ledger import NO_SOLVE, Ledger, News
from tfdenoise.imaging.solving.resources import default_memory, usable_cores
from tfdenoise.imaging.solving.whole import solve_whole
from tfdenoise.imaging.solving.workspace import Workspace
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
        copies = WholeCopies(workspace, threads)
        ready = prepare(given, settings, out, copies)
        pages = ready.pages
        if announce:
            announce(pages.count * pages.channels)
        # A mosaic's planes, and frames that are solved as depth, are one more copy of the stack.
        rearranged = pages.stack.pixels.shape != stack.pixels.shape
        arrays = (stack.pixels, out, *[stack.pixels] * rearranged)
        held = copies.held + sum(array.nbytes for array in arrays if isinstance(array, np.ndarray))
        ledger = Ledger(Budget(cap=memory, held=held, whole_process=whole_process), progress)
        remote = workspace.map is not None and pages.pixels > LARGEST_UNSHARED
        resources = Resources(
            ledger=ledger,
            workspace=workspace,
            # Dask gives a task one core, unless the user says otherwise.
            threads=(settings.threads or 1) if remote else threads,
            remote=remote,
        )
        chosen = _denoise(ready, resources)
        if ready.grain:
            ready.grain.add_everywhere(settings.grain)
    return ImageSolution(
        beta=out,  # type: ignore[arg-type]  # The caller's own `out`, if it gave one.
        converged=ledger.gap <= settings.solve.tol,
        gap=ledger.gap,
        error_bound=ledger.error_bound,
        iterations=ledger.iterations,
        seconds=time.perf_counter() - began,
        history=ledger.history,
        mosaic=ready.mosaic,
        specks=ready.specks,
        warnings=(
            *advice(given, settings, ready.mosaic),
            *ready.warnings,
            *chosen.pop("warnings", ()),
            *ledger.warnings,
        ),
        **chosen,
    )


def _denoise(ready: Prepared, resources: Resources) -> dict[str, Any]:
    """Solve all parts. Returns the fields of `ImageSolution` that say what was given or chosen."""
    pages, settings = ready.pages, ready.settings
    if settings.lam is not None:
        return {
            "sigma": None,
            **_solve(ExplicitModel(pages, settings, float(settings.lam)), ready, resources),
        }
    from tfdenoise.imaging.auto.findings import Findings
    from tfdenoise.imaging.auto.runner import denoise_automatically, has_patches

    findings = Findings(settings)
    if settings.automatic and has_patches(pages):
        denoise_automatically(ready, findings, resources)
        return {"model": "patches", "order": None, "lam": None, **findings.fields}
    from tfdenoise.imaging.tuning.choose import choose_model

    return (
        _solve(choose_model(ready.measured, settings, findings), ready, resources) | findings.fields
    )


def _solve(model: ExplicitModel, ready: Prepared, resources: Resources) -> dict[str, Any]:
    ledger = resources.ledger
    for pages, out in ready.parts:
        job = Job(
            pages=pages,
            model=model,
            options=ready.settings.solve,
            threads=resources.threads,
            memory=ledger.budget.for_solving,
        )
        if model.lam == 0:
            _copy(pages, out, ledger)
        elif resources.remote or job.bytes_for(pages.shape) > job.memory:
            from tfdenoise.imaging.tiles.rounds import solve_tiled

            solve_tiled(job, out, ledger, resources.workspace)
        else:
            solve_whole(job, out, ledger)
        ledger.first_plane += pages.count * pages.channels
    return {"model": model.name, "order": model.order, "lam": model.lam}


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
        ledger.open(plane)(NO_SOLVE)
