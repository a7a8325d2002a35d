"""Solves pages that fit in memory, sharing the cores between and within them."""

from dataclasses import replace

import numpy as np

from tfdenoise._kernels import compiled
from tfdenoise.imaging.arrays.stack import Pixels
from tfdenoise.imaging.solving.job import Job
from tfdenoise.imaging.solving.ledger import Ledger
from tfdenoise.solvers.driver import Watch
from tfdenoise.solvers.solve import solve

# With fewer pixels each, threads within a plane spend a noticeable share on meeting...
PIXELS_PER_THREAD = 65_536
# ... and below this size, planes on separate threads mostly wait for the GIL.
SMALLEST_THREADED_PLANE = 16_384
# An endless wait would miss a signal that came just before it, and on Windows any signal.
WAKE_SECONDS = 0.1


def solve_whole(job: Job, out: Pixels, ledger: Ledger) -> None:
    """Denoise every page into `out`."""
    parts = [(page, channels) for page in range(job.pages.count) for channels in job.channel_sets]
    # A file that is read on demand may have one handle, which threads cannot share.
    in_memory = isinstance(job.pages.stack.pixels, np.ndarray)
    workers = min(len(parts), _workers(job)) if in_memory else 1
    shared = replace(job, threads=job.threads // workers)
    ledger.foresee(workers * shared.bytes_for(job.pages.shape))
    if workers == 1:
        for part in parts:
            _solve_part(shared, *part, out, ledger)
        return

    from concurrent.futures import ThreadPoolExecutor, wait

    with ThreadPoolExecutor(workers) as pool:
        try:
            for future in [pool.submit(_solve_part, shared, *part, out, ledger) for part in parts]:
                while wait([future], WAKE_SECONDS).not_done:
                    pass
                future.result()
        except BaseException:
            ledger.cancelled = True
            pool.shutdown(cancel_futures=True)
            raise


def _workers(job: Job) -> int:
    if job.pages.pixels < SMALLEST_THREADED_PLANE:
        return 1
    within = max(1, job.pages.pixels // PIXELS_PER_THREAD) if compiled() else 1
    return max(1, min(job.threads // within, int(job.memory / job.bytes_for(job.pages.shape))))


def _solve_part(job: Job, page: int, channels: slice, out: Pixels, ledger: Ledger) -> None:
    samples = job.pages.read(page, channels=channels)
    region = samples.encode(job.model)
    results = []
    for channel, problem in enumerate(job.model.problems(region, job.threads)):
        watch = Watch(progress=ledger.open(job.plane(page, channels.start + channel)))
        outcome = solve(problem, job.options, watch)
        known = 1.0 if samples.missing is None else 1 - samples.missing[channel].mean()
        ledger.close(outcome.gap, outcome.error_bound, known)
        results.append(outcome.beta)
        del problem, outcome  # Their arrays go before the next problem's are made.
    beta = np.stack(results) if len(results) > 1 else results[0][np.newaxis]
    job.pages.write(out, page, None, channels, job.pages.restore(job.model.decode(beta), samples))
