"""The linear map D, as solvers see it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from tfdenoise.problem.solution import Array

# A SciPy sparse array. SciPy is imported only when one is needed, and ships no types.
Sparse = Any


def norm_squared_bound(matrix: Sparse) -> float:
    """An upper bound on ‖A‖², from the row sums of |A|ᵀ|A|."""
    magnitude = abs(matrix)
    return float((magnitude.T @ (magnitude @ np.ones(magnitude.shape[1]))).max(initial=0))


def first_differences(size: int) -> Sparse:
    from scipy import sparse

    return sparse.eye_array(size - 1, size, k=1) - sparse.eye_array(size - 1, size)


class Operator(ABC):
    """D, from arrays of `shape` to arrays of `dual_shape`.

    The first axis of `dual_shape` runs over the rows of one group D_j, and the others over the
    groups. The sparse matrix, on flattened arrays, is the definition; subclasses may override the
    other methods with faster equivalents.
    """

    shape: tuple[int, ...]
    dual_shape: tuple[int, ...]

    # What an ADMM iteration costs, in GDGA iterations. Infinite where `solve_shifted` is no fast
    # transform, which keeps the `auto` solver with GDGA.
    split_cost: float = np.inf

    @property
    @abstractmethod
    def matrix(self) -> Sparse:
        """D as a CSR array."""

    @cached_property
    def _transpose(self) -> Sparse:
        return self.matrix.T.tocsr()

    @cached_property
    def norm_squared(self) -> float:
        """An upper bound on ‖D‖²."""
        return norm_squared_bound(self.matrix)

    def apply(self, beta: Array) -> Array:
        """Dβ."""
        return (self.matrix @ beta.ravel()).reshape(self.dual_shape)

    def adjoint(self, dual: Array) -> Array:
        """Dᵀu."""
        return (self._transpose @ dual.ravel()).reshape(self.shape)

    def solve_shifted(self, rho: float, rhs: Array) -> Array:
        """(I + ρDᵀD)⁻¹ rhs, for the operators that a fast transform diagonalises."""
        raise ValueError("the spectral solver needs a regular grid; use another solver")


class SparseOperator(Operator):
    """A product of sparse matrices, applied to each row of an array with `channels` rows.

    A group is one row of the product, on all channels. The factors are applied one after another.
    Differences of differences are then nearly exact, and a graph's hubs cause no dense product.

    Attributes:
        factors: The matrices, from left to right.
        ends_in_differences: Whether the leftmost takes first differences along a graph's edges.
    """

    def __init__(
        self, factors: Sequence[Sparse], channels: int = 1, *, ends_in_differences: bool = False
    ) -> None:
        from scipy import sparse

        self.factors = [sparse.csr_array(factor) for factor in factors]
        self.ends_in_differences = ends_in_differences
        self.shape = (channels, factors[-1].shape[1])
        self.dual_shape = (channels, factors[0].shape[0])
        each = sparse.eye_array(channels)
        self._forward = [sparse.kron(each, factor, format="csr") for factor in self.factors[::-1]]
        self._backward = [factor.T.tocsr() for factor in self._forward[::-1]]

    @cached_property
    def matrix(self) -> Sparse:
        return _through(self._forward[1:], self._forward[0])

    @cached_property
    def norm_squared(self) -> float:
        return math.prod(map(norm_squared_bound, self.factors))

    def apply(self, beta: Array) -> Array:
        return _through(self._forward, beta.ravel()).reshape(self.dual_shape)

    def adjoint(self, dual: Array) -> Array:
        return _through(self._backward, dual.ravel()).reshape(self.shape)


def balanced(
    factors: Sequence[Sparse], *, ends_in_differences: bool
) -> tuple[SparseOperator, Array]:
    """The product with its rows scaled so that ‖D‖ ≤ 1, and the scales.

    Otherwise the rows at a graph's hubs would set the step for all. The scales come from the row
    sums of |D||D|ᵀ, and are powers of two, which round nothing.
    """
    magnitudes = [abs(factor) for factor in factors]
    chain = [magnitude.T for magnitude in magnitudes] + magnitudes[::-1]
    sums = _through(chain, np.ones(factors[0].shape[0]))
    scales = np.ldexp(1.0, -np.frexp(np.sqrt(sums))[1])
    first = factors[0].multiply(scales[:, np.newaxis])
    operator = SparseOperator([first, *factors[1:]], ends_in_differences=ends_in_differences)
    operator.norm_squared = 1.0
    return operator, scales


def _through(matrices: Sequence[Sparse], operand: Any) -> Any:
    for matrix in matrices:
        operand = matrix @ operand
    return operand
