"""Where the tiles lie, and how much each counts at a pixel."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from tfdenoise.imaging.arrays.boxes import Box, extent, grown, within
from tfdenoise.problem.solution import Array

# By number of axes. Larger tiles save little overlap, and leave the cache further behind.
LARGEST_TILE = {2: 1600**2, 3: 224**3}
# A tile reads this far beyond its core, if memory allows. At λ = 0.2 one round
# of tiles then reaches the default gap at every order.
OVERLAP = {2: 64, 3: 16}
# From order 1 on, a cut's effect fades sooner than across the plateaus of order 0.
NARROW_OVERLAP = {2: 40, 3: 16}
# Smaller tiles would save a few megabytes at most, and at large λ their rounds stop converging.
SMALLEST_SIDE = {2: 160, 3: 40}
NARROWEST_BLEND = 4


@dataclass(frozen=True)
class Tile:
    """Cores partition the page. Windows fade over `blend` pixels either side of a core's edge."""

    core: Box
    page: tuple[int, ...]
    overlap: int
    blend: int

    def grown(self, margin: int) -> Box:
        return grown(self.core, margin, self.page)

    @property
    def box(self) -> Box:
        """What is solved."""
        return self.grown(self.overlap)

    @property
    def support(self) -> Box:
        """Where the window is above 0."""
        return self.grown(self.blend)

    def fade(self, values: Array) -> Array:
        """Multiply arrays over the box by the window, in place. All tiles' windows add up to 1."""
        for axis, profile in enumerate(self._profiles(), 1):
            lines = np.moveaxis(values, axis, -1)
            for start, stop in np.flatnonzero(np.diff(profile < 1, prepend=0, append=0)).reshape(
                -1, 2
            ):
                lines[..., start:stop] *= profile[start:stop]
        return values

    def _profiles(self) -> list[Array]:
        def rise(distance: Array) -> Array:
            return np.clip((distance + self.blend) / (2 * self.blend), 0, 1)

        profiles = []
        for core, box, size in zip(self.core, self.box, self.page, strict=True):
            centres = np.arange(box.start, box.stop) + 0.5
            up = rise(centres - core.start) if core.start else np.ones(len(centres))
            profiles.append(up - rise(centres - core.stop) if core.stop < size else up)
        return profiles

    def inside(self, box: Box, margin: int) -> Array:
        """Marks the pixels of `box` that are at least `margin` from where it cuts the page."""
        mask = np.zeros(extent(box), bool)
        inner = tuple(
            slice(part.start + margin * (part.start > 0), part.stop - margin * (part.stop < size))
            for part, size in zip(box, self.page, strict=True)
        )
        mask[within(inner, box)] = True
        return mask


def plan_tiles(
    page: tuple[int, ...],
    guard: int,
    fits: Callable[[tuple[int, ...]], bool],
    narrow: bool = False,
) -> list[Tile]:
    """The fewest tiles that each fit, or the smallest useful ones if none does.

    Windows are 0 within `guard` pixels of where a box cuts the page. `narrow` asks for the smaller
    overlap.
    """

    def allowed(shape: tuple[int, ...]) -> bool:
        return math.prod(shape) <= LARGEST_TILE[len(page)] and fits(shape)

    def largest(counts: list[int]) -> tuple[int, ...]:
        return tuple(
            min(math.ceil((size - 2 * overlap) / count) + 2 * overlap + 1, size)
            for size, count in zip(page, counts, strict=True)
        )

    least_overlap = guard + NARROWEST_BLEND
    least_side = max(SMALLEST_SIDE[len(page)], 4 * least_overlap)
    side = max(page)
    while side > least_side and not allowed(tuple(min(side, size) for size in page)):
        side = side * 15 // 16
    side = max(side, least_side)
    overlap = max(least_overlap, min((NARROW_OVERLAP if narrow else OVERLAP)[len(page)], side // 5))
    blend = min(overlap - guard, overlap // 2)

    counts = [
        1 if size <= side else math.ceil((size - 2 * overlap) / (side - 2 * overlap))
        for size in page
    ]
    # Rounding up along every axis often leaves room for one cut less along some.
    for axis in np.argsort(counts, kind="stable"):
        fewer = [count - int(other == axis) for other, count in enumerate(counts)]
        if fewer[axis] and allowed(largest(fewer)):
            counts = fewer

    cores = []
    for size, count in zip(page, counts, strict=True):
        # The first and the last core have no neighbour on one side, and so can be longer.
        step = (size - 2 * overlap) / count
        edges = [0, *(math.ceil(overlap + step * k) for k in range(1, count)), size]
        cores.append([slice(start, stop) for start, stop in pairwise(edges)])
    return [Tile(core, page, overlap, blend) for core in product(*cores)]
