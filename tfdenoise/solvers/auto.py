"""GDGA for as long as it is the faster way to the tolerance, then the spectral solver."""

import math
from collections.abc import Iterator

from tfdenoise.problem.problem import Problem
from tfdenoise.solvers.gdga import simplified_gdga
from tfdenoise.solvers.iterate import Iterate
from tfdenoise.solvers.options import SolveOptions
from tfdenoise.solvers.spectral import spectral

# Measured on 512² pictures. GDGA's gap falls with the square of the iterations or faster, and where
# GDGA needs n in all, the spectral solver needs about SPECTRAL_ROOT·√n after it takes over.
SLOWEST_POWER = 2.0
SPECTRAL_ROOT = 2.0


def auto(problem: Problem, options: SolveOptions, start: Iterate) -> Iterator[Iterate]:
    """Start with GDGA, and hand its dual point over once its progress is too slow.

    The choice rests on gaps and iteration counts, never on a clock, so a run is repeatable.
    """
    if start.solver != "spectral":
        gaps: list[tuple[int, float]] = []
        for iteration, iterate in enumerate(simplified_gdga(problem, options, start), 1):
            yield iterate
            if (certificate := iterate.certificate) is None or certificate.gap <= 0:
                continue
            gap = certificate.gap / certificate.objective
            gaps.append((iteration, min(gap, gaps[-1][1]) if gaps else gap))
            if _spectral_is_sooner(gaps, options.tol, problem.operator.split_cost):
                start = iterate
                break
    yield from spectral(problem, options, start)


def _spectral_is_sooner(gaps: list[tuple[int, float]], tol: float, split_cost: float) -> bool:
    """Compare the work that is left for both, from GDGA's best gap at each check so far."""
    now, gap = gaps[-1]
    earlier = [check for check in gaps if check[0] <= 0.6 * now]
    if not earlier:
        return False
    then, earlier_gap = earlier[-1]
    power = max(math.log(earlier_gap / gap) / math.log(now / then), SLOWEST_POWER)
    needed = now * (gap / tol) ** (1 / power)
    return needed - now > split_cost * SPECTRAL_ROOT * math.sqrt(needed)
