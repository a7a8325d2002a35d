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


@dataclass(frozen=True)
class Source:
    """A file or its bytes, and the limits on reading it."""

    content: Path | bytes
    max_pixels: int
    channel_axis: int | None
    stream_above: int | None

    def open(self) -> BinaryIO:
        if isinstance(self.content, bytes):
            return io.BytesIO(self.content)
        return self.content.open("rb")

    def read_bytes(self) -> bytes:
        return self.content if isinstance(self.content, bytes) else self.content.read_bytes()

    def admit(self, *sizes: int) -> None:
        """Check the sizes that a header claims, before any memory is taken for them."""
        samples = math.prod(sizes)
        if samples <= 0:
            raise FileError("the picture has no pixels")
        if samples > self.max_pixels:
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


def codec_for(format: Format) -> ModuleType:
    return importlib.import_module(f"tfdenoise.io.codecs.{format.codec}")


def cut_short() -> FileError:
    return FileError("the file is cut short; copy or download it again")
