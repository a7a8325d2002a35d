"""Replace specks of every kind, with choices that are made once for each channel."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.arrays.sample import sample_crops
from tfdenoise.imaging.repairs.around import CELL, departures, interpolated
from tfdenoise.imaging.repairs.lone import lone_specks
from tfdenoise.imaging.repairs.stars import StarProfile
from tfdenoise.imaging.repairs.stuck import (
    Stuck,
    stroke_width,
    stuck_specks,
    stuck_values,
    suspects,
)
from tfdenoise.imaging.repairs.swarm import swarm_rate, swarm_specks
from tfdenoise.problem.solution import Array

# A region is mended with this much around it, which holds the cells that set its scales.
MARGIN = 2 * CELL
CROP_AREA = 128**2


def channel_samples(pages: Pages, budget: int) -> Array:
    """For each channel, crops of about `budget` pixels in all, one below the other."""
    crops = sample_crops(pages, min(CROP_AREA, max(budget, CELL**2)), budget)
    return np.concatenate([crop.floats() for crop in crops], axis=1)


@dataclass(frozen=True)
class SpeckFinder:
    """What a channel's sample says about its specks.

    Attributes:
        step: The least change of a value: 1 for integers, or what one photon adds.
        bilevel: Whether there are only two values. Both are then among the stuck ones.
        swarm: The share of the samples that are specks of a swarm.
    """

    sample: Array
    step: float
    stuck: list[Stuck]
    bilevel: bool = False
    swarm: float = 0.0

    @classmethod
    def of(cls, sample: Array, integer: bool, full_scale: float) -> Self:
        levels, counts = np.unique(sample[~np.isnan(sample)], return_counts=True)
        if len(levels) == 2:
            found = {
                each.value: each
                for each in stuck_values(sample, departures(sample, 0), set(levels))
            }
            return cls(sample, 0, [found.get(v, Stuck(v)) for v in levels], bilevel=True)
        step = float(integer)
        # Counts have evenly spaced levels. If those are few, most samples are at the lowest.
        if len(levels) > 4 or (len(levels) > 2 and counts.argmax() == 0):
            gaps = np.diff(levels[:5].astype(np.float64))
            step = float(gaps[0]) if np.ptp(gaps) <= step + gaps[0] / 100 else step
        seen = departures(sample, step)
        repeated = levels[np.argsort(counts)[-2:]] if not integer else ()
        stuck = stuck_values(sample, seen, {0, full_scale, *levels[:1], *levels[-1:], *repeated})
        swarm = swarm_rate(seen, np.isin(sample, [each.value for each in stuck]))
        return cls(sample, step, stuck, swarm=swarm)

    @cached_property
    def width(self) -> float:
        return stroke_width(self.sample, self.stuck)

    @cached_property
    def stars(self) -> StarProfile | None:
        return None if self.swarm else StarProfile.of(self.sample)

    def lone(self, plane: Array, caution: float = 1.0, least: float = 0.0) -> Array:
        """Mark the `lone_specks` that are no stars."""
        specks = lone_specks(plane, self.step, caution, least)
        if specks.any() and self.stars:
            self.stars.spare(plane, specks)
        return specks

    def mended(self, plane: Array) -> Array:
        """The plane with its specks replaced."""
        if self.bilevel:
            masks = [suspects(plane, each, self.width) for each in self.stuck]
            return np.select(masks, [each.value for each in self.stuck[::-1]], plane)
        if self.stuck:
            specks, filled = stuck_specks(plane, self.stuck, self.width)
            plane = np.where(specks, filled, plane)
        for _ in range(2 if self.swarm else 0):  # Specks hide each other in the first round.
            plane = interpolated(plane, swarm_specks(plane, self.step, self.swarm))
        return interpolated(plane, self.lone(plane))
