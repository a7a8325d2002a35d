"""The one way in which reading or writing a file fails."""

from collections.abc import Iterator
from contextlib import contextmanager


class FileError(Exception):
    """The cause and the way out, in one line. The caller puts the file's name in front."""


def cause_of(error: BaseException) -> str:
    """Another library's exception as one line."""
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return " ".join(text.split()) or type(error).__name__


@contextmanager
def decoding(title: str) -> Iterator[None]:
    """Report what a decoder raises as a `FileError`. On bad bytes that can be any exception."""
    try:
        yield
    except (FileError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno:
            raise FileError(f"cannot be read: {cause_of(error)}") from error
        raise FileError(f"damaged or unsupported {title} data: {cause_of(error)}") from error
