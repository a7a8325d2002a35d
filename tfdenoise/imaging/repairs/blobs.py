"""Masks: their places, runs and connected blobs.

SciPy has these too, but takes longer to import than a megapixel takes to mend.
"""

import math

import numpy as np

from tfdenoise.problem.solution import Array


def places_of(mask: Array) -> tuple[Array, Array]:
    """Like `np.nonzero`, which is several times slower on two axes."""
    return np.divmod(np.flatnonzero(mask), mask.shape[1])


def runs(mask: Array) -> tuple[Array, Array]:
    """Where each run along a row starts and stops, counted through rows that are one longer."""
    edges = np.flatnonzero(np.diff(mask, axis=1, prepend=False, append=False))
    return edges[::2], edges[1::2]


def blob_sizes(mask: Array) -> Array:
    """For each marked sample, how many are joined to it by sides or corners, and 0 elsewhere."""
    starts, stops = runs(mask)
    row = mask.shape[1] + 1
    first = np.searchsorted(stops, starts + row)
    counts = np.searchsorted(starts, stops + row, side="right") - first
    upper = np.repeat(np.arange(len(starts)), counts)
    lower = np.arange(len(upper)) + np.repeat(first - np.cumsum(counts) + counts, counts)
    roots = np.arange(len(starts))
    while len(upper):  # Each pair of touching blobs joins, under the lower of their roots.
        roots[np.maximum(upper, lower)] = np.minimum(upper, lower)
        while ((above := roots[roots]) != roots).any():
            roots = above
        apart = roots[upper] != roots[lower]
        upper, lower = roots[upper[apart]], roots[lower[apart]]
    sizes = np.zeros(mask.shape, np.int32)
    sizes[mask] = np.repeat(np.bincount(roots, stops - starts)[roots], stops - starts)
    return sizes


def in_line_with(mask: Array, distance: int) -> Array:
    """The samples within `distance` of a marked one in the same row or column."""
    near = mask.copy()
    for step in range(1, distance + 1):
        for marked, spread in ((mask, near), (mask.T, near.T)):
            spread[step:] |= marked[:-step]
            spread[:-step] |= marked[step:]
    return near


def largest_by_chance(rate: float, rarity: float) -> int:
    """The size of blob that scattered specks exceed at no more than this share of samples."""
    # Each further sample makes a blob rarer by this factor, since it has about 7 places to be.
    factor = min(6.8 * rate, 0.75)
    return math.floor(math.log(rarity / rate) / math.log(factor)) + 1 if rate > rarity else 0
