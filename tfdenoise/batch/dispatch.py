"""Carry out a plan: here, in worker processes, or on a cluster."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Protocol

from tfdenoise.batch.file_job import run_task
from tfdenoise.batch.places import is_special, nearest_existing
from tfdenoise.batch.plan import Plan
from tfdenoise.batch.task import LOCAL, STREAM, Result, Skipped, Task, TaskOptions
from tfdenoise.imaging.solving.budget import PROCESS_BYTES
from tfdenoise.imaging.solving.ledger import News
from tfdenoise.imaging.solving.resources import default_memory, usable_cores
from tfdenoise.stopping import guarded


class Observer(Protocol):
    """Told how a run is going."""

    def say(self, line: str) -> None: ...

    def warn(self, task: Task, warning: str) -> None:
        """A warning, perhaps before the task's result, which has it too."""

    def follow(self, task: Task, news: News, planes: int) -> None:
        """News of a solve that this process runs or directs."""


@contextmanager
def start(
    plan: Plan,
    options: TaskOptions,
    observer: Observer,
    *,
    jobs: int | None,
    scheduler: str | None,
) -> Iterator[Iterator[Result]]:
    """Start the workers, and give the results of the plan's tasks as they are finished.

    The threads and memory in `options` are for this machine as a whole, and are divided among its
    jobs. On another scheduler's cluster they are for each task.
    """
    tasks = plan.tasks
    threads = options.settings.threads or usable_cores()
    memory = options.settings.max_memory or default_memory()
    # A job that had much less than its process takes could not keep to its share.
    jobs = jobs or max(1, min(threads, memory // (2 * PROCESS_BYTES)))
    if len(tasks) > 1 or not scheduler:
        jobs = max(1, min(jobs, len(tasks)))
    share = options.with_resources(threads // jobs, memory // jobs)

    if scheduler and tasks:
        from tfdenoise.batch.cluster import connect

        each = share if scheduler == LOCAL else options
        with connect(scheduler, jobs, _shared_folder(tasks[0]), observer.say) as cluster:
            if len(tasks) > 1:
                yield cluster.run(tasks, each)
            else:
                yield (
                    run_task(task, each, partial(observer.follow, task), cluster.map)
                    for task in tasks
                )
    elif len(tasks) > 1:
        from tfdenoise.batch.workers import Workers

        with guarded(Workers(jobs, share)) as workers:
            yield workers.run(tasks, observer.warn)
    else:
        yield (run_task(task, share, partial(observer.follow, task)) for task in tasks)


def in_order(plan: Plan, finished: Iterator[Result]) -> Iterator[Result]:
    """A result for each entry of the plan, in the plan's order."""
    early: dict[Task, Result] = {}
    for entry in plan.entries:
        if not isinstance(entry, Task):
            yield entry
            continue
        while entry not in early:
            result = next(finished)
            early[result.task] = result
        if isinstance(result := early.pop(entry), Skipped):  # It held no picture, so has no output.
            result = Skipped(Task(entry.input, ""), result.reason)
        yield result


def _shared_folder(task: Task) -> str:
    if task.output == STREAM or is_special(task.output):
        return os.getcwd()
    return nearest_existing(os.path.dirname(task.output))
