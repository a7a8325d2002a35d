"""The file formats: how each is recognised, and what it can hold."""

import re
from dataclasses import dataclass
from pathlib import Path

from tfdenoise.io.errors import FileError

SIGNATURE_BYTES = 32
ZARR_MARKERS = ("zarr.json", ".zarray", ".zgroup")


@dataclass(frozen=True, kw_only=True)
class Format:
    """A file format.

    Attributes:
        name: The value of `--format`.
        codec: The module in `codecs` that reads and writes it.
        signature: A pattern that the first bytes of a file match.
        bits: The depth of its unsigned grey or colour samples; or None if it holds any number
            of pages and channels, of any numeric type.
        max_side: The most rows or columns.
        holds: What else it has a place for, in the words of the warnings.
    """

    name: str
    title: str
    codec: str
    suffixes: tuple[str, ...]
    signature: bytes | None
    bits: int | None
    alpha: bool = False
    cmyk: bool = False
    max_side: int | None = None
    holds: tuple[str, ...] = ()

    @property
    def suffix(self) -> str:
        return self.suffixes[0]


_PHOTO_METADATA = ("EXIF", "XMP", "ICC profile")

PNG = Format(
    name="png",
    title="PNG",
    codec="png",
    suffixes=(".png", ".apng"),
    signature=rb"\x89PNG\r\n\x1a\n",
    bits=16,
    alpha=True,
    holds=(*_PHOTO_METADATA, "resolution", "comment", "frame timing"),
)
JPEG = Format(
    name="jpeg",
    title="JPEG",
    codec="jpeg",
    suffixes=(".jpg", ".jpeg", ".jpe", ".jfif", ".mpo"),
    signature=rb"\xff\xd8\xff",
    bits=8,
    cmyk=True,
    max_side=65500,
    holds=(*_PHOTO_METADATA, "resolution", "comment"),
)
TIFF = Format(
    name="tiff",
    title="TIFF",
    codec="tiff",
    suffixes=(".tif", ".tiff", ".btf", ".tf8"),
    signature=rb"II[*+]\x00|MM\x00[*+]",
    bits=None,
    alpha=True,
    cmyk=True,
    holds=(*_PHOTO_METADATA, "resolution", "comment", "voxel size", "nodata value"),
)
WEBP = Format(
    name="webp",
    title="WebP",
    codec="webp",
    suffixes=(".webp",),
    signature=rb"RIFF....WEBP",
    bits=8,
    alpha=True,
    max_side=16383,
    holds=(*_PHOTO_METADATA, "frame timing"),
)
BMP = Format(
    name="bmp",
    title="BMP",
    codec="bmp",
    suffixes=(".bmp",),
    # The length of the second header tells a bitmap from a text that starts with "BM".
    signature=rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\x00\x00\x00",
    bits=8,
    alpha=True,
    holds=("resolution", "ICC profile"),
)
GIF = Format(
    name="gif",
    title="GIF",
    codec="gif",
    suffixes=(".gif",),
    signature=rb"GIF8[79]a",
    bits=8,
    alpha=True,
    max_side=65535,
    holds=("comment", "frame timing"),
)
PNM, PGM, PPM = (
    Format(
        name=name,
        title=name.upper(),
        codec="pnm",
        suffixes=(f".{name}",),
        signature=rb"P%b\s+(#|\d+\s+[\d#])" % kinds,
        bits=16,
        holds=("comment",),
    )
    for name, kinds in (("pnm", b"[14]"), ("pgm", b"[25]"), ("ppm", b"[36]"))
)
NPY = Format(
    name="npy",
    title=".npy",
    codec="npy",
    suffixes=(".npy",),
    signature=rb"\x93NUMPY",
    bits=None,
    alpha=True,
    cmyk=True,
)
ZARR = Format(
    name="zarr",
    title="Zarr",
    codec="zarr",
    suffixes=(".zarr",),
    signature=None,
    bits=None,
    alpha=True,
    cmyk=True,
    holds=("voxel size",),
)

FORMATS = (PNG, JPEG, TIFF, WEBP, BMP, GIF, PGM, PPM, PNM, NPY, ZARR)
_BY_SUFFIX = {suffix: format for format in FORMATS for suffix in format.suffixes}
FORMAT_NAMES = (*(format.name for format in FORMATS), "jpg", "tif")


def format_for(path_or_name: Path | str) -> Format:
    """The format that an output's suffix, or a value of `--format`, asks for."""
    is_name = isinstance(path_or_name, str) and "." not in path_or_name
    suffix = f".{path_or_name}" if is_name else Path(path_or_name).suffix
    if format := _BY_SUFFIX.get(suffix.lower()):
        return format
    cause = f"unknown output format {suffix!r}" if suffix else "no suffix to tell the format by"
    raise FileError(f"{cause}; use one of {', '.join(format.suffix for format in FORMATS)}")


def has_picture_suffix(path: Path) -> bool:
    return path.suffix.lower() in _BY_SUFFIX


def is_zarr_store(path: Path) -> bool:
    return any((path / marker).is_file() for marker in ZARR_MARKERS)


def sniff(source: Path | bytes) -> Format | None:
    """The format by content, or None if it is no picture or cannot be read."""
    if isinstance(source, Path):
        try:
            if not source.is_file():
                return ZARR if is_zarr_store(source) else None
            with source.open("rb") as file:
                source = file.read(SIGNATURE_BYTES)
        except OSError:
            return None
    for format in FORMATS:
        if format.signature and re.match(format.signature, source, re.DOTALL):
            return format
    return None
