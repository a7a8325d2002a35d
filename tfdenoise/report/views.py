"""What a report holds of a picture: a few pages, before and after, in a bounded size."""

import io
import math
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from tfdenoise.imaging.arrays.boxes import Box, extent, grid
from tfdenoise.imaging.arrays.stack import Pixels
from tfdenoise.io.metadata.orientation import upright
from tfdenoise.io.picture import Picture
from tfdenoise.report.cutouts import Cutout
from tfdenoise.report.display import Display

MOST_PAGES, MOST_CHANNELS = 5, 6
# Up to this many bytes of the input are held exactly, which makes a page of at most about 20 MB.
EXACT_BYTES = 9_000_000
# A larger picture is JPEG-compressed in squares of the first side, but for a centre of the second.
SQUARE, CENTRE = 2048, 1024
THUMBNAIL_SIDE = 96


class Views(NamedTuple):
    """`picture` describes the `cutouts` for the viewer, and `notes` say what they leave out."""

    picture: dict[str, Any]
    cutouts: list[bytes]
    thumbnail: bytes
    notes: list[str]


def held_views(
    picture: Picture, index: int, result: Pixels, data_range: float | None, most_side: int
) -> Views:
    """Of one series, cut to its centre if a side is longer than `most_side`."""
    series = picture.series[index]
    display = Display.of(upright(series), picture.format, data_range)
    stack, after = display.series.stack, upright(series.with_stack(pixels=result)).stack.pixels
    times, depths, rows, columns, count = stack.pixels.shape
    box = _centre((rows, columns), most_side)
    area = math.prod(extent(box))
    room = min(max(most_side**2 // (2 * area), 1), MOST_PAGES)
    if min(times, depths) > 1:
        held = [_spread(size, 3 if room == MOST_PAGES else 1) for size in (times, depths)]
    else:
        held = [_spread(size, room) for size in (times, depths)]
    pages = list(product(*held))
    channels = sorted({*display.views[0].channels, *_spread(count, MOST_CHANNELS)})

    exact_area = EXACT_BYTES // (len(pages) * len(channels) * stack.pixels.dtype.itemsize)
    exact = (
        box
        if area <= exact_area
        else _centre((rows, columns), min(math.isqrt(exact_area), CENTRE, most_side))
    )
    first, scaling = display.views[0], series.metadata.scaling or (1, 0)
    cutouts = []
    for page in pages:
        for square in _squares(box) if exact != box else ():
            for view in [
                first,
                *(display.views[c - count] for c in channels if c not in first.channels),
            ]:
                cutout = Cutout.read(stack, after, page, square, view.channels)
                cutouts.append(cutout.approximate(view, scaling))
        cutouts += [
            Cutout.read(stack, after, page, square, channels).exact(compress=True)
            for square in _squares(exact)
        ]

    described = display.described()
    described["views"] = [v for v in described["views"] if v["channels"][0] in channels]
    described["corner"], described["size"] = [box[1].start, box[0].start], extent(box)[::-1]
    for axis, numbers in zip(described["axes"], held, strict=True):
        axis["held"] = numbers
    notes = []
    if len(pages) < times * depths:
        notes.append(f"This report holds {len(pages)} of {times * depths:,} pages.")
    if len(channels) < count:
        notes.append(f"It holds {len(channels)} of {count:,} channels.")
    if extent(box) != (rows, columns):
        notes.append(f"The central {_size(box)} of {columns:,} × {rows:,} pixels are shown.")
    if exact != box:
        notes.append(
            f"Outside the central {_size(exact)} pixels, the view is JPEG-compressed at its first "
            "contrast. The output file is not affected."
        )
    return Views(described, cutouts, _thumbnail(display, after, pages[len(pages) // 2], box), notes)


def _spread(size: int, most: int) -> list[int]:
    """The middles of up to `most` equal parts."""
    parts = min(size, most)
    return [(2 * part + 1) * size // (2 * parts) for part in range(parts)]


def _centre(shape: tuple[int, int], side: int) -> Box:
    return tuple(slice(max(n - side, 0) // 2, (n + min(n, side)) // 2) for n in shape)


def _squares(box: Box) -> list[Box]:
    return [
        tuple(slice(a.start + b.start, a.start + b.stop) for a, b in zip(box, cell, strict=True))
        for cell in grid(extent(box), (SQUARE, SQUARE))
    ]


def _size(box: Box) -> str:
    rows, columns = extent(box)
    return f"{columns:,} × {rows:,}"


def _thumbnail(display: Display, after: Pixels, page: tuple[int, ...], box: Box) -> bytes:
    from PIL import Image

    view, step = display.views[0], math.ceil(max(extent(box)) / THUMBNAIL_SIDE)
    stack = display.series.with_stack(pixels=after).stack
    slope, intercept = display.series.metadata.scaling or (1, 0)
    values = Cutout.read(stack, None, page, box, view.channels, step).before
    shades = np.rint(255 * view.shades(values * float(slope) + intercept)).astype(np.uint8)
    file = io.BytesIO()
    Image.fromarray(display.in_srgb(np.moveaxis(shades, 0, -1))).save(file, "JPEG", quality=80)
    return file.getvalue()
