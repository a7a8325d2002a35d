"""GIF. Frames are written whole, each with a palette of its own."""

import io
import struct
from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np
from PIL import GifImagePlugin, Image

from tfdenoise.io.codecs.interface import Source, WriteOptions
from tfdenoise.io.codecs.pillow import read_frames, simplest
from tfdenoise.io.errors import cut_short
from tfdenoise.io.metadata.credentials import CREDENTIALS, unlinked
from tfdenoise.io.picture import Animation, Metadata, Series, decode_text, frame_series
from tfdenoise.problem.solution import Array

EXTENSION, FRAME, TRAILER = b"!", b",", b";"
COMMENT, APPLICATION = b"\xfe", b"\xff"
# The application blocks that hold metadata, which is carried over as it is.
CONTENTS = {b"XMP DataXMP": "XMP", b"ICCRGBG1012": "ICC profile"}
C2PA = b"C2PA_GIF"
DISPOSE_TO_BACKGROUND = 2
MAX_DURATION = 655350


def read(source: Source) -> list[Series]:
    gif = source.read_bytes()
    try:
        count, width, height, blocks = _survey(gif)
    except (IndexError, struct.error):
        raise cut_short() from None
    source.admit(count, height, width, 3)
    image = GifImagePlugin.GifImageFile(io.BytesIO(gif))
    # The file counts repeats, with 0 for ever; without a count it plays once.
    repeats, comment = image.info.get("loop"), image.info.get("comment", b"")
    plays = 1 if repeats is None else repeats and repeats + 1
    frames, durations = read_frames(image, count, "RGBA")
    kept = [unlinked(block) for block in blocks if block[3:11] != C2PA]
    metadata = Metadata(
        comment=decode_text(comment) or None,
        animation=Animation(durations, plays) if count > 1 else None,
        dropped=(CREDENTIALS,) * (kept != blocks),
        native=kept,
        native_contents=tuple(CONTENTS[block[3:14]] for block in kept),
    )
    return [frame_series(simplest(frames), metadata)]


def _survey(gif: bytes) -> tuple[int, int, int, list[bytes]]:
    """The frames' count and extent, and the metadata. Pillow takes a cut for the last frame."""

    def palette_bytes(flags: int) -> int:
        return 6 << (flags & 7) if flags & 0x80 else 0

    width, height, flags = struct.unpack_from("<HHB", gif, 6)
    position, count, blocks = 13 + palette_bytes(flags), 0, []
    while (kind := bytes([gif[position]])) != TRAILER:
        start = position
        if kind == FRAME:
            left, top, columns, rows, flags = struct.unpack_from("<HHHHB", gif, position + 1)
            count, width, height = count + 1, max(width, left + columns), max(height, top + rows)
            position += 11 + palette_bytes(flags)
        elif kind == EXTENSION:
            position += 2
        else:
            position += 1  # Padding, which some writers leave between blocks.
            continue
        while length := gif[position]:
            position += 1 + length
        position += 1
        if kind == EXTENSION and gif.startswith((*CONTENTS, C2PA), start + 3):
            blocks.append(gif[start:position])
    return count, width, height, blocks


def write(series: Sequence[Series], file: BinaryIO, options: WriteOptions) -> None:
    (only,) = series
    frames, metadata = only.frames(), only.metadata
    animation = metadata.animation or Animation((0,), plays=1)
    file.write(b"GIF89a" + struct.pack("<HHBBB", frames.shape[2], frames.shape[1], 0x70, 0, 0))
    if animation.plays != 1:
        repeats = min(max(animation.plays - 1, 0), 0xFFFF)
        file.write(_extension(APPLICATION, [b"NETSCAPE2.0", struct.pack("<BH", 1, repeats)]))
    if text := (metadata.comment or "").encode():
        file.write(_extension(COMMENT, [text[at : at + 255] for at in range(0, len(text), 255)]))
    file.writelines(metadata.native or [])
    has_alpha = only.stack.alpha is not None
    for frame, duration in zip(frames, animation.durations, strict=True):
        image, transparent = _indexed(frame, has_alpha)
        settings: dict[str, Any] = {"transparency": transparent, "disposal": DISPOSE_TO_BACKGROUND}
        file.writelines(
            GifImagePlugin.getdata(
                image,
                include_color_table=True,
                duration=min(round(duration, -1), MAX_DURATION),
                **(settings if has_alpha else {}),
            )
        )
    file.write(TRAILER)


def _extension(label: bytes, parts: list[bytes]) -> bytes:
    return EXTENSION + label + b"".join(bytes([len(part)]) + part for part in parts) + b"\0"


def _indexed(frame: Array, has_alpha: bool) -> tuple[Image.Image, int]:
    """The frame with a palette, exact if its colours fit, and the index that is left free."""
    visible = frame[..., -1] >= 128 if has_alpha else np.ones(frame.shape[:2], bool)
    colours = frame[visible][:, [0, 1, 2] if frame.shape[2] > 2 else [0, 0, 0]]
    codes = colours.astype(np.uint32) @ np.array([1 << 16, 1 << 8, 1], np.uint32)
    _, first, indices = np.unique(codes, return_index=True, return_inverse=True)
    palette, limit = colours[first].tobytes(), 256 - has_alpha
    if len(first) > limit:
        # Without dithering, which would be noise again.
        merged = Image.fromarray(np.ascontiguousarray(colours[None])).quantize(limit)
        indices, palette = np.asarray(merged)[0], bytes(merged.getpalette() or ())[: 3 * limit]
    free = len(palette) // 3
    plane = np.full(frame.shape[:2], free % 256, np.uint8)
    plane[visible] = indices
    image = Image.fromarray(plane)
    image.putpalette(palette + bytes(3 * has_alpha))
    return image, free
