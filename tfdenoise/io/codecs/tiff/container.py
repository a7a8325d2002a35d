"""Put a TIFF file together: all the samples first, and then the directories.

So uncompressed pages follow each other without gaps, as ImageJ expects, and the choice of BigTIFF
can wait until the size is known.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, BinaryIO

import imagecodecs
import numpy as np

from tfdenoise.imaging.arrays.boxes import grid
from tfdenoise.imaging.arrays.stack import Pixels
from tfdenoise.io.codecs.tiff import tags as codes
from tfdenoise.io.codecs.tiff.carried import Coding
from tfdenoise.io.codecs.tiff.tags import (
    DEFLATE,
    DIFFERENCES,
    FLOAT_DIFFERENCES,
    LZMA,
    LZW,
    NO_PREDICTOR,
    PACKBITS,
    UNCOMPRESSED,
    ZSTD,
)
from tfdenoise.io.metadata.ifd import (
    LONG,
    SHORT,
    Dialect,
    Directory,
    pack_directory,
    place_maker_note,
)
from tfdenoise.io.pixels.lazy import blocks
from tfdenoise.problem.solution import Array

HEADER_BYTES = 16
LARGEST_CLASSIC = 2**32 - 1
STRIP_BYTES = 1 << 18
SAMPLE_FORMATS = {"u": 1, "i": 2, "f": 3}
COMPRESSORS: dict[int, Callable[[Any], Any]] = {
    UNCOMPRESSED: lambda data: data,
    LZW: lambda data: imagecodecs.lzw_encode(data),
    DEFLATE: lambda data: imagecodecs.deflate_encode(data, level=4),
    PACKBITS: lambda rows: imagecodecs.packbits_encode(rows),
    LZMA: lambda data: imagecodecs.lzma_encode(data),
    ZSTD: lambda data: imagecodecs.zstd_encode(data),
}


@dataclass
class Written:
    """A page whose samples are in the file. `places` holds the tags of offsets and lengths."""

    tags: Directory
    places: dict[int, list[int]]
    children: list["Written"] = field(default_factory=list)


class Container:
    def __init__(self, file: BinaryIO, dialect: Dialect) -> None:
        self.file = file
        self.dialect = dialect
        self.end = file.write(bytes(HEADER_BYTES))

    def append(self, segments: Iterable[Any]) -> tuple[list[int], list[int]]:
        """Write them, and give their offsets and lengths."""
        offsets, lengths = [], []
        for segment in segments:
            offsets.append(self.end)
            lengths.append(self.file.write(segment))
            self.end += lengths[-1]
        return offsets, lengths

    def add(self, page: Pixels, bits: int, coding: Coding, tags: Directory) -> Written:
        """Write samples with the axes (separate, depth, rows, columns, interleaved)."""
        separate, depth, rows, columns, interleaved = page.shape
        count, dtype = separate * interleaved, page.dtype
        note, tags = place_maker_note(tags, self.end) if self.end == HEADER_BYTES else (b"", tags)
        self.append([note])
        # Each kind of sample has its own predictor, and the kind may have changed.
        fitting = FLOAT_DIFFERENCES if dtype.kind == "f" else DIFFERENCES
        if bits != 8 * dtype.itemsize or coding.predictor != fitting:
            coding = replace(coding, predictor=NO_PREDICTOR)
        strip_rows = min(rows, max(1, STRIP_BYTES // (columns * interleaved * dtype.itemsize)))
        cell = (1, 1, *(coding.tile or (strip_rows, columns)), interleaved)
        offsets, lengths = self.append(
            self._encode(samples, bits, coding) for samples in _cells(page, cell, bool(coding.tile))
        )
        shorts = {
            codes.BITS: [bits] * count,
            codes.COMPRESSION: [coding.compression],
            codes.SAMPLES: [count],
            codes.PLANAR: [2 if separate > 1 else 1],
        }
        longs = {codes.WIDTH: columns, codes.LENGTH: rows}
        if dtype.kind != "u":
            shorts[codes.SAMPLE_FORMAT] = [SAMPLE_FORMATS[dtype.kind]] * count
        if coding.predictor != NO_PREDICTOR:
            shorts[codes.PREDICTOR] = [coding.predictor]
        if depth > 1:
            longs |= {codes.DEPTH: depth, **({codes.TILE_DEPTH: 1} if coding.tile else {})}
        if coding.tile:
            longs[codes.TILE_LENGTH], longs[codes.TILE_WIDTH] = coding.tile
            places = {codes.TILE_OFFSETS: offsets, codes.TILE_BYTES: lengths}
        else:
            longs[codes.ROWS_PER_STRIP] = strip_rows
            places = {codes.STRIP_OFFSETS: offsets, codes.STRIP_BYTES: lengths}
        tags = tags | {code: self.dialect.tag(SHORT, *values) for code, values in shorts.items()}
        tags |= {code: self.dialect.tag(LONG, value) for code, value in longs.items()}
        return Written(tags, places)

    def _encode(self, samples: Array, bits: int, coding: Coding) -> Any:
        """One strip or tile, from the axes (rows, columns, samples)."""
        dtype = samples.dtype
        if bits != 8 * dtype.itemsize:
            data = np.frombuffer(
                imagecodecs.packints_encode(samples.ravel(), bits, runlen=samples[0].size), np.uint8
            )
        elif coding.predictor == FLOAT_DIFFERENCES:
            data = imagecodecs.floatpred_encode(np.ascontiguousarray(samples), axis=1)
        else:
            data = samples
            if coding.predictor == DIFFERENCES:
                data = samples.copy()
                data[:, 1:] -= samples[:, :-1]
            data = np.ascontiguousarray(data, self.dialect.byte_order + dtype.char)
        return COMPRESSORS[coding.compression](data.reshape(len(samples), -1).view(np.uint8))

    def finish(self, chain: list[Written]) -> None:
        """Write the directories and the header."""
        self.append([bytes(self.end % 2)])
        big = self.dialect._replace(big=True)
        fits = self.end + len(self._directories(chain, self.end, big)) <= LARGEST_CLASSIC
        dialect = self.dialect if fits else big
        self.file.write(self._directories(chain, self.end, dialect))
        self.file.seek(0)
        self.file.write(dialect.header(self.end))

    def _directories(self, chain: list[Written], start: int, dialect: Dialect) -> bytes:
        """The chain, with each page's SubIFDs behind it."""
        packed = bytearray()
        for page in chain:
            offset = start + len(packed)
            places = dict(page.places)
            if page.children:
                places[codes.SUB_IFDS] = [0] * len(page.children)
            end = offset + len(_pack(page.tags, places, offset, dialect, 0))
            children = b""
            for index, child in enumerate(page.children):
                places[codes.SUB_IFDS][index] = end + len(children)
                children += self._directories([child], end + len(children), dialect)
            following = 0 if page is chain[-1] else end + len(children)
            packed += _pack(page.tags, places, offset, dialect, following) + children
        return bytes(packed)


def _pack(
    tags: Directory, places: dict[int, list[int]], offset: int, dialect: Dialect, following: int
) -> bytes:
    pointers: Directory = {code: dialect.pointers(*numbers) for code, numbers in places.items()}
    return pack_directory(tags | pointers, offset, dialect, following)


def _cells(page: Pixels, cell: tuple[int, ...], padded: bool) -> Iterator[Array]:
    """Strips or tiles in the file's order. They are fetched many at a time."""
    for region in blocks(page.shape, cell):
        block = page[region]
        for part in grid(block.shape, cell):
            samples = block[part][0, 0]
            if padded and samples.shape != cell[2:]:
                widths = [(0, n - size) for n, size in zip(cell[2:], samples.shape, strict=True)]
                samples = np.pad(samples, widths)
            yield samples
