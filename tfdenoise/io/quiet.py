"""Keep the codec libraries off the terminal."""

import io
import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress

STDERR = 2

# Python prints the records of a logger that has no handler at all.
for _library in ("imagecodecs", "tifffile", "PIL", "pydicom"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


def quiet() -> warnings.catch_warnings:
    return warnings.catch_warnings(action="ignore")


@contextmanager
def muted() -> Iterator[None]:
    """For a library that prints its complaints, from Python or from C."""
    with ExitStack() as stack, open(os.devnull, "wb") as nowhere, redirect_stdout(io.StringIO()):
        with suppress(OSError):  # It may be closed.
            saved = os.dup(STDERR)
            stack.callback(os.close, saved)
            stack.callback(os.dup2, saved, STDERR)
            os.dup2(nowhere.fileno(), STDERR)
        yield
