"""What a codec's `read(source)` and `write(series, file, options)` are given."""

import importlib
import io
import math
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import BinaryIO

from tfdenoise.io.errors import FileError
from tfdenoise.io.formats import Format

# High enough that compression does not put back visible noise.
DEFAULT_QUALITY = 95
ORDINARY_TILE_SAMPLES = 1 << 24


@dataclass(frozen=True)
class Source:
    """A file or its bytes, and the limits on reading it."""

    content: Path | bytes
    max_pixels: int
    channel_axis: int | None
    stream_above: int | None

    def open(self) -> BinaryIO:
        return open_content(self.content)

    def read_bytes(self) -> bytes:
        return self.content if isinstance(self.content, bytes) else self.content.read_bytes()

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
        if isinstance(self.content, bytes) or self.stream_above is None:
            return None
        return self.content.resolve() if size_in_bytes > self.stream_above else None


@dataclass(frozen=True)
class WriteOptions:
    """`ome` is set by a name such as cells.ome.tif."""

    quality: int | None
    ome: bool


def open_content(content: Path | bytes) -> BinaryIO:
    return io.BytesIO(content) if isinstance(content, bytes) else content.open("rb")


def codec_for(format: Format) -> ModuleType:
    return importlib.import_module(f"tfdenoise.io.codecs.{format.codec}")


def cut_short() -> FileError:
    return FileError("the file is cut short; copy or download it again")
