"""Trend filtering of signals, at one λ or along a path."""

import warnings
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from tfdenoise.models.inputs import lam_list, trend_options
from tfdenoise.models.observations import Signal, read_signal
from tfdenoise.models.positions import has_uneven_index, read_positions
from tfdenoise.models.results import MODEL_TOL, public_fields, warn_unless_converged
from tfdenoise.models.series import Fit, Series
from tfdenoise.models.validation import (
    FOLDS,
    Fold,
    Trial,
    choose_lam,
    least_lam,
    noise_variance,
    trial_options,
)
from tfdenoise.problem.solution import Array, Solution
from tfdenoise.solvers.options import DEFAULT_MAX_ITER

# The λs that are tried differ by this factor to the power k + 1, and their pieces by about 2.
STEP = 1.75
PATH_LENGTH = 50
# The least ratio of a default path's first λ to its last.
PATH_RANGE = 100


@dataclass(frozen=True, kw_only=True)
class TrendSolution(Solution):
    """A `Solution` whose `beta` holds the fitted curve at each of the signal's positions.

    `error_bound` covers the points that were observed, and not the gaps.

    Attributes:
        lam: λ, as it was given or chosen.
    """

    lam: float
    _signal: Signal = field(repr=False, compare=False)
    _fit: Fit = field(repr=False, compare=False)

    @cached_property
    def knots(self) -> Array:
        """The positions at which one piece gives way to the next, in order.

        They are the exact minimiser's, whatever `tol` was, so the first use takes another solve.
        """
        return self._signal.distinct[self._signal.series.knots(self._fit)]

    @property
    def df(self) -> int:
        """The degrees of freedom: the knots, and the k + 1 of one polynomial."""
        return len(self.knots) + self._signal.series.order + 1

    def predict(self, x: ArrayLike) -> Array:
        """The curve at any positions. Beyond the ends, the outer pieces go on."""
        return self._fit.curve.at(self._signal.axis.measure(read_positions(x)))


def trend_filter(
    y: ArrayLike,
    *,
    order: int,
    lam: float | None = None,
    x: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    tol: float = MODEL_TOL,
    solver: str = "auto",
    max_iter: int = DEFAULT_MAX_ITER,
) -> TrendSolution:
    """Fit a piecewise polynomial: min ½ Σ w_i (y_i − β_i)² + λ‖D^(k+1) β‖₁.

    D¹ takes first differences, and D^(k+1) = D¹ · diag(k / (x[i+k] − x[i])) · D^k. Without `x`,
    D^(k+1) β is `numpy.diff(beta, order + 1)`. Solving stops when the relative duality gap is at
    most `tol`; if it has to stop sooner, a `ConvergenceWarning` says so.

    Args:
        y: The signal, with one axis. A value that is NaN or masked, or has a weight of 0, is a
            gap: it is left out of the fit, and then filled by the curve.
        order: The degree k of the pieces, 0 or more.
        lam: λ. Pieces of length m need a λ in proportion to m^(k+1). By default it is chosen by
            cross-validation.
        x: The position of each value: numbers, dates or durations, in any order and with repeats.
            Dates and durations are counted in days. The default is 0, 1, 2, …
        weights: One for each value, 0 or more, such as 1 / variance. The default is 1.
        tol: The relative duality gap at which to stop.
        solver: "auto" (a banded interior-point method, after GDGA on an even signal), "gdga", or a
            baseline: "admm", "special-admm" or "newton".
        max_iter: The most iterations.

    Raises:
        ValueError: If an argument is not valid.
    """
    options = trend_options(order, lam, solver, tol, max_iter)
    signal = _read(y, x, weights, order)
    if lam is None:
        lam = _chosen_lam(signal)
    solution = _solution(signal, signal.series.solve(float(lam), options))
    warn_unless_converged(solution, options)
    return solution


def trend_filter_path(
    y: ArrayLike,
    *,
    order: int,
    lams: ArrayLike | None = None,
    x: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    tol: float = MODEL_TOL,
    max_iter: int = DEFAULT_MAX_ITER,
) -> list[TrendSolution]:
    """`trend_filter` at each of `lams` in turn, each solve starting from the one before.

    By default there are 50, in equal ratios from the least λ that gives one polynomial down to one
    that hardly smooths.
    """
    options = trend_options(order, None, "auto", tol, max_iter)
    signal = _read(y, x, weights, order)
    series, fit, path = signal.series, None, []
    for lam in _default_lams(series) if lams is None else lam_list(lams):
        flat = lam >= series.largest_lam > 0
        fit = series.polynomial(lam, options) if flat else series.solve(lam, options, fit)
        path.append(_solution(signal, fit))
    warn_unless_converged(max(path, key=lambda solution: solution.gap), options)
    return path


def _read(y: ArrayLike, x: ArrayLike | None, weights: ArrayLike | None, order: int) -> Signal:
    signal = read_signal(y, x, weights, order)
    if x is None and has_uneven_index(y):
        message = "y has an uneven index, but is fitted as evenly spaced; pass x=y.index"
        warnings.warn(message, stacklevel=3)
    return signal


def _solution(signal: Signal, fit: Fit) -> TrendSolution:
    fields = public_fields(fit.outcome, beta=signal.fitted(fit), error_bound=fit.error_bound)
    return TrendSolution(**fields, lam=fit.lam, _signal=signal, _fit=fit)


def _default_lams(series: Series) -> list[float]:
    if not (largest := series.largest_lam):
        return [0.0]
    least = min(least_lam(series.whitened(1.0)) or largest, largest / PATH_RANGE)
    return np.geomspace(largest, least, PATH_LENGTH).tolist()


def _chosen_lam(signal: Signal) -> float:
    """A fold is every fifth observation along x. The ends stay in, as nothing predicts them."""
    series = signal.series
    along = series.places.argsort(kind="stable")
    inner = along[1:-1]
    variance = noise_variance(signal.y, signal.weights, np.array([inner, along[:-2], along[2:]]))
    folds = (_fold(signal, inner[turn::FOLDS]) for turn in range(min(FOLDS, len(inner))))
    return choose_lam(series.whitened(1.0), folds, variance, STEP ** (series.order + 1))


def _fold(signal: Signal, members: Array) -> Fold:
    hidden = np.isin(np.arange(len(signal.y)), members)
    x, y, weights, order = signal.x[signal.observed], signal.y, signal.weights, signal.series.order
    series = Series(x[~hidden], y[~hidden], weights[~hidden], order)
    share = float(np.mean(~hidden))  # Of the loss, which λ must stay in balance with.
    options, fit = trial_options(len(y)), None

    def trial(lam: float) -> Trial:
        nonlocal fit
        fit = series.solve(lam * share, options, fit)
        errors = weights * (fit.curve.at(x) - y) ** 2
        return Trial(errors[hidden], errors[~hidden].mean(), fit.lam >= series.largest_lam)

    return trial
