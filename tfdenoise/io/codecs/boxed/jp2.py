"""JPEG 2000, in its boxes or bare. OpenJPEG codes the samples; the other boxes are carried over."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import BinaryIO, NamedTuple

import imagecodecs

from tfdenoise.io.codecs.boxed.iso_boxes import Box, left_behind, pack, split
from tfdenoise.io.codecs.interface import Source, WriteOptions
from tfdenoise.io.errors import FileError, cut_short
from tfdenoise.io.formats import J2K
from tfdenoise.io.metadata.exif import exif_metadata
from tfdenoise.io.picture import (
    METRES_PER_INCH,
    Colour,
    Metadata,
    Resolution,
    Series,
    make_series,
)
from tfdenoise.problem.solution import Array

START, CODING, TILE, END = b"\xff\x4f", b"\xff\x52", b"\xff\x90", b"\xff\xd9"
EXIF, XMP = b"JpgTiffExif->JP2", bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
GEOTIFF = bytes.fromhex("b14bf8bd083d4b43a5ae8cd7d5a6ce03")
CARRIED = (b"uuid", b"uinf", b"xml ", b"asoc", b"jp2i")
# The content of a colour box: an ICC profile follows, or the number of a colour space.
PROFILE, NUMBERED = b"\2\0\0", b"\1\0\0"
SPACES = imagecodecs.JPEG2K.CLRSPC
# A component, its kind, and the colour that it belongs to.
CHANNEL, OPACITY, UNSPECIFIED = struct.Struct(">HHH"), 1, 0xFFFF
CMYK, LAB = NUMBERED + (12).to_bytes(4), NUMBERED + (14).to_bytes(4)


class Codestream(NamedTuple):
    """What its main header says. `shape` is rows, columns and components."""

    shape: tuple[int, int, int]
    bits: int
    reversible: bool

    @classmethod
    def of(cls, data: bytes) -> "Codestream":
        right, bottom, left, top, *_, count = struct.unpack_from(">8IH", data, 8)
        position, reversible = len(START), False
        while (marker := data[position : position + 2]) not in (TILE, b""):
            reversible |= marker == CODING and data[position + 13] == 1
            position += 2 + int.from_bytes(data[position + 2 : position + 4])
        bits = 1 + max(depth % 128 for depth in data[42 : 42 + 3 * count : 3])
        return cls((bottom - top, right - left, count), bits, reversible)


@dataclass(frozen=True)
class _Native:
    header: list[Box]
    others: list[Box]


def read(source: Source) -> list[Series]:
    data = source.read_bytes()
    boxes = [Box(b"jp2c", data)] if data.startswith(START) else list(split(data))
    streams = [box.data for box in boxes if box.kind == b"jp2c"]
    if len(streams) > 1:
        raise FileError("JPEG 2000 with several layers is not supported; flatten it first")
    if not streams or END not in streams[0][-16:]:
        raise cut_short()
    stream = Codestream.of(streams[0])
    header = list(split(dict(boxes).get(b"jp2h", b"")))
    found = dict(reversed(header))
    source.admit(*stream.shape, 3 if b"pclr" in found else 1)
    colour = found.get(b"colr", b"")
    if colour.startswith((CMYK, LAB)):
        raise FileError("JPEG 2000 in CMYK or Lab is not supported; convert it to RGB first")
    icc = colour[3:] if colour[:1] in (b"\2", b"\3") else None
    if icc:  # imagecodecs would convert the samples to sRGB.
        plain = Box(b"colr", NUMBERED + (17 if icc[16:20] == b"GRAY" else 16).to_bytes(4))
        inner = pack(plain if box.kind == b"colr" else box for box in header)
        data = pack(Box(b"jp2h", inner) if box.kind == b"jp2h" else box for box in boxes)
    samples = imagecodecs.jpeg2k_decode(data, planar=False).reshape(1, 1, *stream.shape[:2], -1)
    bits = 1 + found[b"pclr"][3] % 128 if b"pclr" in found else stream.bits
    if bits < 8 and samples.dtype.kind == "u":
        samples, bits = (samples * (255 / (2**bits - 1))).round().astype(samples.dtype), 8
    metadata = replace(_metadata(boxes, header), icc=icc, lossless=stream.reversible)
    # Unless the header says what they are, the last of 2 or 4 components is alpha, or a map's band.
    count, channels = samples.shape[4], found.get(b"cdef", b"")
    kinds = [kind for _, kind, _ in CHANNEL.iter_unpack(channels[2:])]
    by_custom = "GeoTIFF tags" not in metadata.native_contents
    has_alpha = count in (2, 4) and (OPACITY in kinds if kinds else by_custom)
    kind = {1: Colour.GREY, 3: Colour.RGB}.get(count - has_alpha, Colour.BANDS)
    return [make_series(samples, kind, metadata, has_alpha=has_alpha, full_scale=2**bits - 1)]


def _metadata(boxes: list[Box], header: list[Box]) -> Metadata:
    blocks = {data[:16]: data[16:] for kind, data in boxes if kind == b"uuid"}
    others = [
        box
        for box in boxes
        if box.kind in CARRIED and not box.is_credentials and box.data[:16] not in (EXIF, XMP)
    ]
    contents = (
        "GeoTIFF tags" if box.data[:16] == GEOTIFF else "JPEG 2000 metadata" for box in others
    )
    metadata = exif_metadata(blocks.get(EXIF))
    resolution = metadata.resolution
    for _, data in split(dict(header).get(b"res ", b"")):
        y, per_y, x, per_x, y_power, x_power = struct.unpack(">4H2b", data)
        x, y = x / (per_x or 1) * 10.0**x_power, y / (per_y or 1) * 10.0**y_power
        resolution = Resolution.of(x, y, METRES_PER_INCH)
    return replace(
        metadata,
        xmp=blocks.get(XMP),
        resolution=resolution,
        native=_Native([box for box in header if box.kind == b"res "], others),
        native_contents=tuple(contents),
        dropped=tuple(left_behind(boxes)),
    )


def encode(frame: Array, bits: int, quality: int | None, *, bare: bool, rgb: bool) -> bytes:
    """Lossless if there is no quality. Otherwise 95 aims at an error of one level in 256."""
    return bytes(
        imagecodecs.jpeg2k_encode(
            frame[..., 0] if frame.shape[2] == 1 else frame,
            # A ratio in decibels. Deep samples seldom fill their range, so it grows with depth.
            quality and 25 + quality // 4 + 6 * max(bits - 8, 0),
            codecformat="j2k" if bare else "jp2",
            colorspace=SPACES.SRGB if frame.shape[2] in (3, 4) else SPACES.GRAY,
            planar=False,
            bitspersample=bits,
            reversible=quality is None,
            mct=rgb,
        )
    )


def write(series: Sequence[Series], file: BinaryIO, options: WriteOptions) -> None:
    (only,) = series
    (frame,), metadata = only.frames(), only.metadata
    bare, quality = options.format is J2K, options.quality_for(metadata.lossless)
    data = encode(frame, only.bits, quality, bare=bare, rgb=only.stack.rgb)
    if bare:
        file.write(data)
        return
    native = metadata.native or _Native([], [])
    *start, (_, inner), stream = split(data)
    header = [box for box in split(inner) if box.kind != b"cdef"]
    if (count := frame.shape[2]) in (2, 4):
        last = (UNSPECIFIED, UNSPECIFIED) if only.stack.alpha is None else (OPACITY, 0)
        channels = [*((n, 0, n + 1) for n in range(count - 1)), (count - 1, *last)]
        table = b"".join(CHANNEL.pack(*channel) for channel in channels)
        header.append(Box(b"cdef", count.to_bytes(2) + table))
    if metadata.icc:
        profile = Box(b"colr", PROFILE + metadata.icc)
        header = [profile if box.kind == b"colr" else box for box in header]
    blocks = ((EXIF, metadata.exif), (XMP, metadata.xmp))
    others = [Box(b"uuid", name + block) for name, block in blocks if block] + native.others
    file.write(pack([*start, Box(b"jp2h", pack(header + native.header)), *others, stream]))
