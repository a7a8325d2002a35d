"""Which tags are carried over, and what they mean to other formats."""

import re
from dataclasses import replace

from tfdenoise.io.metadata import exif
from tfdenoise.io.metadata.credentials import CREDENTIALS, unlinked
from tfdenoise.io.metadata.ifd import (
    BYTE,
    DESCRIPTION,
    EXIF_IFD,
    GPS_IFD,
    SECOND_DESCRIPTION,
    UNDEFINED,
    Dialect,
    Directory,
    Tag,
)
from tfdenoise.io.picture import Metadata, Series, decode_text

WIDTH, LENGTH, BITS, COMPRESSION, PHOTOMETRIC = 256, 257, 258, 259, 262
STRIP_OFFSETS, SAMPLES, ROWS_PER_STRIP, STRIP_BYTES = 273, 277, 278, 279
PLANAR, PREDICTOR = 284, 317
COLOUR_MAP, TILE_WIDTH, TILE_LENGTH, TILE_OFFSETS, TILE_BYTES = 320, 322, 323, 324, 325
SUBFILE_TYPE, SUB_IFDS, EXTRA_SAMPLES, SAMPLE_FORMAT = 254, 330, 338, 339
DEPTH, TILE_DEPTH, XMP, ICC, NODATA, DNG_VERSION = 32997, 32998, 700, 34675, 42113, 50706
LARGEST_SAMPLE, GDAL_METADATA = 281, 42112
DESCRIPTIONS = (DESCRIPTION, SECOND_DESCRIPTION)

UNCOMPRESSED, LZW, DEFLATE, PACKBITS, LERC, LZMA, ZSTD = 1, 5, 8, 32773, 34887, 34925, 50000
FAX, OLD_DEFLATE = (2, 3, 4), 32946
NO_PREDICTOR, DIFFERENCES, FLOAT_DIFFERENCES = 1, 2, 3
MIN_IS_WHITE, MIN_IS_BLACK, RGB, PALETTE, MASK, INKS, YCBCR, SIGNED_LAB = 0, 1, 2, 3, 4, 5, 6, 8
UNSPECIFIED, ASSOCIATED_ALPHA, UNASSOCIATED_ALPHA = 0, 1, 2

COLOUR = frozenset((PHOTOMETRIC, COLOUR_MAP, EXTRA_SAMPLES))
# Pages form a stack only if they agree on these.
MEANING = (
    *(WIDTH, LENGTH, DEPTH, BITS, SAMPLES, SAMPLE_FORMAT, PLANAR, *COLOUR),
    *(exif.ORIENTATION, NODATA, ICC),
)
# How the old samples were coded, and where they and other things lay in the old file.
STORAGE = frozenset(
    (
        *(WIDTH, LENGTH, DEPTH, BITS, SAMPLES, SAMPLE_FORMAT, PLANAR, COMPRESSION, PREDICTOR),
        *(STRIP_OFFSETS, STRIP_BYTES, ROWS_PER_STRIP, SUB_IFDS),
        *(TILE_WIDTH, TILE_LENGTH, TILE_DEPTH, TILE_OFFSETS, TILE_BYTES),
        *(266, 288, 289, 400, 32995, 32996, 50674),  # Bit order, free space, SGI's types, LERC.
        *(292, 293, 326, 327, 328),  # Fax.
        *(347, *range(512, 522), 529, 530, 531),  # JPEG and YCbCr.
    )
)
# The range of the samples and their response curves, which a change of depth or colour outdates.
RANGES = frozenset((280, 281, 290, 291, 301, 336, 340, 341, 532))
# These hold offsets that only their makers can find, send readers to headers outside TIFF's
# structure, sign the old pixels, or hold a second copy of them.
UNCOPYABLE = {
    34412: "Zeiss LSM metadata",
    **dict.fromkeys(range(33628, 33632), "MetaMorph metadata"),
    **dict.fromkeys((34361, 34362), "FluoView metadata"),
    **dict.fromkeys((33471, 33560), "Olympus metadata"),
    **dict.fromkeys(range(65420, 65460), "Hamamatsu metadata"),
    51123: "Micro-Manager metadata",
    52545: CREDENTIALS,
    37724: "Photoshop layers",
}
# Make, model, date, artist and copyright. With any of them come the software and Windows' texts.
EXIF_SIGNS = (271, 272, 306, 315, 33432, EXIF_IFD, GPS_IFD)
EXIF_TAGS = (*EXIF_SIGNS, 305, 316, 18246, *range(40091, 40096))
# IPTC's limit. A longer description is an instrument's notes, and could overfill a JPEG's EXIF.
LONGEST_CAPTION = 2000
# Said once, on the first page of a stack.
PER_FILE = (*DESCRIPTIONS, *EXIF_TAGS, XMP, 33723, 34377, 50838, 50839)
NODATA_COLOUR = re.compile(r"""(name=["']NODATA_VALUES["'][^>]*>)([^<]*)""")
# What other formats lose.
CONTENTS = {
    **dict.fromkeys((33550, 33922, 34264, 34735, 50844), "GeoTIFF tags"),
    GDAL_METADATA: "GDAL metadata",
    33723: "IPTC",
    34377: "Photoshop resources",
    50839: "ImageJ metadata",
    **dict.fromkeys((34680, 34682, 34118), "electron microscope metadata"),
    **dict.fromkeys((269, 285), "document and page names"),
    **dict.fromkeys((318, 319), "chromaticities"),
    COLOUR_MAP: "display colours",
}


