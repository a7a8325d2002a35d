"""Sort a TIFF's pages into stacks, reduced copies and masks."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, BinaryIO

import tifffile

from tfdenoise.io.codecs.interface import Source
from tfdenoise.io.codecs.tiff import descriptions
from tfdenoise.io.codecs.tiff import tags as codes
from tfdenoise.io.codecs.tiff.segments import Segments, page_at
from tfdenoise.io.errors import FileError, cut_short
from tfdenoise.io.formats import RAW_ADVICE
from tfdenoise.io.metadata.exif import number
from tfdenoise.io.metadata.ifd import Dialect, Directory, read_directory
from tfdenoise.io.pixels.axis_map import Layout

REDUCED_BIT, MASK_BIT = 1, 4
# Under any other convention, tifffile knows the axes from metadata that cannot be copied.
COPYABLE = (None, descriptions.SHAPED, descriptions.OME, descriptions.IMAGEJ)
# Stands for an axis of a page that has length 1.
UNUSED_AXIS = "_"


@dataclass(eq=False)
class Page:
    """A directory. `position` is its place in the file's chain; SubIFDs have none."""

    tiff: tifffile.TiffFile
    offset: int
    tags: Directory
    position: int | None
    reductions: list["Page"] = field(default_factory=list)

    @cached_property
    def parsed(self) -> Any:
        return page_at(self.tiff, self.offset)

    def number(self, code: int) -> int:
        return int(number(self.tags, code, dialect_of(self.tiff)) or 0)

    @property
    def is_mask(self) -> bool:
        return bool(self.number(codes.SUBFILE_TYPE) & MASK_BIT)

    @property
    def meaning(self) -> list[Any]:
        return [self.number(code) or self.tags.get(code) for code in codes.MEANING]

    def is_smaller_than(self, other: "Page") -> bool:
        ours, theirs = ([p.number(codes.LENGTH), p.number(codes.WIDTH)] for p in (self, other))
        return ours != theirs and 0 < ours[0] <= theirs[0] and 0 < ours[1] <= theirs[1]


@dataclass(frozen=True)
class Group:
    """Pages that make one array.

    Attributes:
        pages: Fewer than `segments` if one directory stands for pages that follow each other.
        stored: The axes that count pages, and then the five of a page.
        convention: tifffile's name for what gave the axes.
        index: Which of that convention's images this is.
    """

    pages: list[Page]
    segments: list[Segments]
    stored: Layout
    convention: str | None = None
    index: int = 0


@dataclass(frozen=True)
class Structure:
    groups: list[Group]
    masks: list[Page]
    dropped: list[str]


def dialect_of(tiff: tifffile.TiffFile) -> Dialect:
    return Dialect(tiff.byteorder, tiff.is_bigtiff)


def read_chain(file: BinaryIO) -> Iterator[tuple[int, Directory]]:
    """Each page's offset and tags. tifffile alone would take a cut for the last page."""
    header = file.read(16)
    dialect = Dialect("<" if header.startswith(b"II") else ">", big=b"+" in header[2:4])
    if len(header) < 16:
        raise cut_short()
    (offset,) = dialect.offset.unpack_from(header, dialect.offset.size)
    if not offset:
        raise FileError("the TIFF file has no pages")
    seen = set()
    while offset and offset not in seen:
        seen.add(offset)
        tags, following = read_directory(file, offset, dialect)
        if following is None:
            raise cut_short()
        if codes.WIDTH not in tags or codes.LENGTH not in tags:
            raise FileError(f"damaged TIFF data: page {len(seen)} has no size")
        if codes.DNG_VERSION in tags:
            raise FileError(RAW_ADVICE)
        yield offset, tags
        offset = following


def structure_of(source: Source, file: BinaryIO, chain: list[Page]) -> Structure:
    full, dropped = _attach_reductions(file, [page for page in chain if not page.is_mask])
    free = {page.offset: page for page in full}
    source.admit(sum(_samples(page) for page in full))
    groups = []
    for index, series in enumerate(_labelled_series(chain[0].tiff)):
        if not _is_one_page(series) and (group := _labelled(source, series, free)):
            groups.append(replace(group, index=index))
            for page in group.pages:
                del free[page.offset]
    if any(group.convention not in COPYABLE for group in groups):
        # Slide scanners do not mark the levels of their pyramids as reduced.
        largest = max((group.pages[0] for group in groups), key=_samples)
        levels = [offset for offset, page in free.items() if page.is_smaller_than(largest)]
        if levels or any(page.reductions for page in full):
            dropped.append("reduced copies")
        for offset in levels:
            del free[offset]
    runs = itertools.groupby(free.values(), key=lambda page: page.meaning)
    groups += [_unlabelled(list(run)) for _, run in runs]
    source.admit(sum(math.prod(group.stored.shape) for group in groups))
    for cell in {segments.cell for group in groups for segments in group.segments}:
        source.admit(*cell, padding=True)
    groups.sort(key=lambda group: group.pages[0].position or 0)
    return Structure(groups, [page for page in chain if page.is_mask], dropped)


def _samples(page: Page) -> int:
    layers = (page.number(codes.DEPTH) or 1) * (page.number(codes.SAMPLES) or 1)
    return page.number(codes.WIDTH) * page.number(codes.LENGTH) * layers


