"""The type of a result's samples, and the one rounding that leads to it."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from tfdenoise.imaging.arrays.stack import Stack
from tfdenoise.imaging.settings import Settings
from tfdenoise.problem.solution import Array


@dataclass(frozen=True)
class Depth:
    """Samples of `dtype`, which are `gain` times the input's.

    Attributes:
        totals: For each block that was rounded to integers, its exact and its rounded sum, and the
            sum of its magnitudes.
    """

    dtype: np.dtype[Any]
    full_scale: float
    gain: float = 1.0
    totals: list[tuple[float, float, float]] = field(default_factory=list, compare=False)

    @classmethod
    def of(cls, stack: Stack, settings: Settings) -> Self:
        """Signed integers stay signed, unless a range says that 0 is black."""
        dtype = stack.pixels.dtype
        if settings.depth is None:
            return cls(dtype, stack.full_scale)
        if settings.depth == "float":
            return cls(np.dtype(np.float32), stack.full_scale)
        bits = int(settings.depth)
        kind = "i" if dtype.kind == "i" and not settings.data_range else "u"
        gain = (2**bits - 1) / (settings.data_range or stack.full_scale)
        return cls(np.dtype(f"{kind}{bits // 8}"), 2.0**bits - 1, gain)

    def of_alpha(self, opaque: float) -> Self:
        """For alpha with this full scale, which no range changes."""
        return replace(self, gain=self.full_scale / opaque)

    @property
    def limits(self) -> tuple[float, float]:
        if self.dtype.kind == "f":
            high = float(min(np.finfo(self.dtype).max, np.finfo(np.float64).max))
            return -high, high
        return np.iinfo(self.dtype).min, min(np.iinfo(self.dtype).max, self.full_scale)

    def keeps(self, dtype: np.dtype[Any]) -> bool:
        """Whether samples of this type are results as they are."""
        return dtype == self.dtype and self.gain == 1

    def converted(self, samples: Array) -> Array:
        """The input's own samples at this depth. Among integers, NaN becomes 0."""
        if self.keeps(samples.dtype):
            return samples
        with np.errstate(over="ignore"):
            if self.dtype.kind == "f":
                return samples.astype(self.dtype)
            return self._cast(np.rint(np.nan_to_num(samples.astype(np.float64) * self.gain)))

    def rounded(self, values: Array, missing: Array | None) -> Array:
        """Exact results, which are overwritten, at this depth."""
        if self.dtype.kind == "f":
            return self._cast(values)
        if self.gain != 1:
            values *= self.gain
        if missing is not None:
            np.copyto(values, 0, where=missing)
        exact = float(values.sum())
        size = exact if self.dtype.kind == "u" else float(np.abs(values).sum())
        self.totals.append((exact, float(np.rint(values, out=values).sum()), size))
        return self._cast(values)

    @property
    def drift(self) -> float:
        """The share by which rounding has changed the total."""
        exact, rounded, size = np.sum([(0, 0, 0), *self.totals], axis=0)
        return float(abs(rounded - exact) / size) if size > 0 else 0.0

    def _cast(self, values: Array) -> Array:
        widest = float(np.finfo(values.dtype).max)
        low, high = max(self.limits[0], -widest), min(self.limits[1], widest)
        if values.dtype.type(high).item() > high:  # It would round up, and overflow.
            high = np.nextafter(values.dtype.type(high), 0)
        return np.clip(values, low, high, out=values).astype(self.dtype, copy=False)
