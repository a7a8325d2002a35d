"""From a file to a `Picture`."""

from pathlib import Path

from tfdenoise.io.codecs.interface import Source, codec_for
from tfdenoise.io.errors import FileError, cause_of, decoding
from tfdenoise.io.formats import (
    CAMERA_RAW,
    GZIP_SIGNATURE,
    RAW_ADVICE,
    Format,
    open_content,
    sniff,
    split_suffix,
    suggested_by,
)
from tfdenoise.io.metadata.credentials import unsigned
from tfdenoise.io.picture import Picture
from tfdenoise.io.quiet import quiet

DEFAULT_MAX_PIXELS = 1_000_000_000


def open_picture(
    source: Path | bytes,
    *,
    max_pixels: int = DEFAULT_MAX_PIXELS,
    channel_axis: int | None = None,
    stream_above: int | None = None,
) -> Picture:
    """Read a picture, whatever its name says, or raise `FileError`.

    Args:
        source: A file, a Zarr store, or a file's bytes.
        max_pixels: The most samples that a header may claim.
        channel_axis: The axis of channels in an array whose axes have no names.
        stream_above: Samples of more bytes than this stay on disk, if the format allows. They are
            read region by region, which can raise `FileError` too, and they can be pickled.
    """
    try:
        if isinstance(source, Path) and source.is_fifo():
            source = source.read_bytes()
        format, zipped = _identify(source)
    except OSError as error:
        raise FileError(f"cannot be read: {cause_of(error)}") from error
    codec = codec_for(format)
    with decoding(format.title), quiet():
        series = codec.read(Source(source, max_pixels, channel_axis, stream_above, zipped))
    return Picture(format, tuple(map(unsigned, series)), zipped)


def _identify(source: Path | bytes) -> tuple[Format, bool]:
    """The format, and whether the file is compressed as a whole."""
    format = sniff(source)
    if isinstance(source, Path) and source.is_dir():
        if not format:
            raise FileError("the folder is not a Zarr store")
        return format, False
    with open_content(source) as file:
        start = file.read(len(GZIP_SIGNATURE))
    if not start:
        raise FileError("the file is empty")
    if isinstance(source, Path):
        if split_suffix(source)[1] in CAMERA_RAW:
            raise FileError(RAW_ADVICE)
        if not format and (suggested := suggested_by(source)) and suggested.unmarked:
            format = suggested
    if not format:
        raise FileError("not a picture in a known format, or its first bytes are damaged")
    return format, format.gzip and start == GZIP_SIGNATURE
