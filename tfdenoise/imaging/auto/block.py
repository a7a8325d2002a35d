"""The work on one block: from samples to components, through the cascade, and back."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tfdenoise._kernels import compiled
from tfdenoise.imaging.arrays.boxes import extent, within
from tfdenoise.imaging.arrays.pages import Pages, Samples
from tfdenoise.imaging.auto.cascade import CELL, Cascade, Checks, Layer, make_layers
from tfdenoise.imaging.auto.cutting import Block, Run
from tfdenoise.imaging.auto.means import decoded
from tfdenoise.imaging.auto.motion import link_slices
from tfdenoise.noise.cautions import cautions
from tfdenoise.noise.fill import filled
from tfdenoise.noise.mixing import mixed
from tfdenoise.noise.model import WILD, NoiseModel, working_type
from tfdenoise.noise.scales import cell_means
from tfdenoise.problem.solution import Array
from tfdenoise.solvers.options import SolveOptions

# How far patches are sought in their own slice, and in a linked one. With more than a few slices to
# look in, their own matters less.
FAR, NEAR, LINKED, FEW_SLICES = 11, 4, 2, 4
# Going this far takes a tenth longer and gains 0.03 dB, which shows from this share of the span on.
FURTHEST, HEAVY = 15, 0.03
# Across this many slices if they are as close as pixels, and this many frames.
DEPTH_REACH, TIME_REACH = 4, 6
# A camera's colour seldom has fine detail: see `Cascade.blunt`. That saves a third of the time. The
# second factor is for noise that the camera has smoothed, of which more is removed than is there.
BLUNT = (2.5, 0.6)
# The temporaries of the path without a compiler.
NUMPY_BYTES = 20_000_000


class Solved(NamedTuple):
    """A block's core as floats, with the axes (channels, pages, depth, rows, columns)."""

    values: Array
    checks: list[list[Checks]]


