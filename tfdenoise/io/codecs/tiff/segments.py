"""Regions of a TIFF's pages, from just the strips or tiles that they touch."""

import io
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import tifffile

from tfdenoise.imaging.arrays.boxes import Box, extent, intersection, within
from tfdenoise.io.codecs.tiff import tags as codes
from tfdenoise.io.errors import FileError, cut_short, decoding
from tfdenoise.io.formats import open_content
from tfdenoise.io.metadata.ifd import LONG, Dialect, Directory, pack_directory
from tfdenoise.io.pixels.raw import RawArray
from tfdenoise.problem.solution import Array

# A page has the axes (separate samples, depth, rows, columns, interleaved samples).
PAGE_AXES = 5
# The compressions that give bytes, and not a picture with a size of its own.
BYTE_CODINGS = (
    *(codes.UNCOMPRESSED, codes.LZW, codes.DEFLATE, codes.OLD_DEFLATE, codes.PACKBITS),
    *(codes.LZMA, codes.ZSTD, 34926, 50013),
)


@dataclass(frozen=True)
class Segments:
    """Where one page's samples lie.

    Attributes:
        coding: The offset of a directory that says how they are coded.
        cell: The shape of one strip or tile.
        plain: Whether they are one uncompressed array.
    """

    coding: int
    cell: tuple[int, ...]
    offsets: Array
    lengths: Array
    jpeg_tables: bytes | None
    plain: bool

    @classmethod
    def of(cls, page: Any, coding: int, shift: int = 0) -> "Segments":
        """From one of tifffile's pages, moved on by `shift` bytes, if the file holds it all."""
        key = page.keyframe
        sides = (key.tiledepth, key.tilelength, key.tilewidth)
        cell = (1, *(sides if key.is_tiled else (1, key.rowsperstrip, key.imagewidth)))
        cell += (key.shaped[-1],)
        offsets = np.array(page.dataoffsets, np.int64) + shift
        lengths = np.array(page.databytecounts, np.int64)
        plain = bool(key.is_final and (offsets[:-1] + lengths[:-1] == offsets[1:]).all())
        plain &= bool(lengths.sum() >= key.nbytes)
        count = math.prod(_counts(key.shaped, cell))
        # GDAL leaves out empty tiles, and gives them neither a place nor a length.
        if min(len(offsets), len(lengths)) < count or ((offsets > 0) != (lengths > 0)).any():
            raise FileError("damaged TIFF data: strips or tiles are missing")
        # Some writers overstate the length of the last uncompressed strip.
        end = offsets[0] + key.nbytes if plain else (offsets + lengths).max()
        if end > key.parent.filehandle.size:
            raise cut_short()
        return cls(coding, cell, offsets, lengths, page.jpegtables, plain)


