"""Which slices of a block help each other, and how the picture moves between frames."""

import numpy as np

from tfdenoise.imaging.auto.matching import Links
from tfdenoise.noise.scales import blurred, cell_sums, halved
from tfdenoise.problem.solution import Array

# Motion is sought this far, in pixels of half the size, and for cells of this many of them.
FASTEST, CELL = 5, 16
# A cell follows the whole frame's motion unless its own evidence is this many times stronger.
OWN_EVIDENCE = 4.0


def link_slices(guide: Array, frames: int, depth_reach: int, time_reach: int) -> Links:
    """For a guide whose slices run through the depth of each frame in turn."""
    depth = len(guide) // frames
    steps = [(0, way * dz) for dz in range(1, min(depth_reach + 1, depth)) for way in (-1, 1)]
    steps += [(way * dt, 0) for dt in range(1, min(time_reach + 1, frames)) for way in (-1, 1)]
    dt, dz = np.array(steps, int).reshape(-1, 2).T
    now, here = np.divmod(np.arange(len(guide))[:, np.newaxis], depth)
    then, there = now + dt, here + dz
    inside = (then >= 0) & (then < frames) & (there >= 0) & (there < depth)
    slices = np.where(inside, then * depth + there, -1)
    if not dt.any():
        return Links.still(slices)
    paths = _paths(halved(guide).reshape(frames, depth, *(-(-n // 2) for n in guide.shape[1:])))
    return Links(slices, paths[np.clip(then, 0, frames - 1), here] - paths[now, here])


def _paths(frames: Array) -> Array:
    """How far each cell has moved since the first frame, in whole-size pixels."""
    rows, columns = frames.shape[-2:]
    side = 2 * FASTEST + 1
    before = frames[:-1]
    after = np.pad(frames[1:], [(0, 0), (0, 0), (FASTEST,) * 2, (FASTEST,) * 2], "edge")
    shifted = (after[..., y : y + rows, x : x + columns] for y, x in np.ndindex(side, side))
    costs = blurred(np.array([cell_sums(np.square(before - a), CELL) for a in shifted]), 1)
    costs += costs.mean(axis=(-2, -1), keepdims=True) / OWN_EVIDENCE
    best, moves = costs.argmin(axis=0)[np.newaxis], []
    for stride in (side, 1):
        # The bottom of a parabola through the least cost and its two neighbours.
        place = best // stride % side
        inner = (place > 0) & (place < side - 1)
        a, b, c = (np.take_along_axis(costs, best + k * stride * inner, 0) for k in (-1, 0, 1))
        moves.append((place - FASTEST + (a - c) / (2 * (a + c - 2 * b) + 1e-20))[0])
    steps = 2 * np.stack(moves, axis=-1)
    return np.concatenate([np.zeros_like(steps[:1]), np.cumsum(steps, axis=0)])
