"""From series to a TIFF file."""

import math
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import BinaryIO

import numpy as np

from tfdenoise.imaging.arrays.boxes import Box, extent
from tfdenoise.imaging.arrays.stack import Pixels
from tfdenoise.io.codecs.interface import WriteOptions
from tfdenoise.io.codecs.tiff import descriptions
from tfdenoise.io.codecs.tiff import tags as codes
from tfdenoise.io.codecs.tiff.carried import Coding, PagePlan, Plan
from tfdenoise.io.codecs.tiff.container import Container, Written
from tfdenoise.io.codecs.tiff.samples import COLOURS, Samples
from tfdenoise.io.codecs.tiff.segments import PAGE_AXES
from tfdenoise.io.errors import FileError
from tfdenoise.io.metadata.exif import unpack_exif
from tfdenoise.io.metadata.ifd import SHORT, Directory, Tag
from tfdenoise.io.picture import Colour, Series
from tfdenoise.io.pixels.axis_map import Layout
from tfdenoise.io.pixels.lazy import LazyPixels
from tfdenoise.io.pixels.pyramid import shrunk
from tfdenoise.problem.solution import Array

PHOTOMETRICS = {Colour.RGB: codes.RGB, Colour.CMYK: codes.INKS}


def write(series: Sequence[Series], file: BinaryIO, options: WriteOptions) -> None:
    if not (file.seekable() and file.readable() and file.tell() == 0):
        with tempfile.TemporaryFile() as draft:  # The header is written last.
            write(series, draft, options)
            draft.seek(0)
            shutil.copyfileobj(draft, file)
        return
    plans = [_at_depth(one) if one.metadata.native else _new_plan(one) for one in series]
    is_ome = descriptions.find(plans[0].pages[0].tags, descriptions.OME)[0]
    if any(plan.stored is None for plan in plans) or (options.ome and not is_ome):
        plans = _arranged(series, plans, options.ome)
    container = Container(file, plans[0].dialect)
    chain: dict[int, Written] = {}
    for one, plan in zip(series, plans, strict=True):
        chain |= _write_series(container, one, plan)
    container.finish([chain[position] for position in sorted(chain)])


def _write_series(container: Container, series: Series, plan: Plan) -> dict[int, Written]:
    """Write the samples, and give the pages by their position in the chain."""
    stored, bits = plan.stored, plan.samples.bits
    assert stored
    values = plan.samples.joined(series.stack.pixels)
    weights = plan.samples.weights(series.stack)
    chain = {}
    for number, index in enumerate(np.ndindex(stored.shape[:-PAGE_AXES])):
        pixels = _page(stored, values, index)
        if number >= len(plan.pages):
            container.add(pixels, bits, plan.coding, {})
            continue
        page = plan.pages[number]
        chain[page.position] = written = container.add(pixels, bits, plan.coding, page.tags)
        for reduction in page.reductions:
            shape = (*pixels.shape[:2], *reduction.size, pixels.shape[4])
            small = shrunk(
                pixels, shape, series.stack.nodata, weights and _page(stored, weights, index)
            )
            copy = container.add(small, bits, reduction.coding, reduction.tags)
            if reduction.position is None:
                written.children.append(copy)
            else:
                chain[reduction.position] = copy
    for mask in plan.masks:
        offsets, lengths = container.append(mask.segments)
        offsets = [offset * bool(n) for offset, n in zip(offsets, lengths, strict=True)]
        chain[mask.position] = Written(mask.tags, {mask.offsets: offsets})
    return chain


def _page(stored: Layout, values: Pixels, index: tuple[int, ...]) -> Pixels:
    fetch = partial(_fetch, stored, values, tuple(slice(i, i + 1) for i in index))
    return LazyPixels(stored.shape[-PAGE_AXES:], values.dtype, fetch)


def _fetch(stored: Layout, values: Pixels, page: Box, area: Box) -> Array:
    return stored.from_stack(values, (*page, *area)).reshape(extent(area))


def _at_depth(series: Series) -> Plan:
    """The series' own plan, changed for samples of another depth if they have one."""
    plan, stack = series.metadata.native, series.stack
    dtype, old = stack.pixels.dtype, plan.samples
    if dtype == old.values.dtype and stack.full_scale == old.full_scale:
        return plan
    new = old.at_depth(dtype, stack.full_scale)

    def retagged(tags: Directory) -> Directory:
        tags = descriptions.retyped(codes.without(tags, *codes.RANGES, codes.COLOUR_MAP), dtype)
        if stack.nodata is not None:
            tags[codes.NODATA] = Tag.text(f"{stack.nodata:.17g}")
        if old.photometric == codes.PALETTE:
            tags[codes.PHOTOMETRIC] = plan.dialect.tag(SHORT, codes.MIN_IS_BLACK)
        return codes.with_nodata_colour(tags, new.nodata_colour)

    pages = [
        replace(
            page,
            tags=retagged(page.tags),
            reductions=tuple(replace(one, tags=retagged(one.tags)) for one in page.reductions),
        )
        for page in plan.pages
    ]
    return replace(plan, samples=new, pages=pages)


