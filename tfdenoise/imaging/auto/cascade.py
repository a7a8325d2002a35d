"""Denoise components from the coarsest scale to the finest, with one convex problem for each."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from tfdenoise.imaging.arrays.boxes import Box, within
from tfdenoise.imaging.auto.matching import Links, Search, match
from tfdenoise.imaging.auto.pilot import pilot_estimate
from tfdenoise.imaging.auto.spots import spot_windows
from tfdenoise.noise.flat import RADIUS
from tfdenoise.noise.scales import blurred, cell_means, doubled, halved
from tfdenoise.noise.spectrum import RINGS
from tfdenoise.problem.patches.filtering import FilterProblem
from tfdenoise.problem.patches.groups import Groups
from tfdenoise.problem.patches.overlap import PatchNoise
from tfdenoise.problem.patches.transforms import SIDE, cosines
from tfdenoise.problem.solution import Array, Record
from tfdenoise.solvers.driver import drive
from tfdenoise.solvers.iterate import Iterate
from tfdenoise.solvers.options import SolveOptions
from tfdenoise.solvers.proximal import proximal

# Levels of noise are given for cells of this many pixels.
CELL = SIDE // 2
# Between the anchors of the pilot, and of the convex problem. Shorter steps gain 0.03 dB.
PILOT_STEP, STEP = 4, 6
# The pilot has lost part of the signal, so the gains count this share of the noise against it.
NOISE_SHARE = 0.4
# Matching on the pilot and this share of what it removed picks fewer patches that overlap.
ROUGHNESS = 0.15
# A scale hands up its frequencies through this many passes of `blurred`: about its lowest third.
HANDOVER = 4
# All components and slices.
BOTH = (slice(None),) * 2


class Checks(NamedTuple):
    """One solve's gap checks, and the bound on the sum of its squared errors."""

    history: tuple[Record, ...]
    squared_error: float
    scale: int


class Layer(NamedTuple):
    """Components at one scale, with the axes (components, slices, rows, columns).

    Attributes:
        levels: The factor on the noise's variance, for the patch around each cell's first pixel.
        box: The rows and columns that it covers, in the pixels of its scale.
    """

    y: Array
    levels: Array
    box: Box

    def of(self, components: slice) -> "Layer":
        return Layer(self.y[components], self.levels[components], self.box)


def make_layers(y: Array, levels: Array, parts: Sequence[Box]) -> list[Layer]:
    """One for each of the rows and columns in `parts`, from the finest, while they hold groups."""
    layers: list[Layer] = []
    for scale, part in enumerate(parts):
        if scale:
            if min(layers[-1].y.shape[-2:]) < 3 * SIDE:
                break
            y, levels = halved(y), cell_means(levels, 2)
        box = _shrunk(part, 2**scale)
        own = np.ascontiguousarray(y[(*BOTH, *box)]), levels[(*BOTH, *_shrunk(box, CELL))]
        layers.append(Layer(*own, box))
    return layers


@dataclass(kw_only=True)
class Cascade:
    """For components that share the groups of the first.

    Attributes:
        spectra: The noise to remove, by component, scale and frequency. 0 leaves a component alone.
        radii: Of the search in a patch's own slice, and in linked ones.
        blunt: The other components do without the finest scale if no patch has this many times
            the noise to remove in its top octave.
        checks: For each component, what its solves have shown.
    """

    spectra: Array
    radii: tuple[int, int]
    blunt: float
    options: SolveOptions
    threads: int
    checks: list[list[Checks]] = field(init=False)

    def __post_init__(self) -> None:
        self.checks = [[] for _ in self.spectra]

    def denoise(self, layers: Sequence[Layer], links: Links, scale: int = 0) -> Array:
        """The result for the first layer, which is at `scale`. Its components are overwritten."""
        (y, levels, box), *coarser = layers
        if coarser:
            under = (*BOTH, *within(_shrunk(box, 2), coarser[0].box))
            data = coarser[0].y[:1][under][0].copy()
            coarse = self.denoise(coarser, links.halved(), scale + 1)[under]
        rough, groups = self._match(y[0], PILOT_STEP, links), None
        for c in np.flatnonzero(self.spectra[:, scale].any(axis=1)).tolist():
            spectrum = self.spectra[c, scale]
            if c and not scale and coarser and self._is_blunt(y[c], spectrum, levels[c]):
                y[c] = doubled(coarse[c], y[c].shape)
                continue
            pilot = pilot_estimate(y[c], rough, spectrum, _at_anchors(levels[c], rough))
            if coarser:
                pilot += doubled(blurred(coarse[c] - halved(pilot), HANDOVER), pilot.shape)
            if groups is None:
                groups = self._match(y[0] if c else pilot + ROUGHNESS * (y[0] - pilot), STEP, links)
            y[c] = self._solve(c, scale, y[c], pilot, groups, _at_anchors(levels[c], groups))
            if coarser:
                own = halved(y[c])
                change = blurred(coarse[c] - own, HANDOVER)
                if c == 0:
                    own += change
                    variances = self.spectra[0, scale + 1, RINGS[1]].mean() * levels[0]
                    change += spot_windows(own, variances) * blurred(data - own, 1)
                y[c] += doubled(change, pilot.shape)
        return y

    def _is_blunt(self, y: Array, spectrum: Array, levels: Array) -> bool:
        if not self.blunt:
            return False
        fine = y - doubled(halved(y), y.shape)
        energies = cell_means(cell_means(np.square(fine, out=fine), CELL) / levels, 2)
        return bool(energies.max() < self.blunt * np.mean(spectrum * (RADIUS >= SIDE / 2)))

    def _match(self, guide: Array, step: int, links: Links) -> Groups:
        return match(guide, Search(step, *self.radii), links, self.threads)

    def _solve(
        self, c: int, scale: int, y: Array, pilot: Array, groups: Groups, levels: Array
    ) -> Array:
        noise = PatchNoise.seen_by(cosines(), self.spectra[c, scale])
        problem = FilterProblem(y, pilot, groups, noise, NOISE_SHARE * levels)
        method = partial(proximal, problem, self.options)
        outcome = drive(problem, method, Iterate(pilot, pilot), self.options)
        self.checks[c].append(Checks(outcome.history, outcome.error_bound**2 * y.size, scale))
        return outcome.beta


def _shrunk(box: Box, factor: int) -> Box:
    return tuple(slice(span.start // factor, -(-span.stop // factor)) for span in box)


def _at_anchors(levels: Array, groups: Groups) -> Array:
    slices, rows, columns = groups.anchors
    return levels[slices, (rows + SIDE // 2) // CELL, (columns + SIDE // 2) // CELL]
