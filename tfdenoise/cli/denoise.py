"""`tfdenoise [denoise]`: pictures in, pictures out."""

import sys
from contextlib import ExitStack, closing
from importlib.util import find_spec
from typing import Any, TextIO

import click

from tfdenoise import __version__
from tfdenoise._kernels import backend
from tfdenoise.batch.dispatch import in_order, start
from tfdenoise.batch.places import Refused
from tfdenoise.batch.plan import Plan, Request, make_plan
from tfdenoise.batch.task import STREAM, ClusterError, Skipped, TaskOptions
from tfdenoise.cli.console import Failure, Misuse, abandon_stdout, say
from tfdenoise.cli.options import (
    COUNT,
    PATH,
    SECTIONS,
    SPARSE,
    cleaning,
    files,
    pick,
    reporting,
    resources,
    shared_options,
    solving,
    task_options,
)
from tfdenoise.cli.parameters import SectionedCommand
from tfdenoise.cli.progress import Progress
from tfdenoise.cli.replacing import confirm_replacing
from tfdenoise.cli.telling import Teller
from tfdenoise.io.at_depth import check_depth
from tfdenoise.io.errors import FileError
from tfdenoise.io.formats import format_for
from tfdenoise.stopping import guarded

USAGES = ("IN OUT [OPTIONS]", "IN... --out-dir DIR [OPTIONS]")
EXAMPLES = """\
tfdenoise noisy.png clean.png                     one picture; nothing to tune
tfdenoise preview noisy.png                       try settings in the browser
tfdenoise photos/ denoised/                       a folder of pictures
tfdenoise *.tif --out-dir denoised                many files
tfdenoise in.jpg out.jpg --grain 0.3              keep some natural grain
tfdenoise in.jpg out.jpg --report look.html       compare before and after
tfdenoise sky.tif out.tif --specks --depth float  hot pixels too; no rounding
tfdenoise in.png out.png --order 2 --lam 0.2      the paper's model"""
EXIT_CODES = "Exit codes: 0 done, 1 a file failed, 2 wrong usage, 3 not converged (with --strict)."


def _show_version(ctx: click.Context, param: click.Parameter, wanted: bool) -> None:
    if wanted and not ctx.resilient_parsing:
        kernels = SPARSE if backend() == "sparse" else f"compiled kernels: {backend()}"
        click.echo(f"tfdenoise {__version__} ({kernels})")
        ctx.exit()


# fmt: off
@click.command(cls=SectionedCommand, usages=USAGES, examples=EXAMPLES, sections=SECTIONS,
               epilog=EXIT_CODES)
@click.argument("paths", nargs=-1, type=PATH)
@shared_options
@cleaning("--report", type=PATH, metavar="PAGE.html",
          help="Write a before-and-after page; for many files, an index of pages.")
@files("--out-dir", type=PATH, metavar="DIR",
       help="Write into this folder; every other name is then an input.")
@files("--skip-existing", is_flag=True, help="Keep outputs that exist, and so resume a run.")
@files("--force", is_flag=True, help="Replace existing pictures without asking.")
@reporting("--reference", type=PATH, metavar="CLEAN",
           help="Measure PSNR and SSIM against this picture, or this folder of pictures.")
@reporting("--json", is_flag=True, help="Print one line of JSON for each input on stdout.")
@reporting("--log", type=PATH,
           help="The convergence log; for many files, its folder.  [default: OUT.log.csv]")
@reporting("--no-log", is_flag=True, help="Write no log.")
@reporting("-q", "--quiet", is_flag=True, help="Show warnings and errors only.")
@reporting("-v", "--verbose", is_flag=True,
           help="Show the solver's details, or every file of a batch.")
@resources("-j", "--jobs", type=COUNT, metavar="N",
           help="Files to work on at once; by default, one for each thread.")
@resources("--scheduler", metavar="ADDRESS",
           help="Run files, or tiles, on this Dask cluster. 'local' starts one.")
@solving("--strict", is_flag=True, help="Exit with code 3 if a solve does not converge.")
@click.option("--version", is_flag=True, is_eager=True, expose_value=False, callback=_show_version,
              help="Show the version and which kernels run, and exit.")
def denoise(**given: Any) -> None:
    """Remove noise from photographs, scans and scientific pictures.

    It measures the noise by itself, keeps the metadata, and never changes an input. IN and OUT are
    files, or folders, or - for stdin and stdout.
    """
    options = task_options(given)
    if given["quiet"] and given["verbose"]:
        raise Misuse("give --quiet or --verbose, not both")
    if given["scheduler"] and not find_spec("distributed"):
        raise Misuse("--scheduler needs Dask, from the cluster extra: pip install distributed")
    plan = _plan(Request(**pick(Request, given)), given["json"])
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
