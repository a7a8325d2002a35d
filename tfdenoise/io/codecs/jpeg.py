"""JPEG, and the primary frame of MPO. libjpeg-turbo codes the samples; the rest is carried over."""

import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import BinaryIO, NamedTuple

import imagecodecs
import numpy as np

from tfdenoise.io.codecs.interface import DEFAULT_QUALITY, Source, WriteOptions, cut_short
from tfdenoise.io.errors import FileError
from tfdenoise.io.metadata.exif import JPEG_PREFIX, orientation_of, resolution_of, unpack_exif
from tfdenoise.io.picture import Colour, Metadata, Resolution, Series, decode_text, make_series
from tfdenoise.problem.solution import Array

START, END, SCAN, COMMENT = 0xD8, 0xD9, 0xDA, 0xFE
APP0, APP1, APP2, APP14, APP15 = 0xE0, 0xE1, 0xE2, 0xEE, 0xEF
FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
HUFFMAN_FRAMES, LOSSLESS_FRAME = range(0xC0, 0xC4), 0xC3
FIRST_RESTART, RESTART = 0xD0, re.compile(rb"\xff[\xd0-\xd7]")
FILLER = bytes(range(1, 255))
# Within a scan, 0xFF is followed by a stuffed zero, a restart marker or more padding.
NEXT_MARKER = re.compile(rb"\xff[^\x00\xd0-\xd7\xff]")
JFIF, XMP, ICC = b"JFIF\0", b"http://ns.adobe.com/xap/1.0/\0", b"ICC_PROFILE\0"
MULTI_PICTURE, ADOBE = b"MPF\0", b"Adobe"
# What other formats lose, by the start of a segment.
CONTENTS = {b"Photoshop 3.0": "IPTC", b"http://ns.adobe.com/xmp/extension/": "extended XMP"}
SEGMENT_BYTES = 65533
# Many cameras leave padding or a few private bytes behind the end marker.
LEAST_TRAILER_BYTES = 4096
COLOURS = {1: Colour.GREY, 3: Colour.RGB, 4: Colour.CMYK}


class _Segment(NamedTuple):
    marker: int
    data: bytes
    end: int = 0  # In the file that it was read from.

    @property
    def is_metadata(self) -> bool:
        """Adobe's segment is not: it tells the decoder the colour transform."""
        if self.marker == APP14 and self.data.startswith(ADOBE):
            return False
        return APP0 <= self.marker <= APP15 or self.marker == COMMENT

    def pack(self) -> bytes:
        return struct.pack(">BBH", 0xFF, self.marker, len(self.data) + 2) + self.data


@dataclass(frozen=True)
class _Native:
    segments: list[_Segment]
    bits: int = 8
    lossless: bool = False


def read(source: Source) -> list[Series]:
    jpeg = source.read_bytes()
    frame, segments = None, []
    for segment in _segments(jpeg):
        if segment.marker in FRAME_MARKERS and not frame:
            frame = segment
            bits, height, width, count = struct.unpack_from(">BHHB", frame.data)
            source.admit(height, width, count)
        elif segment.marker == SCAN:
            last_scan = segment
        elif segment.is_metadata:
            segments.append(segment)
    if not frame or count not in COLOURS:
        raise FileError("damaged or unsupported JPEG data: no grey, colour or CMYK frame")
    samples = imagecodecs.jpeg8_decode(jpeg).reshape(1, 1, height, width, count)
    _check_scan(jpeg, last_scan.end, samples, frame.marker)
    full_scale = 2**bits - 1
    if COLOURS[count] is Colour.CMYK:
        np.subtract(full_scale, samples, out=samples)  # Stored as Adobe does: 0 is full ink.
    kept = [segment for segment in segments if not segment.data.startswith(MULTI_PICTURE)]
    native = _Native(kept, bits, frame.marker == LOSSLESS_FRAME)
    dropped: tuple[str, ...] = ()
    if kept != segments:
        dropped = ("the MPO frames after the first",)
    elif len(jpeg[_scan_end(jpeg, segment.end) :].rstrip(b"\0\xff")) >= LEAST_TRAILER_BYTES:
        dropped = ("what follows the picture in the file, such as a motion photo's video",)
    metadata = replace(_metadata(kept), native=native, lossless=native.lossless, dropped=dropped)
    return [make_series(samples, COLOURS[count], metadata, full_scale=full_scale)]


def _segments(jpeg: bytes) -> Iterator[_Segment]:
    """The first picture's segments. libjpeg alone would pad a cut file with grey."""
    position = 2
    while match := NEXT_MARKER.search(jpeg, position):
        marker, position = match[0][1], match.end()
        if marker == END:
            return
        if marker < min(FRAME_MARKERS) or marker == START:
            raise FileError(f"damaged JPEG data: a stray marker at byte {position:,}")
        end = position + int.from_bytes(jpeg[position : position + 2])
        if end > len(jpeg):
            break
        yield _Segment(marker, jpeg[position + 2 : end], end)
        position = end
    raise cut_short()


