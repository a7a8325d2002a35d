"""Groups of similar patches."""

import math
from typing import NamedTuple

import numpy as np

from tfdenoise._kernels import compiled
from tfdenoise.problem.patches import SIDE, Groups, patch_sums
from tfdenoise.problem.solution import Array


class Search(NamedTuple):
    """How groups are made.

    Attributes:
        size: Patches in a group.
        step: Pixels between the patches that anchor groups. Every slice has its own.
        radius: How far from the anchor the others may lie, along rows and columns...
        depth: ... and across slices.
    """

    size: int
    step: int
    radius: int
    depth: int = 0


def match(guide: Array, search: Search, threads: int) -> Groups:
    """For each anchor, the patches nearest to it in `guide`, by squared distance and in order.

    An anchor with too few patches around it fills its group with itself.
    """
    volume = np.ascontiguousarray(guide, np.float32).reshape(-1, *guide.shape[-2:])
    slices, rows, columns = volume.shape
    down, across = (
        np.append(np.arange(0, n - SIDE, search.step), n - SIDE) for n in (rows, columns)
    )
    # Rows come first, so that a band of groups is a band of rows through all slices.
    y, z, x = np.meshgrid(down, np.arange(slices), across, indexing="ij")
    anchors = ((z * rows + y) * columns + x).ravel()
    corners = np.repeat(anchors.astype(np.int32)[:, np.newaxis], search.size, axis=1)
    if compiled():
        limits = (search.radius, search.depth)
        compiled().patch_match(volume, volume.shape, *limits, corners, search.size, threads)
    else:
        _match_by_shifts(volume, search, corners)
    rows_in_band = math.ceil((2 * search.radius + SIDE) / search.step)
    return Groups(guide.shape, corners, rows_in_band * slices * len(across))


def _match_by_shifts(volume: Array, search: Search, corners: Array) -> None:
    """The NumPy path: compare the picture with each shift of itself."""
    _, rows, columns = volume.shape
    radius, depth = search.radius, search.depth
    padded = np.pad(
        volume, [(depth, depth), (radius, radius), (radius, radius)], constant_values=np.inf
    )
    anchors = corners[:, :1].copy()
    ends = anchors[:, 0] + (SIDE - 1) * (columns + 1)
    best = np.full(corners.shape, np.inf, np.float32)
    best[:, 0] = -1
    for dy in sorted(range(-radius, radius + 1), key=abs):
        for dz in sorted(range(-depth, depth + 1), key=abs):
            shifts = [dx for dx in range(-radius, radius + 1) if dx or dy or dz]
            distances = []
            for dx in shifts:
                moved = padded[depth + dz :, radius + dy :, radius + dx :]
                squares = np.square(volume - moved[: len(volume), :rows, :columns])
                distances.append(patch_sums(squares).ravel()[ends])
            merged = np.column_stack([best, *distances])
            places = np.column_stack([corners, anchors + (dz * rows + dy) * columns + shifts])
            order = np.argsort(merged, axis=1, kind="stable")[:, : search.size]
            best = np.take_along_axis(merged, order, axis=1)
            corners[...] = np.take_along_axis(places, order, axis=1)
