"""Tell the user, and programs, what became of each input."""

import math
import time
from dataclasses import dataclass, field

from tfdenoise.batch.describe import details, json_fields, summary
from tfdenoise.batch.plan import Plan
from tfdenoise.batch.task import STREAM, Done, Failed, Result, Skipped
from tfdenoise.cli.progress import Progress
from tfdenoise.imaging.settings import Settings
from tfdenoise.io.text import counted

FAILED = 1
NOT_CONVERGED = 3


@dataclass(kw_only=True)
class Teller:
    """`verbosity` is −1 for warnings and errors only, 0 as usual, and 1 for everything."""

    plan: Plan
    settings: Settings
    progress: Progress
    verbosity: int
    json: bool
    began: float = field(default_factory=time.perf_counter)
    done: int = 0
    capped: int = 0
    skipped: int = 0
    failed: int = 0

    def tell(self, result: Result) -> None:
        say, task = self.progress.say, result.task
        name = "stdin" if task.input == STREAM else task.input
        in_full = self.verbosity >= (1 if self.plan.search else 0)
        match result:
            case Failed():
                self.failed += 1
                for line in result.trace.splitlines() if self.verbosity > 0 else ():
                    say(line)
                say(f"error: {name}: {result.cause}")
            case Skipped():
                self.skipped += 1
                if in_full:
                    say(f"{name}: skipped: {result.reason}")
            case Done():
                self.done += 1
                self.capped += not result.converged
                for warning in result.warnings:
                    self.progress.warn(task, warning)
                if in_full:
                    output = "stdout" if task.output == STREAM else task.output
                    say(f"{name} -> {output}: {summary(result, self.settings)}")
                if self.verbosity > 0 and self.settings.automatic:
                    say(f"{name}: {details(result, self.settings)}")
                if self.verbosity > 0 and result.noise:
                    say(f"{name}: noise: {result.noise}")
        if self.json:
            self.progress.emit(json_line(result))

    def close(self) -> None:
        """End a batch with its totals."""
        search = self.plan.search
        if not search or self.verbosity < 0:
            return
        for name, reason in search.passed_over if self.verbosity > 0 else ():
            self.progress.say(f"{name}: skipped: {reason}")
        counts = {
            "not converged": self.capped,
            "skipped": self.skipped + len(search.passed_over),
            "failed": self.failed,
        }
        parts = [
            f"{counted(self.done, 'picture')} denoised in {time.perf_counter() - self.began:.1f} s",
            *(f"{count:,} {what}" for what, count in counts.items() if count),
        ]
        if search.subfolders:
            parts.append(f"{counted(search.subfolders, 'subfolder')} left out (see --recursive)")
        self.progress.say(", ".join(parts))

    def exit_code(self, strict: bool) -> int:
        return FAILED if self.failed else NOT_CONVERGED if strict and self.capped else 0


def json_line(result: Result) -> str:
    """Strict JSON, which has no NaN or infinity: those are null."""
    import json

    fields = json_fields(result)
    for key, value in fields.items():
        if isinstance(value, float) and not math.isfinite(value):
            fields[key] = None
    return json.dumps(fields, allow_nan=False)
