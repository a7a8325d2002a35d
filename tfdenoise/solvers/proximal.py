"""GDGA and ADMM for a penalty that is known by its proximal map."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from tfdenoise.problem.patches.filtering import MU, FilterProblem
from tfdenoise.solvers.driver import FIRST_CHECK
from tfdenoise.solvers.iterate import Iterate
from tfdenoise.solvers.options import SolveOptions

# Fewer than the driver lets pass before it checks the gap by itself.
MOST_ROUGH = FIRST_CHECK - 1


def proximal(problem: FilterProblem, options: SolveOptions, start: Iterate) -> Iterator[Iterate]:
    """Both methods move β + μu along y − β − u, and the map splits that sum into β and u.

    With the step 1 this is Algorithm 2, with the map in the projection's place. The shorter step is
    fully relaxed ADMM with ρ = 1/μ, which shrinks the gap about twentyfold in each iteration.
    """
    solver, step = ("gdga", 1.0) if options.solver == "gdga" else ("spectral", 2 * MU / (1 + MU))
    fall = (1 - step / MU) ** 2 / 2  # As a rule twice as steep as the worst case.
    # Iterations are in float32, and unchecked, until the gap is about to reach the tolerance.
    state, last_rough = (
        start.beta + MU * (problem.y - start.beta),
        min(options.max_iter - 1, MOST_ROUGH),
    )
    for iteration in count(1):
        if iteration > last_rough:
            state = state.astype(np.float64, copy=False)
        iterate = Iterate(*problem.split(state), solver, 1 / MU)
        if iteration > last_rough:
            iterate.certify(problem)
        else:
            estimate = problem.certify(iterate.beta, iterate.dual)
            if fall * estimate.gap <= options.tol * estimate.objective:
                last_rough = iteration
        yield iterate
        change = problem.y - iterate.beta
        change -= iterate.dual
        change *= step
        state += change
        del iterate, change
