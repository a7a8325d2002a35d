"""FITS, through astropy. Each image is a series; every other HDU is copied byte for byte."""

import io
import math
import os
import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from astropy.io import fits

from tfdenoise import __version__
from tfdenoise.io.codecs.interface import Source, WriteOptions
from tfdenoise.io.errors import FileError, NoPicture, cut_short
from tfdenoise.io.picture import Colour, Metadata, Series, make_series
from tfdenoise.io.pixels.axis_map import Layout
from tfdenoise.problem.solution import Array

# The names of images that describe another: its errors, flags, weights and distortions.
AUXILIARY = re.compile(
    r"(^|[^A-Z])(ERR|ERRORS?|UNC|UNCERT\w*|SIGMA|STAT|RMS|I?VAR|INVVAR|VARIANCE|WHT|WEIGHTS?|"
    r"(GROUP|PIXEL)?DQ|QUAL\w*|FLAGS?|\w*MASK|BPM|SEG\w*|CON|CTX|EXP(MAP)?|PSF|WCSDVARR|D2IMARR|"
    r"APERTURE)($|[^A-Z])"
)
BLOCK_BYTES, COPY_BYTES = 2880, 1 << 20
# FITS has only these integers, and gets the others by an offset of half their range.
STORED = ("u1", "i2", "i4", "i8")
IMPLIED = {"BSCALE": 1, "BZERO": 0, "BLANK": None}
LOSSLESS_FOR_INTEGERS = ("RICE_1", "RICE_ONE", "GZIP_1", "GZIP_2", "HCOMPRESS_1", "NOCOMPRESS")


@dataclass(frozen=True)
class _Native:
    """`span` is where the HDU lies in the source. `tiling` is set if it was compressed."""

    source: Source
    span: tuple[int, int]
    header: Any
    tiling: dict[str, Any] | None


def read(source: Source) -> list[Series]:
    with source.open() as file:
        hdus = fits.open(file, memmap=False, do_not_scale_image_data=True, uint=False)
        images, total = [], 0
        for hdu in hdus:  # Each header is read as its turn comes.
            if _is_image(hdu):
                source.admit(total := total + math.prod(hdu.shape))
                images.append(hdu)
        _check_end(file, hdus[-1].fileinfo())
        # Where one is called SCI, the others accompany it, whatever their names.
        science = [hdu for hdu in images if hdu.name == "SCI"]
        images = science or [hdu for hdu in images if not AUXILIARY.search(hdu.name)] or images[:1]
        if not any(hdu.size for hdu in hdus):
            raise FileError("the FITS file holds no data; it may be cut short")
        if any("ZCMPTYPE" in hdu.header and not hdu.is_image for hdu in hdus):
            raise FileError("damaged FITS data: a compressed image's header is unreadable")
        if not images:
            raise NoPicture("the FITS file holds no image, only tables or spectra")
        others = sum(bool(hdu.size) for hdu in hdus) > len(images)
        return [_series(source, hdu, others) for hdu in images]


def _is_image(hdu: Any) -> bool:
    if not hdu.is_image or isinstance(hdu, fits.GroupsHDU):
        return False
    return len(hdu.shape) >= 2 and 0 not in hdu.shape


def _check_end(file: BinaryIO, last: dict[str, Any]) -> None:
    """astropy takes a cut or damaged header for the end of the file."""
    end = last["datLoc"] + last["datSpan"]
    # Some cameras leave out the padding of the last block.
    if file.seek(0, os.SEEK_END) <= end - BLOCK_BYTES:
        raise cut_short()
    file.seek(end)
    if re.search(rb"XTENSION|BITPIX", file.read(BLOCK_BYTES)):
        raise FileError("damaged FITS data: an extension's header is cut short or unreadable")


def _series(source: Source, hdu: Any, others: bool) -> Series:
    header, place, tiling = hdu.header.copy(), hdu.fileinfo(), None
    if isinstance(hdu, fits.CompImageHDU):
        source.admit(*map(int, hdu.tile_shape), padding=True)
        tiling = {"compression_type": hdu.compression_type, "tile_shape": hdu.tile_shape}
    try:
        data = hdu.data
    except (TypeError, ValueError):
        if tiling:
            raise
        raise cut_short() from None
    data = data.astype(data.dtype.newbyteorder("="), copy=False)
    slope, zero = float(header.get("BSCALE", 1)), float(header.get("BZERO", 0))
    blank = header.get("BLANK") if data.dtype.kind != "f" else None
    blank = blank if isinstance(blank, int) else None
    if data.dtype.kind != "f" and (slope, zero) == (1, offset := _offset(data.dtype)):
        data, zero, blank = _shifted(data), 0, None if blank is None else blank + offset
    is_rgb = data.shape[:-2] == (3,) and str(header.get("CTYPE3", "")).upper() == "RGB"
    channel_axis = 0 if is_rgb else source.channel_axis
    if channel_axis is None:
        layout = Layout("Q" * (data.ndim - 2) + "YX", data.shape)
    else:
        layout = Layout.guess(data.shape, channel_axis)
    samples = layout.to_stack(data)
    metadata = Metadata(
        scaling=None if (slope, zero) == (1, 0) else (slope, zero),
        native=_Native(
            source, (place["hdrLoc"], place["datLoc"] + place["datSpan"]), header, tiling
        ),
        native_contents=("FITS header", *["the other HDUs"] * others),
    )
    colour = {1: Colour.GREY, 3: Colour.RGB}.get(samples.shape[4], Colour.BANDS)
    mosaic = colour is Colour.GREY and str(header.get("BAYERPAT", "")).strip().upper() not in (
        "",
        "NONE",
    )
    series = make_series(samples, colour, metadata, layout=layout)
    return series.with_stack(nodata=blank, mosaic=mosaic)


