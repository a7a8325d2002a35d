"""Start processes that do not hear Ctrl-C until they are ready for it."""

import signal
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager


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

        with held_back([signal.SIGHUP]):  # It must outlive us, and ignores only the other stops.
            resource_tracker.ensure_running()
