"""The automatic model: an adaptive group lasso on transforms of similar patches."""

import math
from collections.abc import Iterator

import numpy as np

from tfdenoise._kernels import compiled
from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.auto.clipping import STRETCH, unclip
from tfdenoise.imaging.auto.fill import FILL_REACH, filled
from tfdenoise.imaging.auto.matching import Search, match
from tfdenoise.imaging.auto.mixing import mixed
from tfdenoise.imaging.auto.noise import Noise
from tfdenoise.imaging.auto.pilot import PILOT_GROUP, pilot_estimate
from tfdenoise.imaging.auto.survey import Survey, standardised, working_type
from tfdenoise.imaging.auto.weights import FIRST, OTHERS, adaptive_weights, even_operator
from tfdenoise.imaging.formulation import Model, Region
from tfdenoise.problem.patches import AREA, FLOAT32_PEAK, GROUP, SIDE, patch_problem
from tfdenoise.problem.problem import Hint, Problem
from tfdenoise.problem.solution import Array

# Steps of 3 and 6 would gain 0.1 dB in nearly twice the time, and wider searches 0.01 dB.
PILOT_SEARCH = Search(PILOT_GROUP, step=4, radius=11)
SEARCH = Search(GROUP, step=8, radius=5)
# A volume is searched across slices instead: this far, if they are as close as its pixels.
VOLUME_RADIUS, VOLUME_DEPTH = 2, 4
# The patches of a group overlap, so they share correlated noise, and it counts this much more.
CAUTION = 1.4
# From 6 to 14 the iterations are as few, and this leaves single pixels nearest to the minimiser.
FIRST_RHO = 8.0
# Beyond this many noise levels a value is a marker, such as −3.4e38. Its rounding errors would
# swamp its neighbours, so no row touches it.
WILD = 1e11


class PatchModel(Model):
    """Solves in units of the noise, so that nothing depends on the units of the file.

    Args:
        found: The survey, with its noise at the level that is to be removed.
        sigma: The level to report.
    """

    name = "patches"
    joint = True

    def __init__(self, pages: Pages, found: Survey, sigma: float) -> None:
        self.sigma = sigma
        self.smooths = found.sigma > 0
        self._survey = found = found.in_noise_units()
        self._noises = [noise.times(CAUTION**noise.correlation) for noise in found.noises]
        self._dtype = working_type(pages.dtype)
        self._searches = pilot, final = _searches(pages)
        spread = 1 if found.mix is None else np.abs(found.mix).sum(axis=0)
        self.unit = float(np.max(found.units * spread * np.where(found.clipped, STRETCH, 1)))
        self.log_unit = float(found.units.max()) / pages.full_scale
        # A row's scale depends on the groups over its anchor, and their matches on the pilot.
        self.reach = 2 * (final.radius + pilot.radius + SIDE) + SIDE // 2 + FILL_REACH
        self.alignment = math.lcm(pilot.step, final.step)

    @property
    def guard(self) -> int:
        # Under heavy noise, flat regions carry the effect of a cut further than rows reach.
        return self.reach + 3 * self._searches[1].radius

    def bytes_per_pixel(self, channels: int) -> float:
        # For each row its weight, and the dual in both precisions; or NumPy's temporaries.
        rows = GROUP * AREA / SEARCH.step**2
        return rows * (16 if compiled() else 64) + 80 + 32 * channels

    def encode(self, pixels: Array) -> Array:
        return standardised(pixels, self._survey.centres, self._survey.units)

    def decode(self, beta: Array) -> Array:
        found = self._survey
        values = beta.astype(np.result_type(beta, self._dtype), copy=False)
        if found.mix is not None:
            values = mixed(found.mix.T, values)
        for c, plane in enumerate(values):
            plane *= found.units[c]
            plane += found.centres[c]
            unclip(plane, found.limits[c], found.clipped[c])
        return values

    def problems(self, region: Region, threads: int) -> Iterator[Problem]:
        y = filled(region.y, region.missing)
        if self._survey.mix is None:
            for channel, noise in zip(y, self._noises, strict=True):
                yield from self._sharing_groups(channel[np.newaxis], [noise], threads)
        else:
            yield from self._sharing_groups(mixed(self._survey.mix, y), self._noises, threads)

    def _sharing_groups(self, y: Array, noises: list[Noise], threads: int) -> Iterator[Problem]:
        """Problems for components whose patches are all matched on the first."""
        peak = max(-y.min(), y.max())
        wild = np.abs(y).max(axis=0) > WILD if peak > WILD else None
        tame = y if wild is None else np.clip(y, -WILD, WILD)
        rough = match(tame[0], self._searches[0], threads)
        rough_brightness = rough.means(tame[0])
        for index, noise in enumerate(noises):
            data = tame[index].astype(np.float32 if peak < FLOAT32_PEAK else np.float64, copy=False)
            pilot = pilot_estimate(
                data, rough, noise.spectrum, noise.gain(rough_brightness), threads
            )
            if index == 0:
                groups = match(pilot, self._searches[1], threads)
                operator, brightness = even_operator(groups, wild, threads), groups.means(pilot)
            weights = adaptive_weights(
                operator, pilot, noise, noise.gain(brightness), OTHERS if index else FIRST
            )
            problem = patch_problem(y[index], operator, weights)
            problem.hint = Hint(pilot if wild is None else y[index], FIRST_RHO)
            yield problem
            del problem, weights  # They go before the next problem's arrays are made.


def _searches(pages: Pages) -> tuple[Search, Search]:
    if not pages.volume or pages.shape[0] == 1:
        return PILOT_SEARCH, SEARCH
    depth = min(max(round(VOLUME_DEPTH * (pages.scales or (1,))[0]), 1), VOLUME_DEPTH)
    pilot, final = (s._replace(radius=VOLUME_RADIUS, depth=depth) for s in (PILOT_SEARCH, SEARCH))
    return pilot, final
