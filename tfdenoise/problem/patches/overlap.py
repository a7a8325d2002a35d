"""The noise in a group's coefficients.

Similar patches often overlap, and then they share their noise: their mean holds more of it than
one patch does, and their differences less. Allowing for that gains 0.5 dB on phone pictures.
"""

from typing import NamedTuple

import numpy as np

from tfdenoise.problem.patches.transforms import AREA, GROUP, SIDE, cosines, haar
from tfdenoise.problem.solution import Array

# The model of overlaps is approximate, so no variance goes below this share of one patch's.
LEAST_SHARE = 0.1
# Correlations are worked out on a ring of this many pixels.
RING = 4 * SIDE


class PatchNoise(NamedTuple):
    """Stationary noise as one transform of a patch sees it, in float32.

    Attributes:
        variances: Of each coefficient of one patch.
        overlaps: A coefficient's correlation with that of a shifted patch is a product of two of
            these. The axes are (across or down, shift from −SIDE to SIDE, frequency).
    """

    variances: Array
    overlaps: Array

    @classmethod
    def seen_by(cls, line: Array, spectrum: Array) -> "PatchNoise":
        """For a line's transform, from the variances of a patch's DCT coefficients."""
        square, shares = spectrum.reshape(SIDE, SIDE), (line @ cosines().T) ** 2
        frequencies = 2 * SIDE * np.fft.rfftfreq(RING)
        responses = np.abs(np.fft.rfft(line, RING)) ** 2
        overlaps = np.zeros((2, 2 * SIDE + 1, SIDE), np.float32)
        for overlap, marginal in zip(overlaps, (square.mean(1), square.mean(0)), strict=True):
            density = np.exp(np.interp(frequencies, np.arange(SIDE), np.log(marginal)))
            lags = np.fft.irfft(responses * density).T
            overlap[1:-1] = lags[np.arange(1 - SIDE, SIDE)] / lags[0]
        return cls((shares @ square @ shares.T).ravel().astype(np.float32), overlaps)

    def of_groups(self, corners: Array, columns: int) -> Array:
        """The variances, with the axes (group, Haar, frequency)."""
        down, across = (
            overlap[np.clip(place[:, :, None] - place[:, None], -SIDE, SIDE) + SIDE]
            for overlap, place in zip(self.overlaps[::-1], np.divmod(corners, columns), strict=True)
        )
        pairs = (across[..., None] * down[..., None, :]).reshape(len(corners), GROUP**2, AREA)
        products = np.einsum("ki,kj->kij", haar(GROUP), haar(GROUP)).astype(np.float32)
        return np.maximum(products.reshape(GROUP, -1) @ pairs, LEAST_SHARE) * self.variances
