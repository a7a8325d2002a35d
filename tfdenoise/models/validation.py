"""Choosing λ by cross-validation."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from tfdenoise.problem.problem import dot
from tfdenoise.problem.solution import Array
from tfdenoise.problem.sparse_problem import SparseProblem
from tfdenoise.solvers.options import SolveOptions

FOLDS = 5
# In units of the noise's variance: a λ whose summed errors are this much above the best has 1/e of
# its weight. On seeded signals, 4 to 16 did equally well, and the best λ alone did worse.
TEMPERATURE = 8.0
# A λ is given up once it lies this many temperatures, and standard errors, behind the best.
HOPELESS, SURE = 5.0, 3.0
# At this share of the λ that would flatten a typical row of Dy, most of the noise is still fitted.
LEAST_SHARE = 0.3
# A point beside a jump cannot be predicted, and where noise is low such points would decide all. So
# an error counts up to this many noise variances, and a fit pays for missing its own data by more
# than the second number. On seeded signals, 20 to 40 did equally well, and a
# misfit of 1.2 left outliers in.
LARGEST_ERROR, ALLOWED_MISFIT = 30.0, 1.4
# The mean of min(|a − b|, |a − c|)² for independent standard normal a, b and c.
NEARER_SQUARE = 2 - math.sqrt(12) / math.pi
PROBES = 8
MOST_STEPS = 200


class Trial(NamedTuple):
    """A fit to all the data but one fold.

    Attributes:
        errors: Its weighted squared error at each point of the fold.
        fitted: The mean of the same over the other points.
        last: Whether a larger λ would give the same fit, or none that can be trusted.
    """

    errors: Array
    fitted: float
    last: bool

    def costs(self, variance: float) -> Array:
        misfit = max(self.fitted - ALLOWED_MISFIT * variance, 0)
        return np.minimum(self.errors, LARGEST_ERROR * variance) + misfit


Fold = Callable[[float], Trial]


def noise_variance(y: Array, weights: Array, trios: Array) -> float:
    """At a weight of 1, from how far points are from the nearer of two neighbours.

    A jump then does not count as noise, and a spike does. Slopes make the estimate too high.

    Args:
        trios: Three rows of indices: points, and a neighbour on either side.
    """
    own, others = trios[0], trios[1:]
    squares = 2 * (y[own] - y[others]) ** 2 / (1 / weights[own] + 1 / weights[others])
    return float(squares.min(axis=0).mean()) / NEARER_SQUARE if len(own) else 0.0


def least_lam(problem: SparseProblem, variance: float = math.inf) -> float:
    """A λ that hardly smooths, or 0 if Dy is 0. The problem's own is taken to be 1."""
    operator = problem.operator
    # The rows' squared lengths, without forming D, which is dense at a graph's hubs.
    probes = np.random.default_rng(0).standard_normal((PROBES, *operator.shape))
    lengths = sum(operator.apply(probe)[0] ** 2 for probe in probes) / PROBES
    rough = (differences := np.abs(operator.apply(problem.y)[0])) > 0
    if not rough.any():
        return 0.0
    noise = np.minimum(differences, np.sqrt(variance * lengths))
    return LEAST_SHARE * float(np.median(noise[rough] / (lengths * problem.radius)[rough]))


def trial_options(points: int) -> SolveOptions:
    """The objective is about half the noise's variance per point, and trials differ by a few."""
    return SolveOptions(tol=min(1e-4, 0.1 / points))


def choose_lam(
    problem: SparseProblem, folds: Iterable[Fold], variance: float, step: float
) -> float:
    """A geometric mean of λs in the ratio `step`, weighted by how well each predicts the folds.

    The first fold finds the range, and each of the others tries only the λs that are still in the
    race. Every fold is asked for rising λs, so that it can start from its last fit.
    """
    least = least_lam(problem, variance)
    costs: dict[float, Array] = {}
    for fold in folds if least else ():
        if costs:
            costs = {lam: np.append(old, fold(lam).costs(variance)) for lam, old in costs.items()}
        else:
            costs = _climb(fold, least, step, variance)
        best = min(costs.values(), key=np.sum)
        costs = {lam: own for lam, own in costs.items() if not _is_beaten(own, best)}
    if not costs or not best.any():
        return min(costs, default=least)
    excess = np.array([own.sum() - best.sum() for own in costs.values()]) / best.mean()
    return math.exp(np.average(np.log(list(costs)), weights=np.exp(-excess / TEMPERATURE)))


def _climb(fold: Fold, lam: float, step: float, variance: float) -> dict[float, Array]:
    """Stop when a fit misses its own data by more than the best missed the fold's."""
    costs = {}
    for _ in range(MOST_STEPS):
        trial = fold(lam)
        costs[lam] = trial.costs(variance)
        best = min(costs.values(), key=np.sum)
        if trial.last or (trial.fitted > best.mean() and _is_beaten(costs[lam], best)):
            break
        lam *= step
    return costs


def _is_beaten(costs: Array, best: Array) -> bool:
    excess = costs - best
    noise = math.sqrt(dot(excess, excess))
    return excess.sum() > max(HOPELESS * TEMPERATURE * best.mean(), SURE * noise)
