"""Solve a squared-loss problem with the method that the options name."""

from collections.abc import Callable, Iterator
from functools import partial

from tfdenoise.problem.problem import Problem
from tfdenoise.solvers.auto import auto
from tfdenoise.solvers.driver import Outcome, Watch, drive
from tfdenoise.solvers.gdga import simplified_gdga
from tfdenoise.solvers.iterate import Iterate, cold_start
from tfdenoise.solvers.options import SolveOptions
from tfdenoise.solvers.spectral import spectral

METHODS: dict[str, Callable[[Problem, SolveOptions, Iterate], Iterator[Iterate]]] = {
    "auto": auto,
    "gdga": simplified_gdga,
    "spectral": spectral,
}


def solve(
    problem: Problem,
    options: SolveOptions,
    watch: Watch | None = None,
    start: Iterate | None = None,
) -> Outcome:
    """Minimise `problem`, from `start` (the `last` of a related outcome) if one is given."""
    method = partial(METHODS[options.solver], problem, options)
    return drive(
        problem,
        method,
        start.copy(start.beta.dtype) if start else cold_start(problem),
        options,
        watch,
    )
