"""Solves pages that fit in memory, sharing the cores between and within them."""

from dataclasses import replace

import numpy as np

from tfdenoise._kernels import compiled
from tfdenoise.imaging.arrays.stack import Pixels
from tfdenoise.imaging.solving.job import Job
from tfdenoise.imaging.solving.ledger import Ledger
from tfdenoise.imaging.solving.threads import SMALLEST_THREADED_PLANE, awaited
from tfdenoise.solvers.driver import Watch
from tfdenoise.solvers.solve import solve

# With fewer pixels each, threads within a plane spend a noticeable share on meeting.
PIXELS_PER_THREAD = 65_536


def solve_whole(job: Job, out: Pixels, ledger: Ledger) -> None:
    """Denoise every page into `out`."""
    parts = job.planes
    # A file that is read on demand may have one handle, which threads cannot share.
    in_memory = isinstance(job.pages.stack.pixels, np.ndarray)
    workers = min(len(parts), _workers(job)) if in_memory else 1
    shared = replace(job, threads=job.threads // workers)
    ledger.foresee(workers * shared.bytes_for(job.pages.shape))
    if workers == 1:
        for part in parts:
            _solve_part(shared, *part, out, ledger)
        return

    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(workers) as pool:
        try:
            for future in [pool.submit(_solve_part, shared, *part, out, ledger) for part in parts]:
                awaited(future)
        except BaseException:
            ledger.cancelled = True
            pool.shutdown(cancel_futures=True)
            raise


def _workers(job: Job) -> int:
    if job.pages.pixels < SMALLEST_THREADED_PLANE:
        return 1
    within = max(1, job.pages.pixels // PIXELS_PER_THREAD) if compiled() else 1
    return max(1, min(job.threads // within, int(job.memory / job.bytes_for(job.pages.shape))))


def _solve_part(job: Job, page: int, channel: int, out: Pixels, ledger: Ledger) -> None:
    channels = slice(channel, channel + 1)
    samples = job.pages.read(page, channels=channels)
    watch = Watch(progress=ledger.open(job.plane(page, channel), job.model.log_unit))
    outcome = solve(job.model.problem(samples, job.threads), job.options, watch)
    known = 1.0 if samples.missing is None else 1 - samples.missing.mean()
    ledger.close(outcome.gap, outcome.error_bound, known)
    beta = job.model.decode(outcome.beta[np.newaxis])
    del outcome  # Its dual point goes before the result is rounded.
    job.pages.write(out, page, None, channels, job.pages.restore(beta, samples))
