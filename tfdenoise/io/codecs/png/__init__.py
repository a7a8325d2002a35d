"""PNG and animated PNG. libpng codes the samples; the other chunks are carried over."""

import itertools
import struct
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import BinaryIO, NamedTuple

import imagecodecs
import numpy as np

from tfdenoise.io.codecs.interface import Source, WriteOptions
from tfdenoise.io.codecs.png.chunks import Chunk, chunks_of, metadata_of, pieces, split, with_xmp
from tfdenoise.io.errors import FileError
from tfdenoise.io.metadata.credentials import CREDENTIALS, unlinked
from tfdenoise.io.picture import Animation, Series, decode_text, frame_series
from tfdenoise.problem.solution import Array

PALETTE = 3
CHANNELS = {0: 1, 2: 3, PALETTE: 3, 4: 2, 6: 4}
# Ancillary chunks about the old samples, their palette or their compression.
STALE = (b"tRNS", b"hIST", b"sPLT", b"acTL", b"fcTL", b"fdAT", b"iDOT")
OF_ONE_DEPTH = (b"sBIT", b"bKGD")
# A capital at the end of its name says that a chunk depends on the pixels. These stay true.
UNDERSTOOD = (
    *(b"gAMA", b"cHRM", b"sRGB", b"iCCP", b"cICP", b"mDCV", b"cLLI", b"sBIT", b"bKGD", b"tIME"),
    *(b"pCAL", b"sCAL", b"sTER"),
)
SIGNATURES = {b"caBX": CREDENTIALS, b"dSIG": "digital signatures"}
FRAME_CONTROL = struct.Struct(">IIIIIHHBB")
DISPOSE_TO_BACKGROUND, DISPOSE_TO_PREVIOUS, BLEND_OVER = 1, 2, 1


class _Control(NamedTuple):
    sequence: int
    width: int
    height: int
    left: int
    top: int
    delay: int
    delay_unit: int
    dispose: int
    blend: int


class _Native(NamedTuple):
    """The ancillary chunks before the pixels, and behind them.

    `poster` is set if the first frame is shown only by viewers that cannot animate.
    """

    before: list[Chunk]
    after: list[Chunk]
    poster: bool
    full_scale: float = 0


def read(source: Source) -> list[Series]:
    chunks = list(split(source.read_bytes()))
    if not chunks or chunks[0].kind != b"IHDR":
        raise FileError("damaged PNG data: the header is missing")
    width, height, bits, kind = struct.unpack_from(">IIBB", chunks[0].data)
    if kind not in CHANNELS or bits not in (1, 2, 4, 8, 16):
        raise FileError(f"damaged PNG data: colour type {kind} at {bits} bits does not exist")
    found = dict(chunks)
    if b"IDAT" not in found:
        raise FileError("damaged PNG data: the pixels are missing")
    frames = _frames(chunks, animated=b"acTL" in found)
    source.admit(len(frames), height, width, CHANNELS[kind])
    header = [chunk for chunk in chunks if chunk.kind in (b"IHDR", b"PLTE", b"tRNS")]
    animation = None
    if b"acTL" in found:
        count, plays = struct.unpack(">II", found[b"acTL"])
        if count != sum(control is not None for control, _ in frames):
            raise FileError("damaged PNG data: frames of the animation are missing")
        delays = (1000 * c.delay / (c.delay_unit or 100) if c else 0 for c, _ in frames)
        animation = Animation(tuple(delays), plays)
    samples = _composite(header, frames) if animation else _decode(header, frames[0][1])[None]
    first = next(index for index, chunk in enumerate(chunks) if chunk.kind == b"IDAT")
    before, after = (
        list(_kept(side, found.get(b"PLTE", b""), bits, kind, samples.shape[-1]))
        for side in (chunks[:first], chunks[first:])
    )
    metadata = metadata_of(before + after)
    if metadata.xmp and (xmp := unlinked(metadata.xmp)) != metadata.xmp:
        before, after = ([with_xmp(chunk, xmp) for chunk in side] for side in (before, after))
    poster = animation is not None and frames[0][0] is None
    native = _Native(before, after, poster, np.iinfo(samples.dtype).max)
    dropped = tuple(
        SIGNATURES.get(name, f"the chunk {decode_text(name)}, which depends on the old pixels")
        for name in found
        if _is_unsafe(name)
    )
    metadata = replace(metadata, animation=animation, native=native, dropped=dropped)
    return [frame_series(samples, metadata)]


def _is_unsafe(name: bytes) -> bool:
    return name[:1].islower() and name[3:].isupper() and name not in (*UNDERSTOOD, *STALE)


def _frames(chunks: list[Chunk], animated: bool) -> list[tuple[_Control | None, list[Chunk]]]:
    frames: list[tuple[_Control | None, list[Chunk]]] = []
    for kind, data in chunks:
        if kind == b"fcTL" and animated:
            frames.append((_Control(*FRAME_CONTROL.unpack(data)), []))
        elif kind == b"IDAT" or (kind == b"fdAT" and animated):
            frames = frames or [(None, [])]
            frames[-1][1].append(Chunk(b"IDAT", data if kind == b"IDAT" else data[4:]))
    return frames


