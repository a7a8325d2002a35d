"""What all the models share: how results print, and how wrong arguments are refused."""

import inspect
from contextlib import suppress

import numpy as np
import pytest
from scipy import sparse

import tfdenoise as tf

Y, D, POINTS = [1.0, 3, 2], np.array([[1.0, -1, 0]]), [[0, 0], [1, 1], [3, 0]]
CALLS = {
    tf.trend_filter: {"y": Y, "order": 1, "lam": 1},
    tf.trend_filter_path: {"y": Y, "order": 1, "lams": [1]},
    tf.graph_trend_filter: {"y": Y, "edges": [[0, 1]], "order": 1, "lam": 1},
    tf.convex_cluster: {"points": POINTS, "lam": 1},
    tf.convex_cluster_path: {"points": POINTS, "lams": [1]},
    tf.gdga: {"loss": Y, "operator": D, "lam": 1},
    tf.dual_residual: {"loss": Y, "operator": D, "alpha": [0], "lam": 1},
    tf.weighted_squares: {"y": Y},
    tf.huber_ridge: {"y": Y, "delta": 1, "ridge": 1},
    tf.least_squares: {"features": np.eye(3), "targets": Y},
}
NEVER_RIGHT = ["a", {"a": 1}, object(), 1j, np.nan, -(10**400), [1, "a"], [[1], [2, 3]], len]
SOMETIMES_RIGHT = [None, [], -1, 1.5, True, np.zeros((2, 2, 2)), sparse.eye_array(3)]


@pytest.mark.parametrize("function", CALLS)
@pytest.mark.filterwarnings("ignore::tfdenoise.ConvergenceWarning")
def test_a_wrong_argument_raises_value_error_and_nothing_else(function):
    for name in inspect.signature(function).parameters:
        for value in NEVER_RIGHT:
            with pytest.raises(ValueError):
                function(**CALLS[function] | {name: value})
        for value in SOMETIMES_RIGHT:
            with suppress(ValueError):
                function(**CALLS[function] | {name: value})


@pytest.mark.parametrize(
    ("value", "message"), [(3, "value must be a function"), (np.square, "must be one number")]
)
def test_a_loss_needs_a_function_that_gives_one_number(value, message):
    with pytest.raises(ValueError, match=message):
        tf.gdga(tf.Loss(convexity=1, smoothness=1, value=value, gradient=np.copy), D, lam=1)


def test_every_result_prints_in_a_few_lines():
    values = np.random.default_rng(0).random((30, 30))
    for result, words in (
        (tf.trend_filter(values.ravel(), order=2, lam=50), "lam=50"),
        (tf.graph_trend_filter(values.ravel(), [[0, 1]], order=0, lam=1), "beta=<900 float64>"),
        (tf.convex_cluster(values, lam=1), "labels=<30 int"),
        (tf.gdga(values[0], np.diff(np.eye(30), axis=0), lam=1), "certified=True"),
        (tf.denoise_with_history(values, lam=0.1), "beta=<30×30 float64>"),
    ):
        text = repr(result)
        assert text.startswith(type(result).__name__) and text == str(result)
        assert len(text.splitlines()) <= 7 and max(map(len, text.splitlines())) <= 80
        assert words in text and "converged=True" in text
