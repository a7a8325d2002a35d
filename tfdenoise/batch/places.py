"""Where a run may write: never over what it reads, and never twice to one file."""

import os
import stat
import unicodedata
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from tfdenoise.batch.task import STREAM
from tfdenoise.io.errors import FileError, cause_of
from tfdenoise.stopping import guardedmanager

LONGEST_NAME_BYTES = 255
STDIN = 0

Identity = tuple[int, int]


class Refused(Exception):
    """The run cannot go ahead as it was asked for. Nothing has been written."""


@contextmanager
def naming(what: str) -> Iterator[None]:
    """Say which file an error is about, where that is not the input."""
    try:
        yield
    except (FileError, OSError) as error:
        raise FileError(f"{what}: {cause_of(error)}") from error


def with_ending(name: str, ending: str) -> str:
    """`name` + `ending`. If that is too long for a file, a checksum replaces the name's end."""
    folder, base = os.path.split(name)
    if len(os.fsencode(base + ending)) > LONGEST_NAME_BYTES:
        ending = f"-{zlib.crc32(os.fsencode(base)):08x}{ending}"
        while len(os.fsencode(base + ending)) > LONGEST_NAME_BYTES:
            base = base[:-1]
    return os.path.join(folder, base + ending)


def identity(name: str) -> Identity | None:
    """What all the links to a file or folder share. None if it is neither, or is not there."""
    try:
        status = os.stat(STDIN if name == STREAM else name)
    except OSError:
        return None
    ordinary = stat.S_ISREG(status.st_mode) or stat.S_ISDIR(status.st_mode)
    return (status.st_dev, status.st_ino) if ordinary and status.st_ino else None


def is_special(path: Path | str) -> bool:
    """Whether it is a pipe or a device, which is written to and not replaced."""
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def make_room(name: str) -> None:
    """Make the folder of the file `name`, and raise `OSError` if it is closed to us."""
    folder = os.path.dirname(name) or "."
    if not os.access(folder, os.W_OK) and not is_special(name):
        os.makedirs(folder, exist_ok=True)
        with probe(os.path.dirname(os.path.realpath(name))):
            pass


@guardedmanager
def probe(folder: str) -> Iterator[str]:
    """A hidden, empty file in `folder`, for the length of the block."""
    name = os.path.join(folder, f".tfdenoise-probe-{os.urandom(6).hex()}")
    try:
        os.close(os.open(name, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o666))
        yield name
    finally:
        if os.path.exists(name):
            os.unlink(name)


def check_targets(reads: Iterable[str], writes: Iterable[tuple[str, str]]) -> None:
    """Raise `Refused` if a write would harm an input or another write.

    Args:
        reads: The files and Zarr stores that must survive.
        writes: Each file that will be written, and what it is, as in "the log of a.png".
    """
    resolve = _Resolver()
    by_identity, by_path = {}, {}
    holders: dict[str, str] = {}
    for name in reads:
        by_identity[identity(name)] = name
        if name != STREAM:
            by_path[real := resolve(name)] = name
            holders |= dict.fromkeys(resolve.ancestors(real), name)
    by_identity.pop(None, None)

    taken: dict[str, tuple[str, str]] = {}
    ignores_case = cache(_ignores_case)
    for name, role in writes:
        if name == STREAM or is_special(name):
            continue
        real = resolve(name)
        harmed = by_identity.get(identity(name)) or by_path.get(real) or holders.get(real)
        harmed = harmed or next(filter(None, map(by_path.get, resolve.ancestors(real))), None)
        if harmed:
            what = "standard input" if harmed == STREAM else f"the input {harmed}"
            raise Refused(f"{name}: {role} would overwrite {what}; choose another name or folder")
        for key in (unicodedata.normalize("NFC", real).casefold(), real):
            if key not in taken:
                taken[key] = (real, role)
                break
            other, other_role = taken[key]
            if other == real or ignores_case(os.path.dirname(real)):
                raise Refused(f"{name} would be both {other_role} and {role}; rename one of them")


class _Resolver:
    """Resolves links, with one look at the disk for each of the many files in a folder."""

    def __init__(self) -> None:
        self._folder = cache(os.path.realpath)
        self._chain = cache(lambda folder: (folder, *map(str, Path(folder).parents)))

    def __call__(self, name: str) -> str:
        folder, base = os.path.split(name)
        if base in ("", ".", "..") or os.path.islink(name):
            return os.path.realpath(name)
        return os.path.join(self._folder(folder), base)

    def ancestors(self, real: str) -> tuple[str, ...]:
        return self._chain(os.path.dirname(real))


def nearest_existing(name: str) -> str:
    """The folder itself or, if it is yet to be made, the one in which that will start."""
    path = Path(name).absolute()
    return str(next(folder for folder in (path, *path.parents) if os.path.lexists(folder)))


def _ignores_case(folder: str) -> bool:
    try:
        with probe(nearest_existing(folder)) as name:
            return os.path.exists(Path(name).with_name(Path(name).name.upper()))
    except OSError:
        return False  # Nothing can be written there, which has a message of its own.
