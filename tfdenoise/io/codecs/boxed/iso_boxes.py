"""ISO boxes: a length, a name of four letters, and content that may be boxes again."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from tfdenoise.io.errors import FileError, cut_short
from tfdenoise.io.metadata.credentials import CREDENTIALS

KIND = re.compile(rb"[\w ]{4}")
C2PA_UUID = bytes.fromhex("d8fec3d61b0e483c92975828877ec481")
# Google's and Samsung's boxes for it.
MOTION = (b"mpvd", b"sefd")


class Box(NamedTuple):
    kind: bytes
    data: bytes

    @property
    def is_credentials(self) -> bool:
        if self.kind == b"uuid":
            return self.data.startswith(C2PA_UUID)
        return self.kind == b"jumb" and b"c2pa" in self.data[:64]


def split(data: bytes) -> Iterator[Box]:
    """The boxes, up to any padding or stray bytes behind them."""
    position = 0
    while KIND.fullmatch(kind := data[position + 4 : position + 8]):
        length, header = int.from_bytes(data[position : position + 4]), 8
        if length == 1:
            length, header = int.from_bytes(data[position + 8 : position + 16]), 16
        end = position + length if length else len(data)
        if end > len(data):
            raise cut_short()
        if end < position + header:
            raise FileError("damaged data: a part of the file has an impossible length")
        yield Box(kind, data[position + header : end])
        position = end


def pack(boxes: Iterable[Box]) -> bytes:
    return b"".join((len(data) + 8).to_bytes(4) + kind + data for kind, data in boxes)


def left_behind(boxes: Iterable[Box]) -> list[str]:
    """The names of what no output keeps of these."""
    names = (
        CREDENTIALS if box.is_credentials else "a motion photo's video" * (box.kind in MOTION)
        for box in boxes
    )
    return list(filter(None, names))
