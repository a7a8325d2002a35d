"""What is asked for one file, and what became of it. All of it can be sent between processes."""

from dataclasses import dataclass, replace
from pathlib import Path

from tfdenoise.imaging.arrays.metrics import Quality
from tfdenoise.imaging.settings import Settings

STREAM = "-"
LOG_ENDING = ".log.csv"
# The scheduler's address that starts a cluster on this machine.
LOCAL = "local"


class ClusterError(Exception):
    """The cluster as a whole cannot be used, so no task can go on."""


@dataclass(frozen=True, slots=True)
class Task:
    """The files that belong to one input, named as the user would name them.

    Attributes:
        format: The output's, by name, or None for that of the input.
        optional: Whether an input that turns out to hold no picture is skipped, as in a batch.
    """

    input: str
    output: str
    format: str | None = None
    log: str | None = None
    reference: str | None = None
    report: str | None = None
    optional: bool = False


@dataclass(frozen=True, kw_only=True)
class TaskOptions:
    """What all the tasks of a run share.

    Attributes:
        folder: Where relative names start. A worker on a cluster has another current folder.
    """

    settings: Settings
    folder: Path
    max_pixels: int
    channel_axis: int | None = None
    quality: int | None = None

    def with_resources(self, threads: int, memory: int) -> "TaskOptions":
        settings = replace(self.settings, threads=max(1, threads), max_memory=max(1, memory))
        return replace(self, settings=settings)


@dataclass(frozen=True, kw_only=True)
class Done:
    """A file that was written. The fields are those of `ImageSolution`, over all its stacks.

    Attributes:
        solver: Those that made a row of the log, in the order of their first: "gdga+spectral".
        seconds: Of reading, solving and writing, but not of measuring or making a report.
        integer: Whether `error_bound` and `sigma` are in grey levels, and not in a float's units.
        before, after: The input and the result, measured against the reference.
    """

    task: Task
    converged: bool
    gap: float
    error_bound: float
    iterations: int
    seconds: float
    solver: str
    model: str
    order: int | None
    lam: float | None
    sigma: float | None
    noise: str | None = None
    volume: bool = False
    mosaic: bool = False
    specks: int | None = None
    strength: float
    integer: bool
    warnings: tuple[str, ...]
    before: Quality | None = None
    after: Quality | None = None


@dataclass(frozen=True)
class Failed:
    """`trace` is kept where the cause may be a fault of the program's own."""

    task: Task
    cause: str
    trace: str = ""


@dataclass(frozen=True)
class Skipped:
    task: Task
    reason: str


Result = Done | Failed | Skipped
