"""The work on one block: from samples to components, through the cascade, and back."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tfdenoise._kernels import compiled
from tfdenoise.imaging.arrays.boxes import extent, in_cells, within
from tfdenoise.imaging.arrays.pages import Pages, Samples
from tfdenoise.imaging.auto.cascade import Cascade, Layer, make_layers
from tfdenoise.imaging.auto.checks import Checks
from tfdenoise.imaging.auto.cutting import DEPTH_REACH, TIME_REACH, Block, Run
from tfdenoise.imaging.auto.effort import effort_for
from tfdenoise.imaging.auto.means import restored
from tfdenoise.imaging.auto.motion import link_slices
from tfdenoise.imaging.auto.residual import check_residual
from tfdenoise.noise.channel import standardised, working_type
from tfdenoise.noise.estimator.inputs import CELL
from tfdenoise.noise.estimator.maps import NoiseMap
from tfdenoise.noise.fill import filled
from tfdenoise.noise.mixing import mixed
from tfdenoise.noise.model import NoiseModel
from tfdenoise.problem.solution import Array
from tfdenoise.solvers.driver import Watch
from tfdenoise.solvers.options import SolveOptions

# The temporaries of the path without a compiler.
NUMPY_BYTES = 20_000_000


class Solved(NamedTuple):
    """A block's core.

    Attributes:
        values: As floats, with the axes (channels, pages, depth, rows, columns).
        deviations: The noise in pixel units, with the axes (pages, depth) and those of the cells.
    """

    values: Array
    checks: list[list[Checks]]
    deviations: Array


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
    watch: Watch | None = None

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
        y, missing = self._components(samples)
        fine = (slice(None), *within(boxes[0], boxes[-1])[1:])
        found = self._map(y)
        strengths = np.minimum(self.strengths, 1e9) * noise.live
        parts = [within(box, boxes[-1])[1:] for box in boxes]
        layers = make_layers(y, parts, found, strengths.tolist())
        del y
        found = found[:, :, *in_cells(parts[0], CELL)]
        checks = self._denoise(layers, found)
        deviations = noise.deviations(found, layers[0].y)
        beta = mixed(None if noise.mix is None else noise.mix.T, layers[0].y)
        del layers

        core = (self.run.own, *within(self.block.core, boxes[0]))
        by_page = (len(self.run.numbers), *extent(boxes[0]))
        values = np.empty((len(beta), *extent(core)), working_type(self.pages.dtype))
        for c, channel in enumerate(noise.channels):
            given = result = samples.pixels[c][fine]
            if checks[c] or noise.mix is not None:
                holes = None if missing is None else missing[c][fine]
                result = restored(channel, beta[c], given, holes)
            values[c] = result.reshape(by_page)[core]
        deviations = deviations.reshape(*by_page[:2], *deviations.shape[1:])
        return Solved(values, checks, deviations[*core[:2], *in_cells(core[2:], CELL)])

    def _components(self, samples: Samples) -> tuple[Array, Array | None]:
        """The encoded and mixed channels, and which samples were left out."""
        y, missing = np.empty(samples.pixels.shape, np.float32), None
        for c, channel in enumerate(self.noise.channels):
            known = None if samples.missing is None else samples.missing[c]
            standard, holes = standardised(channel, samples.pixels[c], known)
            y[c] = channel.encode(filled(standard, holes))
            if holes is not None:
                missing = np.zeros(y.shape, bool) if missing is None else missing
                missing[c] = holes
        return mixed(self.noise.mix, y), missing

    def _map(self, y: Array) -> NoiseMap:
        """The noise in all of y.

        Only the coarser scales have the outer margins, and little of those reaches the core. So the
        estimator does not look there, unless it has seen the whole page already.
        """
        finest, *_, widest = self.block.boxes
        depth, *plane = finest if self.noise.whole is None else widest
        part = within(tuple(plane), widest[1:])
        slices = np.arange(len(self.run.numbers) * (1, *self.pages.shape)[-3])
        slices = slices.reshape(len(self.run.numbers), -1)[:, depth].ravel()
        found = self.noise.map_of(y[:, :, *part], slices, tuple(plane), self.threads)
        cells = zip(in_cells(part, CELL), y.shape[2:], strict=True)
        spare = [(span.start, -(-size // CELL) - span.stop) for span, size in cells]
        if not any(map(any, spare)):
            return found
        return found.each(
            lambda a: np.pad(a, [(0, 0), (0, 0), *spare, *[(0, 0)] * (a.ndim - 4)], "edge")
        )

    def _denoise(self, layers: list[Layer], found: NoiseMap) -> list[list[Checks]]:
        """In place. Mixed components go together, and others one by one."""
        frames, (count, slices) = len(self.run.numbers), layers[0].y.shape[:2]
        depth_reach = max(round(DEPTH_REACH * min((self.pages.scales or (1,))[0], 1)), 1)
        effort = effort_for(self.noise, slices if self.run.in_time else slices // frames)
        size, checks = 1 if self.noise.mix is None else count, []
        for first in range(0, count, size):
            own = [layer.of(slice(first, first + size)) for layer in layers]
            data = own[0].y[: 1 if effort.half_size_colour else size].copy()
            cascade = Cascade(
                effort=effort, options=self.options, threads=self.threads, watch=self.watch
            )
            if any(own[0].spectra):
                links = link_slices(data[0], frames, depth_reach, TIME_REACH * self.run.in_time)
                cascade.denoise(own, links)
            checks += [cascade.checks[c] for c in range(size)]
            for c, given in enumerate(data, first):
                # A filter that was stopped by the cap has no result yet that could be checked.
                if checks[c] and all(s.history[-1].gap <= self.options.tol for s in checks[c]):
                    noise = found.spectra(c, 0, self.strengths[c], to_remove=False)
                    result = layers[0].y[c]
                    checks[c] += check_residual(given, result, noise, self.options, self.threads)
        return checks


def block_bytes(pages: Pages, run: Run, block: Block) -> int:
    """The peak memory of encoding a block or of solving it, which a test holds it to."""
    fine, wide = (len(run.numbers) * math.prod(extent(block.boxes[k])) for k in (0, -1))
    given = pages.channels * (pages.dtype.itemsize + 2) * wide
    width = np.dtype(working_type(pages.dtype)).itemsize
    encoding = (10 * pages.channels + 36) * wide
    solving = (118 + pages.channels * (6 + width)) * fine
    return given + max(encoding, solving) + (0 if compiled() else NUMPY_BYTES)
