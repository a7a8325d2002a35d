"""PNG."""

from collections.abc import Sequence
from typing import BinaryIO

import imagecodecs

from tfdenoise.io.codecs.interface import Source, WriteOptions
from tfdenoise.io.picture import Metadata, Series, frame_series


def read(source: Source) -> list[Series]:
    return [frame_series(imagecodecs.png_decode(source.read_bytes())[None], Metadata())]


def write(series: Sequence[Series], file: BinaryIO, options: WriteOptions) -> None:
    file.write(imagecodecs.png_encode(series[0].frames()[0]))
