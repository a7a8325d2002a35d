"""The noise of one channel, by frequency and by brightness, read from its flattest patches.

A patch is judged flat on half of its frequencies and measured on the other half. Gaussian noise is
nearly independent between them, so picking the quietest patches does not bias the level.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from tfdenoise.problem.patches import AREA, SIDE
from tfdenoise.problem.solution import Array

_COLUMN, _ROW = np.divmod(np.arange(AREA), SIDE)
RADIUS = np.hypot(_COLUMN, _ROW)
HALVES = np.array([((_COLUMN + _ROW) % 2 == parity) & (RADIUS > 0) for parity in (0, 1)])
MIDDLE, HIGH, FINE = (RADIUS >= 3.5) & (RADIUS < 5.5), RADIUS >= 7, RADIUS >= 4.5

FLAT_SHARE = 0.15
FEWEST_FLAT = 12
BRIGHTNESS_BINS = 12
WHITE_RATIO, COLOURED_RATIO = 1.25, 1.9
STEEPEST = 0.6
MIDDLE_RADIUS, LOWEST_RADIUS = 4.5, 0.7
CHROMA_FLOOR, CHROMA_RADIUS, CHROMA_CEILING, CHROMA_BOOST = 0.8, 2.0, 2.0, 1.0
MEAN_RISE = 1.3
BOOST, BOOST_SLOPE = 0.7, 1.0
QUIETEST_SHARE = 0.03
OUTLIER = 0.25
TEXTURE = 0.006
DEBUG = []
NORMAL_QUARTILE = 0.6745


@dataclass(frozen=True)
class Noise:
    """A patch's coefficient at frequency f has the deviation `spectrum[f] · gain(brightness)`.

    Attributes:
        knots, gains: The gain at some brightnesses. Its RMS over the sample is 1.
        correlation: From 0 for white noise to 1 for a camera's.
    """

    spectrum: Array
    knots: Array
    gains: Array
    correlation: float = 0.0

    @classmethod
    def white(cls, sigma: float) -> "Noise":
        return cls(np.full(AREA, float(sigma)), np.zeros(1), np.ones(1))

    @property
    def sigma(self) -> float:
        """The RMS deviation of a pixel."""
        return math.sqrt(np.mean(self.spectrum**2))

    def gain(self, brightness: Array) -> Array:
        return np.interp(brightness, self.knots, self.gains)

    def times(self, factor: float) -> "Noise":
        return replace(self, spectrum=factor * self.spectrum)

    def in_unit(self, unit: float) -> "Noise":
        return replace(self, spectrum=self.spectrum / unit, knots=self.knots / unit)


def measure_noise(coefficients: Array, brightness: Array, span: float) -> Noise:
    """From patches of a picture whose values range over `span`, which must not be far from 1."""
    if len(coefficients) == 0:
        return Noise.white(0)
    energy = np.square(coefficients, dtype=np.float32)
    variances = _flat_variances(energy, np.ones(AREA))
    curve = Noise(np.sqrt(variances), *_gain_curve(energy, variances, brightness))
    energy /= np.square(curve.gain(brightness), dtype=np.float32)[:, np.newaxis]
    variances = _flat_variances(energy, variances)
    measured = np.sqrt(variances)
    middle = _level(measured, MIDDLE)
    # A rise towards the lowest frequencies alone is likelier to be the picture.
    ceiling = middle * (MIDDLE_RADIUS / np.maximum(RADIUS, LOWEST_RADIUS)) ** STEEPEST
    coloured = np.where(RADIUS < 3.5, np.minimum(measured, ceiling), measured)
    coloured *= _unevenness_factor(energy, variances, middle / span)
    return _blend(curve, measured, coloured, _correlation(measured))


def measure_chroma_noise(coefficients: Array, brightness: Array, luma: Noise) -> Noise:
    """The same for a colour difference, which shares its cause with the noise in brightness.

    A camera's is in blotches, and a JPEG erases it from just the flattest patches. So it is taken
    to be within some multiples of the noise in brightness.
    """
    if len(coefficients) == 0:
        return luma
    energy = np.square(coefficients / luma.gain(brightness)[:, np.newaxis], dtype=np.float32)
    measured = np.sqrt(_flat_variances(energy, _flat_variances(energy, np.ones(AREA))))
    floor = CHROMA_FLOOR * luma.correlation / (1 + (RADIUS / CHROMA_RADIUS) ** 2)
    coloured = np.clip(
        CHROMA_BOOST * measured, floor * luma.spectrum, CHROMA_CEILING * luma.spectrum
    )
    return _blend(luma, measured, coloured, max(_correlation(measured), luma.correlation))


def measure_noise_along_lines(crops: Array) -> Noise:
    """White noise, for crops that are too thin for patches. NaN marks what is missing."""
    bends = np.diff(crops, 2, axis=1 + int(np.argmax(crops.shape[1:])))
    bends = np.abs(bends[np.isfinite(bends)])
    if len(bends) < FEWEST_FLAT:
        return Noise.white(0)
    return Noise.white(float(np.median(bends)) / (NORMAL_QUARTILE * math.sqrt(6)))


def _halves(energy: Array, weights: Array) -> Array:
    """The weighted mean over each half of the frequencies, with the axes (half, patch)."""
    return np.einsum("hf,nf->hn", (HALVES * weights).astype(np.float32), energy)


def _activity(energy: Array, variances: Array) -> Array:
    """How far each half of each patch is from flat. Pictures show most at low frequencies."""
    return _halves(energy, 1 / (variances * np.maximum(RADIUS, 2)))


def _flattest(activity: Array, share: float = FLAT_SHARE) -> Array:
    """For each half, the patches that are flattest on the other."""
    count = min(max(round(share * activity.shape[1]), FEWEST_FLAT), activity.shape[1])
    return np.argpartition(activity[::-1], count - 1, axis=1)[:, :count]


def _flat_variances(energy: Array, guess: Array) -> Array:
    means = energy[_flattest(_activity(energy, guess))].mean(axis=1, dtype=np.float64)
    variances = (means * HALVES).sum(axis=0)
    return np.maximum(variances, 1e-6 * variances.max() + 1e-30)


def _gain_curve(energy: Array, variances: Array, brightness: Array) -> tuple[Array, Array]:
    """A parabola for the variance. That covers photon noise, speckle and a camera's tone curve."""
    activity = _activity(energy, variances)
    levels = _halves(energy, FINE / variances) / FINE.sum()
    edges = np.linspace(*np.quantile(brightness, [0.002, 0.998]), BRIGHTNESS_BINS + 1)
    bins = np.searchsorted(edges[1:-1], brightness)
    rows = []
    for members in (np.flatnonzero(bins == b) for b in range(BRIGHTNESS_BINS)):
        if len(members) >= 2 * FEWEST_FLAT:
            flat = members[_flattest(activity[:, members])]
            level = np.take_along_axis(levels, flat, axis=1).mean(axis=1).sum()
            rows.append((brightness[flat].mean(), max(level, 1e-6), len(members)))
    if len(rows) < 4:
        return np.zeros(1), np.ones(1)
    knots, measured, counts = np.array(rows).T
    powers = np.vander((knots - knots[0]) / np.ptp(knots), 3)
    fit = measured
    for _ in range(8):
        # Texture only ever adds, so a bin far above the curve has no flat patches.
        excess = np.maximum(measured / fit - 1, 0) / OUTLIER
        weights = np.sqrt(np.sqrt(counts) / (1 + excess**2)) / fit
        solution = np.linalg.lstsq(powers * weights[:, np.newaxis], measured * weights)[0]
        fit = np.clip(powers @ solution, measured.min(), measured.max())
    return knots, np.sqrt(fit / np.average(fit, weights=counts))


