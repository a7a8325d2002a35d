"""What phones put behind a JPEG's picture: gain maps, depth maps and a motion photo's video.

An index of pictures (MPF) finds them by offsets, which are made anew. XMP and Samsung's trailer
count from the end of the file or of the picture, and so stay true of bytes that are copied whole.
"""

import re
import struct
from dataclasses import dataclass
from typing import NamedTuple

from tfdenoise.io.codecs.jpeg.markers import APP1, APP2, XMP, Segment
from tfdenoise.io.metadata.exif import pack_exif, unpack_exif
from tfdenoise.io.metadata.ifd import LONG, UNDEFINED, Tag
from tfdenoise.io.metadata.xmp import APPENDED, blanked

INDEX, GAIN_MAP_MARK = b"MPF\0", b"urn:iso:std:iso:ts:21496"
VERSION, COUNT, ENTRIES = 0xB000, 0xB001, 0xB002
KIND_BITS, UNDEFINED_KIND, GAIN_MAP_KIND, HAS_DEPENDENTS = 0xFFFFFF, 0, 0x050000, 1 << 31
GAIN_MAP = re.compile(rb"hdr-gain-map|HDRGainMap|hdrgainmap|" + GAIN_MAP_MARK)
AUXILIARY = re.compile(rb"ns\.apple\.com/(pixeldatainfo|depthData|portraitEffectsMatte)|GDepth")
DECLARED = re.compile(rb"ns\.google\.com/photos/(dd/)?1\.0/container|MicroVideoOffset")
VIDEO, SAMSUNG = re.compile(rb"\0\0\0.ftyp", re.DOTALL), b"SEFT"
# The first item of a directory is the picture. For its length, 0 means up to its end marker.
FIRST_ITEM = re.compile(rb"<(\w+):Directory\b.*?(?:/>|</rdf:li>)", re.DOTALL)
LENGTH = re.compile(rb"""(?<=:Length)(=["']|>)\d+(["']|</[\w:]+>)""")
# Many cameras leave padding or a few private bytes behind the end marker.
LEAST_TRAILER_BYTES = 4096


class _Entry(NamedTuple):
    """One picture of the index. Its `start` counts from the end of the first."""

    attributes: int
    length: int
    start: int


