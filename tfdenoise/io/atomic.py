"""Outputs that appear whole or not at all."""

import itertools
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from tfdenoise.io.errors import FileError
from tfdenoise.io.formats import is_zarr_store
from tfdenoise.stopping import guarded, guardedmanager

if sys.platform != "win32":
    import fcntl

AT_FDCWD, RENAME_EXCHANGE = -100, 2


@contextmanager
def atomic_file(path: Path) -> Iterator[BinaryIO]:
    """Yield an open, empty file, which replaces `path` if the block succeeds."""
    with atomic_path(path) as draft:
        if draft is path:
            with path.open("wb") as file:
                yield file
            return
        # Not "wb": ext4 sends a file that was truncated to the disk when it is closed. Guarded, as
        # Windows cannot remove an open file.
        with guarded(draft.open("r+b")) as file:
            yield file


@guardedmanager
def atomic_path(path: Path, *, directory: bool = False) -> Iterator[Path]:
    """Yield a hidden, empty file beside `path`, which replaces `path` if the block succeeds.

    With `directory` it is a folder, for a Zarr store.
    """
    if os.access(path, os.F_OK):
        if path.is_dir():
            if not directory or not (is_zarr_store(path) or not any(path.iterdir())):
                raise FileError("a folder has the output's name; choose another name")
        elif directory:
            raise FileError(
                "a file has the name of the output, which is a folder; choose another name"
            )
        elif not path.is_file():
            yield path  # A pipe or a device has no content to protect, and must stay what it is.
            return
    if directory or path.is_symlink():
        path = Path(os.path.realpath(path))
    with _draft(path, directory) as draft:
        yield draft
        if directory and path.exists():
            _swap(draft, path)
        else:
            os.replace(draft, path)


@contextmanager
def _draft(path: Path, directory: bool) -> Iterator[Path]:
    """The first name that no live process holds.

    The names depend on the target alone, so a re-run reuses what a killed process left.
    """
    digest = zlib.crc32(os.fsencode(path.name))
    for slot in itertools.count():
        draft = path.with_name(f".tfdenoise-{digest:08x}-{slot}.{'dir' if directory else 'tmp'}")
        try:
            if directory:
                draft.mkdir()
            else:
                os.close(os.open(draft, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o666))
        except FileExistsError:
            if draft.is_symlink():
                continue
        with _lock(draft) as held:
            if not held:
                continue
            try:
                if directory:
                    for leftover in draft.iterdir():
                        _remove(leftover)
                elif draft.stat().st_size:
                    os.truncate(draft, 0)
                yield draft
            except BaseException:
                with suppress(OSError):
                    _remove(draft)
                raise
            return


@contextmanager
def _lock(path: Path) -> Iterator[bool]:
    """Whether this process alone holds `path`. The system lets go when the process dies."""
    if sys.platform == "win32":
        yield True
        return
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except FileNotFoundError:
        yield False
        return
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder may have renamed it between the two calls.
            held = os.path.samestat(os.fstat(descriptor), path.stat())
        except (BlockingIOError, FileNotFoundError):
            held = False
        except OSError:
            held = True  # Some network file systems have no locks.
        yield held
    finally:
        os.close(descriptor)


def _swap(new: Path, path: Path) -> None:
    """No call renames over a full folder. Unless the two can be exchanged, the old steps aside."""
    if _exchange(new, path):
        _remove(new)
        return
    old = new.with_suffix(".old")
    _remove(old)
    try:
        path.rename(old)
        new.rename(path)
    finally:
        if path.exists():
            _remove(old)
        else:
            old.rename(path)


def _exchange(one: Path, other: Path) -> bool:
    """Swap two names in one step, which Linux can do on most local file systems."""
    if sys.platform != "linux":
        return False
    import ctypes

    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    names = (AT_FDCWD, os.fsencode(one), AT_FDCWD, os.fsencode(other))
    return rename is not None and rename(*names, RENAME_EXCHANGE) == 0


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        import shutil

        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
