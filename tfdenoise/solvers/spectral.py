"""ADMM whose linear system a fast transform solves, with an adaptive ρ."""

import math
from collections.abc import Iterator
from itertools import count

from tfdenoise.problem.operators.grid import GridOperator
from tfdenoise.problem.problem import Certificate, Problem
from tfdenoise.solvers.iterate import Iterate
from tfdenoise.solvers.options import SolveOptions
from tfdenoise.solvers.polished import RELAXATION, polished_admm

# These were found together, by a search for few iterations and small errors in single pixels, on
# problems that span the orders, operators and norms, clean and noisy pictures, and λ up to 2.
# A ρ that starts low and rises with a power of the iterations beat every constant one. It also
# depends little on the picture, so a tile takes nearly the same path as the whole.
FIRST_RHO = 2.5
RISE_POWER, RISE_DELAY, RISE_END = 1.4, 6, 150
BALANCE = 2.5
ADAPT_POWER = 0.2
LARGEST_FALL, LARGEST_RISE = 1.6, 4.0
ADAPT_EVERY = 12
# The large ρ of `polished_admm` is slow to settle edges for a tighter gap, and the rims of holes.
TIGHTEST_POLISHED = 2e-5


def spectral(problem: Problem, options: SolveOptions, start: Iterate) -> Iterator[Iterate]:
    """Over-relaxed ADMM on the split z = Dβ. Its multiplier is a feasible dual point."""
    operator = problem.operator
    if (
        isinstance(operator, GridOperator)
        and options.tol >= TIGHTEST_POLISHED
        and not problem.holed
    ):
        return polished_admm(problem, operator.order, options.tol, start)
    return _balanced_admm(problem, start)


def _balanced_admm(problem: Problem, start: Iterate) -> Iterator[Iterate]:
    beta, state = start.beta, start.dual
    rho, rise = (start.step, 0.0)
    if start.solver != "spectral":
        rho, rise = problem.rho_for(FIRST_RHO), RISE_POWER
    keep, push = 0.0, rho  # The first sweep sets z = Dβ.
    adapt_at = ADAPT_EVERY
    for iteration in count(1):
        problem.split(beta, state, rho, keep, push)
        iterate = Iterate(beta, state, "spectral", rho)
        factor = 1 + rise / (iteration + RISE_DELAY) if iteration < RISE_END else 1.0
        if iteration == adapt_at:
            factor *= _rebalance(iterate.certify(problem))
            adapt_at += max(ADAPT_EVERY, iteration // 4)
        yield iterate
        rho *= factor
        keep, push = (1 - RELAXATION) * factor, RELAXATION * rho


def _rebalance(certificate: Certificate) -> float:
    """The factor for ρ. A larger one shrinks the gap's slack faster, and its mismatch slower."""
    if not (certificate.mismatch > 0 and certificate.slack > 0):
        return 1.0
    factor = math.pow(certificate.slack / (BALANCE * certificate.mismatch), ADAPT_POWER)
    return min(max(factor, 1 / LARGEST_FALL), LARGEST_RISE)
