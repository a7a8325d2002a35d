"""Step rules, the hand-over and the driver."""

from itertools import islice, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import minimiser, rms, scene
from skimage import data

from tfdenoise._kernels import compiled
from tfdenoise.problem.problem import Move
from tfdenoise.problem.stencil import grid_problem
from tfdenoise.solvers.driver import Watch
from tfdenoise.solvers.gdga import simplified_gdga
from tfdenoise.solvers.iterate import cold_start
from tfdenoise.solvers.options import SolveOptions
from tfdenoise.solvers.pdhg import QUEUE, pdhg
from tfdenoise.solvers.solve import solve
from tfdenoise.solvers.steps import WINDOW, BarzilaiBorwein


def problem(order=0, lam=0.1, shape=(40, 45), threads=1):
    return grid_problem(scene(shape), order=order, lam=lam, threads=threads)


def solvers_of(outcome):
    return list(dict.fromkeys(record.solver for record in outcome.history))


@pytest.mark.parametrize("lam", [0.01, 1.5])
def test_the_fixed_step_is_algorithm_2_as_printed(lam):
    ours = problem(order=1, lam=lam, shape=(6, 7))
    d, y = ours.operator.matrix.toarray(), ours.y.ravel() / lam  # Units in which λ = 1.
    eta = min(1, 1 / (4 * np.linalg.norm(d, 2) ** 2))
    alpha = np.zeros(len(d))
    for iterate in islice(simplified_gdga(ours, SolveOptions(step="fixed"), cold_start(ours)), 50):
        alpha = np.clip(alpha - eta * d @ (y + d.T @ alpha), -1, 1)
        np.testing.assert_allclose(iterate.beta.ravel(), lam * (y + d.T @ alpha), atol=1e-5)


def test_the_fixed_step_converges_and_bb_sooner():
    small = problem(lam=0.3, shape=(7, 6))
    fixed, bb = (
        solve(small, SolveOptions(solver="gdga", step=step, tol=1e-6, max_iter=100_000))
        for step in ("fixed", "bb")
    )
    assert rms(fixed.beta, minimiser(small.y, 0, 0.3)) < 1e-4
    assert 10 * bb.iterations < fixed.iterations


def test_bb_takes_both_formulas_in_turn():
    rule = BarzilaiBorwein(norm_squared=8, convexity=1)
    sizes = []
    for _ in range(4):
        rule.update(Move(length=6, effect=2, curvature=1, gain=1))
        sizes.append(rule.size)
    assert sizes == [3, 2, 3, 2]


def test_bb_falls_back_to_the_safe_step_while_it_gains_nothing():
    rule = BarzilaiBorwein(norm_squared=8, convexity=1)
    for _ in range(12 * WINDOW):
        rule.update(Move(length=1e4, effect=100, curvature=1, gain=-1))
    assert rule.size == 1 / 8


def test_auto_stays_with_gdga_on_an_easy_problem():
    assert solvers_of(solve(problem(order=1, lam=0.02), SolveOptions())) == ["gdga"]


@pytest.mark.parametrize(
    ("tol", "solvers"), [(1e-3, ["gdga", "pdhg"]), (1e-9, ["gdga", "pdhg", "spectral"])]
)
def test_auto_takes_momentum_at_order_0_unless_the_tolerance_is_far(tol, solvers):
    outcome = solve(problem(lam=0.2), SolveOptions(tol=tol))
    assert outcome.converged
    assert solvers_of(outcome) == solvers


def test_queued_steps_give_what_single_steps_do():
    ours = problem(lam=0.2)
    runs = [pdhg(ours, SolveOptions(), cold_start(ours)) for _ in range(2)]
    for _ in range(QUEUE + 5):
        eager, lazy = map(next, runs)
        eager.certify(ours)
    assert lazy.certify(ours) == eager.certificate


