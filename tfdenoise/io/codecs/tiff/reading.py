"""From a TIFF file to series."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, BinaryIO

import imagecodecs
import numpy as np

from tfdenoise.imaging.arrays.stack import Pixels, Stack
from tfdenoise.io.codecs.interface import Source
from tfdenoise.io.codecs.tiff import descriptions
from tfdenoise.io.codecs.tiff import tags as codes
from tfdenoise.io.codecs.tiff.carried import Coding, Copy, PagePlan, Plan, Reduction
from tfdenoise.io.codecs.tiff.samples import Samples, extras_of, through_palette, widened
from tfdenoise.io.codecs.tiff.segments import PAGE_AXES, PageArray, Segments, open_tiff
from tfdenoise.io.codecs.tiff.structure import (
    COPYABLE,
    Group,
    Page,
    Structure,
    dialect_of,
    read_chain,
    structure_of,
)
from tfdenoise.io.errors import FileError
from tfdenoise.io.metadata.credentials import CREDENTIALS
from tfdenoise.io.metadata.exif import ORIENTATION
from tfdenoise.io.metadata.ifd import EXIF_IFD, SHORT, Directory, Tag
from tfdenoise.io.metadata.orientation import REVERSED
from tfdenoise.io.metadata.voxels import Sizes, with_voxels
from tfdenoise.io.picture import Colour, Series, check_numeric, derived
from tfdenoise.io.pixels.axis_map import Layout
from tfdenoise.io.pixels.convert import whitest
from tfdenoise.problem.solution import Array

JPEG_COMPRESSIONS = (7, 33007, 34892)
# Every region would decode a larger compressed strip again, and hold it whole all the same.
LARGEST_STREAMED_SEGMENT = 1 << 26
# Neighbours in a table of false colours differ by a few levels of 256, and those in the palette of
# a colour picture by dozens.
LARGEST_GRADUAL_STEP = 12 / 256


def read(source: Source) -> list[Series]:
    with source.open() as file:
        chain = list(read_chain(file))
        options, images = _ome_options(source, chain[0][1])
        with open_tiff(source.content, **options) as tiff:
            pages = [Page(tiff, offset, tags, i) for i, (offset, tags) in enumerate(chain)]
            structure = structure_of(source, file, pages)
            size = sum(
                math.prod(group.stored.shape) * _dtype(group.pages[0].parsed).itemsize
                for group in structure.groups
            )
            series = [
                with_voxels(_series(source, group, structure, size), _voxels(group, images))
                for group in structure.groups
            ]
            if structure.masks:
                series[0] = _masked(source, file, series[0], structure, size)
            return series


def _ome_options(source: Source, first: Directory) -> tuple[dict[str, Any], list[dict[str, str]]]:
    """How tifffile is to read the OME-XML, which is mended in `first`, and the images in it."""
    code, xml = descriptions.find(first, descriptions.OME)
    if not code or not (own := descriptions.self_contained(xml)):
        return {"is_ome": False}, []
    if own != xml:
        first[code] = Tag.text(own)
    images = descriptions.ome_images(own)
    for pixels in images:  # tifffile lists every plane that the sizes claim.
        source.admit(*(int(pixels.get(f"Size{axis}", 1)) for axis in "XYZCT"))
    return {"omexml": own}, images


def _voxels(group: Group, ome_images: list[dict[str, str]]) -> Sizes:
    first = group.pages[0]
    if group.convention == descriptions.OME:
        return descriptions.ome_voxels(ome_images[group.index])
    if group.convention == descriptions.IMAGEJ:
        fields = first.tiff.imagej_metadata or {}
        return descriptions.imagej_voxels(fields, first.tags, dialect_of(first.tiff))
    if group.convention == "lsm":
        fields = first.tiff.lsm_metadata or {}
        return [(fields.get(f"VoxelSize{axis}") or None, "m") for axis in "ZYX"]
    return descriptions.shaped_voxels(first.tags)


def _dtype(page: Any) -> np.dtype[Any]:
    # tifffile reads 24-bit integers in the wrong byte order.
    if page.dtype is None or (page.bitspersample == 24 and page.dtype.kind != "f"):
        raise FileError(f"TIFF samples of {page.bitspersample} bits in this type are not supported")
    check_numeric(page.dtype)
    return page.dtype.newbyteorder(page.parent.byteorder)


def _series(source: Source, group: Group, structure: Structure, size: int) -> Series:
    first = group.pages[0]
    samples, stored, expanded = _samples(source, group, size)
    pages = [_page_plan(page, samples, expanded) for page in group.pages]
    tags, dialect = pages[0].tags, dialect_of(first.tiff)
    dropped = [*structure.dropped, *codes.names_of(first.tags, codes.UNCOPYABLE)]
    if EXIF_IFD in first.parsed.tags and EXIF_IFD not in tags:
        dropped.append("damaged EXIF")
    if codes.bytes_of(tags, codes.XMP) != codes.bytes_of(first.tags, codes.XMP):
        dropped.append(CREDENTIALS)
    contents = codes.names_of(tags, codes.CONTENTS) + descriptions.contents_of(tags)
    if any(page.reductions for page in pages):
        contents.append("reduced copies")
    coding = Coding.like(first.parsed)
    if expanded:  # Readers that undo a predictor for indices may not for deep colours.
        coding = replace(coding, predictor=codes.NO_PREDICTOR)
    elif len(colour := codes.nodata_colour_of(tags)) == samples.values.shape[4]:
        samples = replace(samples, nodata_colour=colour)
    copyable = group.convention in COPYABLE
    imagej = group.convention == descriptions.IMAGEJ and not expanded
    metadata = replace(
        codes.metadata_of(tags, dialect, descriptions.find(tags, None)[1].strip()),
        windows=descriptions.imagej_windows(first.tiff.imagej_metadata or {}) if imagej else (),
        lossless=first.parsed.compression not in JPEG_COMPRESSIONS,
        native=Plan(dialect, samples, coding, stored if copyable else None, pages),
        native_contents=tuple(contents),
        dropped=tuple(dropped),
    )
    pixels, alpha = samples.split()
    stack = Stack(
        pixels=pixels,
        alpha=alpha,
        mask=samples.mask(pixels.shape[4]),
        full_scale=samples.full_scale,
        rgb=samples.colour is Colour.RGB,
        nodata=codes.nodata_of(tags),
    )
    return Series(stack=stack, colour=samples.colour, layout=stored.squeezed(), metadata=metadata)


def _samples(source: Source, group: Group, size: int) -> tuple[Samples, Layout, bool]:
    """The samples, their layout, and whether they differ in depth or colour from the file's."""
    page, stored = group.pages[0].parsed, group.stored
    photometric = int(page.photometric) if codes.PHOTOMETRIC in page.tags else codes.MIN_IS_BLACK
    if ycbcr := photometric == codes.YCBCR:
        photometric = codes.RGB if page.samplesperpixel >= 3 else codes.MIN_IS_BLACK
    extras = extras_of(page, photometric)
    sample_axis = len(stored.shape) - (PAGE_AXES if page.shaped[0] > 1 else 1)
    palette = _palette(group) if photometric == codes.PALETTE else None
    if palette is not None:
        source.admit(*stored.shape, 3)
        axes = stored.axes[:sample_axis] + "S" + stored.axes[sample_axis + 1 :]
        stored = replace(stored, axes=axes)
    elif page.samplesperpixel > 1 and stored.channel_axis != sample_axis:
        # tifffile stores three or four slices as a colour page, and says so in the description.
        photometric, extras = codes.MIN_IS_BLACK, ()
    if ycbcr and (page.compression not in JPEG_COMPRESSIONS or page.shaped[0] > 1):
        values: Pixels = _through_libtiff(source, group)
    else:
        values = _values(source, stored, _dtype(page), group.segments, size)
    bits = page.bitspersample
    if values.dtype.kind == "f" or not isinstance(bits, int):
        bits = 8 * values.dtype.itemsize
    samples = Samples(values, bits, photometric, extras, descriptions.white_of(group.pages[0].tags))
    if palette is not None:
        samples = through_palette(samples, palette, codes.nodata_of(group.pages[0].tags))
        return samples, stored.resized(samples.values.shape), True
    return widened(samples) if bits < 8 else samples, stored, ycbcr or bits < 8


