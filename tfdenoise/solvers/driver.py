"""The loop around every method: gap checks, the history, the precision and the cap."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tfdenoise.problem.problem import Certifiable, Certificate
from tfdenoise.problem.solution import Array, Record, Solution
from tfdenoise.solvers.iterate import Iterate, Method
from tfdenoise.solvers.options import SolveOptions

Progress = Callable[[Record], None]

# A gap check costs about three GDGA iterations.
FIRST_CHECK = 6
# A check that is due waits this many iterations at most for a settled iterate.
PATIENCE = 6
LONGEST_WAIT = 100
# The gap falls ever more slowly, so the tolerance comes about this much later than its trend says.
SLOWING = 1.4
# float32 is left when the gap comes within this factor of what its rounding adds.
ROUNDING_MARGIN = 4.0
# ... or when twice the iterations have not shrunk the gap by this factor, nor the objective by
# the tolerance.
STALL_FACTOR = 0.9
STALL_AFTER = 100
# The error bound allows for the rounding of the float64 sums behind the gap.
SUM_ERROR = 1e-14
# What a problem answers when even its objective is unknown. The latest point then counts as best.
NO_CERTIFICATE = Certificate(math.nan, math.nan, math.nan)


@dataclass(frozen=True, kw_only=True)
class Outcome(Solution):
    """A solution, with the last iterate, from which a related solve can start."""

    last: Iterate


@dataclass(frozen=True, kw_only=True)
class Watch:
    """How a solve is observed.

    Attributes:
        progress: Called at each gap check. An exception from it ends the solve.
        check_every: Check at this interval, and not when the gap's trend suggests it.
        max_seconds: Stop after this long, as at the cap.
    """

    progress: Progress | None = None
    check_every: int | None = None
    max_seconds: float = math.inf


class Bracket:
    """The lowest objective and the highest dual objective so far. The optimum lies between."""

    def __init__(self, rounding: float) -> None:
        self.objective = math.inf
        self.dual_objective = -math.inf
        self._rounding = rounding

    def narrow(self, certificate: Certificate) -> bool:
        """Take in a check, and tell whether its primal point is the best so far."""
        if certificate is NO_CERTIFICATE:
            self.objective = self.dual_objective = math.nan
            return True
        if not math.isfinite(certificate.objective):
            raise ValueError("the values are too large: the objective overflows float64")
        best = not certificate.objective > self.objective
        self.objective = min(self.objective, certificate.objective)
        # Far from the optimum the two nearly cancel, and their rounding must not pass for a bound.
        lower = certificate.objective - certificate.gap * (1 + SUM_ERROR)
        self.dual_objective = max(self.dual_objective, lower)
        return best

    @property
    def width(self) -> float:
        """The absolute gap; NaN while no check has given a lower bound."""
        if math.isinf(self.dual_objective):
            return math.nan
        return max(self.objective - self.dual_objective, 0.0)

    @property
    def gap(self) -> float:
        """The relative gap. An objective that is all rounding error counts as 0, and has none."""
        if self.width >= 0 and 0 <= self.objective <= 16 * self._rounding:
            return 0.0
        return self.width / max(abs(self.objective), math.ulp(0))

    def error_bound(self, size: int, convexity: float = 1.0) -> float:
        """The most that the RMS distance to the minimiser can be."""
        return math.sqrt(2 * (self.width + SUM_ERROR * abs(self.objective)) / (convexity * size))


def drive(
    problem: Certifiable,
    method: Method,
    start: Iterate,
    options: SolveOptions,
    watch: Watch | None = None,
) -> Outcome:
    """Run `method` until the relative duality gap is at most the tolerance, or to the cap."""
    watch = watch or Watch()
    began = time.perf_counter()
    bracket = Bracket(problem.rounding(np.float64))
    history: list[Record] = []
    best: Array = np.empty(0)
    iterates = method(start)
    del start  # Its arrays must not outlive a change of precision.
    due = watch.check_every or FIRST_CHECK
    for iteration in range(1, options.max_iter + 1):
        iterate = next(iterates)
        late = time.perf_counter() - began > watch.max_seconds
        capped = iteration == options.max_iter or late or iterate.final
        wait = math.inf if iterate.scheduled else 0 if iterate.settled else PATIENCE
        if (
            iteration < due + (0 if watch.check_every else wait)
            and iterate.certificate is None
            and not capped
        ):
            continue
        improved = bracket.narrow(iterate.certify(problem))
        record = Record(
            plane=0,
            iteration=iteration,
            solver=iterate.solver,
            seconds=time.perf_counter() - began,
            objective=bracket.objective,
            dual_objective=bracket.dual_objective,
            gap=bracket.gap,
            step=iterate.step,
        )
        history.append(record)
        if watch.progress:
            watch.progress(record)
        finished = capped or record.gap <= options.tol
        if improved:
            best = iterate.beta if finished else _copy_into(best, iterate.beta)
        if finished:
            break
        if iterate.beta.dtype == np.float32 and (
            iterate.coarse or _needs_float64(problem, history, options.tol)
        ):
            iterates = method(iterate.copy(np.float64))
        due = iteration + (watch.check_every or _until_next_check(history, options.tol))
    return Outcome(
        beta=best,
        converged=bracket.gap <= options.tol,
        gap=bracket.gap,
        error_bound=bracket.error_bound(best.size, problem.convexity),
        iterations=iteration,
        seconds=time.perf_counter() - began,
        history=tuple(history),
        last=iterate,
    )


def _copy_into(spare: Array, beta: Array) -> Array:
    """Fresh memory costs several times as much as the copy itself."""
    if (spare.shape, spare.dtype) != (beta.shape, beta.dtype):
        return beta.copy()
    spare[...] = beta
    return spare


def _halfway(history: list[Record]) -> Record | None:
    """The last check in the first half of the run so far."""
    half = history[-1].iteration / 2
    return next((record for record in reversed(history) if record.iteration <= half), None)


def _needs_float64(problem: Certifiable, history: list[Record], tol: float) -> bool:
    now, then = history[-1], _halfway(history)
    if now.gap * now.objective <= ROUNDING_MARGIN * problem.rounding(np.float32):
        return True
    if now.iteration < STALL_AFTER or then is None:
        return False
    return now.gap > STALL_FACTOR * then.gap and now.objective >= (1 - tol) * then.objective


def _until_next_check(history: list[Record], tol: float) -> int:
    """Wait until the trend of the gap reaches the tolerance, but not long in relative terms."""
    now, then = history[-1], _halfway(history)
    longest = min(now.iteration, LONGEST_WAIT)
    if then is None or not now.gap < then.gap:
        return longest
    rate = math.log(then.gap / now.gap) / (now.iteration - then.iteration)
    shortest = 2 + now.iteration // 16
    return min(max(math.ceil(SLOWING * math.log(now.gap / tol) / rate), shortest), longest)
