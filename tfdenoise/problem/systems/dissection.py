"""A fill-reducing order for the pixels of a grid."""

from itertools import product

import numpy as np

from tfdenoise.problem.solution import Array

# Smaller parts are left whole: cutting them takes longer than it saves.
LEAF = 24


def nested_dissection(shape: tuple[int, ...], reach: int) -> tuple[Array, int]:
    """Order pixels that are coupled up to `reach` steps apart, counted along the axes.

    Each part is halved by the slab with the fewest pixels, which is eliminated after both halves.
    Diagonal slabs are tried too. They are thinner, and nearly halve the fill.

    Returns:
        The flat indices in order, and the sum of the slabs' squared sizes, which measures the fill.
    """
    normals = [n for n in product((0, 1, -1), repeat=len(shape)) if n > (0,) * len(shape)]
    heights = np.array(normals, np.int32) @ np.indices(shape, np.int32).reshape(len(shape), -1)
    backwards, fill = [], 0
    parts = [np.arange(heights.shape[1])]
    while parts:
        slab = part = parts.pop()
        if len(part) > LEAF:
            levels = heights[:, part]
            levels -= (levels.mean(axis=1, keepdims=True) - reach / 2 + 1).astype(np.int32)
            inside = (levels >= 0) & (levels < reach)
            best = np.where(inside.any(axis=1), inside.sum(axis=1), len(part) + 1).argmin()
            if inside[best].any():
                slab = part[inside[best]]
                parts += [part[levels[best] < 0], part[levels[best] >= reach]]
        backwards.append(slab)
        fill += len(slab) ** 2
    return np.concatenate(backwards[::-1]), fill
