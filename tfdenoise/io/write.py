"""From a `Picture` and its denoised pixels to a file."""

from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

from tfdenoise.imaging.stack import Pixels
from tfdenoise.io.atomic import atomic_path
from tfdenoise.io.codecs.interface import WriteOptions, codec_for
from tfdenoise.io.errors import FileError, cause_of
from tfdenoise.io.fit import fit
from tfdenoise.io.formats import ZARR, Format
from tfdenoise.io.picture import Picture


def check_output(picture: Picture, format: Format) -> list[str]:
    """Name what `format` will lose of the picture; raise `FileError` if it is pages or channels."""
    return fit(picture, [stack.pixels for stack in picture.stacks], format)[1]


def write_picture(
    picture: Picture,
    results: Sequence[Pixels],
    target: Path | BinaryIO,
    format: Format,
    *,
    quality: int | None = None,
) -> None:
    """Write the picture with `results[i]` for `stacks[i].pixels`; atomically, if to a path."""
    series, _ = fit(picture, results, format)
    write = codec_for(format).write
    options = WriteOptions(
        quality, isinstance(target, Path) and target.stem.lower().endswith(".ome")
    )
    try:
        if not isinstance(target, Path):
            if format is ZARR:
                raise FileError(
                    "a Zarr store is a folder and cannot go to a stream; name an output"
                )
            write(series, target, options)
        elif format is ZARR:
            with atomic_path(target, directory=True) as folder:
                write(series, folder, options)
        else:
            with atomic_path(target) as temporary, temporary.open("w+b") as file:
                write(series, file, options)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise FileError(f"cannot write the output: {cause_of(error)}") from error
