"""TIFF's tag directories, which EXIF shares, as raw bytes that can be copied exactly."""

import os
import struct
from dataclasses import dataclass, field, replace
from typing import BinaryIO, NamedTuple

BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, IFD, LONG8 = 1, 2, 3, 4, 5, 7, 13, 16
# The `struct` format of one value of each type. The two types for offsets are left out.
VALUE_FORMATS = {
    **{1: "B", 2: "B", 3: "H", 4: "I", 5: "II", 6: "b", 7: "B", 8: "h"},
    **{9: "i", 10: "ii", 11: "f", 12: "d", 16: "Q", 17: "q"},
}
CODES = 1 << 16
# Several writers give a page two descriptions: the user's text, and one with the axes.
DESCRIPTION, SECOND_DESCRIPTION = 270, 270 + CODES
EXIF_IFD, GPS_IFD, INTEROPERABILITY_IFD = 34665, 34853, 40965
MAKER_NOTE = 37500
# The gap in front of it must leave an EXIF block small enough for JPEG.
FARTHEST_MAKER_NOTE = 60_000
# Which tags point to a directory, within the directory that a tag points to.
SUBDIRECTORIES = {None: (EXIF_IFD, GPS_IFD), EXIF_IFD: (INTEROPERABILITY_IFD,)}


@dataclass(frozen=True)
class Tag:
    """`origin` is where the data lay in its file. If `placed`, it lies there in the new one."""

    type: int
    data: bytes
    origin: int = field(default=0, compare=False)
    placed: bool = False

    @classmethod
    def text(cls, text: str) -> "Tag":
        return cls(ASCII, text.encode() + b"\0")

    @property
    def count(self) -> int:
        return len(self.data) // struct.calcsize("<" + VALUE_FORMATS[self.type])

    def numbers(self, byte_order: str) -> tuple[float, ...]:
        """The values; a fraction gives its numerator and its denominator."""
        return struct.unpack(byte_order + VALUE_FORMATS[self.type] * self.count, self.data)


Directory = dict[int, "Tag | Directory"]


class Dialect(NamedTuple):
    """The byte order, "<" or ">", and whether offsets have BigTIFF's 64 bits."""

    byte_order: str = "<"
    big: bool = False

    @property
    def offset(self) -> struct.Struct:
        return struct.Struct(self.byte_order + ("Q" if self.big else "I"))

    @property
    def length(self) -> struct.Struct:
        return struct.Struct(self.byte_order + ("Q" if self.big else "H"))

    @property
    def entry(self) -> struct.Struct:
        """Code, type, count, and the value or its offset."""
        return struct.Struct(self.byte_order + ("HHQ8s" if self.big else "HHI4s"))

    def tag(self, type: int, *numbers: float) -> Tag:
        values = f"{self.byte_order}{len(numbers)}{VALUE_FORMATS[type][0]}"
        return Tag(type, struct.pack(values, *numbers))

    def pointers(self, *offsets: int) -> Tag:
        return self.tag(LONG8 if self.big else LONG, *offsets)

    def header(self, first_directory: int) -> bytes:
        version = self.tag(SHORT, 43, 8, 0) if self.big else self.tag(SHORT, 42)
        mark = b"II" if self.byte_order == "<" else b"MM"
        return mark + version.data + self.offset.pack(first_directory)


def read_directory(file: BinaryIO, offset: int, dialect: Dialect) -> tuple[Directory, int | None]:
    """The tags at `offset`, with their EXIF and GPS directories, and the next one's offset.

    Tags that lie beyond the end of the file are left out, and then there is no next offset.
    """
    return _read(file, offset, dialect, None)


def _read(
    file: BinaryIO, offset: int, dialect: Dialect, parent: int | None
) -> tuple[Directory, int | None]:
    end, whole = file.seek(0, os.SEEK_END), True

    def read(start: int, size: int) -> bytes:
        nonlocal whole
        if start + size > end:
            whole = False
            return b""
        file.seek(start)
        return file.read(size)

    def read_number(start: int, form: struct.Struct) -> int:
        return form.unpack(read(start, form.size) or bytes(form.size))[0]

    first, size = offset + dialect.length.size, read_number(offset, dialect.length)
    entries = read(first, size * dialect.entry.size)
    following = read_number(first + len(entries), dialect.offset)
    directory: Directory = {}
    for code, type, count, value in dialect.entry.iter_unpack(entries):
        if code == DESCRIPTION and code in directory:
            code = SECOND_DESCRIPTION
        if code in directory:
            continue
        if code in SUBDIRECTORIES.get(parent, ()):
            width = "I" if type in (LONG, IFD) else dialect.offset.format[1]
            (start,) = struct.unpack_from(dialect.byte_order + width, value)
            if start and (subdirectory := _read(file, start, dialect, code)[0]):
                directory[code] = subdirectory
        elif type in VALUE_FORMATS:
            size = count * struct.calcsize("<" + VALUE_FORMATS[type])
            origin = dialect.offset.unpack(value)[0] * (size > len(value))
            if data := value[:size] if size <= len(value) else read(origin, size):
                directory[code] = Tag(type, data, origin)
    return directory, following if whole else None


def place_maker_note(directory: Directory, start: int) -> tuple[bytes, Directory]:
    """The bytes from the even offset `start` that put it where it was, and the tags for that.

    Many cameras' notes hold offsets from the start of the file, in a form that is theirs alone.
    """
    exif = directory.get(EXIF_IFD)
    if not isinstance(exif, dict) or not isinstance(note := exif.get(MAKER_NOTE), Tag):
        return b"", directory
    end = note.origin + len(note.data)
    if note.origin < start or end > FARTHEST_MAKER_NOTE or len(note.data) <= 8:
        return b"", directory
    data = bytes(note.origin - start) + note.data + bytes(end % 2)
    return data, directory | {EXIF_IFD: exif | {MAKER_NOTE: replace(note, placed=True)}}


def pack_directory(
    directory: Directory, offset: int, dialect: Dialect, following: int = 0
) -> bytes:
    """The directory and its values, for the even position `offset` in a file."""
    entries = bytearray(dialect.length.pack(len(directory)))
    values = bytearray()
    start = offset + len(entries) + len(directory) * dialect.entry.size + dialect.offset.size
    for key in sorted(directory, key=lambda key: (key % CODES, key)):
        tag, position = directory[key], start + len(values)
        if isinstance(tag, dict):
            values += pack_directory(tag, position, dialect)
            tag = dialect.pointers(position)
        value = tag.data
        if tag.placed:
            value = dialect.offset.pack(tag.origin)
        elif len(value) > dialect.offset.size:
            values += value + bytes(len(value) % 2)
            value = dialect.offset.pack(position)
        entries += dialect.entry.pack(key % CODES, tag.type, tag.count, value)
    return bytes(entries + dialect.offset.pack(following) + values)
