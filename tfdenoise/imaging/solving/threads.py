"""What the pools of threads have in common."""

from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from concurrent.futures import Future

T = TypeVar("T")
# Below this size, planes on separate threads mostly wait for the GIL.
SMALLEST_THREADED_PLANE = 16_384
# An endless wait would miss a signal that came just before it, and on Windows any signal.
WAKE_SECONDS = 0.1


def awaited(future: "Future[T]") -> T:
    from concurrent.futures import wait

    while wait([future], WAKE_SECONDS).not_done:
        pass
    return future.result()
