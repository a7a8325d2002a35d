import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data
from support import DATA

from tfdenoise import denoise_with_history
from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.arrays.stack import Stack
from tfdenoise.imaging.repairs.notice import noticed
from tfdenoise.imaging.settings import Settings

CAT = data.chelsea()[:250, :300] * 1.0
GREY = CAT.mean(axis=2)
random = np.random.default_rng(0)


def options_named(pixels):
    stack = Stack(pixels=np.atleast_3d(pixels)[None, None], full_scale=255)
    warnings = noticed(Pages(stack, Settings()), Settings()).warnings()
    return [warning.partition("--")[2].partition(" re")[0] for warning in warnings]


def noisy(pixels, sigma=5):
    return (pixels + random.normal(0, sigma, pixels.shape)).clip(0, 255).astype("u1")


def hit(pixels, share, value):
    return np.where(random.random(pixels.shape) < share, value, pixels).astype(pixels.dtype)


@pytest.mark.parametrize(
    ("pixels", "options"),
    [
        (hit(noisy(CAT), 0.0005, 255), ["specks"]),
        (hit(noisy(GREY), 0.002, 0), ["specks"]),
        (hit(hit(noisy(GREY, 0), 0.1, 0), 0.1, 255), ["specks"]),
        (hit(noisy(GREY) * 1.0, 0.001, random.uniform(400, 4000, GREY.shape)), ["specks"]),
        (hit(255 * data.horse().astype("u1"), 0.002, 0), ["specks"]),
        (noisy(GREY + random.normal(0, 3, (250, 1))), ["stripes rows"]),
        (noisy(CAT + random.normal(0, 4, (300, 3))), ["stripes columns"]),
        (noisy(hit(GREY + random.normal(0, 5, 300), 0.002, 999)), ["specks", "stripes columns"]),
        (noisy(CAT, 30), []),
        (noisy(2 * GREY - 200, 25), []),
        (random.poisson(0.05, GREY.shape), []),
        (np.random.default_rng(1).poisson(data.camera()[:250, :300] / 80), []),
        (random.poisson(GREY / 100) * 20 + 100, []),
        (GREY * random.exponential(1, GREY.shape), []),
        (GREY + ndimage.uniform_filter1d(random.normal(0, 25, GREY.shape), 7), []),
        (255 * np.array(Image.fromarray(noisy(GREY, 0)).convert("1"), "u1"), []),
        (data.page(), []),
        (data.brick(), []),
    ],
)
def test_only_the_faults_that_are_there_are_named(pixels, options):
    assert options_named(pixels) == options


@pytest.mark.parametrize(
    ("fault", "option"),
    [
        (lambda y: hit(y, 0.01, 255), {"specks": True}),
        (lambda y: hit(hit(y, 0.1, 0), 0.1, 255), {"specks": True}),
        (lambda y: noisy(y + random.normal(0, 10, 300), 0), {"stripes": "columns"}),
    ],
    ids=["hot pixels", "salt and pepper", "stripes"],
)
@pytest.mark.filterwarnings("ignore:it has")
def test_faults_do_not_throw_the_noise_estimate(fault, option):
    plain = noisy(GREY, 8)
    expected = denoise_with_history(plain).sigma
    faulty = fault(plain)
    if "specks" in option:  # What is filled in has no noise of its own.
        expected *= np.sqrt(np.mean(faulty == plain))
    for options in ({}, option):
        assert denoise_with_history(faulty, **options).sigma == pytest.approx(expected, 0.15)


@pytest.mark.parametrize("name", ["grey", "colour", "phone", "microscope", "oct", "camera"])
def test_public_pictures_raise_no_warning(name):
    paths = [
        p for p in sorted(DATA.glob(f"{name}/*")) if p.suffix != ".txt" and "mean" not in p.stem
    ]
    if not paths:
        pytest.skip("the public corpus is absent")
    assert [p.name for p in paths if options_named(np.array(Image.open(p)))] == []
