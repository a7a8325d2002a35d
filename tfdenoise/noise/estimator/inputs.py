"""What the network is shown of a picture. Nothing in it depends on the unit of the values."""

from typing import NamedTuple

import numpy as np

from tfdenoise.noise.estimator.layers import times
from tfdenoise.noise.estimator.network import Inputs
from tfdenoise.noise.extremes import sorted_sample, trimmed_extremes
from tfdenoise.noise.scales import SCALES, blurred, cell_means, cell_sums, enlarged, halved
from tfdenoise.problem.patches.transforms import AREA, SIDE, cosines, separable
from tfdenoise.problem.solution import Array

# The network's coarsest cells have this side. A picture is mirrored to a multiple of it.
CELL = 16
# Differences under this share of a picture's range are the rounding errors of float32.
RESOLUTION = 1e-7


class Range(NamedTuple):
    """The values of black and of white in a page's first component."""

    low: float
    high: float

    @classmethod
    def of(cls, values: Array) -> "Range":
        low, high = trimmed_extremes(sorted_sample(values))
        return cls(low, high) if high > low else cls(low, low + max(abs(low), 1.0))


def network_inputs(components: Array, extremes: Range, deep: bool = False) -> Inputs:
    """From one or three components, with the axes (components, slices, rows, columns).

    `deep` says that the samples were rounded to more than 8 bits.
    """
    span = extremes.high - extremes.low
    spare = [(0, -size % CELL) for size in components.shape[2:]]
    picture = np.multiply(components, 1 / span, dtype=np.float32, order="C")
    if any(map(any, spare)):
        picture = np.pad(picture, [(0, 0), (0, 0), *spare], "symmetric")
    means = cell_means(picture, 4)
    steps = means - blurred(means, 1)
    # Steps between cells count too, as there is nothing else where pixels were repeated.
    first, *others = map(_deviations, picture, means)
    skew, flatness, detail = _moments(first)
    detail += sum(cell_means(np.square(d, out=d), 4) for d in others) + np.square(steps).sum(0) / 4
    del first, others
    # Averaging fourth roots lets neither a strong edge nor a blank area set the level.
    roots = [blurred(np.sqrt(np.sqrt(detail)), 4) + np.float32(RESOLUTION**0.5)]
    pictures = [picture]
    while len(pictures) < SCALES:
        pictures.append(halved(pictures[-1]))
        roots.append(cell_means(roots[-1], 2))
    amplitude, level = np.square(roots[0]), np.log(roots[0])
    brightness = np.clip(means[0] - np.float32(extremes.low / span), 0, 1)
    features = [
        *np.arcsinh(steps / amplitude),
        *[np.zeros_like(level)] * (3 - len(picture)),
        *(
            np.log1p(np.minimum(way / amplitude, 1e3)) / 2 - 1
            for way in (brightness, 1 - brightness)
        ),
        np.clip(4 * (level - blurred(level, 2)), -3, 3),
        skew,
        flatness,
        *_ties(picture[0], deep),
        *_blockiness(picture[0], amplitude),
        np.full_like(level, len(picture) == 1),
    ]
    energies = [np.square(np.square(root)) for root in roots]
    return Inputs(pictures, energies, np.stack(features, -1), np.sqrt(cell_means(brightness, 4)))


def _deviations(plane: Array, means: Array) -> Array:
    """Each pixel less the mean of its cell."""
    slices, rows, columns = plane.shape
    lines = plane.reshape(slices, rows // 4, 4, columns)
    return (lines - means.repeat(4, -1)[:, :, np.newaxis]).reshape(plane.shape)


def _moments(deviations: Array) -> tuple[Array, Array, Array]:
    """By cell, measures of skew and of light tails, both 0 for a Gaussian, and the variance."""
    sizes = np.abs(deviations)
    mean = cell_means(sizes, 4)
    signed = cell_means(np.multiply(sizes, deviations, out=sizes), 4)
    variance = cell_means(np.abs(sizes, out=sizes), 4)
    safe = variance + np.float32(RESOLUTION**2)
    return 4 * signed / safe, 6 * (mean / np.sqrt(safe) - 0.8).clip(-0.4), variance


def _blockiness(plane: Array, amplitude: Array) -> list[Array]:
    """How much sparser the DCT is on JPEG's grid than off it, at low and at high frequencies."""
    slices, rows, _ = plane.shape
    radii = np.hypot(*np.divmod(np.arange(AREA), SIDE))
    bands = np.array([(radii > 1.5) & (radii < 5), radii >= 5], np.float32).T
    sizes = []
    for shifted in (plane, np.pad(plane[:, 3:, 3:], [(0, 0), (0, 3), (0, 3)], "reflect")):
        blocks = shifted.reshape(slices, rows // SIDE, SIDE, -1, SIDE).swapaxes(2, 3)
        blocks = (blocks - blocks[..., :1, :1]).reshape(*blocks.shape[:3], AREA)
        coefficients = np.abs(times(blocks, separable(cosines()).T))
        sums = times(np.sqrt(coefficients, out=coefficients), bands / bands.sum(axis=0))
        sizes.append(sums + 0.02 * np.sqrt(amplitude[:, ::2, ::2, np.newaxis]))
    ratios = np.clip(4 * np.log(sizes[1] / sizes[0]), -3, 3)
    return list(enlarged(np.moveaxis(ratios, -1, 0), 2, amplitude.shape))


def _ties(plane: Array, deep: bool) -> list[Array]:
    """How often a pixel equals the next one, across and down. That tells drawings from noise.

    The network has learned that from 8 bits. In deeper data, such as a CT slice, faint noise has
    ties too, so only the cells count in which at least half of the pixels are tied.
    """
    across, down = np.zeros((2, *plane.shape), np.uint8)
    np.equal(plane[..., 1:], plane[..., :-1], out=across[..., 1:])
    np.equal(plane[:, 1:], plane[:, :-1], out=down[:, 1:])
    shares = (cell_sums(ties, 4) / np.float32(8) for ties in (across, down))
    return [share * (share >= 1) if deep else share for share in shares]
