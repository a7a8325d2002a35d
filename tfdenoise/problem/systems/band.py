"""Sparse matrices whose entries can be ordered into a narrow band."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.sparse.csgraph import reverse_cuthill_mckee

from tfdenoise.problem.operators.linear import Sparse
from tfdenoise.problem.solution import Array


class Band:
    """A symmetric matrix in an order that keeps its entries near the diagonal.

    Attributes:
        width: How far from the diagonal they reach.
    """

    def __init__(self, symmetric: Sparse, order: Array | None = None) -> None:
        if order is None:
            order = reverse_cuthill_mckee(symmetric, symmetric_mode=True)
        self._order = order
        self._entries = entries = symmetric[order][:, order].tocoo()
        self.width = int(abs(entries.row - entries.col).max(initial=0))

    def factoriser(self, scales: Array) -> Callable[[Array], Callable[[Array], Array]]:
        """From a diagonal for the matrix to the function that solves with it.

        The rows are multiplied by `scales`, which steer the pivots: a row with a large one is met
        more exactly.
        """
        width, entries, order = self.width, self._entries, self._order
        scales = scales[order]
        empty = np.zeros((3 * width + 1, len(order)), order="F")
        empty[2 * width + entries.row - entries.col, entries.col] = (
            entries.data * scales[entries.row]
        )

        def factorise(diagonal: Array) -> Callable[[Array], Array]:
            band = empty.copy("F")
            band[2 * width] = diagonal[order] * scales
            factors, pivots, _ = dgbtrf(band, width, width, overwrite_ab=True)

            def solve(rhs: Array) -> Array:
                rhs[order] = dgbtrs(factors, width, width, rhs[order] * scales, pivots)[0]
                return rhs

            return solve

        return factorise