def _attach_reductions(file: BinaryIO, chain: list[Page]) -> tuple[list[Page], list[str]]:
    """The pages in their own right, each with its reduced copies, and the names of what is left."""
    full: list[Page] = []
    dropped = []
    largest = max(chain, key=_samples)
    run = 0  # How many such pages stand together before this one.
    for previous, page in zip([None, *chain], chain, strict=False):
        if not (page.number(codes.SUBFILE_TYPE) & REDUCED_BIT and page.is_smaller_than(largest)):
            run = run + 1 if full and previous is full[-1] else 1
            full.append(page)
        elif run == 1 and page.is_smaller_than(full[-1]):
            full[-1].reductions.append(page)
        else:  # Nothing says which page it shows.
            dropped.append("reduced copies")
    # SubIFDs are all but unknown in a file whose first page has none, and slow to look for.
    for page in full if full[0].parsed.subifds else ():
        for offset in filter(None, page.parsed.subifds or ()):
            tags, following = read_directory(file, offset, dialect_of(page.tiff))
            if following is None:
                raise cut_short()
            child = Page(page.tiff, offset, tags, None)
            if page.is_smaller_than(child):
                raise FileError(RAW_ADVICE)
            if child.is_smaller_than(page) and not child.is_mask:
                page.reductions.append(child)
            else:
                dropped.append("images in SubIFDs")
    return full, dropped


def _labelled_series(tiff: tifffile.TiffFile) -> list[Any]:
    """The series whose axes have names. Descriptions outlive the edits that make them false."""
    try:
        series = [one for one in tiff.series if one.kind not in ("generic", "uniform")]
    except (ValueError, LookupError, TypeError, RuntimeError, ArithmeticError):
        return []
    first = tiff.pages.first
    if not series and (tiff.imagej_metadata or {}).get("images", 1) != 1 and first.is_final:
        # ImageJ gives a large stack one directory, with all the pages behind it.
        start, size = first.dataoffsets[0], tiff.filehandle.size
        if len(tiff.pages) == 1 and first.offset < start < size - first.nbytes:
            raise cut_short()
    return series


def _is_one_page(series: Any) -> bool:
    """Such a description adds nothing. In a stack that was written page by page, each has one."""
    page = series.keyframe
    if series.kind != descriptions.SHAPED or math.prod(series.shape) != page.size:
        return False
    return Layout(series.axes, tuple(series.shape)).squeezed().axes == page.axes


def _labelled(source: Source, series: Any, free: dict[int, Page]) -> Group | None:
    """The group, unless the pages are not what the description says."""
    key = series.keyframe
    # One sample a pixel is no axis of channels, and must not take that part from C.
    axes = (pair for pair in zip(series.axes, series.shape, strict=True) if pair != ("S", 1))
    letters, shape = zip(*axes, strict=True)
    stored = _stored(Layout("".join(letters), shape).squeezed(), key.shaped)
    if stored is None or key.offset not in free:
        return None
    source.admit(*stored.shape)
    count = math.prod(stored.shape) // key.size
    if series.is_truncated and key.is_final:
        fields = descriptions.shaped_fields(free[key.offset].tags)
        if series.kind == descriptions.SHAPED and not fields.get("truncated"):
            return None  # Pages were taken from a stack, and its description came with them.
        frames = [key]
        segments = [Segments.of(key, key.offset, index * key.nbytes) for index in range(count)]
    else:
        try:
            frames = list(series)
        except (IndexError, RuntimeError):
            return None
        offsets = {frame.offset for frame in frames if frame is not None}
        if len(offsets) != count or len(frames) != count or not offsets <= free.keys():
            return None
        if any(_coding(free[offset]) != _coding(free[key.offset]) for offset in offsets):
            return None
        segments = [Segments.of(frame, key.offset) for frame in frames]
    pages = [free[frame.offset] for frame in frames]
    return Group(pages, segments, stored, series.kind)


def _coding(page: Page) -> list[int]:
    sizes = (codes.WIDTH, codes.LENGTH, codes.SAMPLES, codes.BITS, codes.TILE_WIDTH)
    return [page.number(code) for code in (*sizes, codes.COMPRESSION)]


def _stored(layout: Layout, page_shape: tuple[int, ...]) -> Layout | None:
    """`layout` with its last axes spread over the five of a page, if they fit them."""
    if "Y" not in layout.axes or "X" not in layout.axes:
        return None
    left = [(axis, n) for axis, n in zip(layout.axes, layout.shape, strict=True) if n > 1]
    letters = ""
    for size, usual in zip(reversed(page_shape), "_XY__", strict=True):
        if size == 1:
            is_free = usual in layout.axes and layout.shape[layout.axes.index(usual)] == 1
            letters = (usual if is_free else UNUSED_AXIS) + letters
        elif left and left[-1][1] == size:
            letters = left.pop()[0] + letters
        else:
            return None
    axes = "".join(axis for axis, _ in left) + letters
    return Layout(axes, (*(size for _, size in left), *page_shape))


def _unlabelled(pages: list[Page]) -> Group:
    shape = (len(pages), *pages[0].parsed.shaped)
    axes = "".join(
        axis if size > 1 or axis in "YX" else UNUSED_AXIS
        for axis, size in zip("ISZYXS", shape, strict=True)
    )
    codings: dict[int, int] = {}
    segments = [
        Segments.of(page.parsed, codings.setdefault(page.parsed.hash, page.offset))
        for page in pages
    ]
    return Group(pages, segments, Layout(axes, shape))
