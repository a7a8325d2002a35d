"""The page that lists the reports of a batch, and the links between them."""

import os
from collections.abc import Generator, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from tfdenoise.batch.places import make_room, naming
from tfdenoise.batch.task import Failed, Result, Skipped
from tfdenoise.io.atomic import atomic_file
from tfdenoise.report.html_pages import Card, index_frame, index_row, read_card, with_links


def indexing(results: Iterator[Result], name: str) -> Generator[Result, None, None]:
    """Pass on `results`, and write a row for each as it passes, so that none is held.

    A row is read from the picture's page, which may be from an earlier run. A page gets its links
    once the next one is there, so none leads to a file that failed.
    """
    head, tail = index_frame()
    previous = waiting = None
    with ExitStack() as draft:
        with naming(f"cannot write {name}"):
            make_room(name)
            file = draft.enter_context(atomic_file(Path(name)))
            file.write(head)
        for result in results:
            yield result
            page, card = _page_of(result)
            with naming(f"cannot write {name}"):
                file.write(_row(result, _relative(page, name), card))
            if card:
                if waiting:
                    _link(waiting, previous, name, page)
                previous, waiting = waiting, page
        if waiting:
            _link(waiting, previous, name, None)
        with naming(f"cannot write {name}"):
            file.write(tail)
            draft.close()


def _page_of(result: Result) -> tuple[str | None, Card | None]:
    """A page from release 0.1.0 has no card."""
    page = result.task.report
    if page and not isinstance(result, Failed) and os.path.isfile(page):
        with suppress(OSError), open(page, "rb") as file:
            return page, read_card(file)
    return None, None


def _row(result: Result, link: str | None, card: Card | None) -> bytes:
    if isinstance(result, Failed):
        card = Card(f"failed: {result.cause}", troubled=True)
    elif isinstance(result, Skipped) and card:
        card = card._replace(text=f"from an earlier run: {card.text}")
    elif isinstance(result, Skipped):
        card = Card(f"skipped: {result.reason}")
    return index_row(result.task.input, card or Card("its page cannot be read", True), link)


def _link(page: str, previous: str | None, index: str, following: str | None) -> None:
    with naming(f"cannot write {page}"):
        old = Path(page).read_bytes()
        new = with_links(old, *(_relative(name, page) for name in (previous, index, following)))
        if new != old:
            with atomic_file(Path(page)) as file:
                file.write(new)


def _relative(target: str | None, page: str) -> str | None:
    return target and os.path.relpath(target, os.path.dirname(page) or ".")
