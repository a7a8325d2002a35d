"""NIfTI-1 and NIfTI-2 in one file. nibabel reads and writes the header, with its extensions."""

import io
from collections.abc import Sequence
from typing import Any, BinaryIO

import nibabel
import numpy as np

from tfdenoise.io.codecs.interface import Source, WriteOptions
from tfdenoise.io.errors import NoPicture
from tfdenoise.io.metadata.voxels import stated_voxels, with_voxels
from tfdenoise.io.picture import Colour, Metadata, Series, make_series
from tfdenoise.io.pixels.axis_map import Layout
from tfdenoise.io.pixels.raw import read_raw, write_raw

# In the file's order, fastest first. The fifth holds the components of a vector.
AXES = "XYZTCQQ"
UNITS = {1: "m", 2: "mm", 3: "um"}
LABELS, CIFTI = (1002, 1003), range(3000, 3100)
LONGEST_IN_VERSION_1 = 32767


def read(source: Source) -> list[Series]:
    with source.open() as file:
        second = file.read(8)[4:] == b"n+2\0"
        file.seek(0)
        header = (nibabel.Nifti2Header if second else nibabel.Nifti1Header).from_fileobj(
            file, check=False
        )
        if header["intent_code"] in (*LABELS, *CIFTI):
            raise NoPicture("the NIfTI file holds labels or a surface, not intensities")
        shape, dtype = header.get_data_shape(), header.get_data_dtype()
        if len(shape) < 2:
            raise NoPicture("the NIfTI file holds a single row of numbers, not a picture")
        layout = Layout(AXES[: len(shape)][::-1], shape[::-1])
        if colours := len(dtype.names or ()):
            layout, dtype = Layout(layout.axes + "S", (*layout.shape, colours)), np.dtype("u1")
        file.seek(max(header.get_data_offset(), header.single_vox_offset))
        samples = read_raw(source, file, layout, dtype)
    slope, intercept = header.get_slope_inter()
    metadata = Metadata(
        scaling=None
        if colours or slope is None or (slope, intercept) == (1, 0)
        else (slope, intercept),
        windows=((float(header["cal_min"]), float(header["cal_max"])),),
        volume=samples.shape[1] > 1,
        native=header,
        native_contents=("NIfTI header (position in space, timing)",),
    )
    colour = Colour.RGB if colours else Colour.GREY if samples.shape[4] == 1 else Colour.BANDS
    series = make_series(samples, colour, metadata, layout=layout, has_alpha=colours == 4)
    unit = UNITS.get(int(header["xyzt_units"]) % 8)
    x, y, z = (abs(float(size)) for size in header["pixdim"][1:4])
    return [with_voxels(series, [(z if len(shape) > 2 else None, unit), (y, unit), (x, unit)])]


def write(series: Sequence[Series], file: BinaryIO, options: WriteOptions) -> None:
    (only,) = series
    samples, layout, header = only.samples, only.layout, only.metadata.native
    # NIfTI's own colours have 8 bits. Deeper ones become the components of a vector.
    coloured = only.stack.rgb and samples.dtype == np.uint8 and layout.folded_channels is None
    if header is not None:
        header = header.copy()
        coloured = layout.axes.endswith("S") and samples.dtype == np.uint8
    if header is None or (layout.axes.endswith("S") and not coloured):
        if not coloured:
            layout, samples = layout.unfolded(samples)
        layout = layout.standard("TZYXS" if coloured else "CTZYX")
        while len(layout.shape) - coloured > 2 and layout.shape[0] == 1:
            layout = Layout(layout.axes[1:], layout.shape[1:])
        header = _shaped(only, header, layout.shape[: -1 if coloured else None][::-1])
    stored = header.get_data_dtype()
    header.set_data_dtype("RGBA"[: samples.shape[4]] if coloured else samples.dtype)
    if scaling := only.metadata.scaling:
        header.set_slope_inter(*scaling)
    elif header.get_data_dtype() != stored and samples.dtype.kind != "f":
        header["cal_min"] = header["cal_max"] = (
            0  # The range of the display was in the old numbers.
        )
    header.set_data_offset(0)  # nibabel then puts the samples behind the extensions.
    header.write_to(start := io.BytesIO())
    file.write(start.getvalue().ljust(header.get_data_offset(), b"\0"))
    write_raw(file, samples, layout, samples.dtype.newbyteorder(header.endianness))


def _shaped(series: Series, header: Any, shape: tuple[int, ...]) -> Any:
    """The header for this shape. A new one states the voxel size, and no position in space."""
    if header is None:
        fits = max(shape) <= LONGEST_IN_VERSION_1
        header = (nibabel.Nifti1Header if fits else nibabel.Nifti2Header)()
        header.set_data_shape(shape)
        sizes = stated_voxels(series, per_micrometre=1e-3)
        header["pixdim"][1:4] = [sizes.get(axis, 1) for axis in "XYZ"]
        header.set_xyzt_units("mm" if series.metadata.micrometres else "unknown")
    else:
        header.set_data_shape(shape)
    return header
