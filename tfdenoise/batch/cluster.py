"""Run tasks, or the tiles of one picture, on a Dask cluster that shares a file system."""

import logging
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from itertools import islice
from typing import Any

import distributed

from tfdenoise import __version__
from tfdenoise.batch.file_job import run_task
from tfdenoise.batch.places import probe
from tfdenoise.batch.spawning import held_back, prepare_to_spawn
from tfdenoise.batch.task import LOCAL, ClusterError, Failed, Result, Task, TaskOptions
from tfdenoise.imaging.solving.ledger import News
from tfdenoise.imaging.solving.resources import MEMORY_SHARE, default_memory
from tfdenoise.io.errors import FileError, cause_of
from tfdenoise.stopping import Stopped, guardedmanager, uninterrupted

LOOPBACK = "127.0.0.1"
CONNECT_SECONDS = 10
CLOSE_SECONDS = 10
FETCH_SECONDS = 1.0
# A task is tried alone this often before it is blamed. A worker that starts just after another has
# died can be lost through no fault of its task.
TRIALS = 2
# Tasks that are submitted ahead, for each thread of the cluster and at least. A bound keeps the
# scheduler's memory flat; the least leaves work for workers that join later.
AHEAD_PER_THREAD = 4
LEAST_AHEAD = 64
LOST = "the connection to the scheduler was lost; --skip-existing resumes"
DEATHS = "the workers that took it died; if memory ran out, lower --max-memory"
DIED = object()


@contextmanager
def connect(
    address: str, local_workers: int, shared_folder: str, say: Callable[[str], None]
) -> Iterator["Cluster"]:
    """Reach the scheduler, or start one for "local", and check its workers.

    `say` is told if there is a wait. Raises `ClusterError`.
    """
    # Dask logs a traceback for each event that it recovers from, and gives some of the loggers
    # below its main one a level of their own.
    for name in list(logging.root.manager.loggerDict):
        if name.partition(".")[0] in ("distributed", "tornado", "asyncio"):
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    # Another scheduler needs no guard: it drops the tasks of a client that has died.
    with _local(local_workers) if address == LOCAL else closing(_client(address)) as client:
        with _reaching_scheduler():
            if not client.nthreads():
                say(f"waiting for a worker to join {address}")
                client.wait_for_workers(1)
            _check_workers(client, shared_folder)
        yield Cluster(client)


@guardedmanager
def _local(workers: int) -> Iterator[Any]:
    """The client of a new cluster on this machine."""
    prepare_to_spawn()
    with ExitStack() as parts:
        with held_back():  # The workers finish their writes, and end when they are told to.
            cluster = parts.enter_context(_start_cluster(workers))
        try:
            yield parts.enter_context(closing(_client(cluster.scheduler_address)))
        except Stopped:
            _close_or_give_up(parts.pop_all())
            raise


def _close_or_give_up(parts: ExitStack) -> None:
    """A signal can catch this thread with one of Dask's locks, for which closing would wait."""

    def close() -> None:
        with suppress(Exception):
            parts.close()

    closer = threading.Thread(target=close, daemon=True)
    closer.start()
    closer.join(CLOSE_SECONDS)


def _start_cluster(workers: int) -> Any:
    try:
        return distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=LOOPBACK,
            dashboard_address=None,
            # Even without a dashboard it serves HTTP, by default on every interface.
            scheduler_kwargs={"dashboard_address": f"{LOOPBACK}:0"},
            memory_limit=None,  # --max-memory sets the limit.
            silence_logs=logging.CRITICAL + 1,
        )
    except (OSError, RuntimeError) as error:
        cause = cause_of(error.__cause__ or error)
        raise ClusterError(f"cannot start a local cluster: {cause}") from error


def _client(address: str) -> Any:
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        raise ClusterError(
            f"no scheduler answers at {address}; check the address that `dask scheduler` printed"
        ) from error
    except (ValueError, RuntimeError, TypeError) as error:
        raise ClusterError(
            f"cannot use the scheduler {address}: {cause_of(error)}; give tcp://HOST:PORT or local"
        ) from error


