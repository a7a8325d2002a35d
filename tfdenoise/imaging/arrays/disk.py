"""Regions of an uncompressed array in a file."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, Self

import numpy as np

from tfdenoise.problem.solution import Array

# Reading past this many unwanted bytes costs less than a turn of the loop that would skip them.
SKIP_BYTES = 16384


class CutShort(OSError):
    """The file ends before the array does."""


@dataclass(frozen=True)
class DiskArray:
    """A C-ordered array that starts `offset` bytes into a file, indexed by slices without steps.

    It uses plain reads and writes, not a memory map. So resident memory stays small, and a full
    disk raises an error instead of a signal.
    """

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    offset: int = 0

    def create(self) -> Self:
        with self.path.open("ab") as file:
            file.truncate(self.offset + math.prod(self.shape) * self.dtype.itemsize)
        return self

    def __getitem__(self, region: tuple[slice, ...]) -> Array:
        values = np.empty(self._shape_of(region), self.dtype)
        self.read_into(region, values)
        return values

    def read_into(self, region: tuple[slice, ...], values: Array) -> None:
        with self.path.open("rb") as file:
            for position, index in self._runs(region, SKIP_BYTES):
                wanted = values[index]
                rest = len(index) + 1
                direct = wanted.shape[1:] == self.shape[rest:] and wanted.dtype == self.dtype
                run = wanted if direct else np.empty((len(wanted), *self.shape[rest:]), self.dtype)
                file.seek(position)
                if file.readinto(run.data) < run.nbytes:
                    raise CutShort(f"{self.path} was cut short")
                if not direct:
                    wanted[...] = run[:, *region[rest:]]

    def __setitem__(self, region: tuple[slice, ...], values: Array) -> None:
        block = np.ascontiguousarray(np.broadcast_to(values, self._shape_of(region)), self.dtype)
        with self.path.open("r+b") as file:
            for position, index in self._runs(region, 0):
                file.seek(position)
                file.write(block[index].data)

    def _shape_of(self, region: tuple[slice, ...]) -> tuple[int, ...]:
        return tuple(len(range(size)[part]) for part, size in zip(region, self.shape, strict=True))

    def _runs(self, region: tuple[slice, ...], skip: int) -> Iterator[tuple[int, tuple[int, ...]]]:
        """Where each run starts, and its index in the region.

        A run is a span of one axis and the whole of all later ones, if those are wanted whole or
        take at most `skip` bytes.
        """
        shape, wanted = self.shape, self._shape_of(region)
        if 0 in wanted:
            return
        strides = [self.dtype.itemsize * math.prod(shape[i + 1 :]) for i in range(len(shape))]
        axis = next(
            i for i, n in enumerate(strides) if n <= skip or wanted[i + 1 :] == shape[i + 1 :]
        )
        spans = [range(size)[part] for part, size in zip(region, shape, strict=True)]
        first = self.offset + spans[axis].start * strides[axis]
        jumps = product(*([i * strides[k] for i in spans[k]] for k in range(axis)))
        for steps, index in zip(jumps, product(*map(range, wanted[:axis])), strict=True):
            yield first + sum(steps), index
