"""The compiled sweeps against the sparse matrices."""

import multiprocessing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import scene

from tfdenoise._kernels import backend, compiled
from tfdenoise.problem.operators.grid import GridOperator
from tfdenoise.problem.penalties.penalty import Penalty
from tfdenoise.problem.problem import Problem, Stride
from tfdenoise.problem.stencil import StencilOperator, StencilProblem, grid_problem
from tfdenoise.problem.systems.padding import run_up, transform_shape

SHAPES = [(1, 1), (1, 2), (1, 37), (19, 1), (2, 2), (3, 5), (13, 17), (30, 80), (49, 22)]
SHAPES += [(1, 1, 1), (4, 1, 9), (1, 5, 3), (6, 3, 1), (7, 5, 11), (12, 10, 18)]
STRIDES = [Stride(0.3 - 0.01 * k, 0.25, 0.5 + 0.02 * k) for k in range(19)]

pytestmark = pytest.mark.skipif(compiled() is None, reason="the extension is not built")
every_order = pytest.mark.parametrize("order", range(4))
every_kind = pytest.mark.parametrize("kind", ["graph", "axis"])
every_dtype = pytest.mark.parametrize("dtype", [np.float32, np.float64])


@pytest.fixture(params=["portable", "avx2"])
def build(request, monkeypatch):
    monkeypatch.setenv("TFDENOISE_KERNELS", request.param)
    if backend() != request.param:
        pytest.skip("this processor has no AVX2")


def assert_close(actual, expected, dtype, scale=1.0):
    size = max(np.abs(expected).max(), scale)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=400 * np.finfo(dtype).eps * size)


def pair(shape, order, kind):
    scales = (0.5, 1.0, 0.8) if len(shape) == 3 else None
    return StencilOperator(shape, order, kind, scales), GridOperator(shape, order, kind, scales)


@every_order
@every_kind
@every_dtype
def test_products(build, order, kind, dtype):
    rng = np.random.default_rng(0)
    for shape in SHAPES:
        stencil, matrix = pair(shape, order, kind)
        beta = rng.standard_normal(shape).astype(dtype)
        dual = rng.standard_normal(matrix.dual_shape).astype(dtype)
        assert_close(stencil.apply(beta), matrix.apply(beta), dtype)
        assert_close(stencil.adjoint(dual), matrix.adjoint(dual), dtype)


@given(
    shape=st.lists(st.integers(1, 23), min_size=2, max_size=3).map(tuple),
    order=st.integers(0, 3),
    kind=st.sampled_from(["graph", "axis"]),
)
def test_adjoint_identity(shape, order, kind):
    operator, _ = pair(shape, order, kind)
    rng = np.random.default_rng(0)
    beta, dual = rng.standard_normal(shape), rng.standard_normal(operator.dual_shape)
    expected = np.vdot(beta, operator.adjoint(dual))
    assert np.vdot(operator.apply(beta), dual) == pytest.approx(expected, abs=1e-8)


