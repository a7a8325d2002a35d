"""What lies around each sample of a plane. NaN marks the missing ones throughout."""

from typing import NamedTuple

import numpy as np

from tfdenoise.imaging.repairs.blobs import places_of
from tfdenoise.problem.solution import Array

RING = [(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j]
# Batcher's network for sorting eight values.
EXCHANGES = (
    *((0, 1), (2, 3), (4, 5), (6, 7), (0, 2), (1, 3), (4, 6), (5, 7), (1, 2), (5, 6)),
    *((0, 4), (1, 5), (2, 6), (3, 7), (2, 4), (3, 5), (1, 2), (3, 4), (5, 6)),
)
# Local scales are taken over squares of this side.
CELL = 16
# A sample is out of place this many median deviations from its neighbours' median...
DEVIATIONS = 6.0
# ... and this many of the least steps between values, so that a few photons together are not.
STEPS = 4.5
# A spot's centre rises above its neighbours by less than this many times their own rise. So a star
# stays if it is at least 1.3 pixels wide at half its height.
SHARPNESS = 5.0


class Ranks(NamedTuple):
    """The eight neighbours of each sample in rising order, and their median."""

    sorted: list[Array]
    median: Array


def ranks(plane: Array) -> Ranks:
    """A missing neighbour counts as a copy of another."""
    padded, (rows, columns) = np.pad(plane, 1, mode="reflect"), plane.shape
    ring = [padded[1 + i : 1 + i + rows, 1 + j : 1 + j + columns] for i, j in RING]
    for a, b in EXCHANGES:
        ring[a], ring[b] = np.fmin(ring[a], ring[b]), np.fmax(ring[a], ring[b])
    return Ranks(ring, ring[3] / 2 + ring[4] / 2)


class Departures(NamedTuple):
    """`Ranks`, each sample less its neighbours' median, and how much of that noise explains."""

    ring: list[Array]
    median: Array
    excess: Array
    bar: Array


def departures(plane: Array, step: float) -> Departures:
    """The bar holds with specks at up to a fifth of the samples."""
    ring, median = ranks(plane)
    excess = plane - median
    bar = DEVIATIONS * local_quantile(np.abs(excess), 0.5) + STEPS * step
    return Departures(ring, median, excess, bar)


def local_quantile(values: Array, share: float) -> Array:
    """For each sample, a quantile of the values around it, which is never below 0.

    It is that of its cell or, if that is higher, the median of those of the nine nearest cells.
    """
    rows, columns = values.shape
    padded = np.pad(values, [(0, -size % CELL) for size in values.shape], mode="symmetric")
    down, across = (size // CELL for size in padded.shape)
    cells = np.sort(padded.reshape(down, CELL, across, CELL).swapaxes(1, 2).reshape(-1, CELL**2))
    known = CELL**2 - np.count_nonzero(np.isnan(cells), axis=1)
    own = cells[np.arange(len(cells)), (share * known).astype(int)].reshape(down, across)
    level = np.fmax(np.fmax(own, ranks(own).median), 0)
    return level.repeat(CELL, 0)[:rows].repeat(CELL, 1)[:, :columns]


def windows(plane: Array, places: tuple[Array, ...], reach: int) -> Array:
    """The squares around some samples, with the axes (row, column, sample)."""
    padded, steps = np.pad(plane, reach, mode="reflect"), np.arange(2 * reach + 1)
    offsets = steps[:, None, None] * padded.shape[1] + steps[:, None]
    return padded.take(offsets + (places[0] * padded.shape[1] + places[1]))


def belongs(plane: Array, suspects: Array, places: tuple[Array, ...], rise: Array) -> Array:
    """Whether the samples at `places` are part of a star or a line.

    `rise` is how far each is above its neighbours, or below them if it is negative.
    """
    sign, height = np.sign(rise), np.abs(rise)
    # The picture climbs towards a star from at least three sides, or is saturated there.
    around = windows(plane, places, 2)
    inner, outer = around[[1, 3, 2, 2], [2, 2, 1, 3]], around[[0, 4, 2, 2], [2, 2, 0, 4]]
    climbing = (SHARPNESS * sign * (inner - outer) > height) | (inner == plane[places])
    star = np.count_nonzero(climbing, axis=0) >= 3
    # The end of a line has its like next to it, which is no suspect.
    others = windows(np.where(suspects, np.nan, plane), places, 1)
    return star | (2 * sign * (plane[places] - others) < height).any(axis=(0, 1))


def interpolated(plane: Array, holes: Array) -> Array:
    """The plane with its holes filled along edges and lines, or NaN where nothing reaches."""
    places = places_of(holes)
    filled = np.where(holes, np.nan, plane)
    left = places
    while len(left[0]):
        ring = np.sort(windows(filled, left, 1).reshape(9, -1).T).T
        known, each = np.count_nonzero(~np.isnan(ring), axis=0), np.arange(len(left[0]))
        filled[left] = ring[np.maximum(known - 1, 0) // 2, each] / 2 + ring[known // 2, each] / 2
        if not known.any():
            break
        left = tuple(index[known == 0] for index in left)
    filled[places] = _along_edges(windows(filled, places, 2))
    return filled


def _along_edges(around: Array) -> Array:
    """Means of opposite neighbours, weighted by how little the picture changes that way."""
    first = around[2, 2].copy()
    around = np.where(np.isnan(around), first, around)
    means, changes = [], []
    for i, j in RING[4:]:
        ahead, behind = around[2 + i, 2 + j], around[2 - i, 2 - j]
        change = np.abs(ahead - behind) + np.abs(around[2 + 2 * i, 2 + 2 * j] - ahead)
        change += np.abs(around[2 - 2 * i, 2 - 2 * j] - behind)
        means.append(ahead / 2 + behind / 2)
        changes.append(change * (np.sqrt(2) / 3 if i and j else 1 / 3))
    least = np.min(changes, axis=0)
    weights = np.divide(least, changes, out=np.ones((4, len(least))), where=changes > least) ** 2
    return (weights * means).sum(axis=0) / weights.sum(axis=0)
