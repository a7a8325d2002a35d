"""One stack, its model and the resources for it."""

import math
from dataclasses import dataclass

from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.formulation import Model
from tfdenoise.solvers.options import SolveOptions

# Each thread of a sweep holds up to this many bytes for every pixel of one slice along the first
# axis. That is nothing for a picture, but counts for a volume with few slices.
SLICE_BYTES = 300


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
        return math.prod(shape[1:]) * (shape[0] * per_pixel + bands * SLICE_BYTES)
