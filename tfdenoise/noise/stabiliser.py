"""The variance-stabilising transform, for noise that grows with brightness."""

from typing import NamedTuple

import numpy as np

from tfdenoise.noise.lines import through
from tfdenoise.problem.solution import Array

# A variance that rises by less than this factor is left to the filters, which do 0.1 dB better on
# it than after a transform.
STEEP_RISE = 6.0


class Stabiliser(NamedTuple):
    """A rising, piecewise linear map under which the noise's variance is near to 1.

    It is `multiplicative` if the deviation grows as the signal does, and not as its root.
    """

    values: Array
    images: Array
    multiplicative: bool

    def of_values_times(self, factor: float) -> "Stabiliser":
        """The map that gives the same images for values that are this many times as large."""
        return self._replace(values=self.values * factor)

    def forward(self, values: Array) -> Array:
        return through(values, self.values, self.images, extend=True)

    def back(self, images: Array) -> Array:
        return through(images, self.images, self.values, extend=True)

    def deviation(self, values: Array) -> Array:
        """What a step of 1 in the image is worth at these values."""
        middles = (self.values[1:] + self.values[:-1]) / 2
        return through(values, middles, np.diff(self.values) / np.diff(self.images))


class NoiseCurve(NamedTuple):
    """The variance a + b·x + c·x² at x above `darkest`: read noise, photon noise and speckle."""

    darkest: float
    brightest: float
    coefficients: Array

    @classmethod
    def fit(cls, brightness: Array, variances: Array, weights: Array) -> "NoiseCurve":
        """Robustly, to positive variances, with no negative coefficient."""
        # The very darkest cells are partly so by chance.
        darkest = float(np.quantile(brightness, 0.03))
        x = np.maximum(brightness.astype(np.float64) - darkest, 0)
        if not x.max() > 1e-20:
            return cls(darkest, darkest, np.median(variances) * np.eye(3)[0])
        powers = np.array([np.ones_like(x), x, x * x])
        least, steepest = np.quantile(variances, 0.05), variances.mean() / powers[2].mean()
        coefficients = np.array([least, np.sqrt(least * steepest), steepest]) / 2
        # Each term moves by the mean error in the logarithm, over the cells where it counts. Cells
        # that are far off the curve count less and less, as they hold texture.
        for turn in range(60):
            terms = coefficients[:, np.newaxis] * powers
            errors = np.log(variances / (fitted := terms.sum(axis=0)))
            shares = terms * (weights / fitted / (1 + errors**2 * min(turn / 8, 3)) ** 2) + 1e-300
            coefficients *= np.exp(np.einsum("kn,n->k", shares, errors) / shares.sum(axis=1))
        return cls(darkest, float(brightness.max()), coefficients)

    def at(self, brightness: Array | float) -> Array:
        return np.polyval(self.coefficients[::-1], np.subtract(brightness, self.darkest))

    @property
    def rise(self) -> float:
        """The factor by which the variance grows from the darkest to the brightest."""
        return float(self.at(self.brightest) / (self.at(self.darkest) + 1e-300))

    def stabiliser(self) -> Stabiliser:
        """The integral of 1 / deviation."""
        # Single pixels reach well beyond the means of cells, and so must the curve.
        reach = 2 * (self.brightest - self.darkest) + 4 * np.sqrt(self.at(self.brightest))
        darkest, (a, b, c) = self.darkest, self.coefficients
        if multiplicative := bool(c * (self.brightest - self.darkest) > 3 * b):
            # Speckle's pixels also reach far under its darkest cell, and their noise falls there.
            below = 0.8 * a / (b + np.sqrt(a * c))
            darkest, a, b = darkest - below, a / 25, b / 5
        first = np.clip(a / (b + np.sqrt(a * c) + 1e-300) / 4, 1e-9 * reach, reach / 64)
        x = np.append(0, np.geomspace(first, reach, 63))
        values, deviations = darkest + x, np.sqrt(a + b * x + c * x * x)
        images = np.append(0, np.cumsum(2 * np.diff(values) / (deviations[1:] + deviations[:-1])))
        return Stabiliser(values, images - np.interp(0, values, images), multiplicative)


def find_stabiliser(
    brightness: Array, variances: Array, weights: Array, least: float, *, plausible: bool = True
) -> Stabiliser | None:
    """From a channel's cells and its `least` value, if their noise follows a steep law.

    A law is `plausible` if the noise looks like photons or speckle. Otherwise it must be much
    steeper, as noise can also differ with the material, like air and tissue in a CT slice.
    """
    curve = NoiseCurve.fit(brightness, variances, weights)
    # Pixels under the darkest cell are there by their noise, which cannot be much less than that.
    a, b, c = curve.coefficients
    curve = curve._replace(coefficients=np.array([max(a, (curve.darkest - least) ** 2 / 9), b, c]))
    if not curve.rise > STEEP_RISE ** (1 if plausible else 2):
        return None
    # A dark, quiet bar also makes the curve steep. But then the noise of the rest does not rise.
    lit = np.flatnonzero(brightness > curve.darkest + (curve.brightest - curve.darkest) / 6)
    if len(lit) >= 30:
        dim, _, bright = np.array_split(lit[np.argsort(brightness[lit])], 3)
        found, expected = (
            np.log(np.median(each[bright]) / np.median(each[dim]))
            for each in (variances, curve.at(np.maximum(brightness, curve.darkest)))
        )
        if found < 0.6 * expected - 0.1:  # The last term allows for chance.
            return None
    return curve.stabiliser()
