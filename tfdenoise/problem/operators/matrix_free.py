"""A D that is known only by its products."""

from functools import cached_property
from typing import Any

import numpy as np

from tfdenoise.problem.general import length
from tfdenoise.problem.operators.linear import Operator, Sparse
from tfdenoise.problem.problem import dot
from tfdenoise.problem.solution import Array

# The power iteration approaches ‖D‖² from below, and steps converge up to twice the safe size. So
# this margin needs only a rough estimate.
POWER_STEPS = 50
MARGIN = 1.1
# Allows for products that are computed in float32.
ADJOINT_TOLERANCE = 1e-5


class MatrixFreeOperator(Operator):
    """A SciPy `LinearOperator`, in which every row is a group."""

    def __init__(self, products: Any) -> None:
        self._products = products
        self.dual_shape, self.shape = ((1, int(size)) for size in products.shape)
        self._check_adjoint()

    def _check_adjoint(self) -> None:
        """The duality gap would prove nothing if `rmatvec` were not the transpose."""
        random = np.random.default_rng(0)
        beta, dual = random.standard_normal(self.shape), random.standard_normal(self.dual_shape)
        try:
            forward, backward = self.apply(beta), self.adjoint(dual)
        except NotImplementedError as error:
            raise ValueError("operator needs rmatvec, the product with its transpose") from error
        scale = length(forward) + length(backward)
        if not abs(dot(forward, dual) - dot(beta, backward)) <= ADJOINT_TOLERANCE * scale:
            raise ValueError("operator's rmatvec is not the transpose of its matvec")

    @property
    def matrix(self) -> Sparse:
        raise ValueError("a matrix-free operator cannot be factorised")

    @cached_property
    def norm_squared(self) -> float:
        vector = np.random.default_rng(0).standard_normal(self.shape)
        for _ in range(POWER_STEPS):
            size = length(vector)
            if not size:
                break
            vector = self.adjoint(self.apply(vector / size))
        return MARGIN * size

    def apply(self, beta: Array) -> Array:
        return np.array(self._products.matvec(beta.flatten()), float).reshape(self.dual_shape)

    def adjoint(self, dual: Array) -> Array:
        return np.array(self._products.rmatvec(dual.flatten()), float).reshape(self.shape)
