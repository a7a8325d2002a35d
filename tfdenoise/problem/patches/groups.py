"""Where the patches of each group lie, and NumPy's way to and from their coefficients."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tfdenoise._kernels import compiled
from tfdenoise.problem.patches.transforms import AREA, GROUP, SIDE, haar, separable
from tfdenoise.problem.solution import Array

# The NumPy path transforms this many groups at a time, which bounds its temporaries.
CHUNK = 128


@dataclass(frozen=True)
class Groups:
    """Groups of patches, each patch within one slice of a grid.

    Attributes:
        shape: The grid.
        corners: For each group, the flat index of each patch's first pixel, as int32. The first
            patch anchors the group.
        band: Runs of this many groups share pixels with the run before and after only, so that
            threads can take every other one.
    """

    shape: tuple[int, ...]
    corners: Array
    band: int
    threads: int = 1

    @property
    def layout(self) -> tuple[Any, ...]:
        """The groups as the kernels take them."""
        return math.prod(self.shape), self.shape[-1], self.corners, self.band, self.threads

    @property
    def chunks(self) -> list[slice]:
        return [slice(first, first + CHUNK) for first in range(0, len(self.corners), CHUNK)]

    def analyse(self, picture: Array, chunk: slice, line: Array) -> Array:
        """Some groups' coefficients, with the axes (group, Haar, frequency)."""
        lines = picture.reshape(-1, self.shape[-1])
        corners = self.corners[chunk]
        patches = sliding_window_view(lines, (SIDE, SIDE))[np.divmod(corners, self.shape[-1])]
        return haar(GROUP) @ (patches.reshape(-1, GROUP, AREA) @ separable(line).T)

    def synthesise(self, values: Array, chunk: slice, line: Array, picture: Array) -> None:
        """Add the adjoint of `analyse` to a C-ordered picture."""
        self._add(haar(GROUP).T @ values @ separable(line), chunk, picture)

    def add_weights(self, weights: Array, chunk: slice, picture: Array) -> None:
        """Add each group's weight to all pixels of its patches."""
        self._add(np.repeat(weights, GROUP * AREA), chunk, picture)

    @cached_property
    def cover(self) -> Array:
        """At each pixel, how many patches hold it, as float32."""
        counts = np.zeros(self.shape, np.float32)
        if compiled():
            compiled().patch_cover(self.layout, counts)
        else:
            for chunk in self.chunks:
                self.add_weights(np.ones(len(self.corners[chunk])), chunk, counts)
        return counts

    def _add(self, patches: Array, chunk: slice, picture: Array) -> None:
        offsets = np.add.outer(np.arange(SIDE) * self.shape[-1], np.arange(SIDE)).ravel()
        pixels = np.add.outer(self.corners[chunk], offsets).ravel()
        np.add.at(picture.reshape(-1), pixels, patches.ravel().astype(picture.dtype))
