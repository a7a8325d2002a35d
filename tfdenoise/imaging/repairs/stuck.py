"""Specks that all have one value: salt, pepper, and dirt on a bilevel scan.

Their value gives them away, so they can be dense and can touch. What else has that value, such as
ink or a highlight, is told apart by the size of its connected blobs.
"""

from typing import NamedTuple

import numpy as np

from tfdenoise.imaging.repairs.around import (
    Departures,
    belongs,
    interpolated,
    windows,
)
from tfdenoise.imaging.repairs.blobs import (
    blob_sizes,
    in_line_with,
    largest_by_chance,
    places_of,
    runs,
)
from tfdenoise.problem.solution import Array

# A value is stuck if this many samples, and this share of all that are out of place there, have it.
FEWEST, LEAST_SHARE = 3, 0.6
# A speck has up to this many samples, or as many as chance joins, up to the second number.
FEW, MOST = 6, 40
# A dot beside a stroke of width w has at least this many times w² samples, within 3w of it.
DOT, DOT_DISTANCE = 0.5, 3
WIDEST_STROKE = 5
# Beyond this rate, specks outnumber the stars and dots that look like them.
DENSE = 0.01


class Stuck(NamedTuple):
    """A value, the share of samples that it has hit, and how many of those that rests on."""

    value: float
    rate: float = 0.0
    hits: int = 0


def stuck_values(plane: Array, seen: Departures, values: set[float]) -> list[Stuck]:
    """Those of `values` that turn up alone among others, more often than their like do."""
    ring, median, _, bar = seen
    found = []
    for value in values:
        gap = np.maximum(value - ring[7], ring[0] - value)
        away = np.abs(value - median)
        foreign = (2 * gap > away) & (away > bar)
        if foreign.any():  # Clipped noise reaches the value too, but only from nearby.
            foreign &= away >= np.median(away[foreign])
        distance = np.abs(plane - value)
        hits = int(np.count_nonzero(foreign & (distance == 0)))
        if hits >= max(FEWEST, LEAST_SHARE * np.count_nonzero(foreign & (2 * distance < gap))):
            found.append(Stuck(value, hits / np.count_nonzero(foreign), hits))
    return found


def stroke_width(plane: Array, stuck: list[Stuck]) -> float:
    """The usual width of the thinnest strokes that have a stuck value."""
    widths = [WIDEST_STROKE]
    for each in stuck:
        solid = blob_sizes(plane == each.value) > _largest_speck(each)
        starts, stops = runs(solid)
        if len(starts):
            widths.append(np.median(stops - starts))
    return float(min(widths))


def suspects(plane: Array, stuck: Stuck, width: float) -> Array:
    """Mark the small blobs of the value, but not dots that stand beside a stroke."""
    sizes = blob_sizes(plane == stuck.value)
    solid = sizes > _largest_speck(stuck)
    dots = sizes >= max(DOT * width**2, largest_by_chance(stuck.rate, DENSE) + 1)
    for _ in range(3):  # The dots of an ellipsis stand beside each other.
        if not (dots & ~solid).any():
            break
        solid |= dots & in_line_with(solid, round(DOT_DISTANCE * width))
    return (sizes > 0) & ~solid


def stuck_specks(plane: Array, stuck: list[Stuck], width: float) -> tuple[Array, Array]:
    """Mark the suspects that their surroundings do not explain, and give the filled plane."""
    masks = [suspects(plane, each, width) for each in stuck]
    holes = np.logical_or.reduce(masks)
    filled = interpolated(plane, holes)
    specks = holes.copy()
    for each, mask in zip(stuck, masks, strict=True):
        if each.rate < DENSE:
            places = places_of(mask)
            rise = each.value - np.median(windows(filled, places, 1), axis=(0, 1))
            on_a_stroke = 3 * np.abs(each.value - filled[places]) < 2 * np.abs(rise)
            specks[places] = ~(on_a_stroke | belongs(plane, holes, places, rise))
    return specks, filled


def _largest_speck(stuck: Stuck) -> int:
    return min(max(largest_by_chance(stuck.rate, 1e-6), FEW), MOST)
