"""The tuned path against the paper's method on SciPy sparse matrices, on one core."""

from collections import deque
from collections.abc import Callable
from itertools import islice

from benchmarks.common import camera, fastest, print_table
from tfdenoise import denoise
from tfdenoise.problem.operators.grid import GridOperator
from tfdenoise.problem.penalties.penalty import Penalty
from tfdenoise.problem.problem import Problem
from tfdenoise.problem.stencil import grid_problem
from tfdenoise.solvers.driver import Watch
from tfdenoise.solvers.gdga import simplified_gdga
from tfdenoise.solvers.iterate import cold_start
from tfdenoise.solvers.options import SolveOptions
from tfdenoise.solvers.solve import solve

LAM = 0.2
BUDGET = 60
ITERATIONS = 40


def sparse_problem(order: int) -> Problem:
    y = camera()
    return Problem(y, GridOperator(y.shape, order), Penalty(LAM))


def iterating(problem: Problem) -> Callable[[], object]:
    iterates = simplified_gdga(problem, SolveOptions(), cold_start(problem))
    return lambda: deque(islice(iterates, ITERATIONS), maxlen=0)


def one_iteration(order: int) -> list[str]:
    problems = sparse_problem(order), grid_problem(camera(), order=order, lam=LAM)
    sparse, compiled = (1000 * time / ITERATIONS for time in fastest(*map(iterating, problems)))
    return [
        f"One GDGA-BB iteration, order {order}",
        f"{sparse:.2f} ms",
        f"{compiled:.3f} ms",
        f"{sparse / compiled:.0f}×",
    ]


def whole_solve() -> list[str]:
    y = camera()
    (ours,) = fastest(lambda: denoise(y, order=2, lam=LAM, threads=1))
    options = SolveOptions(solver="gdga", max_iter=10**9)
    baseline = solve(sparse_problem(2), options, Watch(max_seconds=BUDGET))
    return [
        f"Order 2, λ = {LAM}, to the default gap",
        f"{baseline.seconds:.0f} s, at a gap of {baseline.gap:.2g} after {baseline.iterations}",
        f"{1000 * ours:.0f} ms",
        f"{'' if baseline.converged else 'over '}{baseline.seconds / ours:.0f}×",
    ]


def main() -> None:
    rows = [one_iteration(0), one_iteration(2), whole_solve()]
    print_table(["512², one core", "Sparse GDGA-BB", "tfdenoise", "Ratio"], rows)


if __name__ == "__main__":
    main()