def test_auto_hands_a_hard_problem_over():
    hard = problem(order=2, lam=0.2, shape=(96, 96))
    outcome = solve(hard, SolveOptions())
    assert outcome.converged
    assert solvers_of(outcome) == ["gdga", "spectral"]
    assert not solve(hard, SolveOptions(solver="gdga", max_iter=5 * outcome.iterations)).converged


@pytest.mark.parametrize("order", [2, 3])
def test_polishing_closes_the_gap_and_leaves_the_picture_alone(order):
    smooth = grid_problem(data.camera()[100:196, 200:296] / 255, order=order, lam=0.2)
    outcome = solve(smooth, SolveOptions(solver="spectral"))
    before, after = outcome.history[-2:]
    assert outcome.converged
    assert after.objective == before.objective
    assert before.gap > 2 * after.gap
    exact = minimiser(smooth.y[:24, :24], order, 0.2)
    small = solve(grid_problem(smooth.y[:24, :24], order=order, lam=0.2), SolveOptions())
    assert rms(small.beta, exact) <= small.error_bound


@pytest.mark.skipif(not compiled(), reason="the sparse path is always float64")
def test_float32_is_left_only_when_the_tolerance_needs_it():
    loose, tight = (solve(problem(order=2), SolveOptions(tol=tol)) for tol in (1e-3, 1e-7))
    assert (loose.beta.dtype, tight.beta.dtype) == (np.float32, np.float64)
    assert tight.converged


@given(
    order=st.integers(0, 3),
    solver=st.sampled_from(["auto", "gdga", "spectral"]),
    max_iter=st.integers(1, 150),
)
def test_the_history_ends_with_the_returned_picture(order, solver, max_iter):
    ours = problem(order=order, lam=0.2, shape=(19, 23))
    outcome = solve(ours, SolveOptions(solver=solver, max_iter=max_iter))
    beta, last = outcome.beta.astype(float).ravel(), outcome.history[-1]
    objective = np.sum((ours.y.ravel() - beta) ** 2) / 2
    objective += 0.2 * np.abs(ours.operator.matrix @ beta).sum()
    assert last.objective == pytest.approx(objective, rel=1e-10)
    assert last.gap == pytest.approx(1 - last.dual_objective / objective, abs=1e-10)
    assert (last.gap, last.iteration) == (outcome.gap, outcome.iterations)
    assert outcome.converged == (last.gap <= 1e-3)
    assert outcome.converged or outcome.iterations == max_iter
    for before, after in pairwise(outcome.history):
        assert before.iteration < after.iteration
        assert before.dual_objective <= after.dual_objective <= after.objective <= before.objective


def test_a_warm_start_saves_iterations_and_is_not_overwritten():
    first = solve(problem(order=2, lam=0.2), SolveOptions(tol=1e-4))
    kept = first.last.dual.copy()
    nearby = problem(order=2, lam=0.21)
    warm, cold = (solve(nearby, SolveOptions(), start=start) for start in (first.last, None))
    assert warm.converged
    assert warm.iterations < cold.iterations
    np.testing.assert_array_equal(first.last.dual, kept)


def test_an_interrupt_at_a_check_ends_the_solve():
    def interrupt(record):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(problem(), SolveOptions(), Watch(progress=interrupt))


@pytest.mark.parametrize("order", [0, 2])
def test_the_thread_count_changes_nothing(order):
    one, three = (
        solve(problem(order, 0.2, (401, 503), threads), SolveOptions()) for threads in (1, 3)
    )
    np.testing.assert_array_equal(one.beta, three.beta)


@pytest.mark.parametrize("shape", [(127, 131), (1, 509), (251, 2), (7, 53, 59)])
@pytest.mark.parametrize("order", range(4))
def test_padded_transforms_keep_the_minimiser(shape, order, monkeypatch):
    options = SolveOptions(solver="spectral", tol=1e-4)
    padded = solve(problem(order, 0.1, shape), options)
    monkeypatch.setenv("TFDENOISE_KERNELS", "sparse")
    exact = problem(order, 0.1, shape).certify(padded.beta, padded.last.dual)
    assert padded.converged
    assert exact.gap / exact.objective < 2e-4
