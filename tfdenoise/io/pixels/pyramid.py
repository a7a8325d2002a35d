"""Reduced copies of a picture: a pyramid's levels, and thumbnails."""

from functools import partial

import numpy as np

from tfdenoise.imaging.arrays.boxes import Box, extent
from tfdenoise.imaging.arrays.stack import Pixels
from tfdenoise.io.pixels.lazy import LazyPixels, blocks
from tfdenoise.problem.solution import Array

# So that a cell in which nothing shows keeps its colour, which may be what marks it as missing.
LEAST_WEIGHT = 2.0**-100


def shrunk(
    pixels: Pixels, shape: tuple[int, ...], nodata: float | None, weights: Pixels | None = None
) -> Pixels:
    """The mean of the known samples in each cell, on demand. No side of `shape` may be longer.

    `weights` are like `pixels`, and say how much of each shows.
    """
    return LazyPixels(shape, pixels.dtype, partial(_means, pixels, shape, nodata, weights))


def _means(
    pixels: Pixels,
    shape: tuple[int, ...],
    nodata: float | None,
    weights: Pixels | None,
    region: Box,
) -> Array:
    edges = [
        np.arange(span.start, span.stop + 1) * full // small
        for span, full, small in zip(region, pixels.shape, shape, strict=True)
    ]
    sums, counts = np.zeros(extent(region)), np.zeros(extent(region))
    # A small region of a deep level stands for more samples than memory holds.
    for block in blocks(tuple(int(edge[-1] - edge[0]) for edge in edges)):
        spans = [
            slice(int(edge[0]) + span.start, int(edge[0]) + span.stop)
            for span, edge in zip(block, edges, strict=True)
        ]
        values = pixels[tuple(spans)]
        known = np.isfinite(values)
        if nodata is not None:
            known &= values != nodata
        values, cells = np.where(known, values, 0), []
        if weights is not None:
            known = known * np.fmax(weights[tuple(spans)].astype(np.float64), LEAST_WEIGHT)
            values = values * known
        for axis, (span, edge) in enumerate(zip(spans, edges, strict=True)):
            first, last = np.searchsorted(edge, (span.start, span.stop - 1), side="right") - 1
            cells.append(slice(first, last + 1))
            starts = np.maximum(edge[cells[-1]] - span.start, 0)
            if len(starts) < values.shape[axis]:
                values = np.add.reduceat(values, starts, axis, np.float64)
                known = np.add.reduceat(known, starts, axis, np.float64)
        sums[tuple(cells)] += values
        counts[tuple(cells)] += known
    empty = np.full_like(sums, np.nan if nodata is None else nodata)
    means = np.divide(sums, counts, out=empty, where=counts > 0)
    return (means if pixels.dtype.kind == "f" else np.rint(means)).astype(pixels.dtype)
