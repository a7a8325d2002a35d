import numpy as np
import pytest
from PIL import Image
from reference import rms, scene
from scipy import ndimage
from skimage import data

from tfdenoise import denoise, denoise_with_history
from tfdenoise.imaging.arrays.stack import Stack
from tfdenoise.imaging.pipeline import denoise_stack
from tfdenoise.imaging.settings import Settings

GREY = data.camera()[100:356, 100:356] * 1.0
ROW, COLUMN = np.indices(GREY.shape)
ORDERED = np.array([[0, 8, 2, 10], [12, 4, 14, 6], [3, 11, 1, 9], [15, 7, 13, 5]]) + 0.5


def filtered(colour, phase=(0, 0)):
    rows, columns = np.indices(colour.shape[:2])
    return colour[rows, columns, (rows + phase[0]) % 2 + (columns + phase[1]) % 2]


def noisy(pixels, sigma):
    return pixels + np.random.default_rng(0).normal(0, sigma, pixels.shape)


def noticed(pixels, **options):
    return denoise_with_history(pixels, strength=0, **options).mosaic


@pytest.mark.parametrize("phase", list(np.ndindex(2, 2)))
@pytest.mark.parametrize(("shape", "colour"), [((200, 300), 1), ((151, 203), 0.15), ((41, 48), 1)])
def test_every_phase_size_and_faint_colour_is_noticed(phase, shape, colour):
    cat = data.chelsea()[50 : 50 + shape[0], 100 : 100 + shape[1]] * 1.0
    cat = colour * cat + (1 - colour) * cat.mean(axis=2, keepdims=True)
    assert noticed(noisy(filtered(cat, phase), 4))


@pytest.mark.parametrize("sigma", [0, 8])
@pytest.mark.parametrize(
    "pixels",
    [
        GREY,
        data.brick()[:256, :256],
        data.text(),
        GREY[ROW // 2, COLUMN // 2],
        GREY + 10 * (ROW % 2),
        GREY + np.random.default_rng(1).normal(0, 10, 256),
        255 * np.array(Image.fromarray(GREY.astype("u1")).convert("1"), float),
        255 * (ORDERED[ROW % 4, COLUMN % 4] < GREY / 16),
        255 * (ORDERED[ROW % 2, COLUMN % 2] + 1 < GREY / 16),
        ndimage.gaussian_filter(
            255.0 * (128 + 64 * (np.cos(ROW * np.pi / 2) + np.cos(COLUMN * np.pi / 2)) < GREY), 0.5
        ),
    ],
    ids=[
        "photo",
        "bricks",
        "text",
        "enlarged",
        "interlaced",
        "striped",
        "diffused",
        "ordered4",
        "ordered2",
        "screen",
    ],
)
def test_grey_pictures_dithers_and_halftones_are_none(pixels, sigma):
    assert not noticed(noisy(pixels, sigma))


def test_the_flags_outrank_the_file_and_the_picture():
    mosaic = noisy(filtered(data.chelsea()[:64, :64]), 4)
    assert not noticed(mosaic, mosaic=False)
    assert noticed(GREY[:64, :64], mosaic=True)
    stated = Stack(pixels=GREY[None, None, :64, :64, None], full_scale=255, mosaic=True)
    assert denoise_stack(stated, Settings(strength=0)).mosaic
    assert not denoise_stack(stated, Settings(strength=0, mosaic=False)).mosaic
    by_the_paper = denoise_stack(stated, Settings(lam=0.1))
    assert not by_the_paper.mosaic
    assert "--mosaic" in by_the_paper.warnings[0]


@pytest.mark.parametrize("shape", [(12, 14), (13, 15), (2, 3), (3, 6, 7), (401, 351)])
@pytest.mark.parametrize("order", [0, 2])
def test_the_papers_model_solves_each_plane_by_itself(shape, order):
    y = scene(shape) * np.resize([0.5, 1], shape[-1])
    model = {"order": order, "lam": 0.02, "tol": 1e-5}
    result = denoise(y, mosaic=True, max_memory="1M", **model)
    for i, j in np.ndindex(2, 2):
        assert rms(result[..., i::2, j::2], denoise(y[..., i::2, j::2], **model)) < 1e-3


def test_the_automatic_mode_cleans_one_as_well_as_its_planes_apart():
    truth = filtered(data.coffee()[100:261, 200:393] * [0.6, 1, 0.8], (1, 0))
    y, apart = noisy(truth, 8), np.empty(truth.shape)
    for i, j in np.ndindex(2, 2):
        apart[i::2, j::2] = denoise(y[i::2, j::2])
    assert rms(denoise(y), truth) < 1.03 * rms(apart, truth) < 8
