"""The file formats: how each is recognised, and what it can hold."""

import io
import os
import re
import zlib
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import BinaryIO, NamedTuple

from tfdenoise.io.errors import FileError

SIGNATURE_BYTES = 348  # NIfTI's mark lies farthest in.
ZARR_MARKERS = ("zarr.json", ".zarray", ".zgroup")
GZIP, GZIP_SIGNATURE = ".gz", b"\x1f\x8b\x08"
# Other kinds of file have these too, so only its content makes such an input a picture.
SHARED_SUFFIXES = (".map", ".rec", ".st", ".ali", ".fit", ".fz", ".ima")
# Many begin like TIFF files, but hold a sensor's mosaic, which needs a raw converter first.
CAMERA_RAW = (
    *(".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dcr", ".dng", ".erf", ".fff", ".gpr", ".iiq"),
    *(".kdc", ".mef", ".mos", ".mrw", ".nef", ".nrw", ".orf", ".pef", ".raf", ".rw2", ".rwl"),
    *(".sr2", ".srf", ".srw", ".x3f"),
)
RAW_ADVICE = "a raw camera file is not read; develop it to a TIFF first"


class Extra(NamedTuple):
    """An optional library: the extra that brings it, and its names for pip and for `import`."""

    name: str
    package: str
    module: str


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Format:
    """A file format.

    Attributes:
        name: The value of `--format`.
        codec: The module in `codecs` that reads and writes it.
        signature: A pattern that the first bytes of a file match.
        unmarked: Whether some files lack the signature, and are known by their suffix alone.
        gzip: Whether its files are also found compressed as a whole.
        bits: The greatest depth of its unsigned grey or colour samples, 0 if it has only floats;
            or None if it holds arrays, with any number of pages and channels.
        packed: The depths other than 8 and `bits` that it holds as they are.
        types: NumPy's codes of the sample types that it holds, apart from those that `bits` gives.
        max_side: The most rows or columns.
        holds: What else it has a place for, in the words of the warnings.
        stand_in: For a format that is only read, the one that is written in its place.
    """

    name: str
    title: str
    codec: str
    suffixes: tuple[str, ...]
    signature: bytes | None
    bits: int | None
    unmarked: bool = False
    gzip: bool = False
    extra: Extra | None = None
    packed: tuple[int, ...] = ()
    types: tuple[str, ...] = ()
    alpha: bool = False
    cmyk: bool = False
    max_side: int | None = None
    holds: tuple[str, ...] = ()
    stand_in: "Format | None" = None

    @property
    def suffix(self) -> str:
        return self.suffixes[0]

    @property
    def lacking(self) -> str | None:
        """What to install, if its library is not there."""
        if not self.extra:
            return None
        with suppress(ImportError):
            if find_spec(self.extra.module):
                return None
        name, package = self.extra.name, self.extra.package
        return f"{self.title} needs {package}, from the {name} extra: pip install {package}"