def without(tags: Directory, *unwanted: int) -> Directory:
    return {code: tag for code, tag in tags.items() if code not in unwanted}


def carried(tags: Directory) -> Directory:
    kept = {code: t for code, t in tags.items() if code not in STORAGE and code not in UNCOPYABLE}
    if isinstance(xmp := kept.get(XMP), Tag):
        kept[XMP] = replace(xmp, data=unlinked(xmp.data))
    return kept


def names_of(tags: Directory, names: dict[int, str]) -> list[str]:
    return [names[code] for code in tags if code in names]


def bytes_of(tags: Directory, code: int) -> bytes:
    tag = tags.get(code)
    return tag.data if isinstance(tag, Tag) else b""


def text_of(tags: Directory, code: int) -> str:
    return decode_text(bytes_of(tags, code))


def nodata_of(tags: Directory) -> float | None:
    try:
        # GDAL has written the number with the locale's decimal comma.
        return float(text_of(tags, NODATA).replace(",", "."))
    except ValueError:
        return None


def nodata_colour_of(tags: Directory) -> tuple[float, ...]:
    """GDAL's NODATA_VALUES: a pixel is missing if each band has its value here."""
    item = NODATA_COLOUR.search(text_of(tags, GDAL_METADATA))
    try:
        return tuple(map(float, item[2].split())) if item else ()
    except ValueError:
        return ()


def with_nodata_colour(tags: Directory, colour: tuple[float, ...]) -> Directory:
    if not colour or GDAL_METADATA not in tags:
        return tags
    numbers = " ".join(f"{value:.17g}" for value in colour)
    text = NODATA_COLOUR.sub(rf"\g<1>{numbers}", text_of(tags, GDAL_METADATA))
    return tags | {GDAL_METADATA: Tag.text(text)}


def metadata_of(tags: Directory, dialect: Dialect, description: str) -> Metadata:
    """`description` is the one that follows no convention for axes."""
    block = None
    if any(code in tags for code in EXIF_SIGNS):
        codes = (*EXIF_TAGS, exif.X_RESOLUTION, exif.Y_RESOLUTION, exif.RESOLUTION_UNIT)
        directory = {code: tags[code] for code in codes if code in tags}
        if 0 < len(description) <= LONGEST_CAPTION:
            directory[DESCRIPTION] = Tag.text(description)
        block = exif.pack_exif(directory, dialect.byte_order)
    return Metadata(
        exif=block,
        comment=description or None,
        xmp=bytes_of(tags, XMP) or None,
        icc=bytes_of(tags, ICC) or None,
        resolution=exif.resolution_of(tags, dialect),
        orientation=exif.orientation_of(tags, dialect),
    )


def tags_of(series: Series, dialect: Dialect) -> Directory:
    """The metadata of another format. `dialect` must have the byte order of its EXIF."""
    metadata = series.metadata
    tags = without(carried(exif.unpack_exif(metadata.exif)[0]), *COLOUR, *RANGES, SUBFILE_TYPE)
    if metadata.resolution:
        tags |= exif.resolution_tags(metadata.resolution, dialect)
    if series.stack.nodata is not None:
        tags[NODATA] = Tag.text(f"{series.stack.nodata:.17g}")
    if metadata.xmp:
        tags[XMP] = Tag(BYTE, metadata.xmp)
    if metadata.icc:
        tags[ICC] = Tag(UNDEFINED, metadata.icc)
    if metadata.comment:
        texts = (text_of(tags, DESCRIPTION).strip(), metadata.comment)
        tags[DESCRIPTION] = Tag.text("\n".join(dict.fromkeys(filter(None, texts))))
    return tags
