"""One file's job: read, check, solve and write."""

import math
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tfdenoise.batch.command_advice import advice, gap_warning
from tfdenoise.batch.describe import recipe, result_facts, setting_facts, summary
from tfdenoise.batch.opening import open_input
from tfdenoise.batch.places import is_special, make_room, naming
from tfdenoise.batch.task import (
    STREAM,
    ClusterError,
    Done,
    Failed,
    Result,
    Skipped,
    Task,
    TaskOptions,
)
from tfdenoise.imaging.arrays.metrics import Quality
from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.arrays.stack import ImageSolution, Pixels
from tfdenoise.imaging.pipeline import denoise_stack
from tfdenoise.imaging.solving.ledger import News
from tfdenoise.imaging.solving.resources import default_memory
from tfdenoise.imaging.solving.workspace import Map, Workspace
from tfdenoise.io.at_depth import at_depth, check_change_of_depth, in_own_units
from tfdenoise.io.atomic import atomic_file
from tfdenoise.io.errors import FileError, NoPicture, cause_of
from tfdenoise.io.formats import format_for
from tfdenoise.io.log import encode_log
from tfdenoise.io.metadata.sidecars import sidecars_of
from tfdenoise.io.picture import Picture
from tfdenoise.io.write import check_output, write_picture
from tfdenoise.problem.solution import Record
from tfdenoise.stopping import guarded, uninterrupted

if TYPE_CHECKING:
    from tfdenoise.imaging.auto.findings import Measured

# A report shows a 24-megapixel photograph whole. Making it takes about this much memory a pixel.
MOST_REPORT_SIDE = 6144
REPORT_BYTES = 64

# Told the news of a solve and the number of planes, perhaps from other threads.
Watcher = Callable[[News, int], None]


def run_task(
    task: Task, options: TaskOptions, watcher: Watcher | None = None, map: Map | None = None
) -> Result:
    """Do the task. Whatever goes wrong with it is returned, so that other tasks go on.

    `map` runs the tiles of a large picture elsewhere.
    """
    try:
        job = _Job(task, options)
        with guarded(Workspace(job.scratch_folder(map), map)) as workspace:
            return job.run(watcher, workspace)
    except (BrokenPipeError, ClusterError):
        raise
    except NoPicture as error:
        cause = str(error)
        return Skipped(task, cause) if task.optional else Failed(task, cause)
    except MemoryError:
        return Failed(task, "out of memory; give a lower --max-memory, or fewer --jobs")
    except (FileError, ValueError, OSError) as error:
        return Failed(task, cause_of(error), _trace())
    except Exception as error:
        cause = f"internal error ({type(error).__name__}: {cause_of(error)}); -v shows where"
        return Failed(task, cause, _trace())


def _trace() -> str:
    import traceback

    return "" if isinstance(sys.exception(), FileError) else traceback.format_exc()


def _plain(number: float | None) -> float | None:
    """JSON has no place for NumPy's scalars."""
    return None if number is None else float(number)


