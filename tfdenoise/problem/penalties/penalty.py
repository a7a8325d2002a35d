"""The penalty λ Σ w_j ‖D_j β‖_p, and the feasible set of its dual."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tfdenoise.problem.penalties.balls import group_norms, project_onto_dual_balls
from tfdenoise.problem.solution import Array


@dataclass(frozen=True)
class Penalty:
    """A weighted sum of p-norms over the first axis of Dβ.

    `weights` broadcasts against Dβ and has as many axes. With p = 1 every row has its own weight.
    Otherwise a group has the largest weight among its rows, and rows of weight 0 are left out.
    """

    lam: float
    p: float = 1
    weights: Array | None = None

    @cached_property
    def radius(self) -> Array | float:
        """λ·w: the size of each dual ball."""
        if self.weights is None:
            return self.lam
        weights = self.weights if self.p == 1 else self.weights.max(axis=0, keepdims=True)
        return self.lam * weights.astype(np.float64)

    @cached_property
    def mean_radius(self) -> float:
        """The average of λ·w over the rows."""
        if self.weights is None or not self.weights.size:
            return self.lam
        return self.lam * float(self.weights.mean())

    def _kept(self, rows: Array) -> Array:
        if self.p == 1 or self.weights is None or len(self.weights) == 1:
            return rows
        return rows * (self.weights > 0)

    def terms(self, differences: Array) -> Array:
        """The penalty of each row (p = 1) or group, given Dβ."""
        if self.p == 1:
            return self.radius * np.abs(differences)
        return self.radius * group_norms(self._kept(differences), self.p)

    def value(self, differences: Array) -> float:
        """The whole penalty, given Dβ."""
        return float(self.terms(differences).sum())

    def project(self, dual: Array) -> Array:
        """The nearest feasible dual point."""
        return project_onto_dual_balls(self._kept(dual), self.radius, self.p)
