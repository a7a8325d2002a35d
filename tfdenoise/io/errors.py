"""The one way in which reading or writing a file fails."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager


class FileError(Exception):
    """The cause and the way out, in one line. The caller puts the file's name in front."""


class NoPicture(FileError):
    """A sound file of a known format that holds something else, such as a report or a table."""


def cut_short() -> FileError:
    return FileError("the file is cut short; copy or download it again")


def cause_of(error: BaseException) -> str:
    """Another library's exception as one line."""
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return " ".join(text.split()) or type(error).__name__


@contextmanager
def decoding(title: str) -> Iterator[None]:
    """Report what a decoder raises as a `FileError`.

    On bad bytes that can be any exception, and its text is about the decoder, not the file.
    """
    try:
        yield
    except (FileError, MemoryError):
        raise
    except EOFError as error:
        raise cut_short() from error
    except Exception as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise FileError(f"cannot be read: {cause_of(error)}") from error
        raise FileError(
            f"damaged or unsupported {title} data; if another program opens it, save it anew there"
        ) from error
