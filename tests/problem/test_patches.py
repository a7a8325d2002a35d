"""Groups of patches, their kernels and their convex problem, against their definitions."""

from functools import partial

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import rms
from scipy import ndimage
from scipy.fft import dctn

from tfdenoise.imaging.auto.matching import Links, Search, match
from tfdenoise.imaging.auto.pilot import pilot_estimate
from tfdenoise.problem.patches.filtering import FULL_GAIN, MU, FilterProblem
from tfdenoise.problem.patches.groups import Groups
from tfdenoise.problem.patches.overlap import KNOTS, LEAST_SHARE, PatchNoise, Spectra
from tfdenoise.problem.patches.transforms import cosines, haar, separable
from tfdenoise.solvers.driver import drive
from tfdenoise.solvers.iterate import Iterate
from tfdenoise.solvers.options import SolveOptions
from tfdenoise.solvers.proximal import proximal

SHAPES = [(1, 8, 8), (1, 8, 21), (1, 19, 13), (3, 11, 17)]


@pytest.fixture(params=["best", "portable", "sparse"])
def path(request, monkeypatch):
    if request.param != "best":
        monkeypatch.setenv("TFDENOISE_KERNELS", request.param)


def neighbours(slices):
    others = np.arange(slices)[:, np.newaxis] + [-1, 1]
    return Links.still(np.where(others < slices, others, -1))