@dataclass(frozen=True, kw_only=True)
class BlockTask:
    """It may run in another process. `strengths` multiply each component's noise."""

    pages: Pages
    run: Run
    block: Block
    noise: NoiseModel
    strengths: Array
    options: SolveOptions
    threads: int

    def read(self) -> Samples:
        """The block of all pages of the run, with the axes (channels, slices, rows, columns)."""
        box = self.block.boxes[-1]
        read = [self.pages.read(n, box[-len(self.pages.shape) :]) for n in self.run.numbers]

        def joined(arrays: list[Array]) -> Array:
            parts = [array.reshape(-1, *extent(box)) for array in arrays]
            return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

        pixels = joined([samples.pixels for samples in read])
        if all(samples.missing is None for samples in read):
            return Samples(pixels, None)
        none = np.zeros(read[0].pixels.shape, bool)
        return Samples(pixels, joined([none if s.missing is None else s.missing for s in read]))

    def solve(self, samples: Samples | None = None) -> Solved:
        samples, noise, boxes = samples or self.read(), self.noise, self.block.boxes
        layers, missing = self._encoded(samples)
        checks = self._denoise(layers)
        beta = mixed(None if noise.mix is None else noise.mix.T, layers[0].y)
        del layers

        fine = (slice(None), *within(boxes[0], boxes[-1])[1:])
        core = (self.run.own, *within(self.block.core, boxes[0]))
        by_page = (len(self.run.numbers), *extent(boxes[0]))
        values = np.empty((len(beta), *extent(core)), working_type(self.pages.dtype))
        for c, channel in enumerate(noise.channels):
            given = result = samples.pixels[c][fine]
            if checks[c] or noise.mix is not None:
                data = channel.standardise(given)
                if missing is not None:
                    np.copyto(data, channel.decode(beta[c]), where=missing[c][fine])
                result = channel.restore(decoded(channel, beta[c], data))
                known = given if missing is None else given[~missing[c][fine]]
                if known.size:  # No result lies beyond the data, so none is negative unless it is.
                    np.clip(result, known.min(), known.max(), out=result)
                if missing is not None:
                    np.copyto(result, given, where=missing[c][fine], casting="unsafe")
            values[c] = result.reshape(by_page)[core]
        return Solved(values, checks)

    def _encoded(self, samples: Samples) -> tuple[list[Layer], Array | None]:
        """The components at each scale, and which samples were left out."""
        y, missing = np.empty(samples.pixels.shape, np.float32), samples.missing
        with np.errstate(over="ignore", invalid="ignore"):
            for c, channel in enumerate(self.noise.channels):
                standard = channel.standardise(samples.pixels[c])
                if missing is not None:
                    standard[missing[c]] = 0
                y[c] = channel.encode(standard)
        if not max(y.max(), -y.min()) < WILD:
            missing = ~(np.abs(y) < WILD) | (False if missing is None else missing)
        for c, holes in enumerate(() if missing is None else missing):
            y[c] = filled(y[c], holes)
        parts = [within(box, self.block.boxes[-1])[1:] for box in self.block.boxes]
        return make_layers(mixed(self.noise.mix, y), self._levels(y), parts), missing

    def _levels(self, y: Array) -> Array:
        """Each component's factor on its noise, for the patch around each cell's first pixel."""
        means = np.pad(cell_means(y, CELL), [(0, 0), (0, 0), (1, 0), (1, 0)], "edge")
        means = means[..., 1:] + means[..., :-1]
        levels = self.noise.levels((means[..., 1:, :] + means[..., :-1, :]) / 4)
        if self.noise.field.factors.size > 1:
            depth, *plane = self.block.boxes[-1]
            slices = np.arange(self.noise.field.extent[0]).reshape(len(self.run.numbers), -1)
            cells = (np.arange(span.start, span.stop, CELL) for span in plane)
            levels *= self.noise.field.on_grid(slices[:, depth].ravel(), *cells)
        return levels.astype(np.float32)

    def _denoise(self, layers: list[Layer]) -> list[list[Checks]]:
        """In place. Mixed components go together, and others one by one."""
        factors = np.square(np.minimum(self.strengths, WILD)[:, np.newaxis] * cautions(self.noise))
        spectra = self.noise.spectra * factors[..., np.newaxis]
        spectra = np.clip(spectra, WILD**-2, WILD**2) * (spectra > 0)
        frames, (count, slices) = len(self.run.numbers), layers[0].y.shape[:2]
        depth_reach = max(round(DEPTH_REACH * min((self.pages.scales or (1,))[0], 1)), 1)
        linked = slices if self.run.in_time else slices // frames
        far = FURTHEST if linked == 1 and self.noise.share > HEAVY else FAR
        radii = (NEAR if linked > FEW_SLICES else far, LINKED)
        smoothed = self.noise.camera > 0.5
        blunt = BLUNT[smoothed] if self.noise.colour and (smoothed or not self.noise.white) else 0
        size, checks = 1 if self.noise.mix is None else count, []
        for chosen in (slice(first, first + size) for first in range(0, count, size)):
            cascade = Cascade(
                spectra=spectra[chosen],
                radii=radii,
                blunt=blunt,
                options=self.options,
                threads=self.threads,
            )
            if spectra[chosen].any():
                guide = layers[0].y[chosen.start]
                links = link_slices(guide, frames, depth_reach, TIME_REACH * self.run.in_time)
                cascade.denoise([layer.of(chosen) for layer in layers], links)
            checks += cascade.checks
        return checks


def block_bytes(pages: Pages, run: Run, block: Block) -> int:
    """The peak memory of encoding a block or of solving it, which a test holds it to."""
    fine, wide = (len(run.numbers) * math.prod(extent(block.boxes[k])) for k in (0, -1))
    given = pages.channels * (pages.dtype.itemsize + 2) * wide
    width = np.dtype(working_type(pages.dtype)).itemsize
    encoding = (10 * pages.channels + 36) * wide
    solving = (118 + pages.channels * (6 + width)) * fine
    return given + max(encoding, solving) + (0 if compiled() else NUMPY_BYTES)