@dataclass(frozen=True)
class Appended:
    """The bytes that an output keeps, and the index's entries for them and for the first picture.

    Attributes:
        contents: The names of what is kept.
        dropped: The names of what is not.
    """

    data: bytes = b""
    entries: tuple[_Entry, ...] = ()
    contents: tuple[str, ...] = ()
    dropped: tuple[str, ...] = ()

    @classmethod
    def of(cls, trailer: bytes, end: int, segments: list[Segment]) -> "Appended":
        """From what lies behind a picture that ends at `end`, and that picture's metadata."""
        declared = any(_is_xmp(segment) and DECLARED.search(segment.data) for segment in segments)
        first, *entries = _entries(segments, end) or [_Entry(0, 0, 0)]
        pieces: list[tuple[bytes, _Entry | None]] = []
        position, contents, dropped = 0, [], []
        for entry in sorted(entries, key=lambda entry: entry.start):
            picture = trailer[entry.start : entry.start + entry.length]
            if entry.start < position or not picture.startswith(b"\xff\xd8"):
                dropped.append("pictures that the file lists but does not hold")
                continue
            pieces.append((trailer[position : entry.start], None))
            position = entry.start + len(picture)
            if name := _purpose(entry, picture, declared):
                pieces.append((picture, entry._replace(length=len(picture))))
                contents.append(name)
            else:  # Another view, or a preview, which would still be noisy.
                dropped.append("the MPO frames after the first")
        pieces.append((trailer[position:], None))
        rest = b"".join(piece for piece, entry in pieces if not entry)
        substantial = len(rest.rstrip(b"\0\xff")) >= LEAST_TRAILER_BYTES
        if VIDEO.search(rest):
            contents.append("a motion photo's video")
        elif declared or rest.endswith(SAMSUNG):
            if substantial or rest.lstrip(b"\0").startswith(b"\xff\xd8"):
                contents.append(
                    "HDR gain map" if GAIN_MAP.search(rest) else "depth map or the like"
                )
        else:
            pieces = [(piece, entry) for piece, entry in pieces if entry]
            if substantial:  # Nothing says how it is found, so it would be of no use.
                dropped.append("unknown data behind the picture, perhaps a motion photo's video")
        data, kept = b"", [first._replace(attributes=first.attributes & ~HAS_DEPENDENTS)]
        for piece, own in pieces:
            kept += [own._replace(start=len(data))] if own else []
            data += piece
        return cls(data, tuple(kept), tuple(contents), tuple(dropped))

    def agreeing(self, segments: list[Segment]) -> list[Segment]:
        """The picture's segments, less whatever in them points to something that is not kept."""
        unwanted = [INDEX] * (len(self.entries) < 2) + [GAIN_MAP_MARK] * (not self.contents)
        kept = [s for s in segments if s.marker != APP2 or not s.data.startswith(tuple(unwanted))]
        return [s._replace(data=self._xmp(s.data)) if _is_xmp(s) else s for s in kept]

    def _xmp(self, xmp: bytes) -> bytes:
        def zero(length: re.Match[bytes]) -> bytes:
            return (length[1] + b"0" + length[2]).ljust(len(length[0]))

        if not self.contents:
            return blanked(xmp, APPENDED)
        return FIRST_ITEM.sub(lambda item: LENGTH.sub(zero, item[0]), xmp, count=1)

    def indexed(self, segments: list[Segment], coded_bytes: int) -> list[Segment]:
        """With the index for a file of the start marker, these segments, and so many more bytes."""
        place = next((i for i, segment in enumerate(segments) if _is_index(segment)), None)
        if place is None:
            return segments
        before, old, after = segments[:place], segments[place], segments[place + 1 :]
        # Offsets count from the index's own header.
        header = 2 + sum(len(segment.pack()) for segment in before) + 4 + len(INDEX)
        size = len(self._index(old, 0, 0).data) - len(INDEX)
        end = header + size + sum(len(segment.pack()) for segment in after) + coded_bytes
        return [*before, self._index(old, end, end - header), *after]

    def _index(self, old: Segment, length: int, offset: int) -> Segment:
        tags, dialect = unpack_exif(old.data[len(INDEX) :])
        first, *others = self.entries
        rows = [(first.attributes, length, 0), *((a, n, offset + at) for a, n, at in others)]
        table = b"".join(struct.pack(dialect.byte_order + "3I4x", *row) for row in rows)
        tags = {
            VERSION: tags.get(VERSION, Tag(UNDEFINED, b"0100")),
            COUNT: dialect.tag(LONG, len(rows)),
            ENTRIES: Tag(UNDEFINED, table),
        }
        return Segment(APP2, INDEX + pack_exif(tags, dialect.byte_order))


def _is_xmp(segment: Segment) -> bool:
    return segment.marker == APP1 and segment.data.startswith(XMP)


def _is_index(segment: Segment) -> bool:
    return segment.marker == APP2 and segment.data.startswith(INDEX)


def _entries(segments: list[Segment], end: int) -> list[_Entry]:
    if not (index := next(filter(_is_index, segments), None)):
        return []
    tags, dialect = unpack_exif(index.data[len(INDEX) :])
    table = tag.data if isinstance(tag := tags.get(ENTRIES), Tag) else b""
    header = index.end - len(index.data) + len(INDEX)
    rows = struct.iter_unpack(dialect.byte_order + "3I4x", table[: len(table) // 16 * 16])
    return [_Entry(attributes, length, header + at - end) for attributes, length, at in rows]


def _purpose(entry: _Entry, picture: bytes, declared: bool) -> str | None:
    """The name of a picture that helps to show the first, and is not one in its own right."""
    kind = entry.attributes & KIND_BITS
    if kind == GAIN_MAP_KIND or (kind == UNDEFINED_KIND and GAIN_MAP.search(picture)):
        return "HDR gain map"
    helps = kind == UNDEFINED_KIND and (declared or AUXILIARY.search(picture))
    return "depth map or the like" if helps else None
