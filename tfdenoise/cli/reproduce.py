"""`tfdenoise reproduce`: run the paper's experiment."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import click

from tfdenoise.batch.places import Refused, check_targets, make_room
from tfdenoise.cli.console import Failure, Misuse, say
from tfdenoise.io.atomic import atomic_file
from tfdenoise.io.errors import FileError, cause_of
from tfdenoise.io.formats import has_picture_suffix, is_zarr_store

REPORT, CURVES = "report.md", "curves.csv"
ANY_PATH = click.Path(readable=False, path_type=Path)


@click.command(epilog="Example: tfdenoise reproduce --out-dir results --images moon.tif bridge.tif")
@click.option("--quick", is_flag=True, help="Small pictures and short runs: under half a minute.")
@click.option(
    "--out-dir",
    type=ANY_PATH,
    default="reproduction",
    show_default=True,
    metavar="DIR",
    help="Where the report, the figures and the curves go.",
)
@click.option(
    "--images",
    type=ANY_PATH,
    multiple=True,
    metavar="FILE...",
    help="Pictures, or folders of them, in place of the bundled ones.",
)
@click.argument("more", nargs=-1, type=ANY_PATH, metavar="")
def reproduce(quick: bool, out_dir: Path, images: tuple[Path, ...], more: tuple[Path, ...]) -> None:
    """Run the paper's experiment, draw its figures, and judge its claims.

    GDGA meets ADMM, specialised ADMM, projected Newton and the spectral solver on pictures of 128²,
    256² and 512², at orders 0 to 3. That takes about 10 minutes and 3 GB; leave the machine idle.
    The exit code is 1 if the results contradict one another, and never depends on a timing.
    """
    if more and not images:
        raise Misuse(f"{more[0]}: pictures go after --images")

    from tfdenoise.paper import claims, experiment, figures, pictures, schedule, writeup

    chosen = schedule.QUICK if quick else schedule.FULL
    files, sources = _files([*images, *more]), []
    for file in files:
        with _naming(file):
            sources.append(pictures.read_source(file))
    subjects = (
        pictures.own_subjects(sources, chosen) if files else pictures.bundled_subjects(chosen)
    )
    drawings = {
        f"{subject.label}{ending}.png": (subject.label, orders)
        for ending, orders in (("", schedule.PAPER_ORDERS), ("-order0", (0,)))
        for subject in subjects
    }
    _prepare(out_dir, [REPORT, CURVES, *drawings], files)

    cases: list[experiment.Case] = []
    for subject in subjects:
        for order in schedule.ORDERS:
            say(
                f"[{len(cases) + 1}/{len(subjects) * len(schedule.ORDERS)}] {subject.source.name}, "
                f"{subject.label}, k = {order}: up to {subject.budgets[order]:g} s for each method"
            )
            with _naming(subject.source.name):
                cases.append(experiment.run_case(subject, order))
    _write(out_dir / CURVES, writeup.curves_csv(cases).encode())
    for name, (label, orders) in drawings.items():
        shown = [case for case in cases if case.subject.label == label and case.order in orders]
        _write(out_dir / name, figures.draw(shown))
    _write(out_dir / REPORT, writeup.report(cases, drawings, quick=quick).encode())

    for claim in claims.CLAIMS:
        say(f"({claim.letter}) {claim.says}: {claims.verdict(claim.judge(cases))}")
    say(f"wrote {out_dir / REPORT}, {CURVES} and {len(drawings)} figures")
    if faults := [fault for case in cases for fault in case.faults]:
        raise Failure(f"{faults[0]}; {out_dir / REPORT} lists every fault")


@contextmanager
def _naming(what: object) -> Iterator[None]:
    try:
        yield
    except (FileError, OSError, ValueError, MemoryError) as error:
        raise Failure(f"{what}: {cause_of(error)}") from error


def _files(paths: Sequence[Path]) -> list[Path]:
    files = []
    for path in paths:
        with _naming(path):
            is_folder = path.is_dir() and not is_zarr_store(path)
            found = sorted(filter(has_picture_suffix, path.glob("[!.]*"))) if is_folder else [path]
        if not found:
            raise Misuse(f"{path}: the folder has no pictures")
        files += found
    return files


def _prepare(folder: Path, names: Sequence[str], inputs: Sequence[Path]) -> None:
    """Find out now, and not after ten minutes, if the results cannot be written."""
    try:
        check_targets(map(str, inputs), [(str(folder / name), "a result") for name in names])
        make_room(str(folder / REPORT))
    except Refused as error:
        raise Misuse(str(error)) from error
    except OSError as error:
        raise Misuse(f"{folder}: cannot be written to: {cause_of(error)}") from error
    if not folder.is_dir():
        raise Misuse(f"{folder}: it is not a folder; choose another --out-dir")
    for name in names:
        if (folder / name).is_dir():
            raise Misuse(f"{folder / name}: a folder has a result's name; choose another --out-dir")


def _write(path: Path, content: bytes) -> None:
    with _naming(path), atomic_file(path) as file:
        file.write(content)
