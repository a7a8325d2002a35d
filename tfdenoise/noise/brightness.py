"""Noise by brightness, and the transform that evens it out."""

from typing import NamedTuple

import numpy as np

from tfdenoise.noise.flat import HIGH, flat_variances
from tfdenoise.noise.lines import through
from tfdenoise.noise.profile import DOUBT, SURE, measure_cells
from tfdenoise.problem.solution import Array

BINS = 24
# For the errors of two bins.
MARGIN = 1.4
# The exponent of sRGB and of most cameras.
GAMMA = 2.2
# Below the level that this share of patches does not reach, the variance can rise as it does under
# that exponent, and by this factor more.
BRIGHT_SHARE, STEEPEST_FALL = 0.85, 6.0
# Noise clearly grows with brightness from this factor on.
CLEAR_RISE = 3.0


class Curve(NamedTuple):
    """A pixel's variance at rising brightnesses. It is linear between them, and level beyond."""

    knots: Array
    variances: Array

    def at(self, brightness: Array) -> Array:
        return np.interp(brightness, self.knots, self.variances)

    @property
    def rise(self) -> float:
        return float(self.variances.max() / self.variances[0])

    def levelled(self, share: float, factor: float = 1.0) -> "Curve":
        """Cut off at a factor on a quantile. What rises may be texture, but what falls cannot."""
        return Curve(
            self.knots, np.minimum(self.variances, factor * np.quantile(self.variances, share))
        )


def measure_curve(
    brightness: Array, energy: Array, black: float, novelty: float
) -> tuple[Curve, float]:
    """From one channel's patches, of which there must be some. Also their mean sureness."""
    # Bins that are even in rank serve any number of decades, and those even in value rare lights.
    ordered = np.sort(brightness)
    rank = np.searchsorted(ordered, brightness) / len(ordered)
    value = (brightness - ordered[0]) / (np.ptp(ordered) or 1)
    bins = np.unique(((rank + value) * BINS / 2).astype(int), return_inverse=True)[1]
    if bins.max() == 0:
        return Curve(ordered[:1], np.median(flat_variances(energy), keepdims=True)), 0.0
    chain = np.add.outer(np.arange(bins.max()), [0, 1])
    # Within a bin the level can vary much. The lower quartile of each bin takes that out.
    own, counts = energy[:, HIGH].mean(axis=1) + 1e-300, np.bincount(bins)
    middles = np.cumsum(counts) - counts + counts // 2
    quartiles = own[np.lexsort((own, bins))][middles - counts // 4]
    guess = np.interp(brightness, ordered[middles], np.maximum(quartiles, 1e-24 * own.max()))
    cells = measure_cells(energy, guess, bins, bins.max() + 1, novelty)
    knots = np.bincount(bins, cells.chosen * brightness) / np.bincount(bins, cells.chosen)
    # Print can look just like grain. But no noise is far stronger a little below a bright level.
    bright = np.searchsorted(np.cumsum(counts), BRIGHT_SHARE * len(bins))
    fall = (1 + (knots[bright] - knots) / np.maximum(knots - black, 1e-100)).clip(1, 1e3)
    printed = cells.tops > STEEPEST_FALL * cells.tops[bright] * fall ** (2 * GAMMA - 2)
    printed[bright:] = False
    cells.sure[printed] = 0
    variances = cells.joined(chain, 1)
    # Bright things are seldom flat. Where the noise clearly grows with brightness, it goes on so.
    last = max(np.flatnonzero(cells.sure > SURE), default=0)
    if variances[last] > CLEAR_RISE * variances[0]:
        slope = (variances[last] - variances[0]) / (knots[last] - knots[0])
        trend = np.minimum(variances[0] + slope * (knots - knots[0]), cells.tops)
        variances[last:] = np.maximum(variances, trend)[last:]
    else:
        variances = cells.joined(chain, DOUBT)
    # No noise grows faster than the signal, which is at least what a bin has over the darkest.
    signals = np.square(knots - ordered[0]) + 1e-100
    limits = MARGIN * signals * np.minimum.accumulate(variances / signals)
    return Curve(knots, np.minimum(variances, limits)), float(
        np.average(cells.sure, weights=counts)
    )


class Stabiliser(NamedTuple):
    """A rising, piecewise linear map under which the noise's variance is near to 1.

    It was measured up to `brightest`.
    """

    values: Array
    images: Array
    brightest: float

    def forward(self, values: Array) -> Array:
        return through(values, self.values, self.images, extend=True)

    def back(self, images: Array) -> Array:
        return through(images, self.images, self.values, extend=True)

    def deviation(self, values: Array) -> Array:
        """What a step of 1 in the image is worth at these values."""
        middles = (self.values[1:] + self.values[:-1]) / 2
        return through(values, middles, np.diff(self.values) / np.diff(self.images))


def stabiliser(curve: Curve) -> Stabiliser | None:
    """The integral of 1 / deviation, if the noise grows with brightness at all."""
    variances = np.maximum.accumulate(curve.variances)
    if curve.rise < CLEAR_RISE / 2:
        return None
    # Single pixels reach well beyond the means of patches, and so must the trend.
    knots, deviations = curve.knots, np.sqrt(variances)
    reach = knots[-1] - knots[0] + 4 * deviations[-1]
    trend = np.sqrt(1 + reach / (knots[-1] - knots[0]) * (1 - variances[0] / variances[-1]))
    knots = np.append(knots, knots[-1] + reach)
    variances = np.append(variances, variances[-1] * trend**2)
    between = np.linspace(0, len(knots) - 1, 4 * len(knots) - 3)
    values, variances = (np.interp(between, np.arange(len(knots)), a) for a in (knots, variances))
    deviations = np.sqrt(variances)
    images = np.append(0, np.cumsum(2 * np.diff(values) / (deviations[1:] + deviations[:-1])))
    return Stabiliser(values, images - images[len(images) // 2], float(curve.knots[-1]))
