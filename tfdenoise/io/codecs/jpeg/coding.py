"""The samples of a JPEG, from libjpeg-turbo, with the checks that it leaves out."""

import re
import struct
from collections.abc import Callable
from typing import NamedTuple

import imagecodecs
import numpy as np

from tfdenoise.io.codecs.jpeg.markers import FRAME_MARKERS, SCAN, Segment, scan_end, segments_in
from tfdenoise.io.errors import FileError
from tfdenoise.problem.solution import Array

HUFFMAN_FRAMES, LOSSLESS_FRAME = range(0xC0, 0xC4), 0xC3
FIRST_RESTART, RESTART = 0xD0, re.compile(rb"\xff[\xd0-\xd7]")
FILLER = bytes(range(1, 255))


class Decoded(NamedTuple):
    """`samples` has rows, columns and components. `end` is behind the picture's last byte."""

    samples: Array
    bits: int
    lossless: bool
    metadata: list[Segment]
    end: int


def decode(jpeg: bytes, admit: Callable[..., None], *, convert: bool = True) -> Decoded:
    """The first picture, whose size `admit` is told first. Colour is RGB only with `convert`."""
    frame, metadata = None, []
    for segment in segments_in(jpeg):
        if segment.marker in FRAME_MARKERS and not frame:
            frame = segment
            bits, height, width, count = struct.unpack_from(">BHHB", frame.data)
            admit(height, width, count)
        elif segment.marker == SCAN:
            last_scan = segment
        elif segment.is_metadata:
            metadata.append(segment)
    if not frame or count not in (1, 3, 4):
        raise FileError("damaged or unsupported JPEG data: no grey, colour or CMYK frame")
    space = None if convert or count != 3 else "rgb"

    def samples_of(data: bytes) -> Array:
        samples = imagecodecs.jpeg8_decode(data, colorspace=space, outcolorspace=space)
        return samples.reshape(height, width, count)

    samples, end = samples_of(jpeg), scan_end(jpeg, last_scan.end)
    restarts = [marker[1] for marker in RESTART.findall(jpeg, last_scan.end, end)]
    if any(marker != FIRST_RESTART + index % 8 for index, marker in enumerate(restarts)):
        raise FileError("damaged JPEG data: a part of the picture is missing")
    # Repair tools leave scans that end early, before a proper end marker. libjpeg fills the rest
    # with grey, and only warns. But it reads nothing behind a whole scan, so what is put there
    # changes the picture only if data was missing.
    if frame.marker in HUFFMAN_FRAMES:
        padded = samples_of(jpeg[:end].rstrip(b"\xff") + FILLER + jpeg[end:])
        if not np.array_equal(padded, samples):
            raise FileError("damaged JPEG data: it ends before the picture does")
    lossless = frame.marker == LOSSLESS_FRAME
    return Decoded(samples, bits, lossless, metadata, scan_end(jpeg, segment.end) + 2)
