"""Offsets along rows, which may change slowly along a row.

Each row is cut into pieces. In a piece, the middle of the steps down to the next row is the step
between two offsets, plus whatever the scene does all along the piece. The offsets are small and
many, and the scene's steps are smooth or few: a robust trend down the rows tells them apart.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tfdenoise.noise.normal import MEDIAN_DEVIATION
from tfdenoise.problem.solution import Array

# A row has up to this many pieces, of at least this many samples.
PIECES, SHORTEST_PIECE = 16, 16
# The scene's trend is a running median over this many rows. Wider bands are scene.
TREND_ROWS = 31
# A row this many deviations of the offsets from the trend is a ruled line.
RULED = 3.5
# A piece whose step is this many deviations from its row's holds an edge.
EDGE = 2.5
# Texture makes a step's variance about this many times what independent samples would give.
CAUTION = 3.0
# Both robust fits are weighted anew this often. More rounds gain under 2% of the stripes.
ROUNDS = 3
# A piece is busy if its variance is this many times that of the quiet ones above and below it,
# which are this share of them. In a line of print, more than the third share of the pieces are.
BUSY, QUIET_SHARE, PRINTED = 4.0, 0.15, 0.4


class Steps(NamedTuple):
    """From each row to the next, by piece: the step and its variance, or NaN if it is unknown."""

    size: Array
    variance: Array

    def without(self, unknown: Array) -> "Steps":
        return Steps(*(np.where(unknown, np.nan, values) for values in self))


def piece_length(columns: int) -> int:
    return -(-columns // min(max(columns // SHORTEST_PIECE, 1), PIECES))


def row_steps(plane: Array, length: int) -> Steps:
    """The mean of the middle half of the steps in each piece of `length` columns."""
    steps = np.diff(plane, axis=0)
    steps = np.pad(steps, [(0, 0), (0, -plane.shape[1] % length)], constant_values=np.nan)
    steps = np.sort(steps.reshape(len(steps), -(-plane.shape[1] // length), length))
    known = np.count_nonzero(~np.isnan(steps), axis=2, keepdims=True)
    first, last = known // 4, np.maximum(known - 1 - known // 4, 0)
    low, high = (np.take_along_axis(steps, end, 2).astype(np.float64) for end in (first, last))
    middle = (np.arange(length) >= first) & (np.arange(length) <= last)
    size = steps.sum(axis=2, where=middle, dtype=np.float64) / (last - first + 1)[..., 0]
    variance = 1.2 * ((high - low) / (2 * MEDIAN_DEVIATION)) ** 2 / np.maximum(known, 1)
    enough = known[..., 0] >= min(length, SHORTEST_PIECE) // 2
    return Steps(np.where(enough, size, np.nan), np.where(enough, variance[..., 0], np.nan))


def busy_pieces(steps: Steps) -> tuple[Array, Array]:
    """Mark the pieces whose steps are the scene's, and the rows that lie among lines of print.

    A stripe moves all of a row alike. A line of print, of windows or of stitches moves only part of
    it, so that the steps into and out of the line scatter more than those between the lines.
    """
    # Scatter that is far smaller than the steps themselves, such as rounding errors, tells nothing.
    least = (spread(steps.size.ravel()) / 100) ** 2
    variance = np.nan_to_num(steps.variance, nan=np.inf).clip(least)
    busy = steps.variance > BUSY * running_quantile(variance, QUIET_SHARE)
    printed = running_quantile(busy.mean(axis=1, keepdims=True), 1 - QUIET_SHARE) > PRINTED
    # There, only the quietest pieces of the page can be trusted, such as its margins.
    quietest = np.quantile(variance, QUIET_SHARE / 3, method="lower")
    return busy | (printed & (steps.variance > BUSY * quietest)), printed


def offsets(steps: Steps) -> Array:
    """The stripes, by row and piece.

    Along a row they are a sum of slow cosines. Each cosine's amplitude down the rows is a trend
    problem of its own, with its own level, which is 0 unless stripes do change in that way.
    """
    steps, pieces = steps.without(busy_pieces(steps)[0]), steps.size.shape[1]
    waves = np.cos(np.pi * np.outer(np.arange(-(-pieces // 2)), np.arange(pieces) + 0.5) / pieces)
    analysis = np.linalg.pinv(waves)
    found = np.zeros((len(steps.size) + 1, pieces))
    for _ in range(ROUNDS):
        size, variance = _without_edges(steps, np.diff(found, axis=0))
        size, variance = size @ analysis, variance @ analysis**2
        error = np.nan_to_num(median(variance))
        level = np.sqrt(np.maximum(spread(size) ** 2 - CAUTION * error, 0) / 2)
        used = [0, *np.flatnonzero(level[1:]) + 1]
        found = _detrended(Steps(size[:, used], variance[:, used]), level[used]) @ waves[used]
        if len(used) == 1:  # Even stripes do not make pieces look like edges.
            break
    return found


def along_rows(by_piece: Array, length: int, columns: slice) -> Array:
    """Offsets by piece, drawn out over these columns."""
    place = (np.arange(columns.start, columns.stop) + 0.5) / length - 0.5
    place = place.clip(0, by_piece.shape[1] - 1)
    before, after = np.floor(place).astype(int), np.ceil(place).astype(int)
    return by_piece[:, before] + (by_piece[:, after] - by_piece[:, before]) * (place - before)


def _without_edges(steps: Steps, expected: Array) -> Steps:
    """Move each piece's step towards its row's, as far as it is unsure or holds an edge."""
    left = steps.size - expected
    common = median(left, axis=1)[:, np.newaxis]
    deviation = left - common
    usual = float(spread(deviation.ravel())) ** 2
    doubt = np.maximum(steps.variance, (deviation / EDGE) ** 2)
    trust = np.divide(usual, doubt, out=np.ones_like(doubt), where=doubt > usual)
    size = expected + common + np.nan_to_num(trust * deviation)
    return Steps(size, np.where(np.isnan(size), np.nan, np.fmin(steps.variance, usual)))


def spread(values: Array) -> Array:
    """A robust standard deviation about 0, down the rows."""
    return np.nan_to_num(median(np.abs(values))) / MEDIAN_DEVIATION


def _detrended(steps: Steps, level: Array) -> Array:
    """The offsets that best explain these steps, given a trend that may bend and jump.

    `level` is the offsets' standard deviation, by column. The first column is that of whole rows.
    """
    known = ~np.isnan(steps.size)
    size = np.nan_to_num(steps.size)
    profile = np.cumsum(np.pad(size, [(1, 0), (0, 0)]), axis=0)
    # On a slope a running median follows the stripes, so the slope is taken out first.
    slope = running_median(np.diff(running_median(profile), axis=0))
    profile[1:] -= np.cumsum(slope, axis=0)
    trend = running_median(profile)
    # Bands of several rows have few steps. Only those that span the picture can be told from it.
    level[0] = max(level[0], spread(np.where(known, (profile - trend)[1:], np.nan))[0])
    trend = np.where(np.abs(profile - trend) > RULED * level, profile, trend)
    scene = np.diff(trend, axis=0)
    for _ in range(ROUNDS):  # Each round frees the jumps further, and holds the rest tighter.
        doubt = CAUTION * steps.variance + scene**2 + (2 * level / TREND_ROWS) ** 2
        weights = np.divide(level**2, doubt, out=np.zeros_like(doubt), where=known & (level > 0))
        found = _smallest_with_steps(size - slope, weights)
        scene = size - slope - np.diff(found, axis=0)
    return found


def _smallest_with_steps(steps: Array, weights: Array) -> Array:
    """Minimise Σ s² + Σ weights · (Δs − steps)² down each column, by cyclic reduction."""
    above, below = (np.pad(weights, [ends, (0, 0)]) for ends in ((1, 0), (0, 1)))
    diagonal = 1 + above + below
    right = -np.diff(weights * steps, axis=0, prepend=0, append=0)
    gap = 1
    while gap < len(diagonal):
        up, down = above / np.roll(diagonal, gap, 0), below / np.roll(diagonal, -gap, 0)
        right = right + up * np.roll(right, gap, 0) + down * np.roll(right, -gap, 0)
        diagonal = diagonal - up * np.roll(below, gap, 0) - down * np.roll(above, -gap, 0)
        above, below = up * np.roll(above, gap, 0), down * np.roll(below, -gap, 0)
        gap *= 2
    return right / diagonal


def running_median(values: Array) -> Array:
    return running_quantile(values, 0.5)


def running_quantile(values: Array, share: float) -> Array:
    padded = np.pad(values, [(TREND_ROWS // 2,) * 2, (0, 0)], mode="reflect")
    columns, rank = sliding_window_view(padded.T, TREND_ROWS, axis=1), int(share * TREND_ROWS)
    return np.array([np.sort(windows)[:, rank].copy() for windows in columns]).T


def median(values: Array, axis: int = 0) -> Array:
    """Of the known values. It is far quicker than NumPy's, and silent where there are none."""
    ordered = np.sort(values, axis=axis)
    known = np.count_nonzero(~np.isnan(values), axis=axis, keepdims=True)
    middles = (np.take_along_axis(ordered, k // 2, axis) for k in (np.maximum(known - 1, 0), known))
    return np.mean(list(middles), axis=0).squeeze(axis)
