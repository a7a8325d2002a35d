"""A JPEG file as the segments that its markers start."""

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from tfdenoise.io.errors import FileError, cut_short

START, END, SCAN, COMMENT = 0xD8, 0xD9, 0xDA, 0xFE
APP0, APP1, APP2, APP11, APP14, APP15 = 0xE0, 0xE1, 0xE2, 0xEB, 0xEE, 0xEF
FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
# Within a scan, 0xFF is followed by a stuffed zero, a restart marker or more padding.
NEXT_MARKER = re.compile(rb"\xff[^\x00\xd0-\xd7\xff]")
XMP, ADOBE = b"http://ns.adobe.com/xap/1.0/\0", b"Adobe"


class Segment(NamedTuple):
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


def segments_in(jpeg: bytes) -> Iterator[Segment]:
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
        yield Segment(marker, jpeg[position + 2 : end], end)
        position = end
    raise cut_short()


def scan_end(jpeg: bytes, start: int) -> int:
    return next(NEXT_MARKER.finditer(jpeg, start)).start()
