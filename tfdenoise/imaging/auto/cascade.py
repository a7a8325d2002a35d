"""Denoise components from the coarsest scale to the finest, with one convex problem for each."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from tfdenoise.imaging.arrays.boxes import Box, in_cells, within
from tfdenoise.imaging.auto.checks import Checks
from tfdenoise.imaging.auto.matching import Links, Search, match
from tfdenoise.imaging.auto.pilot import pilot_estimate
from tfdenoise.noise.estimator.inputs import CELL
from tfdenoise.noise.estimator.maps import NoiseMap
from tfdenoise.noise.mixing import STRONG
from tfdenoise.noise.scales import blurred, cell_means, doubled, enlarged, halved
from tfdenoise.problem.patches.filtering import FilterProblem
from tfdenoise.problem.patches.groups import Groups
from tfdenoise.problem.patches.overlap import PatchNoise, Spectra
from tfdenoise.problem.patches.transforms import SIDE, cosines
from tfdenoise.problem.solution import Array
from tfdenoise.solvers.driver import Watch, drive
from tfdenoise.solvers.iterate import Iterate
from tfdenoise.solvers.options import SolveOptions
from tfdenoise.solvers.proximal import proximal

# Between the anchors of groups. Shorter steps gain 0.03 dB.
STEP = 6
# The pilot has lost part of the signal, so the gains count this share of the noise against it.
NOISE_SHARE = 0.6
# Matching on the pilot and this share of what it removed picks fewer patches that overlap.
ROUGHNESS = 0.15


class Layer(NamedTuple):
    """Components at one scale, with the axes (components, slices, rows, columns).

    Attributes:
        spectra: For each component, the noise to remove, or None to leave it alone.
        box: The rows and columns that it covers, in the pixels of its scale.
    """

    y: Array
    spectra: Sequence[Spectra | None]
    box: Box

    def of(self, components: slice) -> "Layer":
        return Layer(self.y[components], self.spectra[components], self.box)


def make_layers(
    y: Array, parts: Sequence[Box], noise: NoiseMap, strengths: Sequence[float]
) -> list[Layer]:
    """One for each of the rows and columns in `parts`, from the finest, while they hold groups.

    `noise` covers all of y, and `strengths` multiply each component's deviation.
    """
    layers: list[Layer] = []
    for scale, part in enumerate(parts):
        if scale:
            if min(layers[-1].y.shape[-2:]) < 3 * SIDE:
                break
            y = halved(y)
        box, own = in_cells(part, 2**scale), noise[:, :, *in_cells(part, CELL)]
        spectra = [
            own.spectra(c, scale, s, to_remove=True) if s else None for c, s in enumerate(strengths)
        ]
        layers.append(Layer(np.ascontiguousarray(y[:, :, *box]), spectra, box))
    return layers


class Effort(NamedTuple):
    """How hard the cascade works.

    Attributes:
        radius, linked_radius: Of the search in a patch's own slice, and in linked ones.
        pilot_step: Between the anchors of the first component's pilot, at the finest scale.
        handover: A scale hands up its frequencies through this many passes of `blurred`. With 2,
            that is about its lower half.
        half_size_colour: Whether the other components do without the finest scale.
    """

    radius: int
    linked_radius: int
    pilot_step: int
    handover: int
    half_size_colour: bool = False


@dataclass(kw_only=True)
class Cascade:
    """For components that share the groups of the first.

    Attributes:
        checks: For each component that was solved, what its solves have shown.
    """

    effort: Effort
    options: SolveOptions
    threads: int
    watch: Watch | None = None
    checks: dict[int, list[Checks]] = field(default_factory=lambda: defaultdict(list))

    def denoise(self, layers: Sequence[Layer], links: Links, scale: int = 0) -> Array:
        """The result for the first layer, which is at `scale`. Its components are overwritten."""
        (y, spectra, box), *coarser = layers
        if coarser:
            under = within(in_cells(box, 2), coarser[0].box)
            coarse = self.denoise(coarser, links.halved(), scale + 1)[:, :, *under]
        groups = None if spectra[0] else self._match(y[0], STEP, links)
        for c, noise in enumerate(spectra):
            if noise is None:
                continue
            if c and not scale and coarser and self.effort.half_size_colour:
                y[c] = doubled(coarse[c], y[c].shape) + _clear_detail(y[c], noise)
                continue
            step = STEP if scale else self.effort.pilot_step
            pilot = pilot_estimate(y[c], groups or self._match(y[0], step, links), noise)
            if coarser:
                pilot += doubled(
                    blurred(coarse[c] - halved(pilot), self.effort.handover), pilot.shape
                )
            groups = groups or self._match(pilot + ROUGHNESS * (y[0] - pilot), STEP, links)
            y[c] = self._solve(c, scale, y[c], pilot, groups, noise)
            if coarser:
                y[c] += doubled(
                    blurred(coarse[c] - halved(y[c]), self.effort.handover), pilot.shape
                )
        return y

    def _match(self, guide: Array, step: int, links: Links) -> Groups:
        search = Search(step, self.effort.radius, self.effort.linked_radius)
        return match(guide, search, links, self.threads)

    def _solve(
        self, c: int, scale: int, y: Array, pilot: Array, groups: Groups, noise: Spectra
    ) -> Array:
        problem = FilterProblem(y, pilot, groups, PatchNoise(noise, cosines), NOISE_SHARE)
        method = partial(proximal, problem, self.options)
        outcome = drive(problem, method, Iterate(pilot, pilot), self.options, self.watch)
        self.checks[c].append(Checks(outcome.history, outcome.error_bound**2 * y.size, scale))
        return outcome.beta


def _clear_detail(y: Array, noise: Spectra) -> Array:
    """The top octave, where it stands out from its noise."""
    detail = y - doubled(halved(y), y.shape)
    energies = cell_means(np.square(detail), noise.cell // 2)
    lower = np.arange(SIDE) < SIDE // 2
    variances = enlarged(noise.variances(1 - np.outer(lower, lower)), 2, energies.shape)
    gains = np.maximum(1 - STRONG * variances / (energies + 1e-20), 0)
    return detail * enlarged(gains, noise.cell // 2, y.shape)