@every_order
@every_kind
@every_dtype
@pytest.mark.parametrize("norm", [1, 2])
@pytest.mark.parametrize("weighted", [False, True])
def test_sweeps(build, order, kind, dtype, norm, weighted, monkeypatch):
    monkeypatch.setattr("tfdenoise.problem.stencil.transform_shape", lambda op, rho: op.shape)
    monkeypatch.setattr("tfdenoise.problem.stencil.run_up", lambda op, rho: None)
    rng = np.random.default_rng(0)
    for shape in SHAPES:
        stencil, matrix = pair(shape, order, kind)
        weights = rng.choice(np.float32([0, 0.3, 2]), matrix.dual_shape) if weighted else None
        penalty = Penalty(0.3, norm, weights)
        y = rng.standard_normal(shape).astype(np.float32 if weighted else np.float64)
        fused, plain = StencilProblem(y, stencil, penalty, 1), Problem(y, matrix, penalty)
        beta = rng.standard_normal(shape).astype(dtype)
        dual = (0.1 * matrix.apply(rng.standard_normal(shape))).astype(dtype)
        assert_close(fused.certify(beta, dual), plain.certify(beta, dual), np.float64)
        box = tuple(slice(size // 3, size - size // 4) for size in shape)
        parts = (each.certify_within(beta, dual, box) for each in (fused, plain))
        assert_close(*parts, np.float64)

        sweeps = [("ascend", (0.05, True)), ("settle", ()), ("split", (0.02, -0.7, 0.03))]
        for sweep, arguments in sweeps + [("alternate", [STRIDES])] * (order == 0):
            ours, theirs = (beta.copy(), dual.copy()), (beta.astype(float), dual.astype(float))
            sums = getattr(fused, sweep)(*ours, *arguments)
            expected = getattr(plain, sweep)(*theirs, *arguments)
            assert_close(ours[0], theirs[0], dtype, np.abs(dual).max() + 1)
            assert_close(ours[1], theirs[1], dtype)
            if sums:
                assert sums == pytest.approx(expected, rel=1e-3, abs=1e-5)


@every_order
@pytest.mark.parametrize("rho", [0.5, 20.0])
@pytest.mark.parametrize("shape", [(101, 127), (53, 59, 61)])
def test_padded_solve_is_nearly_exact(build, order, rho, shape):
    y = scene(shape)
    problem = grid_problem(y, order=order, lam=0.1)
    assert all(np.greater(transform_shape(problem.operator, rho), shape))
    beta = np.zeros(shape)
    problem.split(beta, np.zeros(problem.operator.dual_shape), rho, 0, 0)
    np.testing.assert_allclose(beta, problem.operator.solve_shifted(rho, y), atol=2e-3)


@every_order
@every_kind
@every_dtype
@pytest.mark.parametrize(("shape", "rho"), [((403, 45), 1e-20), ((403, 45), 60.0), ((141, 1), 2.0)])
def test_streamed_solve_is_nearly_exact(build, order, kind, dtype, shape, rho):
    rng = np.random.default_rng(0)
    stencil, matrix = pair(shape, order, kind)
    assert run_up(stencil, rho)
    penalty = Penalty(0.3, 2, rng.choice(np.float32([0, 0.3, 2]), matrix.dual_shape))
    y, beta = rng.standard_normal((2, *shape))
    dual = 0.1 * matrix.apply(rng.standard_normal(shape))
    ours = beta.astype(dtype), dual.astype(dtype)
    StencilProblem(y, stencil, penalty, 1).split(*ours, rho, -0.7, 0.03)
    Problem(y, matrix, penalty).split(beta, dual, rho, -0.7, 0.03)
    assert np.abs(ours[0] - beta).max() < 0.04
    assert np.std(ours[0] - beta) < 0.004
    assert_close(ours[1], dual, dtype)


@given(
    shape=st.tuples(st.integers(2, 700), st.integers(1, 70)),
    order=st.integers(0, 3),
    rho=st.floats(-6, 5).map(lambda power: 10**power),
)
def test_any_picture_is_solved_nearly_exactly(shape, order, rho):
    y = np.random.default_rng(0).random(shape)
    problem = grid_problem(y, order=order, lam=0.1, threads=3)
    beta = np.zeros(shape, np.float32)
    problem.split(beta, np.zeros(problem.operator.dual_shape, np.float32), rho, 0, 0)
    np.testing.assert_allclose(beta, problem.operator.solve_shifted(rho, y), atol=0.01)


def run_sweeps(shape, order, kind, norm, threads):
    y = scene(shape).astype(np.float32)
    problem = grid_problem(y, order=order, lam=0.05, kind=kind, norm=norm, threads=threads)
    beta, dual = y.copy(), np.zeros(problem.operator.dual_shape, np.float32)
    sums = [problem.ascend(beta, dual, 1e-3, curvature) for curvature in (False, True)]
    if order == 0:
        problem.alternate(beta, dual, STRIDES)
    problem.split(beta, dual, 2.0, -0.8, 3.6)
    return [*sums, problem.certify(beta, dual), beta.tobytes(), dual.tobytes()]


@every_order
@every_kind
@pytest.mark.parametrize("shape", [(301, 283), (701, 130), (16, 6007), (23, 60, 61)])
def test_threads_change_no_bit(order, kind, shape):
    for norm in (1, 2):
        alone = run_sweeps(shape, order, kind, norm, 1)
        assert run_sweeps(shape, order, kind, norm, 2) == alone
        assert run_sweeps(shape, order, kind, norm, 5) == alone


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_gets_its_own_threads():
    arguments = ((256, 256), 2, "graph", 1, 2)
    expected = run_sweeps(*arguments)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(run_sweeps, arguments).get(60) == expected


def test_arrays_of_the_wrong_size_are_refused():
    problem = grid_problem(np.zeros((4, 4)), order=0, lam=1)
    with pytest.raises(ValueError, match="wrong type or size"):
        problem.ascend(np.zeros((4, 4)), np.zeros((2, 4, 3)), 0.1, False)
