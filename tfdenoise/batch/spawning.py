"""Start processes that do not hear Ctrl-C until they are ready for it."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tfdenoise.stopping import STOPS


@contextmanager
def held_back() -> Iterator[None]:
    """Put off the stops until the block ends. Threads and processes that it starts stay deaf.

    Ctrl-C reaches every process of the terminal, and one that is starting would print a traceback.
    """
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOPS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def prepare_to_spawn() -> None:
    """Start the helper of `multiprocessing` now: doing so would end a `held_back`."""
    if sys.platform != "win32":
        from multiprocessing import resource_tracker

        with held_back():  # It must outlive us, and by itself would die of SIGHUP.
            resource_tracker.ensure_running()
