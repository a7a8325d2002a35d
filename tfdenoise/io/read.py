"""From a file to a `Picture`."""

from pathlib import Path

from tfdenoise.io.codecs.interface import Source, codec_for
from tfdenoise.io.errors import FileError, cause_of, decoding
from tfdenoise.io.formats import Format, sniff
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
        stream_above: TIFF, .npy and Zarr samples of more bytes than this stay on disk. They are
            read region by region, which can raise `FileError` too, and they can be pickled.
    """
    try:
        if isinstance(source, Path) and source.is_fifo():
            source = source.read_bytes()
        format = sniff(source) or _refuse(source)
    except OSError as error:
        raise FileError(f"cannot be read: {cause_of(error)}") from error
    codec = codec_for(format)
    with decoding(format.title), quiet():
        series = codec.read(Source(source, max_pixels, channel_axis, stream_above))
    return Picture(format, tuple(series))


def _refuse(source: Path | bytes) -> Format:
    if isinstance(source, Path):
        if source.is_dir():
            raise FileError("the folder is not a Zarr store")
        with source.open("rb") as file:
            source = file.read(1)
    if not source:
        raise FileError("the file is empty")
    raise FileError(
        "not a picture in a known format (PNG, JPEG, TIFF, WebP, BMP, GIF, PGM, PPM, .npy, Zarr), "
        "or its first bytes are damaged"
    )
