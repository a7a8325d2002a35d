import numpy as np
import pytest
from reference import minimiser, rms, scene
from scipy import sparse

from tfdenoise import denoise_with_history
from tfdenoise.problem.operators.grid import GridOperator
from tfdenoise.problem.stencil import grid_problem
from tfdenoise.problem.systems import factor
from tfdenoise.problem.systems.dissection import nested_dissection
from tfdenoise.solvers.options import SolveOptions
from tfdenoise.solvers.solve import solve

BASELINES = ["admm", "special-admm", "newton"]


def check_against_cvxpy(y, solvers, **model):
    truth = minimiser(y, **model)
    for solver in solvers:
        outcome = solve(grid_problem(y, **model), SolveOptions(solver=solver, tol=1e-7))
        assert outcome.converged, solver
        assert rms(outcome.beta, truth) <= min(outcome.error_bound + 1e-7, 1e-4), solver
        assert {record.solver for record in outcome.history} == {solver}


@pytest.mark.parametrize("order", range(4))
@pytest.mark.parametrize("kind", ["graph", "axis"])
@pytest.mark.parametrize("norm", [1, 2])
def test_agree_with_cvxpy(order, kind, norm):
    solvers = BASELINES if norm == 1 else BASELINES[:2]
    check_against_cvxpy(scene((9, 11)), solvers, order=order, lam=0.1, kind=kind, norm=norm)


@pytest.mark.parametrize("order", range(4))
@pytest.mark.parametrize("kind", ["graph", "axis"])
def test_masked_volumes_with_spacing(order, kind):
    missing = np.zeros((4, 5, 7), bool)
    missing[1, 2, 3] = missing[0, 0, 0] = True
    model = {
        "order": order,
        "lam": 0.05,
        "kind": kind,
        "scales": (0.5, 1.0, 1.0),
        "missing": missing,
    }
    check_against_cvxpy(scene(missing.shape), BASELINES, **model)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (2, 1), (2, 2)])
@pytest.mark.parametrize("order", range(4))
@pytest.mark.parametrize("kind", ["graph", "axis"])
def test_tiny_pictures(shape, order, kind):
    check_against_cvxpy(scene(shape), BASELINES, order=order, lam=0.1, kind=kind)


@pytest.mark.parametrize("solver", BASELINES)
@pytest.mark.parametrize("kernels", ["", "sparse"])
def test_integer_pictures_through_the_public_function(solver, kernels, monkeypatch):
    monkeypatch.setenv("TFDENOISE_KERNELS", kernels)
    picture = (255 * scene((12, 13, 3)).clip(0, 1)).astype(np.uint8)
    picture[..., 2] = 40
    settings = {"order": 2, "lam": 0.02, "channel_axis": -1, "tol": 1e-6}
    solution = denoise_with_history(picture, solver=solver, **settings)
    assert solution.converged
    difference = solution.beta.astype(int) - denoise_with_history(picture, **settings).beta
    assert np.abs(difference).max() <= 1


@pytest.mark.parametrize("solver", BASELINES)
def test_a_huge_lam_gives_the_mean(solver):
    y = scene((8, 9))
    outcome = solve(grid_problem(y, order=0, lam=1e6), SolveOptions(solver=solver))
    assert outcome.converged
    assert rms(outcome.beta, y.mean()) < 0.01


def test_special_admm_is_admm_at_odd_orders():
    problem = grid_problem(scene((10, 10)), order=1, lam=0.2)
    plain, special = (solve(problem, SolveOptions(solver=name)) for name in BASELINES[:2])
    np.testing.assert_array_equal(plain.beta, special.beta)


def test_newton_refuses_balls():
    with pytest.raises(ValueError, match="box constraints"):
        solve(grid_problem(scene((5, 5)), order=0, lam=0.1, norm=2), SolveOptions(solver="newton"))


def test_a_factorisation_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr(factor, "MOST_ENTRIES", 1000)
    with pytest.raises(ValueError, match=r"30×30 pixels at order 3 .* use the solver auto"):
        solve(grid_problem(scene((30, 30)), order=3, lam=0.1), SolveOptions(solver="admm"))


@pytest.mark.parametrize("shape", [(1, 1), (1, 200), (37, 53), (7, 9, 8)])
@pytest.mark.parametrize("reach", [1, 4])
def test_dissection_orders_every_pixel_once(shape, reach):
    order, _ = nested_dissection(shape, reach)
    np.testing.assert_array_equal(np.sort(order), np.arange(np.prod(shape)))


def test_dissection_leaves_less_fill_than_the_order_by_rows():
    D = GridOperator((40, 40), 1).matrix
    system = (sparse.eye_array(1600) + D.T @ D).toarray()
    order, _ = nested_dissection((40, 40), 2)
    by_rows, dissected = (
        np.count_nonzero(np.linalg.cholesky(a)) for a in (system, system[np.ix_(order, order)])
    )
    assert dissected < 0.7 * by_rows
