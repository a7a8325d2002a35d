"""From a `Picture` and its denoised pixels to a file."""

from collections.abc import Sequence
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

from tfdenoise.imaging.arrays.stack import Pixels
from tfdenoise.io.atomic import atomic_file, atomic_path
from tfdenoise.io.codecs.interface import WriteOptions, codec_for, is_ome
from tfdenoise.io.errors import FileError, cause_of
from tfdenoise.io.fit import fit
from tfdenoise.io.formats import GZIP, ZARR, Format, has_picture_suffix
from tfdenoise.io.metadata.voxels import with_given_voxels
from tfdenoise.io.picture import Picture
from tfdenoise.io.quiet import quiet

# zlib's higher levels take several times as long on noisy samples, and save a hundredth.
GZIP_LEVEL = 3


def check_output(
    picture: Picture, format: Format, *, data_range: float | None = None, name: str = ""
) -> list[str]:
    """Name what `format` will lose of the picture; raise `FileError` if it is pages or channels.

    `name` is the output's.
    """
    codec_for(format)
    pixels = [stack.pixels for stack in picture.stacks]
    return fit(picture, pixels, format, data_range, is_ome(name))[1]


def write_picture(
    picture: Picture,
    results: Sequence[Pixels],
    target: Path | BinaryIO,
    format: Format,
    *,
    quality: int | None = None,
    data_range: float | None = None,
    spacing: tuple[float, float, float] | None = None,
    recipe: str = "",
    pending: ExitStack | None = None,
) -> None:
    """Write the picture with `results[i]` in place of `stacks[i].pixels`, or raise `FileError`.

    Args:
        target: A path, which is replaced atomically, or a stream.
        quality: Of lossy compression, from 1 to 100.
        data_range: The value that becomes white if the format cannot hold the samples' type.
        spacing: The user's voxel size, for an output that does not copy the input's metadata.
        recipe: The options that shaped the results.
        pending: If given, the finished draft replaces the path only when this is closed.
    """
    name = target.name.lower() if isinstance(target, Path) else ""
    if spacing:
        picture = replace(
            picture, series=tuple(with_given_voxels(one, spacing) for one in picture.series)
        )
    series, _ = fit(picture, results, format, data_range, is_ome(name))
    zipped = name.endswith(GZIP) if has_picture_suffix(Path(name)) else picture.zipped
    try:
        with quiet(), ExitStack() as draft:
            if isinstance(target, Path):
                if format is ZARR:
                    target = draft.enter_context(atomic_path(target, directory=True))
                else:
                    target = draft.enter_context(atomic_file(target))
            elif format is ZARR:
                raise FileError("a Zarr store is a folder, which cannot go to a stream; name one")
            with _zipping(target) if zipped and format.gzip else nullcontext(target) as file:
                codec_for(format).write(series, file, WriteOptions(format, quality, name, recipe))
            if not isinstance(target, Path):
                target.flush()
            if pending:
                pending.enter_context(draft.pop_all())
    except BrokenPipeError:
        raise
    except OSError as error:
        raise FileError(f"cannot write the output: {cause_of(error)}") from error
    except (FileError, MemoryError):
        raise
    except Exception as error:  # Damage that a reader passes over can stop a writer in any way.
        raise FileError(
            f"cannot write the output: {format.title} does not take this picture or its metadata, "
            "which may be damaged; try another format"
        ) from error


def _zipping(file: Any) -> Any:
    import gzip

    return gzip.GzipFile("", "wb", GZIP_LEVEL, file, mtime=0)
