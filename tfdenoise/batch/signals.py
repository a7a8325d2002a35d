"""Turn a request to stop into an exception, so that drafts and scratch files are removed."""

import os
import signal
import sys
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager

STOPS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
# One request often arrives twice, from the parent and through the process group. A later one is
# from someone who will not wait for the cleaning up.
ECHO_SECONDS = 2.0


class Stopped(BaseException):
    """Not a KeyboardInterrupt, which libraries catch and turn into an exit code of their own."""


@contextmanager
def stopping_cleanly() -> Iterator[None]:
    """On a signal, unwind the block and then die of that signal.

    A shell ends a loop at Ctrl-C only if the command died of it.
    """
    received: list[tuple[int, float]] = []

    def stop(number: int, frame: object) -> None:
        received.append((number, time.monotonic()))
        if len(received) == 1:
            raise Stopped
        if received[-1][1] - received[0][1] > ECHO_SECONDS:
            _die_of(number)

    for number in STOPS:
        if signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
            signal.signal(number, stop)
    try:
        if sys.platform != "win32":  # A worker is started with them held back.
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOPS)
        yield
    finally:
        if received:
            _die_of(received[0][0])


@contextmanager
def held_back(signals: Collection[int]) -> Iterator[None]:
    """Put off `signals` until the block ends. Threads and processes that it starts stay deaf.

    Ctrl-C reaches every process of the terminal, and one that is starting would print a traceback.
    """
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, signals)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def prepare_to_spawn() -> None:
    """Start the helper of `multiprocessing` now: doing so would end a `held_back`."""
    if sys.platform != "win32":
        from multiprocessing import resource_tracker

        resource_tracker.ensure_running()


def _die_of(number: int) -> None:
    if sys.platform != "win32":
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
    os._exit(128 + number)  # The first process of a container is immune to its own signals.
