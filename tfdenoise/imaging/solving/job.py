"""One stack, its model and the resources for it."""

import math
from dataclasses import dataclass

from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.formulation import Model
from tfdenoise.solvers.options import SolveOptions

# Each thread of a sweep holds up to this many bytes for every pixel of one slice along the first
# axis. That is nothing for a picture, but counts for a volume with few slices.
SLICE_BYTES = 300
# On a picture, the spectral solver's threads each take so many rows or more, and hold up to so many
# bytes for every column.
BAND_ROWS, COLUMN_BYTES = 128, 4000


@dataclass(frozen=True, kw_only=True)
class Job:
    """`memory` is what solving may take, in bytes, beside the arrays that exist already."""

    pages: Pages
    model: Model
    options: SolveOptions
    threads: int
    memory: int

    @property
    def channels_at_once(self) -> int:
        return self.pages.channels if self.model.joint else 1

    @property
    def channel_sets(self) -> list[slice]:
        """The channels that are solved together."""
        size = self.channels_at_once
        return [slice(first, first + size) for first in range(0, self.pages.channels, size)]

    def plane(self, page: int, channel: int) -> int:
        return page * self.pages.channels + channel

    def bytes_for(self, shape: tuple[int, ...]) -> float:
        """The peak memory of solving a region of this shape."""
        per_pixel = self.model.bytes_per_pixel(self.channels_at_once)
        bands = min(self.threads, math.ceil(shape[0] / 3))
        per_slice = bands * SLICE_BYTES
        if len(shape) == 2 and self.model.order is not None:
            per_slice += min(self.threads, shape[0] // BAND_ROWS) * COLUMN_BYTES
        return math.prod(shape[1:]) * (shape[0] * per_pixel + per_slice)
