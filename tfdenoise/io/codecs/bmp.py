"""Windows bitmaps. Pillow reads them, but writes neither alpha nor a profile."""

import io
import struct
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np
from PIL import BmpImagePlugin

from tfdenoise.io.codecs.interface import Source, WriteOptions, cut_short
from tfdenoise.io.codecs.pillow import read_frames, simplest
from tfdenoise.io.errors import FileError
from tfdenoise.io.picture import METRES_PER_INCH, Metadata, Resolution, Series, frame_series

FILE_HEADER = struct.Struct("<2sI4xI")
# Length, width, height, planes, bits, compression, data length, resolution, palette length.
INFO_HEADER = struct.Struct("<IiiHHIIiiI4x")
# Version 5 adds channel masks, the colour space, the intent, and the profile's offset and length.
VERSION_5 = struct.Struct("<4I4s48xIII4x")
PLAIN, BIT_FIELDS, PHOTOGRAPHIC_INTENT = 0, 3, 4
EMBEDDED_PROFILE, SRGB = b"DEBM", b"BGRs"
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
    x, y = image.info.get("dpi", (0, 0))
    return [frame_series(frames, Metadata(icc=icc, resolution=Resolution.of(x, y, 1)))]


def write(series: Sequence[Series], file: BinaryIO, options: WriteOptions) -> None:
    (only,) = series
    (frame,) = only.frames()
    height, width, count = frame.shape
    rows = np.zeros((height, (width * count + 3) // 4 * 4), np.uint8)
    order = [2, 1, 0, 3][:count] if count > 1 else [0]
    rows[:, : width * count] = frame[::-1, :, order].reshape(height, -1)
    palette = b"".join(bytes([grey, grey, grey, 0]) for grey in range(256)) if count == 1 else b""
    icc, resolution = only.metadata.icc or b"", only.metadata.resolution
    x = y = 0
    if resolution and resolution.absolute:
        x, y = resolution.whole_numbers(METRES_PER_INCH, 2**31 - 1)
    length = INFO_HEADER.size + (VERSION_5.size if icc or count == 4 else 0)
    start = FILE_HEADER.size + length + len(palette)
    end = start + rows.nbytes
    if end + len(icc) >= 2**32:
        raise FileError("BMP cannot hold more than 4 GB; write a .tif")
    coding, masks = (BIT_FIELDS, RGBA_MASKS) if count == 4 else (PLAIN, (0, 0, 0, 0))
    header = INFO_HEADER.pack(
        length, width, height, 1, 8 * count, coding, rows.nbytes, x, y, len(palette) // 4
    )
    if length > len(header):
        space, offset = (EMBEDDED_PROFILE, end - FILE_HEADER.size) if icc else (SRGB, 0)
        header += VERSION_5.pack(*masks, space, PHOTOGRAPHIC_INTENT, offset, len(icc))
    file.writelines(
        [FILE_HEADER.pack(b"BM", end + len(icc), start), header, palette, rows.data, icc]
    )
