"""HEIC, through pillow-heif."""

import io
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import pillow_heif

from tfdenoise.io.codecs.boxed.iso_boxes import left_behind, split
from tfdenoise.io.codecs.boxed.items import (
    BT601,
    BT709,
    IDENTITY,
    SRGB_CURVE,
    UNSPECIFIED,
    Table,
    colour_contents,
    looks_lossless,
)
from tfdenoise.io.codecs.interface import Source, WriteOptions
from tfdenoise.io.metadata.exif import JPEG_PREFIX, exif_metadata
from tfdenoise.io.metadata.orientation import as_stored, xmp_orientation
from tfdenoise.io.metadata.xmp import APPENDED, blanked
from tfdenoise.io.picture import Series, frame_series
from tfdenoise.io.pixels.convert import unpremultiply

# What pillow-heif reads into an image's `info`, and writes again from there.
CARRIED = (
    *("primary", "metadata", "thumbnails", "tiling", "pixel_aspect_ratio", "icc_profile_type"),
    *("content_light_level", "mastering_display_colour_volume", "ambient_viewing_environment"),
    *("nominal_diffuse_white_luminance", "nclx_profile", "chroma"),
)
MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}
LOSSLESS = -1
# The default, "slow", takes several times as long and gains nothing at these qualities.
PRESET = "fast"


def read(source: Source) -> list[Series]:
    heic = source.read_bytes()
    boxes = list(split(heic))
    table = Table.of(boxes)
    for kind, data in table.properties:  # libheif has a limit of its own, and does not name it.
        if kind == b"ispe":
            source.admit(int.from_bytes(data[4:8]), int.from_bytes(data[8:12]), padding=True)
    images = list(pillow_heif.open_heif(io.BytesIO(heic), convert_hdr_to_8bit=False))
    samples = [image.size[0] * image.size[1] * len(image.mode.split(";")[0]) for image in images]
    source.admit(sum(samples))
    dropped = left_behind(boxes) + ["HDR gain map"] * (b"tmap" in table.kinds)
    dropped += ["image sequence"] * any(box.kind == b"moov" for box in boxes)
    coded = len(dict(boxes).get(b"mdat", heic)) / sum(samples)
    return [_series(i, round(coded * n), dropped) for i, n in zip(images, samples, strict=True)]


def _series(image: Any, size: int, dropped: list[str]) -> Series:
    info = image.info
    frame = np.atleast_3d(np.asarray(image))[:, : image.size[0]]
    bits = info["bit_depth"]
    frame = frame >> 8 * frame.itemsize - bits  # pillow-heif moves 10 or 12 bits to the top.
    if "a" in image.mode:
        frame[..., :-1] = unpremultiply(2**bits - 1, frame[..., :-1], frame[..., -1:])
    metadata = exif_metadata(info.get("exif"))
    xmp = blanked(info.get("xmp") or b"", APPENDED)
    # libheif has turned the picture. pillow-heif has it turned again by what the metadata says.
    orientation = metadata.orientation if metadata.orientation > 1 else xmp_orientation(xmp)
    names = ["depth map"] * bool(info.get("depth_images"))
    names += ("HDR gain map" if "gainmap" in kind else "mattes" for kind in info.get("aux", ()))
    colour = info.get("nclx_profile") or {}
    primaries, transfer = (
        UNSPECIFIED if info.get("icc_profile") else colour.get(name, UNSPECIFIED)
        for name in ("color_primaries", "transfer_characteristics")
    )
    subsampled = info.get("chroma") in (420, 422)
    metadata = replace(
        metadata,
        orientation=orientation,
        xmp=xmp or None,
        icc=info.get("icc_profile") or None,
        lossless=not subsampled and looks_lossless(size, frame),
        native={name: info[name] for name in CARRIED if name in info},
        native_contents=tuple(colour_contents(primaries, transfer)),
        dropped=(*dropped, *names),
    )
    return frame_series(as_stored(frame, orientation)[None], metadata, 2**bits - 1)


def write(series: Sequence[Series], file: BinaryIO, options: WriteOptions) -> None:
    heif = pillow_heif.HeifFile()
    quality = options.quality_for(any(one.metadata.lossless for one in series))
    for one in series:
        (frame,), metadata = one.frames(), one.metadata
        mode = MODES[frame.shape[2]]
        if one.bits > 8:
            frame, mode = frame << 16 - one.bits, "I;16" if mode == "L" else f"{mode};16"
        info = heif.add_frombytes(mode, frame.shape[1::-1], frame.tobytes()).info
        info |= (metadata.native or {}) | _colour(one, exact=quality is None)
        info |= {"bit_depth": one.bits, "xmp": metadata.xmp, "icc_profile": metadata.icc}
        info["exif"] = metadata.exif and JPEG_PREFIX + metadata.exif
    # Phones decode only 4:2:0.
    chroma = 444 if quality is None else (series[0].metadata.native or {}).get("chroma", 420)
    heif.save(file, quality=quality or LOSSLESS, chroma=chroma, enc_params={"preset": PRESET})


def _colour(series: Series, exact: bool) -> dict[str, Any]:
    """The input's primaries and curve, with a matrix that rounds nothing if `exact`."""
    metadata = series.metadata
    codes = (metadata.native or {}).get("nclx_profile") or {
        "color_primaries": UNSPECIFIED if metadata.icc else BT709,
        "transfer_characteristics": UNSPECIFIED if metadata.icc else SRGB_CURVE,
    }
    matrix = IDENTITY if exact and series.stack.rgb else codes.get("matrix_coefficients") or BT601
    codes = codes | {"matrix_coefficients": matrix, "full_range_flag": 1}
    return codes | {"nclx_profile": codes}
