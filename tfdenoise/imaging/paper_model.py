"""The paper's model, with its order and λ given."""

import numpy as np

from tfdenoise._kernels import compiled
from tfdenoise.imaging.arrays.pages import Pages, Samples
from tfdenoise.imaging.settings import Settings
from tfdenoise.problem.problem import Problem
from tfdenoise.problem.solution import Array
from tfdenoise.problem.stencil import grid_problem


class ExplicitModel:
    """Turns one channel of a page, a volume or a tile into its convex problem.

    It solves in the file's own units, so that integers are exact in float32. It holds nothing as
    large as the picture, so that it can be sent to the process that solves a tile.

    Attributes:
        name, order, lam: As `ImageSolution` reports them.
        log_unit: What one of the file's units counts as in the log.
        reach: How many pixels away a row can touch.
    """

    def __init__(self, pages: Pages, settings: Settings, lam: float) -> None:
        self.name = settings.operator
        self.order = settings.order or 0
        self.lam = lam
        self.log_unit = 1 / pages.full_scale
        self.reach = self.order // 2 + 1
        self._norm = settings.norm
        self._scales = pages.scales
        self._axes = len(pages.shape)
        self._dtype = np.result_type(pages.dtype, np.float32)
        if self._dtype.itemsize > 8:
            self._dtype = np.dtype(np.float64)
        # Centred values have smaller rounding errors, which keeps more solves in float32.
        small_unsigned = pages.dtype.kind == "u" and pages.dtype.itemsize <= 2
        self._centre = int(pages.stack.full_scale) // 2 if small_unsigned else 0

    @property
    def guard(self) -> int:
        """How far from a tile's cut later rounds hold the rows fixed."""
        return 3 * self.reach

    def bytes_per_pixel(self) -> float:
        """The peak memory of a solve, its samples and results included."""
        directions = self._axes
        if compiled() is None:
            # D and Dᵀ at 12 bytes an entry, the products that build them, and NumPy's temporaries.
            return directions * (36 * 2 * (self.order + 1) ** (self._axes - 1) + 100)
        # In float64: y, β, the best β, the transform's array and the dual. Then the row weights,
        # and the float32 β and dual at the moment when the precision changes.
        return 8 * (4 + directions) + 4 * directions + 4 * (1 + directions)

    def problem(self, samples: Samples, threads: int) -> Problem:
        """For one channel. No missing sample's value has an effect."""
        pixels, missing = samples.pixels[0], None if samples.missing is None else samples.missing[0]
        if missing is not None:
            pixels = np.where(missing, self._centre, pixels)
        if self._centre:
            y = np.subtract(pixels, self._centre, dtype=self._dtype, order="C")
        else:
            y = np.ascontiguousarray(pixels, self._dtype)
        return grid_problem(
            y,
            order=self.order,
            lam=self.lam / self.log_unit,
            kind=self.name,
            norm=self._norm,
            scales=self._scales,
            missing=missing,
            threads=threads,
        )

    def decode(self, beta: Array) -> Array:
        """A result in pixel units. It may overwrite `beta`."""
        if self._centre:
            beta += self._centre
        return beta
