"""The table in which AVIF and HEIC describe their pictures: items, and their properties."""

import struct
from dataclasses import dataclass
from typing import NamedTuple

import imagecodecs

from tfdenoise.io.codecs.boxed.iso_boxes import Box, pack, split
from tfdenoise.problem.solution import Array

FULL = bytes(4)  # The version and flags with which many boxes start.
ESSENTIAL = 0x80
# The codes of ITU-T H.273 for primaries, curves and matrices.
BT709, UNSPECIFIED, SRGB_CURVE, IDENTITY, BT601 = 1, 2, 13, 0, 6
# Lossless AV1 and HEVC take about as many bytes as PNG does, and lossy coding far fewer.
LOSSLESS_SHARE = 0.5


class Item(NamedTuple):
    """Metadata about the primary picture. `info` is its type, its name and any media type."""

    info: bytes
    data: bytes


@dataclass(frozen=True)
class Table:
    """The content of a file's `meta` box."""

    boxes: dict[bytes, bytes]

    @classmethod
    def of(cls, file: list[Box]) -> "Table":
        return cls(dict(split(dict(file).get(b"meta", FULL)[4:])))

    @property
    def primary(self) -> int:
        return int.from_bytes(self.boxes.get(b"pitm", FULL)[4:])

    @property
    def kinds(self) -> list[bytes]:
        """Each item's type."""
        listing = self.boxes.get(b"iinf", FULL)
        entries = split(listing[8 if listing[0] else 6 :])
        return [data[10:14] if data[0] > 2 else data[8:12] for _, data in entries]

    @property
    def all_properties(self) -> list[Box]:
        return list(split(self._part(b"ipco")))

    @property
    def properties(self) -> list[Box]:
        """Those of the primary picture, in the order in which they apply."""
        listed = self.all_properties
        numbers = self.links().get(self.primary, [])
        return [listed[number - 1] for number, _ in numbers if number]

    def _part(self, kind: bytes) -> bytes:
        return dict(split(self.boxes.get(b"iprp", b""))).get(kind, b"")

    def links(self) -> dict[int, list[tuple[int, int]]]:
        """For each item, the numbers of its properties, and whether a reader must know them."""
        data = self._part(b"ipma") or bytes(8)
        name, step, position, links = 4 if data[0] else 2, 1 + data[3] % 2, 8, {}
        for _ in range(int.from_bytes(data[4:8])):
            start = position + name + 1
            end = start + step * data[start - 1]
            numbers = (int.from_bytes(data[at : at + step]) for at in range(start, end, step))
            links[int.from_bytes(data[position : start - 1])] = [
                divmod(number, 1 << 8 * step - 1)[::-1] for number in numbers
            ]
            position = end
        return links


def extended(avif: bytes, properties: list[Box], essential: list[Box], items: list[Item]) -> bytes:
    """A still picture as libavif writes it, with more properties and items.

    `essential` properties turn or crop the picture, and so apply to its alpha too.
    """
    file = list(split(avif))
    table, payload = Table.of(file), dict(file)[b"mdat"]
    boxes, listed, links = dict(table.boxes), table.all_properties, table.links()
    for box in (*properties, *essential):
        listed.append(box)
        for item in links if box in essential else [table.primary]:
            links[item].append((len(listed), box in essential))
    linked = b"".join(
        struct.pack(">HB", item, len(own)) + bytes(n + ESSENTIAL * must for n, must in own)
        for item, own in links.items()
    )
    links_box = Box(b"ipma", FULL + len(links).to_bytes(4) + linked)
    boxes[b"iprp"] = pack([Box(b"ipco", pack(listed)), links_box])

    # Each item has one extent: its number, no other file, a count of 1, its offset and its length.
    extent = struct.Struct(">HHHII")
    start = len(avif) - len(payload)
    places = [(e[0], e[3] - start, e[4]) for e in extent.iter_unpack(boxes[b"iloc"][8:])]
    for info, data in items:
        number = len(places) + 1
        places.append((number, len(payload), len(data)))
        payload += data
        entry = Box(b"infe", b"\2\0\0\0" + struct.pack(">HH", number, 0) + info)
        boxes[b"iinf"] = FULL + number.to_bytes(2) + boxes[b"iinf"][6:] + pack([entry])
        describes = Box(b"cdsc", struct.pack(">HHH", number, 1, table.primary))
        boxes[b"iref"] = boxes.get(b"iref", FULL) + pack([describes])

    def head(start: int) -> bytes:
        extents = b"".join(extent.pack(item, 0, 1, start + at, size) for item, at, size in places)
        boxes[b"iloc"] = table.boxes[b"iloc"][:6] + len(places).to_bytes(2) + extents
        return pack([file[0], Box(b"meta", FULL + pack(Box(*box) for box in boxes.items()))])

    return head(len(head(0)) + 8) + pack([Box(b"mdat", payload)])


def colour_contents(primaries: int, transfer: int) -> list[str]:
    """What other formats lose of these codes. Video's curves pass for sRGB's."""
    usual = primaries in (BT709, UNSPECIFIED) and transfer in (
        BT709,
        UNSPECIFIED,
        BT601,
        SRGB_CURVE,
    )
    return [] if usual else ["colour space (wide gamut or HDR)"]


def looks_lossless(size: int, frame: Array) -> bool:
    """By the bytes that it took, as the container does not say. An error only costs space."""
    png = imagecodecs.png_encode(frame[..., 0] if frame.shape[2] == 1 else frame, level=1)
    return size >= LOSSLESS_SHARE * len(png)
