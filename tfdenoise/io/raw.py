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
        values = np.empty(extent(region), self.dtype, "F" if self.fortran_order else "C")
        with decoding("array"):
            self.read_into(region, values)
        return values

    def read_into(self, region: Region, values: Array) -> None:
        shape = self.shape
        if self.fortran_order:
            shape, region, values = shape[::-1], region[::-1], values.T
        strides = [self.dtype.itemsize * math.prod(shape[i + 1 :]) for i in range(len(shape))]
        # One read covers a span of this axis, and the whole of all later ones.
        axis = next(
            i
            for i, stride in enumerate(strides)
            if stride <= SKIP_BYTES or values.shape[i + 1 :] == shape[i + 1 :]
        )
        direct = values.shape[axis + 1 :] == shape[axis + 1 :] and values.dtype == self.dtype
        start = self.offset + sum(
            s.start * n for s, n in zip(region[: axis + 1], strides, strict=False)
        )
        with self.path.open("rb") as file:
            for index in itertools.product(*map(range, values.shape[:axis])):
                file.seek(start + sum(i * n for i, n in zip(index, strides, strict=False)))
                run = values[index]
                if not direct:
                    run = np.empty((len(run), *shape[axis + 1 :]), self.dtype)
                if file.readinto(run.data) < run.nbytes:
                    raise cut_short()
                if not direct:
                    values[index] = run[(slice(None), *region[axis + 1 :])]
