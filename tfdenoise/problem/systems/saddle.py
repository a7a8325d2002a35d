"""The interior-point method's Newton system: Δβ + DᵀΔu = a and DΔβ − WΔu = b, with W diagonal."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tfdenoise.problem.operators.linear import Operator, Sparse
from tfdenoise.problem.solution import Array
from tfdenoise.problem.systems.band import Band
from tfdenoise.problem.systems.factor import WORST_CONDITION, factorise

# From a and b to Δβ and Δu.
Solve = Callable[[Array, Array], tuple[Array, Array]]

# With a wider band, a sparse factorisation is faster.
WIDEST_BAND = 40
# Scaling the identity down makes the pivots come from D, which keeps more digits at high orders.
SCALE = 1e-8
# The reduced system is given up when its damping leaves this share of b unanswered.
MOST_DAMPING = 0.1


def off_diagonal(D: Sparse) -> Sparse:
    """The system's matrix without its diagonal."""
    return sparse.block_array([[None, D.T], [D, None]], format="csr")


class Saddle:
    """Factorises the system for one W after another.

    Eliminating either unknown squares the condition of D, which is 1e14 for 100,000 points at order
    2. So the system is factorised whole where it fits in a narrow band, as on a chain. Elsewhere
    that costs several times as much, and is done only once the reduced system falls short.
    """

    def __init__(self, operator: Operator) -> None:
        self._D = D = operator.matrix
        self._damping = operator.norm_squared / WORST_CONDITION
        self._off_diagonal = off_diagonal(D)
        self._band = Band(self._off_diagonal)
        self._whole = self._band.width <= WIDEST_BAND

    def factorise(self, W: Array) -> Solve:
        if not self._whole:
            return self._reduced(W)
        unknowns = self._D.shape[1]
        diagonal = np.concatenate([np.full(unknowns, SCALE), -W / SCALE])
        if self._band.width <= WIDEST_BAND:
            solve_whole = self._banded(diagonal)
        else:
            solve_whole = splu((self._off_diagonal + sparse.diags_array(diagonal)).tocsc()).solve

        def solve(a: Array, b: Array) -> tuple[Array, Array]:
            both = solve_whole(np.concatenate([SCALE * a, b]))
            return both[:unknowns], both[unknowns:] / SCALE

        return solve

    @cached_property
    def _banded(self) -> Callable[[Array], Callable[[Array], Array]]:
        return self._band.factoriser(np.ones(sum(self._D.shape)))

    def _reduced(self, W: Array) -> Solve:
        """Eliminate Δu. The damping keeps the identity from being lost in rounding."""
        D, rho = self._D, 1 / (W + self._damping)
        solve_reduced = factorise(D, rho)

        def solve(a: Array, b: Array) -> tuple[Array, Array]:
            d_beta = solve_reduced(a + D.T @ (rho * b))
            d_u = rho * (D @ d_beta - b)
            if self._damping * np.abs(d_u).sum() > MOST_DAMPING * np.abs(b).sum():
                self._whole = True
            return d_beta, d_u

        return solve
