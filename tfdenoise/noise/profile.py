"""How the noise's level varies over cells of patches: bins of brightness, or parts of the picture.

A cell may have no flat patch, and then it gives only a range for its level. Texture is uneven, and
stronger at low frequencies than noise is, and both limit how much of the level can be texture. The
profile is the one that varies least while it stays near to all ranges.
"""

from typing import NamedTuple

import numpy as np

from tfdenoise.noise.flat import HIGH, RADIUS, activity, half_means
from tfdenoise.noise.spectrum import noise_shape
from tfdenoise.problem.solution import Array

LOW = (RADIUS > 1.5) & (RADIUS < 4)
# The share of a cell's patches that is measured.
CELL_SHARE = 0.3
# Against noise, texture is at least this many times stronger in LOW than in HIGH. Sharp print is.
LEAST_STEEPNESS = 4.0
# Texture in the flattest patches is up to this many times the step to the next flattest.
UNEVEN_TEXTURE = 2.0
# However many patches it has, a cell's variance is known to this share only.
LEAST_ERROR = 0.05
# From this sureness on, a cell counts as flat.
SURE = 0.6
# Fine, even texture such as grass looks nearly like more noise, so ranges reach far down.
DOUBT = 2
# What a step between neighbours costs, in standard errors.
FIRMNESS = 0.8
# The shape of the spectrum is read from patches within this factor of the quietest level.
QUIET_RANGE = 3.0
ROUNDS = 14


class Cells(NamedTuple):
    """What was measured in each cell.

    Attributes:
        tops: A pixel's variance at middle frequencies, if the flattest patches hold noise only.
        sure: From 0 to 1, how much they look as if they did.
        errors: The standard error of the top's logarithm; infinite without patches.
        chosen: For each patch, how many of its halves are among the flattest.
    """

    tops: Array
    sure: Array
    errors: Array
    chosen: Array

    def joined(self, links: Array, doubt: float) -> Array:
        """The profile, given the pairs of neighbours. Ranges reach down by sureness ** `doubt`."""
        top, errors = np.log(self.tops), self.errors
        bottom = top + doubt * np.log(np.maximum(self.sure, 1e-4))
        cost = FIRMNESS / np.median(errors[np.isfinite(errors)])
        return np.exp(_least_varying(bottom, top, errors**-2, links, cost))


def measure_cells(energy: Array, guess: Array, cells: Array, size: int, novelty: float) -> Cells:
    """From each patch's energies, a `guess` at its level, its cell among `size`, and its weight."""
    energy = energy / guess[:, np.newaxis].astype(energy.dtype)
    # The louder cells may all be texture, as on a page of print.
    quiet = max(
        QUIET_RANGE * np.quantile(guess, 0.05), np.quantile(guess, min(200 / len(guess), 1))
    )
    shape = noise_shape(energy[guess <= quiet])
    counts = np.bincount(cells, minlength=size)
    firsts, wanted = np.cumsum(counts) - counts, np.maximum(np.ceil(CELL_SHARE * counts), 1)
    turns = np.empty((2, len(cells)))
    for turn, activities in zip(turns, activity(energy, shape), strict=True):
        order = np.lexsort((activities, cells))
        turn[order] = (np.arange(len(cells)) - firsts[cells[order]]) // wanted[cells[order]]

    def means(values: Array, turn: int = 0) -> Array:
        return np.bincount(cells, (values * (turns == turn)).sum(axis=0), size) / (2 * wanted)

    highs = half_means(energy, shape, HIGH)
    high = means(highs) + 1e-30
    errors = np.hypot(np.sqrt(2 / (HIGH.sum() * wanted * novelty)), LEAST_ERROR)
    low = means(half_means(energy, shape, LOW)) + 1e-30
    steep = low / high - 1 - errors
    uneven = means(highs, 1) / high - 1 - errors
    texture = np.maximum(steep, 0) / (LEAST_STEEPNESS - 1) + UNEVEN_TEXTURE * np.maximum(uneven, 0)
    sure = np.maximum(1 - texture, 0)
    # Fine stripes show at high frequencies only.
    top = np.log(np.minimum(high, low * (1 + 4 * errors)) * np.median(shape)) + means(np.log(guess))
    top[counts == 0] = np.median(top[counts > 0])
    errors[counts == 0] = np.inf
    return Cells(np.exp(top), sure * (counts > 0), errors, (turns == 0).sum(axis=0))


def _least_varying(bottom: Array, top: Array, weights: Array, links: Array, cost: float) -> Array:
    """Minimise ½ Σ weights · (distance to the range)² + cost · Σ |steps|, by reweighting."""
    first, second = links.T
    system, steps = np.zeros((len(top),) * 2), np.full(len(links), 0.5)
    profile, targets, inside = top, top, np.ones(len(top), bool)
    for turn in range(ROUNDS):
        # Within its range a cell is only drawn gently to the top, and less the wider the range is.
        pulls = weights / (1 + inside * weights * (top - bottom) ** 2)
        np.fill_diagonal(system, 0)
        system[first, second] = system[second, first] = -cost / steps
        np.fill_diagonal(system, pulls - system.sum(axis=1))
        solution = np.linalg.solve(system, pulls * targets)
        profile = (profile + solution) / 2 if turn else solution
        steps = np.maximum(
            np.abs(profile[first] - profile[second]), max(0.5**turn, LEAST_ERROR / 5)
        )
        inside = (profile > bottom) & (profile < top)
        targets = np.where(profile <= bottom, bottom, top)
    return profile
