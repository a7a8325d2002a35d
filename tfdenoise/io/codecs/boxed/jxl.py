"""JPEG XL. Its header has the orientation and the colour space, and boxes hold EXIF and XMP."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import BinaryIO

import imagecodecs
import numpy as np

from tfdenoise.io.codecs.boxed import libjxl
from tfdenoise.io.codecs.boxed.iso_boxes import Box, left_behind, pack, split
from tfdenoise.io.codecs.interface import Source, WriteOptions
from tfdenoise.io.metadata.exif import exif_metadata, upright_exif
from tfdenoise.io.metadata.xmp import APPENDED, blanked
from tfdenoise.io.picture import Animation, Series, frame_series

BARE = b"\xff\x0a"
CODESTREAM = (b"jxlc", b"jxlp")
# What the header of an output takes over.
CARRIED = (
    *("intensity_target", "min_nits", "relative_to_max_display", "linear_below"),
    *("intrinsic_columns", "intrinsic_rows", "ticks", "per_seconds"),
)
# A few bytes of a compressed box can claim gigabytes.
MAX_BOX_BYTES = 1 << 26


@dataclass(frozen=True)
class _Native:
    header: dict[str, float]
    encoding: libjxl.ColourEncoding | None = None


def read(source: Source) -> list[Series]:
    jxl = source.read_bytes()
    boxes = [] if jxl.startswith(BARE) else [_expanded(box) for box in split(jxl)]
    image = libjxl.decode(jxl, source.admit)
    info, found = image.info, dict(reversed(boxes))
    block = found.get(b"Exif", b"")
    metadata = exif_metadata(block[4 + int.from_bytes(block[:4]) :])
    if metadata.exif and metadata.orientation != info.orientation == 1:  # The header overrules it.
        metadata = replace(metadata, exif=upright_exif(metadata.exif, transposed=False))
    dropped = left_behind(boxes) + ["HDR gain map"] * (b"jhgm" in found)
    if info.extras > bool(info.alpha_bits):
        dropped.append("extra channels, such as depth")
    animation = None
    if info.have_animation and len(image.frames) > 1:
        tick = 1000 * info.per_seconds / info.ticks
        animation = Animation(tuple(tick * ticks for ticks in image.ticks), info.plays)
    metadata = replace(
        metadata,
        orientation=info.orientation,
        xmp=blanked(found.get(b"xml ", b""), APPENDED) or None,
        icc=None if image.encoding and image.encoding.is_srgb else image.icc,
        animation=animation,
        # A repacked JPEG keeps its own colours too.
        lossless=bool(info.uses_original_profile) and b"jbrd" not in found,
        native=_Native({name: getattr(info, name) for name in CARRIED}, image.encoding),
        dropped=tuple(dropped),
    )
    full_scale = 2**info.bits - 1 if info.dtype == np.uint16 else None
    return [frame_series(np.stack(image.frames), metadata, full_scale)]


def _expanded(box: Box) -> Box:
    if box.kind != b"brob":
        return box
    return Box(box.data[:4], bytes(imagecodecs.brotli_decode(box.data[4:], out=MAX_BOX_BYTES)))


def write(series: Sequence[Series], file: BinaryIO, options: WriteOptions) -> None:
    (only,) = series
    frames, metadata = only.frames(), only.metadata
    native = metadata.native or _Native({"ticks": 1000, "per_seconds": 1})
    _, rows, columns, count = frames.shape
    info = libjxl.Info(
        rows=rows, columns=columns, orientation=metadata.orientation, **native.header
    )
    info.colours, info.extras = (3 if count > 2 else 1), count % 2 == 0
    info.bits = only.bits
    if frames.dtype.kind == "f":
        info.bits, info.exponent_bits = 8 * frames.itemsize, np.finfo(frames.dtype).nexp
    if info.extras:
        info.alpha_bits, info.alpha_exponent_bits = info.bits, info.exponent_bits
    ticks = [0]
    if animation := metadata.animation:
        info.have_animation, info.plays = True, animation.plays
        # A frame without a duration would be a layer of the next one.
        rate = info.ticks / (1000 * info.per_seconds)
        ticks = [max(1, round(duration * rate)) for duration in animation.durations]
    image = libjxl.Image(info, native.encoding, metadata.icc, list(frames), ticks)
    boxes = list(split(libjxl.encode(image, options.quality_for(metadata.lossless))))
    first = next(index for index, box in enumerate(boxes) if box.kind in CODESTREAM)
    blocks = (
        Box(b"Exif", bytes(4) + metadata.exif) if metadata.exif else None,
        Box(b"xml ", metadata.xmp) if metadata.xmp else None,
    )
    file.write(pack([*boxes[:first], *filter(None, blocks), *boxes[first:]]))
