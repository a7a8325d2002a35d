"""Stand-ins for missing samples, made from their known neighbours."""

import numpy as np

from tfdenoise.noise.scales import SCALES, blurred, cell_sums, enlarged
from tfdenoise.problem.solution import Array


def filled(values: Array, missing: Array | None) -> Array:
    """Within each slice, give a missing sample the mean of the nearest known ones.

    A patch with a hole then needs no special case, and what the hole held has no effect.
    """
    if missing is None:
        return values
    known = np.where(missing, 0, values)
    # One halving beyond the coarsest scale reaches further than any patch does.
    return np.where(missing, _means(known, (~missing).astype(values.dtype), SCALES + 1), known)


def _means(sums: Array, counts: Array, halvings: int) -> Array:
    near, weights = blurred(sums, 1), blurred(counts, 1)
    far = np.zeros_like(near)
    if halvings and not weights.all():
        coarse = _means(cell_sums(sums, 2), cell_sums(counts, 2), halvings - 1)
        far = enlarged(coarse, 2, sums.shape).copy()
    return np.divide(near, weights, out=far, where=weights > 0)
