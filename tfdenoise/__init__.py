"""Trend filtering of pictures, signals and graphs, with a certificate of convergence.

The names in `__all__` are the public interface. Each is imported when it is first used, so that
the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from tfdenoise.imaging.api import denoise, denoise_with_history
    from tfdenoise.imaging.stack import ImageSolution
    from tfdenoise.problem.solution import ConvergenceWarning, Record, Solution

_HOMES = {
    "ConvergenceWarning": "problem.solution",
    "ImageSolution": "imaging.stack",
    "Record": "problem.solution",
    "Solution": "problem.solution",
    "denoise": "imaging.api",
    "denoise_with_history": "imaging.api",
}

__all__ = [
    "ConvergenceWarning",
    "ImageSolution",
    "Record",
    "Solution",
    "denoise",
    "denoise_with_history",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
