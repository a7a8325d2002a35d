"""One stack, its model and the resources for it."""

import math
from dataclasses import dataclass
from itertools import product

from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.paper_model import ExplicitModel
from tfdenoise.imaging.solving.ledger import Ledger
from tfdenoise.imaging.solving.workspace import Workspace
from tfdenoise.solvers.options import SolveOptions

# Each thread of a sweep holds up to this many bytes for every pixel of one slice along the first
# axis. That is nothing for a picture, but counts for a volume with few slices.
SLICE_BYTES = 300
# On a picture, the spectral solver's threads each take so many rows or more, and hold up to so many
# bytes for every column.
BAND_ROWS, COLUMN_BYTES = 128, 4000


@dataclass(frozen=True, kw_only=True)
class Resources:
    """What either model is solved with. With `remote`, a page's parts go to the workspace's map."""

    ledger: Ledger
    workspace: Workspace
    threads: int
    remote: bool


@dataclass(frozen=True, kw_only=True)
class Job:
    """`memory` is what solving may take, in bytes, beside the arrays that exist already."""

    pages: Pages
    model: ExplicitModel
    options: SolveOptions
    threads: int
    memory: int

    @property
    def planes(self) -> list[tuple[int, int]]:
        """Each page's channels, which are solved one by one."""
        return list(product(range(self.pages.count), range(self.pages.channels)))

    def plane(self, page: int, channel: int) -> int:
        return page * self.pages.channels + channel

    def bytes_for(self, shape: tuple[int, ...]) -> float:
        """The peak memory of solving a region of this shape."""
        per_pixel = self.model.bytes_per_pixel()
        bands = min(self.threads, math.ceil(shape[0] / 3))
        per_slice = bands * SLICE_BYTES
        if len(shape) == 2:
            per_slice += min(self.threads, shape[0] // BAND_ROWS) * COLUMN_BYTES
        return math.prod(shape[1:]) * (shape[0] * per_pixel + per_slice)
