"""What a sample says about a whole stack: its units, channel mix, noise and clipping."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.arrays.sample import sample_crops
from tfdenoise.imaging.auto.blocks import cut_blocks
from tfdenoise.imaging.auto.clipping import clipping_limits, share_to_unclip
from tfdenoise.imaging.auto.mixing import OPPONENT, is_worth_mixing, mixed, principal_mix
from tfdenoise.imaging.auto.noise import (
    Noise,
    measure_colour_noise,
    measure_noise,
    measure_noise_along_lines,
)
from tfdenoise.problem.patches import SIDE
from tfdenoise.problem.solution import Array

# The sample has about this many values, in crops of this many pixels, by number of axes.
SAMPLE_VALUES = 2**20
CROP_AREA = {2: 128**2, 3: 40**3}
# The span of the values is read from about this many, without this share at either end.
SPAN_VALUES, SPAN_TRIM = 20_000, 0.001
# It is at least this many of the steps between values: a dull picture is not one in other units.
LEAST_LEVELS = 255
# A value this many spans from the others is a marker, such as −3.4e38, and is not measured.
MARKER = 1e4
# As shares of the span: fainter noise is rounding error, and louder noise smooths no further.
FAINTEST, LOUDEST = 1e-9, 10.0
# A page with room for fewer patches has too few to fill a group.
FEWEST_PATCHES = 32


@dataclass(frozen=True, kw_only=True)
class Survey:
    """Components are `mix` applied to (pixels − centres) / units.

    Attributes:
        mix: An orthonormal matrix, or None where each channel stands alone.
        noises: One for each component. Brightness is the first component's, or without a mix, the
            channel's own.
        limits: For each channel, the pixel values at which it was clipped, or ∓∞.
    """

    centres: Array
    spans: Array
    units: Array
    mix: Array | None
    noises: list[Noise]
    limits: Array

    @cached_property
    def channel_spectra(self) -> Array:
        """Each channel's noise by frequency, in its own unit."""
        spectra = np.array([noise.spectrum for noise in self.noises])
        return spectra if self.mix is None else np.sqrt(mixed(self.mix.T**2, spectra**2))

    @cached_property
    def _channel_sigmas(self) -> Array:
        return np.sqrt(np.mean(self.channel_spectra**2, axis=1)) * self.units

    @property
    def sigma(self) -> float:
        """The RMS noise over all channels, in pixel units."""
        return math.hypot(*self._channel_sigmas / math.sqrt(len(self.noises)))

    @cached_property
    def clipped(self) -> Array:
        """The noise that met each channel's limits, in pixel units, or 0 if none did."""
        guides = self.noises if self.mix is None else self.noises[:1]
        shares = [share_to_unclip(noise) for noise in guides]
        return self._channel_sigmas * shares * np.isfinite(self.limits).any(axis=1)

    def with_sigma(self, sigma: float) -> "Survey":
        """The same kind of noise at another level, or white noise if none was found."""
        span = float(self.spans.max())
        sigma = min(sigma, LOUDEST * span) if sigma >= FAINTEST * self.spans.min() else 0.0
        if self.sigma:
            return replace(self, noises=[noise.times(sigma / self.sigma) for noise in self.noises])
        return replace(self, mix=None, noises=[Noise.white(sigma / unit) for unit in self.units])

    def in_noise_units(self) -> "Survey":
        """The same survey, with units in which the noise is about 1."""
        sigmas = np.array([noise.sigma for noise in self.noises])
        sigmas = sigmas if self.mix is None else np.full_like(sigmas, sigmas.max())
        sigmas[sigmas == 0] = 1
        noises = [noise.in_unit(sigma) for noise, sigma in zip(self.noises, sigmas, strict=True)]
        return replace(self, units=self.units * sigmas, noises=noises)


def has_patches(pages: Pages) -> bool:
    rows, columns = (max(size - SIDE + 1, 0) for size in pages.shape[-2:])
    return rows * columns >= FEWEST_PATCHES


def working_type(dtype: np.dtype[Any]) -> type[np.floating[Any]]:
    return np.float32 if dtype.kind in "ui" and dtype.itemsize <= 2 else np.float64


