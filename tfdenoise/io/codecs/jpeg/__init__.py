"""JPEG, with what phones append to it. The samples are coded anew; the rest is carried over."""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import BinaryIO

import imagecodecs
import numpy as np

from tfdenoise.io.codecs.interface import DEFAULT_QUALITY, Source, WriteOptions
from tfdenoise.io.codecs.jpeg.appended import Appended
from tfdenoise.io.codecs.jpeg.coding import decode
from tfdenoise.io.codecs.jpeg.markers import (
    APP0,
    APP1,
    APP2,
    APP11,
    COMMENT,
    XMP,
    Segment,
    segments_in,
)
from tfdenoise.io.metadata.credentials import CREDENTIALS, unlinked
from tfdenoise.io.metadata.exif import JPEG_PREFIX, orientation_of, resolution_of, unpack_exif
from tfdenoise.io.picture import Colour, Metadata, Resolution, Series, decode_text, make_series

JFIF, ICC = b"JFIF\0", b"ICC_PROFILE\0"
# What other formats lose, by the start of a segment.
CONTENTS = {b"Photoshop 3.0": "IPTC", b"http://ns.adobe.com/xmp/extension/": "extended XMP"}
SEGMENT_BYTES = 65533
COLOURS = {1: Colour.GREY, 3: Colour.RGB, 4: Colour.CMYK}


@dataclass(frozen=True)
class _Native:
    segments: list[Segment]
    lossless: bool = False
    appended: Appended = field(default_factory=Appended)


def read(source: Source) -> list[Series]:
    jpeg = source.read_bytes()
    samples, bits, lossless, segments, end = decode(jpeg, source.admit)
    colour, full_scale = COLOURS[samples.shape[2]], 2**bits - 1
    if colour is Colour.CMYK:
        np.subtract(full_scale, samples, out=samples)  # Stored as Adobe does: 0 is full ink.
    appended = Appended.of(jpeg[end:], end, segments)
    kept = appended.agreeing(unsigned := _unsigned(segments))
    metadata = _metadata(kept)
    metadata = replace(
        metadata,
        lossless=lossless,
        native=_Native(kept, lossless, appended),
        native_contents=metadata.native_contents + appended.contents,
        dropped=appended.dropped + (CREDENTIALS,) * (unsigned != segments),
    )
    return [make_series(samples[None, None], colour, metadata, full_scale=full_scale)]


def _unsigned(segments: list[Segment]) -> list[Segment]:
    """Without C2PA's box, whose segments start with "JP" and one number, or XMP's link to it."""
    boxes = {d[:4] for marker, d, _ in segments if marker == APP11 and b"c2pa" in d[:64]}
    return [
        segment._replace(data=unlinked(segment.data)) if segment.data.startswith(XMP) else segment
        for segment in segments
        if segment.marker != APP11 or segment.data[:4] not in boxes
    ]


def _metadata(segments: list[Segment]) -> Metadata:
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
        frame = 2**only.bits - 1 - frame
    jpeg = imagecodecs.jpeg8_encode(
        frame,
        options.quality or DEFAULT_QUALITY,
        colorspace=space,
        outcolorspace="ycbcr" if space == "rgb" and not native.lossless else space,
        subsampling="444",
        bitspersample=only.bits,
        lossless=native.lossless,
    )
    first = next(segments_in(bytes(jpeg)))
    start = 2 + (len(first.pack()) if first.is_metadata else 0)  # After the encoder's own JFIF.
    segments = map(Segment.pack, native.appended.indexed(native.segments, len(jpeg) - start))
    file.writelines([jpeg[:2], *segments, memoryview(jpeg)[start:], native.appended.data])


def _segments_of(series: Series) -> Iterator[Segment]:
    metadata = series.metadata
    resolution = metadata.resolution or Resolution(1, 1, absolute=False)
    if metadata.resolution or series.colour is not Colour.CMYK:
        x, y = resolution.whole_numbers(1, 0xFFFF)
        yield Segment(APP0, JFIF + struct.pack(">BBBHHH", 1, 2, resolution.absolute, x, y, 0))
    if metadata.exif:
        yield Segment(APP1, JPEG_PREFIX + metadata.exif)
    if metadata.xmp:
        yield Segment(APP1, XMP + metadata.xmp)
    parts = _parts(metadata.icc or b"", SEGMENT_BYTES - len(ICC) - 2)
    for number, part in enumerate(parts, 1):
        yield Segment(APP2, ICC + bytes([number, len(parts)]) + part)
    for part in _parts((metadata.comment or "").encode(), SEGMENT_BYTES):
        yield Segment(COMMENT, part)


def _parts(data: bytes, size: int) -> list[bytes]:
    return [data[start : start + size] for start in range(0, len(data), size)]
