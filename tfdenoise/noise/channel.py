"""The map from one channel's samples to values whose noise is about 1, and back."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tfdenoise.noise.bias import Bias
from tfdenoise.noise.extremes import sorted_sample, trimmed_extremes
from tfdenoise.noise.stabiliser import Stabiliser
from tfdenoise.problem.solution import Array

# A value this many spans from the others is a marker, such as −3.4e38, and stays as it is.
MARKER = 1e4
# So is the least or the greatest value from this many spans on, if it is repeated.
REPEATED_MARKER = 10


def working_type(dtype: np.dtype[Any]) -> type[np.floating[Any]]:
    return np.float32 if dtype.kind in "ui" and dtype.itemsize <= 2 else np.float64


@dataclass(frozen=True, kw_only=True)
class Channel:
    """Samples are standardised by `centre` and `span`. To encode them, they then go through the
    stabiliser if there is one, and are divided by `unit`.

    Attributes:
        floor: 0 if no sample was negative.
        markers: Values that stand for no measurement, though the file does not say so.
        biases: In standardised values.
        deep: Whether the samples were rounded, to clearly more levels than 8 bits have.
    """

    centre: float
    span: float
    floor: float = -math.inf
    markers: tuple[float, ...] = ()
    stabiliser: Stabiliser | None = None
    unit: float = 1.0
    biases: tuple[Bias, ...] = ()
    deep: bool = False

    @classmethod
    def of(cls, pixels: Array, missing: Array) -> "Channel":
        """With the centre and the span of the known samples."""
        values = pixels[~missing] if missing.any() else pixels
        if not values.size:
            return cls(centre=0.0, span=1.0)
        floor = 0.0 if values.min() >= 0 else -np.inf
        # Halved, so that no difference overflows.
        some = sorted_sample(values).astype(np.float64) / 2
        levels = some[np.append(True, some[1:] > some[:-1])]
        if len(levels) == 1:
            return cls(centre=2 * float(some[0]), span=abs(float(some[0])) or 1.0, floor=floor)
        markers = _repeated_markers(some, levels)
        some, levels = (each[~np.isin(each, markers)] for each in (some, levels))
        low, middle, high = (float(levels[len(levels) * k // 4]) for k in (1, 2, 3))
        if high > low:
            some = some[np.abs(some - middle) <= MARKER * (high - low)]
        low, high = trimmed_extremes(some)
        # A dull picture of 8 bits is not one in other units, so the span is at least 255 steps.
        step = float(np.diff(levels).min())
        span, deep = max(high - low, 255 * step), 2**9 * step < high - low < 2**17 * step
        centre, doubled = 2 * float(some[len(some) // 2]), tuple(2 * each for each in markers)
        return cls(
            centre=centre, span=min(2 * span, 1e307), floor=floor, markers=doubled, deep=deep
        )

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

    def slope(self, standard: Array) -> Array:
        """What one encoded unit is worth at these standardised values."""
        slope = self.stabiliser.deviation(standard) if self.stabiliser else np.ones_like(standard)
        return self.unit * slope


def _repeated_markers(ordered: Array, levels: Array) -> list[float]:
    """From sorted values, and the distinct ones. A drawing has too few of those to tell."""
    if len(levels) < 16:
        return []
    ends = ((ordered[0], ordered[1], levels[1]), (ordered[-1], ordered[-2], levels[-2]))
    span = levels[-2] - levels[1]
    return [float(a) for a, again, b in ends if a == again and abs(a - b) / REPEATED_MARKER > span]


def standardised(
    channel: Channel, pixels: Array, missing: Array | None
) -> tuple[Array, Array | None]:
    """The standardised values with 0 for what is missing or a marker, and where that is."""
    values = channel.standardise(pixels)
    if not max(values.max(), -values.min()) <= MARKER:
        missing = ~(np.abs(values) <= MARKER) | (False if missing is None else missing)
    for marker in channel.markers:
        missing = (pixels == marker) | (False if missing is None else missing)
    if missing is None or not missing.any():
        return values, None
    values[missing] = 0
    return values, missing
