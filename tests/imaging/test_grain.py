"""`grain` puts back a share of the brightness noise, and nothing else."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data

from tfdenoise import denoise

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CAT = np.random.default_rng(0).normal(data.chelsea()[80:150, 120:201], 12)
MODELS = [{}, {"order": 1, "lam": 0.05}, {"order": 0}]


@settings(max_examples=12)
@given(st.floats(0, 1), st.sampled_from(MODELS), st.sampled_from([1, 2, 3]))
def test_it_is_a_share_of_what_was_removed(share, model, channels):
    y, options = CAT[..., :channels], {"channel_axis": -1, "data_range": 255, **model}
    smooth = denoise(y, **options)
    removed = (y - smooth).mean(axis=2, keepdims=True) if channels == 3 else y - smooth
    assert np.allclose(denoise(y, grain=share, **options), smooth + share * removed, atol=1e-6)


@pytest.mark.parametrize("depth", [None, 16])
def test_the_result_is_rounded_once(depth):
    y, options = CAT.clip(0, 255).astype("u1"), {"channel_axis": -1, "lam": 0.1, "grain": 0.3}
    exact = denoise(y, depth="float", **options).clip(0, 255) * (257 if depth else 1)
    assert np.abs(denoise(y, depth=depth, **options) - exact).max() < 0.51


def test_specks_stay_out_and_missing_samples_stay():
    y = CAT[..., 1].copy()
    y[20, 20], y[40, 40], y[50, 50] = 5000, np.nan, -np.inf
    result = denoise(y, grain=1, specks=True)
    assert result[20, 20] < 300 and np.isnan(result[40, 40]) and result[50, 50] == -np.inf
    assert np.isclose(result, y).mean() > 0.99


def test_tiles_get_the_same_grain():
    y = np.tile(CAT[..., 0], (8, 7))
    options = {"lam": 0.03, "data_range": 255, "grain": 0.4}
    assert np.std(denoise(y, **options) - denoise(y, max_memory=2**17, **options)) < 0.2


@pytest.mark.parametrize("share", [-0.1, 1.01, np.nan, "much"])
def test_a_share_is_from_0_to_1(share):
    with pytest.raises(ValueError, match="grain must be a number from 0 to 1"):
        denoise(CAT, grain=share)
