"""The network's layers against SciPy, and what must hold for any weights."""

import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from skimage import data

from tfdenoise.noise.estimator.layers import WEIGHTS, ArrayLayers, bands, convolve
from tfdenoise.noise.estimator.running import measure, survey_views

PATHS = st.sampled_from(["", "portable", "sparse"])
PICTURE = np.random.default_rng(0).normal(np.moveaxis(data.astronaut()[:320, :320], 2, 0), 12)
PICTURE = PICTURE[:, np.newaxis].astype(np.float32)


def on_path(kernels, function, *arguments):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TFDENOISE_KERNELS", kernels)
        return function(*arguments)


def surveyed(picture, threads=1):
    usable = np.ones((*picture.shape[:2], *(-(-n // 16) for n in picture.shape[2:])), bool)
    return survey_views(ArrayLayers(threads), picture, usable, related=len(picture) > 1)


def test_the_weights_are_small_and_hold_no_pickle():
    assert WEIGHTS.stat().st_size < 2_000_000
    assert all(name.endswith(".npy") for name in zipfile.ZipFile(WEIGHTS).namelist())
    with np.load(WEIGHTS, allow_pickle=False) as stored:
        assert all(w.dtype == np.float16 and np.isfinite(w).all() for w in stored.values())


@settings(max_examples=40)
@given(
    st.tuples(st.integers(1, 2), st.integers(1, 7), st.integers(1, 9), st.integers(1, 5)),
    st.sampled_from([8, 16, 24]),
    st.integers(1, 3),
    st.booleans(),
    PATHS,
)
def test_a_convolution_is_scipys_correlation(shape, width, side, relu, kernels):
    random, stride = np.random.default_rng(0), 2 if side == 2 else 1
    x = random.standard_normal(np.multiply(shape, (1, stride, stride, 1)), np.float32)
    weights = random.standard_normal((side, side, shape[3], width), np.float32)
    bias = random.standard_normal(width, np.float32)
    padded = np.pad(x, [(0, 0), *[(side == 3,) * 2 * np.ones(2, int)] * 2, (0, 0)])
    planes = [signal.correlate(padded, weights[np.newaxis, ..., c], "valid") for c in range(width)]
    expected = np.concatenate(planes, -1)[:, ::stride, ::stride] + bias
    found = on_path(kernels, convolve, x, weights.reshape(-1, width), bias, side, relu, 2)
    assert np.allclose(found, expected.clip(0) if relu else expected, atol=1e-4)
    twice = on_path(kernels, convolve, x, weights.reshape(-1, width), bias, side, relu, 2, found)
    assert np.allclose(twice, 2 * (expected.clip(0) if relu else expected), atol=1e-4)


@given(st.integers(1, 4), st.integers(1, 5), st.sampled_from([1, 3]), PATHS)
def test_bands_are_those_of_scipys_correlation(rows, columns, count, kernels):
    random = np.random.default_rng(0)
    picture = 1000 + random.standard_normal((count, 2, 4 * rows, 4 * columns), np.float32)
    first, others = (f - f.mean(0) for f in (random.standard_normal((36, n)) for n in (24, 8)))
    units = np.exp(random.uniform(-9, 9, (2, rows, columns, 1)))
    padded = np.zeros((3, 2, 4 * rows + 4, 4 * columns + 4))
    padded[:count] = np.pad(picture, [(0, 0), (0, 0), (2, 2), (2, 2)], "reflect")
    responses = [
        signal.correlate(plane, f.reshape(1, 6, 6), "valid", "direct")
        for plane, filters in zip(padded, (first, others, others), strict=True)
        for f in filters.T
    ]
    cells = np.stack(responses, -1)[:, ::2, ::2].reshape(2, rows, 2, columns, 2, 40)
    energies, signed = (np.mean(v, axis=(2, 4)) for v in (cells**2, cells * abs(cells)))
    found = on_path(kernels, bands, picture, *map(np.float32, (first, others, units[..., 0])), 4, 2)
    assert np.allclose(np.exp(2 * found[..., :40] - 1), 4 * energies / units + 1e-4, 1e-3, 0)
    assert np.allclose(found[..., 40:], (signed / (energies + 1e-4 * units))[..., :8], atol=1e-3)


@pytest.mark.parametrize("kernels", ["portable", "sparse"])
def test_every_path_gives_the_same_map(kernels):
    picture = PICTURE[..., :90, :75]
    for found, expected in zip(
        on_path(kernels, surveyed, picture)[1], surveyed(picture)[1], strict=True
    ):
        assert np.allclose(found, expected, atol=0.01)


def test_threads_and_the_order_in_memory_change_nothing():
    picture = PICTURE[..., :128, :96]
    maps = surveyed(picture)[1], surveyed(np.asfortranarray(picture), threads=3)[1]
    assert all(np.array_equal(a, b) for a, b in zip(*maps, strict=True))


@settings(max_examples=10)
@given(st.floats(-12, 12), st.floats(-300, 300))
def test_the_levels_follow_the_unit_and_nothing_else_does(exponent, offset):
    picture, unit = PICTURE[:1, :, :64, :80], np.float32(10**exponent)
    plain, scaled = surveyed(picture)[1], surveyed((picture + np.float32(offset)) * unit)[1]
    assert np.allclose(scaled.levels, plain.levels + 2 * np.log(unit), atol=0.01)
    assert np.allclose(scaled.shapes, plain.shapes, atol=0.01)


def test_a_part_with_a_margin_has_the_map_of_the_whole():
    views, whole = surveyed(PICTURE)
    part = measure(ArrayLayers(), PICTURE[..., 48:, 96:], views)
    assert np.allclose(part.levels[..., 6:-5, 6:-5], whole.levels[..., 9:-5, 12:-5], atol=0.01)
    assert not np.allclose(part.levels, whole.levels[..., 3:, 6:], atol=0.01)


@pytest.mark.parametrize("count", [2, 4, 7])
def test_any_number_of_components(count):
    sigmas = np.geomspace(1, 3, count).reshape(-1, 1, 1, 1)
    picture = np.random.default_rng(0).normal(0, sigmas, (count, 2, 64, 64)).astype(np.float32)
    levels = np.median(surveyed(picture)[1].levels, axis=(1, 2, 3))
    assert np.allclose(np.exp(levels / 2), sigmas.ravel(), rtol=0.15)
