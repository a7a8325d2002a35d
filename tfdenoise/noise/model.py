"""Everything that is known about the noise of one page."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tfdenoise.noise.bias import Bias
from tfdenoise.noise.brightness import Curve, Stabiliser
from tfdenoise.noise.flat import HIGH
from tfdenoise.noise.mixing import mixed
from tfdenoise.noise.place import EVEN, Field
from tfdenoise.noise.scales import SCALES
from tfdenoise.noise.spectrum import expected_coarser
from tfdenoise.problem.patches.transforms import AREA
from tfdenoise.problem.solution import Array

# Noise is white while its variance at low frequencies is within this factor of that at high ones.
WHITE_WITHIN = 1.7
# As shares of the span: fainter noise is rounding error, and louder noise smooths no further.
FAINTEST, LOUDEST = 1e-9, 10.0
# With less trust than this the user is warned, if what was left is this share of the span or more.
LEAST_TRUST, VISIBLE = 0.6, 0.015
# Beyond this many noise levels, float32 has no digits left for the noise. Such a sample is as a
# rule a marker, like −3.4e38, and it stays as it is.
WILD = 1e6
LEVEL = Curve(np.zeros(1), np.ones(1))


def working_type(dtype: np.dtype[Any]) -> type[np.floating[Any]]:
    return np.float32 if dtype.kind in "ui" and dtype.itemsize <= 2 else np.float64


@dataclass(frozen=True, kw_only=True)
class Channel:
    """The map from one channel's samples to values whose noise is about 1, and its curve there.

    Samples are standardised by `centre` and `span`, go through the stabiliser if there is one, and
    are divided by `unit`. `biases` are in standardised values.

    Attributes:
        floor: 0 if no sample was negative.
        curve: The factor on the noise's variance, by encoded brightness.
        deviation: The RMS over the sample of what one encoded unit is worth, as a share of `span`.
    """

    centre: float
    span: float
    floor: float = -math.inf
    stabiliser: Stabiliser | None = None
    unit: float = 1.0
    deviation: float = 1.0
    curve: Curve = LEVEL
    biases: tuple[Bias, ...] = ()

    def in_unit(self, unit: float) -> "Channel":
        ratio = self.unit / unit
        curve = Curve(self.curve.knots * ratio, self.curve.variances * ratio**2)
        return replace(self, unit=unit, curve=curve, deviation=self.deviation / ratio)

    def standardise(self, pixels: Array) -> Array:
        with np.errstate(over="ignore"):
            values = np.subtract(pixels, self.centre, dtype=working_type(pixels.dtype), order="C")
            values /= self.span
        return values

    @property
    def standard_floor(self) -> float:
        return (self.floor - self.centre) / self.span

    def restore(self, standard: Array) -> Array:
        """From standardised values, which are overwritten, to pixel units."""
        with np.errstate(over="ignore"):
            standard *= self.span
            standard += self.centre
        return standard

    def encode(self, standard: Array) -> Array:
        return (self.stabiliser.forward(standard) if self.stabiliser else standard) / self.unit

    def decode(self, encoded: Array) -> Array:
        values = encoded * self.unit
        return self.stabiliser.back(values) if self.stabiliser else values


@dataclass(frozen=True, kw_only=True)
class NoiseModel:
    """Components are `mix` applied to the encoded channels.

    A DCT coefficient of a patch has the variance `spectra`[component, scale, frequency], times the
    channels' curves at the patch's brightness, mixed, times `field` at its place.

    Attributes:
        mix: An orthonormal matrix, or None where each channel stands alone.
        camera, trust: Those of the first component's `Spectrum`.
        colour: Whether the components are a photograph's brightness and colour differences.
        logarithmic: Whether it is speckle in a picture of logarithms, such as an OCT scan.
    """

    channels: tuple[Channel, ...]
    spectra: Array
    mix: Array | None = None
    field: Field = EVEN
    camera: float = 0.0
    trust: float = 1.0
    colour: bool = False
    logarithmic: bool = False

    @property
    def channel_spectra(self) -> Array:
        """Like `spectra` for each channel, over its span squared."""
        spectra = mixed(None if self.mix is None else self.mix.T**2, self.spectra)
        return spectra * np.square([[[channel.deviation]] for channel in self.channels])

    @property
    def first_spectrum(self) -> Array:
        """That of the first component with noise, at the finest scale."""
        return self.spectra[self.spectra[:, 0].any(axis=1).argmax(), 0]

    @property
    def share(self) -> float:
        """The RMS noise as a share of the span."""
        return float(np.sqrt(self.channel_spectra[:, 0].mean()))

    @property
    def doubtful(self) -> bool:
        return self.trust < LEAST_TRUST and self.share > VISIBLE * math.sqrt(self.trust)

    @property
    def largest_unit(self) -> float:
        """What 1 in all components can make in a channel, in pixel units, at a usual level."""
        spread = np.ones(len(self.channels)) if self.mix is None else np.abs(self.mix).sum(axis=0)
        units = zip(self.channels, spread.tolist(), self.channel_spectra, strict=True)
        return max((c.span * c.deviation * k for c, k, noise in units if noise.any()), default=1.0)

    @property
    def white(self) -> bool:
        """Whether the first component's noise is nearly as strong at high frequencies as at low."""
        spectrum = self.first_spectrum
        return bool(spectrum[~HIGH].mean() <= WHITE_WITHIN * spectrum[HIGH].mean())

    @property
    def sigma(self) -> float:
        """The RMS noise over all channels, in pixel units."""
        shares = np.sqrt(self.channel_spectra[:, 0].mean(axis=1) / len(self.channels))
        return math.hypot(*(share * c.span for share, c in zip(shares, self.channels, strict=True)))

    def encode(self, standard: Array) -> Array:
        encoded = np.empty(standard.shape, np.float32)
        for channel, values, out in zip(self.channels, standard, encoded, strict=True):
            np.clip(channel.encode(values), -WILD, WILD, out=out)
        return encoded

    def levels(self, brightness: Array) -> Array:
        """Each component's factor, given each channel's encoded brightness along the first axis."""
        factors = [c.curve.at(b) for c, b in zip(self.channels, brightness, strict=True)]
        return mixed(None if self.mix is None else self.mix**2, np.array(factors))

    def with_sigma(self, sigma: float) -> "NoiseModel":
        """The same kind of noise at another level, or white noise if none was found."""
        spans = [channel.span for channel in self.channels]
        sigma = min(sigma, LOUDEST * max(spans))
        if sigma < FAINTEST * min(spans):
            return replace(self, spectra=np.zeros_like(self.spectra))
        if self.sigma:
            return replace(self, spectra=self.spectra * (sigma / self.sigma) ** 2)
        return white_noise(self.channels, [sigma / span for span in spans])


def white_noise(channels: Sequence[Channel], deviations: Sequence[float]) -> NoiseModel:
    """With a standardised deviation for each channel."""
    spectra = [np.ones(AREA)]
    while len(spectra) < SCALES:
        spectra.append(expected_coarser(spectra[-1]))
    plain = (
        Channel(centre=c.centre, span=c.span, floor=c.floor, unit=s or 1.0, deviation=s or 1.0)
        for c, s in zip(channels, deviations, strict=True)
    )
    return NoiseModel(
        channels=tuple(plain), spectra=np.multiply.outer(np.sign(deviations), spectra)
    )
