"""A mended stack whose parts are worked out when they are read, for a look at a part of it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from itertools import product
from typing import Any

import numpy as np

from tfdenoise.imaging.arrays.boxes import Box, bounded, extent, intersection, within
from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.arrays.stack import Stack
from tfdenoise.imaging.repairs.repair import Repair
from tfdenoise.problem.solution import Array

# So many regions without their specks are kept, and the stripes of so many planes.
KEPT = 192


@dataclass(frozen=True)
class _ByPlane:
    """Read-only `Pixels`. `fetch` gives a box of one channel of a page."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fetch: Callable[[int, Box, int], Array]

    def __getitem__(self, region: Box, /) -> Array:
        times, depths, rows, columns, channels = region = bounded(region, self.shape)
        values = np.empty(extent(region), self.dtype)
        for t, z, c in product(*map(range, extent((times, depths, channels)))):
            page = (times.start + t) * self.shape[1] + depths.start + z
            with np.errstate(all="ignore"):  # What overflows becomes NaN, and counts as missing.
                values[t, z, ..., c] = self.fetch(page, (rows, columns), channels.start + c)
        return values

    def __setitem__(self, region: Box, values: Array, /) -> None:
        raise TypeError("the pixels of an input are read-only")


def repaired_on_demand(repair: Repair) -> Stack:
    """It has the same samples as the stack from `repaired`."""
    finder = cache(repair.finder)

    @lru_cache(KEPT)
    def region(page: int, number: int, channel: int) -> Array:
        return repair.without_specks(page, repair.regions[number], channel, finder(channel))[0][0]

    def without_specks(page: int, box: Box, channel: int) -> Array:
        plane = np.empty(extent(box), repair.dtype)
        for number, core in enumerate(repair.regions):
            if min(extent(shared := intersection(core, box))):
                plane[within(shared, box)] = region(page, number, channel)[within(shared, core)]
        return plane

    def pages_from(fetch: Callable[[int, Box, int], Array]) -> Pages:
        return repair.pages_of(_ByPlane(repair.source.stack.pixels.shape, repair.dtype, fetch))

    def without_stripes(pages: Pages, lines: str) -> Pages:
        plane = lru_cache(KEPT)(partial(repair.striped, pages, lines))
        return pages_from(lambda page, box, channel: plane(page, channel).flattened(box)[0])

    pages = pages_from(without_specks) if repair.faults.specks else repair.source
    for lines in repair.faults.stripes:
        pages = without_stripes(pages, lines)
    return pages.stack
