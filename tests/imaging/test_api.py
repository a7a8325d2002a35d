import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import rms, scene

from tfdenoise import ConvergenceWarning, denoise, denoise_with_history
from tfdenoise.imaging.arrays.stack import Stack
from tfdenoise.imaging.pipeline import denoise_stack
from tfdenoise.imaging.settings import Settings

pytestmark = pytest.mark.filterwarnings("error")


def levels(shape=(21, 25), seed=0):
    return (255 * scene(shape, seed=seed)).round().clip(0, 255)


@pytest.mark.parametrize(
    "dtype", ["u1", "u2", ">u2", "u4", "u8", "i2", ">i4", "i8", "f2", "f4", ">f4", "f8", "g"]
)
def test_the_dtype_is_kept_and_integers_are_rounded(dtype):
    model = {"order": 1, "lam": 0.1, "data_range": 255, "tol": 1e-7}
    result = denoise(levels().astype(dtype), **model)
    assert result.dtype == np.dtype(dtype)
    assert np.abs(result.astype(float) - denoise(levels(), **model)).max() < 0.53


@pytest.mark.parametrize("order", range(4))
def test_8_and_16_bits_and_signed_look_the_same(order):
    model = {"order": order, "lam": 0.1, "tol": 1e-5}
    eight = denoise(levels().astype(np.uint8), **model)
    sixteen = denoise((257 * levels()).astype(np.uint16), **model)
    signed = denoise((levels() - 128).astype(np.int8), **model)
    assert np.abs(sixteen / 257 - eight).max() < 0.7
    assert np.abs(signed + 128.0 - eight).max() <= 1


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i4", "u8", "i8"])
def test_overshoot_is_clipped_not_wrapped(dtype):
    limits = np.iinfo(dtype)
    y = np.full((20, 30), limits.min, dtype)
    y[:, 15:] = limits.max
    unit = denoise((y == limits.max) * 1.0, order=2, lam=0.5, tol=1e-6)
    assert unit.max() > 1.01
    result = denoise(y, order=2, lam=0.5, tol=1e-6).astype(float)
    assert np.abs((result - limits.min) / (limits.max - limits.min) - unit.clip(0, 1)).max() < 0.01


@pytest.mark.parametrize("scale", [1e-30, 1e-8, 1e6, 1e30, 1e100])
@pytest.mark.parametrize("order", [0, 2])
def test_units_do_not_matter(scale, order):
    y = scene((21, 25))
    scaled = denoise_with_history(scale * y, order=order, lam=0.1, data_range=scale, tol=1e-6)
    plain = denoise_with_history(y, order=order, lam=0.1, tol=1e-6)
    assert rms(scaled.beta / scale, plain.beta) < 1e-4
    assert scaled.history[-1].objective == pytest.approx(plain.history[-1].objective, rel=1e-5)


@pytest.mark.parametrize("offset", [1e3, 1e7])
def test_an_offset_does_not_matter(offset):
    y = scene((21, 25))
    moved = denoise(y + offset, order=2, lam=0.1, data_range=1, tol=1e-5)
    assert rms(moved - offset, denoise(y, order=2, lam=0.1, tol=1e-5)) < 5e-4


@pytest.mark.parametrize("lam", [1e-300, 1e-40, 1e-12])
@pytest.mark.parametrize("order", [0, 3])
def test_a_tiny_lam_changes_nothing(lam, order):
    y = levels().astype(np.uint8)
    np.testing.assert_array_equal(denoise(y, order=order, lam=lam), y)


@pytest.mark.parametrize("lam", [1e9, 1e12, 1e18, 1e30])
@pytest.mark.parametrize("order", [0, 3])
def test_rounding_never_excuses_an_enormous_lam(lam, order):
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        solution = denoise_with_history(
            levels(), order=order, lam=lam, data_range=255, max_iter=300
        )
    last = solution.history[-1]
    assert solution.converged == (last.objective - last.dual_objective <= 1e-3 * last.objective)
    assert rms(solution.beta, levels().mean()) <= solution.error_bound


@pytest.mark.parametrize("solver", ["auto", "spectral"])
def test_a_picture_too_small_for_any_row_comes_back(solver):
    y = scene((2, 3))
    np.testing.assert_allclose(denoise(y, order=2, lam=1, operator="axis", solver=solver), y, 1e-14)


def test_lam_0_returns_a_copy_bit_for_bit():
    y = np.array([[2**64 - 1, 2**53 + 1], [0, 7]], np.uint64)
    solution = denoise_with_history(y, lam=0)
    np.testing.assert_array_equal(solution.beta, y)
    assert not np.shares_memory(solution.beta, y)
    assert (solution.converged, solution.gap, solution.error_bound) == (True, 0, 0)


@pytest.mark.parametrize("order", range(4))
@pytest.mark.parametrize("operator", ["graph", "axis"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 2), (16, 17), (1, 1, 1), (3, 1, 4)])
@pytest.mark.parametrize("value", [np.uint8(0), np.uint16(999), np.float32(0.1), np.float64(-0.7)])
def test_a_constant_picture_comes_back(order, operator, shape, value):
    y = np.full(shape, value)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # Of the range.
        np.testing.assert_array_equal(denoise(y, order=order, lam=0.2, operator=operator), y)


