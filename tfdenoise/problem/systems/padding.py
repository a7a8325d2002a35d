"""Transform lengths and run-ups that keep the spectral solve fast.

The inverse of I + ρDᵀD is a filter whose response decays exponentially. So an axis can be mirrored
out to a length with small prime factors, and if the margin is a few decay lengths, the solve is
nearly exact. Likewise a recursion down the columns can start from rest a few decay lengths before
the rows that it solves. The small errors cannot change the minimiser, because the solve is only
ever applied to a residual that vanishes there.
"""

import cmath
import math
from functools import lru_cache

from tfdenoise.problem.operators.grid import GridOperator

# A margin of this many decay lengths leaves an error of 2%, and iteration counts as they were.
DECAY_LENGTHS = 4.0
# With more rows of run-up, a transform down the columns is as fast, and rounds less.
LONGEST_RUN_UP = 192
# Per sample, in units of one factor 2: moving the data, and each radix that has its own butterfly.
FIXED_COST = 6.0
RADIX_COSTS = {2: 1.0, 3: 2.0, 5: 2.9}


def transform_shape(operator: GridOperator, rho: float) -> tuple[int, ...]:
    """The cheapest DCT length along each axis."""
    return tuple(
        _cheapest_length(size, _margin(rho, scale, operator.order + 1, size))
        for size, scale in zip(operator.shape, operator.scales, strict=True)
    )


def run_up(operator: GridOperator, rho: float) -> int | None:
    """The rows that a recursion down a picture's columns needs, or None if it would not pay."""
    # It leaves a seam between blocks of rows, which the system amplifies.
    lengths = DECAY_LENGTHS + math.log1p(rho * operator.norm_squared) / 2
    decay = _decay(rho, operator.scales[0], operator.order + 1)
    if len(operator.shape) > 2 or lengths > decay * min(LONGEST_RUN_UP, operator.shape[0] / 2):
        return None
    return max(math.ceil(lengths / decay), operator.order + 1)


def _decay(rho: float, scale: float, power: int) -> float:
    """Per sample, for the slowest pole of 1 / (1 + ρ·(2·scale·sin(ω/2))^(2·power))."""
    root = cmath.rect(rho ** (-0.5 / power) / (2 * scale), math.pi / (2 * power))
    return 2 * cmath.asin(root).imag


def _margin(rho: float, scale: float, power: int, size: int) -> int:
    # No margin beyond size² can pay: the unpadded transform costs less, whatever its factors.
    return math.ceil(DECAY_LENGTHS / max(_decay(rho, scale, power), DECAY_LENGTHS / size**2))


@lru_cache(maxsize=1024)
def _cheapest_length(size: int, margin: int) -> int:
    least = size + margin
    candidates = [size]
    fives = 1
    while fives < 2 * least:
        odd = fives
        while odd < 2 * least:
            candidates.append(odd << (-(-least // odd) - 1).bit_length())
            odd *= 3
        fives *= 5
    return min(candidates, key=_cost)


def _cost(length: int) -> float:
    per_sample, rest, factor = FIXED_COST, length, 2
    while rest > 1:
        if factor * factor > rest:
            factor = rest
        if rest % factor:
            factor += 1
        else:
            rest //= factor
            per_sample += RADIX_COSTS.get(factor, 1.5 * factor)
    return length * per_sample
