"""Keep the codec libraries off the terminal."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

# Python prints the records of a logger that has no handler at all.
for _library in ("imagecodecs", "tifffile", "PIL"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


def quiet() -> warnings.catch_warnings:
    return warnings.catch_warnings(action="ignore")


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.thread = threading.get_ident()
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self.thread:
            self.messages.append(record.getMessage())


@contextmanager
def logged_errors(library: str) -> Iterator[list[str]]:
    """The errors that a library logs, and then carries on from, during the block."""
    collector, logger = _Collector(), logging.getLogger(library)
    logger.addHandler(collector)
    try:
        yield collector.messages
    finally:
        logger.removeHandler(collector)
