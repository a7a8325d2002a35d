"""The options that every solver takes."""

from dataclasses import dataclass

from tfdenoise.problem.checks import check_choice, check_count, check_number

SOLVERS = ("auto", "gdga", "spectral", "admm", "special-admm", "newton")
STEPS = ("bb", "fixed")
DEFAULT_TOL = 1e-3
DEFAULT_MAX_ITER = 20_000


@dataclass(frozen=True, kw_only=True)
class SolveOptions:
    """Which method runs, and when it stops.

    `pdhg` checks its gap only after whole rounds of `round_length` iterations.
    """

    solver: str = "auto"
    step: str = "bb"
    tol: float = DEFAULT_TOL
    max_iter: int = DEFAULT_MAX_ITER
    round_length: int = 1

    def __post_init__(self) -> None:
        check_choice("solver", self.solver, SOLVERS)
        check_choice("step", self.step, STEPS)
        check_number("tol", self.tol)
        check_count("max_iter", self.max_iter, least=1)
