"""What Python callers pass, and the warnings that they get."""

import warnings
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from reference import minimiser, rms, scene

from tfdenoise import denoise, denoise_with_history

pytestmark = pytest.mark.filterwarnings("error")
LAM = {"lam": 0.1, "tol": 1e-8}


def warned(image, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        solution = denoise_with_history(image, **options)
    assert [(str(w.message), w.filename) for w in caught] == [
        (w, __file__) for w in solution.warnings
    ]
    return " ".join(solution.warnings)


@given(st.sampled_from(list(permutations(range(5)))))
def test_axes_name_any_layout(order):
    y = scene((2, 3, 5, 6, 2))
    expected = np.array([denoise(volume, channel_axis=-1, **LAM) for volume in y])
    result = denoise(y.transpose(order), axes="".join("TZYXC"[i] for i in order), **LAM)
    np.testing.assert_allclose(result, expected.transpose(order), atol=1e-9)


def test_frames_stay_apart():
    y = scene((3, 8, 9))
    np.testing.assert_array_equal(denoise(y, axes="tyx", **LAM), [denoise(f, **LAM) for f in y])


@pytest.mark.parametrize("axes", [None, "TYX"])
@pytest.mark.parametrize("order", [0, 1])
def test_across_time_the_papers_grid_has_a_third_axis(axes, order):
    y = scene((4, 5, 6))
    result = denoise(y, axes=axes, order=order, across_time=True, **LAM)
    assert rms(result, minimiser(y, order, 0.1)) < 1e-4


def test_an_xarray_names_its_own_axes():
    xarray = pytest.importorskip("xarray")
    y = scene((3, 2, 8, 9))
    labelled = xarray.DataArray(y, dims=("band", "time", "lat", "lon"))
    np.testing.assert_array_equal(denoise(labelled, **LAM), denoise(y, axes="CTYX", **LAM))
    unknown = xarray.DataArray(y[0], dims=("a", "y", "x"))
    np.testing.assert_array_equal(denoise(unknown, **LAM), denoise(y[0], **LAM))


@pytest.mark.parametrize(("shape", "axis"), [((9, 8, 3), -1), ((9, 8, 4), -1), ((3, 32, 33), 0)])
def test_colour_without_its_axis_is_warned_of_and_still_a_volume(shape, axis):
    y = scene(shape)
    assert f"channel_axis={axis}" in warned(y, **LAM)
    assert warned(y, channel_axis=axis, **LAM) == ""
    with warnings.catch_warnings(action="ignore"):
        unnamed = denoise(y, **LAM)
    np.testing.assert_array_equal(unnamed, denoise(y, axes="ZYX", **LAM))


@pytest.mark.parametrize(
    ("image", "options", "words"),
    [
        ((4000 * scene((9, 8)).clip(0, 1)).astype("u2"), LAM, "such as data_range=4095"),
        (255 * scene((9, 8)), LAM, "but lam is relative"),
        ([[10, 200], [30, 90]], LAM, "such as data_range=255"),
        (scene((9, 8)), {"across_time": True, **LAM}, "across_time=True has no effect"),
        (scene((9, 8)), {"chroma_strength": 2}, "chroma_strength has no effect"),
        (scene((9, 8, 2)), {"mosaic": True, "axes": "YXC", **LAM}, "mosaic=True has no effect"),
        (np.eye(9, dtype="u1"), {"nodata": -2000, "lam": 0}, "nodata has no effect"),
        (np.eye(9, dtype="u1"), LAM, 'depth="float" keeps it'),
    ],
)
def test_the_commands_advice_comes_in_pythons_words(image, options, words):
    text = warned(image, **options)
    assert words in text
    assert "--" not in text


@pytest.mark.parametrize("transparent", [False, True])
def test_a_palette_is_expanded(transparent):
    image = Image.fromarray((255 * scene((20, 21, 3)).clip(0, 1)).astype("u1")).quantize(32)
    if transparent:
        image.info["transparency"] = 5
    colours = np.asarray(image.convert("RGBA"))
    masked = np.ma.array(colours[..., :3], mask=np.repeat(colours[..., 3:] == 0, 3, axis=2))
    result = denoise(image, **LAM)
    np.testing.assert_array_equal(result[..., :3], denoise(masked, axes="YXC", **LAM).data)
    np.testing.assert_array_equal(result[..., 3:], colours[..., 3 : 3 + transparent])


@pytest.mark.parametrize("dtype", ["i2", "f4"])
def test_a_masked_array_comes_back_masked(dtype):
    y = (100 * scene((7, 8))).astype(dtype)
    mask = np.random.default_rng(0).random(y.shape) < 0.2
    y[mask] = 9999
    masked = np.ma.array(y, mask=mask, fill_value=-1)
    result = denoise(masked, data_range=100, **LAM)
    assert (result.dtype, result.fill_value) == (dtype, -1)
    np.testing.assert_array_equal(result.mask, mask)
    assert not np.shares_memory(result.mask, masked.mask)
    assert np.abs(result.data - 100 * minimiser(y / 100, 0, 0.1, missing=mask)).max() < 0.51


def test_memory_can_be_a_size():
    y = scene((200, 300))
    by_name, by_number = (denoise(y, lam=0.05, max_memory=size) for size in ("4M", 2**22))
    np.testing.assert_array_equal(by_name, by_number)