def _new_plan(series: Series) -> Plan:
    """For a series from another format: whole bytes in plain strips, which every program reads."""
    values, dialect = series.samples, unpack_exif(series.metadata.exif)[1]
    photometric = PHOTOMETRICS.get(series.colour, codes.MIN_IS_BLACK)
    extras = (codes.UNSPECIFIED,) * (series.stack.pixels.shape[4] - COLOURS[photometric][1])
    if series.stack.alpha is not None:
        extras += (codes.UNASSOCIATED_ALPHA,)
    samples = Samples(values, 8 * values.dtype.itemsize, photometric, extras)
    tags = codes.tags_of(series, dialect)
    if descriptions.has_spare_bits(series):
        largest = [int(series.stack.full_scale)] * values.shape[4]
        tags[codes.LARGEST_SAMPLE] = dialect.tag(SHORT, *largest)
    return Plan(dialect, samples, Coding(), None, [PagePlan(0, tags)])


def _arranged(series: Sequence[Series], plans: Sequence[Plan], ome: bool) -> list[Plan]:
    """The plans with pages and descriptions made anew, and the first page's tags on each."""
    layouts = [_page_layout(one, plan, ome) for one, plan in zip(series, plans, strict=True)]
    xml = descriptions.ome_text(list(zip(series, layouts, strict=True))) if ome else None
    arranged: list[Plan] = []
    start, total = 0, sum(math.prod(layout.shape[:-3]) for layout in layouts)
    for one, plan, layout in zip(series, plans, layouts, strict=True):
        count = math.prod(layout.shape[:-3])
        text = None if start else xml
        says_more = one.stack.spacing or codes.LARGEST_SAMPLE in plan.pages[0].tags
        if not ome and (count > 1 or len(plans) > 1 or says_more):
            text = descriptions.shaped_text(one, layout.squeezed())
        tags = codes.without(plan.pages[0].tags, codes.PHOTOMETRIC, codes.EXTRA_SAMPLES)
        tags |= _colour_tags(plan, layout.shape[-1])
        later = codes.without(tags, *codes.PER_FILE)
        pages = [PagePlan(start, descriptions.described(tags, text))]
        pages += [PagePlan(start + number, later) for number in range(1, count)]
        axes = layout.axes[:-3] + "__" + layout.axes[-3:]
        stored = Layout(axes, (*layout.shape[:-3], 1, 1, *layout.shape[-3:]))
        masks = tuple(replace(m, position=total + i) for i, m in enumerate(plan.masks))
        arranged.append(replace(plan, stored=stored, pages=pages, masks=masks))
        start += count
    return arranged


def _page_layout(series: Series, plan: Plan, ome: bool) -> Layout:
    """Axes that count pages, then rows, columns, and the samples of a pixel."""
    layout = series.layout.resized(plan.samples.values.shape).squeezed()
    channels = layout.stack_shape[4]
    interleaved = series.colour is not Colour.BANDS or plan.samples.alpha_channel is not None
    interleaved |= "S" in layout.axes and (not ome or layout.folded_channels is not None)
    if ome and layout.folded_channels is not None:
        rows, columns = layout.stack_shape[2:4]
        pages = _pages_with_channels(layout)
    elif ome:
        times, depth, rows, columns, _ = layout.stack_shape
        pages = [("T", times), ("Z", depth), ("_", 1) if interleaved else ("C", channels)]
    else:
        rows, columns = layout.stack_shape[2:4]
        pages = [
            (axis, size)
            for index, (axis, size) in enumerate(zip(layout.axes, layout.shape, strict=True))
            if axis not in "YX" and not (interleaved and index == layout.channel_axis)
        ]
    last = ("S", channels) if interleaved else ("_", 1)
    axes, shape = zip(*pages, ("Y", rows), ("X", columns), last, strict=True)
    return Layout("".join(axes), shape)


def _pages_with_channels(layout: Layout) -> list[tuple[str, int]]:
    """OME's three axes for channels of several samples each, in the order that they have."""
    times, depth = layout.stack_shape[:2]
    folded = [(layout.axes[axis], layout.shape[axis]) for axis in layout.folded]
    place = [axis for axis, _ in folded].index("C")
    before, channels, after = folded[:place], folded[place][1], folded[place + 1 :]
    if before and after:
        raise FileError(f"OME-TIFF cannot hold the axes {layout.axes}; write a plain .tif")
    time = ("T", times // channels)
    return [("C", channels), time, ("Z", depth)] if after else [time, ("Z", depth), ("C", channels)]


def _colour_tags(plan: Plan, samples_per_pixel: int) -> Directory:
    photometric, extras = plan.samples.photometric, plan.samples.extras
    if samples_per_pixel < plan.samples.values.shape[4]:
        photometric, extras = codes.MIN_IS_BLACK, ()
    tags: Directory = {codes.PHOTOMETRIC: plan.dialect.tag(SHORT, photometric)}
    return tags | ({codes.EXTRA_SAMPLES: plan.dialect.tag(SHORT, *extras)} if extras else {})
