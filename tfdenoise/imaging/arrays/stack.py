"""Pixels on their way into the denoiser, and what comes back."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from tfdenoise.problem.solution import Array, Solution


class Pixels(Protocol):
    """Samples with the axes (time, depth, rows, columns, channels), in memory or on disk.

    They are read and written only through a tuple of five slices without steps.
    """

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, region: tuple[slice, ...], /) -> Array: ...

    def __setitem__(self, region: tuple[slice, ...], values: Array, /) -> None: ...


@dataclass(frozen=True, kw_only=True)
class Stack:
    """Pages of one size and type.

    A sample is missing where it is not finite, equals `nodata`, or has an `alpha` of 0.
    Missing samples influence no others and come back unchanged.

    Attributes:
        pixels: The channels to denoise, without alpha.
        full_scale: The intensity that λ counts as 1: 2^bits − 1 for integers, 1 for floats.
        rgb: Whether the channels are red, green and blue.
        alpha: Like `pixels`, with one channel.
        nodata: The value that marks a missing sample.
        spacing: The voxel size (Z, Y, X), if it is known.
    """

    pixels: Pixels
    full_scale: float
    rgb: bool = False
    alpha: Pixels | None = None
    nodata: float | None = None
    spacing: tuple[float, float, float] | None = None


@dataclass(frozen=True, kw_only=True)
class ImageSolution(Solution):
    """A denoised picture. `gap` and `error_bound` are those of the worst plane.

    `beta` and `error_bound` are in the picture's own units, and `iterations` sums the planes.

    Attributes:
        model: "graph" or "axis" for the paper's model, or the name of the automatic one.
        order: The paper's k, or None for the automatic model.
        lam: λ, with intensities divided by full scale, or None for the automatic model.
        sigma: The noise level that chose the smoothing, in the picture's own units, if one did.
    """

    model: str
    order: int | None
    lam: float | None
    sigma: float | None
