"""Trend filtering at uneven positions, with the curve's derivatives as unknowns of their own.

D divides by the gaps between positions, k times over. Where two nearly coincide, Dβ is then all
rounding error, and no float64 β has a small objective. So the unknowns here are the levels
s₀ = β, s₁, …, s_k of the divided differences. They are tied by links, which only multiply:

    diff(s_j) − spans_j · s_{j+1} = 0   for j < k,   and   Dβ = diff(s_k).
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from tfdenoise.problem.operators.linear import SparseOperator, first_differences
from tfdenoise.problem.problem import Certificate, dot
from tfdenoise.problem.solution import Array
from tfdenoise.problem.systems.band import Band
from tfdenoise.problem.systems.saddle import Solve, off_diagonal


def spans(x: Array, order: int) -> list[Array]:
    """What each level's differences are divided by, to give the next level."""
    return [(x[j:] - x[:-j]) / j for j in range(1, order + 1)]


def levels_of(values: Array, x: Array, order: int) -> list[Array]:
    """s₀ to s_k by division, and so with the rounding errors that this module avoids."""
    levels = [values]
    for span in spans(x, order):
        levels.append(np.diff(levels[-1]) / span)
    return levels


class Chain(SparseOperator):
    """From the levels, end to end, to what their links miss, and then Dβ. It needs k + 2 points."""

    def __init__(self, x: Array, order: int) -> None:
        self.x, self.order, self.spans = x, order, spans(x, order)
        self._sizes = len(x) - np.arange(order + 1)
        blocks = np.full((order + 1, order + 1), None)
        for j, size in enumerate(self._sizes):
            blocks[j, j] = first_differences(int(size))
        for j, span in enumerate(self.spans):
            blocks[j, j + 1] = sparse.diags_array(-span)
        super().__init__([sparse.block_array(blocks)])

    def split(self, levels: Array) -> list[Array]:
        return np.split(levels[0], self._sizes.cumsum()[:-1])

    @cached_property
    def band(self) -> Band:
        """In the order of their places along x, unknowns and rows form a band k + 1 wide."""
        places = [
            (2 * np.arange(size - row) + j + row) * len(self._sizes) + j
            for row in (0, 1)
            for j, size in enumerate(self._sizes)
        ]
        return Band(off_diagonal(self.matrix), np.concatenate(places).argsort(kind="stable"))


