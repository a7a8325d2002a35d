"""The solvers against independent truth."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import minimiser, rms, scene

from tfdenoise import denoise, denoise_with_history
from tfdenoise.problem.penalties.penalty import Penalty
from tfdenoise.problem.stencil import grid_problem
from tfdenoise.solvers.options import SolveOptions
from tfdenoise.solvers.solve import solve

models = pytest.mark.parametrize(
    ("order", "operator", "norm"),
    [(k, kind, p) for k in range(4) for kind in ("graph", "axis") for p in (1, 2)],
)


def assert_minimiser(y, truth, **model):
    solution = denoise_with_history(y, tol=1e-7, **model)
    assert solution.converged
    assert rms(solution.beta, truth) < 1e-4


@models
@pytest.mark.parametrize("lam", [0.02, 0.2])
def test_pictures_agree_with_cvxpy(order, operator, norm, lam, monkeypatch):
    y = scene((13, 17))
    truth = minimiser(y, order, lam, operator, norm)
    for kernels in ("", "portable", "sparse"):
        monkeypatch.setenv("TFDENOISE_KERNELS", kernels)
        assert_minimiser(y, truth, order=order, lam=lam, operator=operator, norm=norm)


@models
@pytest.mark.parametrize("solver", ["gdga", "spectral"])
def test_each_solver_alone_agrees_with_cvxpy(order, operator, norm, solver):
    y = scene((9, 7), seed=1)
    truth = minimiser(y, order, 0.03, operator, norm)
    assert_minimiser(y, truth, order=order, lam=0.03, operator=operator, norm=norm, solver=solver)


@models
@pytest.mark.parametrize("spacing", [None, (3.0, 0.5, 0.75)])
def test_volumes_agree_with_cvxpy_in_every_slice(order, operator, norm, spacing):
    y = scene((5, 7, 6), seed=2)
    truth = minimiser(y, order, 0.1, operator, norm, spacing and [0.5 / s for s in spacing])
    beta = denoise(y, order=order, lam=0.1, operator=operator, norm=norm, spacing=spacing, tol=1e-7)
    assert max(rms(ours, theirs) for ours, theirs in zip(beta, truth, strict=True)) < 1e-4


@models
def test_missing_pixels_drop_their_rows(order, operator, norm):
    y = scene((13, 15), seed=3)
    missing = np.zeros(y.shape, bool)
    missing[4:6, 5:7] = missing[0, -1] = True
    truth = minimiser(y, order, 0.1, operator, norm, missing=missing)
    holed = np.where(missing, np.nan, y)
    beta = denoise(holed, order=order, lam=0.1, operator=operator, norm=norm, tol=1e-7)
    np.testing.assert_array_equal(np.isnan(beta), missing)
    assert rms(beta[~missing], truth[~missing]) < 1e-4


@pytest.mark.parametrize("order", range(4))
@pytest.mark.parametrize("norm", [1, 2])
def test_row_weights_agree_with_cvxpy(order, norm):
    y = scene((11, 9), seed=4)
    plain = grid_problem(y, order=order, lam=0.1)
    rows = plain.operator.dual_shape if norm == 1 else (1, *y.shape)
    weights = np.random.default_rng(0).uniform(0, 2, rows).astype(np.float32)
    outcome = solve(plain.varied(y, Penalty(0.1, norm, weights)), SolveOptions(tol=1e-7))
    assert rms(outcome.beta, minimiser(y, order, 0.1, norm=norm, weights=weights)) < 1e-4


def test_isotropic_total_variation_is_chambolles():
    from skimage.restoration import denoise_tv_chambolle

    y = scene((31, 37))
    truth = denoise_tv_chambolle(y, weight=0.1, eps=0, max_num_iter=30_000)
    assert_minimiser(y, truth, order=0, norm=2, lam=0.1)


def test_a_step_shrinks_by_lam_over_its_width():
    y = np.tile(np.repeat([0.0, 1.0], [4, 8]), (5, 1))
    assert_minimiser(y, np.tile(np.repeat([0.1, 0.95], [4, 8]), (5, 1)), lam=0.4)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_axis_operator_leaves_polynomials_alone(order):
    rows, columns = np.mgrid[:12, :15] / 15
    y = (rows - 0.3) ** order + columns**order + rows * columns
    solution = denoise_with_history(y, order=order, lam=0.5, operator="axis")
    assert solution.converged
    assert rms(solution.beta, y) < 1e-6


@pytest.mark.parametrize("order", range(4))
@pytest.mark.parametrize("lam", [1e4, 1e7])
def test_a_huge_lam_gives_the_mean(order, lam):
    y = scene((12, 13))
    solution = denoise_with_history(y, order=order, lam=lam)
    assert solution.converged
    assert rms(solution.beta, y.mean()) <= solution.error_bound < 0.01


@pytest.mark.filterwarnings("ignore::tfdenoise.ConvergenceWarning")
@given(
    shape=st.tuples(st.integers(1, 12), st.integers(1, 12)),
    order=st.integers(0, 3),
    operator=st.sampled_from(["graph", "axis"]),
    norm=st.sampled_from([1, 2]),
    lam=st.floats(0.001, 2),
    solver=st.sampled_from(["auto", "gdga", "spectral"]),
    max_iter=st.sampled_from([1, 3, 10, 40, 1000]),
    seed=st.integers(0, 99),
)
def test_the_error_bound_is_never_below_the_error(
    shape, order, operator, norm, lam, solver, max_iter, seed
):
    y = scene(shape, seed=seed)
    solution = denoise_with_history(
        y, order=order, lam=lam, operator=operator, norm=norm, solver=solver, max_iter=max_iter
    )
    error = rms(solution.beta, minimiser(y, order, lam, operator, norm))
    assert error <= solution.error_bound + 1e-6  # What cvxpy itself may be off by.
