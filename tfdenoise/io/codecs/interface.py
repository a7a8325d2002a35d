"""What a codec's `read(source)` and `write(series, file, options)` are given."""

import importlib
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import BinaryIO, NamedTuple, cast

from tfdenoise.io.errors import FileError, cause_of
from tfdenoise.io.formats import Format, open_content, split_suffix

# High enough that compression does not put back visible noise.
DEFAULT_QUALITY = 95
ORDINARY_TILE_SAMPLES = 1 << 24


class Source(NamedTuple):
    """A file or its bytes, and the limits on reading it. If `zipped`, it is read through gzip."""

    content: Path | bytes
    max_pixels: int
    channel_axis: int | None
    stream_above: int | None
    zipped: bool = False

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        with open_content(self.content) as file:
            if not self.zipped:
                yield file
                return
            import gzip

            with gzip.open(file) as unzipped:
                yield cast(BinaryIO, unzipped)

    def read_bytes(self) -> bytes:
        with self.open() as file:
            return file.read()

    def admit(self, *sizes: int, padding: bool = False) -> None:
        """Check the sizes that a header claims, before any memory is taken for them.

        With `padding` they are those of a tile or chunk, which may reach beyond a small picture.
        """
        samples = math.prod(sizes)
        if min(sizes, default=1) <= 0:
            raise FileError("the picture has no pixels")
        if samples > max(self.max_pixels, ORDINARY_TILE_SAMPLES * padding):
            raise FileError(
                f"the header claims {samples:,} samples, over the limit of {self.max_pixels:,}; "
                "if that is right, raise --max-pixels"
            )

    def stream_path(self, size_in_bytes: int) -> Path | None:
        """Where any process can find the samples, if they are too many to be held in memory."""
        if isinstance(self.content, bytes) or self.zipped or self.stream_above is None:
            return None
        return self.content.resolve() if size_in_bytes > self.stream_above else None


class WriteOptions(NamedTuple):
    """What the user asked for.

    Attributes:
        name: The output's, in lower case; empty for a stream.
        recipe: The options that shaped the result, for a format that records its history.
    """

    format: Format
    quality: int | None
    name: str
    recipe: str

    @property
    def ome(self) -> bool:
        return is_ome(self.name)

    def quality_for(self, lossless: bool) -> int | None:
        """None for lossless coding, which samples get unless they came through lossy coding."""
        return self.quality or (None if lossless else DEFAULT_QUALITY)


def is_ome(name: str) -> bool:
    """Whether it is like cells.ome.tif."""
    return split_suffix(name)[0].lower().endswith(".ome")


def codec_for(format: Format) -> ModuleType:
    try:
        return importlib.import_module(f"tfdenoise.io.codecs.{format.codec}")
    except ImportError as error:
        broken = f"the library for {format.title} does not load: {cause_of(error)}"
        raise FileError(format.lacking or broken) from error
