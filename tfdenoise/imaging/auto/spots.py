"""Small, isolated spots: stars, beads, puncta and vessels in section.

A spot spreads thinly over a patch's transform, so filters take a tenth of its flux, or most of it
if it is faint. Here a matched filter finds the spots in the data, and they get back the flux that
they lost. That is one number for each spot, so next to no noise returns with it.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from tfdenoise.noise.scales import blurred, enlarged, halved
from tfdenoise.problem.patches.overlap import Spectra
from tfdenoise.problem.patches.transforms import SIDE
from tfdenoise.problem.solution import Array

# Of a spot's aperture, in pixels. The spot must stand out from the whole square around that.
RADIUS = 4


class Spots(NamedTuple):
    """For each spot: its peak, the level around it, and the share of its loss to restore."""

    rows: Array
    columns: Array
    backgrounds: Array
    shares: Array


def restore_spots(data: Array, result: Array, thresholds: Array, cell: int) -> None:
    """Mend one slice in place. `thresholds` are for the matched filter, in cells of this side.

    A spot is restored in full from its threshold on, and in part from nine tenths of it.
    """
    matched = blurred(data, 2)
    spots = _find(matched, result, thresholds, cell)
    down, across = np.ogrid[-RADIUS : RADIUS + 1, -RADIUS : RADIUS + 1]
    distances = np.hypot(down, across, dtype=np.float32)
    rows, columns = (
        centres[:, np.newaxis, np.newaxis] + offsets
        for centres, offsets in ((spots.rows, down), (spots.columns, across))
    )
    inside = (rows >= 0) & (rows < len(data)) & (columns >= 0) & (columns < data.shape[1])
    pixels = (rows.clip(0, len(data) - 1), columns.clip(0, data.shape[1] - 1))
    apertures = inside * np.clip((RADIUS + 0.5 - distances) / 2, 0, 1)
    # Where apertures overlap, they divide the loss between them.
    claims = np.zeros_like(result)
    np.add.at(claims, pixels, apertures)
    apertures /= np.maximum(claims[pixels], 1)
    lost = np.sum(apertures * (data[pixels] - result[pixels]), axis=(1, 2))
    # The matched filter has widened each profile, and the taper narrows it again.
    profiles = matched[pixels] - spots.backgrounds[:, np.newaxis, np.newaxis]
    profiles = np.maximum(profiles / profiles[:, RADIUS, RADIUS, np.newaxis, np.newaxis], 0)
    profiles *= apertures * np.exp(-2 * np.square(distances / RADIUS))
    factors = spots.shares * lost / profiles.sum(axis=(1, 2))
    np.add.at(result, pixels, profiles * factors[:, np.newaxis, np.newaxis])


def matched_noise(noise: Spectra) -> Array:
    """In each cell, the deviation of the noise after the matched filter."""
    # Its taps are the binomial 1, 4, 6, 4, 1, whose squares have the sum 70.
    powers = np.cos(np.pi * np.arange(SIDE) / (2 * SIDE)) ** 8
    powers *= 70 / 256 / powers.mean()
    return np.sqrt(noise.variances(np.outer(powers, powers)))


def _find(matched: Array, result: Array, thresholds: Array, cell: int) -> Spots:
    """Spots are sought at half size, where the filtered picture gives the level around them."""
    half = halved(result)
    high, low = _largest_on_ring(half), -_largest_on_ring(-half)
    middle = (high + low) / 2
    even = np.pad(matched, [(0, size % 2) for size in matched.shape], "edge")
    quarters = [np.abs(even[i::2, j::2] - middle) for i, j in np.ndindex(2, 2)]
    limits, slack = enlarged(thresholds, cell // 2, half.shape), (high - low) / 2
    scores = (reduce(np.maximum, quarters) - slack) / limits
    # Where the filter has left a trace of a spot, restoring it makes no new one, so less will do.
    scores += np.clip(2 * (np.abs(half - middle) - slack) / limits, 0, 1 / 3)
    # At the picture's border, mirroring counts the noise twice.
    scores[[0, -1]] *= 0.5**0.5
    scores[:, [0, -1]] *= 0.5**0.5
    shares = 10 * scores - 9
    y, x = np.nonzero(shares > 0)
    around = np.pad(scores, 1)
    peaks = scores[y, x] >= np.max([around[y + i, x + j] for i, j in np.ndindex(3, 3)], axis=0)
    y, x = y[peaks], x[peaks]
    i, j = np.divmod(np.argmax([quarter[y, x] for quarter in quarters], axis=0), 2)
    return Spots(2 * y + i, 2 * x + j, middle[y, x], np.minimum(shares[y, x], 1))


def _largest_on_ring(half: Array) -> Array:
    """The largest value on the edge of the square around each."""
    rows, columns = half.shape
    padded, side = np.pad(half, RADIUS // 2, "symmetric"), range(RADIUS + 1)
    across = reduce(np.maximum, (padded[:, x : x + columns] for x in side))
    ends = np.maximum(padded[:, :columns], padded[:, -columns:])
    lines = [across[:rows], across[-rows:], *(ends[y : y + rows] for y in side[1:-1])]
    return reduce(np.maximum, lines)
