"""`tfdenoise [denoise]`: pictures in, pictures out."""

import sys
from contextlib import ExitStack, closing
from dataclasses import fields
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TextIO

import click

from tfdenoise import __version__
from tfdenoise._kernels import backend
from tfdenoise.batch.dispatch import in_order, start
from tfdenoise.batch.places import Refused
from tfdenoise.batch.plan import Plan, Request, make_plan
from tfdenoise.batch.task import STREAM, ClusterError, Skipped, TaskOptions
from tfdenoise.cli.console import Failure, Misuse, abandon_stdout, say
from tfdenoise.cli.parameters import SectionedCommand, Size, Spacing, section
from tfdenoise.cli.progress import Progress
from tfdenoise.cli.replacing import confirm_replacing
from tfdenoise.cli.telling import Teller
from tfdenoise.imaging.settings import DEPTHS, NORMS, OPERATORS, ORDERS, STRIPES, Settings
from tfdenoise.imaging.wording import with_flags
from tfdenoise.io.at_depth import check_depth
from tfdenoise.io.codecs.interface import DEFAULT_QUALITY
from tfdenoise.io.errors import FileError
from tfdenoise.io.formats import FORMAT_NAMES, format_for
from tfdenoise.io.read import DEFAULT_MAX_PIXELS
from tfdenoise.solvers.options import DEFAULT_MAX_ITER, DEFAULT_TOL, SOLVERS, STEPS, SolveOptions
from tfdenoise.stopping import guarded

USAGES = ("IN OUT [OPTIONS]", "IN... --out-dir DIR [OPTIONS]")
EXAMPLES = """\
tfdenoise noisy.png clean.png                        one picture; nothing to tune
tfdenoise photos/ denoised/                          a folder of pictures
tfdenoise *.tif --out-dir denoised                   many files
tfdenoise in.jpg out.jpg --strength 0.7              keep more grain
tfdenoise in.jpg out.jpg --report look.html          compare before and after
tfdenoise sky.tif out.tif --specks --depth float     hot pixels too, with no rounding
tfdenoise noisy.png clean.png --order 2 --lam 0.2    the paper's model"""
EXIT_CODES = "Exit codes: 0 done, 1 a file failed, 2 wrong usage, 3 not converged (with --strict)."
SPARSE = "the compiled kernels are not in use, so solving runs on the far slower sparse path"

# Whether a file can be read is found out, and reported, one file at a time.
PATH = click.Path(readable=False)
COUNT = click.IntRange(min=1)
cleaning, files, data = map(section, ("Cleaning", "Files and folders", "What the picture is"))
reporting, resources = map(section, ("Reporting", "Resources"))
model, solving = map(section, ("The paper's model", "Solver"))


def _show_version(ctx: click.Context, param: click.Parameter, wanted: bool) -> None:
    if wanted and not ctx.resilient_parsing:
        kernels = SPARSE if backend() == "sparse" else f"compiled kernels: {backend()}"
        click.echo(f"tfdenoise {__version__} ({kernels})")
        ctx.exit()


# fmt: off
@click.command(cls=SectionedCommand, usages=USAGES, examples=EXAMPLES, epilog=EXIT_CODES)
@click.argument("paths", nargs=-1, type=PATH)
@cleaning("--strength", type=float, default=1.0, metavar="X",
          help="How much to smooth: 0.7 is gentler, 1.5 stronger.  [default: 1]")
@cleaning("--chroma-strength", type=float, metavar="X",
          help="The same for colour noise alone. With --strength 0, only that goes.")
@cleaning("--specks", is_flag=True, help="Replace hot and dead pixels, and salt and pepper.")
@cleaning("--stripes", type=click.Choice(STRIPES),
          help="Remove the banding of a sensor or scanner, which runs along these.")
@cleaning("--across-time", is_flag=True, help="Let the frames of a series help each other.")
@cleaning("--depth", type=click.Choice(DEPTHS),
          help="The output's bits. More keep what denoising gained.  [default: the input's]")
@cleaning("--report", type=PATH, metavar="PAGE.html",
          help="Write a before-and-after page; for many files, an index of pages.")
@files("--out-dir", type=PATH, metavar="DIR",
       help="Write into this folder; every other name is then an input.")
