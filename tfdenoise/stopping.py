"""On a signal, remove drafts and scratch files, end the workers, and die of that signal.

The handler does this itself, and raises nothing. It can run between any two instructions, where an
exception could be dropped (in a finaliser), be caught by a library, or part a file from its `try`.
"""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import wraps
from typing import NoReturn, ParamSpec, TypeVar

STOPS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
# One request often arrives twice, from the parent and through the process group. A later one is
# from someone who will not wait for the cleaning up.
ECHO_SECONDS = 2.0

P = ParamSpec("P")
T = TypeVar("T")


class Stopped(BaseException):
    """What a guarded block is told it has ended with."""


class _State(threading.local):
    """Each thread has its own. Handlers run in the main thread, and see only that one's."""

    def __init__(self) -> None:
        self.blocks: list[ExitStack] = []
        self.holds = 0
        self.request: tuple[int, float] | None = None


_state = _State()


def stop_on_signals() -> None:
    """Take over the signals for the rest of this process's life."""
    global _state
    _state = _State()  # A forked worker must leave its parent's blocks alone.
    for number in STOPS:
        if signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
            signal.signal(number, _handle)
    if sys.platform != "win32":  # A worker is started with them held back.
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOPS)


@contextmanager
def guarded(manager: AbstractContextManager[T]) -> Iterator[T]:
    """Enter `manager`, so that a stop exits it. Entering and exiting are `uninterrupted`."""
    block = ExitStack()
    _state.blocks.append(block)
    try:
        with uninterrupted():
            value = block.enter_context(manager)
        yield value
    except BaseException as error:
        if not _close(block, error):
            raise
    else:
        _close(block, None)


def guardedmanager(function: Callable[P, Iterator[T]]) -> Callable[P, AbstractContextManager[T]]:
    """Like `contextmanager`, for blocks that are always `guarded`."""
    manager = contextmanager(function)
    return wraps(function)(lambda *args, **options: guarded(manager(*args, **options)))


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off a stop until this short block ends."""
    _state.holds += 1
    try:
        yield
    finally:
        _state.holds -= 1
        _stop_if_due()


def _close(block: ExitStack, error: BaseException | None) -> bool | None:
    with uninterrupted():
        _state.blocks.remove(block)
        if error is None:
            return block.__exit__(None, None, None)
        return block.__exit__(type(error), error, error.__traceback__)


def _handle(number: int, frame: object) -> None:
    if _state.request is None:
        _state.request = (number, time.monotonic())
        _stop_if_due()
    elif time.monotonic() - _state.request[1] > ECHO_SECONDS:
        _die_of(number)


def _stop_if_due() -> None:
    if _state.request is None or _state.holds:
        return
    _state.holds += 1
    while _state.blocks:
        with suppress(BaseException):
            _close(_state.blocks[-1], Stopped())
    _die_of(_state.request[0])


def _die_of(number: int) -> NoReturn:
    """A shell ends a loop at Ctrl-C only if the command died of it."""
    if sys.platform != "win32":
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
    os._exit(128 + number)  # The first process of a container is immune to its own signals.
