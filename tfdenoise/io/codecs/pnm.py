"""PBM, PGM, PPM and PFM: a line of text and a bare array. Pillow would lose depth or colour."""

import math
import re
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from tfdenoise.io.codecs.interface import Source, WriteOptions
from tfdenoise.io.errors import FileError, cut_short
from tfdenoise.io.picture import Metadata, Series, decode_text, frame_series
from tfdenoise.problem.solution import Array

MAGIC = re.compile(rb"\s*P([1-6])")
NUMBER = re.compile(rb"(?:\s|#[^\r\n]*+)*+(\d+)(?:#[^\r\n]*+)?\s")
FLOATS = re.compile(rb"P([Ff])\s+(\d+)\s+(\d+)\s+(-?)[\d.eE+-]+(?:\r\n|\s)")
COMMENT = re.compile(rb"# ?([^\r\n]*)")
BITMAPS, COLOUR, TEXT = (1, 4), (3, 6), (1, 2, 3)


def read(source: Source) -> list[Series]:
    """One series per picture: binary ones may follow each other in a file."""
    data, position = source.read_bytes(), 0
    if header := FLOATS.match(data):
        return [_floats(source, data, header)]
    series: list[Series] = []
    total = 0
    while magic := MAGIC.match(data, position):
        kind, position, numbers = int(magic[1]), magic.end(), []
        for _ in range(2 if kind in BITMAPS else 3):
            if not (match := NUMBER.match(data, position)):
                raise FileError("the header is damaged or cut short")
            numbers.append(int(match[1]))
            position = match.end()
        width, height, maxval = (*numbers, 1)[:3]
        if not 0 < maxval <= 0xFFFF:
            raise FileError(f"damaged header: the largest value is given as {maxval}")
        shape = (1, height, width, 3 if kind in COLOUR else 1)
        source.admit(*shape)
        source.admit(total := total + math.prod(shape))
        comment = decode_text(b"\n".join(COMMENT.findall(data, magic.end(), position)))
        samples, position = _samples(data, position, kind, shape, maxval)
        if samples.max() > maxval or samples.min() < 0:
            raise FileError(
                f"damaged data: a sample lies outside 0 to {maxval}, the header's range"
            )
        samples = samples.astype(np.uint8 if maxval < 256 else np.uint16)
        if kind in BITMAPS:
            samples = 1 - samples
        if maxval in (1, 3, 15):
            samples, maxval = samples * (255 // maxval), 255
        series.append(frame_series(samples, Metadata(comment=comment or None), maxval))
    if not series:
        raise FileError("the header is damaged or cut short")
    return series


def _floats(source: Source, data: bytes, header: re.Match[bytes]) -> Series:
    """PFM's rows run upwards, and the sign of its last number is the byte order."""
    shape = (1, int(header[3]), int(header[2]), 3 if header[1] == b"F" else 1)
    source.admit(*shape)
    if header.end() + 4 * math.prod(shape) > len(data):
        raise cut_short()
    values = np.frombuffer(data, "<f4" if header[4] else ">f4", math.prod(shape), header.end())
    return frame_series(values.reshape(shape)[:, ::-1].astype(np.float32), Metadata())


def _samples(
    data: bytes, start: int, kind: int, shape: tuple[int, ...], maxval: int
) -> tuple[Array, int]:
    """The samples, and where they end."""
    count = math.prod(shape)
    if kind in TEXT:
        text = COMMENT.sub(b"", data[start:])
        if kind in BITMAPS:
            values = np.frombuffer(b"".join(text.split()), np.uint8) - ord("0")
        else:
            values = np.fromstring(text.strip(), np.int64, sep=" ")
        if values.size < count:
            raise cut_short()
        return values[:count].reshape(shape), len(data)
    dtype = np.dtype(np.uint8 if maxval < 256 else ">u2")
    if kind in BITMAPS:
        count = shape[1] * math.ceil(shape[2] / 8)
    end = start + count * dtype.itemsize
    if end > len(data):
        raise cut_short()
    values = np.frombuffer(data, dtype, count, start)
    if kind in BITMAPS:
        values = np.unpackbits(values.reshape(shape[1], -1), axis=1, count=shape[2])
    return values.reshape(shape), end


def write(series: Sequence[Series], file: BinaryIO, options: WriteOptions) -> None:
    for picture in series:
        (frame,) = picture.frames()
        height, width, count = frame.shape
        lines = [
            "P6" if count == 3 else "P5",
            *(f"# {line}" for line in (picture.metadata.comment or "").splitlines()),
            f"{width} {height}",
            f"{int(picture.stack.full_scale)}\n",
        ]
        file.write("\n".join(lines).encode())
        file.write(frame.astype(frame.dtype.newbyteorder(">"), copy=False).data)
