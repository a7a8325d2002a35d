"""The few things that have to be read from, or changed in, an EXIF block."""

import io
import math

from tfdenoise.io.metadata.ifd import (
    EXIF_IFD,
    RATIONAL,
    SHORT,
    Dialect,
    Directory,
    Tag,
    pack_directory,
    place_maker_note,
    read_directory,
)
from tfdenoise.io.picture import Metadata, Resolution

JPEG_PREFIX = b"Exif\0\0"
ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 274, 282, 283, 296
NO_UNIT, INCH, CENTIMETRE = 1, 2, 3
MAX_LONG = 2**32 - 1
# Width and length, resolution, and EXIF's own pixel dimensions.
TRANSPOSED_PAIRS = ((256, 257), (X_RESOLUTION, Y_RESOLUTION), (40962, 40963))


def unpack_exif(exif: bytes | None) -> tuple[Directory, Dialect]:
    """The main directory, which is empty if the block is missing or damaged."""
    for dialect in map(Dialect, "<>"):
        if exif and exif[:4] == dialect.header(0)[:4] and len(exif) >= 8:
            (offset,) = dialect.offset.unpack_from(exif, 4)
            return read_directory(io.BytesIO(exif), offset, dialect)[0], dialect
    return {}, Dialect()


def pack_exif(directory: Directory, byte_order: str) -> bytes:
    dialect = Dialect(byte_order)
    note, directory = place_maker_note(directory, 8)
    start = 8 + len(note)
    return dialect.header(start) + note + pack_directory(directory, start, dialect)


def resolution_tags(resolution: Resolution, dialect: Dialect) -> Directory:
    def fraction(value: float) -> Tag:
        denominator = min(10_000, max(1, int(MAX_LONG / value)))
        numerator = min(round(value * denominator), MAX_LONG)
        common = math.gcd(numerator, denominator)
        return dialect.tag(RATIONAL, numerator // common, denominator // common)

    return {
        X_RESOLUTION: fraction(resolution.x),
        Y_RESOLUTION: fraction(resolution.y),
        RESOLUTION_UNIT: dialect.tag(SHORT, INCH if resolution.absolute else NO_UNIT),
    }


def number(directory: Directory, code: int, dialect: Dialect) -> float | None:
    """A tag's single value, if it is positive and finite."""
    tag = directory.get(code)
    if not isinstance(tag, Tag) or tag.count != 1:
        return None
    numerator, denominator = (*tag.numbers(dialect.byte_order), 1)[:2]
    value = numerator / denominator if denominator else 0
    return value if 0 < value < math.inf else None


def orientation_of(directory: Directory, dialect: Dialect) -> int:
    value = int(number(directory, ORIENTATION, dialect) or 1)
    return value if 1 <= value <= 8 else 1


def resolution_of(directory: Directory, dialect: Dialect) -> Resolution | None:
    x, y, unit = (
        number(directory, c, dialect) for c in (X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT)
    )
    per_inch = {INCH: 1.0, CENTIMETRE: 2.54}.get(int(unit or INCH))
    return Resolution.of(x or 0, y or 0, per_inch)


def exif_metadata(block: bytes | None) -> Metadata:
    """The block, with or without JPEG's prefix, and what it says of orientation and resolution."""
    exif = (block or b"").removeprefix(JPEG_PREFIX) or None
    tags = unpack_exif(exif)
    return Metadata(exif=exif, orientation=orientation_of(*tags), resolution=resolution_of(*tags))


def upright_exif(exif: bytes, transposed: bool) -> bytes:
    """The block for a picture that has been turned upright.

    It is patched in place, because makers' notes hold offsets that nobody else can find.
    """
    directory, dialect = unpack_exif(exif)
    if not directory:
        return exif
    block = bytearray(exif)
    (start,) = dialect.offset.unpack_from(block, 4)
    entries = _entry_positions(block, start, dialect)
    if ORIENTATION in entries:
        upright = dialect.tag(SHORT, 1)
        dialect.entry.pack_into(block, entries[ORIENTATION], ORIENTATION, SHORT, 1, upright.data)
    # The next directory holds the thumbnail, which is not turned.
    end = max(entries.values()) + dialect.entry.size
    block[end : end + 4] = bytes(4)
    if transposed:
        if EXIF_IFD in directory:
            (start,) = dialect.offset.unpack_from(block, entries[EXIF_IFD] + 8)
            entries |= _entry_positions(block, start, dialect)
        for pair in TRANSPOSED_PAIRS:
            if all(code in entries for code in pair):
                x, y = (slice(entries[code] + 2, entries[code] + 12) for code in pair)
                block[x], block[y] = block[y], block[x]
    return bytes(block)


def _entry_positions(block: bytearray, start: int, dialect: Dialect) -> dict[int, int]:
    (length,) = dialect.length.unpack_from(block, start)
    first = start + dialect.length.size
    positions = range(first, first + length * dialect.entry.size, dialect.entry.size)
    return {dialect.entry.unpack_from(block, position)[0]: position for position in positions}
