"""A signal as users give it: in any order, with gaps, repeats and dates."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tfdenoise.models.inputs import array_with_gaps, read_weights
from tfdenoise.models.positions import Axis, read_positions
from tfdenoise.models.series import Fit, Series
from tfdenoise.problem.solution import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Signal:
    """The observations, and the way back from their `series` to the user's points.

    Attributes:
        x: Where every point lies on `axis`.
        observed: Which points are no gaps.
        y, weights: Those of the observed points.
        distinct: The positions of `series`, in the user's own type.
    """

    axis: Axis
    x: Array
    observed: Array
    y: Array
    weights: Array
    series: Series
    distinct: Array

    def fitted(self, fit: Fit) -> Array:
        beta = np.empty(len(self.x))
        beta[self.observed] = fit.curve.values[self.series.places]
        beta[~self.observed] = fit.curve.at(self.x[~self.observed])
        return beta


def read_signal(y: ArrayLike, x: ArrayLike | None, weights: ArrayLike | None, order: int) -> Signal:
    values = array_with_gaps("y", y, ("points",))
    positions = np.arange(len(values)) if x is None else read_positions(x)
    if positions.shape != values.shape:
        raise ValueError(f"x must have one entry per point, {len(values)}; got {positions.shape}")
    checked = read_weights(weights, len(values), "point", unused=np.isnan(values))
    if not (observed := checked > 0).any():
        raise ValueError("y has nothing to fit: every value is missing, or has a weight of 0")
    axis = Axis(positions[0])
    places, values, checked = axis.measure(positions), values[observed], checked[observed]
    series = Series(places[observed], values, checked, order)
    return Signal(
        axis=axis,
        x=places,
        observed=observed,
        y=values,
        weights=checked,
        series=series,
        distinct=positions[observed][series.firsts],
    )