_ALL_TYPES = ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8")
_ALL_BUT_HALF = tuple(code for code in _ALL_TYPES if code != "f2")
_ANY_DEPTH = tuple(range(9, 16))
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
    packed=_ANY_DEPTH,
    types=_ALL_TYPES,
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
    types=_ALL_TYPES,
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
    types=_ALL_TYPES,
    alpha=True,
    cmyk=True,
    holds=("voxel size",),
)
AVIF = Format(
    name="avif",
    title="AVIF",
    codec="boxed.avif",
    suffixes=(".avif",),
    signature=rb"....ftyp(....){0,8}avi[fs]",
    bits=12,
    packed=(10,),
    alpha=True,
    max_side=32768,
    holds=(*_PHOTO_METADATA, "frame timing"),
)
HEIC = Format(
    name="heic",
    title="HEIC",
    codec="boxed.heic",
    suffixes=(".heic", ".heif", ".hif"),
    signature=rb"....ftyp(....){0,8}hei[cxms]",
    extra=Extra("photo", "pillow-heif", "pillow_heif"),
    bits=12,
    packed=(10,),
    alpha=True,
    max_side=16384,
    holds=_PHOTO_METADATA,
)
JXL = Format(
    name="jxl",
    title="JPEG XL",
    codec="boxed.jxl",
    suffixes=(".jxl",),
    signature=rb"\xff\x0a|\0\0\0\x0cJXL \r\n\x87\n",
    bits=16,
    packed=_ANY_DEPTH,
    types=("f2", "f4"),
    alpha=True,
    holds=(*_PHOTO_METADATA, "frame timing"),
)
JP2, J2K = (
    Format(
        name=suffixes[0][1:],
        title=title,
        codec="boxed.jp2",
        suffixes=suffixes,
        signature=signature,
        bits=16,
        packed=_ANY_DEPTH,
        types=("i1", "i2"),
        alpha=True,
        holds=holds,
    )
    for title, suffixes, signature, holds in (
        ("JPEG 2000", (".jp2", ".jpf", ".jpx"), rb"\0\0\0\x0cjP  \r\n\x87\n", _PHOTO_METADATA),
        ("bare JPEG 2000", (".j2k", ".j2c", ".jpc"), rb"\xff\x4f\xff\x51", ()),
    )
)
EXR = Format(
    name="exr",
    title="OpenEXR",
    codec="exr",
    suffixes=(".exr",),
    signature=rb"v/1\x01",
    extra=Extra("photo", "OpenEXR", "OpenEXR"),
    bits=0,
    types=("f2", "f4"),
    alpha=True,
    holds=("comment",),
)
FITS = Format(
    name="fits",
    title="FITS",
    codec="science.fits",
    suffixes=(".fits", ".fit", ".fts", ".fz"),
    signature=rb"SIMPLE  = +[TF]",
    gzip=True,
    extra=Extra("science", "astropy", "astropy"),
    bits=None,
    types=_ALL_BUT_HALF,
    alpha=True,
    cmyk=True,
    holds=("comment", "nodata value", "scaling"),
)
NIFTI = Format(
    name="nii",
    title="NIfTI",
    codec="science.nifti",
    suffixes=(".nii",),
    signature=rb"(\x5c\x01\0\0|\0\0\x01\x5c).{340}n\+1\0|....n\+2\0\r\n\x1a\n",
    gzip=True,
    extra=Extra("science", "nibabel", "nibabel"),
    bits=None,
    types=_ALL_BUT_HALF,
    alpha=True,
    cmyk=True,
    holds=("voxel size", "scaling"),
)
MRC = Format(
    name="mrc",
    title="MRC",
    codec="science.mrc",
    suffixes=(".mrc", ".mrcs", ".map", ".rec", ".st", ".ali"),
    signature=rb".{12}(.\0\0\0|\0\0\0.).{192}MAP[ \0]",
    unmarked=True,
    gzip=True,
    extra=Extra("science", "mrcfile", "mrcfile"),
    bits=None,
    types=("i1", "u2", "i2", "f2", "f4"),
    holds=("voxel size",),
)
DICOM = Format(
    name="dcm",
    title="DICOM",
    codec="science.dicom",
    suffixes=(".dcm", ".dicom", ".ima"),
    signature=rb".{128}DICM",
    unmarked=True,
    extra=Extra("science", "pydicom", "pydicom"),
    bits=16,
    packed=_ANY_DEPTH,
    types=("i2",),
    max_side=65535,
    holds=("pages", "comment", "ICC profile", "nodata value", "scaling"),
)

