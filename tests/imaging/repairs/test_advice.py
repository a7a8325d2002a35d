"""Following a warning does no harm: to print, to sharp stars, or to a depth map."""

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from reference import rms
from scipy import ndimage, special
from skimage import data, transform

from tfdenoise import denoise, denoise_with_history

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def random():
    return np.random.default_rng(3)


def said(pixels, **options):
    return " ".join(denoise_with_history(pixels, strength=0, **options).warnings)


def page_of(random, size, leading, margin):
    page = Image.new("L", (480, 360), 215)
    for top in range(8, 350, leading):
        line = "".join(random.choice(list("etaoinshrdlupgb   "), 140))
        ImageDraw.Draw(page).text((margin, top), line, 30, ImageFont.load_default(size))
    return ndimage.gaussian_filter(np.where(np.arange(480) < 480 - margin, page, 215.0), 0.6)


@pytest.mark.parametrize(("size", "leading", "margin"), [(12, 16, 36), (15, 21, 0), (20, 28, 40)])
@pytest.mark.parametrize("lines", ["rows", "columns"])
def test_lines_of_print_are_not_stripes(random, size, leading, margin, lines):
    y = random.normal(page_of(random, size, leading, margin), 4)
    y = y if lines == "rows" else y.T
    assert "stripes" not in said(y)
    assert rms(denoise(y, stripes=lines, lam=0), y) < 0.4 * 4


def test_stripes_on_a_page_of_print_still_go(random):
    y = random.normal(page_of(random, 15, 21, 45), 3)
    assert rms(denoise(y + random.normal(0, 6, (360, 1)), stripes="rows", lam=0), y) < 0.5 * 6


def test_stripes_both_ways_are_named_once_and_go(random):
    y = random.normal(data.moon()[:300, :320], 4)
    striped = y + random.normal(0, 5, 320) + random.normal(0, 5, (300, 1))
    assert said(striped).count("stripes=") == 1 and 'stripes="both"' in said(striped)
    assert 'stripes="both"' in said(striped, stripes="rows")
    assert "stripes" not in said(striped, stripes="both")
    assert rms(denoise(striped, stripes="both", lam=0), y) < 0.3 * rms(striped, y)


@pytest.mark.parametrize(("distance", "least"), [(4, 0.85), (12, 0.95)])
def test_a_pin_off_the_axis_stays_in_a_sinogram(random, distance, least):
    y, x = np.indices((200, 200)) - 100
    shapes = (1.0 * (np.hypot(y, x) < 80), 8.0 * (np.hypot(y, x - distance) < 2))
    body, pin = (transform.radon(shape, np.arange(180)).T for shape in shapes)
    body = random.normal(body, 3) + random.normal(0, 8, 200)
    with_pin, without = (denoise(v, stripes="columns", lam=0) for v in (body + pin, body))
    assert np.sum((with_pin - without) * pin) > least * np.sum(pin**2)


def starlight(random, full_width):
    """Each pixel collects the light that falls on its area."""
    places, fluxes = random.uniform(4, 316, (2, 600, 1)), 200 + 200 * random.pareto(1, (600, 1))
    edges = (np.arange(321) - places) / (full_width / 2.355 * 2**0.5)
    down, across = np.diff(special.erf(edges)) / 2
    return (down * fluxes.clip(0, 5e4)).T @ across


@pytest.mark.parametrize("full_width", [0.85, 1.0, 1.25])
def test_undersampled_stars_are_spared_and_hot_pixels_go(random, full_width):
    light = starlight(random, full_width)
    y = random.poisson(300 + light) * 1.0
    assert "hot pixels, which" not in said(y)
    assert np.count_nonzero((denoise(y, specks=True, lam=0) != y) & (light > 30)) <= 6

    hot = (random.random(y.shape) < 0.002) & (light < 1)
    y[hot] += random.uniform(300, 9000, hot.sum())
    result, stars = denoise(y, specks=True, lam=0), light > 3
    assert "could be hot pixels or very sharp stars" in said(y)
    assert np.mean(result[hot] < 400) > 0.95
    assert (result - 300)[stars].sum() == pytest.approx((y - 300)[stars].sum(), rel=0.01)


@pytest.mark.parametrize(("value", "width", "bar"), [(0, 1, 2), (0, 3, 1.2), (65535, 1.5, 1.8)])
def test_holes_in_a_depth_map_get_nodata(random, value, width, bar):
    depth = random.normal(2000 + 4 * data.coins()[:256, :256].astype(int), 10)
    field = ndimage.gaussian_filter(random.normal(size=depth.shape), width)
    depth = np.where(field > bar * field.std(), value, depth).astype("u2")
    assert f"nodata={value} " in said(depth) and "specks" not in said(depth)
    assert not said(depth, nodata=value)
