"""What the preview answers: the page, a picture's description, views of it, and the command."""

import html
import itertools
import json
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from http import HTTPStatus
from importlib.resources import files
from string import Template
from typing import Any, NamedTuple

import numpy as np

from tfdenoise.batch.opening import open_input
from tfdenoise.batch.task import TaskOptions
from tfdenoise.imaging.arrays.boxes import Box, extent
from tfdenoise.imaging.region import Found, RegionSolver
from tfdenoise.imaging.settings import Settings
from tfdenoise.io.errors import FileError
from tfdenoise.io.metadata.orientation import upright
from tfdenoise.io.picture import Picture, Series
from tfdenoise.io.pixels.lazy import LazyPixels
from tfdenoise.io.text import printable
from tfdenoise.noise.words import describe
from tfdenoise.preview.command import command_line
from tfdenoise.preview.query import CONTROLS, BadRequest, Query
from tfdenoise.problem.solution import Array
from tfdenoise.report.cutouts import Cutout
from tfdenoise.report.display import Display
from tfdenoise.report.html_pages import framed, viewer_html

# One request may solve this many pixels, and may be sent as many.
MOST_PIXELS = 2048**2
# With more channels than this, only the one that is looked at is sent.
MOST_CHANNELS = 4


class Superseded(Exception):
    """A newer request has come."""


@dataclass(frozen=True)
class Inputs:
    """The paths that the user named, the pictures that they hold, and the options about files."""

    paths: list[str]
    pictures: list[str]
    others: dict[str, Any]


class _Opened(NamedTuple):
    series: Series
    display: Display
    solver: RegionSolver


class Session:
    """Requests come on many threads. One at a time reads or solves, and the newest has its way."""

    def __init__(self, inputs: Inputs, options: TaskOptions) -> None:
        self._inputs = inputs
        self._options = options
        self._lock = threading.Lock()
        self._tickets = itertools.count(1)
        self._newest = 0
        self.open_file = lru_cache(1)(self._open_file)
        self._open_series = lru_cache(1)(self._prepare_series)

    def page(self) -> str:
        first = {name: getattr(self._options.settings, name) for name in CONTROLS}
        start = {"files": list(map(printable, self._inputs.pictures)), "settings": first}
        page, script = (
            files(__package__).joinpath(name).read_text(encoding="utf-8")
            for name in ("page.html", "page.js")
        )
        body = Template(page).substitute(
            viewer=viewer_html(), start=html.escape(json.dumps(start)), script=script
        )
        icon = '<link rel="icon" href="data:,">'
        return framed(f"Preview of {', '.join(self._inputs.paths[:3])}", body, icon, connects=True)

    def command(self, query: Query) -> dict[str, Any]:
        settings = query.settings(self._options.settings)
        return {"command": command_line(self._inputs.paths, settings, self._inputs.others)}

    def picture(self, query: Query) -> dict[str, Any]:
        with self._turn():
            picture, opened = self._requested(query)
            return opened.display.described() | {"series": len(picture.series)}

    def view(self, query: Query) -> bytes:
        """A cutout of the upright picture. With `solve=0` it has only the input."""
        settings = query.settings(self._options.settings)
        with self._turn() as checkpoint:
            picture, (series, display, solver) = self._requested(query)
            stack = display.series.stack
            times, depths, rows, columns, count = stack.pixels.shape
            page = (query.number("t", 0, 0, times - 1), query.number("z", 0, 0, depths - 1))
            box = (_span(query, "y", "height", rows), _span(query, "x", "width", columns))
            step, solves = query.number("step", 1, 1, 2**14), query.number("solve", 1, 0, 1)
            if math.prod(extent(box)) > MOST_PIXELS * (1 if solves else step**2):
                raise BadRequest(
                    f"a view has at most {MOST_PIXELS:,} pixels; ask for a smaller one",
                    HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
                )
            channel = query.number("channel", 0, 0, count - 1)
            channels = list(range(count)) if count <= MOST_CHANNELS else [channel]
            if channel in display.views[0].channels:
                channels = sorted({*channels, *display.views[0].channels})

            settings = settings.for_file(picture.series[0].metadata.volume)
            # The viewer compares values in the input's units, in which a deeper result is a float.
            settings = replace(settings, depth=settings.depth and "float")
            found: list[Found] = []

            def solved(region: Box) -> Array:
                found.append(solver.solve(settings, (*region[:4], slice(0, count)), checkpoint))
                return found[0].pixels[np.newaxis, np.newaxis, ..., region[4]]

            lazy = LazyPixels(series.stack.pixels.shape, series.stack.pixels.dtype, solved)
            result = upright(series.with_stack(pixels=lazy)).stack.pixels if solves else None
            cutout = Cutout.read(stack, result, page, box, channels, step, checkpoint)
        return cutout.exact(compress=False, **(_findings(found[0], settings) if found else {}))

    @contextmanager
    def _turn(self) -> Iterator[Callable[[], None]]:
        """Wait until older requests have given way. Yields the check for a newer one."""
        self._newest = ticket = next(self._tickets)

        def checkpoint() -> None:
            if self._newest > ticket:
                raise Superseded

        with self._lock:
            checkpoint()
            yield checkpoint

    def _requested(self, query: Query) -> tuple[Picture, _Opened]:
        number = query.number("file", 0, 0, len(self._inputs.pictures) - 1)
        picture = self.open_file(number)
        sizes = [math.prod(stack.pixels.shape) for stack in picture.stacks]
        # Series count from the largest, which is the picture where the others are its thumbnails.
        order = sorted(range(len(sizes)), key=lambda index: -sizes[index])
        return picture, self._open_series(
            number, order[query.number("series", 0, 0, len(sizes) - 1)]
        )

    def _open_file(self, number: int) -> Picture:
        name = self._inputs.pictures[number]
        self._open_series.cache_clear()
        try:
            return open_input(self._options.folder / name, self._options)
        except FileError as error:
            raise FileError(f"{name}: {error}") from error

    def _prepare_series(self, number: int, index: int) -> _Opened:
        picture, settings = self.open_file(number), self._options.settings
        series = picture.series[index].as_solved(settings.nodata)
        display = Display.of(upright(series), picture.format, settings.data_range)
        return _Opened(series, display, RegionSolver(series.stack))


def _span(query: Query, start: str, length: str, size: int) -> slice:
    first = query.number(start, 0, 0, size - 1)
    return slice(first, first + query.number(length, size - first, 1, size - first))


def _findings(found: Found, settings: Settings) -> dict[str, Any]:
    notes = []
    if found.noise:
        level = f" of level {found.noise.sigma:.3g}" if found.noise.sigma else ""
        notes.append(f"Noise{level}: {describe(found.noise)}.")
    if found.lam is not None and settings.lam is None:
        notes.append(f"The chosen λ is {found.lam:.3g}.")
    return {"note": " ".join(notes), "warnings": found.warnings, "lam": found.lam}