def random_spectra(shape, level=0.0):
    """Spectra that fall with frequency, and differ from cell to cell."""
    cells = (shape[0], -(-shape[1] // 4), -(-shape[2] // 4), 16)
    knots = np.random.default_rng(1).normal(np.linspace(1, -1, 16) + level, 0.5, cells)
    return Spectra(knots.astype(np.float32), 4)


def random_problem(shape):
    random = np.random.default_rng(0)
    y, pilot = random.standard_normal((2, *shape), np.float32)
    groups = match(y, Search(6, 3, 1), neighbours(shape[0]), 1)
    return FilterProblem(y, pilot, groups, PatchNoise(random_spectra(shape), cosines), 0.8)


def dense_filter(problem):
    """C, and C·F, from the definition."""
    size, columns = problem.y.size, problem.y.shape[-1]
    transform = np.kron(haar(16), separable(cosines()))
    offsets = np.add.outer(np.arange(8) * columns, np.arange(8)).ravel()
    cover, weighted = np.zeros(size), np.zeros((size, size))
    for corners, gains in zip(problem.groups.corners, problem.gains, strict=True):
        rows = transform @ np.eye(size)[np.add.outer(corners, offsets).ravel()]
        cover += np.square(rows).sum(axis=0)
        weighted += rows.T * (gains.ravel() / FULL_GAIN) @ rows
    return cover, weighted


def test_the_patch_transform_is_scipys_dct():
    patch = np.random.default_rng(0).random((8, 8))
    assert np.allclose(separable(cosines()) @ patch.ravel(), dctn(patch, norm="ortho").T.ravel())


@pytest.mark.parametrize("shape", SHAPES)
def test_the_filter_is_its_matrix_and_keeps_a_constant(shape, path):
    problem = random_problem(shape)
    cover, weighted = dense_filter(problem)
    assert np.allclose(problem.groups.cover.ravel(), cover) and cover.min() > 0.99
    for dtype, error in ((np.float64, 1e-10), (np.float32, 1e-4)):
        beta, dual = problem.split(problem.y.astype(dtype))
        assert np.allclose(beta.ravel(), weighted @ problem.y.ravel() / cover, atol=error)
        assert np.allclose(beta + MU * dual, problem.y, atol=error)
    assert np.allclose(problem.split(np.ones(shape))[0], 1)


@pytest.mark.parametrize("solver", ["auto", "gdga"])
@pytest.mark.parametrize("tol", [1e-2, 1e-10])
def test_the_certificate_holds_against_cvxpy(solver, tol, path):
    problem = random_problem((1, 11, 13))
    cover, weighted = dense_filter(problem)
    curvature = (cover[:, None] * np.linalg.inv(weighted) * cover - np.diag(cover)) / MU
    beta, y = cp.Variable(len(cover)), problem.y.ravel().astype(float)
    loss = cover @ cp.square(y - beta) + cp.quad_form(
        beta, cp.psd_wrap((curvature + curvature.T) / 2)
    )
    least = cp.Problem(cp.Minimize(loss / (2 * cover.mean()))).solve(cp.CLARABEL)

    options, start = SolveOptions(solver=solver, tol=tol), Iterate(0 * problem.y, 0 * problem.y)
    result = drive(problem, partial(proximal, problem, options), start, options)
    last = result.history[-1]
    assert result.converged and result.beta.dtype == np.float64
    assert last.dual_objective - 1e-6 <= least <= last.objective + 1e-6
    assert rms(result.beta.ravel(), beta.value) <= result.error_bound + 1e-6


@pytest.mark.parametrize("line", [cosines, haar], ids=["cosines", "wavelets"])
@pytest.mark.parametrize(("blur", "error"), [(0, 0.05), (0.7, 0.2)])
def test_the_variances_of_overlapping_patches_are_those_of_simulated_noise(line, blur, error):
    random = np.random.default_rng(0)
    noise = ndimage.gaussian_filter(
        random.normal(size=(3000, 20, 20)), (0, blur, blur), mode="wrap"
    )
    corners = random.choice(np.add.outer(20 * np.arange(9), np.arange(9)).ravel(), 16, False)
    groups = Groups(noise.shape, np.add.outer(400 * np.arange(3000), corners), 1)
    spectrum = np.mean(dctn(noise[:, :8, :8], axes=(1, 2), norm="ortho") ** 2, axis=0).T
    knots = ndimage.map_coordinates(
        np.log(spectrum), np.meshgrid(KNOTS, KNOTS, indexing="ij"), order=1
    )
    model = PatchNoise(Spectra(np.float32(knots).reshape(1, 1, 1, 16), 8), line)
    simulated = np.mean(groups.analyse(noise, slice(None), line()) ** 2, axis=0)
    alone = np.mean((noise[:, :8, :8].reshape(-1, 64) @ separable(line()).T) ** 2, axis=0)
    floored = np.maximum(simulated, LEAST_SHARE * alone)
    assert np.abs(np.log(model.of_groups(corners[None], (1, 20, 20))[0] / floored)).mean() < error
    assert simulated[0, 0] > 3 * alone[0]


def test_spectra_are_interpolated_between_the_centres_of_cells():
    spectra = random_spectra((2, 21, 30))
    places = np.indices((2, 14, 23)).reshape(3, -1)
    at = [places[0], *((places[1:] + 4) / 4 - 0.5)]
    expected = ndimage.map_coordinates(spectra.knots[..., 5], at, order=1, mode="nearest")
    assert np.allclose(spectra.at(*places)[:, 5], expected, atol=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kernels", ["", "portable"])
def test_the_compiled_pilot_and_gains_are_numpys(shape, kernels, monkeypatch):
    def both():
        problem = random_problem(shape)
        spectra = random_spectra(shape, level=-1.5)
        return problem.gains * 1.0, pilot_estimate(problem.y, problem.groups, spectra)

    monkeypatch.setenv("TFDENOISE_KERNELS", kernels)
    gains, pilot = both()
    monkeypatch.setenv("TFDENOISE_KERNELS", "sparse")
    expected_gains, expected_pilot = both()
    assert np.abs(gains - expected_gains).max() <= 1
    assert np.allclose(pilot, expected_pilot, atol=1e-4)


@given(
    st.tuples(st.integers(1, 3), st.integers(8, 24), st.integers(8, 24)),
    st.sampled_from([4, 6]),
    st.integers(0, 12),
    st.integers(-9, 9),
)
def test_groups_are_the_nearest_patches_within_their_windows(shape, step, radius, shift):
    guide = np.random.default_rng(0).random(shape, np.float32)
    links = neighbours(shape[0])
    links.shifts[...] = (shift, -shift)
    groups = match(guide, Search(step, radius, 2), links, 2)
    patches = np.lib.stride_tricks.sliding_window_view(guide, (8, 8), axis=(1, 2))
    slices, rows, columns = np.indices(patches.shape[:3])
    for corners in groups.corners:
        z, y, x = np.unravel_index(corners[0], shape)
        moved = np.clip([y + shift, x - shift], 0, np.subtract(shape[1:], 8))
        own = (slices == z) & (np.maximum(abs(rows - y), abs(columns - x)) <= radius)
        linked = (abs(slices - z) == 1) & (
            np.maximum(abs(rows - moved[0]), abs(columns - moved[1])) <= 2
        )
        distances = np.square(patches - patches[z, y, x]).sum(axis=(3, 4))
        expected = np.sort(distances[own | linked])[:16]
        found = distances[np.unravel_index(corners, shape)]
        assert np.allclose(found[: len(expected)], expected, rtol=1e-3)
        assert not found[len(expected) :].any()
    # Bands that are not neighbours share no row.
    tops = groups.corners // shape[2] % shape[1]
    bands = [tops[first : first + groups.band] for first in range(0, len(tops), groups.band)]
    assert all(a.max() + 8 <= b.min() for a, b in zip(bands, bands[2:], strict=False))
