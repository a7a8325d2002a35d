"""The noise of one component, by frequency and by brightness, read from its flattest patches.

The constants were tuned on every other picture of the sets in benchmarks/quality.py, and checked on
the rest and on scikit-image's pictures, clean and with noise.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from tfdenoise.imaging.auto import flat
from tfdenoise.imaging.auto.flat import FEWEST_FLAT, RADIUS
from tfdenoise.problem.patches import AREA, SIDE, patch_dct
from tfdenoise.problem.solution import Array

# Bands of frequencies.
LOW, MIDDLE, HIGH = RADIUS < 3.5, (RADIUS >= 3.5) & (RADIUS < 5.5), RADIUS >= 7
UPPER, TOP = (RADIUS >= 5.5) & (RADIUS < 7), RADIUS >= 8
# Texture under white noise levels off at the top; a camera's noise keeps falling. Over these ratios
# between two bands, noise goes from white to correlated.
RAMPS = ((UPPER, TOP, 1.2, 1.75), (MIDDLE, HIGH, 2.2, 3.2))
# A rise towards low frequencies that is steeper than this power of them is the picture.
STEEPEST = 0.6
# A patch's mean is mostly picture. Its correlated noise is this many times the next frequencies'.
MEAN_RISE = 1.3
# Uneven correlated noise is up to this much stronger than its flattest patches show.
MOST_HIDDEN = 0.7
# Unevenness times contrast at which the flat patches are as likely to be texture as noise.
TEXTURE = 0.005
QUIETEST_SHARE = 0.03
# Chroma noise is within these multiples of a camera's luma noise. The first is for frequency 0, and
# halves at CHROMA_RADIUS.
CHROMA_FLOOR, CHROMA_CEILING, CHROMA_RADIUS = 1.2, 2.0, 2.0
# Chroma noise is white below this ratio of the middle to the high band, and faint below this share
# of luma's high band. Over these doubts, its level takes the place of luma's own.
WHITE_CHROMA, FAINT_CHROMA, DOUBTFUL = 1.25, 0.25, (0.1, 0.5)
BRIGHTNESS_BINS = 12
# A bin whose variance is this share above the curve counts half.
OUTLIER = 0.25
# The lower quartile and the median of a standard normal's magnitude.
NORMAL_QUARTILE, NORMAL_MEDIAN = 0.3186, 0.6745
# Over these shares of that quartile, patches go from print to noise; photographs are above 0.95.
# Only some of print's steps are noise, so the quartile overstates it by the inverse of the second.
PRINT, PRINT_NOISE = (0.75, 0.9), 0.7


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
    """From patches of a picture whose values range over `span`, in units that suit float32."""
    return _measure(coefficients, brightness, span)[0] if coefficients.size else Noise.white(0)


def _evened(coefficients: Array, brightness: Array, like: Noise | None) -> tuple[Noise, Array]:
    """The flat patches' noise as it stands, and all energies without their gain.

    The gain curve is that of `like`, or else the component's own.
    """
    energy = np.square(coefficients, dtype=np.float32)
    guess = flat.flat_variances(energy, np.ones(AREA))
    curve = like or Noise(guess, *_gain_curve(energy, guess, brightness))
    energy /= np.square(curve.gain(brightness), dtype=np.float32)[:, np.newaxis]
    return replace(curve, spectrum=np.sqrt(flat.flat_variances(energy, guess))), energy


def _measure(coefficients: Array, brightness: Array, span: float) -> tuple[Noise, float, float]:
    """The noise, the flat patches' level at high frequencies, and the doubt that it is noise."""
    curve, energy = _evened(coefficients, brightness, None)
    measured, variances = curve.spectrum, curve.spectrum**2
    middle, high = _level(measured, MIDDLE), _level(measured, HIGH)
    activities = flat.activity(energy, variances)
    excess, shortfall = _unevenness(energy, variances, activities)
    # A camera's processing makes noise uneven. So does texture, but at a contrast that noise does
    # not reach, and never with a flat spectrum.
    doubt = excess * shortfall * middle / span / TEXTURE * _ramp(middle / high, 1, 1.4)
    white = high / math.hypot(1, doubt)
    ceiling = middle * (RADIUS[MIDDLE].mean() / np.maximum(RADIUS, 1)) ** STEEPEST
    coloured = np.where(LOW, np.minimum(measured, ceiling), measured)
    coloured *= (1 + min(excess, MOST_HIDDEN)) / (1 + doubt**3)
    noise = _blend(curve, white, coloured, _correlation(measured))
    quartile = _step_quartile(coefficients[flat.flattest(activities, QUIETEST_SHARE)[0]])
    under_print = PRINT_NOISE * quartile * high
    noise = _blend(noise, under_print, noise.spectrum, _ramp(quartile, *PRINT), noise.correlation)
    return noise, high, doubt