def _check_workers(client: Any, folder: str) -> None:
    def ask_version() -> str:
        """Local, so that it travels by value and a worker without the package can run it."""
        import tfdenoise

        return tfdenoise.__version__

    with probe(folder) as name:
        versions = client.run(ask_version, on_error="return")
        sees_folder = client.run(os.path.exists, name, on_error="ignore")
    for worker, version in versions.items():
        if isinstance(version, str | ImportError) and version != __version__:
            has = f"tfdenoise {version}" if isinstance(version, str) else "no tfdenoise"
            raise ClusterError(f"the worker {worker} has {has}; install {__version__} there")
        if not sees_folder.get(worker, True):
            raise ClusterError(
                f"the worker {worker} cannot see {folder}; share that folder under the same path"
            )


class Cluster:
    """Dask runs a task again if its worker dies, which is safe: every write is atomic."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def run(self, tasks: Sequence[Task], options: TaskOptions) -> Iterator[Result]:
        """The results, as they are finished."""
        for index, result in self._judged(partial(_run_on_worker, options), tasks):
            yield Failed(tasks[index], DEATHS) if result is DIED else result

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """The results, in order."""
        early, due = {}, 0
        for index, result in self._judged(function, list(items)):
            if result is DIED:
                raise FileError(DEATHS)
            early[index] = result
            while due in early:
                yield early.pop(due)
                due += 1

    def _judged(
        self, function: Callable[[Any], Any], items: Sequence[Any]
    ) -> Iterator[tuple[int, Any]]:
        """Each item's index and result, which is `DIED` only if it kills workers on its own.

        Dask also blames a death on the tasks that were only waiting at that worker.
        """
        suspects = []
        for index, result in self._finished(function, items):
            if result is DIED:
                suspects.append(index)
            else:
                yield index, result
        for index in suspects:
            for _ in range(TRIALS):
                ((_, result),) = self._finished(function, [items[index]])
                if result is not DIED:
                    break
            yield index, result

    def _finished(
        self, function: Callable[[Any], Any], items: Iterable[Any]
    ) -> Iterator[tuple[int, Any]]:
        waiting = enumerate(items)
        indices: dict[Any, int] = {}
        futures = distributed.as_completed(loop=self._client.loop)

        def submit(count: int) -> None:
            for index, item in islice(waiting, count):
                # Bound in a partial, because Dask would look for its own keys inside arguments.
                key = f"tfdenoise-{os.urandom(12).hex()}"
                with _reaching_scheduler(), uninterrupted():  # Both calls hold locks of Dask's.
                    future = self._client.submit(partial(function, item), key=key)
                    futures.add(future)
                indices[future] = index

        with _reaching_scheduler():
            threads = sum(self._client.nthreads().values())
        submit(max(LEAST_AHEAD, AHEAD_PER_THREAD * threads))
        for future in futures:
            submit(1)
            index, result = indices.pop(future), _result(future)
            future.release()  # Or the death of its worker would have it run again.
            yield index, result


def _result(future: Any) -> Any:
    """If its worker has just died, Dask goes on calling it for long. So give up, and ask anew."""
    seconds = FETCH_SECONDS
    while True:
        if future.cancelled():
            raise ClusterError(LOST)
        try:
            return future.result(timeout=seconds)
        except distributed.KilledWorker:
            return DIED
        except TimeoutError:
            if future.status == "error" and isinstance(future.exception(), TimeoutError):
                raise  # The task's own.
            seconds *= 2


@contextmanager
def _reaching_scheduler() -> Iterator[None]:
    try:
        yield
    except (OSError, distributed.client.ClosedClientError) as error:
        raise ClusterError(LOST) from error


def _run_on_worker(options: TaskOptions, task: Task) -> Result:
    """Resources that were not set are one thread, and one task's share of the worker's memory."""
    worker = distributed.get_worker()
    memory = default_memory()
    if limit := worker.memory_manager.memory_limit:
        memory = min(memory, int(MEMORY_SHARE * limit))
    settings = options.settings
    memory = settings.max_memory or memory // worker.state.nthreads
    state = worker.state.tasks.get(worker.get_current_task())

    def stop_if_unwanted(news: News, planes: int) -> None:
        """Dask cannot end a running task, so after Ctrl-C the solve must end itself."""
        if state is None or state.state == "cancelled":
            raise ClusterError(LOST)

    return run_task(task, options.with_resources(settings.threads or 1, memory), stop_if_unwanted)
