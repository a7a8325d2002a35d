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
PROBES = 8
MOST_STEPS = 200


class Trial(NamedTuple):
    """A fit to all the data but one fold.

    Attributes:
        errors: Its weighted squared error at each point of the fold.
        fitted: The mean of the same over the other points.
        flat: Whether a larger λ would give the same fit.
    """

    errors: Array
    fitted: float
    flat: bool


Fold = Callable[[float], Trial]


def least_lam(problem: SparseProblem) -> float:
    """A λ that hardly smooths, or 0 if Dy is 0. The problem's own is taken to be 1."""
    operator = problem.operator
    # The rows' squared lengths, without forming D, which is dense at a graph's hubs.
    probes = np.random.default_rng(0).standard_normal((PROBES, *operator.shape))
    lengths = sum(operator.apply(probe)[0] ** 2 for probe in probes) / PROBES
    rough = (differences := np.abs(operator.apply(problem.y)[0])) > 0
    if not rough.any():
        return 0.0
    return LEAST_SHARE * float(np.median(differences[rough] / (lengths * problem.radius)[rough]))


def trial_options(points: int) -> SolveOptions:
    """The objective is about half the noise's variance per point, and trials differ by a few."""
    return SolveOptions(tol=min(1e-4, 0.1 / points))


def choose_lam(folds: Iterable[Fold], least: float, step: float) -> float:
    """A geometric mean of λ = least·stepⁿ, weighted by how well each predicts the folds.

    The first fold finds the range, and each of the others tries only the λs that are still in the
    race. Every fold is asked for rising λs, so that it can start from its last fit.
    """
    errors: dict[float, Array] = {}
    for fold in folds if least else ():
        if errors:
            errors = {lam: np.append(past, fold(lam).errors) for lam, past in errors.items()}
        else:
            errors = _climb(fold, least, step)
        best = min(errors.values(), key=np.sum)
        errors = {lam: own for lam, own in errors.items() if not _is_beaten(own, best)}
    if not errors or not best.any():
        return min(errors, default=least)
    excess = np.array([own.sum() - best.sum() for own in errors.values()]) / best.mean()
    return math.exp(np.average(np.log(list(errors)), weights=np.exp(-excess / TEMPERATURE)))


def _climb(fold: Fold, least: float, step: float) -> dict[float, Array]:
    """Stop when a fit misses its own data by more than the best missed the fold's."""
    errors = {}
    for lam in (least * step**n for n in range(MOST_STEPS)):
        errors[lam], fitted, flat = fold(lam)
        best = min(errors.values(), key=np.sum)
        if flat or (fitted > best.mean() and _is_beaten(errors[lam], best)):
            break
    return errors


def _is_beaten(errors: Array, best: Array) -> bool:
    excess = errors - best
    noise = math.sqrt(dot(excess, excess))
    return excess.sum() > max(HOPELESS * TEMPERATURE * best.mean(), SURE * noise)
