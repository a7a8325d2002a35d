"""Python's warnings for what a solve tells before it starts."""

import os
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path

from tfdenoise.imaging.solving.ledger import News
from tfdenoise.imaging.wording import with_arguments

PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"


class EarlyWarnings:
    """Takes a solve's news, and raises its warnings at once. The result has them too."""

    def __init__(self, prefix: str = "") -> None:
        self._prefix = prefix
        self._said: list[str] = []

    def __call__(self, news: News) -> None:
        if isinstance(news, str):
            self._said.append(with_arguments(news))
            warnings.warn(self._prefix + self._said[-1], stacklevel=_level_of_user())

    def unsaid(self, texts: Iterable[str]) -> list[str]:
        return [text for text in texts if text not in self._said]


def _level_of_user() -> int:
    """The caller's `stacklevel` for the first frame outside the package."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_code.co_filename.startswith(PACKAGE):
        level, frame = level + 1, frame.f_back
    return level