@files("-r", "--recursive", is_flag=True, help="Enter subfolders, and keep the tree.")
@files("--skip-existing", is_flag=True, help="Keep outputs that exist, and so resume a run.")
@files("--force", is_flag=True, help="Replace existing pictures without asking.")
@files("--format", type=click.Choice(FORMAT_NAMES, case_sensitive=False), metavar="NAME",
       help=f"The outputs' format and suffix: {', '.join(FORMAT_NAMES)}.")
@files("--quality", type=click.IntRange(1, 100), metavar="Q",
       help=f"Of lossy compression; the default is {DEFAULT_QUALITY}.")
@data("--volume/--no-volume", default=None,
      help="Denoise a stack in 3-D, or page by page.  [default: 3-D for a NIfTI or MRC volume]")
@data("--spacing", type=Spacing(), metavar="Z,Y,X",
      help="The voxel size for --volume.  [default: the file's]")
@data("--mosaic", is_flag=True,
      help="A grey picture is a sensor's 2x2 colour mosaic. Usually this is noticed.")
@data("--no-mosaic", is_flag=True, help="A grey picture is no mosaic.")
@data("--nodata", type=float, metavar="V", help="Leave samples of this value alone, as padding.")
@data("--sigma", type=float, metavar="S",
      help="The noise level in the file's own units, in place of the estimate.")
@data("--range", "data_range", type=float, metavar="R",
      help="The value of white, or full scale.  [default: 2^bits - 1, or 1 for floats]")
@data("--channel-axis", type=int, metavar="N",
      help="The axis of the channels in an array whose axes have no names.")
@data("--max-pixels", type=COUNT, default=DEFAULT_MAX_PIXELS, show_default=True, metavar="N",
      help="Refuse a file that claims more samples.")
@reporting("--reference", type=PATH, metavar="CLEAN",
           help="Measure PSNR and SSIM against this picture, or this folder of pictures.")
@reporting("--json", is_flag=True, help="Print one line of JSON for each input on stdout.")
@reporting("--log", type=PATH,
           help="The convergence log; for many files, its folder.  [default: OUT.log.csv]")
@reporting("--no-log", is_flag=True, help="Write no log.")
@reporting("-q", "--quiet", is_flag=True, help="Show warnings and errors only.")
@reporting("-v", "--verbose", is_flag=True, help="Show every gap check, or every file of a batch.")
@resources("--threads", type=COUNT, metavar="N", help="Cores to use; by default, all.")
@resources("-j", "--jobs", type=COUNT, metavar="N",
           help="Files to work on at once; by default, one for each thread.")
@resources("--max-memory", type=Size(),
           help="Solve in tiles past this, such as 2G or 500MB; by default, most of what is free.")
@resources("--scheduler", metavar="ADDRESS",
           help="Run files, or tiles, on this Dask cluster. 'local' starts one.")
@model("--order", type=click.Choice(ORDERS),
       help="The paper's k: 0 is piecewise constant (total variation), 1 linear, 2 quadratic, "
            "3 cubic. Without --lam, lambda is chosen from the picture.")
@model("--lam", type=float, metavar="X",
       help="Lambda, with intensities divided by full scale. Larger smooths more; try 0.05. "
            "Without --order, the order is 0.")
@model("--operator", type=click.Choice(OPERATORS), default="graph", show_default=True,
       help="The grid's graph operator, or differences along each axis.")
@model("--norm", type=click.Choice(NORMS), default=1, show_default=True,
       help="1 sums absolute differences; 2 is isotropic.")
@solving("--solver", type=click.Choice(SOLVERS), default="auto", metavar="NAME",
         help=f"{', '.join(SOLVERS)}. All give the same picture.  [default: auto]")
@solving("--step", type=click.Choice(STEPS), default="bb", show_default=True,
         help="GDGA's step: Barzilai-Borwein, or the theorem's fixed one.")
@solving("--tol", type=float, default=DEFAULT_TOL, show_default=True, metavar="T",
         help="Stop at this relative duality gap.")
@solving("--max-iter", type=int, default=DEFAULT_MAX_ITER, show_default=True, metavar="N",
         help="The most iterations for one solve.")
@solving("--strict", is_flag=True, help="Exit with code 3 if a solve does not converge.")
@click.option("--version", is_flag=True, is_eager=True, expose_value=False, callback=_show_version,
              help="Show the version and which kernels run, and exit.")
