"""Windows bitmaps. Pillow codes them, but its header declares neither alpha nor a profile."""

import io
import struct
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np
from PIL import BmpImagePlugin, Image

from tfdenoise.io.codecs.interface import Source, WriteOptions
from tfdenoise.io.codecs.pillow import read_frames, simplest
from tfdenoise.io.errors import FileError, cut_short
from tfdenoise.io.picture import Metadata, Resolution, Series, frame_series
from tfdenoise.problem.solution import Array

FILE_HEADER = struct.Struct("<2sI4xI")
# Length, width, height, planes, bits, compression, data length, resolution, palette length.
INFO_HEADER = struct.Struct("<IiiHHIIiiI4x")
# Version 5 adds channel masks, the colour space, the intent, and the profile's offset and length.
VERSION_5 = struct.Struct("<4I4s48xIII4x")
PLAIN, BIT_FIELDS, PHOTOGRAPHIC_INTENT = 0, 3, 4
EMBEDDED_PROFILE, SRGB = b"DEBM", b"BGRs"
LARGEST_CONTENT = 2**32 - 2048  # Less the headers and a palette.
RGBA_MASKS = (0xFF0000, 0xFF00, 0xFF, 0xFF000000)


def read(source: Source) -> list[Series]:
    bmp = source.read_bytes()
    image = BmpImagePlugin.BmpImageFile(io.BytesIO(bmp))
    source.admit(*image.size, len(image.mode))
    header, icc = bmp[FILE_HEADER.size :], None
    if int.from_bytes(header[:4], "little") == INFO_HEADER.size + VERSION_5.size:
        *_, space, _, start, length = VERSION_5.unpack_from(header, INFO_HEADER.size)
        if space == EMBEDDED_PROFILE and len(icc := header[start : start + length]) < length:
            raise cut_short()
    mode = {"1": "L", "P": "RGB" if icc else "RGBA"}.get(image.mode, image.mode)
    frames, _ = read_frames(image, 1, mode)
    if image.mode == "P" and not icc:
        frames = simplest(frames)
    if (alpha := _undeclared_alpha(bmp)) is not None:
        frames = np.concatenate([frames, alpha[None, ..., None]], -1)
    x, y = image.info.get("dpi", (0, 0))
    coding = None if alpha is None else PLAIN
    metadata = Metadata(icc=icc, resolution=Resolution.of(x, y, 1), native=coding)
    return [frame_series(frames, metadata)]


def _undeclared_alpha(bmp: bytes) -> Array | None:
    """The spare byte of plain 32-bit pixels, if it is in use.

    Some programs keep alpha there and others ignore it, so it is written back in the same way.
    """
    if int.from_bytes(bmp[FILE_HEADER.size : FILE_HEADER.size + 4], "little") < INFO_HEADER.size:
        return None
    _, width, height, _, bits, coding, *_ = INFO_HEADER.unpack_from(bmp, FILE_HEADER.size)
    if (bits, coding) != (32, PLAIN):
        return None
    pixels = np.frombuffer(bmp, np.uint8, 4 * width * abs(height), FILE_HEADER.unpack_from(bmp)[2])
    spare = pixels[3::4].reshape(-1, width)[:: -1 if height > 0 else 1]
    return spare if spare.any() and spare.min() < 255 else None


def write(series: Sequence[Series], file: BinaryIO, options: WriteOptions) -> None:
    (only,) = series
    (frame,) = only.frames()
    icc, resolution = only.metadata.icc or b"", only.metadata.resolution
    if frame.nbytes + 3 * len(frame) + len(icc) >= LARGEST_CONTENT:
        raise FileError("BMP cannot hold more than 4 GB; write a .tif")
    dpi = (resolution.x, resolution.y) if resolution and resolution.absolute else (0, 0)
    image = Image.fromarray(frame[..., 0] if frame.shape[2] == 1 else frame)
    image.save(buffer := io.BytesIO(), "BMP", dpi=dpi)
    bmp, masked = buffer.getbuffer(), image.mode == "RGBA" and only.metadata.native != PLAIN
    file.writelines(_as_version_5(bmp, masked, icc) if masked or icc else [bmp])


def _as_version_5(bmp: memoryview, masked: bool, icc: bytes) -> list[bytes | memoryview]:
    _, end, start = FILE_HEADER.unpack_from(bmp)
    fields = list(INFO_HEADER.unpack_from(bmp, FILE_HEADER.size))
    fields[0], fields[5] = INFO_HEADER.size + VERSION_5.size, BIT_FIELDS if masked else PLAIN
    end, start = end + VERSION_5.size, start + VERSION_5.size
    space, offset = (EMBEDDED_PROFILE, end - FILE_HEADER.size) if icc else (SRGB, 0)
    masks = RGBA_MASKS if masked else (0, 0, 0, 0)
    return [
        FILE_HEADER.pack(b"BM", end + len(icc), start) + INFO_HEADER.pack(*fields),
        VERSION_5.pack(*masks, space, PHOTOGRAPHIC_INTENT, offset, len(icc)),
        bmp[FILE_HEADER.size + INFO_HEADER.size :],
        icc,
    ]
