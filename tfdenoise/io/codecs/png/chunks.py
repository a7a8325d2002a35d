"""PNG's container, and the metadata in its ancillary chunks."""

import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from tfdenoise.io.errors import FileError, cut_short
from tfdenoise.io.metadata.exif import JPEG_PREFIX, orientation_of, unpack_exif
from tfdenoise.io.picture import METRES_PER_INCH, Metadata, Resolution, decode_text

SIGNATURE = b"\x89PNG\r\n\x1a\n"
TEXT_KINDS = (b"tEXt", b"zTXt", b"iTXt")
XMP_KEYWORD, COMMENT_KEYWORD = b"XML:com.adobe.xmp", b"Comment"
# Before PNG had a chunk for EXIF, ImageMagick, GIMP and ExifTool put it in a text, in hexadecimal.
EXIF_KEYWORDS = (b"Raw profile type exif", b"Raw profile type APP1")
# What other formats lose, by chunk. Text has its own rule; the rest are hints that nobody misses.
CONTENTS = {
    b"gAMA": "gamma",
    b"cHRM": "chromaticities",
    b"cICP": "colour space (cICP)",
    b"oFFs": "PNG offset",
    b"sCAL": "PNG scale",
    b"pCAL": "PNG calibration",
}
# A few bytes of compressed text can claim gigabytes.
MAX_INFLATED_BYTES = 1 << 26


class Chunk(NamedTuple):
    kind: bytes
    data: bytes | memoryview


def split(png: bytes) -> Iterator[Chunk]:
    """The chunks before IEND, each with its checksum verified."""
    view, position = memoryview(png), len(SIGNATURE)
    while position + 12 <= len(png):
        length, kind = struct.unpack_from(">I4s", png, position)
        end = position + 8 + length
        if end + 4 > len(png):
            break
        if zlib.crc32(view[position + 4 : end]) != int.from_bytes(view[end : end + 4]):
            name = kind.decode() if kind.isalpha() else "a"
            raise FileError(f"damaged PNG data: wrong checksum in {name} chunk")
        if kind == b"IEND":
            return
        yield Chunk(kind, view[position + 8 : end])
        position = end + 4
    raise cut_short()


def pieces(chunks: Iterable[Chunk]) -> Iterator[bytes | memoryview]:
    """The bytes of a file that holds these chunks."""
    yield SIGNATURE
    for kind, data in (*chunks, Chunk(b"IEND", b"")):
        yield struct.pack(">I4s", len(data), kind)
        yield data
        yield zlib.crc32(data, zlib.crc32(kind)).to_bytes(4)


def metadata_of(chunks: list[Chunk]) -> Metadata:
    found = {kind: bytes(data) for kind, data in chunks}
    texts = {bytes(d).partition(b"\0")[0]: Chunk(k, d) for k, d in chunks if k in TEXT_KINDS}
    contents = [name for kind, name in CONTENTS.items() if kind in found]
    if texts.keys() - {XMP_KEYWORD, COMMENT_KEYWORD, *EXIF_KEYWORDS}:
        contents.append("PNG text")
    resolution = None
    if len(found.get(b"pHYs", b"")) == 9:
        x, y, metres = struct.unpack(">IIB", found[b"pHYs"])
        resolution = Resolution.of(x, y, METRES_PER_INCH if metres else None)
    blocks = (found.get(b"eXIf"), *(_raw_exif(texts.get(keyword)) for keyword in EXIF_KEYWORDS))
    exif = next(filter(None, blocks), b"").removeprefix(JPEG_PREFIX) or None
    return Metadata(
        exif=exif,
        orientation=orientation_of(*unpack_exif(exif)),
        xmp=_text(texts.get(XMP_KEYWORD)) or None,
        comment=decode_text(_text(texts.get(COMMENT_KEYWORD))) or None,
        icc=_inflate(found.get(b"iCCP", b"").partition(b"\0")[2][1:]) or None,
        resolution=resolution,
        native_contents=tuple(contents),
    )


def chunks_of(metadata: Metadata) -> Iterator[Chunk]:
    if metadata.icc:
        yield Chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc))
    if resolution := metadata.resolution:
        x, y = resolution.whole_numbers(METRES_PER_INCH, 2**31 - 1)
        yield Chunk(b"pHYs", struct.pack(">IIB", x, y, resolution.absolute))
    if metadata.exif:
        yield Chunk(b"eXIf", metadata.exif)
    # After the keyword: its end, no compression, no language and no translation.
    if metadata.xmp:
        yield Chunk(b"iTXt", XMP_KEYWORD + bytes(5) + metadata.xmp.rstrip(b"\0"))
    if metadata.comment:
        yield Chunk(b"iTXt", COMMENT_KEYWORD + bytes(5) + metadata.comment.encode())


def with_xmp(chunk: Chunk, xmp: bytes) -> Chunk:
    """The chunk, or if it holds XMP, one that holds this instead."""
    holds_xmp = chunk.kind in TEXT_KINDS and chunk.data[: len(XMP_KEYWORD)] == XMP_KEYWORD
    return next(chunks_of(Metadata(xmp=xmp))) if holds_xmp else chunk


def _raw_exif(chunk: Chunk | None) -> bytes:
    """The digits follow a name and a length. APP1 may hold XMP instead."""
    try:
        block = bytes.fromhex("".join(_text(chunk).decode().split()[2:]))
    except ValueError:
        return b""
    return block if block.startswith((JPEG_PREFIX, b"II*", b"MM\0*")) else b""


def _text(chunk: Chunk | None) -> bytes:
    if chunk is None:
        return b""
    body = bytes(chunk.data).partition(b"\0")[2]
    if chunk.kind == b"tEXt":
        return body
    if chunk.kind == b"zTXt":
        return _inflate(body[1:])
    text = body[2:].split(b"\0", 2)[-1]
    return _inflate(text) if body.startswith(b"\1") else text


def _inflate(data: bytes) -> bytes:
    """The content, or nothing if it is damaged or absurdly long."""
    inflater = zlib.decompressobj()
    try:
        content = inflater.decompress(data, MAX_INFLATED_BYTES)
    except zlib.error:
        return b""
    return content if inflater.eof else b""
