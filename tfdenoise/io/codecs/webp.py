"""WebP. The container is put together here, because libwebp's merges frames that are alike."""

import io
import struct
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import BinaryIO

from PIL import Image, WebPImagePlugin

from tfdenoise.io.codecs.interface import Source, WriteOptions
from tfdenoise.io.codecs.pillow import read_frames
from tfdenoise.io.errors import cut_short
from tfdenoise.io.metadata.credentials import CREDENTIALS
from tfdenoise.io.metadata.exif import exif_metadata
from tfdenoise.io.picture import Animation, Series, frame_series
from tfdenoise.problem.solution import Array

HEADER_BYTES, FRAME_HEADER_BYTES = 12, 16
LOSSY, LOSSLESS, ALPHA = b"VP8 ", b"VP8L", b"ALPH"
HAS_ICC, HAS_ALPHA, HAS_EXIF, HAS_XMP, HAS_ANIMATION = 0x20, 0x10, 0x08, 0x04, 0x02
REPLACE_CANVAS = b"\x02"
# For lossless coding libwebp reads "quality" as effort, which buys little on photographs.
LOSSLESS_EFFORT = 25


def read(source: Source) -> list[Series]:
    webp = source.read_bytes()
    end = 8 + int.from_bytes(webp[4:8], "little")
    if end > len(webp):
        raise cut_short()
    chunks = list(_split(webp[HEADER_BYTES:end]))
    found = dict(chunks)
    stored = [dict(_split(data[FRAME_HEADER_BYTES:])) for kind, data in chunks if kind == b"ANMF"]
    count = len(stored) or 1
    if header := found.get(b"VP8X"):  # libwebp takes memory for this canvas as it opens the file.
        source.admit(count, *(1 + int.from_bytes(header[at : at + 3], "little") for at in (4, 7)))
    image = WebPImagePlugin.WebPImageFile(io.BytesIO(webp))
    source.admit(count, *image.size, len(image.mode))
    frames, durations = read_frames(image, count, image.mode)
    metadata = replace(
        exif_metadata(found.get(b"EXIF")),
        dropped=(CREDENTIALS,) if b"C2PA" in found else (),
        xmp=found.get(b"XMP "),
        icc=found.get(b"ICCP"),
        animation=Animation(durations, image.info["loop"]) if count > 1 else None,
        lossless=not any(LOSSY in frame for frame in stored or [found]),
    )
    return [frame_series(frames, metadata)]


def _split(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    position = 0
    while position + 8 <= len(data):
        kind, length = struct.unpack_from("<4sI", data, position)
        yield kind, data[position + 8 : position + 8 + length]
        position += 8 + length + length % 2


def _chunk(kind: bytes, data: bytes | None) -> bytes:
    return struct.pack("<4sI", kind, len(data)) + data + bytes(len(data) % 2) if data else b""


def write(series: Sequence[Series], file: BinaryIO, options: WriteOptions) -> None:
    (only,) = series
    frames, metadata = only.frames(), only.metadata
    quality = options.quality_for(metadata.lossless)
    size = b"".join((side - 1).to_bytes(3, "little") for side in (frames.shape[2], frames.shape[1]))
    if animation := metadata.animation:
        body = [_chunk(b"ANIM", struct.pack("<IH", 0, min(animation.plays, 0xFFFF)))]
        for frame, duration in zip(frames, animation.durations, strict=True):
            header = bytes(6) + size + min(round(duration), 0xFFFFFF).to_bytes(3, "little")
            body.append(_chunk(b"ANMF", header + REPLACE_CANVAS + _encode(frame, quality)))
    else:
        body = [_encode(frames[0], quality)]
    present = {
        HAS_ICC: metadata.icc,
        HAS_ALPHA: only.stack.alpha is not None,
        HAS_EXIF: metadata.exif,
        HAS_XMP: metadata.xmp,
        HAS_ANIMATION: animation,
    }
    if flags := sum(flag for flag, there in present.items() if there):
        body[:0] = _chunk(b"VP8X", struct.pack("<I", flags) + size), _chunk(b"ICCP", metadata.icc)
        body += _chunk(b"EXIF", metadata.exif), _chunk(b"XMP ", metadata.xmp)
    file.write(_chunk(b"RIFF", b"".join([b"WEBP", *body])))


def _encode(frame: Array, quality: int | None) -> bytes:
    """The chunks of one frame; lossless if there is no quality."""
    buffer = io.BytesIO()
    Image.fromarray(frame).save(
        buffer, "WEBP", lossless=quality is None, quality=quality or LOSSLESS_EFFORT, exact=True
    )
    chunks = _split(buffer.getvalue()[HEADER_BYTES:])
    return b"".join(_chunk(kind, data) for kind, data in chunks if kind in (ALPHA, LOSSY, LOSSLESS))
