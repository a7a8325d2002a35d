"""What physics and the whole page say about a map of the noise, beyond what the estimator sees."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tfdenoise.noise.estimator.maps import NoiseMap
from tfdenoise.noise.summary import Summary
from tfdenoise.problem.solution import Array

# Levels within this of the page's are taken for the estimator's error, if it expects no more.
EVEN_WITHIN = 0.3
# A real camera's noise has heavier tails than the simulated one's. This factor on the deviation was
# set on the first half of the three sets of cameras in benchmarks/quality.py.
CAMERA_FACTOR = 1.2


class Priors(NamedTuple):
    """Of one page.

    Attributes:
        usual: Each component's usual level, by the cells that the estimator is sure of.
        even: Whether the noise is white and nearly the same in those cells.
        stabilised: Whether a stabiliser has made multiplicative noise even. More is then texture.
        mosaic: Whether the components are the bands of a sensor's mosaic. Its noise is white and
            the same in all, while its aliased texture is not.
        camera: Whether the noise is that of a colour camera.
    """

    usual: Array
    even: bool
    stabilised: bool
    mosaic: bool
    camera: bool

    @classmethod
    def of(
        cls, found: NoiseMap, usable: Array, summary: Summary, *, stabilised: bool, mosaic: bool
    ) -> "Priors":
        usual, spreads = np.zeros((len(usable), 1, 1, 1), np.float32), []
        for c in np.flatnonzero(usable.any(axis=(1, 2, 3))):
            levels, weights = found.levels[c][usable[c]], found.errors[c][usable[c]] ** -2
            order = np.argsort(levels)
            sums = np.cumsum(weights[order]) - weights[order] / 2
            usual[c] = middle = np.interp(weights.sum() / 2, sums, levels[order])
            spreads.append(np.average(np.abs(levels - middle), weights=weights))
        even = summary.white and bool(spreads[0] < EVEN_WITHIN / 2)
        return cls(usual, even, stabilised, mosaic, summary.smooth_colour)

    def applied(self, found: NoiseMap) -> NoiseMap:
        levels, fine, shapes, removal = found.levels, found.fine, found.shapes, found.removal
        if self.stabilised:
            levels, fine = np.minimum(levels, self.usual), np.minimum(fine, 0)
        if self.even:
            offsets = levels - self.usual
            kept = 1 - 1 / (1 + (offsets / (3 * np.minimum(found.errors, EVEN_WITHIN))) ** 6)
            levels, fine = self.usual + kept * offsets, fine * kept[..., np.newaxis, np.newaxis]
        if self.mosaic:
            # Where the estimator is unsure, even the quietest band may be mostly texture.
            doubt = np.maximum(found.errors.max(axis=0) - EVEN_WITHIN, 0)
            levels, shapes = np.broadcast_to(levels.min(axis=0), levels.shape), 0 * shapes
            removal = removal - 3 * doubt[..., np.newaxis]
        elif self.camera:
            removal = removal + np.float32(2 * math.log(CAMERA_FACTOR))
        return replace(found, levels=levels, fine=fine, shapes=shapes, removal=removal)
