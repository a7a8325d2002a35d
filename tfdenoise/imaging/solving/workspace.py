"""Disk space and workers for a picture that is solved in tiles."""

import os
import shutil
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any, Self

import numpy as np

from tfdenoise.imaging.arrays.disk import DiskArray
from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.arrays.stack import Pixels
from tfdenoise.problem.solution import Array
from tfdenoise.stopping import uninterrupted

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

PREFIX = ".tfdenoise-scratch-"
LOCK = "in-use"


@dataclass(frozen=True)
class DiskPixels:
    """`Pixels` on disk. They lie channel by channel, as that is how they are solved."""

    planes: DiskArray

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.planes.shape[1:], self.planes.shape[0])

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.planes.dtype

    def __getitem__(self, region: tuple[slice, ...]) -> Array:
        return np.moveaxis(self.planes[region[-1], *region[:-1]], 0, -1)

    def __setitem__(self, region: tuple[slice, ...], values: Array) -> None:
        for index, channel in enumerate(range(self.shape[-1])[region[-1]]):
            self.planes[slice(channel, channel + 1), *region[:-1]] = values[..., index]


class Workspace:
    """A scratch folder that is made when first needed and removed on exit, and a way to run tasks.

    Args:
        folder: Where the scratch folder goes. The default is the system's temporary folder.
        map: Runs a function on items elsewhere, and gives the results in order. Tasks are
            picklable, may be run twice, and exchange their data through the scratch folder.
    """

    def __init__(self, folder: Path | None = None, map: Map | None = None) -> None:
        self.map = map
        self.folder = folder
        self._scratch: Path | None = None
        self._lock: int | None = None
        self._names = count()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._lock is not None:
            os.close(self._lock)
        if self._scratch:
            with suppress(OSError):  # Under another name, tasks that still run can add no files.
                self._scratch = self._scratch.rename(f"{self._scratch}-done")
            shutil.rmtree(self._scratch, ignore_errors=True)
        self._scratch = self._lock = None

    def path(self) -> Path:
        """A new name in the scratch folder."""
        if self._scratch is None:
            import tempfile

            with uninterrupted():
                self._scratch = Path(tempfile.mkdtemp(prefix=PREFIX, dir=self.folder)).resolve()
            # The lock gets its name only when it is held, so no other run can find it free.
            self._lock = _lock(self._scratch / "new", os.O_CREAT)
            if self._lock is not None:
                (self._scratch / "new").rename(self._scratch / LOCK)
                _remove_abandoned(self._scratch)
        return self._scratch / str(next(self._names))

    def array(self, shape: tuple[int, ...], dtype: Any) -> DiskPixels:
        """New pixels on disk, all 0."""
        return DiskPixels(
            DiskArray(self.path(), (shape[-1], *shape[:-1]), np.dtype(dtype)).create()
        )

    def shared(self, pages: Pages) -> Pages:
        """The pages on disk, so that tasks that go elsewhere carry a path and not the picture."""

        def on_disk(pixels: Pixels) -> Pixels:
            if not isinstance(pixels, np.ndarray):
                return pixels
            copy = self.array(pixels.shape, pixels.dtype)
            copy[(slice(None),) * pixels.ndim] = pixels
            return copy

        stack = pages.stack
        alpha, mask = (
            None if part is None else on_disk(part) for part in (stack.alpha, stack.mask)
        )
        return pages.of(replace(stack, pixels=on_disk(stack.pixels), alpha=alpha, mask=mask))


def _lock(path: Path, flags: int = 0) -> int | None:
    """Lock a file until its descriptor is closed or the process dies. None if that fails."""
    if sys.platform == "win32":
        return None
    import fcntl

    descriptor = None
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_NOFOLLOW | flags, 0o600)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        if descriptor is not None:
            os.close(descriptor)
        return None
    return descriptor


def _remove_abandoned(own: Path) -> None:
    """A killed run leaves its scratch folder, which can be gigabytes, but not its lock on it."""
    for folder in own.parent.glob(f"{PREFIX}*"):
        if folder != own and (descriptor := _lock(folder / LOCK)) is not None:
            os.close(descriptor)
            shutil.rmtree(folder, ignore_errors=True)
