"""ADMM whose linear system a fast transform solves, with an adaptive ρ."""

import math
from collections.abc import Iterator
from itertools import count

from tfdenoise.problem.problem import Certificate, Problem
from tfdenoise.solvers.iterate import Iterate
from tfdenoise.solvers.options import SolveOptions

# These were found together, by a random search for the fewest iterations to a gap of 1e-3 on eleven
# problems that span the orders, operators and norms, clean and noisy pictures, and λ from 0.05
# to 1. A ρ that starts low and mostly rises beat every constant one. A lower BALANCE would save a
# tenth of the iterations, but leaves single pixels twice as far from the minimiser.
RELAXATION = 1.7
FIRST_RHO = 8.0
BALANCE = 2.0
ADAPT_POWER = 0.3
LARGEST_FALL, LARGEST_RISE = 1.6, 4.0
ADAPT_EVERY = 6
# For a penalty without weight. It is as good as 0, and can be divided by.
SMALLEST_RHO = 1e-30


def spectral(problem: Problem, options: SolveOptions, start: Iterate) -> Iterator[Iterate]:
    """Over-relaxed ADMM on the split z = Dβ. Its multiplier is a feasible dual point."""
    beta, state = start.beta, start.dual
    rho = start.step if start.solver == "spectral" else first_rho(problem)
    keep, push = 0.0, rho  # The first sweep sets z = Dβ.
    adapt_at = ADAPT_EVERY
    for iteration in count(1):
        problem.split(beta, state, rho, keep, push)
        iterate = Iterate(beta, state, "spectral", rho)
        factor = 1.0
        if iteration == adapt_at:
            factor = _rebalance(iterate.certify(problem))
            adapt_at += max(ADAPT_EVERY, iteration // 4)
        yield iterate
        rho *= factor
        keep, push = (1 - RELAXATION) * factor, RELAXATION * rho


def first_rho(problem: Problem) -> float:
    """ρ has no unit, so it goes with λ relative to the range of the data."""
    low, high = problem.extent
    rho = FIRST_RHO * problem.penalty.mean_radius / (high - low) if high > low else 1.0
    return max(rho, SMALLEST_RHO)


def _rebalance(certificate: Certificate) -> float:
    """The factor for ρ. A larger one shrinks the gap's slack faster, and its mismatch slower."""
    if not (certificate.mismatch > 0 and certificate.slack > 0):
        return 1.0
    factor = math.pow(certificate.slack / (BALANCE * certificate.mismatch), ADAPT_POWER)
    return min(max(factor, 1 / LARGEST_FALL), LARGEST_RISE)
