"""The noise model, against simulated noise with a known answer."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from scipy.fft import dctn
from skimage import data
from support import known_fault

from tfdenoise.noise.scales import cell_means, halved
from tfdenoise.noise.survey import Sample, survey
from tfdenoise.noise.words import describe
from tfdenoise.report.noise_charts import by_brightness, by_frequency

SCENE = ndimage.gaussian_filter(data.camera()[::2, ::2].astype(float), 1)
ROW, COLUMN = np.indices(SCENE.shape)
pytestmark = pytest.mark.filterwarnings("error")


def measured(pixels, missing=None, **options):
    """For the axes ([channels,] [slices,] rows, columns); one axis more means channels."""
    crops = pixels.reshape(-1, 1, *pixels.shape[-2:]) if pixels.ndim < 4 else pixels
    missing = np.zeros(crops.shape, bool) if missing is None else missing.reshape(crops.shape)
    return survey(
        Sample(crops, missing, True, np.zeros((crops.shape[1], 2)), max(crops.shape[2:])), **options
    )


def deviations_of(model):
    """The map of a grey picture that has no stabiliser, in its own units."""
    [channel] = model.channels
    return np.exp(model.whole.levels[0] / 2) * channel.unit * channel.span


def white(shape=SCENE.shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def true_spectrum(noise):
    rows, columns = (size // 8 for size in noise.shape)
    patches = noise[: 8 * rows, : 8 * columns].reshape(rows, 8, columns, 8)
    return np.mean(dctn(patches, axes=(1, 3), norm="ortho") ** 2, axis=(0, 2)).T


@settings(max_examples=15)
@given(st.floats(1, 60), st.integers(0, 1000))
def test_white_noise(sigma, seed):
    model = measured(SCENE + sigma * white(seed=seed))
    assert model.sigma == pytest.approx(sigma, rel=0.06)
    assert model.summary.white and not model.channels[0].stabiliser and model.summary.error < 0.4
    [(_, deviations)] = by_frequency(model)
    assert np.allclose(deviations[2:], sigma, rtol=0.3)


@pytest.mark.parametrize(
    "blur", [(0.6, 0.6), known_fault((1.2, 1.2), reason="it is off by 0.29"), (0, 1.5), (1.5, 0)]
)
def test_the_spectrum_by_frequency_direction_and_scale(blur):
    noise = 40 * ndimage.gaussian_filter(white(), blur)
    model = measured(SCENE + noise)
    spectra = model.summary.channel_shapes[0] * model.sigma**2
    truth = true_spectrum(noise)
    strong = truth > truth.max() / 30
    assert np.median(np.abs(np.log(spectra[0] / truth)[strong])) < 0.25
    for scale in (1, 2):
        noise = halved(noise)
        low = spectra[scale, :4, :4].mean() / 4**scale
        assert abs(np.log(low / true_spectrum(noise)[:4, :4].mean())) < 0.8


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (lambda x: np.sqrt(4 + 2 * x), "photon noise"),
        (lambda x: 0.15 * x, "speckle or other multiplicative noise"),
        (lambda x: 22 - x / 20, "white noise, varying with brightness"),
        (lambda x: 16 - 8 * np.abs(x / 128 - 1), "white noise, varying with brightness"),
    ],
    ids=["photons", "multiplicative", "falling", "hump"],
)
def test_the_level_by_brightness_follows_no_fixed_curve(law, words):
    scene = 8.0 + 16 * (COLUMN // 16)
    model = measured(scene + law(scene) * white())
    [(brightness, deviations)] = by_brightness(model)
    assert np.ptp(brightness) > 200
    assert np.abs(np.log(deviations / law(brightness))).mean() < 0.08
    assert describe(model) == words


def test_any_number_of_decades():
    scene = 10.0 ** (COLUMN // 32)
    [(brightness, deviations)] = by_brightness(measured(scene * (1 + 0.1 * white())))
    assert np.log10(brightness.max() / brightness.min()) > 6.5
    assert np.median(np.abs(np.log(deviations / brightness / 0.1))) < 0.15


@pytest.mark.parametrize(
    "sigma", [5 + ROW / 16, 6 + 12 * (np.hypot(ROW - 128, COLUMN - 128) / 180) ** 2]
)
def test_the_level_by_place(sigma):
    model = measured(SCENE + sigma * white())
    assert np.abs(np.log(deviations_of(model) / cell_means(sigma, 16))).mean() < 0.1


def test_the_level_by_slice():
    sigmas = np.array([4, 16, 8, 8, 24])
    model = measured((SCENE[:96, :96] + sigmas[:, None, None] * white((5, 96, 96)))[np.newaxis])
    assert np.allclose(np.median(deviations_of(model), axis=(1, 2)), sigmas, rtol=0.2)


def test_it_is_less_sure_where_texture_hides_the_noise():
    texture = data.grass()[:256, :256].astype(float)
    flat, busy = (measured(scene + 6 * white()).summary.error for scene in (SCENE, texture))
    assert busy > 2 * flat


def test_each_channel_has_its_own_level():
    sigmas = np.array([3, 25, 9])
    scene = np.moveaxis(data.astronaut()[:256, 100:356], -1, 0)
    model = measured(scene + sigmas[:, None, None] * white(scene.shape), rgb=True)
    assert model.mix @ model.mix.T == pytest.approx(np.eye(3))
    assert np.allclose([np.median(levels) for _, levels in by_brightness(model)], sigmas, rtol=0.15)


def test_missing_samples_and_a_few_specks_do_not_count():
    y, dice = SCENE + 8 * white(), np.random.default_rng(1).random(SCENE.shape)
    missing = (dice < 0.03) | (ROW < 60)
    assert measured(np.where(missing, 1e30, y), missing).sigma == pytest.approx(8, rel=0.06)
    assert measured(np.where(dice < 0.002, 255, y)).sigma == pytest.approx(8, rel=0.08)


def test_clipping_is_found_but_not_in_counts():
    clipped = measured(np.clip(SCENE + 25 * white(), 0, 255)).channels[0]
    limits = [bias.limit * clipped.span + clipped.centre for bias in clipped.biases]
    assert limits == pytest.approx([0, 255], abs=1e-6)
    for photons in (1, 3, 10):
        counts = np.random.default_rng(0).poisson(photons * SCENE / 128).astype(float)
        assert not measured(counts).channels[0].biases


def test_nothing_is_found_in_a_drawing():
    model = measured(data.checkerboard())
    assert model.sigma == 0 and describe(model) == "none found"
    assert model.with_sigma(5).sigma == pytest.approx(5)
