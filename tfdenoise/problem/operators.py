"""The linear map D, as solvers see it."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from tfdenoise.problem.solution import Array

# A SciPy sparse array. SciPy is imported only when one is needed, and ships no types.
Sparse = Any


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
        """An upper bound on ‖D‖², from the row sums of |D|ᵀ|D|."""
        magnitude = abs(self.matrix)
        return float((magnitude.T @ (magnitude @ np.ones(magnitude.shape[1]))).max(initial=0))

    def apply(self, beta: Array) -> Array:
        """Dβ."""
        return (self.matrix @ beta.ravel()).reshape(self.dual_shape)

    def adjoint(self, dual: Array) -> Array:
        """Dᵀu."""
        return (self._transpose @ dual.ravel()).reshape(self.shape)

    def solve_shifted(self, rho: float, rhs: Array) -> Array:
        """(I + ρDᵀD)⁻¹ rhs, for the operators that a fast transform diagonalises."""
        raise ValueError("the spectral solver needs a regular grid; use another solver")
