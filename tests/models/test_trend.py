import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import rms, scene
from scipy import sparse

from tfdenoise import ConvergenceWarning, denoise_with_history, graph_trend_filter, trend_filter

SOLVERS = ["auto", "gdga", "admm", "special-admm", "newton"]


def signal(size, seed=0):
    x = np.linspace(0, 1, size)
    return np.sin(9 * x) + (x > 0.6) + 0.1 * np.random.default_rng(seed).standard_normal(size)


def grid_edges(rows, columns):
    nodes = np.arange(rows * columns).reshape(rows, columns)
    pairs = [(nodes[:-1], nodes[1:]), (nodes[:, :-1], nodes[:, 1:])]
    return np.vstack([np.column_stack([a.ravel(), b.ravel()]) for a, b in pairs])


def graph_operator(nodes, edges, weights, order):
    G = np.eye(nodes)[edges[:, 1]] - np.eye(nodes)[edges[:, 0]]
    power = np.linalg.matrix_power(G.T @ np.diag(weights) @ G, (order + 1) // 2)
    return power if order % 2 else np.diag(weights) @ G @ power


@pytest.mark.parametrize("order", range(3))
@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_agrees_with_cvxpy(order, solver, agrees):
    y, beta = signal(30), cp.Variable(30)
    solution = trend_filter(y, order=order, lam=0.2, solver=solver, tol=1e-8)
    agrees(solution, beta, cp.sum_squares(y - beta) / 2 + 0.2 * cp.norm1(cp.diff(beta, order + 1)))


@pytest.mark.parametrize("order", range(6))
def test_the_interior_point_method_agrees_with_cvxpy(order, agrees):
    y, beta, lam = signal(200), cp.Variable(200), 5 * 3**order
    solution = trend_filter(y, order=order, lam=lam, tol=1e-8)
    assert solution.history[-1].solver == "interior"
    agrees(solution, beta, cp.sum_squares(y - beta) / 2 + lam * cp.norm1(cp.diff(beta, order + 1)))


@pytest.mark.parametrize("lam", [1e3, 1e11])
def test_a_long_signal_converges(lam):
    y = signal(100_000)
    solution = trend_filter(y, order=2, lam=lam)
    objective = ((y - solution.beta) ** 2).sum() / 2 + lam * abs(np.diff(solution.beta, 3)).sum()
    assert solution.converged
    assert objective == pytest.approx(solution.history[-1].objective, rel=1e-10)
    if lam > 1e9:  # The dual point is three sums of the residual; a small one drowns in its error.
        dual = (y - solution.beta).cumsum().cumsum().cumsum()
        assert abs(dual).max() == pytest.approx(lam, rel=1e-2)


@pytest.mark.parametrize(("size", "order"), [(20_000, 2), (5000, 1), (2000, 3), (50, 0)])
@pytest.mark.parametrize(("offset", "lam"), [(0, 1e16), (1e3, 1e25)])
def test_a_huge_lam_gives_the_least_squares_polynomial(size, order, offset, lam):
    y, x = offset + signal(size), np.arange(size)
    solution = trend_filter(y, order=order, lam=lam)
    error = solution.beta - np.polynomial.Polynomial.fit(x, y, order)(x)
    assert solution.converged
    assert np.sqrt(np.mean(error**2)) <= solution.error_bound < 1e-3


@given(
    size=st.integers(1, 300),
    order=st.integers(0, 3),
    strength=st.floats(-4, 8),
    unit=st.sampled_from([1e-30, 1e-3, 1.0, 1e6, 1e30]),
    seed=st.integers(0, 9),
)
def test_converges_at_any_size_and_in_any_unit(size, order, strength, unit, seed):
    y, lam = signal(size, seed), 10**strength
    scaled = trend_filter(unit * y, order=order, lam=unit * lam, tol=1e-4)
    close = trend_filter(y, order=order, lam=lam, tol=1e-7)
    assert scaled.converged and close.converged
    error = np.sqrt(np.mean((scaled.beta / unit - close.beta) ** 2))
    assert error <= scaled.error_bound / unit + close.error_bound + 1e-14


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("y", "order", "lam"),
    [
        ([3], 0, 1),
        ([1, 5, 2], 2, 1),
        ([1, 5], 4, 1),
        ([1, 5, 2, 7], 0, 0),
        (np.zeros(9), 2, 1),
        (np.linspace(0, 1, 50), 1, 1),
    ],
)
def test_what_costs_nothing_comes_back(y, order, lam, solver):
    solution = trend_filter(y, order=order, lam=lam, solver=solver)
    assert solution.converged
    np.testing.assert_allclose(solution.beta, y, atol=1e-13)


def test_says_why_it_did_not_converge():
    with pytest.warns(ConvergenceWarning, match="raise max_iter") as caught:
        assert not trend_filter(signal(500), order=2, lam=100, max_iter=3).converged
    assert caught[0].filename == __file__
    with pytest.warns(ConvergenceWarning, match="raise tol"):
        assert not trend_filter(signal(2000), order=8, lam=1e20).converged


