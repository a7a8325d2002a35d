"""Regions of an uncompressed array on disk."""

import itertools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tfdenoise.io.codecs.interface import cut_short
from tfdenoise.io.errors import decoding
from tfdenoise.io.pixels import Region, extent
from tfdenoise.problem.solution import Array

# Reading past this many unwanted bytes costs less than a system call to skip them.
SKIP_BYTES = 1024


@dataclass(frozen=True)
class RawArray:
    """Reads with plain calls: the pages of a memory map would count as the process's memory."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fortran_order: bool = False

    def __call__(self, region: Region) -> Array:
        with decoding("array"):
            if self.fortran_order:
                return self._read(self.shape[::-1], region[::-1]).T
            return self._read(self.shape, region)

    def _read(self, shape: tuple[int, ...], region: Region) -> Array:
        strides = [self.dtype.itemsize * math.prod(shape[i + 1 :]) for i in range(len(shape))]
        # One read covers a span of this axis, and the whole of all later ones.
        axis = next(i for i, stride in enumerate(strides) if stride <= SKIP_BYTES)
        values = np.empty(extent(region), self.dtype)
        run = np.empty((values.shape[axis], *shape[axis + 1 :]), self.dtype)
        start = self.offset + sum(
            s.start * n for s, n in zip(region[: axis + 1], strides, strict=False)
        )
        with self.path.open("rb") as file:
            for index in itertools.product(*map(range, values.shape[:axis])):
                file.seek(start + sum(i * n for i, n in zip(index, strides, strict=False)))
                if file.readinto(run.data) < run.nbytes:
                    raise cut_short()
                values[index] = run[(slice(None), *region[axis + 1 :])]
        return values