def _offset(stored: np.dtype[Any]) -> int:
    """The BZERO that gives integers the other signedness."""
    return -128 if stored.kind == "u" else 1 << 8 * stored.itemsize - 1


def _shifted(data: Array) -> Array:
    """Integers of the other signedness, at the same places in their range."""
    unsigned = data.view(f"u{data.itemsize}")
    flipped = unsigned ^ unsigned.dtype.type(1 << 8 * data.itemsize - 1)
    return flipped.view(f"{'i' if data.dtype.kind == 'u' else 'u'}{data.itemsize}")


def write(series: Sequence[Series], file: BinaryIO, options: WriteOptions) -> None:
    native = series[0].metadata.native
    if not native:
        file.writelines(_encoded(series[0], options))
        return
    with native.source.open() as original:
        for one in series:
            start, end = one.metadata.native.span
            while size := min(start - original.tell(), COPY_BYTES):
                file.write(original.read(size) or _changed())
            file.writelines(_encoded(one, options))
            original.seek(end)
        shutil.copyfileobj(original, file)


def _changed() -> bytes:
    raise FileError("the input changed while it was being denoised")


def _encoded(series: Series, options: WriteOptions) -> list[bytes]:
    """One image as it lies in a file. An empty HDU goes before a first one that is compressed."""
    native = series.metadata.native
    data, cards = _stored(series)
    header = native.header.copy() if native else _new_header(series, data)
    header["BITPIX"] = 8 * data.itemsize * (-1 if data.dtype.kind == "f" else 1)
    for name, value in cards.items():
        if value is None:
            header.remove(name, ignore_missing=True)
        elif value != header.get(name, IMPLIED.get(name, value)):  # Extremes only if it had them.
            header[name] = value
    header.add_history(f"Denoised by tfdenoise {__version__} {options.recipe}".strip())
    tiling = native and native.tiling
    if not tiling and options.name.endswith(".fz"):
        tiling = {"compression_type": "RICE_1"}
    if tiling:
        first = not native or native.span[0] == 0
        return [_compressed(data, header, tiling)[0 if first else BLOCK_BYTES :]]
    # An HDU that astropy makes from an array would rewrite or drop the cards that describe it.
    body = data.astype(data.dtype.newbyteorder(">")).tobytes() + bytes(-data.nbytes % BLOCK_BYTES)
    kind = fits.PrimaryHDU if "SIMPLE" in header else fits.ImageHDU
    hdu = kind.fromstring(header.tostring().encode() + body, do_not_scale_image_data=True)
    hdu.add_checksum(when="checksum")
    return [hdu.header.tostring().encode(), body]


def _compressed(data: Array, header: Any, tiling: dict[str, Any]) -> bytes:
    """A file of an empty HDU and this image."""
    exact = data.dtype.kind != "f" and data.itemsize < 8
    if not exact or tiling["compression_type"] not in LOSSLESS_FOR_INTEGERS:
        # Quantising floats would add noise of its own.
        tiling = tiling | {"compression_type": "GZIP_2", "quantize_level": 0}
    hdu = fits.CompImageHDU(data, header, do_not_scale_image_data=True, **tiling)
    for index, card in enumerate(header.cards):  # astropy has taken these out.
        if card.keyword in IMPLIED:
            hdu.header.remove(card.keyword, ignore_missing=True)
            hdu.header.insert(index, card, useblanks=False)
    hdus = fits.HDUList([fits.PrimaryHDU(), hdu])
    hdus.writeto(buffer := io.BytesIO(), output_verify="ignore", checksum=True)
    return buffer.getvalue()


def _stored(series: Series) -> tuple[Array, dict[str, Any]]:
    """The array for the file, and the cards that say what its numbers mean."""
    layout, nodata = series.layout, series.stack.nodata
    if not series.metadata.native and not layout.axes.endswith("YX"):
        layout = layout.standard("TZSYX").squeezed()
    data = layout.from_stack(series.samples, tuple(slice(0, size) for size in layout.shape))
    slope, zero = series.metadata.scaling or (1, 0)
    missing = data == nodata if nodata is not None else np.False_
    known = data[np.isfinite(data) & ~missing]
    ends = [slope * end.item() + zero for end in (known.min(), known.max())] if known.size else []
    cards = dict(zip(("DATAMIN", "DATAMAX"), sorted(ends), strict=False))
    blank = None
    if data.dtype.kind == "f":
        data = np.where(missing, np.nan, data)
    else:
        offset = 0
        if data.dtype.str[1:] not in STORED:
            data = _shifted(np.ascontiguousarray(data))
            offset = _offset(data.dtype)
        zero += slope * offset
        if nodata is not None and float(nodata).is_integer():
            blank = int(nodata) - offset
    return np.ascontiguousarray(data), cards | {"BSCALE": slope, "BZERO": zero, "BLANK": blank}


def _new_header(series: Series, data: Array) -> Any:
    header = fits.PrimaryHDU(data).header
    if series.stack.rgb and series.samples.shape[:2] == (1, 1) and series.samples.shape[4] == 3:
        header["CTYPE3"] = "RGB"
    for line in (series.metadata.comment or "").splitlines():
        header.add_comment(line.encode("unicode_escape").decode())
    return header
