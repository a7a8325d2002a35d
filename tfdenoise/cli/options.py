"""The options that `denoise` and `preview` share, and the settings that they make."""

from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from tfdenoise.batch.task import TaskOptions
from tfdenoise.cli.console import Misuse
from tfdenoise.cli.parameters import Size, Spacing, section
from tfdenoise.imaging.settings import DEPTHS, NORMS, OPERATORS, ORDERS, STRIPES, Settings
from tfdenoise.imaging.wording import with_flags
from tfdenoise.io.codecs.interface import DEFAULT_QUALITY
from tfdenoise.io.formats import FORMAT_NAMES
from tfdenoise.io.read import DEFAULT_MAX_PIXELS
from tfdenoise.solvers.options import DEFAULT_MAX_ITER, DEFAULT_TOL, SOLVERS, STEPS, SolveOptions

SPARSE = "the compiled kernels are not in use, so solving runs on the far slower sparse path"
# Whether a file can be read is found out, and reported, one file at a time.
PATH = click.Path(readable=False)
COUNT = click.IntRange(min=1)
SECTIONS = (
    *("Cleaning", "Files and folders", "What the picture is", "Reporting", "Resources"),
    *("The paper's model", "Solver"),
)
cleaning, files, data, reporting, resources, model, solving = map(section, SECTIONS)

# fmt: off
SHARED = (
    cleaning("--strength", type=float, default=1.0, metavar="X",
             help="How much to smooth: 0.7 is gentler, 1.5 stronger.  [default: 1]"),
    cleaning("--chroma-strength", type=float, metavar="X",
             help="The same for colour noise alone. With --strength 0, only that goes."),
    cleaning("--grain", type=float, default=0.0, metavar="F",
             help="Put back this share, from 0 to 1, of the brightness noise, for a natural look."),
    cleaning("--specks", is_flag=True, help="Replace hot and dead pixels, and salt and pepper."),
    cleaning("--stripes", type=click.Choice(STRIPES), multiple=True,
             help="Remove the banding of a sensor or scanner, which runs along these."),
    cleaning("--across-time", is_flag=True, help="Let the frames of a series help each other."),
    cleaning("--depth", type=click.Choice(DEPTHS),
             help="The output's bits. More keep what denoising gained.  [default: the input's]"),
    files("-r", "--recursive", is_flag=True, help="Enter subfolders, and keep the tree."),
    files("--format", type=click.Choice(FORMAT_NAMES, case_sensitive=False), metavar="NAME",
          help=f"The outputs' format and suffix: {', '.join(FORMAT_NAMES)}."),
    files("--quality", type=click.IntRange(1, 100), metavar="Q",
          help=f"Of lossy compression; the default is {DEFAULT_QUALITY}."),
    data("--volume/--no-volume", default=None,
         help="Denoise a stack in 3-D, or page by page.  [default: 3-D for a NIfTI or MRC volume]"),
    data("--spacing", type=Spacing(), metavar="Z,Y,X",
         help="The voxel size for --volume.  [default: the file's]"),
    data("--mosaic", is_flag=True,
         help="A grey picture is a sensor's 2x2 colour mosaic. Usually this is noticed."),
    data("--no-mosaic", is_flag=True, help="A grey picture is no mosaic."),
    data("--nodata", type=float, metavar="V",
         help="Leave samples of this value alone, as padding."),
    data("--sigma", type=float, metavar="S",
         help="The noise level in the file's own units, in place of the estimate."),
    data("--range", "data_range", type=float, metavar="R",
         help="The value of white, or full scale.  [default: 2^bits - 1, or 1 for floats]"),
    data("--channel-axis", type=int, metavar="N",
         help="The axis of the channels in an array whose axes have no names."),
    data("--max-pixels", type=COUNT, default=DEFAULT_MAX_PIXELS, show_default=True, metavar="N",
         help="Refuse a file that claims more samples."),
    resources("--threads", type=COUNT, metavar="N", help="Cores to use; by default, all."),
    resources("--max-memory", type=Size(),
              help="Solve in tiles past this, such as 2G or 500MB; by default, most of "
                   "what is free."),
    model("--order", type=click.Choice(ORDERS),
          help="The paper's k: 0 is piecewise constant (total variation), 1 linear, 2 quadratic, "
               "3 cubic. Without --lam, lambda is chosen from the picture."),
    model("--lam", type=float, metavar="X",
          help="Lambda, with intensities divided by full scale. Larger smooths more; try 0.05. "
               "Without --order, the order is 0."),
    model("--operator", type=click.Choice(OPERATORS), default="graph", show_default=True,
          help="The grid's graph operator, or differences along each axis."),
    model("--norm", type=click.Choice(NORMS), default=1, show_default=True,
          help="1 sums absolute differences; 2 is isotropic."),
    solving("--solver", type=click.Choice(SOLVERS), default="auto", metavar="NAME",
            help=f"{', '.join(SOLVERS)}. All give the same picture.  [default: auto]"),
    solving("--step", type=click.Choice(STEPS), default="bb", show_default=True,
            help="GDGA's step: Barzilai-Borwein, or the theorem's fixed one."),
    solving("--tol", type=float, default=DEFAULT_TOL, show_default=True, metavar="T",
            help="Stop at this relative duality gap."),
    solving("--max-iter", type=int, default=DEFAULT_MAX_ITER, show_default=True, metavar="N",
            help="The most iterations for one solve."),
)
# fmt: on


def shared_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(SHARED):
        command = option(command)
    return command


def pick(kind: Any, given: dict[str, Any]) -> dict[str, Any]:
    """The options that are fields of a dataclass."""
    return {field.name: given[field.name] for field in fields(kind) if field.name in given}


def task_options(given: dict[str, Any]) -> TaskOptions:
    return TaskOptions(
        settings=_settings(given), folder=_current_folder(), **pick(TaskOptions, given)
    )


def _current_folder() -> Path:
    try:
        return Path.cwd()
    except OSError:
        return Path()  # It has been removed, but absolute names still work.


def _settings(given: dict[str, Any]) -> Settings:
    if given["mosaic"] and given["no_mosaic"]:
        raise Misuse("give --mosaic or --no-mosaic, not both")
    stripes = set(given["stripes"])
    given = given | {
        "mosaic": given["mosaic"] or (False if given["no_mosaic"] else None),
        "stripes": "both" if len(stripes) > 1 else next(iter(stripes), None),
    }
    try:
        return Settings.of(**pick(SolveOptions, given), **pick(Settings, given))
    except ValueError as error:
        raise Misuse(with_flags(str(error))) from error
