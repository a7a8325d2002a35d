"""Progress on stderr: a bar on a terminal, and a plain line now and then elsewhere."""

import math
import os
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple, Self

from tfdenoise.batch.task import Result
from tfdenoise.cli.console import emit, say
from tfdenoise.io.text import printable
from tfdenoise.problem.solution import Record
from tfdenoise.stopping import uninterrupted

if TYPE_CHECKING:
    import rich.progress

# A quick run is over before a bar could be read, and loading rich would slow it.
BAR_AFTER_SECONDS = 0.25
LINE_EVERY_SECONDS = 2.0


class _Plane(NamedTuple):
    """`part` counts its solves, of which a plane in tiles has many. `share` is of the latest."""

    part: int = 1
    iteration: int = 0
    share: float = 0.0


class Progress:
    """How far the gap of one picture has closed, or how many of `files` are finished.

    While it is open, all other output must pass through it, so as not to tear the bar.
    """

    def __init__(self, name: str, files: int, tol: float, verbosity: int) -> None:
        self._name = name
        self._files = files
        self._tol = tol
        self._verbosity = verbosity
        self._planes: dict[int, _Plane] = defaultdict(_Plane)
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

    def checked(self, record: Record, planes: int) -> None:
        """Take in a gap check. The gap falls about geometrically, so the bar is logarithmic."""
        if self._files > 1 or self._verbosity < 0:
            return
        with self._lock:
            last = self._planes[record.plane]
            part = last.part + (record.iteration < last.iteration)
            now = self._planes[record.plane] = _Plane(part, record.iteration, self._share(record))
            self._share_sum += now.share - last.share
            text = f"plane {record.plane + 1:,} of {planes:,}, " if planes > 1 else ""
            text += f"part {part:,}, " if part > 1 else ""
            text += f"iteration {record.iteration:,}, gap {record.gap:.1e} -> {self._tol:g}"
            self._show(self._share_sum / planes, text, f"{self._name}: {text} ({record.solver})")

    def tiled(self, count: int, total: int) -> None:
        """Take in a tile that a cluster has finished. Its gap checks do not come here."""
        if self._verbosity >= 0:
            text = f"{count:,} of {total:,} tiles"
            with self._lock:
                self._show(count / total, text, f"{self._name}: {text}")

    def counting(self, results: Iterator[Result]) -> Iterator[Result]:
        """Pass on `results`, and count them."""
        for count, result in enumerate(results, 1):
            if self._files > 1 and self._verbosity >= 0:
                text = f"{count:,} of {self._files:,} files"
                with self._lock:
                    self._show(count / self._files, text, text)
            yield result

    def _share(self, record: Record) -> float:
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