def _values(
    source: Source, stored: Layout, dtype: np.dtype[Any], pages: list[Segments], size: int
) -> Pixels:
    path = source.stream_path(size)
    if path and all(p.plain or math.prod(p.cell) <= LARGEST_STREAMED_SEGMENT for p in pages):
        return stored.to_lazy_stack(PageArray(path, stored.shape, dtype, pages), dtype)
    array = PageArray(source.content, stored.shape, dtype, pages)
    return stored.to_stack(array(tuple(slice(0, side) for side in stored.shape)))


def _through_libtiff(source: Source, group: Group) -> Array:
    """YCbCr as RGB, which tifffile gives only for some kinds of JPEG."""
    tiff, pages = source.read_bytes(), []
    for page in group.pages:
        rgba = imagecodecs.tiff_decode(tiff, index=page.position, asrgb=True)
        rgba = rgba.reshape(1, 1, *page.parsed.shaped[2:4], 4)
        # libtiff applies the mirroring of an orientation, but not its transposition.
        mirrored = REVERSED[((page.number(ORIENTATION) or 1) - 1) % 4 + 1]
        pages.append(np.flip(rgba, mirrored)[..., : page.parsed.samplesperpixel])
    return np.concatenate(pages).reshape(group.stored.stack_shape)


def _palette(group: Group) -> Array | None:
    """The colours to expand, or None where they only tint the display of a microscope's counts."""
    page = group.pages[0].parsed
    if page.colormap is None:
        raise FileError("damaged TIFF data: the palette is missing")
    palette = np.reshape(page.colormap, (3, -1)).T
    if page.bitspersample < 8 or group.convention in (None, descriptions.SHAPED):
        return palette
    # ImageJ makes a palette for the colours of single 8-bit pictures only.
    single = math.prod(group.stored.shape) == page.size and page.bitspersample == 8
    if group.convention != descriptions.IMAGEJ or not single:
        return None
    return None if _is_false_colour(palette) else palette