def denoise(**given: Any) -> None:
    """Remove noise from photographs, scans and scientific pictures.

    It measures the noise by itself, keeps the metadata, and never changes an input. IN and OUT are
    files, or folders, or - for stdin and stdout.
    """
    options = TaskOptions(
        settings=_settings(given),
        folder=_current_folder(),
        max_pixels=given["max_pixels"],
        channel_axis=given["channel_axis"],
        quality=given["quality"],
    )
    if given["quiet"] and given["verbose"]:
        raise Misuse("give --quiet or --verbose, not both")
    if given["scheduler"] and not find_spec("distributed"):
        raise Misuse("--scheduler needs Dask, from the cluster extra: pip install distributed")
    plan = _plan(Request(**_pick(Request, given)), given["json"])
    _check_depth(plan, options.settings.depth)
    if not given["force"]:
        confirm_replacing(plan.tasks)
    if backend() == "sparse":
        say(f"warning: {SPARSE}")
    teller = _run(plan, options, given)
    if teller.failed and any(task.output == STREAM for task in plan.tasks):
        abandon_stdout()
    sys.exit(teller.exit_code(given["strict"]))
# fmt: on


def _pick(kind: Any, given: dict[str, Any]) -> dict[str, Any]:
    """The options that are fields of a dataclass."""
    return {field.name: given[field.name] for field in fields(kind) if field.name in given}


def _current_folder() -> Path:
    try:
        return Path.cwd()
    except OSError:
        return Path()  # It has been removed, but absolute names still work.


def _settings(given: dict[str, Any]) -> Settings:
    if given["mosaic"] and given["no_mosaic"]:
        raise Misuse("give --mosaic or --no-mosaic, not both")
    given = given | {"mosaic": given["mosaic"] or (False if given["no_mosaic"] else None)}
    try:
        return Settings.of(**_pick(SolveOptions, given), **_pick(Settings, given))
    except ValueError as error:
        raise Misuse(with_flags(str(error))) from error


def _plan(request: Request, json: bool) -> Plan:
    try:
        plan = make_plan(request)
    except Refused as error:
        raise Misuse(str(error)) from error
    for warning in plan.warnings:
        say(f"warning: {warning}")
    if plan.search and all(isinstance(e, Skipped) and not e.task.output for e in plan.entries):
        sources = request.paths if request.out_dir else request.paths[:1]
        where = sources[0] if len(sources) == 1 else "the inputs"
        hint = "; add --recursive to look in subfolders" if plan.search.subfolders else ""
        raise Failure(f"{where}: no pictures found{hint}")
    if json and not sys.stdout:
        raise Misuse("--json writes to standard output, which is closed")
    for task in plan.tasks[:1]:
        if task.output == STREAM and json:
            raise Misuse("--json and the picture cannot both go to standard output")
        if task.output == STREAM:
            _check_stream(sys.stdout, "standard output")
        if task.input == STREAM:
            _check_stream(sys.stdin, "standard input")
    return plan


def _check_depth(plan: Plan, depth: int | str | None) -> None:
    """It is wrong usage if no output can hold it. Otherwise those that cannot fail one by one."""
    refusal = None
    for name, task in {task.format: task for task in reversed(plan.tasks)}.items():
        try:
            if name:
                check_depth(format_for(name), depth)
            return
        except FileError as error:
            refusal = f"{task.output}: {error}"
    if refusal:
        raise Misuse(refusal)


def _check_stream(stream: TextIO | None, name: str) -> None:
    if not stream or stream.isatty():
        state = "a terminal" if stream else "closed"
        raise Misuse(f"{name} is {state}, so it cannot carry a picture; redirect it")


def _run(plan: Plan, options: TaskOptions, given: dict[str, Any]) -> Teller:
    tasks, settings = plan.tasks, options.settings
    verbosity = given["verbose"] - given["quiet"]
    progress = Progress(tasks[0].input if tasks else "", len(tasks), settings.solve.tol, verbosity)
    teller = Teller(
        plan=plan, settings=settings, progress=progress, verbosity=verbosity, json=given["json"]
    )
    workers = start(plan, options, progress, jobs=given["jobs"], scheduler=given["scheduler"])
    try:
        # The workers come first: they can be forked only before the bar has started its thread.
        with workers as finished, guarded(progress), ExitStack() as cleanup:
            results = in_order(plan, progress.counting(finished))
            if plan.index:
                from tfdenoise.batch.index import indexing

                results = cleanup.enter_context(closing(indexing(results, plan.index)))
            for result in results:
                teller.tell(result)
    except (ClusterError, FileError) as error:
        raise Failure(str(error)) from error
    teller.close()
    return teller
