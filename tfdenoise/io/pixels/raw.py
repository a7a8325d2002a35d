"""Samples that lie in a file as one uncompressed array."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from tfdenoise.imaging.arrays.boxes import Box, extent
from tfdenoise.imaging.arrays.disk import CutShort, DiskArray
from tfdenoise.imaging.arrays.stack import Pixels
from tfdenoise.io.codecs.interface import Source
from tfdenoise.io.errors import cut_short, decoding
from tfdenoise.io.picture import check_numeric
from tfdenoise.io.pixels.axis_map import Layout
from tfdenoise.io.pixels.lazy import blocks
from tfdenoise.problem.solution import Array

# gzip makes a copy of whatever it is asked for at once.
READ_BYTES = 1 << 22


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


def read_raw(
    source: Source,
    file: BinaryIO,
    layout: Layout,
    dtype: np.dtype[Any],
    fortran_order: bool = False,
) -> Pixels:
    """The five-axis samples of the array at which `file` stands; on disk if they are too many."""
    check_numeric(dtype)
    source.admit(*layout.shape)
    offset, size = file.tell(), math.prod(layout.shape) * dtype.itemsize
    if not source.zipped and file.seek(0, os.SEEK_END) < offset + size:
        raise cut_short()
    if path := source.stream_path(size):
        fetch = RawArray(path, offset, layout.shape, dtype, fortran_order)
        return layout.to_lazy_stack(fetch, dtype)
    file.seek(offset)
    data = np.empty(size, np.uint8)
    for start in range(0, size, READ_BYTES):
        part = data[start : start + READ_BYTES]
        if file.readinto(part) < len(part):  # type: ignore[attr-defined]
            raise cut_short()
    file.seek(0, os.SEEK_END)  # There gzip tests its checksum.
    array = data.view(dtype).reshape(layout.shape, order="F" if fortran_order else "C")
    return layout.to_stack(array)


def write_raw(file: BinaryIO, samples: Pixels, layout: Layout, dtype: np.dtype[Any]) -> None:
    for region in blocks(layout.shape):
        file.write(np.ascontiguousarray(layout.from_stack(samples, region), dtype).data)