def _scan_end(jpeg: bytes, start: int) -> int:
    return next(NEXT_MARKER.finditer(jpeg, start)).start()


def _check_scan(jpeg: bytes, start: int, samples: Array, frame_marker: int) -> None:
    """Refuse a scan that ends early before a proper end marker, as repair tools leave them.

    libjpeg fills the rest with grey, and only warns. But it reads nothing behind a whole scan, so
    what is put there changes the picture only if data was missing.
    """
    end = _scan_end(jpeg, start)
    restarts = [marker[1] for marker in RESTART.findall(jpeg, start, end)]
    if any(marker != FIRST_RESTART + index % 8 for index, marker in enumerate(restarts)):
        raise FileError("damaged JPEG data: a part of the picture is missing")
    if frame_marker in HUFFMAN_FRAMES:
        padded = imagecodecs.jpeg8_decode(jpeg[:end].rstrip(b"\xff") + FILLER + jpeg[end:])
        if not np.array_equal(padded.ravel(), samples.ravel()):
            raise FileError("damaged JPEG data: it ends before the picture does")


def _metadata(segments: list[_Segment]) -> Metadata:
    def all_of(marker: int, name: bytes) -> list[bytes]:
        return [d[len(name) :] for m, d, _ in segments if m == marker and d.startswith(name)]

    def first(marker: int, name: bytes) -> bytes | None:
        return next(iter(all_of(marker, name)), None)

    exif = first(APP1, JPEG_PREFIX)
    tags = unpack_exif(exif)
    resolution = None
    if (jfif := first(APP0, JFIF)) and len(jfif) >= 7:
        unit, x, y = struct.unpack_from(">BHH", jfif, 2)
        resolution = Resolution.of(x, y, {1: 1.0, 2: 2.54}.get(unit))
    return Metadata(
        exif=exif,
        orientation=orientation_of(*tags),
        xmp=first(APP1, XMP),
        # Each part starts with its number and the count.
        icc=b"".join(part[2:] for part in sorted(all_of(APP2, ICC))) or None,
        comment="\n".join(map(decode_text, all_of(COMMENT, b""))) or None,
        resolution=resolution or resolution_of(*tags),
        native_contents=tuple(
            name
            for start, name in CONTENTS.items()
            if any(d.startswith(start) for _, d, _ in segments)
        ),
    )


def write(series: Sequence[Series], file: BinaryIO, options: WriteOptions) -> None:
    (only,) = series
    native = only.metadata.native or _Native(list(_segments_of(only)))
    (frame,) = only.frames()
    space = {Colour.GREY: "gray", Colour.RGB: "rgb", Colour.CMYK: "cmyk"}[only.colour]
    if only.colour is Colour.CMYK:
        frame = 2**native.bits - 1 - frame
    jpeg = imagecodecs.jpeg8_encode(
        frame,
        options.quality or DEFAULT_QUALITY,
        colorspace=space,
        outcolorspace="ycbcr" if space == "rgb" and not native.lossless else space,
        subsampling="444",
        bitspersample=native.bits,
        lossless=native.lossless,
    )
    first = next(_segments(bytes(jpeg)))
    start = 2 + (len(first.pack()) if first.is_metadata else 0)  # After the encoder's own JFIF.
    file.writelines([jpeg[:2], *map(_Segment.pack, native.segments), memoryview(jpeg)[start:]])


def _segments_of(series: Series) -> Iterator[_Segment]:
    metadata = series.metadata
    resolution = metadata.resolution or Resolution(1, 1, absolute=False)
    if metadata.resolution or series.colour is not Colour.CMYK:
        x, y = resolution.whole_numbers(1, 0xFFFF)
        yield _Segment(APP0, JFIF + struct.pack(">BBBHHH", 1, 2, resolution.absolute, x, y, 0))
    if metadata.exif:
        yield _Segment(APP1, JPEG_PREFIX + metadata.exif)
    if metadata.xmp:
        yield _Segment(APP1, XMP + metadata.xmp)
    parts = _parts(metadata.icc or b"", SEGMENT_BYTES - len(ICC) - 2)
    for number, part in enumerate(parts, 1):
        yield _Segment(APP2, ICC + bytes([number, len(parts)]) + part)
    for part in _parts((metadata.comment or "").encode(), SEGMENT_BYTES):
        yield _Segment(COMMENT, part)


def _parts(data: bytes, size: int) -> list[bytes]:
    return [data[start : start + size] for start in range(0, len(data), size)]
