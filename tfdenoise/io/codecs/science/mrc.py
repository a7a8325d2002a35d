"""MRC and CCP4 maps. mrcfile describes the header; the samples can stay on disk."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from mrcfile import utils
from mrcfile.dtypes import HEADER_DTYPE

from tfdenoise.imaging.arrays.stack import Pixels
from tfdenoise.io.codecs.interface import Source, WriteOptions
from tfdenoise.io.errors import FileError, cut_short
from tfdenoise.io.metadata.voxels import stated_voxels, with_voxels
from tfdenoise.io.picture import Colour, Metadata, Series, make_series
from tfdenoise.io.pixels.axis_map import Layout
from tfdenoise.io.pixels.lazy import blocks_of
from tfdenoise.io.pixels.raw import read_raw, write_raw

MODES, VERSION = (0, 1, 2, 6, 12), 20141
# The space groups of a stack of images, of a volume, and of a stack of volumes.
IMAGES, VOLUME, VOLUMES = 0, 1, 401
# IMOD marks its files, and sets the lowest bit of the next word if their bytes are signed.
IMOD, IMOD_AT = 1146047817, 152
ANGSTROMS_PER_MICROMETRE = 1e4


@dataclass(frozen=True)
class _Native:
    header: Any
    extension: bytes


def read(source: Source) -> list[Series]:
    with source.open() as file:
        header = _header(file.read(HEADER_DTYPE.itemsize))
        if int(header.mode) not in MODES:
            raise FileError(f"MRC samples of mode {header.mode} are not supported")
        dtype = utils.data_dtype_from_header(header)
        stamp, flags = _imod_words(header)
        if header.mode == 0 and stamp == IMOD and not flags & 1:
            dtype = np.dtype("u1")
        shape = utils.data_shape_from_header(header)
        source.admit(*shape)
        axes = "TZYX" if header.ispg != IMAGES else "IYX"
        layout = Layout(axes[-len(shape) :], shape)
        extension = file.read(max(int(header.nsymbt), 0))
        samples = read_raw(source, file, layout, dtype)
    metadata = Metadata(
        volume="Z" in layout.axes and samples.shape[1] > 1,
        native=_Native(header, extension),
        native_contents=("MRC header",),
    )
    cell = zip(header.cella.item(), (header.mx, header.my, header.mz), strict=True)
    x, y, z = (length / count if count else 0 for length, count in cell)
    # The header says along which of the cell's axes the sections, rows and columns run.
    order = [int(axis) for axis in (header.maps, header.mapr, header.mapc)]
    sizes = [(x, y, z)[axis - 1] for axis in (order if sorted(order) == [1, 2, 3] else (3, 2, 1))]
    series = make_series(samples, Colour.GREY, metadata, layout=layout)
    if layout.axes == "YX":
        sizes[0] = 0
    return [with_voxels(series, [(size, "Å") for size in sizes])]


def _header(data: bytes) -> Any:
    """In the byte order that makes sense of it: microscopes often give a wrong machine stamp."""
    if len(data) < HEADER_DTYPE.itemsize:
        raise cut_short()
    orders = (HEADER_DTYPE.newbyteorder("<"), HEADER_DTYPE.newbyteorder(">"))
    headers = (
        np.frombuffer(bytearray(data), (np.record, order)).reshape(()).view(np.recarray)
        for order in orders
    )
    return min(
        headers, key=lambda h: sum(int(h[name]) % 2**32 for name in ("mode", "nx", "ny", "nz"))
    )


def _imod_words(header: Any) -> Any:
    """A view of the mark and the flags."""
    return np.ndarray(2, header.mode.dtype, header, IMOD_AT)


def write(series: Sequence[Series], file: BinaryIO, options: WriteOptions) -> None:
    (only,) = series
    samples, native = only.samples, only.metadata.native or _Native(_new_header(only), b"")
    header = native.header.copy()
    if samples.dtype.itemsize == 1:
        header.mode, words = 0, _imod_words(header)
        if samples.dtype.kind == "u" or words[0] == IMOD:
            flags = words[1] & ~1 if words[0] == IMOD else 0
            words[:] = IMOD, flags | (samples.dtype.kind == "i")
    else:
        header.mode = utils.mode_from_dtype(samples.dtype)
    header.dmin, header.dmax, header.dmean, header.rms = _statistics(samples)
    file.write(header.tobytes() + native.extension)
    dtype = samples.dtype.newbyteorder(header.mode.dtype.byteorder)
    write_raw(file, samples, only.layout.standard("TZYXC"), dtype)


def _new_header(series: Series) -> Any:
    """A volume if the input has depth, and else a stack of images."""
    header = _header(bytes(HEADER_DTYPE.itemsize))
    header.map, header.machst = b"MAP ", utils.machine_stamp_from_byte_order("<")
    header.nversion, header.cellb = VERSION, (90, 90, 90)
    header.mapc, header.mapr, header.maps = 1, 2, 3
    times, depth, header.ny, header.nx, _ = series.samples.shape
    header.nz, header.mx, header.my = times * depth, header.nx, header.ny
    is_volume = depth > 1 and ("Z" in series.layout.axes or series.metadata.volume)
    header.ispg = IMAGES if not is_volume else VOLUME if times == 1 else VOLUMES
    header.mz = depth if is_volume else 1
    sizes = stated_voxels(series, ANGSTROMS_PER_MICROMETRE)
    counts = {"X": header.mx, "Y": header.my, "Z": header.mz}
    header.cella = tuple(sizes.get(axis, 0) * count for axis, count in counts.items())
    return header


def _statistics(samples: Pixels) -> tuple[float, float, float, float]:
    """The least and greatest of the finite samples, their mean and their standard deviation."""
    parts = []
    for block in blocks_of(samples):
        if (known := block[np.isfinite(block)].astype(np.float64)).size:
            parts.append((known.size, known.min(), known.max(), known.mean(), known.var()))
    if not parts:
        return 0, -1, -2, -1  # The standard's way to say that they are unknown.
    counts, least, most, means, variances = np.transpose(parts)
    mean = np.average(means, weights=counts)
    variance = np.average(variances + (means - mean) ** 2, weights=counts)
    return least.min(), most.max(), mean, np.sqrt(variance)
