"""Stand-ins for missing samples, made from their known neighbours."""

import numpy as np

from tfdenoise.problem.patches import SIDE
from tfdenoise.problem.solution import Array

# No patch that holds a known pixel reaches further from it.
FILL_REACH = SIDE - 1


def filled(values: Array, missing: Array | None) -> Array:
    """Grow the known samples outwards, within each slice, by means over 3×3 pixels.

    A patch with a hole then needs no special case, and what the hole held has no effect. Samples
    beyond `FILL_REACH` become 0.
    """
    if missing is None:
        return values
    known = ~missing
    values = np.where(known, values, 0)
    for _ in range(FILL_REACH):
        counts = _neighbour_sums(known.astype(np.uint8))
        rim = (counts > 0) & ~known
        if not rim.any():
            break
        values[rim] = _neighbour_sums(values)[rim] / counts[rim]
        known |= rim
    return values


def _neighbour_sums(field: Array) -> Array:
    for _ in range(2):
        sums = field.copy(order="K")
        sums[..., 1:] += field[..., :-1]
        sums[..., :-1] += field[..., 1:]
        field = sums.swapaxes(-1, -2)
    return field
