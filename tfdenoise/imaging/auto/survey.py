"""What a sample says about a whole stack: its units, its channel mix, its noise and its limits."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tfdenoise.imaging.auto.blocks import cut_blocks
from tfdenoise.imaging.auto.clipping import clipping_limits
from tfdenoise.imaging.auto.mixing import OPPONENT, is_worth_mixing, mixed, principal_mix
from tfdenoise.imaging.auto.noise import (
    Noise,
    measure_chroma_noise,
    measure_noise,
    measure_noise_along_lines,
)
from tfdenoise.imaging.auto.sample import sample_crops
from tfdenoise.imaging.pages import Pages
from tfdenoise.problem.patches import SIDE
from tfdenoise.problem.solution import Array

# The sample has about this many values, in crops of this many pixels.
SAMPLE_VALUES = 2**20
CROP_AREA = {2: 128**2, 3: 40**3}
# The range of the values leaves out this share at each end, so that a few wild ones do not set it.
WILD_SHARE = 0.001
WILDEST = 1e6
# It is at least this many of the steps between values, which is what tells a dull picture from one
# in other units.
LEAST_LEVELS = 255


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
    units: Array
    mix: Array | None
    noises: list[Noise]
    limits: Array

    @property
    def channel_spectra(self) -> Array:
        """Each channel's noise by frequency, in its own unit."""
        spectra = np.array([noise.spectrum for noise in self.noises])
        return spectra if self.mix is None else np.sqrt(mixed(self.mix.T**2, spectra**2))

    @property
    def sigma(self) -> float:
        """The RMS noise over all channels, in pixel units."""
        sigmas = np.sqrt(np.mean(self.channel_spectra**2, axis=1)) * self.units
        return math.hypot(*sigmas / math.sqrt(len(sigmas)))

    def with_sigma(self, sigma: float) -> "Survey":
        """The same kind of noise at another level, or white noise if none was found."""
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
    return min(pages.shape[-2:]) >= SIDE


def survey(pages: Pages) -> Survey:
    """Read a bounded sample, and measure it."""
    pixels, missing = _sample(pages)
    known = [plane if missing is None else plane[~missing[c]] for c, plane in enumerate(pixels)]
    centres, spans = np.array([_centre_and_span(values) for values in known]).T
    limits = np.array([clipping_limits(values) for values in known])
    values = standardised(pixels, centres, spans)
    np.clip(values, -WILDEST, WILDEST, out=values)
    plain = Survey(centres=centres, units=spans, mix=None, noises=[], limits=limits)
    if not has_patches(pages):
        holed = values if missing is None else np.where(missing, np.nan, values)
        return replace(plain, noises=[measure_noise_along_lines(plane) for plane in holed])
    slices = (pages.channels, -1, *values.shape[-2:])
    blocks = cut_blocks(
        values.reshape(slices), None if missing is None else missing.reshape(slices)
    )
    return _measured(plain, *blocks, rgb=pages.stack.rgb and pages.channels == 3)


def working_type(dtype: np.dtype[Any]) -> type[np.floating[Any]]:
    return np.float32 if dtype.kind in "ui" and dtype.itemsize <= 2 else np.float64


def standardised(pixels: Array, centres: Array, units: Array) -> Array:
    """(pixels − centres) / units along the first axis."""
    shape = (-1, *[1] * (pixels.ndim - 1))
    dtype = working_type(pixels.dtype)
    with np.errstate(over="ignore"):
        values = np.subtract(pixels, centres.reshape(shape), dtype=dtype, order="C")
        values /= units.reshape(shape).astype(dtype)
    return values


def _sample(pages: Pages) -> tuple[Array, Array | None]:
    """Crops and their holes, with the axes (channels, crops, [depth,] rows, columns)."""
    crops = sample_crops(pages, CROP_AREA[len(pages.shape)], SAMPLE_VALUES // pages.channels)
    pixels = np.stack([crop.pixels for crop in crops], axis=1)
    if all(crop.missing is None for crop in crops):
        return pixels, None
    none = np.zeros(crops[0].pixels.shape, bool)
    missing = np.stack([none if crop.missing is None else crop.missing for crop in crops], axis=1)
    return np.where(missing, 0, pixels), missing


def _centre_and_span(values: Array) -> tuple[float, float]:
    if not values.size:
        return 0.0, 1.0
    some = np.sort(values.ravel()[:: values.size // 30_000 | 1].astype(np.float64))
    wild = int(WILD_SHARE * len(some))
    for low, high in ((some[wild], some[-1 - wild]), (some[0], some[-1])):
        if high > low:
            steps = np.diff(some)
            span = max(float(high) - float(low), LEAST_LEVELS * float(steps[steps > 0].min()))
            return float(some[len(some) // 2]), min(span, 1e308)
    return float(some[0]), abs(float(some[0])) or 1.0


def _measured(plain: Survey, coefficients: Array, measurable: Array, rgb: bool) -> Survey:
    def in_units(units: Array) -> Array:
        return coefficients * (plain.units / units).astype(coefficients.dtype)[:, None, None]

    def mixing(mix: Array, units: Array, colour: bool) -> Survey:
        components = mixed(mix, in_units(units)[:, measurable.any(axis=0)])
        brightness = components[0, :, 0] / SIDE
        span = math.hypot(*plain.units / units)
        noises = [measure_noise(components[0], brightness, span)]
        for component in components[1:]:
            noises.append(
                measure_chroma_noise(component, brightness, noises[0])
                if colour
                else measure_noise(component, brightness, span)
            )
        return replace(plain, units=units, mix=mix, noises=noises)

    common = np.full_like(plain.units, plain.units.max())
    if rgb and is_worth_mixing(OPPONENT, in_units(common)):
        return mixing(OPPONENT, common, colour=True)
    chosen = [channel[usable] for channel, usable in zip(coefficients, measurable, strict=True)]
    noises = [measure_noise(blocks, blocks[:, 0] / SIDE, 1.0) for blocks in chosen]
    # With the same noise in every channel, a mix keeps it independent between the components.
    even = plain.units * [noise.sigma for noise in noises]
    if len(noises) > 1 and even.all():
        mix = principal_mix(in_units(even))
        if is_worth_mixing(mix, in_units(even)):
            return mixing(mix, even, colour=False)
    return replace(plain, noises=noises)
