"""The calls into libjxl, the copy that imagecodecs brings.

imagecodecs' own functions take no colour profile, and tell nothing of a file before decoding it.
"""

import ctypes
import ctypes.util
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import byref, c_double, c_float, c_int, c_size_t, c_uint32, c_void_p
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from imagecodecs import _jpegxl

from tfdenoise.io.errors import FileError, cut_short
from tfdenoise.problem.solution import Array

SUCCESS, ERROR, NEEDS_INPUT, NEEDS_OUTPUT, NEEDS_PIXELS = 0, 1, 2, 2, 5
BASIC_INFO, COLOUR, FRAME, FULL_IMAGE = 0x40, 0x100, 0x400, 0x1000
OF_FILE, OF_PIXELS = 0, 1
TYPES = {"f4": 0, "u1": 2, "u2": 3, "f2": 5}
EFFORT_OPTION, BLACK_CHANNEL = 0, 4
D65, SRGB_PRIMARIES, SRGB_CURVE = 1, 1, 13
# Of 1 to 9. The default, 7, takes several times as long for a few percent of the size. Below 4,
# libjxl 0.13 fails on floats of both signs.
LOSSLESS_EFFORT, LOSSY_EFFORT = 4, 5
BUFFER_BYTES = 1 << 20


def _fields(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class Info(ctypes.Structure):
    """JxlBasicInfo."""

    _fields_ = (
        *_fields(c_uint32, "have_container columns rows bits exponent_bits"),
        *_fields(c_float, "intensity_target min_nits"),
        ("relative_to_max_display", c_uint32),
        ("linear_below", c_float),
        *_fields(c_uint32, "uses_original_profile have_preview have_animation orientation"),
        *_fields(c_uint32, "colours extras alpha_bits alpha_exponent_bits premultiplied"),
        *_fields(c_uint32, "preview_columns preview_rows ticks per_seconds plays timecodes"),
        *_fields(c_uint32, "intrinsic_columns intrinsic_rows"),
        ("padding", ctypes.c_uint8 * 100),
    )

    @property
    def dtype(self) -> np.dtype[Any]:
        if self.exponent_bits or self.bits > 16:
            return np.dtype("f2" if (self.bits, self.exponent_bits) == (16, 5) else "f4")
        return np.dtype("u1" if self.bits <= 8 else "u2")

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.rows, self.columns, self.colours + bool(self.alpha_bits)


class ColourEncoding(ctypes.Structure):
    _fields_ = (
        *_fields(c_int, "space white"),
        ("white_xy", c_double * 2),
        ("primaries", c_int),
        ("primaries_xy", c_double * 6),
        ("curve", c_int),
        ("gamma", c_double),
        ("intent", c_int),
    )

    @property
    def is_srgb(self) -> bool:
        grey = self.space == 1
        return (self.white, self.curve) == (D65, SRGB_CURVE) and (
            grey or self.primaries == SRGB_PRIMARIES
        )


class _PixelFormat(ctypes.Structure):
    _fields_ = (*_fields(c_uint32, "channels type endianness"), ("align", c_size_t))


class _ColourManager(ctypes.Structure):
    _fields_ = (("functions", c_void_p * 8),)


# Structures of which only the first number is used, with room to spare; and JxlBitDepth, set to
# take integers in the file's own range.
_Record = c_uint32 * 64
_OWN_RANGE = (c_uint32 * 3)(1, 0, 0)


@dataclass
class Image:
    """`encoding` names the colour space if that needs no profile. `ticks` time the frames."""

    info: Info
    encoding: ColourEncoding | None = None
    icc: bytes | None = None
    frames: list[Array] = field(default_factory=list)
    ticks: list[int] = field(default_factory=list)


@cache
def _library() -> Any:
    for name in (_jpegxl.__file__, ctypes.util.find_library("jxl")):
        library = ctypes.CDLL(name) if name else None
        if library and hasattr(library, "JxlGetDefaultCms"):
            for function in ("DecoderCreate", "EncoderCreate", "EncoderFrameSettingsCreate"):
                getattr(library, f"Jxl{function}").restype = c_void_p
            library.JxlGetDefaultCms.restype = ctypes.POINTER(_ColourManager)
            library.JxlEncoderDistanceFromQuality.restype = c_float
            return library
    raise FileError("JPEG XL needs libjxl 0.10 or later as a shared library; install it")


@contextmanager
def _coder(kind: str) -> Iterator[c_void_p]:
    coder = c_void_p(getattr(_library(), f"Jxl{kind}Create")(None))
    try:
        yield coder
    finally:
        getattr(_library(), f"Jxl{kind}Destroy")(coder)


def _call(name: str, *arguments: Any) -> None:
    if getattr(_library(), f"Jxl{name}")(*arguments) != SUCCESS:
        raise ValueError(f"Jxl{name} failed")


def _buffer(frame: Array) -> tuple[Any, c_void_p, c_size_t]:
    form = _PixelFormat(frame.shape[2], TYPES[frame.dtype.str[1:]], 0, 0)
    return byref(form), c_void_p(frame.ctypes.data), c_size_t(frame.nbytes)


def decode(data: bytes, admit: Callable[..., None]) -> Image:
    """Whole frames as they are stored, not turned. `admit` is told their size before each."""
    library, image = _library(), Image(Info())
    with _coder("Decoder") as decoder:
        _call("DecoderSubscribeEvents", decoder, BASIC_INFO | COLOUR | FRAME | FULL_IMAGE)
        _call("DecoderSetKeepOrientation", decoder, True)
        _call("DecoderSetUnpremultiplyAlpha", decoder, True)
        _call("DecoderSetCms", decoder, library.JxlGetDefaultCms().contents)
        _call("DecoderSetInput", decoder, data, c_size_t(len(data)))
        while (event := library.JxlDecoderProcessInput(decoder)) != SUCCESS:
            info = image.info
            if event == BASIC_INFO:
                _call("DecoderGetBasicInfo", decoder, byref(info))
                admit(info.rows, info.columns, info.colours + info.extras)
                _check_channels(decoder, info)
            elif event == COLOUR:
                _read_colour(decoder, image)
            elif event == FRAME:
                admit(len(image.frames) + 1, *info.shape)
                _call("DecoderGetFrameHeader", decoder, header := _Record())
                image.ticks.append(header[0])
            elif event == NEEDS_PIXELS:
                image.frames.append(np.empty(info.shape, info.dtype))
                _call("DecoderSetImageOutBuffer", decoder, *_buffer(image.frames[-1]))
                if info.dtype == np.uint16:
                    _call("DecoderSetImageOutBitDepth", decoder, _OWN_RANGE)
            elif event == NEEDS_INPUT:
                raise cut_short()
            elif event != FULL_IMAGE:
                raise ValueError("libjxl stopped")
    return image


def _check_channels(decoder: c_void_p, info: Info) -> None:
    for index in range(info.extras):
        _call("DecoderGetExtraChannelInfo", decoder, c_size_t(index), channel := _Record())
        if channel[0] == BLACK_CHANNEL:
            raise FileError("JPEG XL in CMYK is not supported; convert it to RGB first")


def _read_colour(decoder: c_void_p, image: Image) -> None:
    def described(target: int) -> tuple[ColourEncoding | None, bytes]:
        encoding, size = ColourEncoding(), c_size_t()
        status = _library().JxlDecoderGetColorAsEncodedProfile(decoder, target, byref(encoding))
        _call("DecoderGetICCProfileSize", decoder, target, byref(size))
        icc = ctypes.create_string_buffer(size.value)
        _call("DecoderGetColorAsICCProfile", decoder, target, icc, size)
        return encoding if status == SUCCESS else None, icc.raw

    image.encoding, image.icc = described(OF_FILE)
    if image.encoding or image.info.uses_original_profile:
        return
    # Lossy samples lie in a space of the codec's own, and come out in sRGB unless this succeeds.
    icc = image.icc
    if _library().JxlDecoderSetOutputColorProfile(decoder, None, icc, c_size_t(len(icc))):
        image.encoding, image.icc = described(OF_PIXELS)


def encode(image: Image, quality: int | None) -> bytes:
    """A file with boxes; lossless if there is no quality. Alpha is always exact."""
    library, info = _library(), image.info
    info.uses_original_profile = quality is None
    with _coder("Encoder") as encoder:
        _call("EncoderUseContainer", encoder, True)
        _call("EncoderSetBasicInfo", encoder, byref(info))
        if image.icc and not image.encoding:
            _call("EncoderSetICCProfile", encoder, image.icc, c_size_t(len(image.icc)))
        else:
            if not (encoding := image.encoding):
                library.JxlColorEncodingSetToSRGB(
                    byref(encoding := ColourEncoding()), info.colours == 1
                )
            _call("EncoderSetColorEncoding", encoder, byref(encoding))
        settings = c_void_p(library.JxlEncoderFrameSettingsCreate(encoder, None))
        effort = ctypes.c_int64(LOSSY_EFFORT if quality else LOSSLESS_EFFORT)
        _call("EncoderFrameSettingsSetOption", settings, EFFORT_OPTION, effort)
        if quality:
            distance = library.JxlEncoderDistanceFromQuality(c_float(min(quality, 99)))
            _call("EncoderSetFrameDistance", settings, c_float(distance))
            if info.alpha_bits:
                _call("EncoderSetExtraChannelDistance", settings, c_size_t(0), c_float(0))
        else:
            _call("EncoderSetFrameLossless", settings, True)
        if info.dtype == np.uint16:
            _call("EncoderSetFrameBitDepth", settings, _OWN_RANGE)
        for frame, ticks in zip(image.frames, image.ticks, strict=True):
            library.JxlEncoderInitFrameHeader(header := _Record())
            header[0] = ticks
            _call("EncoderSetFrameHeader", settings, header)
            _call("EncoderAddImageFrame", settings, *_buffer(frame))
        library.JxlEncoderCloseInput(encoder)
        return b"".join(_output(encoder))


def _output(encoder: c_void_p) -> Iterator[bytes]:
    buffer, status = ctypes.create_string_buffer(BUFFER_BYTES), NEEDS_OUTPUT
    while status == NEEDS_OUTPUT:
        position, room = c_void_p(ctypes.addressof(buffer)), c_size_t(BUFFER_BYTES)
        status = _library().JxlEncoderProcessOutput(encoder, byref(position), byref(room))
        if status == ERROR:
            raise ValueError("libjxl stopped")
        yield ctypes.string_at(buffer, BUFFER_BYTES - room.value)
