"""The residual check: put back what the filter removed that was not noise.

Let r be what was removed, and σ the noise's local level at low frequencies. The paper's order-0
problem for r, with the row weights λσ, has a dual point u with |u| ≤ λσ, and the primal point
r − Dᵀu. Once that is added back, what stays removed is Dᵀu. Its sum over any region is the flow of
u across the region's edge, and so at most the sum of λσ along that edge.
"""

from dataclasses import replace

import numpy as np

from tfdenoise.imaging.auto.checks import Checks
from tfdenoise.imaging.auto.spots import matched_noise, restore_spots
from tfdenoise.noise.scales import enlarged
from tfdenoise.problem.patches.overlap import Spectra
from tfdenoise.problem.solution import Array
from tfdenoise.problem.stencil import grid_problem
from tfdenoise.solvers.options import SolveOptions
from tfdenoise.solvers.solve import solve

# A square's sum may be 4λ of its standard deviations, and a spot is restored from as many on.
# Noise passes that less than once in 512² pixels.
LAMBDA = 1.25
# One round of so many iterations is nearly always enough. Neighbouring blocks then stop at the same
# iterate, and so leave no seam.
ROUND = 48


def check_residual(
    data: Array, result: Array, noise: Spectra, options: SolveOptions, threads: int
) -> list[Checks]:
    """Mend `result` in place, slice by slice. `noise` is what there is, not what was removed."""
    checks: list[Checks] = []
    levels = zip(matched_noise(noise), low_frequency_noise(noise), strict=True)
    for y, beta, (matched, cells) in zip(data, result, levels, strict=True):
        restore_spots(y, beta, 4 * LAMBDA * matched, noise.cell)
        weights = enlarged(cells, noise.cell, y.shape)[np.newaxis]
        problem = grid_problem(
            y - beta, order=0, lam=LAMBDA, norm=2, weights=weights, threads=threads
        )
        # The minimiser is flat nearly everywhere, while β ripples long after u has converged.
        problem.known_objective = float(np.var(problem.y, dtype=np.float64)) * y.size / 2
        outcome = solve(problem, replace(options, round_length=ROUND))
        # Not every method's primal point is that of its dual, and only that one has the guarantee.
        last = outcome.last
        squared_error = 2 * last.certify(problem).gap
        problem.settle(last.beta, last.dual)
        beta += last.beta
        checks.append(Checks(outcome.history, squared_error, None))
    return checks


def low_frequency_noise(noise: Spectra) -> Array:
    """For each cell, the deviation of white noise that is as strong as the lowest frequencies."""
    return np.exp(noise.knots[..., [0, 1, 4]].mean(axis=-1) / 2)
