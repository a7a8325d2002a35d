"""NumPy's .npy files. Only the header is parsed, so nothing is ever unpickled."""

import math
import os
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy_format

from tfdenoise.imaging.arrays.stack import Pixels
from tfdenoise.io.codecs.interface import Source, WriteOptions, cut_short
from tfdenoise.io.picture import Metadata, Series, array_series, check_numeric
from tfdenoise.io.pixels.layout import Layout
from tfdenoise.io.pixels.lazy import blocks
from tfdenoise.io.pixels.raw import RawArray


def read(source: Source) -> list[Series]:
    with source.open() as file:
        if npy_format.read_magic(file) == (1, 0):
            shape, fortran_order, dtype = npy_format.read_array_header_1_0(file)
        else:
            shape, fortran_order, dtype = npy_format.read_array_header_2_0(file)
        check_numeric(dtype)
        source.admit(*shape)
        layout = Layout.guess(shape, source.channel_axis)
        offset, size = file.tell(), math.prod(shape) * dtype.itemsize
        if file.seek(0, os.SEEK_END) < offset + size:
            raise cut_short()
        samples: Pixels
        if path := source.stream_path(size):
            samples = layout.to_lazy_stack(
                RawArray(path, offset, shape, dtype, fortran_order), dtype
            )
        else:
            file.seek(0)
            samples = layout.to_stack(npy_format.read_array(file, allow_pickle=False))
    return [array_series(samples, layout, Metadata(native=dtype.byteorder))]


def write(series: Sequence[Series], file: BinaryIO, options: WriteOptions) -> None:
    (only,) = series
    samples, layout = only.samples, only.layout
    dtype = samples.dtype.newbyteorder(only.metadata.native or "=")
    npy_format.write_array_header_1_0(
        file, {"descr": dtype.str, "fortran_order": False, "shape": layout.shape}
    )
    for region in blocks(layout.shape):
        file.write(np.ascontiguousarray(layout.from_stack(samples, region), dtype).data)