def _decode(header: list[Chunk], data: list[Chunk]) -> Array:
    return np.atleast_3d(imagecodecs.png_decode(b"".join(pieces(header + data))))


def _composite(header: list[Chunk], frames: list[tuple[_Control | None, list[Chunk]]]) -> Array:
    """Whole frames, from the patches that an animation stores."""
    first = _decode(header, frames[0][1])
    shown = np.empty((len(frames), *first.shape), first.dtype)
    canvas = np.zeros_like(first)
    for index, (control, data) in enumerate(frames):
        if control is None:
            shown[index] = first
            continue
        area = np.s_[
            control.top : control.top + control.height, control.left : control.left + control.width
        ]
        if canvas[area].shape[:2] != (control.height, control.width):
            raise FileError("damaged PNG data: a frame lies outside the picture")
        size = struct.pack(">II", control.width, control.height)
        patch = _decode([Chunk(b"IHDR", size + header[0].data[8:]), *header[1:]], data)
        if control.blend == BLEND_OVER and patch.shape[2] % 2 == 0:
            patch = _over(patch, canvas[area])
        shown[index] = canvas
        shown[index][area] = patch
        if control.dispose != DISPOSE_TO_PREVIOUS:
            canvas[area] = 0 if control.dispose == DISPOSE_TO_BACKGROUND else patch
    return shown


def _over(front: Array, back: Array) -> Array:
    top = np.iinfo(front.dtype).max
    front_share = front[..., -1:] / top
    back_share = back[..., -1:] / top * (1 - front_share)
    alpha = front_share + back_share
    mixed = (front * front_share + back * back_share) / np.where(alpha > 0, alpha, 1)
    mixed[..., -1:] = alpha * top
    return np.rint(mixed).astype(front.dtype)


def _kept(
    chunks: list[Chunk], palette: bytes | memoryview, bits: int, kind: int, channels: int
) -> Iterator[Chunk]:
    """The ancillary chunks, adjusted to an expanded palette, depth or colour key."""
    for name, view in chunks:
        if name[:1].isupper() or name in STALE or _is_unsafe(name):
            continue
        data = bytes(view)
        if name == b"bKGD" and kind == PALETTE:
            index = int.from_bytes(data)
            data = b"".join(value.to_bytes(2) for value in palette[3 * index : 3 * index + 3])
        elif name == b"bKGD" and bits < 8:
            data = (int.from_bytes(data) % 2**bits * 255 // (2**bits - 1)).to_bytes(2)
        elif name == b"sBIT":
            data = data.ljust(channels, bytes([max(bits, 8)]))
        yield Chunk(name, data)


def write(series: Sequence[Series], file: BinaryIO, options: WriteOptions) -> None:
    (only,) = series
    metadata = only.metadata
    native = metadata.native or _Native(list(chunks_of(metadata)), [], poster=False)
    encoded = [_encode(frame) for frame in only.frames()]
    outdated = () if only.stack.full_scale == native.full_scale else OF_ONE_DEPTH
    chunks = [encoded[0][0], *(chunk for chunk in native.before if chunk.kind not in outdated)]
    if metadata.animation:
        chunks += _animation(encoded, metadata.animation, native.poster)
    else:
        chunks += encoded[0][1:]
    file.writelines(pieces(chunks + native.after))


def _encode(frame: Array) -> list[Chunk]:
    """The header and the data chunks.

    Paeth's filter with run lengths alone compresses photographs as well as zlib's default search
    over adaptive filters does, in a fraction of the time.
    """
    png = imagecodecs.png_encode(
        frame[..., 0] if frame.shape[2] == 1 else frame,
        level=1,
        strategy=imagecodecs.PNG.STRATEGY.RLE,
        filter=imagecodecs.PNG.FILTER.PAETH,
    )
    return [chunk for chunk in split(bytes(png)) if chunk.kind in (b"IHDR", b"IDAT")]


def _animation(encoded: list[list[Chunk]], animation: Animation, poster: bool) -> Iterator[Chunk]:
    width, height = struct.unpack_from(">II", encoded[0][0].data)
    sequence = itertools.count()
    yield Chunk(b"acTL", struct.pack(">II", len(encoded) - poster, animation.plays))
    for index, (frame, duration) in enumerate(zip(encoded, animation.durations, strict=True)):
        if index or not poster:
            control = _Control(next(sequence), width, height, 0, 0, *_delay(duration), 0, 0)
            yield Chunk(b"fcTL", FRAME_CONTROL.pack(*control))
        for chunk in frame[1:]:
            yield Chunk(b"fdAT", next(sequence).to_bytes(4) + chunk.data) if index else chunk


def _delay(milliseconds: float) -> tuple[int, int]:
    """Seconds as a fraction of two 16-bit numbers."""
    from fractions import Fraction

    seconds = min(milliseconds / 1000, 0xFFFF)
    return Fraction(seconds).limit_denominator(int(0xFFFF / max(seconds, 1))).as_integer_ratio()
