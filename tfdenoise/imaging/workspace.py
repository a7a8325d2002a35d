"""Disk space and workers for a picture that is solved in tiles."""

import math
import shutil
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, Self

import numpy as np

from tfdenoise.problem.solution import Array

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


@dataclass(frozen=True)
class DiskArray:
    """A C-ordered array in a raw file, read and written through slices without steps.

    It uses plain reads and writes, not a memory map. So resident memory stays small, a full disk
    raises an error, and workers on a network file system can write disjoint parts at once. Those
    parts must differ in an axis before the last two.
    """

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def create(self) -> Self:
        with self.path.open("ab") as file:
            file.truncate(math.prod(self.shape) * self.dtype.itemsize)
        return self

    def _runs(self, region: tuple[slice, ...], block: Array) -> Iterator[tuple[int, memoryview]]:
        """The offset of each contiguous run of the region, and its bytes in `block`."""
        starts = [part.indices(size)[0] for part, size in zip(region, self.shape, strict=True)]
        partial = [axis for axis, size in enumerate(self.shape) if block.shape[axis] != size]
        outer = block.shape[: max(partial, default=0)]
        strides = [math.prod(self.shape[axis + 1 :]) for axis in range(len(self.shape))]
        offsets = np.dot(starts, strides) + sum(
            index * stride for index, stride in zip(np.indices(outer), strides, strict=False)
        )
        if block.size:
            runs = block.reshape(math.prod(outer), -1).view(np.uint8)
            for offset, run in zip(np.ravel(offsets).tolist(), runs, strict=True):
                yield offset * self.dtype.itemsize, run.data

    def _shape_of(self, region: tuple[slice, ...]) -> tuple[int, ...]:
        return tuple(len(range(size)[part]) for part, size in zip(region, self.shape, strict=True))

    def _whole_pixels(self, region: tuple[slice, ...]) -> tuple[slice, ...] | None:
        """For a region of some channels, the same with all of them, which has far longer runs."""
        some_channels = len(self.shape) == 5 and self._shape_of(region)[-1] != self.shape[-1]
        return (*region[:-1], slice(None)) if some_channels else None

    def __getitem__(self, region: tuple[slice, ...]) -> Array:
        if wider := self._whole_pixels(region):
            return self[wider][..., region[-1]]
        block = np.empty(self._shape_of(region), self.dtype)
        with self.path.open("rb") as file:
            for offset, run in self._runs(region, block):
                file.seek(offset)
                if file.readinto(run) != len(run):
                    raise OSError(f"the scratch file {self.path} was cut short")
        return block

    def __setitem__(self, region: tuple[slice, ...], values: Array) -> None:
        if wider := self._whole_pixels(region):
            block = self[wider]
            block[..., region[-1]] = values
            region, values = wider, block
        block = np.ascontiguousarray(np.broadcast_to(values, self._shape_of(region)), self.dtype)
        with self.path.open("r+b") as file:
            for offset, run in self._runs(region, block):
                file.seek(offset)
                file.write(run)


class Workspace:
    """A scratch folder that is made when first needed and removed on exit, and a way to run tasks.

    Args:
        folder: Where the scratch folder goes. The default is the system's temporary folder.
        map: Runs a function on items elsewhere, and gives the results in order. Tasks are
            picklable, may be run twice, and exchange their data through the scratch folder.
    """

    def __init__(self, folder: Path | None = None, map: Map | None = None) -> None:
        self.map = map
        self._parent = folder
        self._scratch: Path | None = None
        self._names = count()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._scratch:
            shutil.rmtree(self._scratch, ignore_errors=True)

    def path(self) -> Path:
        """A new name in the scratch folder."""
        if self._scratch is None:
            import tempfile

            self._scratch = Path(tempfile.mkdtemp(prefix=".tfdenoise-", dir=self._parent)).resolve()
        return self._scratch / str(next(self._names))

    def array(self, shape: tuple[int, ...], dtype: Any) -> DiskArray:
        """A new array of zeros on disk."""
        return DiskArray(self.path(), tuple(shape), np.dtype(dtype)).create()
