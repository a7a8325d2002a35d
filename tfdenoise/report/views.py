"""A picture as a viewer shows it."""

import io
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.arrays.stack import Pixels, Stack
from tfdenoise.imaging.settings import Settings
from tfdenoise.io.metadata.orientation import upright
from tfdenoise.io.picture import Colour, Series
from tfdenoise.io.pixels import convert
from tfdenoise.io.pixels.lazy import blocks, mapped
from tfdenoise.problem.solution import Array

# Above this many pixels, three PNGs would make a page of more than about 20 MB.
MOST_LOSSLESS_PIXELS = 3_000_000
JPEG_QUALITY = 95
THUMBNAIL_SIDE = 96
# A stretch of contrast ignores this percentage of the samples at each end, such as hot pixels.
OUTLIERS = 0.1
# The removed noise is drawn so that black and white are this many times its RMS from mid grey.
NOISE_SPREAD = 3


@dataclass(frozen=True, kw_only=True)
class Views:
    """One page before and after, and the difference, as PNG or JPEG files of one size.

    Attributes:
        noise_rms, noise_limit: The difference's RMS, and the difference that is drawn as white.
        notes: How the views differ from the files.
    """

    width: int
    height: int
    before: bytes
    after: bytes
    noise: bytes
    thumbnail: bytes
    noise_rms: float
    noise_limit: float
    notes: tuple[str, ...]


def as_viewed(series: Series, pixels: Pixels | None = None) -> Stack:
    """The series, with `pixels` for its own if they are given, upright and with black lowest."""
    stack = upright(series if pixels is None else series.with_stack(pixels=pixels)).stack
    if series.colour is not Colour.MIN_IS_WHITE:
        return stack
    invert = partial(convert.invert, stack.full_scale)
    nodata = stack.nodata
    if nodata is not None:
        nodata = -1 - nodata if stack.pixels.dtype.kind == "i" else stack.full_scale - nodata
    return replace(stack, pixels=mapped(invert, stack.pixels), nodata=nodata)


def make_views(series: Series, result: Pixels, data_range: float | None, most_side: int) -> Views:
    """Views of the middle page, cut to its centre if a side is longer than `most_side`."""
    old, new = (Pages(as_viewed(series, pixels), Settings()) for pixels in (None, result))
    page = old.count // 2
    box = tuple(slice(max(n - most_side, 0) // 2, (n + min(n, most_side)) // 2) for n in old.shape)
    shown = {Colour.RGB: 3, Colour.CMYK: 4}.get(series.colour, 1)
    samples = old.read(page, box, slice(shown))
    before = np.moveaxis(samples.pixels, 0, -1)
    after = np.moveaxis(new.read(page, box, slice(shown)).pixels, 0, -1)
    height, width = before.shape[:2]
    known = np.ones((height, width), bool)
    if samples.missing is not None:
        known &= ~samples.missing.any(0)

    notes = []
    if old.count > 1:
        notes.append(f"Page {page + 1:,} of {old.count:,} is shown.")
    if (height, width) != old.shape:
        whole = f"{old.shape[1]:,} × {old.shape[0]:,}"
        notes.append(f"The central {width:,} × {height:,} of {whole} pixels are shown.")
    if old.channels > shown:
        notes.append(f"The first of {old.channels:,} channels is shown.")
    window = (0.0, data_range or series.stack.full_scale)
    if (stretch := _stretch(before, known, window[1])) is not None:
        window = stretch
        notes.append(f"Black is {window[0]:.4g} and white is {window[1]:.4g}.")
    lossy = known.size > MOST_LOSSLESS_PIXELS and bool(known.all())
    if lossy:
        notes.append("The views are JPEG-compressed; the output file is not affected.")

    rms = _rms_difference(before, after, known)
    limit = NOISE_SPREAD * rms
    icc = series.metadata.icc
    profile = icc if series.colour in (Colour.RGB, Colour.GREY) else None
    encode = partial(_encode, known=known, lossy=lossy)
    screen_after = _for_screen(after, None, window, icc)
    return Views(
        width=width,
        height=height,
        before=encode(_for_screen(before, None, window, icc), profile),
        after=encode(screen_after, profile),
        noise=encode(_for_screen(before, after, (-limit, limit) if limit else (-1, 1), None), None),
        thumbnail=_thumbnail(screen_after),
        noise_rms=rms,
        noise_limit=limit,
        notes=tuple(notes),
    )


def _stretch(pixels: Array, known: Array, full_scale: float) -> tuple[float, float] | None:
    """Black and white for data that would be too dark or too bright at its full scale."""
    step = 1 + int(known.size**0.5) // 1000
    values = pixels[::step, ::step][known[::step, ::step]].astype(np.float64)
    if pixels.dtype == np.uint8 or not values.size:
        return None
    low, high = map(float, np.percentile(values, [OUTLIERS, 100 - OUTLIERS]))
    fits = low > -full_scale / 2 and full_scale / 4 < high < 2 * full_scale
    return None if fits or low == high else (low, high)


def _strips(pixels: Array) -> list[slice]:
    return [region[0] for region in blocks(pixels.shape)]


def _minus(pixels: Array, other: Array | None, rows: slice) -> Array:
    with np.errstate(invalid="ignore", over="ignore"):  # Missing samples may be infinite.
        return np.subtract(pixels[rows], 0 if other is None else other[rows], dtype=np.float64)


def _rms_difference(before: Array, after: Array, known: Array) -> float:
    parts = (_minus(before, after, rows)[known[rows]] for rows in _strips(before))
    count = max(1, int(known.sum()) * before.shape[2])
    return float(np.sqrt(sum(np.square(part).sum() for part in parts) / count))


def _for_screen(
    pixels: Array, less: Array | None, window: tuple[float, float], icc: bytes | None
) -> Array:
    """8-bit grey or RGB of `pixels`, or of their difference from `less`."""
    screen: Array = np.empty(pixels.shape, np.uint8)
    for rows in _strips(pixels):
        screen[rows] = convert.rescale(*window, screen.dtype, _minus(pixels, less, rows))
    if screen.shape[2] == 4:
        return convert.cmyk_to_rgb(icc, screen) if less is None else ~screen[..., :3]
    return screen if screen.shape[2] == 3 else screen[..., 0]


def _encode(screen: Array, icc: bytes | None, *, known: Array, lossy: bool) -> bytes:
    from PIL import Image

    image, file = Image.fromarray(screen), io.BytesIO()
    if lossy:
        image.save(file, "JPEG", quality=JPEG_QUALITY, subsampling=0, icc_profile=icc)
    else:
        if not known.all():
            image.putalpha(Image.fromarray(known))
        image.save(file, "PNG", compress_level=3, icc_profile=icc)
    return file.getvalue()


def _thumbnail(screen: Array) -> bytes:
    from PIL import Image

    image, file = Image.fromarray(screen), io.BytesIO()
    image.thumbnail((THUMBNAIL_SIDE, THUMBNAIL_SIDE))
    image.save(file, "JPEG", quality=80)
    return file.getvalue()
