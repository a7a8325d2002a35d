"""The penalty on groups of consecutive rows, of any sizes."""

import numpy as np

from tfdenoise.problem.penalties.penalty import Penalty
from tfdenoise.problem.solution import Array


class GroupPenalty:
    """λ Σ w_j ‖D_j β‖_p, as one `Penalty` for each size that occurs among the groups.

    Args:
        sizes: How many rows each group has.
        weights: One for each group.
    """

    def __init__(self, lam: float, p: float, sizes: Array, weights: Array) -> None:
        self.lam = lam
        firsts = sizes.cumsum() - sizes
        self._parts = [
            (
                np.add.outer(np.arange(size), firsts[sizes == size]),
                Penalty(lam, p, weights[np.newaxis, sizes == size]),
            )
            for size in np.unique(sizes)
        ]

    def value(self, differences: Array) -> float:
        """The whole penalty, given Dβ."""
        return sum(penalty.value(differences.take(rows)) for rows, penalty in self._parts)

    def project(self, dual: Array) -> Array:
        """The nearest feasible dual point."""
        feasible = np.empty(dual.size)
        for rows, penalty in self._parts:
            feasible[rows] = penalty.project(dual.take(rows))
        return feasible.reshape(dual.shape)