class _Job:
    def __init__(self, task: Task, options: TaskOptions) -> None:
        self.seconds = 0.0
        self.task = task
        self.options = options
        self.settings = options.settings
        self.memory = self.settings.max_memory or default_memory()
        self.output = None if task.output == STREAM else options.folder / task.output
        with self._timed():
            self.picture = self._open(task.input)
        own = self.picture.format
        self.format = format_for(task.format) if task.format else own.stand_in or own
        self.settings = self.settings.for_file(self.picture.series[0].metadata.volume)
        check_change_of_depth(self.picture, self.format, self.settings)
        self.written = at_depth(self.picture, self.settings)
        # In 8 or 16 bits, the range has become full scale.
        self.written_range = None if self.settings.depth in (8, 16) else self.settings.data_range
        series = (each.as_solved(self.settings.nodata) for each in self.picture.series)
        self.picture = replace(self.picture, series=tuple(series))

    def run(self, watcher: Watcher | None, workspace: Workspace) -> Done:
        stacks = self.picture.stacks
        warnings = check_output(
            self.written, self.format, data_range=self.written_range, name=self.task.output
        )
        source = self.task.input
        if source != STREAM and (left := sidecars_of(self.options.folder / source)):
            warnings.append(
                f"its georeferencing or mask is in {', '.join(left)}; copy that beside the output"
            )
        for stack in stacks:
            warnings += advice(stack, self.settings, measured=bool(self.task.reference))
        clean = self._open_reference()
        before = self._measure(clean, [stack.pixels for stack in stacks])
        self._make_folders()

        with self._timed():
            solutions, history = self._solve(watcher, workspace)
        warnings += [warning for solution in solutions for warning in solution.warnings]
        results = [solution.beta for solution in solutions]
        shown = [in_own_units(*pair, self.settings) for pair in zip(results, stacks, strict=True)]
        main = max(range(len(stacks)), key=lambda index: math.prod(stacks[index].pixels.shape))
        gap = float(np.max([solution.gap for solution in solutions]))
        converged = all(solution.converged for solution in solutions)
        if not converged:
            most = max(record.iteration for record in history)
            warnings.append(gap_warning(gap, most, self.settings.solve))
        solvers = dict.fromkeys(record.solver for record in history)
        done = Done(
            task=self.task,
            converged=converged,
            gap=gap,
            error_bound=float(np.max([solution.error_bound for solution in solutions])),
            iterations=sum(solution.iterations for solution in solutions),
            seconds=self.seconds,
            solver="+".join(name for name in solvers if name != "none") or "none",
            model=solutions[main].model,
            order=solutions[main].order,
            lam=_plain(solutions[main].lam),
            sigma=_plain(solutions[main].sigma),
            noise=solutions[main].noise,
            volume=bool(self.settings.volume),
            mosaic=solutions[main].mosaic,
            specks=sum(each.specks or 0 for each in solutions) if self.settings.specks else None,
            strength=self.settings.strength,
            integer=stacks[main].pixels.dtype.kind != "f",
            warnings=tuple(dict.fromkeys(warnings)),
            before=before,
            after=self._measure(clean, shown),
        )

        companions = {self.task.log: encode_log(history)} if self.task.log else {}
        if self.task.report:
            companions[self.task.report] = self._report(
                done, main, shown, history, solutions[main]._measured_noise
            )
        with self._timed():
            self._write(results, companions)
        return replace(done, seconds=self.seconds)

    @contextmanager
    def _timed(self) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self.seconds += time.perf_counter() - began

    def _open(self, name: str) -> Picture:
        source = sys.stdin.buffer.read() if name == STREAM else self.options.folder / name
        return open_input(source, self.options)

    def _open_reference(self) -> Picture | None:
        with naming(f"reference {self.task.reference}"):
            return self._open(self.task.reference) if self.task.reference else None

    def _measure(self, clean: Picture | None, results: Sequence[Pixels]) -> Quality | None:
        if clean is None:
            return None
        from tfdenoise.batch.reference import measure

        with naming(f"reference {self.task.reference}"):
            return measure(self.picture, results, clean, self.settings.data_range)

    def _make_folders(self) -> None:
        names = (self.output and self.task.output, self.task.log, self.task.report)
        for name in {os.path.dirname(name): name for name in names if name}.values():
            with naming(f"cannot write {name}"):
                make_room(os.path.join(self.options.folder, name))

    def _solve(
        self, watcher: Watcher | None, workspace: Workspace
    ) -> tuple[list[ImageSolution], list[Record]]:
        """Each stack's solution, and their history, with the planes counted over all of them."""
        stacks = self.picture.stacks
        paged = (Pages(stack, self.settings) for stack in stacks)
        planes = [pages.count * pages.channels for pages in paged]
        solutions: list[ImageSolution] = []
        history: list[Record] = []

        def counted_on(news: Any) -> Any:
            return news._replace(plane=news.plane + sum(planes[: len(solutions)]))

        def progress(news: News) -> None:
            if watcher:
                watcher(news if isinstance(news, str) else counted_on(news), sum(planes))

        def announce(count: int) -> None:
            planes[len(solutions)] = count

        for stack, written in zip(stacks, self.written.stacks, strict=True):
            pixels = written.pixels
            resident = isinstance(stack.pixels, np.ndarray)
            try:
                out = None if resident else workspace.array(pixels.shape, pixels.dtype)
                solution = denoise_stack(
                    stack,
                    self.settings,
                    out=out,
                    progress=progress,
                    announce=announce,
                    workspace=workspace,
                    whole_process=True,
                )
            except OSError as error:  # Reading raises `FileError`, so this is the workspace's.
                where = workspace.folder or "the temporary folder"
                raise FileError(f"cannot keep tiles in {where}: {cause_of(error)}") from error
            history += [counted_on(record) for record in solution.history]
            solutions.append(solution)
        return solutions, history

    def scratch_folder(self, map: Map | None) -> Path | None:
        """Beside the output there is room for it. Other machines cannot see a temporary folder."""
        if self.output and not is_special(self.output):
            return self.output.parent
        return self.options.folder if map else None

    def _report(
        self,
        done: Done,
        index: int,
        results: Sequence[Pixels],
        history: Sequence[Record],
        noise: "Measured | None",
    ) -> bytes:
        """The page for one of the stacks."""
        from tfdenoise.report.convergence import history_charts, stage_charts
        from tfdenoise.report.html_pages import report_page
        from tfdenoise.report.noise_charts import noise_charts
        from tfdenoise.report.views import held_views

        settings = self.settings
        side = min(MOST_REPORT_SIDE, max(512, math.isqrt(self.memory // REPORT_BYTES)))
        views = held_views(self.picture, index, results[index], settings.data_range, side)
        of_noise = noise_charts(noise, self.picture.series[index]) if noise else []
        of_solves = stage_charts if done.model == "patches" else history_charts
        return report_page(
            self.task.input,
            views,
            summary=summary(done, settings),
            converged=done.converged,
            charts=[*of_noise, *of_solves(history, settings.solve.tol)],
            tables={"Result": result_facts(done), "Settings": setting_facts(done, settings)},
            warnings=done.warnings,
        )

    def _write(self, results: Sequence[Pixels], companions: dict[str, bytes]) -> None:
        """Write the picture, and the log and report that go with it.

        All are drafted before any takes its name, so a failure leaves the older files as they were.
        """
        with ExitStack() as others, ExitStack() as picture:
            for name, content in companions.items():
                with naming(f"cannot write {name}"):
                    draft = others.enter_context(atomic_file(self.options.folder / name))
                    draft.write(content)
                    draft.close()  # Here a full disk shows, and is put down to this file.
            write_picture(
                self.written,
                results,
                self.output or sys.stdout.buffer,
                self.format,
                quality=self.options.quality,
                data_range=self.written_range,
                spacing=self.settings.spacing,
                recipe=recipe(self.options.settings),
                pending=picture,
            )
            with uninterrupted(), naming("cannot write the output"):
                self._rename(picture, others, companions)

    def _rename(self, picture: ExitStack, others: ExitStack, names: Iterable[str]) -> None:
        """A new output goes last: a resumed run takes it as the sign that the task is complete."""
        if not self.output or self.output.exists():
            picture.close()
            others.close()
            return
        try:
            others.close()
            picture.close()
        except OSError:
            for path in (self.options.folder / name for name in names):
                with suppress(OSError):
                    if path.is_file() and not path.is_symlink():
                        path.unlink()
            raise
