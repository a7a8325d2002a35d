"""Each method for as long as it is the fastest way to the tolerance."""

import math
from collections.abc import Generator, Iterator
from itertools import islice

from tfdenoise.problem.operators.grid import GridOperator
from tfdenoise.problem.problem import Problem
from tfdenoise.solvers.gdga import simplified_gdga
from tfdenoise.solvers.iterate import Iterate
from tfdenoise.solvers.options import SolveOptions
from tfdenoise.solvers.pdhg import pdhg
from tfdenoise.solvers.spectral import spectral

# Measured on 512² pictures. The gap falls with the square of the iterations or faster, and where
# GDGA needs n in all, the spectral solver needs about SPECTRAL_ROOT·√n after it takes over.
SLOWEST_POWER = 2.0
SPECTRAL_ROOT = 2.0
# Where `pdhg` needs n, the spectral solver costs as much as this·√n of its iterations, by norm.
SPECTRAL_AGAINST_PDHG = {1: 36.0, 2: 18.0}
# So many steps of GDGA end the easiest problems of order 0. More gain little over `pdhg`'s.
STEPS_BEFORE_PDHG = 3


def auto(problem: Problem, options: SolveOptions, start: Iterate) -> Iterator[Iterate]:
    """Start with GDGA, and hand its dual point over once its progress is too slow.

    On a grid at order 0, `pdhg` takes over after a few steps. The choice rests on gaps and
    iteration counts, never on a clock, so a run is repeatable.
    """
    operator = problem.operator
    momentum = isinstance(operator, GridOperator) and operator.order == 0
    if start.solver not in ("pdhg", "spectral"):
        steps = simplified_gdga(problem, options, start)
        if momentum:
            yield from islice(steps, STEPS_BEFORE_PDHG - 1)
            start = next(steps)
            start.certify(problem)
            yield start
        else:  # The gap at u = 0 is 1, which gives the first check a trend to go by.
            rival = SPECTRAL_ROOT * operator.split_cost
            start = yield from _while_ahead(steps, options, rival, [(1, 1.0)])
    if momentum and start.solver != "spectral":
        rival = SPECTRAL_AGAINST_PDHG[int(problem.penalty.p)]
        start = yield from _while_ahead(pdhg(problem, options, start), options, rival, [])
    yield from spectral(problem, options, start)


def _while_ahead(
    iterates: Iterator[Iterate], options: SolveOptions, rival: float, gaps: list[tuple[int, float]]
) -> Generator[Iterate, None, Iterate]:
    """Pass iterates on until a method that costs `rival`·√n would be sooner. Returns the last.

    `gaps` holds the best gap at each check so far, with its iteration.
    """
    for iteration, iterate in enumerate(iterates, 1):
        yield iterate
        if (certificate := iterate.certificate) is None or certificate.gap <= 0:
            continue
        gap = certificate.gap / certificate.objective
        gaps.append((iteration, min(gap, gaps[-1][1]) if gaps else gap))
        if _rival_is_sooner(gaps, options.tol, rival):
            break
    return iterate


def _rival_is_sooner(gaps: list[tuple[int, float]], tol: float, rival: float) -> bool:
    """Compare the work that is left for both, from the best gap at each check so far."""
    now, gap = gaps[-1]
    earlier = [check for check in gaps if check[0] <= 0.6 * now]
    if not earlier:
        return False
    then, earlier_gap = earlier[-1]
    power = max(math.log(earlier_gap / gap) / math.log(now / then), SLOWEST_POWER)
    needed = now * (gap / tol) ** (1 / power)
    return needed - now > rival * math.sqrt(needed)
