"""What reading a TIFF leaves for writing it again."""

from dataclasses import dataclass
from typing import Any

from tfdenoise.io.codecs.tiff.samples import Samples
from tfdenoise.io.codecs.tiff.tags import (
    DEFLATE,
    FAX,
    LZMA,
    LZW,
    NO_PREDICTOR,
    OLD_DEFLATE,
    PACKBITS,
    UNCOMPRESSED,
    ZSTD,
)
from tfdenoise.io.metadata.ifd import Dialect, Directory
from tfdenoise.io.pixels.axis_map import Layout

TILE_MULTIPLE = 16
# The output's compression, by the input's. Any other is lossy or special, and gives way to none.
COMPRESSIONS = {
    **{code: code for code in (LZW, DEFLATE, PACKBITS, LZMA, ZSTD)},
    **dict.fromkeys(FAX, PACKBITS),
    OLD_DEFLATE: DEFLATE,
}


@dataclass(frozen=True)
class Coding:
    """How a page is stored: in tiles of this many rows and columns, or else in strips."""

    compression: int = UNCOMPRESSED
    predictor: int = NO_PREDICTOR
    tile: tuple[int, int] | None = None

    @classmethod
    def like(cls, page: Any) -> "Coding":
        """That of one of tifffile's pages, with no feature that a reader of that page may lack."""
        tile = None
        if page.is_tiled:
            rows, columns = (n + -n % TILE_MULTIPLE for n in (page.tilelength, page.tilewidth))
            tile = rows, columns
        if compression := COMPRESSIONS.get(page.compression):
            return cls(compression, int(page.predictor), tile)
        return cls(tile=tile)


@dataclass(frozen=True)
class Reduction:
    """A smaller copy of a page, at `position` in the chain or else in a SubIFD."""

    position: int | None
    tags: Directory
    size: tuple[int, int]
    coding: Coding


@dataclass(frozen=True)
class PagePlan:
    position: int
    tags: Directory
    reductions: tuple[Reduction, ...] = ()


@dataclass(frozen=True)
class Copy:
    """A page that goes over as it is. `offsets` is the tag that locates its segments."""

    position: int
    tags: Directory
    offsets: int
    segments: list[bytes]


@dataclass(frozen=True)
class Plan:
    """How to write a series.

    Attributes:
        stored: The axes that count pages, and then the five of a page; or None if the series must
            be arranged and described anew.
        pages: Only the first if the others follow it without directories of their own.
    """

    dialect: Dialect
    samples: Samples
    coding: Coding
    stored: Layout | None
    pages: list[PagePlan]
    masks: tuple[Copy, ...] = ()
