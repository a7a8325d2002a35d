"""The noise in a group's coefficients.

Similar patches often overlap, and then they share their noise: their mean holds more of it than
one patch does, and their differences less. Allowing for that gains 0.5 dB on phone pictures.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from tfdenoise.problem.patches.transforms import AREA, GROUP, SIDE, cosines, haar
from tfdenoise.problem.solution import Array

# A spectrum is given at 4×4 knots, which lie at these DCT frequencies of a patch.
KNOTS = (0, 2, 4.5, 7)
# The model of overlaps is approximate, so no variance goes below this share of one patch's.
LEAST_SHARE = 0.1
# Correlations are worked out on a ring of this many pixels.
RING = 4 * SIDE


@cache
def from_knots() -> Array:
    """The linear interpolation from the knots to a line's frequencies."""
    lines = [np.interp(np.arange(SIDE), KNOTS, one) for one in np.eye(len(KNOTS))]
    return np.array(lines, np.float32)


def log_spectra(knots: Array) -> Array:
    """From the knots in the last axis to a patch's frequencies, with the axes (across, down)."""
    square = knots.reshape(*knots.shape[:-1], len(KNOTS), len(KNOTS))
    return from_knots().T @ square @ from_knots()


class Spectra(NamedTuple):
    """The noise's spectrum in square cells, between whose centres it is interpolated.

    Attributes:
        knots: The logarithms of the variances of a patch's DCT coefficients, in float32, with the
            axes (slices, rows, columns, knots).
        cell: The side of a cell in pixels.
    """

    knots: Array
    cell: int

    def variances(self, powers: Array) -> Array:
        """In each cell, a pixel's variance after a filter with these squared gains by frequency."""
        shares = (from_knots() @ powers @ from_knots().T).ravel().astype(np.float32) / AREA
        return np.einsum("...k,k->...", np.exp(self.knots), shares)

    def at(self, slices: Array, rows: Array, columns: Array) -> Array:
        """The knots for the patches with these first pixels."""
        ends, shares = [], []
        for pixels, cells in zip((rows, columns), self.knots.shape[1:3], strict=True):
            place = np.clip((pixels + SIDE // 2) / self.cell - 0.5, 0, cells - 1)
            ends.append([place.astype(int), np.minimum(place.astype(int) + 1, cells - 1)])
            shares.append(np.array([1 - place % 1, place % 1], np.float32)[..., np.newaxis])
        return sum(
            shares[0][i] * shares[1][j] * self.knots[slices, ends[0][i], ends[1][j]]
            for i, j in np.ndindex(2, 2)
        )  # type: ignore[return-value]


class PatchNoise(NamedTuple):
    """Noise as one transform of a patch sees it. `line` returns the transform of a line."""

    spectra: Spectra
    line: Callable[[], Array]

    @property
    def layout(self) -> tuple[Any, ...]:
        """The noise as the kernels take it."""
        knots, cell = self.spectra
        tables = (np.ascontiguousarray(knots), from_knots(), *_tables(self.line))
        return *tables, (*knots.shape[:3], cell)

    def of_groups(self, corners: Array, shape: tuple[int, ...]) -> Array:
        """The variances at each group's first patch, with the axes (group, Haar, frequency)."""
        shares, lags = _tables(self.line)
        slices, rows, columns = np.unravel_index(corners, shape)
        spectra = np.exp(log_spectra(self.spectra.at(slices[:, 0], rows[:, 0], columns[:, 0])))
        # A coefficient's correlation with that of a shifted patch is a product of two factors.
        factors, group = [], np.arange(len(corners))[:, np.newaxis, np.newaxis]
        for axis, place in ((2, columns), (1, rows + slices * shape[1])):
            covariances = np.einsum("gf,lfu->glu", spectra.sum(axis), lags)
            correlations = np.pad(covariances / covariances[:, :1], [(0, 0), (0, 1), (0, 0)])
            shifts = np.minimum(np.abs(place[:, :, np.newaxis] - place[:, np.newaxis]), SIDE)
            factors.append(correlations[group, shifts])
        pairs = (factors[0][..., None] * factors[1][..., None, :]).reshape(len(corners), -1, AREA)
        products = np.einsum("ki,kj->kij", haar(GROUP), haar(GROUP)).astype(np.float32)
        variances = (shares.T @ spectra @ shares).reshape(-1, 1, AREA)
        return np.maximum(products.reshape(GROUP, -1) @ pairs, LEAST_SHARE) * variances


@cache
def _tables(line: Callable[[], Array]) -> tuple[Array, Array]:
    """What each DCT frequency adds to a coefficient's variance, and to its covariance at each lag.

    The axes are ([lag,] frequency, coefficient).
    """
    frequencies = 2 * SIDE * np.fft.rfftfreq(RING)
    densities = np.array([np.interp(frequencies, np.arange(SIDE), one) for one in np.eye(SIDE)])
    responses = np.abs(np.fft.rfft(line(), RING)) ** 2
    lags = np.fft.irfft(densities[:, np.newaxis] * responses)[..., :SIDE]
    shares = (cosines() @ line().T) ** 2
    return shares.astype(np.float32), np.moveaxis(lags, 2, 0).astype(np.float32, order="C")