def _counts(shape: Sequence[int], cell: Sequence[int]) -> tuple[int, ...]:
    return tuple(-(-size // step) for size, step in zip(shape, cell, strict=True))


@dataclass
class PageArray:
    """Pages as one array, whose last axes are a page's. `dtype` has the file's byte order."""

    content: Path | bytes
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    pages: Sequence[Segments]
    _decoders: dict[int, tuple[Callable[..., Any], Any]] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_decoders": {}}

    def __call__(self, region: Box) -> Array:
        values = np.empty(extent(region), self.dtype.newbyteorder("="))
        outer, area = region[:-PAGE_AXES], region[-PAGE_AXES:]
        numbers = np.arange(len(self.pages)).reshape(self.shape[:-PAGE_AXES])[outer]
        with decoding("TIFF"), open_content(self.content) as file:
            for index in np.ndindex(numbers.shape):
                self._read(file, self.pages[int(numbers[index])], area, values[index])
        return values

    def _read(self, file: BinaryIO, page: Segments, area: Box, out: Array) -> None:
        shape = self.shape[-PAGE_AXES:]
        if page.plain and isinstance(self.content, Path):
            RawArray(self.content, int(page.offsets[0]), shape, self.dtype).read_into(area, out)
            return
        decode, key = self._decoder(page.coding)
        counts = _counts(shape, page.cell)
        touched = (
            range(span.start // step, -(-span.stop // step))
            for span, step in zip(area, page.cell, strict=True)
        )
        for place in itertools.product(*touched):
            number = int(np.ravel_multi_index(place, counts))
            cell = tuple(slice(i * n, (i + 1) * n) for i, n in zip(place, page.cell, strict=True))
            shared = intersection(cell, area)
            if not page.lengths[number]:
                out[within(shared, area)] = key.nodata
                continue
            file.seek(page.offsets[number])
            data = file.read(page.lengths[number])
            samples = decode(data, number, jpegtables=page.jpeg_tables, jpegheader=key.jpegheader)
            out[within(shared, area)] = samples[0][np.newaxis][within(shared, cell)]

    def _decoder(self, offset: int) -> tuple[Callable[..., Any], Any]:
        """It outlives the open file, but cannot be pickled: each process makes its own."""
        if offset not in self._decoders:
            with open_tiff(self.content, is_lsm=False) as tiff:
                page = page_at(tiff, offset)
                if page.compression in BYTE_CODINGS:
                    decode = _byte_decoder(page)
                else:
                    decode = _lerc_decoder(page) if page.compression == codes.LERC else page.decode
                self._decoders[offset] = decode, page
        return self._decoders[offset]


def _byte_decoder(page: Any) -> Callable[..., Any]:
    """Like `page.decode`, which fills up a short strip or tile with zeros."""
    compression, reversed_bits = page.compression, page.fillorder == 2
    page.compression = page.fillorder = 1
    decode, bits = page.decode, page.bitspersample

    def row_bytes(columns: int, samples: int) -> int:
        return -(-columns * (sum(bits) if isinstance(bits, tuple) else bits * samples) // 8)

    def decode_bytes(data: Any, number: int, **unused: Any) -> Any:
        _, (_, *corner, _), (depth, rows, columns, samples) = decode(None, number)
        width = row_bytes(columns, samples)
        data = imagecodecs.bitorder_decode(data) if reversed_bits else data
        if compression == codes.LZW:
            data = _lzw_decode(data, depth * rows, width)
        elif compression != codes.UNCOMPRESSED:
            room = depth * max(rows, page.rowsperstrip) * width  # The last strip may be filled up.
            data = tifffile.TIFF.DECOMPRESSORS[compression](data, out=room)
        # Some writers cut a tile at the picture's edge.
        ends = zip(page.shaped[1:4], corner, (depth, rows, columns), strict=True)
        *shown, shown_columns = (min(size - start, side) for size, start, side in ends)
        cut = [math.prod(shown) * size for size in (width, row_bytes(shown_columns, samples))]
        if len(data) < depth * rows * width and len(data) not in cut:
            raise FileError("damaged TIFF data: a strip or tile is cut short")
        return decode(data, number)

    return decode_bytes


def _lzw_decode(data: bytes, rows: int, width: int) -> memoryview:
    """Through libtiff: damaged data can crash tifffile's LZW decoder."""
    size = {codes.WIDTH: width, codes.LENGTH: rows, codes.BITS: 8}
    coding = {codes.COMPRESSION: codes.LZW, codes.PHOTOMETRIC: codes.MIN_IS_BLACK}
    place = {codes.STRIP_OFFSETS: 8, codes.STRIP_BYTES: len(data)}
    dialect, end = Dialect(), 8 + len(data)
    tags: Directory = {c: dialect.tag(LONG, n) for c, n in (size | coding | place).items()}
    tiff = dialect.header(end) + data + pack_directory(tags, end, dialect)
    return imagecodecs.tiff_decode(tiff).reshape(-1).data


def _lerc_decoder(page: Any) -> Callable[..., Any]:
    """Like `page.decode`, which drops the masks that hold a page's NaN, or its on/off alpha."""
    decode = page.decode

    def decode_lerc(data: bytes, number: int, **_: Any) -> Any:
        _, _, columns, samples = decode(None, number)[2]
        values, known = imagecodecs.lerc_decode(data, masks=True)
        if known is not None and known.ndim == 3:  # Bands with masks of their own lie apart.
            values, known = np.moveaxis(values, 0, -1), np.moveaxis(known, 0, -1)
        values = values.reshape(1, len(values), columns, -1)
        known = np.True_ if known is None else known.reshape(*values.shape[:3], -1)
        values = np.where(known, values, np.nan if values.dtype.kind == "f" else 0)
        if values.shape[3] < samples:
            alpha = np.broadcast_to(known * np.uint8(255), (*values.shape[:3], 1))
            values = np.concatenate([values, alpha], -1)
        return (values,)

    return decode_lerc


def open_tiff(content: Path | bytes, **options: Any) -> tifffile.TiffFile:
    """Without the conventions under which tifffile would read other files, or guess at pages."""
    flags: dict[str, Any] = {"is_mmstack": False, "is_ndtiff": False, "is_scanimage": False}
    file = io.BytesIO(content) if isinstance(content, bytes) else content
    return tifffile.TiffFile(file, **flags | options)


def page_at(tiff: tifffile.TiffFile, offset: int) -> tifffile.TiffPage:
    tiff.filehandle.seek(offset)
    return tifffile.TiffPage(tiff, index=0)