def standardised(pixels: Array, centres: Array, units: Array) -> Array:
    """(pixels − centres) / units, along the first axis."""
    shape = (-1, *[1] * (pixels.ndim - 1))
    dtype = working_type(pixels.dtype)
    with np.errstate(over="ignore"):
        values = np.subtract(pixels, centres.reshape(shape), dtype=dtype, order="C")
        values /= units.reshape(shape).astype(dtype)
    return values


def survey(pages: Pages) -> Survey:
    """Read a bounded sample, and measure it."""
    pixels, missing = _sample(pages)
    known = [
        plane[~holes] if holes.any() else plane
        for plane, holes in zip(pixels, missing, strict=True)
    ]
    centres, spans = np.array([_centre_and_span(values) for values in known]).T
    limits = np.array([clipping_limits(values) for values in known])
    values = standardised(pixels, centres, spans)
    missing |= np.abs(values) > MARKER
    plain = Survey(centres=centres, spans=spans, units=spans, mix=None, noises=[], limits=limits)
    if has_patches(pages):
        slices = (pages.channels, -1, *values.shape[-2:])
        blocks = cut_blocks(
            values.reshape(slices), missing.reshape(slices) if missing.any() else None
        )
        found = _measured(plain, *blocks, rgb=pages.stack.rgb and pages.channels == 3)
    else:
        lines = np.where(missing, np.nan, values)
        found = replace(plain, noises=[measure_noise_along_lines(plane) for plane in lines])
    return found.with_sigma(found.sigma)


def _sample(pages: Pages) -> tuple[Array, Array]:
    """Crops and their holes, with the axes (channels, crops, [depth,] rows, columns)."""
    crops = sample_crops(pages, CROP_AREA[len(pages.shape)], SAMPLE_VALUES // pages.channels)
    pixels = np.stack([crop.pixels for crop in crops], axis=1)
    missing = np.zeros(pixels.shape, bool)
    for index, crop in enumerate(crops):
        if crop.missing is not None:
            missing[:, index] = crop.missing
    return pixels, missing


def _centre_and_span(values: Array) -> tuple[float, float]:
    if not values.size:
        return 0.0, 1.0
    # Halved, so that no difference overflows.
    some = np.sort(values.ravel()[:: values.size // SPAN_VALUES | 1].astype(np.float64) / 2)
    levels = some[np.append(True, some[1:] > some[:-1])]
    if len(levels) == 1:
        return 2 * float(some[0]), abs(float(some[0])) or 1.0
    low, middle, high = (float(levels[len(levels) * k // 4]) for k in (1, 2, 3))
    if high > low:
        some = some[np.abs(some - middle) <= MARKER * (high - low)]
    trim = int(SPAN_TRIM * len(some))
    span = max(float(some[-1 - trim] - some[trim]), LEAST_LEVELS * float(np.diff(levels).min()))
    return 2 * float(some[len(some) // 2]), min(2 * span, 1e307)


def _measured(plain: Survey, coefficients: Array, measurable: Array, rgb: bool) -> Survey:
    """Choose the mix, and measure each component's noise."""

    def in_units(units: Array) -> Array:
        return coefficients * (plain.units / units).astype(coefficients.dtype)[:, None, None]

    if rgb:
        common = np.full_like(plain.spans, plain.spans.max())
        if is_worth_mixing(OPPONENT, scaled := in_units(common)):
            components = mixed(OPPONENT, scaled[:, measurable.any(axis=0)])
            brightness, span = components[0, :, 0] / SIDE, math.hypot(*plain.spans / common)
            noises = measure_colour_noise(components, brightness, span)
            return replace(plain, units=common, mix=OPPONENT, noises=noises)
    chosen = [channel[usable] for channel, usable in zip(coefficients, measurable, strict=True)]
    noises = [measure_noise(blocks, blocks[:, 0] / SIDE, 1.0) for blocks in chosen]
    # With the same noise in every channel, a mix keeps it independent between the components.
    sigmas = np.array([noise.sigma for noise in noises])
    if len(noises) > 1 and sigmas.min() >= FAINTEST:
        even = plain.units * sigmas
        mix = principal_mix(scaled := in_units(even))
        if is_worth_mixing(mix, scaled):
            components = mixed(mix, scaled[:, measurable.any(axis=0)])
            brightness, span = components[0, :, 0] / SIDE, math.hypot(*1 / sigmas)
            noises = [measure_noise(component, brightness, span) for component in components]
            return replace(plain, units=even, mix=mix, noises=noises)
    return replace(plain, noises=noises)