@given(step=st.sampled_from([1, 2, -1, -3]), transpose=st.booleans(), order=st.integers(0, 3))
def test_strided_and_read_only_arrays_work_and_stay_untouched(step, transpose, order):
    y = scene((20, 27)).astype(np.float32)[::step, ::step]
    y = y.T if transpose else y
    y.flags.writeable = False
    expected = denoise(y.copy(), order=order, lam=0.1)
    np.testing.assert_array_equal(denoise(y, order=order, lam=0.1), expected)


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_channels_are_solved_one_by_one(axis):
    planes = [scene((130, 131), seed=seed) for seed in range(5)]
    solution = denoise_with_history(np.stack(planes, axis), lam=0.05, channel_axis=axis)
    expected = np.stack([denoise(plane, lam=0.05) for plane in planes], axis)
    np.testing.assert_array_equal(solution.beta, expected)
    assert list(dict.fromkeys(row.plane for row in solution.history)) == [0, 1, 2, 3, 4]


def test_a_picture_with_nothing_known_comes_back():
    y = np.array([[np.nan, np.inf], [-np.inf, np.nan]])
    np.testing.assert_array_equal(denoise(y, order=2, lam=0.1), y)


@pytest.mark.parametrize("order", range(4))
def test_transparent_and_nodata_pixels_do_not_bleed(order):
    hidden = np.zeros((1, 1, 21, 25, 1), bool)
    hidden[0, 0, 5:11, 7:15] = True
    y = levels().astype(np.int16).reshape(hidden.shape)
    settings = Settings(order=order, lam=0.1, data_range=255)
    results = []
    for fill, marks in [(30_000, {"alpha": ~hidden}), (-9999, {"nodata": -9999})]:
        stack = Stack(pixels=np.where(hidden, fill, y), full_scale=65535, **marks)
        results.append(denoise_stack(stack, settings).beta)
        assert (results[-1][hidden] == fill).all()
    np.testing.assert_array_equal(results[0][~hidden], results[1][~hidden])
    assert rms(results[0][~hidden], y[~hidden]) > 5


@pytest.mark.parametrize(("dtype", "nodata"), [("u1", 0), ("u1", 255), ("i1", 0)])
def test_no_pixel_lands_on_nodata(dtype, nodata):
    limits = np.iinfo(dtype)
    y = np.tile(np.repeat([limits.min + 1, limits.max - 1], 10), (1, 1, 9, 1))
    if limits.min:
        y = np.random.default_rng(0).choice([-1, 1], y.shape)
    pixels = y.astype(dtype)[..., None]
    free, guarded = (
        denoise_stack(Stack(pixels=pixels, full_scale=255, nodata=mark), Settings(order=2, lam=0.5))
        for mark in (None, nodata)
    )
    assert (free.beta == nodata).any()
    assert not (guarded.beta == nodata).any()
    assert np.abs(free.beta.astype(int) - guarded.beta).max() == 1


def test_the_cap_warns_at_the_callers_line():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solution = denoise_with_history(scene((30, 30)), order=2, lam=0.2, max_iter=3)
    assert [(w.category, w.filename) for w in caught] == [(ConvergenceWarning, __file__)]
    assert not solution.converged


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lam": -1}, "lam must be"),
        ({"lam": np.nan}, "lam must be"),
        ({"lam": np.inf}, "lam must be"),
        ({"lam": "0.1"}, "lam must be"),
        ({"order": 4}, "order must be"),
        ({"order": 1.5}, "order must be"),
        ({"lam": 1, "tol": 0}, "tol must be"),
        ({"lam": 1, "solver": "best"}, "solver must be"),
        ({"lam": 1, "sigma": 3}, "give them or lam"),
        ({"lam": 1, "spacing": (1, 1, 1)}, "volume only"),
        ({"lam": 1, "channel_axis": 0}, "2 or 3 axes"),
        ({"lam": 1, "channel_axis": 5}, "out of bounds"),
        ({"norm": 2}, "give order or lam"),
        ({"channel_axis": 1.5}, "channel_axis must be"),
        ({"channel_axis": "last"}, "channel_axis must be"),
        ({"spacing": 2}, "three numbers"),
        ({"axes": "XX"}, "axes must"),
        ({"axes": "CX"}, "axes must"),
        ({"axes": 2}, "axes must"),
        ({"axes": "TYX"}, "does not fit"),
        ({"axes": "YX", "channel_axis": 0}, "disagree"),
        ({"max_memory": "lots"}, "not a size"),
        ({"max_memory": 1.5}, "max_memory must be"),
        ({"stripes": True}, "stripes must be"),
        ({"specks": "yes"}, "specks must be"),
        ({"depth": 12}, "depth must be"),
        ({"nodata": "none"}, "nodata must be"),
        ({"lam": 1, "chroma_strength": 2}, "automatic mode"),
    ],
)
def test_wrong_options_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        denoise(np.zeros((4, 4)), **options)


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (np.zeros(5), "2 or 3 axes"),
        (np.zeros((0, 5)), "no pixels"),
        (np.zeros((3, 3), complex), "complex"),
        ("photo.png", "denoise_file"),
        (1e200 * np.eye(3), "too large"),
    ],
)
def test_wrong_arrays_are_named(image, cause):
    with pytest.raises(ValueError, match=cause):
        denoise(image, lam=1e199)
