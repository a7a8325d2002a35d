"""Halving, doubling, filling and lines, against SciPy and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from tfdenoise.noise.fill import filled
from tfdenoise.noise.lines import through
from tfdenoise.noise.scales import TAPS, blurred, cell_means, doubled, halved

SHAPES = st.tuples(st.integers(1, 3), st.integers(1, 30), st.integers(1, 30))


def values(shape):
    return np.random.default_rng(0).normal(size=shape)


@given(SHAPES, st.sampled_from([np.float32, np.float64]))
def test_halving_is_scipys_correlation(shape, dtype):
    expected = picture = values(shape)
    for axis in (1, 2):
        smooth = ndimage.correlate1d(expected, [*TAPS[::-1], *TAPS], axis, origin=-1)
        expected = smooth.take(range(0, shape[axis], 2), axis)
    assert np.allclose(halved(picture.astype(dtype)), expected, atol=1e-5)


@given(SHAPES)
def test_doubling_is_the_same_in_both_precisions(shape):
    small = halved(values(shape))
    assert np.allclose(doubled(small.astype(np.float32), shape), doubled(small, shape), atol=1e-5)


def test_a_parabola_survives_halving_and_doubling():
    rows, columns = np.mgrid[:40, :41]
    picture = 3.0 * rows - 0.1 * (columns - 9) ** 2
    inside = np.s_[8:-8, 8:-9]
    assert np.allclose(doubled(halved(picture), picture.shape)[inside], picture[inside])


@given(SHAPES)
def test_blurs_and_cells_keep_a_constant(shape):
    ones = np.ones(shape)
    assert np.allclose(blurred(ones, 3), 1) and np.allclose(cell_means(ones, 4), 1)


def test_a_hole_is_filled_from_its_rim_only():
    picture = np.where(np.arange(60) < 30, 1.0, 5.0) * np.ones((40, 1))
    missing = np.zeros(picture.shape, bool)
    missing[10:20, 2:12] = missing[5, 50] = True
    assert np.allclose(filled(np.where(missing, np.nan, picture), missing), picture)


@pytest.mark.parametrize("kernels", ["", "sparse"])
@pytest.mark.parametrize("points", [2, 3, 8, 101])
def test_lines_are_numpys_and_go_on_beyond_their_ends(points, kernels, monkeypatch):
    monkeypatch.setenv("TFDENOISE_KERNELS", kernels)
    xs, ys = np.sort(values(points)), np.cos(np.arange(points))
    x = np.append(3 * values(200), xs)
    assert np.allclose(through(x, xs, ys), np.interp(x, xs, ys))
    assert np.allclose(through(x, xs, 2 * xs + 1, extend=True), 2 * x + 1)
