"""The page that lists the reports of a batch."""

import os
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from pathlib import Path

from tfdenoise.batch.describe import summary
from tfdenoise.batch.places import make_room, naming
from tfdenoise.batch.task import Done, Failed, Result
from tfdenoise.imaging.settings import Settings
from tfdenoise.io.atomic import atomic_file
from tfdenoise.report.html_pages import index_frame, index_row


def indexing(
    results: Iterator[Result], name: str, settings: Settings
) -> Generator[Result, None, None]:
    """Pass on `results`, and write a row for each as it passes, so that none is held."""
    head, tail = index_frame()
    with ExitStack() as draft:
        with naming(f"cannot write {name}"):
            make_room(name)
            file = draft.enter_context(atomic_file(Path(name)))
            file.write(head)
        for result in results:
            yield result
            with naming(f"cannot write {name}"):
                file.write(_row(result, os.path.dirname(name) or ".", settings))
        with naming(f"cannot write {name}"):
            file.write(tail)
            draft.close()


def _row(result: Result, folder: str, settings: Settings) -> bytes:
    task = result.task
    if isinstance(result, Failed):
        return index_row(task.input, f"failed: {result.cause}", troubled=True)
    # A file that is skipped may have its page from an earlier run.
    page = task.report if task.report and os.path.exists(task.report) else None
    link = page and os.path.relpath(page, folder)
    if not isinstance(result, Done):
        return index_row(task.input, f"skipped: {result.reason}", link=link)
    text = "; ".join([summary(result, settings), *result.warnings])
    return index_row(
        task.input, text, link=link, thumbnail=result.thumbnail, troubled=not result.converged
    )
