"""A region that is solved by itself is the whole run's result there."""

import numpy as np
import pytest
from reference import rms
from skimage import data

from tfdenoise.imaging.arrays.stack import Stack
from tfdenoise.imaging.pipeline import denoise_stack
from tfdenoise.imaging.region import RegionSolver
from tfdenoise.imaging.settings import Settings

random = np.random.default_rng(0)


def noisy(clean, sigma=20):
    return random.normal(clean, sigma).clip(0, 255).astype("u1")


GREY = noisy(data.camera()[:331, :345])[None, None, ..., None]
COLOUR = noisy(data.astronaut()[:300, :340], 35)[None, None]
DRIFT = np.array([data.camera()[t : t + 150, 200:360] for t in range(18)])
FRAMES = noisy(DRIFT).reshape(9, 2, 150, 160, 1)


@pytest.mark.parametrize(
    ("pixels", "options"),
    [
        (COLOUR, {}),
        (COLOUR, {"strength": 0.5, "chroma_strength": 2, "grain": 0.3}),
        (GREY, {"sigma": 30, "nodata": 0}),
        (GREY, {"mosaic": True}),
        (GREY, {"mosaic": True, "lam": 0.1, "grain": 0.5}),
        (GREY, {"lam": 0.4}),
        (GREY, {"order": 2, "lam": 0.2}),
        (GREY, {"order": 1, "strength": 2}),
        (GREY[:, :, :9, :15], {}),
        (FRAMES, {}),
        (FRAMES, {"across_time": True}),
        (FRAMES, {"across_time": True, "lam": 0.1}),
        (FRAMES.reshape(1, 18, 150, 160, 1), {"volume": True}),
        (FRAMES, {"volume": True, "lam": 0.1}),
    ],
)
def test_it_is_within_a_grey_level(pixels, options):
    stack, settings = (
        Stack(pixels=pixels, full_scale=255, rgb=pixels.shape[4] == 3),
        Settings(**options),
    )
    whole, solver = denoise_stack(stack, settings).beta, RegionSolver(stack)
    page = [slice(n // 2, n // 2 + 1) for n in pixels.shape[:2]]
    for first, last in ((0.45, 0.7), (0.6, 1)):
        box = (slice(int(first * n), int(last * n)) for n in pixels.shape[2:4])
        region = (*page, *box, slice(0, pixels.shape[4]))
        found = solver.solve(settings, region, lambda: None).pixels
        assert rms(found * 1.0, whole[region][0, 0]) < 1


@pytest.mark.parametrize("options", [{"specks": True}, {"specks": True, "stripes": "both"}])
def test_repairs_on_demand_are_those_of_a_run(options):
    pixels = np.tile(GREY, (2, 1, 2, 2, 1)) + random.normal(0, 5, (2, 1, 1, 690, 1))
    pixels[random.random(pixels.shape) < 0.002] = 900
    stack, settings = Stack(pixels=pixels, full_scale=255), Settings(lam=0, **options)
    region = np.s_[1:2, 0:1, 480:560, 500:690, 0:1]
    found = RegionSolver(stack).solve(settings, region, lambda: None).pixels
    assert found.max() < 400
    assert np.allclose(found, denoise_stack(stack, settings).beta[region][0, 0], atol=1e-9)
