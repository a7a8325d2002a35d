"""The few things that have to be read from, or changed in, an EXIF block."""

import io
import math

from tfdenoise.io.ifd import (
    EXIF_IFD,
    SHORT,
    Dialect,
    Directory,
    Tag,
    pack_directory,
    read_directory,
)
from tfdenoise.io.picture import Resolution

JPEG_PREFIX = b"Exif\0\0"
ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 274, 282, 283, 296
NO_UNIT, INCH, CENTIMETRE = 1, 2, 3
# Width and length, resolution, and EXIF's own pixel dimensions.
TRANSPOSED_PAIRS = ((256, 257), (X_RESOLUTION, Y_RESOLUTION), (40962, 40963))
HEADERS = {"<": b"II*\0", ">": b"MM\0*"}


def unpack_exif(exif: bytes | None) -> tuple[Directory, Dialect]:
    """The main directory, which is empty if the block is missing or damaged."""
    for byte_order, header in HEADERS.items():
        if exif and exif.startswith(header) and len(exif) >= 8:
            dialect = Dialect(byte_order)
            (offset,) = dialect.offset.unpack_from(exif, 4)
            return read_directory(io.BytesIO(exif), offset, dialect), dialect
    return {}, Dialect()


def pack_exif(directory: Directory, byte_order: str) -> bytes:
    dialect = Dialect(byte_order)
    return HEADERS[byte_order] + dialect.offset.pack(8) + pack_directory(directory, 8, dialect)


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
