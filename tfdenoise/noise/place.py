"""Noise by place: vignetting that was corrected, stitched frames, depth in a volume."""

import math
from typing import NamedTuple

import numpy as np

from tfdenoise.noise.profile import DOUBT, SURE, measure_cells
from tfdenoise.problem.solution import Array

# There are up to this many cells, and each has at least this many patches.
MOST_CELLS, CELL_PATCHES = 64, 32
# A cell's variance stays within this factor of its slice's median, in case it is texture.
CEILING = 2.5
# That does not hold for a smooth trend, as of a lens. It needs this many cells that look like
# noise, and a mean error below this in the logarithm of their variance.
TREND_CELLS, TREND_ERROR = 16, 0.2


class Field(NamedTuple):
    """Factors on the variance, at the centres of even cells over (slices, rows, columns)."""

    factors: Array
    extent: tuple[int, ...]

    def at(self, places: Array) -> Array:
        """Interpolated at each (slice, row, column)."""
        first, *others = (self._shares(axis, along) for axis, along in enumerate(places.T))
        values = np.einsum("zyx,zp->yxp", np.log(self.factors), first)
        return np.exp(np.einsum("yxp,yp,xp->p", values, *others))

    def on_grid(self, *positions: Array) -> Array:
        """Interpolated at every combination of the positions along each axis."""
        values = np.log(self.factors)
        for axis, along in enumerate(positions):
            values = np.einsum("c...,cp->...p", values, self._shares(axis, along))
        return np.exp(values)

    def _shares(self, axis: int, along: Array) -> Array:
        """Each cell's weight. Beyond the outer centres, it goes on as between the last two."""
        cells = self.factors.shape[axis]
        at = (along + 0.5) * cells / self.extent[axis] - 0.5
        first = np.clip(np.floor(at), 0, max(cells - 2, 0))
        ahead, offsets = (at - first) * (cells > 1), np.arange(cells)[:, np.newaxis] - first
        return (offsets == 0) * (1 - ahead) + (offsets == 1) * ahead


EVEN = Field(np.ones((1, 1, 1)), (1, 1, 1))


def measure_field(
    energy: Array, places: Array, extent: tuple[int, ...], novelty: float
) -> tuple[Field, float]:
    """The field, from patches at `places`, and how much its cells look like noise."""
    shape = _grid(extent, min(MOST_CELLS, len(energy) // CELL_PATCHES))
    if math.prod(shape) < 2:
        return EVEN, 0.0
    cells = np.ravel_multi_index(tuple((places * shape // extent).T), shape, mode="clip")
    numbers = np.arange(math.prod(shape)).reshape(shape)
    lines = (np.moveaxis(numbers, axis, 0) for axis in range(3))
    links = np.concatenate([np.stack([n[:-1].ravel(), n[1:].ravel()], axis=1) for n in lines])
    size, ones = math.prod(shape), np.ones(len(energy))
    found = measure_cells(energy, ones, cells, size, novelty)
    centres = (np.indices(shape).reshape(3, -1).T + 0.5) / shape
    trend, sure = np.ones(size), float(found.sure[cells].mean())
    if (bowl := _smooth_trend(centres, np.log(found.tops), found.sure)) is not None:
        trend, guess = (np.exp(_powers(at) @ bowl) for at in (centres, places / extent))
        evened = energy / guess[:, np.newaxis].astype(energy.dtype)
        found, sure = measure_cells(evened, ones, cells, size, novelty), 1.0
    factors = found.joined(links, DOUBT).reshape(shape)
    factors = np.minimum(factors, CEILING * np.median(factors, axis=(1, 2), keepdims=True))
    factors *= trend.reshape(shape)
    return Field(factors / factors.ravel()[cells].mean(), extent), sure


def _smooth_trend(centres: Array, levels: Array, sure: Array) -> Array | None:
    """A quadratic in rows and columns, if it explains the cells that look like noise."""
    if np.count_nonzero(sure > SURE) < TREND_CELLS:
        return None
    powers, shares = _powers(centres), sure**DOUBT / np.sum(sure**DOUBT)
    ridge = 1e-5 * np.diag([0, 1, 1, 1, 1, 1])
    fitted = shares
    for _ in range(3):
        bowl = np.linalg.solve(powers.T * fitted @ powers + ridge, powers.T * fitted @ levels)
        errors = levels - powers @ bowl
        fitted = shares / (1 + np.square(np.maximum(errors, 0) / TREND_ERROR))
    left, whole = (shares @ np.abs(e) for e in (errors, levels - shares @ levels))
    return bowl if left < min(TREND_ERROR, whole / 2) else None


def _powers(places: Array) -> Array:
    y, x = places[:, 1] - 0.5, places[:, 2] - 0.5
    return np.column_stack([np.ones(len(places)), y, x, y * y, y * x, x * x])


def _grid(extent: tuple[int, ...], most: int) -> tuple[int, ...]:
    """Cut where the cells are longest. A few slices, which may be pages, get a cell each."""
    shape = [extent[0] if extent[0] <= min(2 * most, MOST_CELLS // 2) else 1, 1, 1]
    lengths = (max(extent), *extent[1:])
    while True:
        axis = max(range(3), key=lambda a: lengths[a] / shape[a] * (shape[a] < extent[a]))
        if math.prod(shape) // shape[axis] * (shape[axis] + 1) > most:
            return tuple(shape)
        shape[axis] += 1
