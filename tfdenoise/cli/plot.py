"""`tfdenoise plot`: draw a convergence log."""

from pathlib import Path

import click

from tfdenoise.batch.places import Refused, check_targets
from tfdenoise.cli.console import Failure, Misuse
from tfdenoise.cli.parameters import FileCommand
from tfdenoise.io.atomic import atomic_file
from tfdenoise.io.errors import FileError, cause_of
from tfdenoise.io.log import read_log

SUFFIXES = (".png", ".svg", ".pdf")


@click.command(cls=FileCommand, epilog="Example: tfdenoise plot clean.png.log.csv convergence.png")
@click.argument("log", type=click.Path(readable=False, path_type=Path))
@click.argument("out", type=click.Path(readable=False, path_type=Path))
def plot(log: Path, out: Path) -> None:
    """Draw the duality gap and the objectives in LOG against the iteration.

    OUT is a .png, .svg or .pdf file.
    """
    if out.suffix.lower() not in SUFFIXES:
        raise Misuse(f"{out}: unknown chart format; use one of {', '.join(SUFFIXES)}")
    try:
        check_targets([str(log)], [(str(out), "the chart")])
    except Refused as error:
        raise Misuse(str(error)) from error
    try:
        history = read_log(log)
    except FileError as error:
        raise Failure(f"{log}: {error}") from error

    from tfdenoise.report.convergence import plot_history

    try:
        chart = plot_history(history, out.suffix.lower()[1:], title=log.name)
    except (ValueError, OverflowError) as error:
        raise Failure(f"{log}: its values cannot be drawn: {cause_of(error)}") from error
    try:
        with atomic_file(out) as file:
            file.write(chart)
    except (FileError, OSError) as error:
        raise Failure(f"{out}: cannot be written: {cause_of(error)}") from error
