"""AVIF. imagecodecs has its depths and lossless coding, and Pillow its metadata and timing."""

import io
import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
from PIL import AvifImagePlugin, Image

from tfdenoise.io.codecs.boxed.iso_boxes import Box, left_behind, split
from tfdenoise.io.codecs.boxed.items import (
    BT601,
    BT709,
    IDENTITY,
    SRGB_CURVE,
    UNSPECIFIED,
    Item,
    Table,
    colour_contents,
    extended,
    looks_lossless,
)
from tfdenoise.io.codecs.interface import DEFAULT_QUALITY, Source, WriteOptions
from tfdenoise.io.codecs.pillow import read_frames
from tfdenoise.io.metadata.exif import exif_metadata
from tfdenoise.io.metadata.xmp import APPENDED, blanked
from tfdenoise.io.picture import Animation, Series, frame_series
from tfdenoise.problem.solution import Array

# Crop, rotation and mirror; and pixel shape and light levels.
TRANSFORMS, DESCRIPTIONS = (b"clap", b"irot", b"imir"), (b"pasp", b"clli", b"mdcv", b"amve")
EXACT_MATRICES, PLAIN_MATRICES = (IDENTITY, 16, 17), (1, 5, 6, 9)
TWELVE_BITS = 0x20
# Of 0 to 10. The default takes several times as long, for files that are a few percent smaller.
SPEED = 8


@dataclass(frozen=True)
class _Native:
    properties: list[Box]
    primaries: int = BT709
    transfer: int = SRGB_CURVE
    matrix: int = BT601


def read(source: Source) -> list[Series]:
    avif = source.read_bytes()
    boxes = list(split(avif))
    table = Table.of(boxes)
    properties = table.properties
    for kind, data in properties:  # libavif has a limit of its own, and does not name it.
        if kind == b"ispe":
            source.admit(*struct.unpack_from(">II", data, 4))
    image = AvifImagePlugin.AvifImageFile(io.BytesIO(avif))
    count = image.n_frames
    source.admit(count, *image.size, len(image.mode))
    frames = imagecodecs.avif_decode(avif).reshape(count, image.height, image.width, -1)
    # A grid has no coding of its own, but that of its tiles.
    codings = [data[2] for kind, data in (*properties, *table.all_properties) if kind == b"av1C"]
    bits = 8 if frames.dtype == np.uint8 else 12 if codings[0] & TWELVE_BITS else 10
    native = _Native(properties, UNSPECIFIED, UNSPECIFIED, UNSPECIFIED)
    for kind, data in properties:
        if kind == b"colr" and data.startswith(b"nclx"):
            native = _Native(properties, *struct.unpack_from(">HHH", data, 4))
    lossless = native.matrix in EXACT_MATRICES
    if frames.shape[3] < 3:
        lossless = looks_lossless(len(dict(boxes).get(b"mdat", avif)) // count, frames[0])
    metadata = replace(
        exif_metadata(image.info.get("exif")),
        xmp=blanked(image.info.get("xmp", b""), APPENDED) or None,
        icc=image.info.get("icc_profile"),
        animation=Animation(read_frames(image, count, image.mode)[1]) if count > 1 else None,
        lossless=lossless,
        native=native,
        native_contents=tuple(_contents(native)),
        dropped=(*left_behind(boxes), *_other_pictures(table)),
    )
    return [frame_series(frames, metadata, 2**bits - 1)]


def _contents(native: _Native) -> list[str]:
    names = ["crop"] * any(box.kind == b"clap" for box in native.properties)
    return names + colour_contents(native.primaries, native.transfer)


def _other_pictures(table: Table) -> list[str]:
    auxiliary = [data for kind, data in table.all_properties if kind == b"auxC"]
    names = ["HDR gain map"] * (b"tmap" in table.kinds)
    return names + ["depth map or matte"] * any(b":alpha" not in data for data in auxiliary)


def write(series: Sequence[Series], file: BinaryIO, options: WriteOptions) -> None:
    (only,) = series
    metadata = only.metadata
    if metadata.animation:
        file.write(_animation(only, options.quality or DEFAULT_QUALITY))
        return
    (frame,) = only.frames()
    quality = options.quality_for(metadata.lossless)
    native = metadata.native or (
        _Native([], UNSPECIFIED, UNSPECIFIED) if metadata.icc else _Native([])
    )
    matrix = native.matrix if native.matrix in PLAIN_MATRICES else BT601
    if quality and frame.shape[2] == 1 and only.bits == 8:  # imagecodecs keeps all grey exact.
        avif: Any = _through_pillow(frame[None], quality, subsampling="4:0:0")
    else:
        avif = imagecodecs.avif_encode(
            frame[..., 0] if frame.shape[2] == 1 else frame,
            min(quality, 99) if quality else imagecodecs.AVIF.QUALITY.LOSSLESS,
            speed=SPEED,
            bitspersample=only.bits,
            primaries=native.primaries,
            transfer=native.transfer,
            matrix=matrix if quality or frame.shape[2] < 3 else IDENTITY,
        )
    described = [box for box in native.properties if box.kind in DESCRIPTIONS]
    if metadata.icc:
        described.append(Box(b"colr", b"prof" + metadata.icc))
    items = [Item(b"Exif\0", bytes(4) + metadata.exif)] if metadata.exif else []
    if metadata.xmp:
        items.append(Item(b"mime\0application/rdf+xml\0", metadata.xmp))
    transforms = [box for box in native.properties if box.kind in TRANSFORMS]
    file.write(extended(bytes(avif), described, transforms, items))


def _animation(series: Series, quality: int) -> bytes:
    metadata = series.metadata
    assert metadata.animation
    blocks = {"icc_profile": metadata.icc, "exif": metadata.exif, "xmp": metadata.xmp}
    return _through_pillow(
        np.rint(series.frames() * (255 / series.stack.full_scale)).astype(np.uint8),
        quality,
        duration=[max(1, round(duration)) for duration in metadata.animation.durations],
        subsampling="4:4:4",
        **{name: block for name, block in blocks.items() if block},
    )


def _through_pillow(frames: Array, quality: int, **options: Any) -> bytes:
    first, *others = map(Image.fromarray, frames[..., 0] if frames.shape[3] == 1 else frames)
    options |= {"save_all": True, "append_images": others, "quality": quality, "speed": SPEED}
    first.save(buffer := io.BytesIO(), "AVIF", **options)
    return buffer.getvalue()