def _level(spectrum: Array, band: Array) -> float:
    return math.sqrt(np.mean(spectrum[band] ** 2))


def _correlation(measured: Array) -> float:
    ratio = _level(measured, MIDDLE) / _level(measured, HIGH)
    ramp = math.log(ratio / WHITE_RATIO) / math.log(COLOURED_RATIO / WHITE_RATIO)
    return min(max(ramp, 0.0), 1.0)


def _blend(curve: Noise, measured: Array, coloured: Array, correlation: float) -> Noise:
    """From white noise, at the level of the finest detail, to the `coloured` spectrum."""
    spectrum = _level(measured, FINE) ** (1 - correlation) * coloured**correlation
    # A patch's mean is mostly picture, so its noise is taken from the next frequencies.
    spectrum[0] = MEAN_RISE**correlation * spectrum[[1, SIDE]].mean()
    return replace(curve, spectrum=spectrum, correlation=correlation)


def _unevenness_factor(energy: Array, variances: Array, contrast: float) -> float:
    """What to multiply correlated noise by, if its level differs from patch to patch.

    A camera's processing makes noise uneven, so the flattest patches show too little of it. But a
    picture that is texture all over looks the same, at a `contrast` that noise does not reach.
    """
    whitened = _halves(energy, 1 / variances).sum(axis=0) / (AREA - 1)
    excess = min(max(float(np.quantile(whitened, 0.3)) - 1, 0), 1)
    quietest = _flattest(_activity(energy, variances), QUIETEST_SHARE)
    levels = _halves(energy, MIDDLE / variances) / MIDDLE.sum()
    shortfall = max(1 - np.take_along_axis(levels, quietest, axis=1).mean(axis=1).sum(), 0)
    doubt = contrast * excess * shortfall / TEXTURE
    DEBUG.append((contrast * 100, excess, shortfall, doubt))
    return (1 + min(BOOST_SLOPE * excess, BOOST)) / (1 + doubt**3)
