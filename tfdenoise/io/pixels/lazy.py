"""Views of samples that are computed, or fetched from disk, one region at a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from tfdenoise.imaging.arrays.boxes import Box, bounded, extent, grid
from tfdenoise.imaging.arrays.stack import Pixels
from tfdenoise.problem.solution import Array

# Samples in one block of a streamed copy: 32 MB as float64, and far above the cost of a seek.
BLOCK_SAMPLES = 1 << 22


@dataclass(frozen=True, eq=False)
class LazyPixels:
    """Read-only `Pixels`. `fetch` is given slices that have a start and a stop, within bounds."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fetch: Callable[[Box], Array]

    def __getitem__(self, region: Box, /) -> Array:
        region = bounded(region, self.shape)
        if 0 in extent(region):
            return np.empty(extent(region), self.dtype)
        return self.fetch(region)

    def __setitem__(self, region: Box, values: Array, /) -> None:
        raise TypeError("the pixels of an input are read-only")


def _map(function: Callable[..., Array], sources: tuple[Pixels, ...], region: Box) -> Array:
    whole_pixels = (*region[:4], slice(None))
    return function(*(source[whole_pixels] for source in sources))[..., region[4]]


def mapped(function: Callable[..., Array], *sources: Pixels) -> Pixels:
    """`function` of the sources, pixel by pixel and on demand. It may change type and channels."""
    probe = function(*(np.zeros((1, 1, 1, 1, s.shape[4]), s.dtype) for s in sources))
    shape = (*sources[0].shape[:4], probe.shape[4])
    return LazyPixels(shape, probe.dtype, partial(_map, function, sources))


def loaded(pixels: Pixels) -> Array:
    """All of `pixels` in memory, with temporaries of one block at most."""
    if isinstance(pixels, np.ndarray):
        return pixels
    array = np.empty(pixels.shape, pixels.dtype)
    for region in blocks(pixels.shape):
        array[region] = pixels[region]
    return array


def blocks_of(pixels: Pixels) -> Iterator[Array]:
    return (pixels[region] for region in blocks(pixels.shape))


def blocks(shape: tuple[int, ...], unit: tuple[int, ...] | None = None) -> Iterator[Box]:
    """Regions of bounded size, made of whole units (tiles or chunks), that keep their C order."""
    unit = unit or (1,) * len(shape)
    cell, room = [], BLOCK_SAMPLES // math.prod(unit)
    for size, step in zip(reversed(shape), reversed(unit), strict=True):
        count = -(-size // step)
        cell.append(step * max(1, min(count, room)))
        room //= count
    return grid(shape, tuple(reversed(cell)))
