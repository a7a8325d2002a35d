import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import Image, ImageDraw, ImageFont
from reference import rms
from scipy import ndimage
from skimage import data
from support import DATA

from tfdenoise import denoise, denoise_with_history
from tfdenoise.imaging.repairs.around import ranks
from tfdenoise.imaging.repairs.blobs import blob_sizes

pytestmark = pytest.mark.filterwarnings("error")
COINS = data.coins()[:200, :240]


def mended(pixels, **options):
    return denoise(pixels, specks=True, lam=0, **options)


def stars(width, peak):
    rows, columns = np.indices((200, 200))
    places = np.random.default_rng(1).uniform(8, 12, (100, 2)) + 20 * np.argwhere(np.ones((10, 10)))
    return peak * sum(
        np.exp(-((rows - i) ** 2 + (columns - j) ** 2) / 2 / width**2) for i, j in places
    )


def print_of(size, mode):
    page = Image.new("L", (500, 200), 255)
    pen = ImageDraw.Draw(page)
    pen.fontmode = mode
    for top in (10, 60):
        pen.text((8, top), "minimum, in it: jig i.e. six...", 0, ImageFont.load_default(size))
    pen.line([(0, 120), (399, 120)], 0)
    return np.array(page)


@given(arrays("f4", (5, 6), elements=st.integers(0, 9)))
def test_neighbours_are_sorted_as_scipy_does(plane):
    ring = np.arange(9).reshape(3, 3) != 4
    for rank, ours in enumerate(ranks(plane).sorted):
        theirs = ndimage.rank_filter(plane, rank, footprint=ring, mode="mirror")
        np.testing.assert_array_equal(ours, theirs)


@given(st.integers(1, 40), st.integers(1, 40), st.floats(0, 1))
def test_blobs_are_scipys(rows, columns, share):
    mask = np.random.default_rng(rows).random((rows, columns)) < share
    labels, _ = ndimage.label(mask, np.ones((3, 3)))
    np.testing.assert_array_equal(blob_sizes(mask), mask * np.bincount(labels.ravel())[labels])


@pytest.mark.parametrize("share", [0.01, 0.1, 0.2])
@pytest.mark.parametrize("scale", [np.uint8(1), np.uint16(16), np.float32(1 / 255)])
def test_salt_and_pepper_goes_with_half_a_medians_error(share, scale):
    dice = np.random.default_rng(0).random(COINS.shape)
    noisy = np.select([dice < share / 2, dice > 1 - share / 2], [0, 255], COINS * 1.0).astype("u1")
    solution = denoise_with_history(noisy * scale, specks=True, lam=0)
    assert rms(solution.beta / scale, COINS) < 0.5 * rms(ndimage.median_filter(noisy, 3), COINS)
    assert solution.specks == np.count_nonzero(solution.beta != noisy * scale)
    assert solution.specks == pytest.approx(np.count_nonzero(noisy != COINS), rel=0.1)


@pytest.mark.parametrize("kind", ["under noise", "over unclipped noise", "of any value"])
def test_dense_specks_go_even_if_their_values_differ(kind):
    random = np.random.default_rng(0)
    hit, noise = random.random(COINS.shape) < 0.1, random.normal(0, 5, COINS.shape)
    values = random.uniform(0, 255, COINS.shape)
    noisy = {
        "under noise": np.where(hit, 255 * (values > 128), COINS) + noise,
        "over unclipped noise": np.where(hit, 180 * (values > 128) + 40, COINS + noise),
        "of any value": np.where(hit, values, COINS),
    }[kind]
    assert rms(mended(noisy), COINS) < 0.9 * rms(ndimage.median_filter(noisy, 3), COINS)


@pytest.mark.parametrize("mosaic", [False, True])
def test_hot_and_dead_pixels_of_any_value_go_channel_by_channel(mosaic):
    random = np.random.default_rng(0)
    truth = data.chelsea()[:200, :240] * [10, 20, 8] + 500
    if mosaic:
        rows, columns = np.indices(truth.shape[:2])
        truth = truth[rows, columns, rows % 2 + columns % 2][..., None]
    noisy = random.poisson(truth).astype(float)
    bad = random.random(truth.shape) < 0.003
    noisy[bad] *= random.choice([0.1, 2, 3], bad.sum()) * random.uniform(0.9, 1.1, bad.sum())
    result = mended(noisy, channel_axis=-1, mosaic=mosaic)
    assert np.abs(result - truth)[bad].sum() < 0.1 * np.abs(noisy - truth)[bad].sum()
    assert np.mean(result[~bad] != noisy[~bad]) < 1e-3