@pytest.mark.parametrize("order", range(5))
@pytest.mark.parametrize("solver", SOLVERS)
def test_weighted_graphs_agree_with_cvxpy(order, solver, agrees):
    random = np.random.default_rng(1)
    edges = random.integers(15, size=(30, 2))  # With loops, repeats and a lone node.
    weights = random.uniform(0.5, 1.5, 30) * (np.arange(30) > 0)
    y, beta, lam = random.standard_normal(16), cp.Variable(16), 0.3 / 4**order
    solution = graph_trend_filter(
        y, edges, order=order, lam=lam, weights=weights, solver=solver, tol=1e-8
    )
    D = graph_operator(16, edges, weights, order)
    agrees(solution, beta, cp.sum_squares(y - beta) / 2 + lam * cp.norm1(D @ beta))


@pytest.mark.parametrize("order", range(4))
def test_a_grid_graph_is_the_picture_model(order):
    picture = scene((24, 27))
    solution = graph_trend_filter(picture.ravel(), grid_edges(24, 27), order=order, lam=1, tol=1e-8)
    assert solution.converged and solution.history[-1].solver == "interior"
    expected = denoise_with_history(picture, order=order, lam=1, tol=1e-7)
    assert expected.converged
    assert rms(solution.beta, expected.beta.ravel()) <= solution.error_bound + expected.error_bound


@pytest.mark.parametrize("lam", [1e9, 1e15])
def test_a_huge_lam_on_a_long_strip_gives_the_mean(lam):
    y = signal(12 * 100)
    solution = graph_trend_filter(y, grid_edges(100, 12), order=3, lam=lam)
    assert solution.converged
    assert rms(solution.beta, y.mean()) <= solution.error_bound < 1e-3


def test_hubs_do_not_hold_gdga_back():
    random = np.random.default_rng(0)
    edges = (3000 * random.random((9000, 2)) ** [1, 3]).astype(int)
    y = random.standard_normal(3000)
    assert graph_trend_filter(y, edges, order=1, lam=0.1, solver="gdga", max_iter=400).converged


def test_a_large_tree_converges():
    children = np.arange(1, 20_000)
    edges = np.column_stack([(children - 1) // 2, children])
    assert graph_trend_filter(signal(20_000), edges, order=2, lam=50).converged


@pytest.mark.parametrize("stored", [lambda a: a, lambda a: a.T, lambda a: a + a.T])
def test_an_adjacency_matrix_is_its_edge_list(stored):
    edges, y = grid_edges(4, 5), signal(20)
    weights = np.linspace(1, 2, len(edges))
    adjacency = stored(sparse.coo_matrix((weights, edges.T), shape=(20, 20)))
    listed = graph_trend_filter(y, edges, order=1, lam=0.1, weights=weights, tol=1e-10)
    found = graph_trend_filter(y, adjacency, order=1, lam=0.1, tol=1e-10)
    np.testing.assert_allclose(found.beta, listed.beta, atol=1e-6)


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("solver", SOLVERS)
def test_no_edges(order, solver):
    solution = graph_trend_filter([1, 2], [], order=order, lam=1, solver=solver)
    assert solution.converged and solution.beta.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": [[1, 2, 3]]}, r"y must have the shape \(nodes\); got \(1, 3\)"),
        ({"y": [1, np.nan, 3]}, r"y must be finite; it has nan at \[1\]"),
        ({"y": []}, "y is empty"),
        ({"y": [1j, 2, 3]}, "real numbers"),
        ({"y": np.ma.masked_equal([1, 2, 3], 2)}, "masked"),
        ({"y": [1e200, -1e200, 0], "lam": 1e200}, "too large"),
        ({"edges": [[0, 3]]}, r"edges\[0\] is \[0, 3\], out of range"),
        ({"edges": [[0, 1], [-1, 2]]}, r"edges\[1\] is \[-1, 2\], out of range"),
        ({"edges": [[0, 1.5]]}, "whole numbers"),
        ({"edges": [[0, np.nan]]}, "whole numbers"),
        ({"edges": [[0, 1], [2]]}, "differ in length"),
        ({"edges": np.ones((3, 3), int)}, r"shape \(edges, 2\)"),
        ({"edges": sparse.eye_array(4)}, "must be 3×3"),
        ({"edges": -sparse.eye_array(3, k=1)}, "negative"),
        ({"edges": sparse.eye_array(3, k=1) + 2 * sparse.eye_array(3, k=-1)}, "two weights"),
        ({"edges": sparse.eye_array(3, k=1), "weights": [1, 1]}, "holds the weights"),
        ({"weights": [1]}, "one entry per edge"),
        ({"weights": [1, -1]}, "0 or more"),
        ({"weights": [1, np.nan]}, "finite"),
        ({"order": -1}, "order must be"),
        ({"order": 1.5}, "order must be"),
        ({"lam": np.inf}, "lam must be"),
        ({"solver": "spectral"}, "solver must be"),
    ],
)
def test_bad_input(changes, message):
    arguments = {"y": [1, 2, 3], "edges": [[0, 1], [1, 2]], "order": 0, "lam": 1} | changes
    with pytest.raises(ValueError, match=message), np.errstate(all="ignore"):
        graph_trend_filter(**arguments)


def test_a_signal_has_one_axis():
    with pytest.raises(ValueError, match=r"shape \(points\)"):
        trend_filter(np.zeros((5, 1)), order=1, lam=1)
