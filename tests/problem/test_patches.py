"""The patch operator, its kernels and its convex problem, against their definitions."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import rms, scene
from scipy.fft import dctn

from tfdenoise._kernels import compiled
from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.arrays.stack import Stack
from tfdenoise.imaging.auto.choose import choose_model
from tfdenoise.imaging.auto.matching import Search, match
from tfdenoise.imaging.auto.pilot import pilot_estimate
from tfdenoise.imaging.settings import Settings
from tfdenoise.problem.patches import PatchOperator, PatchProblem, patch_dct, patch_problem
from tfdenoise.problem.penalties.ellipsoids import EllipsoidPenalty
from tfdenoise.solvers.options import SolveOptions
from tfdenoise.solvers.solve import solve

CVXPY_ERROR = 1e-4
SHAPES = [(8, 8), (8, 21), (19, 13), (3, 11, 17)]


@pytest.fixture(params=["best", "portable", "sparse"])
def path(request, monkeypatch):
    if request.param != "best":
        monkeypatch.setenv("TFDENOISE_KERNELS", request.param)


def random_problem(shape, seed=0):
    random = np.random.default_rng(seed)
    y = random.standard_normal(shape)
    groups = match(y, Search(8, 8, 3, 1), 1)
    operator = PatchOperator(groups, random.uniform(0.2, 1, len(groups.corners)))
    weights = np.exp(random.normal(1, 1, operator.dual_shape)).astype(np.float32)
    weights[random.random(weights.shape) < 0.1] = 0
    return patch_problem(y, operator, weights), random


def test_the_patch_transform_is_scipys_dct():
    patch = np.random.default_rng(0).random((8, 8))
    assert np.allclose(patch_dct() @ patch.ravel(), dctn(patch, norm="ortho").T.ravel())


@pytest.mark.parametrize("shape", SHAPES)
def test_products_equal_the_matrix_whose_gram_matrix_is_diagonal(shape, path):
    problem, random = random_problem(shape)
    operator, matrix = problem.operator, problem.operator.matrix
    dual = random.standard_normal(operator.dual_shape)
    assert np.allclose(operator.apply(problem.y).ravel(), matrix @ problem.y.ravel())
    assert np.allclose(operator.adjoint(dual).ravel(), matrix.T @ dual.ravel())
    dense = matrix.toarray()
    assert np.allclose(dense.T @ dense, np.diag(operator.diagonal.ravel()))
    assert operator.diagonal.min() > 0


@pytest.mark.skipif(not compiled(), reason="the kernels are not built")
@pytest.mark.parametrize("kernels", ["", "portable"])
@pytest.mark.parametrize(("dtype", "error"), [(np.float32, 3e-2), (np.float64, 1e-6)])
@pytest.mark.parametrize("shape", SHAPES[2:])
def test_fused_sweeps_equal_numpys(shape, dtype, error, kernels, monkeypatch):
    """In float32 a sweep stops Newton's method early, and later sweeps catch up."""
    monkeypatch.setenv("TFDENOISE_KERNELS", kernels)
    fused, random = random_problem(shape)
    plain = PatchProblem(fused.y, fused.operator, fused.penalty.weights)
    beta, state = random.standard_normal(shape), random.standard_normal(fused.operator.dual_shape)
    state[0] *= 1e-3  # Inside its ellipsoid, but for its rows of weight 0.
    window = random.random(shape)

    def results(problem, dtype):
        b, u = beta.astype(dtype), state.astype(dtype)
        yield from problem.certify(b, u)
        yield problem.penalty_within(b, window)
        yield problem.explained_by(u, window)
        problem.split(b, u, 3.0, -0.7, 5.1)
        yield from (b.copy(), u.copy())
        b, u = beta.astype(dtype), problem.penalty.project(state).astype(dtype)
        yield problem.primal_from(u)
        yield from problem.ascend(b, u, 0.5, True)
        yield from (b, u)

    for ours, theirs in zip(results(fused, dtype), results(plain, np.float64), strict=True):
        assert rms(ours, theirs) <= error * rms(theirs, 0)


@given(st.integers(0, 10**6), st.floats(-3, 3))
def test_projections_are_feasible_and_nearest(seed, size):
    random = np.random.default_rng(seed)
    weights = np.exp(random.normal(0, 3, (4, 2, 3))).astype(np.float32)
    points = 10**size * random.standard_normal(weights.shape)
    penalty = EllipsoidPenalty(1.0, 2, weights)
    nearest = penalty.project(points)
    assert np.linalg.norm(nearest / weights, axis=(1, 2)).max() <= 1 + 1e-12
    # No feasible point lies further along what is left. The penalty is the support function.
    rest = points - nearest
    furthest, reached = penalty.terms(rest).ravel(), (rest * nearest).sum(axis=(1, 2))
    assert np.allclose(reached, furthest, rtol=1e-5, atol=1e-9 * 10**size)


