"""NumPy's .npy files. Only the header is parsed, so nothing is ever unpickled."""

from collections.abc import Sequence
from typing import BinaryIO

from numpy.lib import format as npy_format

from tfdenoise.io.codecs.interface import Source, WriteOptions
from tfdenoise.io.picture import Metadata, Series, array_series
from tfdenoise.io.pixels.axis_map import Layout
from tfdenoise.io.pixels.raw import read_raw, write_raw


def read(source: Source) -> list[Series]:
    with source.open() as file:
        if npy_format.read_magic(file) == (1, 0):
            shape, fortran_order, dtype = npy_format.read_array_header_1_0(file)
        else:
            shape, fortran_order, dtype = npy_format.read_array_header_2_0(file)
        layout = Layout.guess(shape, source.channel_axis)
        samples = read_raw(source, file, layout, dtype, fortran_order)
    return [array_series(samples, layout, Metadata(native=dtype.byteorder))]


def write(series: Sequence[Series], file: BinaryIO, options: WriteOptions) -> None:
    (only,) = series
    samples, layout = only.samples, only.layout
    dtype = samples.dtype.newbyteorder(only.metadata.native or "=")
    npy_format.write_array_header_1_0(
        file, {"descr": dtype.str, "fortran_order": False, "shape": layout.shape}
    )
    write_raw(file, samples, layout, dtype)
