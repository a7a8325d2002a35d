"""DICOM's pixel data, in its transfer syntaxes.

pydicom leaves most compressions to other packages. imagecodecs has them all, and is there anyway.
"""

import math
from typing import Any

import imagecodecs
import numpy as np
from pydicom import encaps, pixels, uid

from tfdenoise.io.codecs.boxed import jp2
from tfdenoise.io.codecs.jpeg.coding import decode as decode_jpeg
from tfdenoise.io.errors import FileError, cut_short
from tfdenoise.problem.solution import Array

ELEMENTS = {"f4": "FloatPixelData", "f8": "DoubleFloatPixelData"}
PIXEL_DATA = ("PixelData", *ELEMENTS.values())
ALWAYS_LOSSY = (uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit)
LOSSY = (*ALWAYS_LOSSY, uid.JPEGLSNearLossless, uid.JPEG2000, uid.HTJ2K)
# An output keeps these. Any other becomes the plain one that every reader knows.
KEPT = (
    *(uid.ImplicitVRLittleEndian, uid.ExplicitVRLittleEndian, uid.ExplicitVRBigEndian),
    *(uid.DeflatedExplicitVRLittleEndian, uid.RLELossless, uid.JPEG2000Lossless),
)


def shape_of(dataset: Any) -> tuple[int, int, int, int]:
    """Frames, rows, columns and samples."""
    frames = int(dataset.get("NumberOfFrames") or 1)
    return frames, dataset.Rows, dataset.Columns, dataset.get("SamplesPerPixel", 1)


def decode(dataset: Any) -> Array:
    """The frames, with YCbCr as RGB."""
    syntax, shape = dataset.file_meta.TransferSyntaxUID, shape_of(dataset)
    if not syntax.is_valid:
        raise FileError("damaged DICOM data: the name of its compression is unreadable")
    if not syntax.is_transfer_syntax or syntax in uid.MPEGTransferSyntaxes:
        raise FileError(f"DICOM's compression {syntax.name} is not supported; decompress it first")
    if not syntax.is_encapsulated or syntax == uid.RLELossless:
        size = len(next(dataset[name].value for name in PIXEL_DATA if name in dataset))
        if not syntax.is_encapsulated and size < pixels.utils.get_expected_length(dataset):
            raise cut_short()
        frames = pixels.pixel_array(dataset, allow_excess_frames=False).reshape(shape)
        return frames.astype(frames.dtype.newbyteorder("="), copy=False)
    kind = "i" if dataset.PixelRepresentation else "u"
    frames = np.empty(shape, f"{kind}{dataset.BitsAllocated // 8}")
    coded = encaps.generate_frames(dataset.PixelData, number_of_frames=len(frames))
    for frame, data in zip(frames, coded, strict=True):
        frame[:] = _decode_frame(dataset, data, frame.shape).reshape(frame.shape)
    spare = dataset.BitsAllocated - dataset.BitsStored
    frames = frames << spare >> spare  # This extends the sign, which most codecs do not know of.
    if dataset.PhotometricInterpretation in ("YBR_FULL", "YBR_FULL_422"):
        return pixels.convert_color_space(frames, "YBR_FULL", "RGB")
    return frames


def _decode_frame(dataset: Any, data: bytes, shape: tuple[int, ...]) -> Array:
    """A frame states its size again, and takes no memory unless that is the dataset's."""

    def admit(*sizes: int) -> None:
        if math.prod(sizes) != math.prod(shape):
            raise FileError("damaged DICOM data: a frame is not of the size that the file states")

    syntax = dataset.file_meta.TransferSyntaxUID
    if syntax in uid.JPEG2000TransferSyntaxes:
        admit(*jp2.Codestream.of(data[data.index(jp2.START + b"\xff\x51") :]).shape)
        return imagecodecs.jpeg2k_decode(data, planar=False)
    if syntax in uid.JPEGLSTransferSyntaxes:
        start = data.index(b"\xff\xf7") + 5
        admit(
            int.from_bytes(data[start : start + 2]),
            int.from_bytes(data[start + 2 : start + 4]),
            data[start + 4],
        )
        return imagecodecs.jpegls_decode(data)
    # The dataset, and not the JPEG, says what the three components are.
    return decode_jpeg(data, admit, convert=False).samples


def encode(dataset: Any, frames: Array, bits: int) -> None:
    """Put the frames into the dataset, with all that describes how they are stored."""
    old = dataset.file_meta.TransferSyntaxUID
    syntax = old if old in KEPT else uid.ExplicitVRLittleEndian
    if syntax.is_encapsulated and frames.itemsize > 2:
        syntax = uid.ExplicitVRLittleEndian
    if old in ALWAYS_LOSSY:  # The new syntax no longer shows it.
        dataset.LossyImageCompression = "01"
    for name in (*PIXEL_DATA, "ExtendedOffsetTable", "ExtendedOffsetTableLengths"):
        dataset.pop(name, None)
    dataset.pop("EncapsulatedPixelDataValueTotalLength", None)
    dataset.file_meta.TransferSyntaxUID = syntax
    _, dataset.Rows, dataset.Columns, dataset.SamplesPerPixel = frames.shape
    dataset.BitsAllocated, colour = 8 * frames.itemsize, frames.shape[3] == 3
    planar = colour and dataset.get("PlanarConfiguration") == 1 and not syntax.is_encapsulated
    if colour:
        dataset.PhotometricInterpretation, dataset.PlanarConfiguration = "RGB", int(planar)
    if frames.dtype.kind != "f":
        dataset.BitsStored, dataset.HighBit = bits, bits - 1
        dataset.PixelRepresentation = int(frames.dtype.kind == "i")
    if not syntax.is_encapsulated:
        order: Any = "<" if syntax.is_little_endian else ">"
        arranged = np.moveaxis(frames, 3, 1) if planar else frames
        data = arranged.astype(frames.dtype.newbyteorder(order)).tobytes()
        name = ELEMENTS.get(frames.dtype.str[1:], "PixelData")
        kind = {"f4": "OF", "f8": "OD"}.get(frames.dtype.str[1:], "OW")
        dataset.add_new(name, "OB" if frames.itemsize == 1 else kind, data + bytes(len(data) % 2))
        return
    if syntax == uid.RLELossless:
        encoder = pixels.get_encoder(syntax)
        options = pixels.as_pixel_options(dataset, number_of_frames=1)
        coded = [encoder.encode(frame if colour else frame[..., 0], **options) for frame in frames]
    else:
        coded = [jp2.encode(frame, bits, None, bare=True, rgb=False) for frame in frames]
    dataset.add_new("PixelData", "OB", encaps.encapsulate(coded))
    dataset["PixelData"].is_undefined_length = True