def _is_false_colour(palette: Array) -> bool:
    """Whether it runs gradually or in bands. A picture's has each colour once, in any order."""
    steps = np.abs(np.diff(palette.astype(int), axis=0)).max(1) / max(palette.max(), 255)
    used = np.trim_zeros(steps, "b")  # A picture with fewer colours leaves the end empty.
    return not used.size or bool(np.median(used) <= LARGEST_GRADUAL_STEP)


def _page_plan(page: Page, samples: Samples, expanded: bool) -> PagePlan:
    tags, dialect = codes.carried(page.tags), dialect_of(page.tiff)
    tags.setdefault(codes.PHOTOMETRIC, dialect.tag(SHORT, samples.photometric))
    if expanded:
        tags = codes.without(tags, codes.COLOUR_MAP, *codes.RANGES)
        if page.number(codes.PHOTOMETRIC) in (codes.PALETTE, codes.YCBCR):
            tags[codes.PHOTOMETRIC] = dialect.tag(SHORT, samples.photometric)
        if page.number(codes.PHOTOMETRIC) == codes.PALETTE:
            tags = codes.without(tags, codes.NODATA)
            tags = descriptions.expanded(tags, page.parsed.samplesperpixel, samples.values.shape[4])
        else:
            tags = descriptions.expanded(tags, 1, 1)
            if (nodata := codes.nodata_of(tags)) and page.number(codes.BITS) in range(1, 8):
                tags[codes.NODATA] = Tag.text(
                    f"{nodata * 255 / (2 ** page.number(codes.BITS) - 1):.0f}"
                )
        if samples.extras:
            tags[codes.EXTRA_SAMPLES] = dialect.tag(SHORT, *samples.extras)
    shared = (*codes.COLOUR, *codes.RANGES, codes.NODATA)
    reductions = tuple(
        Reduction(
            small.position,
            codes.without(codes.carried(small.tags), *shared, *codes.DESCRIPTIONS * expanded)
            | {code: tags[code] for code in shared if code in tags},
            (small.number(codes.LENGTH), small.number(codes.WIDTH)),
            Coding.like(small.parsed),
        )
        for small in page.reductions
    )
    return PagePlan(page.position or 0, tags, reductions)


def _masked(
    source: Source, file: BinaryIO, series: Series, structure: Structure, size: int
) -> Series:
    """GDAL marks missing pixels in pages of their own. They are copied, and act as alpha."""
    copies, stack = [], series.stack
    for mask in structure.masks:
        page, segments = mask.parsed, Segments.of(mask.parsed, mask.offset)
        data = []
        for offset, length in zip(page.dataoffsets, page.databytecounts, strict=True):
            file.seek(offset)
            data.append(file.read(length))
        code = codes.TILE_OFFSETS if page.is_tiled else codes.STRIP_OFFSETS
        copies.append(Copy(mask.position or 0, mask.tags, code, data))
        if stack.alpha is None and page.shaped == (*stack.pixels.shape[:4], 1):
            known = _values(source, Layout("__YX_", page.shaped), _dtype(page), [segments], size)
            opaque = whitest(stack.pixels.dtype, stack.full_scale)
            stack = replace(stack, alpha=derived(partial(_opacity, opaque), known))
    plan = replace(series.metadata.native, masks=tuple(copies))
    return replace(series, stack=stack).with_metadata(native=plan)


def _opacity(opaque: Any, known: Array) -> Array:
    return (known != 0) * opaque
