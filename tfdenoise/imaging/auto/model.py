"""The automatic model: an adaptive lasso on groups of similar patches."""

import math
from collections.abc import Iterator

import numpy as np

from tfdenoise._kernels import compiled
from tfdenoise.imaging.auto.clipping import STRETCH, unclip
from tfdenoise.imaging.auto.fill import FILL_REACH, filled
from tfdenoise.imaging.auto.matching import Search, match
from tfdenoise.imaging.auto.mixing import mixed
from tfdenoise.imaging.auto.noise import RADIUS, Noise
from tfdenoise.imaging.auto.pilot import PILOT_GROUP, pilot_estimate
from tfdenoise.imaging.auto.survey import Survey, standardised, working_type
from tfdenoise.imaging.model import Model, Region
from tfdenoise.imaging.pages import Pages
from tfdenoise.problem.patches import (
    AREA,
    FLOAT32_PEAK,
    GROUP,
    SIDE,
    Groups,
    PatchOperator,
    patch_problem,
)
from tfdenoise.problem.problem import Hint, Problem
from tfdenoise.problem.solution import Array

PILOT_SEARCH = Search(PILOT_GROUP, step=4, radius=11)
SEARCH = Search(GROUP, step=8, radius=7)
THRESHOLD = 2.45 + 0.085 * RADIUS
PRECISION = 0.275
KNEE = 0.065
LEAST_ROWS = 10.0
FIRST_RHO = 10.0
VOLUME_RADIUS, VOLUME_DEPTH = 3, 3
CAUTION = 1.5
EVEN_GAINS = 0.45
WEIGHT_CHUNK = 256


class PatchModel(Model):
    """Solves in units of the noise, so that nothing depends on the units of the file."""

    name = "patches"
    joint = True

    def __init__(self, pages: Pages, found: Survey, sigma: float, strength: float) -> None:
        self.sigma = sigma
        self.stages = int(self.sigma * strength > 0)
        self._survey = found = found.in_noise_units()
        self._noises = [
            noise.times(strength * CAUTION**noise.correlation) for noise in found.noises
        ]
        self._dtype = working_type(pages.dtype)
        self._searches = _searches(pages)
        self._clipped = _clipped_sigmas(found) * min(strength, 1)
        spread = 1 if found.mix is None else np.abs(found.mix).sum(axis=0)
        stretch = np.where(np.isfinite(found.limits).any(axis=1) & (self._clipped > 0), STRETCH, 1)
        self.unit = float(np.max(found.units * spread * stretch))
        self.log_unit = float(found.units.max()) / pages.full_scale
        pilot, final = self._searches
        self.reach = FILL_REACH + 2 * pilot.radius + SIDE + 3 * (final.radius + SIDE // 2)
        self.alignment = math.lcm(pilot.step, final.step)

    def bytes_per_pixel(self, channels: int) -> float:
        rows = GROUP * AREA / self._searches[1].step ** 2
        return rows * (16 if compiled() else 80) + 60 + 32 * channels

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
            unclip(plane, found.limits[c], self._clipped[c])
        return values

    def problems(self, stage: int, region: Region, threads: int) -> Iterator[Problem]:
        y = filled(region.y, region.missing)
        if self._survey.mix is None:
            for channel, noise in zip(y, self._noises, strict=True):
                yield from self._sharing_groups(channel[np.newaxis], [noise], threads)
        else:
            yield from self._sharing_groups(mixed(self._survey.mix, y), self._noises, threads)

    def _sharing_groups(self, y: Array, noises: list[Noise], threads: int) -> Iterator[Problem]:
        """Problems for components whose patches are all matched on the first."""
        rough = match(y[0], self._searches[0], threads)
        rough_brightness = rough.means(y[0])
        for index, (data, noise) in enumerate(zip(y, noises, strict=True)):
            narrow = data.astype(np.float32) if np.abs(data).max() < FLOAT32_PEAK else data
            limits, gains = THRESHOLD * noise.spectrum, noise.gain(rough_brightness)
            pilot = pilot_estimate(narrow, rough, limits, gains, threads)
            if index == 0:
                groups = match(pilot, self._searches[1], threads)
                operator, brightness = _even_operator(groups, threads), groups.means(pilot)
            problem = patch_problem(data, operator, _weights(operator, pilot, noise, brightness))
            problem.hint = Hint(pilot, FIRST_RHO)
            yield problem
            del problem  # Its arrays go before the next problem's are made.


def _searches(pages: Pages) -> tuple[Search, Search]:
    if not pages.volume or pages.shape[0] == 1:
        return PILOT_SEARCH, SEARCH
    depth = min(max(round(VOLUME_DEPTH * (pages.scales or (1,))[0]), 1), VOLUME_DEPTH)
    pilot, final = (s._replace(radius=VOLUME_RADIUS, depth=depth) for s in (PILOT_SEARCH, SEARCH))
    return pilot, final


def _clipped_sigmas(found: Survey) -> Array:
    """Each channel's noise before clipping, or 0 if it is not of the plain kind that `unclip` knows."""
    channels = len(found.noises)
    guides = found.noises if found.mix is None else found.noises[:1] * channels
    peaks = [
        (1 - noise.correlation)
        * noise.gains.max()
        * (noise.gains.min() > EVEN_GAINS * noise.gains.max())
        for noise in guides
    ]
    return np.sqrt(np.mean(found.channel_spectra**2, axis=1)) * found.units * peaks


def _even_operator(groups: Groups, threads: int) -> PatchOperator:
    """Scale down the groups whose pixels are in many others, so that DᵀD is near to I."""
    crowding = groups.cover(np.ones(len(groups.corners), np.float32))
    return PatchOperator(groups, np.sqrt(groups.means(1 / crowding)), threads)


def _weights(operator: PatchOperator, pilot: Array, noise: Noise, brightness: Array) -> Array:
    """The adaptive lasso: a row that is small in the pilot, against its noise, weighs much."""
    weights = np.asarray(operator.apply(pilot), np.float32)
    levels = np.square(noise.gain(brightness) * operator.scales, dtype=np.float32)
    spectrum = np.square(noise.spectrum, dtype=np.float32)
    weights[:, 0, 0] = 0
    for first in range(0, len(levels), WEIGHT_CHUNK):
        rows = weights[first : first + WEIGHT_CHUNK]
        variances = levels[first : first + WEIGHT_CHUNK, None, None] * spectrum
        squares = np.square(rows)
        np.divide(variances, squares + (KNEE**2 * variances + 1e-30), out=rows)
        lengths = np.einsum("gkf,gkf->g", rows, squares) + LEAST_ROWS * variances.mean(axis=(1, 2))
        rows *= PRECISION**2 * lengths[:, None, None]
        np.sqrt(rows, out=rows)
    weights[:, 0, 0] = 0  # A group's mean is free, so the picture's brightness is kept.
    return weights
