"""Progress on stderr: a bar on a terminal, and a plain line now and then elsewhere."""

import math
import os
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from datetime import timedelta
from typing import TYPE_CHECKING, Self

from tfdenoise.batch.task import STREAM, Result, Task
from tfdenoise.cli.console import emit, say
from tfdenoise.imaging.solving.ledger import Glimpse, News
from tfdenoise.io.text import printable
from tfdenoise.problem.solution import Record
from tfdenoise.stopping import uninterrupted

if TYPE_CHECKING:
    import rich.progress

# A quick run is over before a bar could be read, and loading rich would slow it.
BAR_AFTER_SECONDS = 0.25
LINE_EVERY_SECONDS = 2.0
# A round of tiles leaves this share of its part of the bar for rounds that may have to follow.
LATER_ROUNDS = 0.05


class Progress:
    """How far the gap of one picture has closed, or how many of `files` are finished.

    While it is open, all other output must pass through it, so as not to tear the bar.
    """

    def __init__(self, name: str, files: int, tol: float, verbosity: int) -> None:
        self._name = name
        self._files = files
        self._tol = tol
        self._verbosity = verbosity
        self._warned: set[tuple[Task, str]] = set()
        self._tiles_began = 0.0
        self._shares: dict[int, float] = defaultdict(float)
        self._share_sum = 0.0
        self._state = (0.0, f"0 of {files:,} files" if files > 1 else "starting")
        self._last_line = time.monotonic()
        self._on_terminal = bool(sys.stderr) and sys.stderr.isatty()
        self._on_terminal &= os.environ.get("TERM") not in ("dumb", "unknown")
        self._wants_bar = self._on_terminal and verbosity >= 0
        self._lock = threading.RLock()
        self._timer = threading.Timer(BAR_AFTER_SECONDS, self._open_bar)
        self._bar: rich.progress.Progress | None = None

    def __enter__(self) -> Self:
        if self._wants_bar:
            self._timer.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if not self._wants_bar:
            return
        self._timer.cancel()
        with self._lock:
            self._wants_bar = False
            if self._bar:
                self._bar.stop()
                self._bar = None

    def say(self, line: str) -> None:
        with self._lock:
            if self._bar:
                _print_above(self._bar, printable(line))
            else:
                say(line)

    def emit(self, line: str) -> None:
        with self._lock:
            if self._bar and sys.stdout.isatty():
                _print_above(self._bar, line)
            else:
                emit(line)

    def warn(self, task: Task, warning: str) -> None:
        """Say it once, though it may come both before the task's result and with it."""
        if (task, warning) not in self._warned:
            self._warned.add((task, warning))
            self.say(f"warning: {'stdin' if task.input == STREAM else task.input}: {warning}")

    def follow(self, task: Task, news: News, planes: int) -> None:
        """Take in the news of the one picture's solve."""
        if isinstance(news, str):
            self.warn(task, news)
        elif self._files == 1 and self._verbosity >= 0:
            with self._lock:
                if isinstance(news, Glimpse):
                    self._tiled(news, planes)
                else:
                    self._checked(news, planes)

    def _checked(self, record: Record, planes: int) -> None:
        share = self._advance(record.plane, self._share(record)) / planes
        text = f"plane {record.plane + 1:,} of {planes:,}, " if planes > 1 else ""
        text += self._gap(record)
        self._show(share, text, f"{self._name}: {text} ({record.solver})")

    def _tiled(self, now: Glimpse, planes: int) -> None:
        """The count is of the whole job, if its other planes have as many tiles."""
        self._tiles_began = self._tiles_began or time.monotonic()
        part = (now.done + (self._share(now.check) if now.check else 0)) / now.tiles
        open_before = LATER_ROUNDS ** (now.round - 1)
        own = 1 - open_before * (1 - part * (1 - LATER_ROUNDS))
        for plane in range(now.plane, now.plane + now.planes):
            share = self._advance(plane, own) / planes
        done = now.plane // now.planes * now.tiles + now.done
        text = f"{done:,} of {planes // now.planes * now.tiles:,} tiles"
        text += f", round {now.round}" if now.round > 1 else ""
        if share > 0:
            left = (time.monotonic() - self._tiles_began) * max(1 - share, 0) / share
            text += f", {timedelta(seconds=round(left))} left"
        detail = f"; {self._gap(now.check)} ({now.check.solver})" if now.check else ""
        self._show(share, text, f"{self._name}: {text}{detail}")

    def _advance(self, plane: int, share: float) -> float:
        """Note a plane's share, which never goes back. Returns the sum over all planes."""
        self._share_sum += max(share - self._shares[plane], 0)
        self._shares[plane] = max(share, self._shares[plane])
        return self._share_sum

    def _gap(self, record: Record) -> str:
        return f"iteration {record.iteration:,}, gap {record.gap:.1e} (goal {self._tol:.0e})"

    def counting(self, results: Iterator[Result]) -> Iterator[Result]:
        """Pass on `results`, and count them."""
        for count, result in enumerate(results, 1):
            if self._files > 1 and self._verbosity >= 0:
                text = f"{count:,} of {self._files:,} files"
                with self._lock:
                    self._show(count / self._files, text, text)
            yield result

    def _share(self, record: Record) -> float:
        """The gap falls about geometrically, so the bar is logarithmic."""
        if not self._tol < record.gap < 1:
            return float(record.gap <= self._tol)
        return math.log(record.gap) / math.log(self._tol)

    def _show(self, share: float, text: str, line: str) -> None:
        """`text` goes beside the bar, and `line` stands alone."""
        self._state = (share, text)
        if self._bar:
            with uninterrupted():
                self._bar.update(self._bar.task_ids[0], completed=share, description=text)
        now = time.monotonic()
        is_due = not self._on_terminal and now - self._last_line >= LINE_EVERY_SECONDS
        if is_due or (self._files == 1 and self._verbosity > 0):
            self._last_line = now
            self.say(line)

    def _open_bar(self) -> None:
        from rich import progress
        from rich.console import Console

        left: list[progress.ProgressColumn | str] = [progress.TimeRemainingColumn(), "left"]
        # It fits 80 columns with room for an echoed ^C, whose wrapping would leave the bar behind.
        bar = progress.Progress(
            progress.BarColumn(bar_width=16),
            progress.TextColumn("{task.description}", markup=False),
            *(left if self._files > 1 else []),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        with self._lock:
            if self._wants_bar:
                share, text = self._state
                bar.update(bar.add_task(text, total=1), completed=share)
                bar.start()
                self._bar = bar


def _print_above(bar: "rich.progress.Progress", line: str) -> None:
    with uninterrupted():  # Stopping the bar from within rich could wait for ever on its locks.
        bar.console.out(line, highlight=False)
