"""Pixels on their way into the denoiser, and what comes back."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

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


class Timeline(NamedTuple):
    """How many frames follow each other in time, and how many 2-D pages apart they lie."""

    frames: int
    stride: int


@dataclass(frozen=True, kw_only=True)
class Stack:
    """Pages of one size and type.

    A sample is missing where it is not finite, equals `nodata`, is masked, or has an `alpha` of 0.
    Missing samples influence no others and come back unchanged.

    Attributes:
        pixels: The channels to denoise, without alpha.
        full_scale: The intensity that λ counts as 1: 2^bits − 1 for integers, 1 for floats.
        rgb: Whether the channels are red, green and blue.
        brightness: In another colour space, the channels whose mean is the brightness.
        alpha: Like `pixels`, with one channel.
        mask: Like `pixels`, and true where a sample is missing.
        nodata: The value that marks a missing sample.
        spacing: The voxel size (Z, Y, X), if it is known.
        mosaic: Whether the file states that its grey samples are a 2×2 colour mosaic.
        timeline: Where time runs, if not simply along the first axis.
        sideways: Whether viewers show its rows as columns.
    """

    pixels: Pixels
    full_scale: float
    rgb: bool = False
    brightness: tuple[int, ...] = ()
    alpha: Pixels | None = None
    mask: Pixels | None = None
    nodata: float | None = None
    spacing: tuple[float, float, float] | None = None
    mosaic: bool = False
    timeline: Timeline | None = None
    sideways: bool = False

    def runs_down(self, lines: str) -> bool:
        """Whether what a viewer shows as "rows" or "columns" is stored in columns."""
        return (lines == "columns") != self.sideways


@dataclass(frozen=True, kw_only=True)
class ImageSolution(Solution):
    """A denoised picture. `gap` and `error_bound` are those of the worst plane.

    `beta` and `error_bound` are in the picture's own units, and `iterations` sums the planes.

    Attributes:
        model: "graph" or "axis" for the paper's model, or the name of the automatic one.
        order: The paper's k, or None for the automatic model.
        lam: λ, with intensities divided by full scale, or None for the automatic model.
        sigma: The noise level that chose the smoothing, in the picture's own units, if one did.
        noise: The kind of noise in plain words, if it was measured.
        mosaic: Whether the picture was denoised as a 2×2 colour mosaic.
        specks: How many samples were replaced as specks, if that was asked for.
        warnings: What was noticed about the picture, or about options that do not suit it.
    """

    model: str
    order: int | None
    lam: float | None
    sigma: float | None
    noise: str | None = None
    mosaic: bool = False
    specks: int | None = None
    warnings: tuple[str, ...] = ()
    _measured_noise: Any = field(default=None, repr=False, compare=False)
