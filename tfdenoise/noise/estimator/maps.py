"""The noise in each cell of a picture, as the network has measured it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tfdenoise.noise.estimator.inputs import CELL
from tfdenoise.problem.patches.overlap import KNOTS, Spectra
from tfdenoise.problem.solution import Array

# Logarithms of variances stay within this, so that float32 can multiply a few such variances.
LIMIT = 27.0


@dataclass(frozen=True, eq=False)
class NoiseMap:
    """Arrays with the axes (components, slices, rows, columns), for cells of `CELL` pixels.

    Attributes:
        levels: The logarithm of a pixel's variance.
        fine: What is added to it in each quarter of a cell, on two more axes.
        shapes: What is added for the spectrum, on two more axes: the scale and the knot. White
            noise has about 0 at all scales.
        removal: What is added for the amount to remove, on one more axis: see `network.removal`.
        errors: The mean absolute error that the network expects in `levels`.
        detail: The logarithm of the picture's own local energy.
        traits: The log-odds of the network's `TRAITS`, on one more axis.
    """

    levels: Array
    fine: Array
    shapes: Array
    removal: Array
    errors: Array
    detail: Array
    traits: Array

    @classmethod
    def joined(cls, maps: Sequence["NoiseMap"], axis: int) -> "NoiseMap":
        return cls(*(np.concatenate(parts, axis) for parts in zip(*maps, strict=True)))

    @classmethod
    def white(cls, shape: tuple[int, ...], levels: Array) -> "NoiseMap":
        ends = ((), (2, 2), (3, len(KNOTS) ** 2), (4,), (), (), (0,))
        blank = cls(*(np.zeros((*shape, *end), np.float32) for end in ends))
        return replace(blank, levels=blank.levels + levels)

    def __iter__(self) -> Iterator[Array]:
        return iter(vars(self).values())

    def each(self, change: Callable[[Array], Array]) -> "NoiseMap":
        return NoiseMap(*map(change, self))

    def __getitem__(self, index: Any) -> "NoiseMap":
        return self.each(lambda values: values[index])

    def plus_white(self, white: Array) -> "NoiseMap":
        """With white noise of these levels added, all of which is to be removed."""
        levels = np.logaddexp(self.levels, white)
        share = np.exp(self.levels - levels)

        def blended(logarithms: Array) -> Array:
            own = share.reshape(*share.shape, *[1] * (logarithms.ndim - share.ndim))
            return np.log(own * np.exp(logarithms) + (1 - own))

        fine, shapes, removal = map(blended, (self.fine, self.shapes, self.removal))
        return replace(self, levels=levels, fine=fine, shapes=shapes, removal=removal)

    def spectra(self, component: int, scale: int, strength: float, *, to_remove: bool) -> Spectra:
        """The noise in the pixels of that scale: what there is, or what is best removed.

        `strength` multiplies its deviation.
        """
        knots = self.shapes[component, ..., scale, :] + self.levels[component, ..., np.newaxis]
        knots += np.float32(2 * np.log(strength) - scale * np.log(4))
        if to_remove and scale:
            knots += self.removal[component, ..., 1 + scale, np.newaxis]
        elif to_remove:
            high, low = np.moveaxis(self.removal[component, ..., :2, np.newaxis], -2, 0)
            radii = np.hypot.outer(KNOTS, KNOTS).ravel()
            knots += low + (high - low) * np.interp(radii, (2, 4.5), (0, 1)).astype(np.float32)
        np.clip(knots, -LIMIT, LIMIT, out=knots)
        if scale:
            return Spectra(knots, CELL >> scale)
        slices, rows, columns, _ = knots.shape
        quarters = (
            knots[:, :, np.newaxis, :, np.newaxis]
            + np.moveaxis(self.fine[component], 3, 2)[..., np.newaxis]
        )
        return Spectra(quarters.reshape(slices, 2 * rows, 2 * columns, -1), CELL // 2)
