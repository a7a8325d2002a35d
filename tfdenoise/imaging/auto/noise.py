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
STEEPEST_CHROMA = 1.5
BOOST = 1.5
OUTLIER = 0.25
ROUGH = 0.02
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


def measure_noise(coefficients: Array, brightness: Array, span: float, chroma: bool) -> Noise:
    """From patches that are not still, in units in which float32 holds their squares."""
    if len(coefficients) == 0:
        return Noise.white(0)
    energy = np.square(coefficients, dtype=np.float32)
    variances = _flat_variances(energy, np.ones(AREA))
    knots, gains = _gain_curve(energy, variances, brightness)
    energy /= np.interp(brightness, knots, gains).astype(np.float32)[:, np.newaxis] ** 2
    variances = _flat_variances(energy, variances)
    spectrum, correlation = _plausible(np.sqrt(variances), chroma)
    w = np.einsum("nf,f->n", energy[:, 1:], 1 / variances[1:]) / 63
    DEBUG.append(
        (
            correlation,
            *np.quantile(w, [0.1, 0.3, 0.5]),
            100 * np.sqrt(variances[MIDDLE].mean()) / span,
        )
    )
    return Noise(spectrum * BOOST**correlation, knots, gains, correlation)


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


def _flattest(activity: Array) -> Array:
    """For each half, the patches that are flattest on the other."""
    count = min(max(round(FLAT_SHARE * activity.shape[1]), FEWEST_FLAT), activity.shape[1])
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


def _plausible(measured: Array, chroma: bool) -> tuple[Array, float]:
    """Take out what is likelier to be the picture: a rise towards low frequencies alone."""
    middle, high, fine = (math.sqrt(np.mean(measured[band] ** 2)) for band in (MIDDLE, HIGH, FINE))
    ramp = math.log(middle / high / WHITE_RATIO) / math.log(COLOURED_RATIO / WHITE_RATIO)
    correlation = min(max(ramp, 0.0), 1.0)
    ceiling = middle * np.maximum(4.5 / np.maximum(RADIUS, 0.7), 1) ** (
        STEEPEST_CHROMA if chroma else STEEPEST
    )
    coloured = np.minimum(measured, np.where(RADIUS < 3.5, ceiling, np.inf))
    coloured[0] = 1.3 * coloured[[1, SIDE]].mean()
    return fine ** (1 - correlation) * coloured**correlation, correlation
