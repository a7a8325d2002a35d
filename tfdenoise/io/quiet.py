"""Keep the codec libraries off the terminal."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

LIBRARIES = ("imagecodecs", "tifffile", "PIL")


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


@contextmanager
def quiet() -> Iterator[list[str]]:
    """Swallow the libraries' warnings, and yield the list of errors that they only log."""
    collector = _Collector()
    for library in LIBRARIES:
        logging.getLogger(library).addHandler(collector)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield collector.messages
    finally:
        for library in LIBRARIES:
            logging.getLogger(library).removeHandler(collector)