def test_fireflies_go():
    random = np.random.default_rng(0)
    truth = (data.coffee()[:150, :200] / 255) ** 2.2 + 0.01
    render = truth * random.gamma(30, 1 / 30, truth.shape)
    flies = random.random(truth.shape[:2]) < 0.005
    render[flies] += 10 ** random.uniform(0.5, 4, (flies.sum(), 1))
    assert np.mean(mended(render, channel_axis=-1)[flies] > 1.5) < 0.02


@pytest.mark.parametrize("width", [0.8, 1.5])
@pytest.mark.parametrize("peak", [200, 3000, 20000])
def test_stars_stay_even_if_saturated_like_the_hot_pixels(width, peak):
    random, light = np.random.default_rng(0), stars(width, peak)
    frame = random.poisson(300 + light).clip(0, 8191).astype("u2")
    hot = (random.random(frame.shape) < 0.002) & (light < 1)
    result = mended(np.where(hot, 8191, frame))
    assert np.mean(result[hot] < 400) > 0.97
    assert (result - 300.0)[light > 2].sum() == pytest.approx(
        (frame - 300.0)[light > 2].sum(), 0.01
    )


@pytest.mark.parametrize("slope", [0, 0.3, 1])
@pytest.mark.parametrize("value", [0, 230])
def test_a_line_of_one_pixel_stays_to_its_ends(slope, value):
    random = np.random.default_rng(0)
    noisy = random.normal(120, 3, (100, 100)).astype("u1")
    noisy[random.random(noisy.shape) < 0.002] = 0
    line = (10 + (slope * np.arange(70)).astype(int), 15 + np.arange(70))
    noisy[line] = value
    result = mended(noisy)
    assert (result[line] == value).all()
    assert np.count_nonzero(result < 50) <= 2 + 70 * (value == 0)


@pytest.mark.parametrize(("size", "mode"), [(18, "1"), (24, "1"), (36, "1"), (18, "L"), (28, "L")])
def test_print_keeps_its_dots_and_loses_its_specks(size, mode):
    page = print_of(size, mode)
    dirty, random = page.copy(), np.random.default_rng(0)
    for row, column in 140 + 10 * np.argwhere(np.ones((5, 25))):
        dirty[row : row + random.integers(1, 3), column : column + random.integers(1, 3)] = 0
    np.testing.assert_array_equal(mended(dirty), page)


@pytest.mark.parametrize("photons", [0.02, 0.1, 1, 5])
@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (37, 100)])
def test_photons_are_no_specks(photons, gain, offset):
    counts = np.random.default_rng(0).poisson(photons, (200, 200))
    result = mended((gain * counts + offset).astype("u2"))
    assert (result.mean() - offset) / gain == pytest.approx(counts.mean(), rel=0.005)


def test_missing_samples_are_neither_specks_nor_neighbours():
    noisy = np.random.default_rng(0).normal(100, 2, (60, 60)).astype("i2")
    noisy[::7, ::5], noisy[30:, 30:] = -9999, -9999
    noisy[29, 41] = noisy[8, 5] = 900
    result = mended(noisy, nodata=-9999)
    np.testing.assert_array_equal(result == -9999, noisy == -9999)
    assert np.abs(result[noisy > 0] - 100).max() < 10


def test_a_real_frame_loses_its_hot_pixels_and_keeps_its_stars():
    fits = pytest.importorskip("astropy.io.fits")
    if not (path := DATA / "formats" / "hot_pixels.fits").exists():
        pytest.skip("the public corpus is absent")
    from benchmarks.repairs import real_frame

    _, removed, flux_change = real_frame(fits.getdata(path), mended)
    assert removed > 0.9
    assert flux_change < 0.02
