"""Tell hot pixels from the cores of undersampled stars.

All stars of a picture went through the same optics, so each spills at least a certain share of its
peak into the four pixels beside it. A hot pixel spills nothing. The bright stars give that share.
"""

import math
from typing import NamedTuple

import numpy as np

from tfdenoise.imaging.repairs.around import ranks, windows
from tfdenoise.imaging.repairs.blobs import places_of
from tfdenoise.noise.normal import MEDIAN_DEVIATION
from tfdenoise.problem.solution import Array

# A peak is measured if it is this many times the noise, and a spill is clear at this many errors.
BRIGHT, CLEAR = 12, 3
# Bleeding between pixels lets a hot one spill up to this share.
BLEED = 0.04
# A profile needs this many stars, and is that of the sharpest of them but for this share.
FEWEST, SHARPEST = 8, 0.1


class Peaks(NamedTuple):
    """Over their backgrounds: the heights, the sums of the four nearest pixels, and the noise."""

    heights: Array
    spills: Array
    noise: Array

    @classmethod
    def at(cls, plane: Array, places: tuple[Array, ...]) -> "Peaks":
        around = windows(plane, places, 2).astype(np.float64)
        ring = np.concatenate([around[0], around[4], around[1:4, 0], around[1:4, 4]])
        background = np.median(ring, axis=0)
        noise = np.median(np.abs(ring - background), axis=0) / MEDIAN_DEVIATION
        nearest = around[[1, 3, 2, 2], [2, 2, 1, 3]] - background
        # One neighbour may be a hot pixel too, as those come in pairs.
        nearest = np.sort(nearest, axis=0)
        paired = nearest[2] < BLEED * nearest[3] / 2
        spills = nearest[:3].sum(axis=0) + np.where(paired, 0, nearest[3])
        return cls(around[2, 2] - background, spills, noise)

    def errors(self, usual: float) -> Array:
        """Of the spills, where the noise is at least the usual one."""
        return np.hypot(2.3 * np.maximum(self.noise, usual), BLEED * self.heights)


class StarProfile(NamedTuple):
    """What the sharpest stars of a picture look like.

    Attributes:
        spill: As a share of the peak.
        noise: The deviation of the sky around them.
        log_odds: That a sharp, bright peak in this picture is a star and not a hot pixel.
    """

    spill: float
    noise: float
    log_odds: float

    @classmethod
    def of(cls, sample: Array) -> "StarProfile | None":
        """None unless the picture has isolated stars that are sharp enough to pass for specks."""
        ring, median = ranks(sample)
        excess = sample - median
        if not (known := np.abs(excess[~np.isnan(excess)])).size:
            return None
        noise = float(np.mean(np.minimum(known, np.quantile(known, 0.95)))) / MEDIAN_DEVIATION / 1.2
        peaks = Peaks.at(sample, places_of((sample > ring[7]) & (excess > BRIGHT * noise)))
        sharp = (peaks.heights > BRIGHT * peaks.noise) & (peaks.spills < 2 * peaks.heights)
        stars = sharp & (peaks.spills > CLEAR * peaks.errors(noise))
        if np.count_nonzero(stars) < FEWEST:
            return None
        spill = float(np.quantile(peaks.spills[stars] / peaks.heights[stars], SHARPEST))
        profile = cls(spill, noise, 0.0)
        likely = profile.explains(peaks)[sharp]
        return profile._replace(log_odds=math.log((likely.sum() + 1) / ((~likely).sum() + 1)))

    def explains(self, peaks: Peaks) -> Array:
        """Whether each is more likely a star than a hot pixel. Faint ones follow the odds."""
        expected = self.spill * peaks.heights
        evidence = expected * (peaks.spills - expected / 2)
        return (peaks.heights > 0) & (evidence > -self.log_odds * peaks.errors(self.noise) ** 2)

    def spare(self, plane: Array, specks: Array) -> None:
        """Unmark the specks that are stars."""
        places = places_of(specks)
        specks[places] = ~self.explains(Peaks.at(plane, places))
