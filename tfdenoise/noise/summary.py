"""A page's noise in a few numbers, for words, charts and the choice of λ."""

from typing import NamedTuple

import numpy as np

from tfdenoise.noise.channel import Channel
from tfdenoise.noise.estimator.maps import NoiseMap
from tfdenoise.noise.estimator.network import TRAITS
from tfdenoise.noise.mixing import mixed
from tfdenoise.noise.scales import SCALES
from tfdenoise.problem.patches.overlap import log_spectra
from tfdenoise.problem.patches.transforms import SIDE
from tfdenoise.problem.solution import Array

BRIGHTNESS_BINS = 16
# Variances that differ by this factor are clearly unlike.
NOTABLE = 2.0
# A camera leaves colour less than this share of its low-frequency noise in the top octave.
SMOOTH_COLOUR = 0.3


class Summary(NamedTuple):
    """Means over the cells of the sample that can hold noise, in standardised values.

    Attributes:
        deviations: Each channel's RMS noise.
        slopes: For each channel, what one encoded unit is worth.
        shapes: The variances of a patch's DCT coefficients over a pixel's, with the axes
            (component, scale, frequency across, frequency down). White noise has 1 everywhere.
        channel_shapes: The same for each channel.
        curves: For each channel, rising brightnesses and the deviation at them.
        unevenness: The factor by which the variance differs among cells of like brightness.
        error: The mean error that the estimator expects in the logarithm of the variance.
        traits: The origins of the noise that the estimator has recognised.
    """

    deviations: Array
    slopes: Array
    shapes: Array
    channel_shapes: Array
    curves: tuple[tuple[Array, Array], ...]
    unevenness: float = 1.0
    error: float = 0.0
    traits: frozenset[str] = frozenset()

    @property
    def white(self) -> bool:
        """Whether the first component has nearly as much noise at high frequencies as at low."""
        half, spectrum = SIDE // 2, self.shapes[np.argmax(self.deviations > 0), 0]
        return bool(spectrum[:half, :half].mean() < 2 * spectrum[half:, half:].mean())

    @property
    def smooth_colour(self) -> bool:
        return has_smooth_colour(self.shapes)

    @classmethod
    def of_white(cls, deviations: Array, slopes: Array) -> "Summary":
        shapes = np.ones((len(deviations), SCALES, SIDE, SIDE))
        return cls(
            deviations, slopes, shapes, shapes, tuple((np.zeros(1), d) for d in deviations[:, None])
        )


def has_smooth_colour(shapes: Array) -> bool:
    """Whether there are components after the first, and they have little fine noise."""
    half, others = SIDE // 2, shapes[1:, 0]
    top = (others[:, half:].mean(axis=(1, 2)) + others[:, :, half:].mean(axis=(1, 2))) / 2
    return len(others) > 0 and bool(np.all(top < SMOOTH_COLOUR * others[:, :2, :2].mean((1, 2))))


def _recognised(log_odds: Array) -> frozenset[str]:
    """The traits that are more likely than not, on average over cells."""
    odds = np.tanh(log_odds.reshape(-1, len(TRAITS)) / 2).mean(axis=0)
    return frozenset(trait for trait, mean in zip(TRAITS, odds, strict=True) if mean > 0)


def channel_variances(
    channels: tuple[Channel, ...], mix: Array | None, variances: Array, brightness: Array
) -> Array:
    """From the components' variances to the standardised channels', at their brightness."""
    slopes = np.array([c.slope(b) for c, b in zip(channels, brightness, strict=True)], np.float64)
    return mixed(None if mix is None else mix.T**2, variances) * np.square(slopes)


def summarise(
    channels: tuple[Channel, ...],
    mix: Array | None,
    cells: NoiseMap,
    brightness: Array,
    live: Array,
) -> Summary:
    """From some cells, which lie along the second axis, and the channels' brightness there."""
    variances = np.exp(cells.levels.astype(np.float64)) * live[:, np.newaxis]
    by_channel = channel_variances(channels, mix, variances, brightness)
    slopes = [
        np.sqrt(np.mean(np.square(c.slope(b), dtype=float)))
        for c, b in zip(channels, brightness, strict=True)
    ]
    # The spectra of a few hundred cells give their mean well enough.
    some = slice(None, None, variances.shape[1] // 200 + 1)
    weights = variances[:, some] + 1e-300
    shares = weights / weights.sum(axis=1, keepdims=True)
    shapes = np.einsum("cn,cnsuv->csuv", shares, np.exp(log_spectra(cells.shapes[:, some])))
    parts = (np.eye(len(channels)) if mix is None else mix.T**2) * weights.mean(axis=1)
    curves = tuple(
        _by_brightness(b, np.sqrt(v)) for b, v in zip(brightness, by_channel, strict=True)
    )
    first = int(np.argmax(by_channel.any(axis=1)))
    expected = np.square(np.interp(brightness[first], *curves[first]))
    low, high = np.quantile(by_channel[first] / (expected + 1e-300), [0.05, 0.95])
    return Summary(
        deviations=np.sqrt(by_channel.mean(axis=1)),
        slopes=np.array(slopes),
        shapes=shapes,
        channel_shapes=mixed(parts / parts.sum(axis=1, keepdims=True), shapes),
        curves=curves,
        unevenness=float(high / (low + 1e-300)),
        error=float(cells.errors[live.argmax()].mean()),
        traits=_recognised(cells.traits[live.argmax()]),
    )


def _by_brightness(brightness: Array, deviations: Array) -> tuple[Array, Array]:
    """The medians of equally full bins."""
    bins = np.array_split(
        np.argsort(brightness), np.clip(len(brightness) // 12, 1, BRIGHTNESS_BINS)
    )
    middles = (
        np.array([np.sort(v[each])[len(each) // 2] for each in bins])
        for v in (brightness, deviations)
    )
    return next(middles), next(middles)