def measure_colour_noise(components: Array, brightness: Array, span: float) -> list[Noise]:
    """For luma and two colour differences, whose noise has one cause."""
    if not components.size:
        return [Noise.white(0)] * 3
    luma, high, doubt = _measure(components[0], brightness, span)
    # A camera leaves too little of its chroma noise in flat patches to read a curve from.
    like = luma if luma.correlation == 1 else None
    chromas = [_evened(component, brightness, like)[0] for component in components[1:]]
    # Chroma has little texture. If its noise is white and not faint, that is luma's noise too.
    middle, level = (_level(chromas[1].spectrum, band) for band in (MIDDLE, HIGH))
    if middle < WHITE_CHROMA * level and level > FAINT_CHROMA * high:
        luma = _blend(luma, level, luma.spectrum, 1 - _ramp(doubt, *DOUBTFUL), luma.correlation)
    # A camera's chroma noise lies in blotches, and JPEG erases it from just the flattest patches.
    floor = CHROMA_FLOOR * luma.correlation / (1 + (RADIUS / CHROMA_RADIUS) ** 2)
    noises = [luma]
    for chroma in chromas:
        measured = chroma.spectrum
        coloured = np.clip(measured, floor * luma.spectrum, CHROMA_CEILING * luma.spectrum)
        white = min(_level(measured, HIGH), CHROMA_CEILING * luma.sigma)
        noises.append(
            _blend(chroma, white, coloured, max(_correlation(measured), luma.correlation))
        )
    return noises


def measure_noise_along_lines(crops: Array) -> Noise:
    """White noise, for crops that are too small for patches. NaN marks what is missing."""
    bends = (np.diff(crops, 2, axis=axis) for axis in range(1, crops.ndim))
    sizes = (np.abs(along[np.isfinite(along)]) for along in bends)
    least = min((np.median(size) for size in sizes if len(size) >= FEWEST_FLAT), default=0)
    return Noise.white(least / (NORMAL_MEDIAN * math.sqrt(6)))


def _level(spectrum: Array, band: Array) -> float:
    return math.sqrt(np.mean(spectrum[band] ** 2))


def _ramp(value: float, start: float, end: float) -> float:
    return min(max((value - start) / (end - start), 0.0), 1.0)


def _correlation(measured: Array) -> float:
    return max(
        _ramp(_level(measured, lower) / _level(measured, higher), start, end)
        for lower, higher, start, end in RAMPS
    )


def _blend(curve: Noise, white: float, coloured: Array, share: float, most: float = 1) -> Noise:
    """From a `white` level, by `share` towards a spectrum whose correlation is `most`."""
    spectrum, correlation = white ** (1 - share) * coloured**share, share * most
    spectrum[0] = MEAN_RISE**correlation * spectrum[[1, SIDE]].mean()
    return replace(curve, spectrum=spectrum, correlation=correlation)


def _gain_curve(energy: Array, variances: Array, brightness: Array) -> tuple[Array, Array]:
    """A parabola for the variance. That covers photon noise, speckle and a camera's tone curve."""
    activities = flat.activity(energy, variances)
    levels = flat.band_levels(energy, variances, ~LOW)
    ends = np.quantile(brightness, [0.002, 0.998])
    bins = np.searchsorted(np.linspace(ends[0], ends[1], BRIGHTNESS_BINS + 1)[1:-1], brightness)
    rows = []
    for members in (np.flatnonzero(bins == b) for b in range(BRIGHTNESS_BINS)):
        if len(members) >= 2 * FEWEST_FLAT:
            chosen = members[flat.flattest(activities[:, members])]
            level = max(flat.mean_level(levels, chosen), 1e-6)
            rows.append((brightness[chosen].mean(), level, len(members)))
    if len(rows) < 4:
        return np.zeros(1), np.ones(1)
    knots, measured, counts = np.array(rows).T
    powers = np.vander((knots - knots[0]) / np.ptp(knots), 3)
    fit = measured
    for _ in range(8):
        # Texture only ever adds, so a bin far above the curve has no flat patches.
        above = np.maximum(measured / fit - 1, 0) / OUTLIER
        weights = np.sqrt(np.sqrt(counts) / (1 + above**2)) / fit
        solution = np.linalg.lstsq(powers * weights[:, np.newaxis], measured * weights)[0]
        fit = np.clip(powers @ solution, measured.min(), measured.max())
    return knots, np.sqrt(fit / np.average(fit, weights=counts))


def _unevenness(energy: Array, variances: Array, activities: Array) -> tuple[float, float]:
    """By what share a fairly flat patch lies above `variances`, and the very flattest below."""
    typical = float(np.quantile(flat.band_levels(energy, variances, RADIUS > 0).sum(axis=0), 0.3))
    quietest = flat.flattest(activities, QUIETEST_SHARE)
    least = flat.mean_level(flat.band_levels(energy, variances, MIDDLE), quietest)
    return _ramp(typical, 1, 2), _ramp(least, 1, 0)


def _step_quartile(coefficients: Array) -> float:
    """The lower quartile of the steps between neighbours, over that of Gaussians with their RMS.

    It is far below 1 where even the flattest patches hold print: the small steps are the noise.
    """
    patches = (coefficients[:, np.newaxis] @ patch_dct()).reshape(-1, SIDE, SIDE)
    steps = np.abs(np.diff([patches, patches.swapaxes(1, 2)]))
    steps /= np.sqrt(np.mean(steps**2, axis=(0, 2, 3), keepdims=True)) + 1e-30
    steps = steps[steps > 1e-3]  # Clipping and rounding make zeros in any noise.
    return float(np.quantile(steps, 0.25)) / NORMAL_QUARTILE if steps.size else 0.0
