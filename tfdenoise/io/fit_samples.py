"""Give samples a type and a depth that an output format holds."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from tfdenoise.imaging.arrays.stack import Stack
from tfdenoise.io.formats import AVIF, HEIC, JXL, TIFF, Format
from tfdenoise.io.picture import Series
from tfdenoise.io.pixels import convert
from tfdenoise.io.pixels.lazy import blocks_of, mapped
from tfdenoise.problem.solution import Array

# Floats within this many full scales of 0 to 1 are a picture with noise on it; others are data.
NOISE_MARGIN = 2.0
# ImageJ opens no others, so a new TIFF has one of these if it holds the values.
PLAIN_TIFF_TYPES = ("u1", "u2", "i2", "u4", "i4", "f4")
# Single precision holds doubles if it rounds them by less than this share of their range.
SINGLE_ROUNDING = 2.0**-20
# Their 10 or 12 bits are a picture's depth, and not counts that are worth keeping as they are.
DISPLAY_FORMATS = (AVIF, HEIC, JXL)


@dataclass(eq=False, repr=False)
class SampleFitting:
    """From one format to another. It collects warnings, and the names of what is lost."""

    source: Format
    format: Format
    data_range: float | None
    ome: bool
    warnings: list[str] = field(default_factory=list)
    lost: list[str] = field(default_factory=list)

    def depth(self, series: Series, original: Stack) -> Series:
        """The samples as they are, as the same numbers in another type, or else spread."""
        stack, format = series.stack, self.format
        dtype = stack.pixels.dtype
        # In a picture format, the float for white is 1.
        floats = format.bits is not None and "f4" in format.types
        if floats and stack.full_scale != 1 and (dtype.kind == "f" or not format.bits):
            self.warnings.append(
                f"white is 1 in {format.title}'s floats: 0 to {stack.full_scale:.10g} is written "
                "as 0 to 1, with no change of gamma"
            )
            return self._mapped(series, partial(convert.scaled, 1 / stack.full_scale, 0), 1.0)
        if dtype.kind == "u" and dtype.itemsize <= 2 and (format.bits or format is TIFF):
            if self._holds_depth(series):
                return series
        elif (other := self._type_for(dtype, original)) is not None:
            return self._cast(series, other)
        bits = 8 if dtype.itemsize == 1 else format.bits or 16
        target, top = np.dtype("u1" if bits == 8 else "u2"), 2**bits - 1
        low, high = self._range(original)
        if series.bits > bits or dtype.kind == "f":
            cause = f"{format.title} cannot hold the depth of {dtype} samples"
        else:
            cause = f"{format.title} has no {'signed samples' if low else 'such depth'}"
        choice = "" if self.data_range else "; --range sets the value of white"
        self.warnings.append(f"{cause}: {low:.10g} to {high:.10g} is written as 0 to {top}{choice}")
        alpha = stack.alpha
        if alpha is not None:
            opaque = float(convert.whitest(dtype, stack.full_scale))
            alpha = mapped(partial(convert.rescale, 0, opaque, target, top=top), alpha)
        pixels = mapped(partial(convert.rescale, low, high, target, top=top), stack.pixels)
        if stack.nodata is not None:
            self.lost.append("nodata value")
        if scaling := series.metadata.scaling:
            slope, intercept = scaling
            scaling = slope * (high - low) / top, intercept + slope * low
        series = series.with_stack(pixels=pixels, alpha=alpha, full_scale=float(top), nodata=None)
        return series.with_metadata(scaling=scaling)

    def scaling(self, series: Series) -> Series:
        """Where the format has no place for it, floats become the values that they stand for."""
        stack, scaling = series.stack, series.metadata.scaling
        if not scaling or "scaling" in self.format.holds:
            return series
        if stack.pixels.dtype.kind != "f" or self.format.bits is not None:
            self.lost.append("scaling (value = {:.7g} × sample {:+.7g})".format(*scaling))
            return series
        apply = partial(convert.scaled, *scaling)
        nodata = stack.nodata
        if nodata is not None:
            nodata = apply(np.array(nodata, stack.pixels.dtype)).item()
        return series.with_stack(pixels=mapped(apply, stack.pixels), nodata=nodata)

    def _holds_depth(self, series: Series) -> bool:
        """For unsigned samples of up to 16 bits."""
        format, bits = self.format, series.bits
        if format.codec == "pnm":
            return True
        packed = () if format is TIFF and self.source in DISPLAY_FORMATS else format.packed
        wide = series.stack.pixels.dtype.itemsize == 2
        depths = {format.bits or 16, *packed} - {8} if wide else {8}
        return series.stack.full_scale == 2**bits - 1 and bits in depths

    def _type_for(self, dtype: np.dtype[Any], original: Stack) -> np.dtype[Any] | None:
        """The format's nearest type that holds the same numbers."""
        format = self.format
        plain = format is TIFF and not self.ome
        types = [np.dtype(code) for code in (PLAIN_TIFF_TYPES if plain else format.types)]
        if dtype in types:
            return dtype
        for other in types:
            if np.can_cast(dtype, other) and (other.kind == "f") == (dtype.kind == "f"):
                return other
        if plain:
            return _narrower(dtype, original) or dtype
        single = np.dtype("f4")
        return single if single in types and (dtype.kind == "f" or format.bits is None) else None

    def _cast(self, series: Series, target: np.dtype[Any]) -> Series:
        dtype = series.stack.pixels.dtype
        if dtype == target:
            return series
        if self.format is TIFF:
            cause = f"ImageJ and others cannot open a TIFF of {dtype} samples"
        else:
            cause = f"{self.format.title} has no {dtype} samples"
        self.warnings.append(f"{cause}: they are written as {target}; a .npy keeps the type")
        return self._mapped(series, partial(convert.cast, target), series.stack.full_scale)

    @staticmethod
    def _mapped(series: Series, function: Callable[[Array], Array], full_scale: float) -> Series:
        stack = series.stack
        alpha = None if stack.alpha is None else mapped(function, stack.alpha)
        pixels = mapped(function, stack.pixels)
        return series.with_stack(pixels=pixels, alpha=alpha, full_scale=full_scale)

    def _range(self, stack: Stack) -> tuple[float, float]:
        """The values that become black and white."""
        dtype = stack.pixels.dtype
        if dtype.kind != "f" and dtype.itemsize <= 2 and not self.data_range:
            low = -(stack.full_scale + 1) / 2 if dtype.kind == "i" else 0
            return low, low + stack.full_scale
        least = most = 0.0
        for block in blocks_of(stack.pixels):
            known = np.isfinite(block)
            if not known.all():
                self.lost.append("NaN and infinite values")
            if stack.nodata is not None:
                known &= block != stack.nodata
            least = min(least, float(block.min(initial=0, where=known)))
            most = max(most, float(block.max(initial=0, where=known)))
        if self.data_range:
            return 0, self.data_range
        if dtype.kind == "f" and least >= -NOISE_MARGIN and most <= 1 + NOISE_MARGIN:
            return 0, 1
        if dtype.kind != "f" and least == 0 and most <= 65535:
            return 0, 255 if most <= 255 else 65535  # Wide integers often hold a plain picture.
        return least, most


def _narrower(dtype: np.dtype[Any], stack: Stack) -> np.dtype[Any] | None:
    """The type of 32 bits for samples of 64, if it holds them with room for a result's swings."""
    least, most = np.inf, -np.inf
    for block in blocks_of(stack.pixels):
        if (known := block[np.isfinite(block)]).size:
            least, most = min(least, float(known.min())), max(most, float(known.max()))
    largest = max(-least, most, 0)
    if dtype.kind != "f":
        return np.dtype("i4") if largest < 2**30 and stack.alpha is None else None
    single = np.finfo("f4")
    rounding = max(largest * float(single.epsneg), float(single.smallest_subnormal))
    holds = rounding <= SINGLE_ROUNDING * (most - least) and largest < float(single.max) / 4
    return single.dtype if holds else None
