"""Solve a squared-loss problem with the method that the options name."""

from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module

from tfdenoise.problem.problem import Problem
from tfdenoise.solvers.driver import Outcome, Watch, drive
from tfdenoise.solvers.iterate import Iterate, cold_start
from tfdenoise.solvers.options import SolveOptions


def method_named(solver: str) -> Callable[[Problem, SolveOptions, Iterate], Iterator[Iterate]]:
    """Import a method. Each has a module of its own name, so a run loads only what it uses."""
    module = solver.replace("-", "_")
    function = "simplified_gdga" if solver == "gdga" else module
    return getattr(import_module(f"tfdenoise.solvers.{module}"), function)


def solve(
    problem: Problem,
    options: SolveOptions,
    watch: Watch | None = None,
    start: Iterate | None = None,
    *,
    overwrite: bool = False,
) -> Outcome:
    """Minimise `problem`, from `start` (the `last` of a related outcome) if one is given.

    `overwrite` lets the solve work in the arrays of `start`.
    """
    method = partial(method_named(options.solver), problem, options)
    if start and not overwrite:
        start = start.copy(start.beta.dtype)
    return drive(problem, method, start or cold_start(problem), options, watch)
