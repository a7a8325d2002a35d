"""The paper's model, with its order and λ given."""

from collections.abc import Iterator

import numpy as np

from tfdenoise._kernels import compiled
from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.formulation import Model, Region
from tfdenoise.imaging.settings import Settings
from tfdenoise.problem.problem import Problem
from tfdenoise.problem.solution import Array
from tfdenoise.problem.stencil import grid_problem


class ExplicitModel(Model):
    """Solves in the file's own units, so that integers are exact in float32."""

    order: int
    lam: float

    def __init__(
        self, pages: Pages, settings: Settings, lam: float, sigma: float | None = None
    ) -> None:
        self.name = settings.operator
        self.order = settings.order or 0
        self.lam = lam
        self.sigma = sigma
        self.smooths = lam > 0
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
        return 3 * self.reach  # Later rounds of tiles hold the rows up to there fixed.

    def bytes_per_pixel(self, channels: int) -> float:
        directions = self._axes
        if compiled() is None:
            # D and Dᵀ at 12 bytes an entry, the products that build them, and NumPy's temporaries.
            return directions * (36 * 2 * (self.order + 1) ** (self._axes - 1) + 100)
        # In float64: y, β, the best β, the transform's array and the dual. Then the row weights,
        # and the float32 β and dual at the moment when the precision changes.
        return 8 * (4 + directions) + 4 * directions + 4 * (1 + directions)

    def encode(self, pixels: Array) -> Array:
        if not self._centre:
            return np.ascontiguousarray(pixels, self._dtype)
        return np.subtract(pixels, self._centre, dtype=self._dtype, order="C")

    def decode(self, beta: Array) -> Array:
        if self._centre:
            beta += self._centre
        return beta

    def problems(self, region: Region, threads: int) -> Iterator[Problem]:
        for channel, y in enumerate(region.y):
            yield grid_problem(
                y,
                order=self.order,
                lam=self.lam / self.log_unit,
                kind=self.name,
                norm=self._norm,
                scales=self._scales,
                missing=None if region.missing is None else region.missing[channel],
                threads=threads,
            )
