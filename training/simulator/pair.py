"""What the simulator returns."""

from typing import NamedTuple

from training.simulator.tools import Array


class Pair(NamedTuple):
    """A noisy picture and its truth.

    Attributes:
        traits: Those of the estimator's `TRAITS` that apply.
        biased: Whether clipping or a curve has moved the mean of the noise away from 0.
    """

    truth: Array
    noisy: Array
    traits: tuple[str, ...] = ()
    biased: bool = False
