"""From a `Picture` and its denoised pixels to a file."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

from tfdenoise.imaging.arrays.stack import Pixels
from tfdenoise.io.atomic import atomic_file, atomic_path
from tfdenoise.io.codecs.interface import WriteOptions, codec_for
from tfdenoise.io.errors import FileError, cause_of
from tfdenoise.io.fit import fit
from tfdenoise.io.formats import ZARR, Format
from tfdenoise.io.picture import Picture
from tfdenoise.io.quiet import quiet


def check_output(picture: Picture, format: Format, *, data_range: float | None = None) -> list[str]:
    """Name what `format` will lose of the picture; raise `FileError` if it is pages or channels."""
    return fit(picture, [stack.pixels for stack in picture.stacks], format, data_range)[1]


def write_picture(
    picture: Picture,
    results: Sequence[Pixels],
    target: Path | BinaryIO,
    format: Format,
    *,
    quality: int | None = None,
    data_range: float | None = None,
    pending: ExitStack | None = None,
) -> None:
    """Write the picture with `results[i]` in place of `stacks[i].pixels`, or raise `FileError`.

    Args:
        target: A path, which is replaced atomically, or a stream.
        quality: Of JPEG and WebP compression, from 1 to 100.
        data_range: The value that becomes white if the format cannot hold the samples' type.
        pending: If given, the finished draft replaces the path only when this is closed.
    """
    series, _ = fit(picture, results, format, data_range)
    ome = isinstance(target, Path) and target.stem.lower().endswith(".ome")
    try:
        with quiet(), ExitStack() as draft:
            if isinstance(target, Path):
                if format is ZARR:
                    target = draft.enter_context(atomic_path(target, directory=True))
                else:
                    target = draft.enter_context(atomic_file(target))
            elif format is ZARR:
                raise FileError("a Zarr store is a folder, which cannot go to a stream; name one")
            codec_for(format).write(series, target, WriteOptions(quality, ome))
            if not isinstance(target, Path):
                target.flush()
            if pending:
                pending.enter_context(draft.pop_all())
    except BrokenPipeError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise FileError(f"cannot write the output: {cause_of(error)}") from error