FORMATS = (
    *(PNG, JPEG, TIFF, WEBP, BMP, GIF, PGM, PPM, PNM, NPY, ZARR),
    *(AVIF, HEIC, JXL, JP2, J2K, EXR, FITS, NIFTI, MRC, DICOM),
)
# These are read when they are named, and not looked for in folders.
READ_ONLY = tuple(
    Format(
        name=suffixes[0][1:],
        title=title,
        codec="pnm" if title == "PFM" else "legacy",
        suffixes=suffixes,
        signature=signature,
        unmarked=True,
        bits=8,
        stand_in=TIFF if title in ("PFM", "IM") else PNG,
    )
    for title, suffixes, signature in (
        ("PFM", (".pfm",), rb"P[Ff]\s+\d+\s+\d"),
        ("TGA", (".tga",), None),
        ("SGI", (".sgi", ".rgb", ".rgba", ".bw"), rb"\x01\xda[\x00\x01][\x01\x02]"),
        ("PCX", (".pcx",), rb"\x0a[\x00-\x05]\x01[\x01\x02\x04\x08]"),
        ("QOI", (".qoi",), rb"qoif"),
        ("Sun raster", (".ras",), rb"\x59\xa6\x6a\x95"),
        ("DDS", (".dds",), None),
        ("DIB", (".dib",), None),
        ("ICO", (".ico",), None),
        ("IM", (".im",), None),
        ("XBM", (".xbm",), None),
        ("XPM", (".xpm",), None),
    )
)
_BY_SUFFIX = {suffix: format for format in FORMATS for suffix in format.suffixes}
_BY_SUFFIX |= {suffix + GZIP: format for suffix, format in _BY_SUFFIX.items() if format.gzip}
_BY_SUFFIX[".fits.fz"] = FITS
_READ_ONLY_BY_SUFFIX = {suffix: format for format in READ_ONLY for suffix in format.suffixes}
FORMAT_NAMES = (*(format.name for format in FORMATS), "jpg", "tif")


def split_suffix(name: Path | str) -> tuple[str, str]:
    """The stem, and the suffix in lower case. That of scan.nii.gz is .nii.gz."""
    stem, suffix = os.path.splitext(name)
    shorter, inner = os.path.splitext(stem)
    if (inner + suffix).lower() in _BY_SUFFIX and inner:
        return shorter, (inner + suffix).lower()
    return stem, suffix.lower()


def format_for(path_or_name: Path | str) -> Format:
    """The format that an output's suffix, or a value of `--format`, asks for."""
    is_name = isinstance(path_or_name, str) and "." not in path_or_name
    suffix = f".{path_or_name}".lower() if is_name else split_suffix(path_or_name)[1]
    if format := _BY_SUFFIX.get(suffix):
        return format
    cause = f"unknown output format {suffix!r}" if suffix else "no suffix to tell the format by"
    raise FileError(f"{cause}; use one of {', '.join(format.suffix for format in FORMATS)}")


def has_picture_suffix(path: Path) -> bool:
    return split_suffix(path)[1] in _BY_SUFFIX


def suggested_by(path: Path) -> Format | None:
    """The format that an input's suffix stands for, if it is that format's alone."""
    suffix = split_suffix(path)[1]
    if suffix.removesuffix(GZIP) in SHARED_SUFFIXES:
        return None
    return _BY_SUFFIX.get(suffix) or _READ_ONLY_BY_SUFFIX.get(suffix)


def is_zarr_store(path: Path) -> bool:
    return any((path / marker).is_file() for marker in ZARR_MARKERS)


def sniff(source: Path | bytes) -> Format | None:
    """The format by content, or None if it is no picture or cannot be read."""
    try:
        if isinstance(source, Path) and not source.is_file():
            return ZARR if is_zarr_store(source) else None
        with open_content(source) as file:
            start = file.read(SIGNATURE_BYTES)
        formats = (DICOM, *FORMATS, *READ_ONLY)  # DICOM's preamble may pose as another format.
        if start.startswith(GZIP_SIGNATURE):
            start, formats = _unzipped_start(source), tuple(f for f in FORMATS if f.gzip)
    except OSError:
        return None
    for format in formats:
        if format.signature and re.match(format.signature, start, re.DOTALL):
            return format
    return None


def open_content(content: Path | bytes) -> BinaryIO:
    return io.BytesIO(content) if isinstance(content, bytes) else _File(io.FileIO(content))


class _File(io.BufferedReader):
    def read(self, size: int | None = -1, /) -> bytes:
        """Python takes memory for all that is asked for, which a damaged length makes gigabytes."""
        if size and size > io.DEFAULT_BUFFER_SIZE:
            size = min(size, os.fstat(self.fileno()).st_size)
        return super().read(size)


def _unzipped_start(source: Path | bytes) -> bytes:
    with open_content(source) as file:
        try:
            inflater = zlib.decompressobj(16 + zlib.MAX_WBITS)
            return inflater.decompress(file.read(1 << 12), SIGNATURE_BYTES)
        except zlib.error:
            return b""