class ChainProblem:
    """min ½ Σ w (y − s₀)² + λ‖diff(s_k)‖₁ over levels whose links hold. λ‖Dy‖ must not be 0.

    In float64 no link holds exactly. What one misses is priced at a bound on its optimal
    multiplier, which leaves the minimum where it was, so the objective is still an upper bound.
    The dual's equations are priced in the same way, at bounds on the optimal levels. The bounds
    are tightest if y has no polynomial trend.
    """

    convexity = 1.0

    def __init__(self, y: Array, weights: Array, chain: Chain, lam: float) -> None:
        self.y, self.weights, self.operator, self.lam = y, weights, chain, lam
        roughness = float(np.abs(np.diff(levels_of(y, chain.x, chain.order)[-1])).sum())
        # The objective of β = 0 or of β = y.
        self._ceiling = min(dot(weights * y, y) / 2, lam * roughness)
        self._prices = self._multiplier_bounds()
        self._reach = self._level_bounds()
        self.radius = self._prices[chain.order + 1 - len(y) :]

    def rounding(self, dtype: Any) -> float:
        return 0.0

    def first_point(self) -> tuple[Array, Array]:
        parts = np.full((2, len(self.radius)), self._ceiling / self.radius.sum())
        return np.zeros(self.operator.shape), parts

    @cached_property
    def _factorise(self) -> Callable[[Array], Callable[[Array], Array]]:
        """Each equation weighs as much as missing it would cost."""
        return self.operator.band.factoriser(np.concatenate([self._reach, self._prices]))

    def factorise(self, W: Array) -> Solve:
        unknowns = len(self._reach)
        zeros = np.zeros(unknowns + len(self._prices) - len(self.y) - len(W))
        solve_whole = self._factorise(np.concatenate([self.weights, zeros, -W]))

        def solve(a: Array, b: Array) -> tuple[Array, Array]:
            both = solve_whole(np.concatenate([a, b]))
            return both[:unknowns], both[unknowns:]

        return solve

    def least_squares(self) -> tuple[Array, Array]:
        """The levels of the best polynomial, and the multipliers that hold its Dβ at 0."""
        zeros = np.zeros(self.operator.dual_shape)
        slope = self.unexplained(np.zeros(self.operator.shape), zeros)
        levels, dual = self.factorise(np.zeros(len(self.radius)))(slope[0], zeros[0])
        return levels[np.newaxis], dual[np.newaxis]

    def magnitude(self, beta: Array) -> float:
        return min(self._misfit(beta), 2 * self._ceiling)

    def _misfit(self, beta: Array) -> float:
        removed = self.y - beta[0, : len(self.y)]
        return dot(self.weights * removed, removed)

    def unexplained(self, beta: Array, dual: Array, remainder: Array | None = None) -> Array:
        slope = -self.operator.adjoint(dual)
        slope[0, : len(self.y)] += self.weights * (self.y - beta[0, : len(self.y)])
        return slope

    def best_near(
        self, beta: Array, differences: Array, dual: Array, remainder: Array
    ) -> tuple[Certificate, Array]:
        return self.certify(beta, dual), beta

    def certify(self, beta: Array, dual: Array) -> Certificate:
        points, dual = len(self.y), dual.clip(-self._prices, self._prices)
        rows = self.operator.apply(beta)
        penalty = dot(self._prices, np.abs(rows))
        data, free = np.split(self.unexplained(beta, dual)[0], [points])
        distance = self._reach[points:] + np.abs(beta[0, points:])
        return Certificate(
            objective=self._misfit(beta) / 2 + penalty,
            mismatch=dot(data / self.weights, data) / 2 + dot(np.abs(free), distance),
            slack=max(penalty - dot(dual, rows), 0.0),
        )

    def _multiplier_bounds(self) -> Array:
        """Each level's multipliers are sums of those below, and differences of those above."""
        chain = self.operator
        bounds = [np.sqrt(2 * self._ceiling * self.weights.cumsum()[:-1])]
        for span in chain.spans:
            bounds.append((span * bounds[-1]).cumsum()[:-1])
        # A larger λ binds nothing, and so is kept out of the arithmetic.
        bounds[-1] = np.full_like(bounds[-1], min(self.lam, 2 * bounds[-1].max()))
        for j, span in reversed(list(enumerate(chain.spans))):
            bounds[j] = np.minimum(bounds[j], np.convolve(bounds[j + 1], [1, 1]) / span)
        return np.concatenate(bounds)

    def _level_bounds(self) -> Array:
        """Each level is differences of the one below, and sums of the one above."""
        chain = self.operator
        bounds = [np.abs(self.y) + np.sqrt(2 * self._ceiling / self.weights)]
        for span in chain.spans:
            bounds.append((bounds[-1][1:] + bounds[-1][:-1]) / span)
        variation = self._ceiling / self.lam
        for j in range(chain.order, 0, -1):
            # A divided difference at points far apart is a mean of the level's own.
            spread = np.linspace(0, len(self.y) - 1, j + 1).round().astype(int)
            apart = np.abs(np.subtract.outer(chain.x[spread], chain.x[spread])) + np.eye(j + 1)
            least = dot(bounds[0][spread], (np.arange(j + 1).clip(1) / apart).prod(axis=1))
            bounds[j] = np.minimum(bounds[j], min(least, bounds[j].min()) + variation)
            variation = dot(chain.spans[j - 1], bounds[j])
        return np.concatenate(bounds)
