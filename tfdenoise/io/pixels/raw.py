"""Regions of an input file's uncompressed samples."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tfdenoise.imaging.arrays.boxes import Box, extent
from tfdenoise.imaging.arrays.disk import CutShort, DiskArray
from tfdenoise.io.codecs.interface import cut_short
from tfdenoise.io.errors import decoding
from tfdenoise.problem.solution import Array


@dataclass(frozen=True)
class RawArray:
    """A `DiskArray` in either order, whose faults are those of the input file."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fortran_order: bool = False

    def __call__(self, region: Box) -> Array:
        values = np.empty(extent(region), self.dtype, "F" if self.fortran_order else "C")
        with decoding("array"):
            self.read_into(region, values)
        return values

    def read_into(self, region: Box, values: Array) -> None:
        shape = self.shape
        if self.fortran_order:
            shape, region, values = shape[::-1], region[::-1], values.T
        try:
            DiskArray(self.path, shape, self.dtype, self.offset).read_into(region, values)
        except CutShort:
            raise cut_short() from None
