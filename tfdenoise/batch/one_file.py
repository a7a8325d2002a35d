"""`denoise_file`: the command for one file, from Python."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tfdenoise.batch.command_advice import NOT_CONVERGED
from tfdenoise.batch.describe import json_fields
from tfdenoise.batch.file_job import run_task
from tfdenoise.batch.places import Refused
from tfdenoise.batch.plan import Request, make_plan
from tfdenoise.batch.search import is_folder
from tfdenoise.batch.task import STREAM, Failed, TaskOptions
from tfdenoise.imaging.early import EarlyWarnings
from tfdenoise.imaging.settings import Settings
from tfdenoise.imaging.wording import with_arguments
from tfdenoise.io.formats import FORMAT_NAMES
from tfdenoise.io.read import DEFAULT_MAX_PIXELS
from tfdenoise.problem.checks import check_choice, check_count
from tfdenoise.problem.solution import ConvergenceWarning

Name = str | os.PathLike[str]


class FileFailure(OSError, ValueError):
    """A file could not be read, denoised or written."""


@dataclass(frozen=True, kw_only=True)
class FileResult:
    """The fields of the command's JSON line. The scores are None without a reference."""

    input: str
    output: str
    log: str | None
    converged: bool
    gap: float
    error_bound: float
    iterations: int
    seconds: float
    solver: str
    model: str
    order: int | None
    lam: float | None
    sigma: float | None
    strength: float
    noise: str | None
    mosaic: bool
    specks: int | None
    warnings: list[str]
    psnr: float | None = None
    ssim: float | None = None
    input_psnr: float | None = None
    input_ssim: float | None = None


def denoise_file(
    source: Name,
    output: Name,
    *,
    format: str | None = None,
    quality: int | None = None,
    channel_axis: int | None = None,
    max_pixels: int = DEFAULT_MAX_PIXELS,
    log: Name | None = None,
    no_log: bool = False,
    reference: Name | None = None,
    report: Name | None = None,
    **options: Any,
) -> FileResult:
    """Do what `tfdenoise SOURCE OUTPUT` does: keep the metadata, and write the log beside it.

    The named arguments are the command's options for files. `options` are those of `denoise`,
    without `axes`, since the file names its own, and with `volume`: True for a stack in 3-D,
    or False for a NIfTI or MRC volume slice by slice.

    Raises:
        ValueError: If an option is not valid, or if the output would replace the source.
        OSError: If a file cannot be read or written. No output has then been changed.
    """
    settings = Settings.of(**options)
    check_choice("format", format, (None, *FORMAT_NAMES))
    check_count("max_pixels", max_pixels, least=1)
    if quality not in (None, *range(1, 101)):
        raise ValueError(f"quality must be a whole number from 1 to 100; got {quality!r}")
    source, output = _text(source), _text(output)
    os.stat(source)
    if is_folder(source):
        raise ValueError(f"{source} is a folder; call denoise_file for each of its pictures")
    names = {"log": log, "reference": reference, "report": report}
    texts: dict[str, Any] = {key: _text(name) for key, name in names.items() if name is not None}
    try:
        (task,) = make_plan(
            Request(paths=(source, output), format=format, no_log=no_log, **texts)
        ).tasks
    except Refused as error:
        raise ValueError(with_arguments(str(error))) from None
    shared = TaskOptions(
        settings=settings,
        folder=Path(),
        max_pixels=max_pixels,
        channel_axis=channel_axis,
        quality=quality,
    )
    early = EarlyWarnings(f"{source}: ")
    result = run_task(task, shared, lambda news, planes: early(news))
    if isinstance(result, Failed):
        raise FileFailure(f"{source}: {with_arguments(result.cause)}")
    fields = json_fields(result)
    fields["warnings"] = list(map(with_arguments, fields["warnings"]))
    for warning in early.unsaid(fields["warnings"]):
        kind = ConvergenceWarning if warning.startswith(NOT_CONVERGED) else UserWarning
        warnings.warn(f"{source}: {warning}", kind, stacklevel=2)
    return FileResult(**fields)


def _text(name: object) -> str:
    if not isinstance(name, str | os.PathLike):
        raise ValueError(f"a file's name must be a string or a path; got {name!r}")
    text = os.fsdecode(name)
    return os.path.join(".", text) if text == STREAM else text
