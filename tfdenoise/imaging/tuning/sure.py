"""λ for the paper's model, by Monte-Carlo SURE on crops.

With noise of covariance Σ, the squared error of β(y) is on average ‖y − β‖² + 2·tr(Σ ∂β/∂y), up to
a constant. A probe b with that covariance gives the trace as ⟨b, β(y + εb) − β(y)⟩ / ε.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.arrays.sample import sample_crops
from tfdenoise.imaging.settings import Settings
from tfdenoise.noise.model import NoiseModel
from tfdenoise.problem.patches.transforms import SIDE
from tfdenoise.problem.problem import dot
from tfdenoise.problem.solution import Array
from tfdenoise.problem.stencil import grid_problem
from tfdenoise.solvers.iterate import Iterate
from tfdenoise.solvers.options import SolveOptions
from tfdenoise.solvers.solve import solve

# Each crop is used in one channel. With white noise, these come within 0.05 dB of the best λ.
CROP_AREA = {2: 86**2, 3: 24**3}
CROPS = 16
# ε is large enough for the response to stand out from what an inexact solve leaves.
PROBE_SIZE = 0.3
TRIAL = SolveOptions(tol=2e-3, max_iter=500)
# The search starts at these multiples of σ, by order, and moves by this factor at most this often.
FIRST_LAMS = (0.6, 0.3, 0.12, 0.06)
FACTOR = 1.6
MOST_MOVES = 8


@dataclass
class _Trial:
    """One channel of one crop, in units of σ, and where its last solve ended."""

    y: Array
    probe: Array
    missing: Array | None
    last: Iterate | None = None

    def risk(self, lam: float, pages: Pages, settings: Settings) -> float:
        results = []
        for y in (self.y, self.y + PROBE_SIZE * self.probe):
            problem = grid_problem(
                y,
                order=settings.order or 0,
                lam=lam,
                kind=settings.operator,
                norm=settings.norm,
                scales=pages.scales,
                missing=self.missing,
            )
            outcome = solve(problem, TRIAL, start=self.last)
            self.last = outcome.last
            results.append(outcome.beta.astype(np.float64))
        removed, response = self.y - results[0], results[1] - results[0]
        return dot(removed, removed) + 2 * dot(self.probe, response) / PROBE_SIZE


def least_risk(pages: Pages, settings: Settings, found: NoiseModel) -> tuple[float, float]:
    """The lowest estimated risk, and its λ in pixel units. There must be some noise."""
    trials = _trials(pages, found)

    def lam_at(position: float) -> float:
        return FIRST_LAMS[settings.order or 0] * FACTOR**position

    @cache
    def risk(position: int) -> float:
        return sum(trial.risk(lam_at(position), pages, settings) for trial in trials)

    best = 0
    for _ in range(MOST_MOVES):
        best = min((best, best + 1, best - 1), key=risk)
    below, here, above = map(risk, (best - 1, best, best + 1))
    bend = below - 2 * here + above
    shift = (below - above) / (2 * bend) if bend > 0 and here <= min(below, above) else 0
    return here, lam_at(best + shift) * found.sigma


def _trials(pages: Pages, found: NoiseModel) -> list[_Trial]:
    area = CROP_AREA[len(pages.shape)]
    crops = sample_crops(pages, area, CROPS * area)
    spans = np.array([[channel.span / found.sigma] for channel in found.channels])
    levels = found.summary.deviations * spans[:, 0]
    levels = levels / math.sqrt(np.mean(levels**2)) if levels.any() else levels + 1
    spectra = np.sqrt(found.summary.channel_shapes[:, 0]) * levels.reshape(-1, 1, 1)
    random = np.random.default_rng(0)
    trials = []
    # A small picture has few crops. They are used again, with other channels and other probes.
    for index in range(max(len(crops), CROPS // 2)):
        crop = crops[index % len(crops)]
        turn = index // len(crops) + index % len(crops)
        c = turn * math.ceil(pages.channels / CROPS) % pages.channels
        y = found.channels[c].standardise(crop.pixels[c]) * float(spans[c, 0])
        probe = _noise_like(y, spectra[c], random)
        missing = None if crop.missing is None else crop.missing[c]
        if missing is not None:
            y[missing] = probe[missing] = 0
        trials.append(_Trial(y, probe, missing))
    return trials


def _noise_like(y: Array, spectrum: Array, random: np.random.Generator) -> Array:
    """Gaussian noise with a patch's spectrum in each slice."""

    def resampling(size: int) -> Array:
        frequencies = 2 * SIDE * np.abs(np.fft.fftfreq(size))
        return np.array([np.interp(frequencies, np.arange(SIDE), one) for one in np.eye(SIDE)])

    down, across = map(resampling, y.shape[-2:])
    response = np.einsum("uv,vy,ux->yx", spectrum, down, across)
    white = random.standard_normal(y.shape)
    return np.fft.ifft2(response * np.fft.fft2(white)).real.astype(y.dtype)
