"""Difference operators of order 0 to 3 on a regular 2-D or 3-D grid."""

import math
from collections.abc import Iterable
from functools import cached_property, reduce

import numpy as np

from tfdenoise.problem.operators.linear import Operator, Sparse
from tfdenoise.problem.solution import Array


class GridOperator(Operator):
    """The paper's operator of order k + 1, with one row per pixel and direction.

    With G the forward differences and L = GᵀG, `graph` is G, L, GL, L² for k = 0 to 3. `axis` is
    the same sequence along each axis alone. Every direction has a row at every pixel, so rows that
    would cross the border are zero (`graph`), or have weight 0 in `row_weights` (`axis`). That
    keeps DᵀD diagonal in the DCT-II basis.

    Args:
        shape: The grid.
        order: The paper's k.
        kind: "graph" or "axis".
        scales: What a first difference along each axis is multiplied by: 1 / spacing.
    """

    split_cost = 3.0  # Measured on the compiled path at 512².

    def __init__(
        self,
        shape: tuple[int, ...],
        order: int,
        kind: str = "graph",
        scales: tuple[float, ...] | None = None,
    ) -> None:
        self.shape = shape
        self.order = order
        self.per_axis = kind == "axis" and order > 0
        self.scales = scales or (1.0,) * len(shape)
        directions = len(shape) if self.per_axis or order % 2 == 0 else 1
        self.dual_shape = (directions, *shape)

    @property
    def _branches(self) -> list[list[int]]:
        """The sets of axes that share a Laplacian."""
        axes = list(range(len(self.shape)))
        return [[axis] for axis in axes] if self.per_axis else [axes]

    @cached_property
    def matrix(self) -> Sparse:
        from scipy import sparse

        blocks = []
        for axes in self._branches:
            gradient = sparse.vstack([self._difference(axis) for axis in axes], format="csr")
            block = gradient
            for k in range(1, self.order + 1):
                block = gradient.T @ block if k % 2 else gradient @ block
            blocks.append(block)
        return sparse.vstack(blocks, format="csr")

    def _difference(self, axis: int) -> Sparse:
        from scipy import sparse

        size = self.shape[axis]
        scale = np.full(size - 1, float(self.scales[axis]))
        line = sparse.diags_array([np.append(-scale, 0), scale], offsets=[0, 1], shape=(size, size))
        before = sparse.eye_array(math.prod(self.shape[:axis]))
        after = sparse.eye_array(math.prod(self.shape[axis + 1 :]))
        return sparse.kron(sparse.kron(before, line, format="csr"), after, format="csr")

    def _spectrum(self, laplacians: list[Array]) -> Array:
        """Eigenvalues of DᵀD, from those of the Laplacian along each axis."""
        powers = (
            reduce(np.add, (laplacians[axis] for axis in axes)) ** (self.order + 1)
            for axes in self._branches
        )
        return reduce(np.add, powers)

    def _frequencies(self, axis: int, index: Array) -> Array:
        return (2 * self.scales[axis] * np.sin(np.pi * index / (2 * self.shape[axis]))) ** 2

    @cached_property
    def norm_squared(self) -> float:
        highest = [self._frequencies(axis, np.array(n - 1)) for axis, n in enumerate(self.shape)]
        return float(self._spectrum(highest))

    @cached_property
    def _eigenvalues(self) -> Array:
        indices = np.ix_(*map(np.arange, self.shape))
        return self._spectrum([self._frequencies(axis, i) for axis, i in enumerate(indices)])

    def solve_shifted(self, rho: float, rhs: Array) -> Array:
        from scipy.fft import dctn, idctn

        return idctn(dctn(rhs) / (1 + rho * self._eigenvalues))

    def row_weights(self, missing: Array | None = None) -> Array | None:
        """Weight 0 for the rows that touch a missing pixel or, for `axis`, cross the border.

        Returns None when every row has weight 1.
        """
        if missing is None and not self.per_axis:
            return None
        dropped = np.zeros(self.dual_shape, bool) if missing is None else self._touching(missing)
        if self.per_axis:
            for axis in range(len(self.shape)):
                lines = np.moveaxis(dropped[axis], axis, 0)
                lines[: (self.order + 1) // 2] = True
                lines[-(self.order // 2 + 1) :] = True
        return (~dropped).astype(np.float32)

    def _touching(self, pixels: Array) -> Array:
        rows = []
        for axes in self._branches:
            reached = pixels
            for _ in range((self.order + 1) // 2):
                reached = _spread(reached, axes, both_ways=True)
            if self.order % 2:
                rows.append(reached)
            else:
                rows.extend(_spread(reached, [axis], both_ways=False) for axis in axes)
        return np.stack(rows)


def _spread(mask: Array, axes: Iterable[int], *, both_ways: bool) -> Array:
    """Also mark the pixels whose next (and previous) neighbour along `axes` is marked."""
    grown = mask.copy()
    for axis in axes:
        source, target = np.moveaxis(mask, axis, 0), np.moveaxis(grown, axis, 0)
        target[:-1] |= source[1:]
        if both_ways:
            target[1:] |= source[:-1]
    return grown
