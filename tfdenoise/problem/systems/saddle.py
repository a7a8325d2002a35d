"""The interior-point method's Newton system: Δβ + DᵀΔu = a and DΔβ − WΔu = b, with W diagonal."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from tfdenoise.problem.operators.linear import Operator, Sparse
from tfdenoise.problem.solution import Array
from tfdenoise.problem.systems.factor import WORST_CONDITION, factorise

# From a and b to Δβ and Δu.
Solve = Callable[[Array, Array], tuple[Array, Array]]

# With a wider band, a sparse factorisation is faster.
WIDEST_BAND = 40
# Scaling the identity down makes the pivots come from D, which keeps more digits at high orders.
SCALE = 1e-8
# The reduced system is given up when its damping leaves this share of b unanswered.
MOST_DAMPING = 0.1


def narrow_band(symmetric: Sparse) -> tuple[Array, Sparse, int]:
    """An order that keeps the entries near the diagonal, the matrix in it, and the band's width."""
    order = reverse_cuthill_mckee(symmetric, symmetric_mode=True)
    band = symmetric[order][:, order].tocoo()
    return order, band, int(abs(band.row - band.col).max(initial=0))


class Saddle:
    """Factorises the system for one W after another.

    Eliminating either unknown squares the condition of D, which is 1e14 for 100,000 points at order
    2. So the system is factorised whole where it fits in a narrow band, as on a chain. Elsewhere
    that costs several times as much, and is done only once the reduced system falls short.
    """

    def __init__(self, operator: Operator) -> None:
        self._D = D = operator.matrix
        self._damping = operator.norm_squared / WORST_CONDITION
        self._off_diagonal = sparse.block_array([[None, D.T], [D, None]], format="csr")
        self._order, self._band, self._width = narrow_band(self._off_diagonal)
        self._whole = self._width <= WIDEST_BAND

    def factorise(self, W: Array) -> Solve:
        if not self._whole:
            return self._reduced(W)
        unknowns = self._D.shape[1]
        diagonal = np.concatenate([np.full(unknowns, SCALE), -W / SCALE])
        if self._width <= WIDEST_BAND:
            solve_whole = self._banded(diagonal)
        else:
            solve_whole = splu((self._off_diagonal + sparse.diags_array(diagonal)).tocsc()).solve

        def solve(a: Array, b: Array) -> tuple[Array, Array]:
            both = solve_whole(np.concatenate([SCALE * a, b]))
            return both[:unknowns], both[unknowns:] / SCALE

        return solve

    def _banded(self, diagonal: Array) -> Callable[[Array], Array]:
        width, entries, order = self._width, self._band, self._order
        band = np.zeros((3 * width + 1, len(order)), order="F")
        band[2 * width + entries.row - entries.col, entries.col] = entries.data
        band[2 * width] = diagonal[order]
        factors, pivots, _ = dgbtrf(band, width, width, overwrite_ab=True)

        def solve(rhs: Array) -> Array:
            rhs[order] = dgbtrs(factors, width, width, rhs[order], pivots)[0]
            return rhs

        return solve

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
