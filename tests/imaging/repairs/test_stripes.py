import numpy as np
import pytest
from reference import rms
from scipy import ndimage
from skimage import data

from tfdenoise import denoise

pytestmark = pytest.mark.filterwarnings("error")
SCENE = data.moon()[:300, :350] + 0.5 * data.coins()[:300, :350]
ROW, COLUMN = np.indices(SCENE.shape)


def flattened(pixels, lines="rows", **options):
    return denoise(pixels, stripes=lines, lam=0, **options)


def normal(sigma, shape, seed=0):
    return np.random.default_rng(seed).normal(0, sigma, shape)


OFFSETS = normal(6, (300, 1), seed=1)


@pytest.mark.parametrize(
    ("stripes", "most"),
    [
        (OFFSETS + 0 * COLUMN, 0.35),
        (OFFSETS * COLUMN / 250, 0.45),
        (OFFSETS * np.exp(-COLUMN / 150), 0.5),
        (OFFSETS[ROW % 16, 0] - OFFSETS[:16].mean(), 0.35),
        (7 * np.sin(ROW / 1.5), 0.35),
        (OFFSETS[ROW // 3, 0], 0.65),
    ],
    ids=["even", "growing", "fading", "16 detectors", "hum", "bands"],
)
def test_stripes_go(stripes, most):
    noisy = SCENE + normal(4, SCENE.shape)
    result = flattened(noisy + stripes)
    assert rms(result, noisy) < most * rms(stripes, 0)
    np.testing.assert_allclose(flattened((noisy + stripes).T, "columns").T, result, atol=1e-9)


def test_a_picture_without_stripes_hardly_changes():
    assert rms(flattened(SCENE), SCENE) < 0.5


@pytest.mark.parametrize("blur", [0, 2])
def test_a_horizon_and_ruled_lines_stay(blur):
    truth = ndimage.gaussian_filter(200 - 70.0 * (ROW >= 100), blur) - 50 * (ROW % 40 == 30)
    error = (flattened(truth + OFFSETS + normal(4, ROW.shape)) - truth).mean(axis=1)
    assert abs(error[90:98].mean() - error[102:110].mean()) < 0.08 * 70
    assert abs(error[30::40].mean()) < 0.1 * 50
    assert error.std() < 0.45 * OFFSETS.std()


def test_each_page_and_channel_has_its_own_and_is_rounded_once():
    stripes = normal(6, (2, 100, 1, 3))
    striped = (100 + stripes + normal(2, (2, 100, 120, 3), seed=1)).round()
    exact = flattened(striped, axes="TYXC")
    assert rms(exact.mean(axis=2), 100) < 0.35 * 6
    assert np.abs(flattened(striped.astype("u1"), axes="TYXC") - exact).max() < 0.501


def test_clipped_and_missing_samples_stay():
    striped = (SCENE + OFFSETS + normal(3, ROW.shape)).clip(2, 254).astype("u1")
    striped[50:200, :200], striped[220:, 300:], striped[10] = 255, 0, 1
    result = flattened(striped, nodata=1)
    fixed = np.isin(striped, (0, 1, 255))
    np.testing.assert_array_equal(result[fixed], striped[fixed])
    assert rms(result[~fixed], SCENE[~fixed].clip(2, 254)) < 4.2