def minimiser(problem):
    beta = cp.Variable(problem.y.size)
    rows = problem.penalty.weights.reshape(-1, 1) * problem.operator.matrix.toarray()
    # A group's triangular factor has its norm, in fewer rows.
    factors = (np.linalg.qr(g, mode="r") for g in np.split(rows, len(problem.operator.scales)))
    penalty = sum(cp.norm(factor @ beta) for factor in factors)
    cp.Problem(cp.Minimize(cp.sum_squares(problem.y.ravel() - beta) / 2 + penalty)).solve(
        cp.CLARABEL
    )
    return beta.value.reshape(problem.y.shape)


@pytest.mark.parametrize("shape", [(1, 1, 13, 15, 1), (1, 1, 13, 13, 3)])
def test_the_automatic_models_problems_are_solved_as_cvxpy_does(shape, monkeypatch):
    clean = scene(shape[2:4], sigma=0)[..., np.newaxis]
    pixels = np.random.default_rng(0).normal(clean, 0.05, shape)
    pages = Pages(Stack(pixels=pixels, full_scale=1.0, rgb=shape[-1] == 3), Settings())
    model = choose_model(pages, Settings())
    for problem in model.problems(pages.read(0).encode(model), 1):
        truth = minimiser(problem)
        assert rms(truth, problem.y) > 0.3
        plain = PatchProblem(problem.y, problem.operator, problem.penalty.weights)
        for each, solver in ((problem, "auto"), (problem, "gdga"), (plain, "spectral")):
            rough = solve(each, SolveOptions(solver=solver))
            assert rough.converged and rms(rough.beta, truth) <= rough.error_bound + CVXPY_ERROR
            exact = solve(each, SolveOptions(solver=solver, tol=1e-8))
            assert exact.converged and rms(exact.beta, truth) < 5e-4


@pytest.mark.parametrize("search", [Search(16, 4, 11), Search(8, 8, 7), Search(16, 4, 2, 4)])
@pytest.mark.parametrize("shape", [(9, 10), (37, 30), (3, 14, 21)])
def test_matches_are_the_nearest_patches(shape, search, path):
    guide = np.random.default_rng(0).random(shape)
    volume = guide.reshape(-1, *shape[-2:])
    patches = np.lib.stride_tricks.sliding_window_view(volume, (8, 8), axis=(1, 2))
    places = np.indices(patches.shape[:3]).reshape(3, -1).T
    for corners in match(guide, search, 2).corners:
        members = np.array(np.unravel_index(corners, volume.shape))
        distances = np.square(patches - patches[tuple(members[:, 0])]).sum(axis=(3, 4))
        near = np.abs(places - members[:, 0]) <= (search.depth, search.radius, search.radius)
        best = np.sort(distances.ravel()[near.all(axis=1)])[: search.size]
        expected = np.pad(best, (0, search.size - len(best)))
        assert np.allclose(distances[tuple(members)], expected, rtol=1e-3)


def test_bands_that_are_not_neighbours_share_no_row():
    groups = match(np.random.default_rng(0).random((150, 40)), Search(16, 4, 11), 1)
    rows = groups.corners // 40
    bands = [rows[first : first + groups.band] for first in range(0, len(rows), groups.band)]
    assert len(bands) > 3
    assert all(a.max() + 8 <= b.min() for a, b in zip(bands, bands[2:], strict=False))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_pilot_is_the_same_on_every_path(dtype, monkeypatch):
    y = (10 * scene((40, 45))).astype(dtype)
    groups = match(y, Search(16, 4, 11), 1)
    gains = np.linspace(0.8, 1.2, len(groups.corners))
    pilots = []
    for kernels in ("", "portable", "sparse"):
        monkeypatch.setenv("TFDENOISE_KERNELS", kernels)
        pilots.append(pilot_estimate(y, groups, np.ones(64), gains, 2))
        assert np.allclose(pilot_estimate(y, groups, np.zeros(64), gains, 2), y, atol=1e-4)
    assert max(rms(pilot, pilots[-1]) for pilot in pilots) < 1e-3
    assert rms(pilots[0], 10 * scene((40, 45), sigma=0)) < 0.4
