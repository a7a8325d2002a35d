import numpy as np
import pytest
from reference import rows_by_pixel

from tfdenoise.problem.operators.grid import GridOperator

SHAPES = [(1, 1), (1, 6), (7, 1), (2, 2), (3, 4), (7, 9), (1, 3, 2), (5, 6, 5)]

pytestmark = [
    pytest.mark.parametrize("order", range(4)),
    pytest.mark.parametrize("kind", ["graph", "axis"]),
]


def operators(order, kind):
    for shape in SHAPES:
        yield GridOperator(shape, order, kind, (0.4, 1.0, 0.8) if len(shape) == 3 else None)


def weighted(operator, missing=None):
    weights = operator.row_weights(missing)
    return operator.matrix.toarray() * (1 if weights is None else weights.reshape(-1, 1))


def test_matrix_is_the_definition_up_to_sign(order, kind):
    for operator in operators(order, kind):
        expected = np.vstack(rows_by_pixel(operator.shape, order, kind, operator.scales))
        sign = (-1) ** ((order + 1) // 2) if kind == "axis" else 1
        np.testing.assert_allclose(weighted(operator), sign * expected, atol=1e-12)


def test_norm_is_exact(order, kind):
    for operator in operators(order, kind):
        expected = np.linalg.norm(operator.matrix.toarray(), 2) ** 2
        assert operator.norm_squared == pytest.approx(expected)


def test_shifted_solve_inverts_the_matrix(order, kind):
    for operator in operators(order, kind):
        rhs = np.random.default_rng(0).standard_normal(operator.shape)
        x = operator.solve_shifted(3.0, rhs)
        np.testing.assert_allclose(x + 3.0 * operator.adjoint(operator.apply(x)), rhs, atol=1e-9)


def test_exactly_the_rows_that_touch_missing_pixels_are_dropped(order, kind):
    for operator in operators(order, kind):
        missing = np.random.default_rng(1).random(operator.shape) < 0.05
        full = weighted(operator)
        expected = full * ~(np.abs(full[:, missing.ravel()]) > 1e-12).any(axis=1, keepdims=True)
        np.testing.assert_array_equal(weighted(operator, missing), expected)
