"""Run tasks in worker processes on this machine.

Threads would share the interpreter's lock, which small pictures hold for most of their time. A
process also takes only its own file with it when a decoder crashes or memory runs out.
"""

import multiprocessing
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any, Self

from tfdenoise.batch.file_job import run_task
from tfdenoise.batch.spawning import held_back, prepare_to_spawn
from tfdenoise.batch.task import Failed, Result, Task, TaskOptions
from tfdenoise.imaging.solving.ledger import News
from tfdenoise.stopping import stop_on_signals, uninterrupted

# How long a worker may take to clean up. It cannot begin while a codec is running.
PATIENCE_SECONDS = 5.0


class Workers:
    """Each holds one task at a time, so a death is put down to the right file."""

    def __init__(self, count: int, options: TaskOptions) -> None:
        self._count = count
        self._options = options
        self._processes: dict[Connection, Any] = {}

    def __enter__(self) -> Self:
        for _ in range(self._count):
            self._start()
        return self

    def __exit__(self, *exception: object) -> None:
        for process in self._processes.values():
            process.terminate()
        for connection in list(self._processes):
            self._bury(connection)

    def run(self, tasks: Sequence[Task], warn: Callable[[Task, str], None]) -> Iterator[Result]:
        """The results, as they are finished. `warn` is given the warnings that come before."""
        waiting = iter(tasks)
        busy: dict[Connection, Task] = {}

        def feed(connection: Connection | None) -> None:
            if task := next(waiting, None):
                connection = connection or self._start()
                busy[connection] = task
                with suppress(OSError):  # If it has died, reading from it will tell.
                    connection.send(task)

        for connection in list(self._processes):
            feed(connection)
        while busy:
            ready: list[Any] = wait(list(busy))
            for connection in ready:
                task = busy.pop(connection)
                try:
                    result = connection.recv()
                except (EOFError, OSError):
                    result = Failed(task, _epitaph(self._bury(connection)))
                if isinstance(result, str):
                    busy[connection] = task
                    warn(task, result)
                    continue
                feed(None if connection.closed else connection)
                yield result

    def _start(self) -> Connection:
        # A fork starts at once, with everything imported, but is safe only without other threads.
        can_fork = sys.platform == "linux" and threading.active_count() == 1
        context: Any = multiprocessing.get_context("fork" if can_fork else "spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs, self._options), daemon=True)
        if not can_fork:
            prepare_to_spawn()
        with uninterrupted(), held_back():
            process.start()
            self._processes[ours] = process
        theirs.close()
        return ours

    def _bury(self, connection: Connection) -> int:
        process = self._processes.pop(connection)
        process.join(PATIENCE_SECONDS)
        process.kill()
        process.join()
        connection.close()
        return process.exitcode


def _epitaph(code: int) -> str:
    how = signal.strsignal(-code) if code < 0 else f"exit code {code}"
    return f"its worker process died ({how}); if memory ran out, lower --jobs or --max-memory"


def _serve(connection: Connection, options: TaskOptions) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent alone decides what Ctrl-C means.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    stop_on_signals()
    threading.Thread(target=_follow_parent, daemon=True).start()

    def pass_on_warnings(news: News, planes: int) -> None:
        if isinstance(news, str):
            connection.send(news)

    with suppress(EOFError, ConnectionError):
        while True:
            connection.send(run_task(connection.recv(), options, pass_on_warnings))


def _follow_parent() -> None:
    """Stop when the parent has gone, even if it was killed outright."""
    if parent := multiprocessing.parent_process():
        parent.join()
        if sys.platform == "win32":
            signal.raise_signal(signal.SIGTERM)
        else:  # Only a signal to the main thread ends its wait for a task.
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
