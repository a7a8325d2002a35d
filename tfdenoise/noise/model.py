"""Everything that is known about the noise of one page."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tfdenoise.noise.channel import Channel
from tfdenoise.noise.estimator.inputs import CELL, RESOLUTION
from tfdenoise.noise.estimator.layers import ArrayLayers
from tfdenoise.noise.estimator.maps import NoiseMap
from tfdenoise.noise.estimator.running import View, measure
from tfdenoise.noise.mixing import mixed
from tfdenoise.noise.priors import Priors
from tfdenoise.noise.scales import cell_means
from tfdenoise.noise.summary import Summary, channel_variances
from tfdenoise.problem.solution import Array

# Noise of more than this many spans smooths no further.
LOUDEST = 10.0
# A level that the user gives scales the measured noise by up to this factor, either way. Further
# off, the measurement was wrong, so the noise is more and more taken to be white and even.
MOST_SCALING = 2.0


@dataclass(frozen=True, kw_only=True)
class NoiseModel:
    """Components are `mix` applied to the encoded channels. The estimator maps their noise.

    Attributes:
        mix: An orthonormal matrix, or None where each channel stands alone.
        views, priors: What is known of the whole page. Without them, nothing is measured.
        scaling: For each component, the factor on the measured variance. It is 0 without noise.
        white: For each component, the variance of even, white noise that is added to that.
        whole: The map of the whole page, if its sample was all of it.
        summary: What was measured on the sample.
        sigma: The RMS noise over all channels, in pixel units.
    """

    channels: tuple[Channel, ...]
    mix: Array | None = None
    views: tuple[View, ...] = ()
    priors: Priors | None = None
    scaling: Array
    white: Array
    whole: NoiseMap | None = None
    summary: Summary
    sigma: float

    @property
    def live(self) -> Array:
        """Which components have noise."""
        return (self.scaling > 0) | (self.white > 0)

    @property
    def share(self) -> float:
        """The RMS noise as a share of the span."""
        return self.sigma / max(channel.span for channel in self.channels)

    @property
    def largest_unit(self) -> float:
        """What 1 in all components can make in a channel, in pixel units, at a usual level."""
        spread = np.ones(len(self.channels)) if self.mix is None else np.abs(self.mix).sum(axis=0)
        units = zip(self.channels, (spread * self.summary.slopes).tolist(), strict=True)
        return max(channel.span * unit for channel, unit in units)

    def map_of(
        self, components: Array, slices: Array, box: tuple[slice, ...], threads: int
    ) -> NoiseMap:
        """For the components of these slices, rows and columns, which start where a cell does."""
        cells = [slice(span.start // CELL, -(-span.stop // CELL)) for span in box]
        if not (self.priors and self.scaling.any()):
            shape = (*components.shape[:2], *(span.stop - span.start for span in cells))
            return NoiseMap.white(shape, _logarithms(self.white))
        if self.whole is None:
            origin = tuple(span.start for span in box)
            found = measure(ArrayLayers(threads), components, self.views, origin)
            found = self.priors.applied(found)
        else:
            found = self.whole[:, :, *cells][:, slices]
        found = replace(found, levels=found.levels + _logarithms(self.scaling))
        return found.plus_white(_logarithms(self.white)) if self.white.any() else found

    def deviations(self, found: NoiseMap, components: Array) -> Array:
        """For each cell of the map of these components, the RMS noise in pixel units."""
        means = mixed(None if self.mix is None else self.mix.T, cell_means(components, CELL))
        brightness = np.array([c.decode(m) for c, m in zip(self.channels, means, strict=True)])
        variances = channel_variances(self.channels, self.mix, np.exp(found.levels), brightness)
        spans = np.array([channel.span for channel in self.channels]).reshape(-1, 1, 1, 1)
        return spans.max() * np.sqrt(np.mean(variances * np.square(spans / spans.max()), axis=0))

    def with_sigma(self, sigma: float) -> "NoiseModel":
        """The same kind of noise at another level, or white noise if little or none was found."""
        spans = np.array([channel.span for channel in self.channels])
        sigma = min(sigma, LOUDEST * spans.max())
        if sigma < RESOLUTION * spans.min():
            return replace(self, scaling=0 * self.scaling, white=0 * self.white, sigma=0.0)
        ratio = self.sigma / sigma
        measured = min(ratio * MOST_SCALING, 1, max(MOST_SCALING + 1 - ratio, 0))
        factor, rest = measured / ratio if measured else 0.0, sigma * math.sqrt(1 - measured**2)
        variances = np.square(np.minimum(rest / spans / self.summary.slopes, 1e9))
        white = mixed(None if self.mix is None else self.mix**2, variances)
        return replace(
            self,
            scaling=self.scaling * factor**2,
            white=self.white * factor**2 + white,
            sigma=sigma,
        )


def _logarithms(variances: Array) -> Array:
    return np.log(np.maximum(variances, 1e-30)).astype(np.float32).reshape(-1, 1, 1, 1)
