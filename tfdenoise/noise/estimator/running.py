"""Run the network on any number of components and slices, with a page's references."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tfdenoise.noise.estimator.inputs import CELL, Range, network_inputs
from tfdenoise.noise.estimator.layers import ArrayLayers
from tfdenoise.noise.estimator.maps import NoiseMap
from tfdenoise.noise.estimator.network import Local, Outputs, References, look, offer, pool, removal
from tfdenoise.noise.scales import SCALES
from tfdenoise.problem.solution import Array

# A cell is pooled with this many cells of its page. Four times as many gain nothing.
REFERENCES = 256
# Slices go through the network together up to this many pixels, which bounds its memory.
BATCH_PIXELS = 2**17


class View(NamedTuple):
    """Components that the network sees together, and what it knows of them from the whole page.

    Attributes:
        cells: The references' crop, row and column in the sample, in cells.
        places: Their rows and columns in the page, in cells, if near ones are to count more.
        reach: The distance in cells up to which they are near.
    """

    components: list[int]
    extremes: Range
    deep: bool
    references: References
    cells: tuple[Array, ...]
    places: Array | None = None
    reach: float = 0.0

    def preferring_near(self, origins: Array, side: int) -> "View":
        """For crops with these first pixels, from a page whose longer side is this."""
        crops, *within = self.cells
        places = origins[crops].T / CELL + within
        return self._replace(places=places, reach=0.375 * max(side / CELL, CELL))

    def nearness(self, shape: tuple[int, ...], origin: tuple[int, ...]) -> Array | float:
        """What is added to the scores of the references, for cells from this pixel on."""
        if self.places is None:
            return 0
        axes = zip(shape, origin, self.places, strict=True)
        distances = (np.arange(n)[:, np.newaxis] + start / CELL - at for n, start, at in axes)
        down, across = (np.exp(-np.square(d / self.reach) / 2, dtype=np.float32) for d in distances)
        return 12 * down[:, np.newaxis] * across


class Seen(NamedTuple):
    """The convolutional part's result for some slices, and their local energy."""

    local: Local
    energies: Array


def survey_views(
    net: ArrayLayers, sample: Array, usable: Array, *, related: bool, deep: bool = False
) -> tuple[list[View], NoiseMap]:
    """The views of a page, from the `usable` cells of its sample, and the sample's map.

    The axes are (components, slices, rows, columns). Related components are seen two at a time
    beside the first, which holds most of the picture. Others are seen alone, as grey pictures.
    """
    count, views, maps = len(sample), [], []
    pairs = [[0, *range(c, min(c + 2, count))] for c in range(1, count, 2)]
    for components in pairs if related else [[c] for c in range(count)]:
        extremes = Range.of(sample[components[0]])
        seen = list(_looks(net, sample, components, extremes, deep))
        cells = np.flatnonzero(usable[components[0]] | ~usable[components[0]].any())
        # Steps of the golden ratio spread the references evenly, whatever the width of the page.
        turns = np.arange(REFERENCES) * (5**0.5 - 1) / 2 % 1
        cells = cells if len(cells) <= REFERENCES else cells[(turns * len(cells)).astype(int)]
        parts = zip(*(each.local for each in seen), strict=True)
        flat = (np.concatenate(part).reshape(1, 1, -1, part[0].shape[-1]) for part in parts)
        keys, values = offer(net, Local(*(part[:, :, cells] for part in flat)))
        where = np.unravel_index(cells, usable.shape[1:])
        views.append(View(components, extremes, deep, References(keys[0, 0], values[0, 0]), where))
        maps.append(NoiseMap.joined([_pooled(net, each, views[-1]) for each in seen], 1))
    return views, _without_repeats(maps, views)


def measure(
    net: ArrayLayers, picture: Array, views: Sequence[View], origin: tuple[int, ...] = (0, 0)
) -> NoiseMap:
    """The map of any part of the page that the views were made for, which starts at `origin`."""
    maps = []
    for view in views:
        seen = _looks(net, picture, view.components, view.extremes, view.deep)
        maps.append(NoiseMap.joined([_pooled(net, each, view, origin) for each in seen], 1))
    return _without_repeats(maps, views)


def estimator_bytes(plane: int, pixels: int) -> int:
    """The peak memory of the network, for so many pixels in slices of `plane`."""
    return 100 * min(max(plane, BATCH_PIXELS), pixels) + 10 * pixels


def _looks(
    net: ArrayLayers, picture: Array, components: list[int], extremes: Range, deep: bool
) -> Iterator[Seen]:
    together = max(BATCH_PIXELS // picture[0, 0].size, 1)
    for first in range(0, picture.shape[1], together):
        part = picture[components, first : first + together]
        if len(part) == 2:
            part = np.concatenate([part, np.zeros_like(part[:1])])
        inputs = network_inputs(part, extremes, deep)
        yield Seen(look(net, inputs), inputs.energies[-1])


def _pooled(net: ArrayLayers, seen: Seen, view: View, origin: tuple[int, ...] = (0, 0)) -> NoiseMap:
    out = pool(net, seen.local, view.references, view.nearness(seen.energies.shape[1:], origin))
    found = as_map(seen.local, out, removal(net, out.state), seen.energies, view.extremes)
    return found[: len(view.components)]


def as_map(
    local: Local, out: Outputs, amounts: Array, energies: Array, extremes: Range
) -> NoiseMap:
    """The network's answers for three components, in the unit of the picture."""
    slices, rows, columns = cells = energies.shape
    unit = np.float32(2 * np.log(extremes.high - extremes.low))

    def by_component(values: Array, *ends: int) -> Array:
        return np.moveaxis(values.reshape(*cells, 3, *ends), 3, 0)

    return NoiseMap(
        levels=by_component(out.levels + unit),
        fine=local.fine.reshape(slices, rows, 2, columns, 2, 3).transpose(5, 0, 1, 3, 2, 4),
        shapes=by_component(out.shapes, SCALES, -1),
        removal=by_component(amounts, -1),
        errors=by_component(np.exp(out.errors.clip(-5, 5))),
        detail=np.broadcast_to(np.log(energies) + unit, (3, *cells)),
        traits=np.broadcast_to(out.traits, (3, *out.traits.shape)),
    )


def _without_repeats(maps: list[NoiseMap], views: Sequence[View]) -> NoiseMap:
    """The first component is in every view of related ones, and its first map counts."""
    own = (
        found[1:] if view.components[0] == 0 else found
        for found, view in zip(maps[1:], views[1:], strict=True)
    )
    return NoiseMap.joined([maps[0], *own], 0)
